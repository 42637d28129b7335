"""Who solves what, and the ladders of settings that a search climbs, each from cheap to dear."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from benchmarks import peer_environment
from benchmarks.problems import ALLOWED, case_file
from benchmarks.processes import Run, solve, warm, worker

Settings = dict[str, Any]
FOCUS, RETINA, NEEDLE, NEEDLE_3D = "pennes-focus-3d", "heat-retina-pulses", "freeze-needle", "freeze-needle-3d"


@dataclass(frozen=True)
class Contender:
    key: str
    name: str
    distribution: str | None  # whose version is reported; DOLFINx's has a different name in each build
    modules: tuple[str, str]  # for the linear problems, and for the needles
    ladders: dict[str, list[list[Settings]]]
    python: str = sys.executable

    def prepare(self) -> None:
        if self.python == peer_environment.PYTHON:
            peer_environment.prepare()

    def run(self, problem: str, settings: Settings, cap: int | None) -> Run:
        return warm(worker(self.modules[problem in (NEEDLE, NEEDLE_3D)], problem, settings, self.python), cap=cap)


class Product(Contender):
    """The command itself, with no setting tuned to the case."""

    def run(self, problem: str, settings: Settings, cap: int | None) -> Run:
        return solve(case_file(problem))


def ladder(key: str, values: Iterable[Any], **fixed: Any) -> list[Settings]:
    return [{key: value} | fixed for value in values]


def _focus_ladders(cells: dict[int, tuple[float, ...]], solver: str) -> list[list[Settings]]:
    """Return ladders of tetrahedra of each order, then hexahedra. One step for each 10 s is too few on any mesh."""
    fixed = {"splits": 2, "solver": solver}
    ladders = [ladder("cells", cells[order], order=order, shape="tetrahedra", **fixed) for order in cells]
    return [*ladders, ladder("cells", (4, 5), order=3, shape="grid", **fixed)]


def _retina_ladders(solver: str) -> list[list[Settings]]:
    return [
        ladder("cells", cells, order=order, splits=1, solver=solver)
        for order, cells in {3: (7, 8, 9, 10), 4: (5, 6, 7), 2: (12, 14, 16)}.items()
    ]


def _needle_ladders(sizes: dict[int, tuple[float, ...]], steps: tuple[int, ...], **fixed: Any) -> list[list[Settings]]:
    return [ladder("size", sizes[order], order=order, steps=count, **fixed) for order in sizes for count in steps]


NEEDLE_SIZES = {2: (4, 3.5, 3, 2.5, 2, 1.5), 3: (6, 5, 4, 3.5, 3), 1: (1, 0.85, 0.7, 0.6)}  # mm, by order

PRODUCT = Product("bioheat", "bioheat-fem", "bioheat-fem", ("", ""), {problem: [] for problem in ALLOWED})
DOLFINX = Contender(
    "dolfinx",
    "DOLFINx script",
    None,
    ("peers.dolfinx_heating", "peers.dolfinx_needle"),
    {
        FOCUS: _focus_ladders({5: (1.2, 1.4, 1.6, 1.8, 2), 6: (1, 1.2, 1.4), 4: (1.2, 1.4, 1.6, 2.2, 2.8)}, "mumps"),
        RETINA: _retina_ladders("petsc"),
        NEEDLE: _needle_ladders(NEEDLE_SIZES, (16, 24)),
        NEEDLE_3D: _needle_ladders({2: (3, 2.75, 2.5, 2.25, 2)}, (16, 24)),
    },
)
NGSOLVE = Contender(
    "ngsolve",
    "NGSolve",
    "ngsolve",
    ("peers.ngsolve_heating", "peers.ngsolve_needle"),
    {
        FOCUS: _focus_ladders({4: (3, 3.5, 3.75, 4.5), 5: (2, 2.25, 2.5, 3), 3: (4.5, 6)}, "sparsecholesky"),
        RETINA: _retina_ladders("sparsecholesky"),
        NEEDLE: _needle_ladders({2: NEEDLE_SIZES[2], 3: NEEDLE_SIZES[3]}, (16, 24), solver="sparsecholesky"),
        NEEDLE_3D: _needle_ladders({2: (7, 6.25, 5.5, 4.5, 4)}, (16,), solver="cg"),
    },
    peer_environment.PYTHON,
)
RETINA_THERM = Contender(
    "retina-therm",
    "retina-therm",
    "retina-therm",
    ("peers.green_retina", ""),
    {RETINA: [ladder("corrected", (False, True))]},
    peer_environment.PYTHON,
)

# retina-therm does not install on later versions of Python.
CONTENDERS = [PRODUCT, DOLFINX, NGSOLVE] + ([RETINA_THERM] if sys.version_info < (3, 13) else [])
