"""Stretched cells: a mesh of one dimension less, repeated at many stations and split into simplices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.cells.tagged import EDGES, centres, without_unused


@dataclass
class Simplices:
    """Quadratic cells before they are named. A cell's witness is a point that lies in the same region."""

    points: Floats
    cells: Ints
    witnesses: Floats


def line(nodes: Floats) -> Simplices:
    first = np.arange(len(nodes) - 1)
    middles = (nodes[1:] + nodes[:-1]) / 2
    cells = np.column_stack([first, first + 1, first + len(nodes)])
    return Simplices(np.concatenate([nodes, middles])[:, None], cells, middles[:, None])


def extrude(
    points: Floats, base: Ints, dim: int, stations: Floats, move: Callable[[Floats, Floats], Floats]
) -> tuple[Floats, Ints]:
    """Sweep the quadratic `base` cells through the stations. Node `n` at half-step `k` is `k * len(points) + n`."""
    corners = dim  # of a base cell
    # Cutting each prism in the order of its vertices' rank makes neighbours agree on their shared diagonal.
    rank = np.empty(len(points), dtype=np.int64)
    rank[np.lexsort(np.abs(points).T)] = np.arange(len(points))
    order = np.argsort(rank[base[:, :corners]], axis=1)
    column = np.diag(np.arange(corners))
    for number, (a, b) in enumerate(EDGES[dim - 1]):
        column[a, b] = column[b, a] = corners + number
    rows, pieces = np.arange(len(base)), []
    for cut in range(corners):
        vertices = [(i, 0) for i in range(cut + 1)] + [(i, 1) for i in range(cut, corners)]
        pairs = [(vertex, vertex) for vertex in vertices] + [(vertices[a], vertices[b]) for a, b in EDGES[dim]]
        nodes = [base[rows, column[order[:, i], order[:, j]]] + (up + on) * len(points) for (i, up), (j, on) in pairs]
        pieces.append(np.column_stack(nodes))
    offsets = 2 * len(points) * np.arange(len(stations) - 1)
    cells = (offsets[:, None, None] + np.concatenate(pieces)).reshape(-1, pieces[0].shape[1])
    halves = np.interp(np.arange(2 * len(stations) - 1) / 2, np.arange(len(stations)), stations)
    return move(np.tile(points, (len(halves), 1)), np.repeat(halves, len(points))), cells


def prisms(section: Simplices, stations: Floats) -> Simplices:
    """Return a section repeated along a new last axis."""
    dim = section.points.shape[1] + 1
    points, cells = extrude(section.points, section.cells, dim, stations, lambda at, z: np.column_stack([at, z]))
    heights = np.repeat((stations[1:] + stations[:-1]) / 2, dim * len(section.cells))
    witnesses = np.column_stack([np.tile(section.witnesses, (dim * (len(stations) - 1), 1)), heights])
    return Simplices(points, cells, witnesses)


def with_shell(core: Simplices, face: Ints, stations: Floats, move: Callable[[Floats, Floats], Floats]) -> Simplices:
    """Grow layers of cells from a face of a mesh, which lies at the first station."""
    dim = core.points.shape[1]
    base_points, base, number = without_unused(core.points, face)
    points, cells = extrude(base_points, base, dim, stations, move)
    joined = np.arange(len(points)) + len(core.points)
    joined[: len(base_points)] = np.flatnonzero(number >= 0)
    return Simplices(
        np.concatenate([core.points, points]),
        np.concatenate([core.cells, joined[cells]]),
        np.concatenate([core.witnesses, centres(points, cells, dim)]),
    )
