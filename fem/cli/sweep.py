"""`bioheat sweep` and `bioheat uncertainty`."""

from argparse import ArgumentParser, Namespace
from typing import Any

import fem
from fem.cli.arguments import Command, add_output, assignment, count
from fem.cli.display import progress_bar, remarks, table
from fem.cli.launch import leave_at_once_on_signals, rank
from fem.errors import CaseError

PRINTED_ROWS = 30  # about a screenful; a longer table is left to the file


def _add_inputs(study: ArgumentParser, flag: str, metavar: str, text: str) -> None:
    study.add_argument(flag, type=assignment, action="append", required=True, metavar=metavar, dest="inputs", help=text)
    add_output(study)
    study.add_argument("--resume", action="store_true", help="keep the runs that are done")
    study.add_argument("--result", action="append", default=[], metavar="PATH", help="a result to keep and draw")
    study.add_argument("-n", "--processes", type=count, help="runs at a time (default: one for each core)")


def register(command: Command) -> None:
    study = command("sweep", "sweep:sweep", "run every combination of some inputs")
    _add_inputs(study, "--vary", "KEY=V1,V2,...", "values, or ranges: FIRST..LAST:COUNT, with :log for equal ratios")
    study = command("uncertainty", "sweep:uncertainty", "pass the spread of some inputs on to the results")
    _add_inputs(study, "--spread", "KEY=SPREAD", 'a standard deviation, as in "10 %%" or "0.5 K", or a range LOW..HIGH')
    study.add_argument("--samples", type=count, default=128, help="the number of runs (default: 128)")
    study.add_argument("--seed", type=int, default=0, help="of the samples (default: 0)")


def _study(name: str, options: Namespace, **more: Any) -> tuple[Any, Any]:
    from fem.case import model_of

    leave_at_once_on_signals()
    keys = [key for key, _ in options.inputs]
    for key in (key for key in keys if keys.count(key) > 1):
        raise CaseError(f"{options.case}: {key}: is given twice; give each key once, with all its values")
    case = fem.load(options.case, dict(options.set))
    more |= {"results": options.result} | {key: getattr(options, key) for key in ("processes", "overwrite", "resume")}
    with progress_bar("Solving") as progress:
        return model_of(case), getattr(fem, name)(case, dict(options.inputs), options.output, progress=progress, **more)


def _heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def sweep(options: Namespace) -> None:
    model, runs = _study("sweep", options)
    if rank():
        return
    from fem.studies.sweep import shown

    columns = [*runs.keys, *shown(runs, options.result, model)[:3]]  # more would not fit a line
    if len(runs.rows) <= PRINTED_ROWS:
        rows = [[*map(row.get, columns), "failed" * (row["status"] == "failed")] for row in runs.rows]
        table([[_heading(name, runs.units[name]) for name in columns], *rows])
        print()
    print(f"{len(runs.complete)} of {len(runs.rows)} runs are complete. See {options.output / 'sweep.csv'}.")
    warnings = []
    for verb, column in (("failed", "reason"), ("gave warnings", "warnings")):
        if texts := [row[column] for row in runs.rows if row[column]]:
            warnings.append(f"{len(texts)} of them {verb}, the first: {texts[0]}")
    remarks(model.notes, warnings)


def uncertainty(options: Namespace) -> None:
    model, study = _study("uncertainty", options, samples=options.samples, seed=options.seed)
    if rank():
        return
    rows = [
        [
            _heading(path, result["unit"]),
            *(result["percentiles"][percent] for percent in ("5", "50", "95")),
            ", ".join(f"{entry['key']} {entry['share']:.0%}" for entry in result["ranking"][:2]),
        ]
        for path, result in study["results"].items()
    ]
    table([["Result", "5 %", "median", "95 %", "most of the variance is from"], *rows])
    print(f"\n{study['samples']} samples. See {options.output / 'uncertainty.json'}.")
    remarks(model.notes, study["warnings"])
