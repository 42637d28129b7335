"""`bioheat validate`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from fem import backend, launcher
from fem.cli.arguments import Command, count
from fem.cli.display import progress_of_tasks, remarks, table
from fem.errors import CaseError, SolverError


def register(command: Command) -> None:
    add = command("validate", "validate:validate", "compare with measurements on tissue", case=False).add_argument
    add("names", nargs="*", metavar="NAME", help="run only these experiments")
    add("-o", "--output", type=Path, metavar="DIR", default=Path("validation-results"), help="default: %(default)s")
    add("--overwrite", action="store_true", help="replace an earlier result")
    add("-n", "--processes", type=count, help="solves at a time (default: one for each core)")
    add("--list", action="store_true", help="list the experiments, and run none")


def _show(record: dict[str, Any]) -> None:
    from fem.validation import wording

    for entry in record["experiments"]:
        print(f"{entry['name']}: {entry['title']}\n  {wording.calibration(entry)}")
        table([wording.HEADINGS, *wording.rows(entry)], "  ")
        if entry["counts"]["miss"]:
            print(f"  Likely cause of the misses: {entry['cause']}")
        remarks([], entry["warnings"])
        print()
    print(f"{wording.KEY}\n\nIn all: {wording.tally(record['counts'])}.")


def validate(options: Namespace) -> None:
    from fem.validation.experiment import experiments

    chosen = experiments(options.names)
    if options.list:
        table([[experiment.name, experiment.title] for experiment in chosen])
        return
    if launcher.tasks()[0] > 1:
        raise CaseError("validate starts its own processes; run it without mpiexec or srun, and give it -n")
    backend.start()
    from mpi4py import MPI

    from fem.output.locking import locked
    from fem.studies.common import claim
    from fem.studies.workers import cores
    from fem.validation import page
    from fem.validation.record import record
    from fem.validation.solving import solve

    with locked(options.output, MPI.COMM_SELF):
        claim(options.output, page.FILES, options.overwrite, MPI.COMM_SELF)
        with progress_of_tasks() as show:

            def progress(task: str, share: float) -> None:
                show(task, share)
                if not sys.stderr.isatty():  # where there is no bar, as in a log
                    print(f"{100 * share:3.0f} %  {task}", file=sys.stderr, flush=True)

            show("Starting", None)
            found = record(solve(chosen, options.processes or cores(), progress))
        page.write(found, options.output)
    _show(found)
    print(f"In a browser, with sources and assumptions: {options.output / page.PAGE}")
    if failures := [f"{entry['name']}: {failure}" for entry in found["experiments"] for failure in entry["failures"]]:
        raise SolverError("\n".join(["some runs were not solved", *failures]))
