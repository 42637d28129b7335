"""What a step costs in the user's own loop, beside a step within `run` on the same mesh and under the same load."""

import json
import sys
from itertools import product
from statistics import median
from time import process_time
from typing import Any

import numpy as np

from benchmarks.display import figure, note, table
from benchmarks.processes import measure, worker

CELLS = {"2D": 40, "3D": 10}  # along each edge, for 6,561 and 9,261 unknowns
INTERVAL, CALLS = 5.0, 30  # the seconds between two calls of `advance`, and their number
ENDS = INTERVAL * np.arange(1, CALLS + 1)
POWERS = 3e5 * (1 + 0.5 * np.sin(ENDS / 40))  # W/m³, in each interval
# What steps the case, and what its load is. The others are compared with the first.
DRIVERS = [("run", "table"), ("Solver", "Constant"), ("Solver", "Function"), ("run", "Function")]
AGREEMENT = 0.01  # of the rise, within which the drivers must end at the same peak


def _case(dim: int, cells: int, is_fixed: bool, kind: str) -> tuple[Any, Any]:
    """Return a block whose core is heated, and the numbers of the constant or function that heats it."""
    from mpi4py import MPI  # noqa: I001 (MPI must start before DOLFINx loads)
    from dolfinx import fem, mesh

    import bioheat

    create = mesh.create_rectangle if dim == 2 else mesh.create_box
    block = create(MPI.COMM_WORLD, [[-0.02] * dim, [0.02] * dim], [cells] * dim)
    numbers = np.arange(block.topology.index_map(dim).size_local, dtype=np.int32)
    in_core = np.abs(mesh.compute_midpoints(block, dim, numbers)).max(axis=1) < 0.008
    tags = mesh.meshtags(block, dim, numbers, in_core.astype(np.int32))
    stairs = [
        [f"{time} s", f"{power} W/m^3"]
        for end, power in zip(ENDS, POWERS, strict=True)
        for time in (end - INTERVAL, end)
    ]
    constant, function = fem.Constant(block, POWERS[0]), fem.Function(fem.functionspace(block, ("Lagrange", 1)))
    function.x.array[:] = POWERS[0]
    load = {"table": {"table": stairs}, "Constant": constant, "Function": function}[kind]
    tables = {
        "geometry": {"kind": "dolfinx", "mesh": block, "cell_tags": tags, "regions": {"rim": 0, "core": 1}},
        "tissue": {name: {"like": "itis:liver"} for name in ("rim", "core")},
        "source": [{"kind": "volume", "in": "core", "power_density": load}],
        "time": {"end": f"{ENDS[-1]} s"} | ({"step": f"{INTERVAL} s"} if is_fixed else {}),
        "output": {"every": f"{INTERVAL} s"},
    }
    return bioheat.Case.from_dict(tables), constant.value if kind == "Constant" else function.x.array


def _timed(dim: int, cells: int, is_fixed: bool, driver: str, kind: str) -> dict[str, float]:
    """Return the processor time of the whole, and that of the steps after the first interval, which sets solvers up."""
    import bioheat

    case, numbers = _case(dim, cells, is_fixed, kind)
    began = process_time()
    if driver == "run":
        clocks: list[float] = []

        def after_step(share: float) -> None:
            intervals_done = int(share * CALLS + 1e-9)
            numbers[...] = POWERS[min(intervals_done, CALLS - 1)]
            if intervals_done:
                clocks.append(process_time())

        solved = bioheat.run(case, progress=after_step)
        steps, seconds = len(clocks) - 1, clocks[-1] - clocks[0]
    else:
        solved = bioheat.Solver(case)
        for end, power in zip(ENDS, POWERS, strict=True):
            numbers[...] = power
            solved.advance(end)
            if end == INTERVAL:
                first_steps, first_clock = solved.summary()["solver"]["steps"], process_time()
        seconds = process_time() - first_clock
        steps = solved.summary()["solver"]["steps"] - first_steps
    times = {"step": seconds / steps, "call": seconds / (CALLS - 1), "whole": process_time() - began}
    return times | {"steps": steps, "rise": float(solved.temperature.x.array.max()) - 37}


def _rounds(dim: int, cells: int, is_fixed: bool, rounds: int) -> list[list[dict[str, float]]]:
    """Let the drivers take turns. A first round, on a tiny mesh, compiles the forms."""
    for driver in DRIVERS:
        _timed(dim, 5, is_fixed, *driver)
    return [[_timed(dim, cells, is_fixed, *driver) for driver in DRIVERS] for _ in range(rounds)]


def compare(rounds: int) -> bool:
    """Print the table. Returns whether all drivers ended at the same temperature."""
    rows, is_sound = [], True
    for (name, cells), stepping in product(CELLS.items(), ("fixed", "adaptive")):
        note(f"loop: {name}, {stepping} steps")
        settings = {"dim": int(name[0]), "cells": cells, "is_fixed": stepping == "fixed", "rounds": rounds}
        turns = measure(worker("loop", name, settings)).report["turns"]
        for number, (driver, kind) in enumerate(DRIVERS):
            agrees = abs(turns[0][number]["rise"] / turns[0][0]["rise"] - 1) < AGREEMENT
            row = [name, stepping, f"`{driver}`, {kind}" + ", wrong" * (not agrees), str(turns[0][number]["steps"])]
            for key in ("step", "call", "whole"):
                milliseconds = 1e3 * median(turn[number][key] for turn in turns)
                ratio = median(turn[number][key] / turn[0][key] for turn in turns)
                row.append(figure(milliseconds) + f" ({ratio:.2f} ×)" * (number > 0))
            rows.append(row)
            is_sound &= agrees
    table(["Mesh", "Steps", "Driver and load", "Steps taken", "A step (ms)", "A call (ms)", "Whole (ms)"], rows)
    return is_sound


if __name__ == "__main__":
    print(json.dumps({"turns": _rounds(**json.loads(sys.argv[2]))}))
