"""Treatment plans: `bioheat run` with its defaults, beside the voxel programs that planning groups write."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from benchmarks.display import figure, note, spread, table
from benchmarks.problems import HERE, worst_error
from benchmarks.processes import Failed, Run, measure, solve, warm

PEER_KEY = "voxels"  # for --only
PADDING = 10  # times the voxels


@dataclass(frozen=True)
class Plan:
    peer: str  # its module in benchmarks/peers
    spacing: str | None  # mm: the coarsest tried that meets the case's tolerance. None is the scan's own
    scan: str | None = None
    origin: str = ""
    padded: bool = False


PLANS = {
    "plan-three-needles": Plan("voxels", "1"),
    "plan-kidney": Plan(
        "voxels",
        "0.7",
        "kidney-00148.nii.gz",
        "the segmentation of case 148 of KiTS23, from github.com/neheller/kits23",
        padded=True,
    ),
    "plan-head": Plan(
        "plain_head", None, "head.nii.gz", "the Colin27 atlas as segmented in github.com/fangq/mcx, saved as NIfTI"
    ),
}


@dataclass
class Entry:
    solver: str
    case: Path
    start: Callable[[], Run]
    ours: bool = True
    runs: list[Run] = field(default_factory=list)

    @property
    def error(self) -> float:
        return max(worst_error(self.case, run.report) for run in self.runs)


def _module(name: str, *arguments: object) -> list[str]:
    return [sys.executable, "-m", f"benchmarks.{name}", *map(str, arguments)]


def _staged(name: str, folder: Path) -> Path:
    """Copy a case and its answer to a folder where a scan can be put beside them, and return the case's path."""
    folder.mkdir()
    for suffix in (".toml", ".json"):
        shutil.copy(HERE / "cases" / (name + suffix), folder)
    return folder / f"{name}.toml"


def _entries(name: str, scan: Path | None, scratch: Path, keys: list[str]) -> list[Entry]:
    plan, case, entries = PLANS[name], _staged(name, scratch / "plain"), []
    if scan:
        case.with_name(scan.name).symlink_to(scan)
    if "bioheat" in keys:
        entries.append(Entry("bioheat-fem", case, partial(solve, case)))
        if scan and plan.padded:
            padded = _staged(name, scratch / "padded")
            # In a process of its own, as this one's peak memory would count towards every later run's.
            measure(_module("padding", scan, padded.with_name(scan.name), PADDING))
            entries.append(Entry(f"bioheat-fem, scan padded to {PADDING}× the voxels", padded, partial(solve, padded)))
    if PEER_KEY in keys:
        command = _module(f"peers.{plan.peer}", case, *filter(None, [plan.spacing]))
        grid = f"at {plan.spacing} mm" if plan.spacing else "on the scan's voxels"
        entries.append(Entry(f"`{plan.peer}.py` {grid}", case, partial(warm, command), ours=False))
    return entries


def _row(entry: Entry, product: Entry | None) -> list[str]:
    ratio = ""
    if product and entry is not product and product.error <= 1:
        ratio = spread([theirs.seconds / ours.seconds for theirs, ours in zip(entry.runs, product.runs, strict=True)])
    return [
        entry.solver,
        f"{entry.runs[0].report['unknowns']:,}",
        f"{entry.error:.0%}" + ", wrong" * (entry.error > 1),
        spread([run.seconds for run in entry.runs]),
        f"{max(run.peak_bytes for run in entry.runs) / 1e6:,.0f}",
        ratio,
    ]


def _timed(name: str, entries: list[Entry], rounds: int) -> tuple[list[list[str]], bool]:
    """Time the entries, and return their rows and whether all ran and the product was right."""
    product, failed = next((entry for entry in entries if entry.ours), None), []
    # In turns, so that a slow spell of the machine falls on all of them.
    for entry in entries * rounds:
        if entry in failed:
            continue
        try:
            entry.runs.append(entry.start())
            note(f"{name}, {entry.solver}: {entry.error:.0%} of the tolerance, {figure(entry.runs[-1].seconds)} s")
        except Failed as failure:
            note(f"{name}, {entry.solver}: {failure}")
            failed.append(entry)
    product = None if product in failed else product
    rows = [[entry.solver, "", "failed", "", "", ""] if entry in failed else _row(entry, product) for entry in entries]
    is_sound = not failed and all(entry.error <= 1 for entry in entries if entry.ours)
    return [[f"`{name}`", *row] for row in rows], is_sound


def compare(names: list[str], keys: list[str], scans: Path | None, rounds: int) -> bool:
    """Print the table. Returns whether every solver ran, and the product met its tolerances."""
    rows, skipped, sound = [], [], True
    for name in names:
        plan = PLANS[name]
        scan = (scans / plan.scan).absolute() if scans and plan.scan else None
        if plan.scan and not (scan and scan.is_file()):
            lack = f"{scans} has no {plan.scan}" if scans else f"it needs --scans DIR, a folder with {plan.scan}"
            skipped.append(f"Skipped `{name}`: {lack}, which is {plan.origin}.\n")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            plan_rows, passed = _timed(name, _entries(name, scan, Path(scratch), keys), rounds)
        rows, sound = rows + plan_rows, sound and passed
    if rows:
        table(["Plan", "Solver", "Unknowns", "Error", "Process (s)", "Peak (MB)", "Time over ours"], rows)
        print(
            f"Whole processes on one core, with default settings. Rounds: {rounds}; the median and the range are "
            "given, and ratios are taken within a round. The error is the largest, as a share of its tolerance.\n"
        )
    for line in skipped:
        print(line, flush=True)
    return sound
