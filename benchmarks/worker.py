"""What a contender's process does: `python -m MODULE PROBLEM SETTINGS` solves, and prints one line of JSON."""

import json
import sys
from collections.abc import Callable
from time import perf_counter, process_time
from typing import Any

Report = dict[str, Any]  # `unknowns`, and results shaped like those of summary.json


def probes(histories: dict[str, Any]) -> Report:
    return {"probes": {name: {"temperature": list(map(float, values))} for name, values in histories.items()}}


def serve(solve: Callable[..., Report]) -> None:
    """Solve the problem in the arguments and print its report, timed from building the mesh to the last result."""
    problem, settings = sys.argv[1], json.loads(sys.argv[2])
    began, cpu_began = perf_counter(), process_time()
    report = solve(problem, **settings)
    print(json.dumps({"seconds": perf_counter() - began, "cpu_seconds": process_time() - cpu_began} | report))
