"""The volume and the extents of the part of the body where a field reaches a value, found within cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fem.parallel import total
from fem.solve.cells import basis, cell_points, lattice, pieces
from fem.solve.domain import Domain
from meshes.arrays import Floats, Ints
from meshes.cells.curved import curved_cells, signed_volumes

DIVISIONS = {1: 16, 2: 6, 3: 3}  # of each edge of a cut cell; fewer where the pieces grow as the square or the cube
CHUNK = 4000  # cells at a time, which bounds the memory that their pieces take


def share_reached(values: Floats) -> Floats:
    """Return the share of each simplex where the linear function with these corner values is not negative."""
    ordered = np.sort(values, axis=-1)
    reached, corners = (ordered >= 0).sum(axis=-1), values.shape[-1]
    with np.errstate(all="ignore"):
        top = np.prod(ordered[..., -1:] / (ordered[..., -1:] - ordered[..., :-1]), axis=-1)
        bottom = np.prod(ordered[..., :1] / (ordered[..., :1] - ordered[..., 1:]), axis=-1)
        wedge = 0.0
        if corners == 4:
            c, d, a, b = np.moveaxis(np.abs(ordered), -1, 0)
            wedge = (a * b) ** 2 + a * b * (a + b) * (c + d) + c * d * (a * a + a * b + b * b)
            wedge /= (a + c) * (a + d) * (b + c) * (b + d)
    return np.select(
        [reached == 0, reached == corners, reached == 1, reached == corners - 1], [0, 1, top, 1 - bottom], wedge
    )


@dataclass(frozen=True)
class Reached:
    volumes: Floats  # by region
    points: Floats  # this rank's, among which are the outermost ones


class LevelSets:
    def __init__(self, domain: Domain) -> None:
        self.domain, dim = domain, domain.dim
        self._lattice, self._pieces = lattice(dim, DIVISIONS[dim]), pieces(dim, DIVISIONS[dim])
        pairs = self._pieces[:, list(combinations(range(dim + 1), 2))].reshape(-1, 2)
        self._edges = np.unique(np.sort(pairs, axis=1), axis=0).T
        self._basis = basis(dim, domain.order, self._lattice)[0]
        # By how much a quadratic exceeds, on average, the plane through each piece's corners. Left out, that would
        # shrink every convex volume.
        middles = basis(dim, domain.order, self._lattice[self._pieces].mean(axis=1))[0]
        self._sag = (dim + 1) / (dim + 2) * (middles - self._basis[self._pieces].mean(axis=1))

    def __call__(self, excess: Floats, regions: Sequence[str] | None = None) -> Reached:
        """Return the part of the body where a nodal field is 0 or more, or where each of a stack of them is."""
        domain, cells = self.domain, self.domain.cells(regions)
        values = np.atleast_2d(excess)[:, domain.cell_nodes[cells]]
        shares = (values >= 0).all(axis=(0, 2)) * 1.0
        points = [domain.points[np.unique(domain.cell_nodes[cells[shares == 1]])]]
        cut = np.flatnonzero((values >= 0).any(axis=2).all(axis=0) & (shares == 0))
        for part in np.array_split(cut, math.ceil(len(cut) / CHUNK)) if len(cut) else []:
            shares[part], crossings = self._cut(cells[part], values[:, part])
            points.append(crossings)
        volumes = np.bincount(domain.cell_tags[cells], shares * domain.cell_volumes[cells], len(domain.regions))
        return Reached(total(domain.comm, volumes), np.concatenate(points))

    def _cut(self, cells: Ints, nodal: Floats) -> tuple[Floats, Floats]:
        domain = self.domain
        corners, degree = cell_points(domain, cells)
        at = basis(domain.dim, degree, self._lattice)[0] @ corners
        each = nodal @ self._basis.T
        values = each.min(axis=0)
        points = [at[values >= 0], self._crossings(at, values)]
        unbiased = (each[..., self._pieces] + (nodal @ self._sag.T)[..., None]).min(axis=0)
        reached = (unbiased >= 0).sum(axis=2)
        shares, cut = (reached > domain.dim) * 1.0, (reached > 0) & (reached <= domain.dim)
        shares[cut] = share_reached(unbiased[cut])
        # Pieces are all alike, but in curved cells and in those that turn about an axis.
        weights = np.ones(shares.shape)
        uneven: Ints = np.arange(len(cells))
        if not domain.power:
            nodes = np.arange(corners.size // domain.dim).reshape(corners.shape[:2])
            uneven = curved_cells(corners.reshape(-1, domain.dim), nodes) if degree > 1 else uneven[:0]
        weights[uneven] = self._piece_volumes(at[uneven])
        return (weights * shares).sum(axis=1) / weights.sum(axis=1), np.concatenate(points)

    def _crossings(self, at: Floats, values: Floats) -> Floats:
        """Return the points at which the field crosses 0 on the edges of the pieces."""
        rows, edges = np.nonzero((values >= 0)[:, self._edges[0]] != (values >= 0)[:, self._edges[1]])
        a, b = self._edges[:, edges]
        first, second = values[rows, a, None], values[rows, b, None]
        return (first * at[rows, b] - second * at[rows, a]) / (first - second)

    def _piece_volumes(self, at: Floats) -> Floats:
        places, dim = at[:, self._pieces], self.domain.dim
        sizes = np.diff(places, axis=2) if dim == 1 else signed_volumes(places.reshape(-1, dim + 1, dim))
        sizes = np.abs(sizes).reshape(places.shape[:2])
        return sizes * places[..., 0].mean(axis=2) ** self.domain.power if self.domain.power else sizes
