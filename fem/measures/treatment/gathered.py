"""The cells at the zone's border or at a region's, brought to the first rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.solve.cells import basis, cell_points, lattice
from fem.solve.domain import Domain
from meshes.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class GatheredCells:
    shapes: Floats  # the points that shape each cell
    excess: Floats  # by cell, field and node
    vertices: Ints  # numbered alike on every rank
    facets: Mask  # which facets belong to the surface that is wanted
    outer: Mask  # which lie on the body's surface

    @property
    def dim(self) -> int:
        return int(self.shapes.shape[2])

    def _tabulated(self, nodes: int, at: Floats) -> Floats:
        return basis(self.dim, 1 if nodes == self.dim + 1 else 2, at)

    def field_basis(self, at: Floats) -> Floats:
        return self._tabulated(self.excess.shape[2], at)[0]

    def places(self, rows: Ints, at: Floats) -> Floats:
        """Return the position of one reference point in each of some cells."""
        return np.einsum("pn,pnx->px", self._tabulated(self.shapes.shape[1], at)[0], self.shapes[rows])

    def are_treated(self, rows: Ints, at: Floats) -> Mask:
        return np.einsum("pn,pfn->pf", self.field_basis(at), self.excess[rows]).min(axis=1) >= 0

    def steps_to_the_edge(self, rows: Ints, at: Floats) -> Floats:
        """Return one step of Newton's method, in space, to where the excess is 0."""
        fields = np.einsum("dpn,pfn->pfd", self._tabulated(self.excess.shape[2], at), self.excess[rows])
        least = fields[np.arange(len(rows)), fields[..., 0].argmin(axis=1)]
        tangents = np.einsum("dpn,pnx->pdx", self._tabulated(self.shapes.shape[1], at)[1:], self.shapes[rows])
        gradients = np.linalg.solve(tangents, least[:, 1:, None])[..., 0]
        return -least[:, :1] * gradients / np.maximum((gradients**2).sum(axis=1, keepdims=True), 1e-300)


def facet_mask(domain: Domain, facets: Ints) -> Mask:
    """Return a mask of some facets, by cell and opposite vertex. Only an interval numbers its facets otherwise."""
    mask = np.zeros((len(domain.cell_nodes), domain.dim + 1), dtype=bool)
    mask[facets[:, 0], facets[:, 1]] = True
    return mask[:, ::-1] if domain.dim == 1 else mask


def outline(domain: Domain, regions: Sequence[str]) -> Mask:
    """Return the facets that bound some regions. An axis or a centre of symmetry bounds nothing."""
    mask = facet_mask(domain, domain.outline(regions))
    if domain.power:
        radii = cell_points(domain)[0][:, : domain.dim + 1, 0]
        on_axis = radii <= 1e-9 * radii.max(axis=1, keepdims=True)  # but for rounding
        mask &= on_axis.sum(axis=1, keepdims=True) - on_axis < domain.dim  # a facet has every vertex but one
    return mask


def reach(domain: Domain, excess: Floats) -> tuple[Mask, Mask]:
    """Return the cells that the zone may touch, and those that it surely fills.

    A quadratic may cross 0 between its nodes, but stays within the range of its Bernstein coefficients.
    """
    values, corners = excess[:, domain.cell_nodes], domain.dim + 1
    if domain.order == 2:
        nodes = lattice(domain.dim, 2)[basis(domain.dim, 2, lattice(domain.dim, 2))[0].argmax(axis=0)]
        chords = values[..., :corners] @ basis(domain.dim, 1, nodes)[0].T
        values[..., corners:] += values[..., corners:] - chords[..., corners:]
    return (values.max(axis=2) >= 0).all(axis=0), (values.min(axis=2) > 0).all(axis=0)


def gathered(domain: Domain, excess: Floats, chosen: Mask, facets: Mask, outer: Mask) -> GatheredCells:
    """Return the chosen cells on the first rank, and none on others. Their order is the same on any ranks."""
    cells = np.flatnonzero(chosen)
    nodes = domain.cell_nodes[cells]
    vertices = domain.index_map.local_to_global(nodes[:, : domain.dim + 1].ravel()).reshape(-1, domain.dim + 1)
    local = [cell_points(domain, cells)[0], excess[:, nodes].swapaxes(0, 1), vertices, facets[cells], outer[cells]]
    local.append(domain.original_cells[cells])
    ranks = domain.comm.gather(local) or [[array[:0] for array in local]]
    *arrays, numbers = map(np.concatenate, zip(*ranks, strict=True))
    return GatheredCells(*(array[np.argsort(numbers)] for array in arrays))
