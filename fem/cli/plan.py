"""`bioheat plan`."""

import math
import sys
from argparse import Namespace

import fem
from fem.cli.arguments import Command, add_output, count
from fem.cli.display import progress_of_tasks, remarks, table


def register(command: Command) -> None:
    parser = command("plan", "plan:plan", "move the needles until they treat the target with a margin")
    add_output(parser)
    add = parser.add_argument
    add("--needles", type=count, metavar="N", help="start from N copies of the first needle, spread over the target")
    add("--pin", action="append", default=[], metavar="NAME", help="keep this needle's entry point; may be repeated")
    add("--max-angle", default="45 deg", metavar="ANGLE", help='by which a needle may turn (default: "45 deg")')
    add("--rounds", type=count, default=6, metavar="N", help="at most, each of two full solves (default: 6)")
    add("--seed", type=int, default=0, help="of the search (default: 0)")
    add("-n", "--processes", type=count, help="solves at a time; two at most are used")


def plan(options: Namespace) -> None:
    from fem.case import model_of
    from fem.cli.treatment import show_treatment

    case = fem.load(options.case, dict(options.set))
    keys = ("needles", "pin", "max_angle", "rounds", "seed", "processes", "overwrite")
    with progress_of_tasks() as show:

        def progress(share: float, margin: float | None) -> None:
            task = "Solving the start" if margin is None else "Searching"
            if margin is not None and math.isfinite(margin):
                task += f"; the least margin is {1e3 * margin:.2f} mm"
            show(task, share)
            if not sys.stderr.isatty():  # where there is no bar, as in a log
                print(task, file=sys.stderr, flush=True)

        record = fem.plan(case, options.output, progress=progress, **{key: getattr(options, key) for key in keys})
    model = model_of(case)
    for run in ("before", "after"):
        print(f"{run.capitalize()}. ", end="")
        show_treatment({"treatment": record[run], "error": {"treatment": record["error"][run]}}, model)
    axes = ", ".join(model.body.axes)
    rows = [
        [name, *(", ".join(f"{1e3 * x:.2f}" for x in ends[end]) for end in ("entry", "tip"))]
        for name, ends in record["needles"]["after"].items()
    ]
    table([["Needle", f"entry: {axes} [mm]", "tip"], *rows])
    print(f"\nPlans solved: {len(record['tried'])}. This is research, and not a clinical plan.")
    print(f"The case is {options.output / 'case.toml'}. In a browser: {options.output / 'report.html'}")
    remarks(model.notes, record["warnings"])
