"""How the error that each run estimates compares with its true error, over cases that have an independent answer."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.display import note, table
from benchmarks.problems import REFERENCES, answers, find, listed
from benchmarks.processes import Failed, solve


class Bar(NamedTuple):
    ratio: float  # the true error over the estimate
    width: float  # the estimate over the tolerance


def _bars(case: Path, summary: dict[str, Any]) -> list[Bar | None]:
    """Return a bar for each reference value, or None where the run gives no estimate."""
    bars: list[Bar | None] = []
    for path, values, tolerances in answers(case):
        try:
            estimates = listed(find(summary["error"], path))
        except LookupError:
            bars += [None] * len(values)
            continue
        found = listed(find(summary, path))
        for got, value, estimate, tolerance in zip(found, values, estimates, tolerances, strict=True):
            if estimate is None:
                bars.append(None)
            else:
                true = abs(got - value)
                bars.append(Bar(true / estimate if estimate else math.inf if true else 0.0, estimate / tolerance))
    return bars


def _row(name: str, bars: list[Bar | None]) -> list[str]:
    known = [bar for bar in bars if bar]
    if not known:
        return [name, "", "", "", str(len(bars))]
    within = sum(bar.ratio <= 1 for bar in known)
    return [
        name,
        f"{within} of {len(known)}, {within / len(known):.0%}",
        f"{max(bar.ratio for bar in known):.2f}",
        f"{max(bar.width for bar in known):.2f}",
        str(len(bars) - len(known)),
    ]


def cases_in(folders: list[Path]) -> list[Path]:
    """Return the cases with answers in tests/references and `folders`. Of two with one name, the later counts."""
    cases = {case.stem: case.absolute() for folder in (REFERENCES, *folders) for case in folder.glob("*.toml")}
    return [case for _, case in sorted(cases.items()) if case.with_suffix(".json").exists()]


def compare(cases: list[Path]) -> bool:
    """Print the table. Returns whether every case ran."""
    rows, every, sound = [], [], True
    for case in cases:
        reference = json.loads(case.with_suffix(".json").read_text(encoding="utf-8"))
        if "expect" not in reference:
            continue
        note(case.stem)
        try:
            bars = _bars(case, solve(case, timed=False).report)
        except Failed as failure:
            note(f"{case.stem}: {failure}")
            allowed = "refused" in reference and failure.status == 2
            rows.append([f"`{case.stem}`", "refused, as it may be" if allowed else "failed", "", "", ""])
            sound &= allowed
            continue
        rows.append(_row(f"`{case.stem}`", bars))
        every += bars
    header = ["Case", "Values within the estimate", "Worst error over estimate", "Largest estimate over tolerance"]
    table([*header, "Values with no estimate"], [*rows, _row("All", every)])
    return sound
