"""The point of a surface that lies nearest to another."""

import numpy as np
from pykdtree.kdtree import KDTree  # SciPy's takes longer to import than a treatment to measure

from meshes.arrays import Floats, Ints, expanded_ranges
from meshes.cells.surface import Surface

MOST_MOVES = 12  # of a walk from the nearest vertex, which as a rule ends after one or two
TINY = 1e-300  # keeps a cell that has no size from dividing by zero


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("nx,nx->n", first, second)


def nearest_barycentric(corners: Floats, points: Floats) -> Floats:
    """Return the barycentric coordinates of each point's nearest point on its triangle, segment or point."""
    if corners.shape[1] == 1:
        return np.ones((len(points), 1))
    first, offset = corners[:, 1] - corners[:, 0], points - corners[:, 0]
    a, d = _dot(first, first), _dot(first, offset)
    on_first = (d / (a + TINY)).clip(0, 1)
    if corners.shape[1] == 2:
        return np.column_stack([1 - on_first, on_first])
    second = corners[:, 2] - corners[:, 0]
    b, c, e = _dot(first, second), _dot(second, second), _dot(second, offset)
    with np.errstate(all="ignore"):
        s, t = (c * d - b * e) / (a * c - b * b), (a * e - b * d) / (a * c - b * b)
        within = (s >= 0) & (t >= 0) & (s + t <= 1)
    on_second, on_third = (e / (c + TINY)).clip(0, 1), ((a - b - d + e) / (abs(a - 2 * b + c) + TINY)).clip(0, 1)
    # The nearest point of each edge, and the foot on the plane where that lies within.
    s = np.array([on_first, 0 * a, 1 - on_third, np.where(within, s, 0)])
    t = np.array([0 * a, on_second, on_third, np.where(within, t, 0)])
    best = (s * (a * s + 2 * (b * t - d)) + t * (c * t - 2 * e)).argmin(axis=0), np.arange(len(a))
    return np.column_stack([1 - s[best] - t[best], s[best], t[best]])


class Nearest:
    """Walks over some cells of a surface, from the nearest vertices to where the distance falls no further."""

    def __init__(self, surface: Surface, cells: Ints) -> None:
        self._surface, vertices = surface, surface.cells[cells].ravel()
        self._around = cells[np.argsort(vertices, kind="stable") // surface.cells.shape[1]]
        self._counts = np.bincount(vertices, minlength=len(surface.points))
        self._firsts = np.cumsum(self._counts) - self._counts
        self._used = np.flatnonzero(self._counts)
        # Large leaves suit points that lie far from a curved surface, where few branches can be ruled out.
        self._tree = KDTree(surface.points[self._used], leafsize=32)

    def __call__(self, points: Floats, starts: int = 1) -> tuple[Ints, Floats]:
        """Return the nearest cell and barycentric coordinates. More `starts` help between two sheets of the surface."""
        count = min(starts, len(self._used))
        vertices = self._used[self._tree.query(np.ascontiguousarray(points), count)[1]].reshape(len(points), count)
        cells, weights = self._best_around(vertices, points)
        moving, visited = np.arange(len(points)), vertices
        for _ in range(MOST_MOVES):
            pivots = self._surface.cells[cells[moving], weights[moving].argmax(axis=1)][:, None]
            on_a_rim = (weights[moving].min(axis=1) < 1e-12) & (pivots != visited).all(axis=1)  # but for rounding
            moving, visited = moving[on_a_rim], pivots[on_a_rim]
            if not len(moving):
                break
            cells[moving], weights[moving] = self._best_around(visited, points[moving])
        return cells, weights

    def _best_around(self, vertices: Ints, points: Floats) -> tuple[Ints, Floats]:
        """Return the nearest cell and barycentric coordinates among the cells that touch each point's `vertices`."""
        firsts, totals = self._firsts[vertices.ravel()], self._counts[vertices].sum(axis=1)
        _, slots = expanded_ranges(firsts, firsts + self._counts[vertices.ravel()])
        cells, asking = self._around[slots], np.repeat(np.arange(len(points)), totals)
        corners = self._surface.points[self._surface.cells[cells]]
        weights = nearest_barycentric(corners, points[asking])
        gaps = np.einsum("nc,ncx->nx", weights, corners) - points[asking]
        squares = _dot(gaps, gaps)
        least = np.flatnonzero(squares == np.minimum.reduceat(squares, np.cumsum(totals) - totals)[asking])
        best = least[np.searchsorted(asking[least], np.arange(len(points)))]
        return cells[best], weights[best]
