"""`bioheat plan` with its defaults, on two cores."""

import json
import tempfile
from pathlib import Path

from benchmarks.display import figure, note, table
from benchmarks.problems import HERE
from benchmarks.processes import BIOHEAT, Failed, measure

SCAN = "kidney-00148.nii.gz"
# Each start has a case, and changes to its geometry.
STARTS = {
    "place-one-needle": ("one-needle", {}),
    "place-three-needles": ("plan-three-needles", {"cryoprobe.a.tip.0": "-18 mm", "cryoprobe.a.entry.0": "-30 mm"}),
    "place-kidney": ("plan-kidney", {"path": SCAN}),
}


def _row(name: str, scans: Path | None) -> list[str]:
    case, changes = STARTS[name]
    changes = {key: (scans or HERE).resolve() / SCAN if value == SCAN else value for key, value in changes.items()}
    words = [word for key, value in changes.items() for word in ("--set", f"geometry.{key}={value}")]
    with tempfile.TemporaryDirectory() as folder:
        run = measure([BIOHEAT, "plan", str(HERE / "cases" / f"{case}.toml"), "-o", folder, *words], cores=2)
        record = json.loads(Path(folder, "plan.json").read_text(encoding="utf-8"))
    plans = record["before"], record["after"]
    margins = " to ".join(f"{1e3 * plan['margin']['least']:.2f}" for plan in plans)
    coverages = " to ".join(f"{100 * plan['coverage']:.1f}" for plan in plans)
    return [f"`{name}`", margins, coverages, str(len(record["tried"])), figure(run.seconds)]


def compare(names: list[str], scans: Path | None) -> bool:
    """Print the table. Returns whether every case ran."""
    rows, sound = [], True
    for name in names:
        if SCAN in STARTS[name][1].values() and not (scans and (scans / SCAN).exists()):
            note(f"{name}: skipped, as --scans holds no {SCAN}")
            continue
        try:
            rows.append(_row(name, scans))
        except Failed as failure:
            note(f"{name}: {failure}")
            sound = False
    if rows:
        table(["Start", "Least margin (mm)", "Coverage (%)", "Plans solved", "Process (s)"], rows)
    return sound
