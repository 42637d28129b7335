"""The recovery error: how far the cells at each vertex disagree about the gradient.

The true gradient is continuous within a tissue. So that disagreement, times the cells' size, is in proportion to the
error that they make (Zienkiewicz and Zhu 1987).
"""

from functools import cached_property

import numpy as np

from fem.case.model import Model
from fem.measures.measure import Measure, RunView
from fem.parallel import greatest
from fem.solve.cells import basis, cell_points
from fem.solve.domain import Domain
from fem.solve.states import State
from fem.values.maps.grid import Map
from meshes.arrays import Floats, Ints
from meshes.cells.tagged import EDGES


class Patches:
    """Some of this rank's cells, gathered around their vertices."""

    def __init__(self, domain: Domain, cells: Ints) -> None:
        dim, (shapes, degree) = domain.dim, cell_points(domain, cells)
        self.nodes, at = domain.cell_nodes[cells], np.vstack([np.zeros(dim), np.eye(dim)])
        self._derivatives = basis(dim, domain.order, at)[1:]
        self._inverses = _inverted(np.einsum("dvn,cnx->cvdx", basis(dim, degree, at)[1:], shapes, optimize=True))
        first, second = np.array(EDGES[dim]).T
        self._corners, self._edges = shapes[:, : dim + 1], shapes[:, first] - shapes[:, second]
        self.lengths = np.sqrt((self._edges**2).sum(axis=2).mean(axis=1))[:, None]  # of each cell's edges
        corners = self.nodes[:, : dim + 1].astype(np.int64)
        self.vertices, self._by_vertex = np.unique(corners, return_inverse=True)
        in_tissues = corners * len(domain.regions) + domain.cell_tags[cells, None]
        self._by_tissue = np.unique(in_tissues, return_inverse=True)[1]
        self._weights = np.broadcast_to(domain.cell_volumes[cells, None], corners.shape)

    def _mean_by(self, values: Floats, groups: Ints) -> Floats:
        sums = np.bincount(groups.ravel(), (self._weights * values).ravel())
        return sums / np.bincount(groups.ravel(), self._weights.ravel())

    def mean(self, values: Floats) -> Floats:
        """Return the volume-weighted mean at each vertex of values at the cells' corners."""
        return self._mean_by(values, self._by_vertex)

    def gradients(self, temperature: Floats) -> Floats:
        """Return the temperature's gradient by cell, corner and axis."""
        along = np.einsum("dvn,cn->cvd", self._derivatives, temperature[self.nodes], optimize=True)
        return np.einsum("cvxd,cvd->cvx", self._inverses, along)

    def squared_recovery_error(self, gradients: Floats) -> Floats:
        """Return its values at each cell's corners, in K². It is taken along the edges, as cells may be stretched."""
        components = gradients.transpose(2, 0, 1)
        means = [self._mean_by(component, self._by_tissue)[self._by_tissue] for component in components]
        return (((gradients - np.stack(means, axis=2)) @ self._edges.swapaxes(1, 2)) ** 2).mean(axis=2)

    def laplacians(self, gradients: Floats) -> Floats:
        """Return the Laplacian in each cell, from its linear gradient."""
        edges = self._corners[:, 1:] - self._corners[:, :1]
        return np.einsum("cxe,cex->c", _inverted(edges), gradients[:, 1:] - gradients[:, :1])[:, None]


def _around(domain: Domain, nodes: Ints) -> Patches:
    return Patches(domain, np.flatnonzero(np.isin(domain.cell_nodes, nodes).any(axis=1)))


def _inverted(matrices: Floats) -> Floats:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:  # a user's cell may be pinched at a corner
        return np.linalg.pinv(matrices)


class ProbeIndicators(Measure):
    """The recovery error around each probe. Unlike the difference between two meshes, it cannot vanish by chance."""

    stored_as = "ProbeRoughness"

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.spec.probes)

    def __init__(self, run: RunView) -> None:
        super().__init__(run)
        corners, (self._located, nodes) = self.domain.dim + 1, run.probes.local_points()
        self._patches = _around(self.domain, nodes)
        self._vertices = np.searchsorted(self._patches.vertices, nodes[:, :corners])

    def record(self, state: State) -> None:
        patches, found = self._patches, np.zeros(len(self.run.probes.names))
        if len(self._located):
            squares = patches.mean(patches.squared_recovery_error(patches.gradients(state.temperature)))
            found[self._located] = np.sqrt(squares[self._vertices].mean(axis=1))
        self.log("at probes", greatest(self.comm, found))

    def by_probe(self) -> dict[str, list[float]]:
        return {name: self.history("at probes", number) for number, name in enumerate(self.run.probes.names)}


def largest_recovery_error(domain: Domain, temperatures: list[Floats], least: float) -> tuple[float, Floats] | None:
    """Return the greatest recovery error in K and its place, or None if it is below `least`. It is collective."""
    found: list[tuple[float, list[float]]] = []
    for temperature in temperatures:
        # A cell's recovery error is at most about the change across it, which spares most cells of a fine mesh.
        steep = np.ptp(temperature[domain.cell_nodes], axis=1) > least
        patches = _around(domain, domain.cell_nodes[steep, : domain.dim + 1])
        if len(patches.nodes):
            recovery_error = np.sqrt(patches.mean(patches.squared_recovery_error(patches.gradients(temperature))))
            worst = patches.vertices[recovery_error.argmax()]
            found.append((float(recovery_error.max()), domain.points[worst].tolist()))
    most, place = max((pair for pairs in domain.comm.allgather(found) for pair in pairs), default=(0.0, []))
    return (most, np.array(place[: domain.dim])) if most > least else None


def _maps_of_sources(model: Model) -> list[Map]:
    values = [value for key, value in model.varying.items() if key.startswith("source.")]
    return [node.data for value in values for node in value.maps]


class MapBlur(Measure):
    """How much interpolating a source's map flattens the peak: h² ∇²T / 12, on any mesh."""

    stored_as = "MapBlur"

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(_maps_of_sources(model))

    @cached_property
    def _squared_spacing(self) -> float:
        return max(float(np.mean(grid.spacing_at_peak**2)) for grid in _maps_of_sources(self.model))

    def record(self, state: State) -> None:
        hottest, blur = greatest(self.comm, state.temperature.max(initial=-np.inf)), 0.0
        # Every rank must build them, as that is collective.
        patches = _around(self.domain, np.flatnonzero(state.temperature == hottest)[:1])
        if len(patches.nodes):
            bend = np.abs(patches.mean(patches.laplacians(patches.gradients(state.temperature)))).mean()
            blur = bend * self._squared_spacing / 12
        self.tally["most"] = max(self.tally.get("most", 0.0), float(greatest(self.comm, blur)))

    def within(self, change: float) -> float:
        """Return the blur in K. It is no greater a share of the run's `change` than the error is of the maps.

        That matters where the temperature bends at a boundary, across wide voxels in which the map is straight.
        """
        share = max(grid.interpolation_error for grid in _maps_of_sources(self.model))
        # A pressure heats by its square, which doubles its relative error.
        return min(self.tally.get("most", 0.0), 2 * share * change)
