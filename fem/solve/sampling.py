"""The finite-element function at given points.

A few probes are found in 3D before DOLFINx has built its tree, and also where they lie just outside a faceted surface.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fem.parallel import total
from fem.solve.cells import basis, cell_points
from fem.solve.domain import Domain
from fem.solve.sparse import Sparse
from fem.values.section import KeyProblem
from meshes.arrays import Floats, Ints
from meshes.cells.locate import pulled_back

OUTSIDE = 0.1  # of a cell's size: how far a point on a curved surface may lie from the cell that stands for it


def _nearest(domain: Domain, point: Floats, boxes: tuple[Floats, Floats]) -> tuple[float, int, Floats]:
    """This rank's closest cell: its distance as a share of its size, its number, and the point within it."""
    cells = np.flatnonzero(((boxes[0] <= point) & (point <= boxes[1])).all(axis=1))
    if not len(cells):
        return np.inf, 0, np.zeros(domain.dim)
    corners = cell_points(domain, cells)[0]
    shares, misses = pulled_back(corners, point)
    best = int(misses.argmin())
    return float(misses[best] / np.ptp(corners[best], axis=0).max()), int(cells[best]), shares[best, 1:]


class PointSampler:
    def __init__(self, domain: Domain, points: Mapping[str, Sequence[float]]) -> None:
        self.comm, self.names, self.regions = domain.comm, list(points), []
        corners = cell_points(domain)[0]
        low, high = corners.min(axis=1), corners.max(axis=1)
        margin = 2 * OUTSIDE * (high - low).max(axis=1, keepdims=True)
        boxes = low - margin, high + margin
        rows, nodes, weights = [], [], []
        for row, (name, point) in enumerate(points.items()):
            miss, cell, at = _nearest(domain, np.array(point), boxes)
            misses = self.comm.allgather(miss)
            owner = int(np.argmin(misses))
            if misses[owner] > OUTSIDE:
                raise KeyProblem(f"probes.{name}", "the point lies outside the tissue")
            self.regions.append(
                domain.regions[self.comm.bcast(domain.cell_tags[cell] if self.comm.rank == owner else 0, owner)]
            )
            if self.comm.rank == owner:
                nodes += domain.cell_nodes[cell].tolist()
                weights += basis(domain.dim, domain.order, at[None])[0, 0].tolist()
                rows.append(row)
        self._points, self._size = np.array(rows, dtype=int), domain.size  # those that this rank holds
        self._nodes = np.array(nodes, dtype=int).reshape(len(rows), domain.cell_nodes.shape[1])
        self._weights = np.reshape(weights, self._nodes.shape)

    def held(self) -> tuple[Ints, Ints]:
        """The numbers of the points that this rank holds, and the nodes of their cells."""
        return self._points, self._nodes

    def as_matrix(self) -> Sparse:
        starts = np.searchsorted(self._points, range(len(self.names) + 1)) * self._nodes.shape[1]
        return Sparse(self._weights.ravel(), self._nodes.ravel(), starts, self._size)

    def __call__(self, nodal: Floats) -> Floats:
        """The values at the points; for a stack of nodal arrays, a stack of them."""
        values = np.zeros((*nodal.shape[:-1], len(self.names)))
        values[..., self._points] = (nodal[..., self._nodes] * self._weights).sum(axis=-1)
        return total(self.comm, values)

    def during(self, polynomial: Floats, shares: Floats) -> Floats:
        """The values at several shares of a step."""
        return shares[:, None] ** np.arange(len(polynomial)) @ self(polynomial)
