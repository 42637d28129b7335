"""Which places of a map lie in some regions of the mesh. Places are given as the map's indices."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import numpy as np

from fem.parallel import greatest
from fem.solve.cells import basis, cell_points, lattice, pieces
from fem.solve.domain import Domain
from fem.values.maps.grid import Map
from fem.values.tree import coordinates, radial_axes
from meshes.arrays import Floats, Ints, Mask, expanded_ranges

REACH = 2.5  # voxels from the regions' surface: those just beyond it, their neighbours, and room for curved faces
BATCH = 500_000  # pairs of a point and a cell, tested at once
FLAT = 1e-10  # of the cube of its size: a cell with less volume holds nothing


class RegionMask:
    """The places of a map that lie in its regions. Every method is collective."""

    def __init__(self, domain: Domain, grid: Map, axes: tuple[str, ...]) -> None:
        self.domain, self.grid, self.axes = domain, grid, axes
        self.regions = list(grid.home.regions or domain.regions)

    def _along_axes(self, points: Floats) -> Floats:
        named = coordinates(points, self.domain.axes, self.domain.spherical)
        return np.stack([named[axis] for axis in self.axes], axis=-1)

    def near_surface(self) -> Mask:
        domain, shape = self.domain, self.grid.shape
        faces = self.grid.frame.indices(
            self._along_axes(domain.points[domain.facet_nodes(domain.outline(self.regions))])
        )
        first, end = np.ceil(faces.min(axis=1) - REACH), np.floor(faces.max(axis=1) + REACH) + 1
        near = np.zeros(shape, dtype=bool)
        for box in np.unique(np.stack([first.clip(0, shape), end.clip(0, shape)], axis=-1).astype(int), axis=0):
            near[tuple(slice(*ends) for ends in box)] = True
        return self._on_any_rank(near)

    def _on_any_rank(self, marks: Mask) -> Mask:
        return marks if self.domain.comm.size == 1 else greatest(self.domain.comm, marks) > 0

    def holds(self, indices: Floats) -> Mask:
        """Mark the places in the regions: by the body's shapes or labels, which the map was drawn from, or by cells."""
        body = self.grid.home.body
        if body is None or set(self.axes) != set(body.axes):
            # Among the indices of a graded grid, a cell's faces would not be flat.
            if self.grid.even_frame is not self.grid.frame:
                indices = self.grid.even_frame.indices(self.grid.frame.points(indices))
            return self._on_any_rank(_in_simplices(self._simplices, indices, self.grid.shape))
        points = self.grid.frame.points(indices)[:, [self.axes.index(axis) for axis in body.axes]]
        return np.isin(body.region_at(points), [body.regions.index(name) for name in self.regions])

    @cached_property
    def _simplices(self) -> Floats:
        """The regions' cells; or their projections, if the map has fewer axes."""
        domain = self.domain
        corners, degree = cell_points(domain, domain.cells(self.regions))
        if degree > 1:  # the nodes of a curved cell split it into straight ones
            corners = (basis(domain.dim, degree, lattice(domain.dim, 2))[0] @ corners)[:, pieces(domain.dim, 2)]
            corners = corners.reshape(-1, domain.dim + 1, domain.dim)
        groups = [corners]
        if "r" in self.axes and (radial := radial_axes(domain.axes, domain.spherical)):
            # A cell around the axis reaches r = 0, though none of its corners does.
            around = corners[(corners[..., radial].min(axis=1) * corners[..., radial].max(axis=1) < 0).all(axis=1)]
            groups.append(np.concatenate([around, around * ~np.isin(np.arange(domain.dim), radial)], axis=1))
        shadows = [
            indices[:, list(subset)]
            for indices in (self.grid.even_frame.indices(self._along_axes(group)) for group in groups)
            for subset in combinations(range(indices.shape[1]), len(self.axes) + 1)
        ]
        simplices = np.concatenate(shadows)
        sizes = np.ptp(simplices, axis=1).max(axis=1)
        return simplices[np.abs(np.linalg.det(np.diff(simplices, axis=1))) > FLAT * sizes ** len(self.axes)]


def _runs(counts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield, in batches, each row's number paired with each integer below its count."""
    for rows in np.split(np.arange(len(counts)), 1 + np.flatnonzero(np.diff(np.cumsum(counts) // BATCH))):
        within_batch, integers = expanded_ranges(0, counts[rows])
        yield rows[within_batch], integers


def _in_simplices(simplices: Floats, points: Floats, shape: Ints) -> Mask:
    """Mark the points in any simplex. They are sorted by voxel, so that a simplex searches its box line by line."""

    def voxels(places: Floats) -> Ints:
        return np.rint(places).clip(0, shape - 1).astype(np.intp)

    keys = np.ravel_multi_index(tuple(voxels(points).T), shape)
    order, found = keys.argsort(), np.zeros(len(points), dtype=bool)
    keys = keys[order]
    simplices = simplices[((simplices.max(axis=1) > -1) & (simplices.min(axis=1) < shape)).all(axis=1)]
    first = voxels(simplices.min(axis=1))
    extents = voxels(simplices.max(axis=1)) - first + 1
    inverses = np.linalg.inv(simplices[:, 1:] - simplices[:, :1])
    for cell, line in _runs(extents[:, :-1].prod(axis=1)):
        start = first[cell]
        for axis in range(len(shape) - 1):
            line, offset = np.divmod(line, extents[cell, axis])
            start[:, axis] += offset
        key = np.ravel_multi_index(tuple(start.T), shape)
        low, high = keys.searchsorted(key), keys.searchsorted(key + extents[cell, -1])
        for row, step in _runs(high - low):
            simplex, point = cell[row], order[low[row] + step]
            barycentric = np.einsum("px,pxv->pv", points[point] - simplices[simplex, 0], inverses[simplex])
            # Rounding must not lose a point on a face.
            found[point[(barycentric.min(axis=1) > -1e-9) & (barycentric.sum(axis=1) < 1 + 1e-9)]] = True
    return found
