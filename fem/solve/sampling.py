"""The finite-element function at given points."""

from collections.abc import Mapping, Sequence

import numpy as np

from fem.parallel import total
from fem.solve.cells import cell_points
from fem.solve.domain import Domain
from fem.solve.sparse import Sparse
from fem.values.section import KeyProblem
from meshes.arrays import Floats, Ints
from meshes.cells.locate import locate, pulled_back, shape_functions

OUTSIDE = 0.1  # of a cell's size: how far a point on a curved surface may lie from the cell that stands for it


def located(domain: Domain, points: Floats, slack: float) -> tuple[Ints, Floats]:
    """Return each point's cell on this rank, or -1, and the cell's basis functions there."""
    geometry = domain.mesh.geometry
    cells, barycentric = locate(geometry.x[:, : domain.dim], domain.owned_cells(geometry.dofmaps[0]), points, slack)
    return cells, shape_functions(barycentric, domain.cell_nodes.shape[1])


class PointSampler:
    def __init__(self, domain: Domain, points: Mapping[str, Sequence[float]]) -> None:
        self.comm, self.names, self._size = domain.comm, list(points), domain.size
        places = np.array(list(points.values()), dtype=float).reshape(len(points), domain.dim)
        cells, weights = located(domain, places, OUTSIDE)
        found, misses, tags = cells >= 0, np.full(len(places), np.inf), np.zeros(len(places), dtype=int)
        misses[found] = pulled_back(cell_points(domain, cells[found])[0], places[found])[1]
        tags[found] = domain.cell_tags[cells[found]]
        misses = np.array(self.comm.allgather(misses))
        for row in np.flatnonzero(np.isinf(misses).all(axis=0)):
            raise KeyProblem(f"probes.{self.names[row]}", "the point lies outside the tissue")
        is_mine = misses.argmin(axis=0) == self.comm.rank
        self.regions = [domain.regions[int(tag)] for tag in total(self.comm, tags * is_mine)]
        self._points = np.flatnonzero(is_mine)
        self._nodes, self._weights = domain.cell_nodes[cells[is_mine]].astype(int), weights[is_mine]

    def local_points(self) -> tuple[Ints, Ints]:
        """Return the numbers of the points that lie on this rank, and the nodes of their cells."""
        return self._points, self._nodes

    def as_matrix(self) -> Sparse:
        starts = np.searchsorted(self._points, range(len(self.names) + 1)) * self._nodes.shape[1]
        return Sparse(self._weights.ravel(), self._nodes.ravel(), starts, self._size)

    def __call__(self, nodal: Floats) -> Floats:
        """Return the values at the points; for a stack of nodal arrays, a stack of them."""
        values = np.zeros((*nodal.shape[:-1], len(self.names)))
        values[..., self._points] = (nodal[..., self._nodes] * self._weights).sum(axis=-1)
        return total(self.comm, values)

    def during(self, polynomial: Floats, shares: Floats) -> Floats:
        """Return the values at the points, at several shares of a step."""
        return shares[:, None] ** np.arange(len(polynomial)) @ self(polynomial)
