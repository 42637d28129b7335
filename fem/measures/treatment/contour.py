"""The surface of the zone or of a region, by marching simplices through the pieces of each cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np

from fem.measures.treatment.gathered import GatheredCells
from fem.solve.cells import lattice, pieces
from meshes.arrays import Floats, Ints, Mask
from meshes.cells.surface import Surface

HALVINGS = 16  # of a piece's edge, in search of the crossing
CLEARANCE = 1e-3  # of that edge, kept from its ends, so that an STL's single precision tells the crossings apart
# By the bits of the corners within: facets, each point of which lies from one corner to another.
Table = dict[int, Ints]
Holds = Callable[[Floats], Mask]  # whether each point lies within a shape


@dataclass(frozen=True)
class Contour(Surface):
    """A surface that knows where each of its cells lies in the mesh."""

    source: GatheredCells
    rows: Ints  # of the source
    at: Floats  # its corners in the reference cell
    on_a_facet: Mask  # whether it is part of a facet of the mesh
    on_the_body: Mask  # and whether that is on the body's surface

    def sampled(self, facets: Ints, barycentric: Floats) -> tuple[Floats, Mask]:
        """Return a point on each of some facets, and whether it is treated."""
        rows, at = self.rows[facets], np.einsum("pc,pcx->px", barycentric, self.at[facets])
        return self.source.places(rows, at), self.source.are_treated(rows, at)


def _facing(corners: Floats, outward: Floats) -> slice:
    """Return the order of a facet's corners in which it faces `outward`."""
    return slice(None, None, 1 if np.linalg.det([outward, *(corners[1:] - corners[0])]) > 0 else -1)


def _fan(polygon: list[tuple[int, int]], dim: int) -> Ints:
    return np.array([polygon[:3], [polygon[0], *polygon[2:]]] if len(polygon) > dim else [polygon])


def _patterns(corners: int) -> dict[int, list[int]]:
    return {bits: [n for n in range(corners) if bits >> n & 1] for bits in range(1, 2**corners)}


@cache
def _cuts(dim: int) -> Table:
    """Return the table of the facets that cut through a simplex of positive volume."""
    corners, table = np.vstack([np.zeros(dim), np.eye(dim)]), {}
    for bits, within in _patterns(dim + 1).items():
        if without := [n for n in range(dim + 1) if n not in within]:
            polygon = list(product(within, without))
            if len(polygon) == 4:
                polygon[2:] = polygon[:1:-1]  # so that it goes round
            order = _facing(corners[np.array(polygon[:dim])].mean(axis=1), corners[without[0]] - corners[within[0]])
            table[bits] = _fan(polygon[order], dim)
    return table


@cache
def _clips(dim: int) -> Table:
    """Return the table of what clipping leaves of a facet, with the same orientation."""
    table = {}
    for bits, within in _patterns(dim).items():
        polygon = []
        for corner in range(dim):
            after = (corner + 1) % dim
            polygon += [(corner, corner)] * (corner in within)
            if (corner in within) != (after in within) and (dim == 3 or corner == 0):  # a segment has one edge
                polygon.append((corner, after) if corner in within else (after, corner))
        table[bits] = _fan(polygon, dim)
    return table


def _weights(dim: int, divisions: int) -> Ints:
    """Return the barycentric coordinates of the lattice's points, times `divisions`."""
    steps = np.rint(lattice(dim, divisions) * divisions).astype(int)
    return np.column_stack([divisions - steps.sum(axis=1), steps])


@cache
def _simplices(dim: int, divisions: int) -> tuple[Ints, list[Ints]]:
    """Return the reference cell's pieces, of positive volume; and on each of its facets theirs, facing outwards."""
    points, weights, solid = lattice(dim, divisions), _weights(dim, divisions), pieces(dim, divisions).copy()
    inverted = np.linalg.det(points[solid[:, 1:]] - points[solid[:, :1]]) < 0
    solid[inverted, :2] = solid[inverted, 1::-1]
    facets = []
    for number in range(dim + 1):
        faces = [piece[on] for piece in solid if (on := weights[piece, number] == 0).sum() == dim]
        facets.append(np.array([face[_facing(points[face], points[face[0]] - 1 / (dim + 1))] for face in faces]))
    return solid, facets


def _numbered(cells: GatheredCells, divisions: int) -> tuple[Ints, Ints]:
    """Return each cell's lattice, numbered so that neighbours share points, and where each number first occurs."""
    used, vertices = np.unique(cells.vertices, return_inverse=True)
    # A point is named by its weighted sum of random 64-bit numbers, which no two will share.
    names = np.random.default_rng(0).integers(2**64, size=len(used), dtype=np.uint64)
    sums = names[vertices.reshape(cells.vertices.shape)] @ _weights(cells.dim, divisions).astype(np.uint64).T
    _, firsts, numbers = np.unique(sums, return_index=True, return_inverse=True)
    return numbers.reshape(sums.shape), firsts


def _marched(within: Mask, rows: Ints, simplices: Ints, table: Table) -> tuple[Ints, Ints]:
    """Return the cell of each facet found, and the two points of the lattice between which each of its corners lies."""
    patterns = within[rows][:, simplices] @ (1 << np.arange(simplices.shape[1], dtype=np.uint8))
    owners, ends = [], []
    for bits, facets in table.items():
        cell, simplex = np.nonzero(patterns == bits)
        owners.append(rows[cell].repeat(len(facets)))
        ends.append(simplices[simplex][:, facets].reshape(-1, *facets.shape[1:]))
    return np.concatenate(owners), np.concatenate(ends)


def _crossings(cells: GatheredCells, rows: Ints, ends: Floats) -> Floats:
    """Return the share of each segment, from its first end, that lies in the zone. Each field is a parabola there."""
    first, middle, last = (
        np.einsum("pn,pfn->fp", cells.field_basis(at), cells.excess[rows])
        for at in (ends[:, 0], ends.mean(axis=1), ends[:, 1])
    )
    slope, bend = 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle
    shares = np.full(len(rows), 0.5)
    for halving in range(HALVINGS):
        shares += np.where((first + shares * (slope + shares * bend)).min(axis=0) >= 0, 0.25, -0.25) / 2**halving
    return shares.clip(CLEARANCE, 1 - CLEARANCE)


def contour(cells: GatheredCells, divisions: int, whole: bool = False) -> Contour:
    """Return the zone's edge in the cells, closed by the treated part of their facets; or those facets `whole`."""
    dim, points = cells.dim, lattice(cells.dim, divisions)
    numbers, firsts = _numbered(cells, divisions)
    # Neighbours must agree on a shared point, however each rounds its value.
    within = whole | ((cells.excess @ cells.field_basis(points).T).min(axis=1) >= 0).ravel()[firsts][numbers]
    solid, facets = _simplices(dim, divisions)
    parts = [_marched(within, np.flatnonzero(within.any(axis=1) & ~within.all(axis=1)), solid, _cuts(dim))]
    for number, on_facet in enumerate(facets):
        parts.append(_marched(within, np.flatnonzero(cells.facets[:, number]), on_facet, _clips(dim)))
    rows, ends = map(np.concatenate, zip(*parts, strict=True))
    facet_numbers = np.repeat(np.arange(-1, dim + 1), [len(part_rows) for part_rows, _ in parts])
    mirrored = (np.linalg.det(cells.shapes[:, 1 : dim + 1] - cells.shapes[:, :1]) < 0)[rows]
    ends[mirrored] = ends[mirrored, ::-1]

    names = numbers[rows[:, None, None], ends] @ [len(firsts), 1]
    _, first, corners = np.unique(names, return_index=True, return_inverse=True)
    corners, owners, spans = corners.reshape(-1, dim), rows[first // dim], points[ends.reshape(-1, 2)[first]]
    shares = np.zeros(len(first)) if whole else _crossings(cells, owners, spans)
    at = points[ends[..., 0]] + shares[corners, None] * (points[ends[..., 1]] - points[ends[..., 0]])
    places = cells.places(owners, at.reshape(-1, dim)[first])
    on_a_facet = facet_numbers >= 0
    return Contour(places, corners, cells, rows, at, on_a_facet, on_a_facet & cells.outer[rows, facet_numbers])


def _bisected(points: Floats, cells: Ints, simplices: Ints, table: Table, holds: Holds) -> Surface:
    """March through some simplices of each cell, and find by bisection where their edges leave a shape."""
    rows, ends = _marched(holds(points)[cells], np.arange(len(cells)), simplices, table)
    edges, corners = np.unique(cells[rows[:, None, None], ends] @ [len(points), 1], return_inverse=True)
    inner, outer = np.divmod(edges, len(points))
    places, crossing = points[inner], np.flatnonzero(inner != outer)
    for halving in range(1, HALVINGS if len(crossing) else 0):
        trial = places[crossing] + (points[outer[crossing]] - points[inner[crossing]]) / 2**halving
        places[crossing] = np.where(holds(trial)[:, None], trial, places[crossing])
    return Surface(places, corners.reshape(ends.shape[:2]))


def marched(points: Floats, cubes: Ints, holds: Holds) -> Surface:
    """Return a shape's surface, facing outwards, within the cubes of a lattice, whose corners count in binary."""
    simplices = np.array([np.cumsum([0, *order]) for order in permutations(2 ** np.arange(points.shape[1]))])
    inverted = np.linalg.det(np.diff(points[cubes[0, simplices]], axis=1)) < 0
    simplices[inverted, :2] = simplices[inverted, 1::-1]
    return _bisected(points, cubes, simplices, _cuts(points.shape[1]), holds)


def clipped(surface: Surface, holds: Holds) -> Surface:
    """Return the part of a surface that lies within a shape."""
    dim = surface.points.shape[1]
    if not len(surface.cells):
        return surface
    return _bisected(surface.points, surface.cells, np.arange(dim)[None], _clips(dim), holds)
