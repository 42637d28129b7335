"""The files of a plan."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from fem.case import changed
from fem.case.model import Model
from fem.output import folder as results
from fem.output.files import write_json, write_whole
from fem.report import present
from fem.studies.planning.needles import MM, Needles
from fem.studies.planning.rounds import Search
from fem.studies.planning.trials import Trial
from meshes.arrays import Floats

FORMAT = 1
PLAN, MARKUPS, RUNS = "plan.json", "needles.mrk.json", ("before", "after")
FILES = (PLAN, MARKUPS, *results.RESULTS, *(f"{run}/{name}" for run in RUNS for name in results.RESULTS))
BESIDE_A_NEEDLE = 1.5 * MM  # within which a weak margin is more likely the fault of its shaft than of its place
# By which 3D Slicer knows the file. It is a name, and nothing is fetched from it.
SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)


def ends(model: Model) -> dict[str, dict[str, list[float]]]:
    """Return each needle's tip and entry point, by its name."""
    needles, given = Needles.of(model), model.spec.geometry.needles.values()
    return {
        needle.name: {"tip": tip.tolist(), "entry": [*map(float, needle.entry or entry)]}
        for needle, tip, entry in zip(given, needles.tips, needles.entries(model.layered), strict=True)
    }


def _markups(model: Model) -> dict[str, Any]:
    """Return 3D Slicer's markups, with a line for each needle, from its entry to its tip."""

    def position(point: list[float]) -> Floats:
        return np.round(np.array(point if len(point) == 3 else [0.0, *point]) / MM, 6)

    lines = [
        {
            "type": "Line",
            "name": name,
            "coordinateSystem": model.spec.geometry.case_frame.upper(),
            "coordinateUnits": "mm",
            "controlPoints": [
                {"label": f"{name}-{number}", "position": position(points[end]).tolist(), "positionStatus": "defined"}
                for number, end in enumerate(("entry", "tip"), 1)
            ],
        }
        for name, points in ends(model).items()
    ]
    return {"@schema": SCHEMA, "markups": lines}


def _warnings(search: Search, best: Trial) -> list[str]:
    warnings, margin, wanted = [], best.treatment["margin"], search.aim.wanted
    if margin["least"] is not None and margin["least"] < wanted:
        gap = search.rules.freedom.needles(best.variables).gaps(np.array([margin["at"]])).min()
        remedy = "try more needles, or a stronger or longer treatment"
        if gap < BESIDE_A_NEEDLE:
            remedy = "that is beside a needle, so see whether its cooling or its shaft leaves tissue untreated"
        short = wanted - margin["least"]
        place = ", ".join(
            f"{axis} = {x / MM:.4g}" for axis, x in zip(search.model.body.axes, margin["at"], strict=True)
        )
        warnings.append(
            f"no plan was found with a margin of {wanted / MM:g} mm: the best is {short / MM:.2f} mm short, at "
            f"{place} mm; {remedy}"
        )
    for name, organ in best.treatment.get("spared", {}).items():
        if organ["volume"]:
            warnings.append(f'the zone takes {1e6 * organ["volume"]:.2g} ml of "{name}", which is to be spared')
    if any(load.hold or load.until for load in search.model.loads.values()):
        warnings.append("probes stay where they are as the needles move, even those that `hold` or `until` watches")
    if search.failures:
        warnings.append(f"{len(search.failures)} of the plans could not be solved, the first: {search.failures[0]}")
    return warnings + best.summary["warnings"]


def _trial_entry(trial: Trial) -> dict[str, Any]:
    treatment = trial.treatment
    return {"margin": treatment["margin"]["least"]} | {key: treatment[key] for key in ("coverage", "volume_outside")}


def write(folder: Path, search: Search, status: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Write the plan's files, and return what `plan.json` holds."""
    from fem.report.treatment.comparison import comparison

    chosen = dict(zip(RUNS, (search.trials[0], search.best), strict=True))
    models = {run: changed(search.model, trial.changes) for run, trial in chosen.items()}
    best, wanted = chosen["after"], search.aim.wanted
    record: dict[str, Any] = {
        "format": FORMAT,
        "status": status,
        **{run: trial.treatment for run, trial in chosen.items()},
        "error": {run: trial.summary.get("error", {}).get("treatment", {}) for run, trial in chosen.items()},
        "wanted_margin": wanted,
        "met": best.margin >= wanted,
        "needles": {run: ends(model) for run, model in models.items()},
        "settings": settings,
        "tried": [_trial_entry(trial) for trial in search.trials],
        "warnings": _warnings(search, best),
    }
    results.clear(folder, FILES)
    results.start(folder, models["after"])
    write_json(folder / MARKUPS, _markups(models["after"]))
    write_json(folder / PLAN, record)
    for run, trial in chosen.items():
        shutil.copytree(search.folder / str(trial.number), folder / run, dirs_exist_ok=True)
    # The plan is safe by now, so a fault in drawing it is only a warning.
    record["warnings"] += present(folder / "after", models["after"], report=True)
    try:
        write_whole(folder / results.REPORT, comparison(record, {run: (folder / run, models[run]) for run in RUNS}))
    except Exception as error:
        record["warnings"].append(f"{results.REPORT} could not be made ({type(error).__name__}: {error})")
    write_json(folder / PLAN, record)
    return record
