"""A body that a Gmsh script describes, and that can therefore be meshed to any sizes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from meshes.arrays import Floats, Ints, Mask
from meshes.cells.curved import cell_volumes
from meshes.cells.tagged import EDGES, TaggedMesh, cell_facets, row_labels
from meshes.files.body import FileBody
from meshes.sizing.facets import Condition, Facets, measures
from meshes.sizing.zones import FAR_GROWTH, Sizing, Zone

OUTSIDE = -1  # in place of a region's number
FLATTEST = 8  # the width of the cells in a thin region, over its thickness
ARC = 2 / 5.5  # radians that a quadratic cell may span, which holds a round volume to 0.1 %
MOST_ROUND_CELLS = 8000  # on faces of one curvature; more are fillets and threads, whose cells are rationed
SHARP = math.radians(40)  # Gmsh's usual angle for the edges of a part


@dataclass(frozen=True, eq=False, kw_only=True)
class ScriptBody(FileBody):
    """A script's body. Its `mesh` is only an outline of where things are; runs use the meshes from `meshed`."""

    remesh: Callable[[Sizing], FileBody]

    has_fixed_cells = False

    def meshed(self, sizing: Sizing) -> TaggedMesh:
        affordable, shortfalls = sizing.affordable()
        tagged = self.remesh(affordable).tagged()
        tagged.warnings += shortfalls
        return tagged

    @cached_property
    def _walls(self) -> tuple[Ints, Ints]:
        """The nodes of the faces at which a region ends, and the regions on the two sides of each."""
        facets, tags = cell_facets(self.mesh.cells, self.dim), self.mesh.tags.repeat(self.dim + 1)
        _, first, labels, counts = np.unique(
            row_labels(facets[:, : self.dim]), return_index=True, return_inverse=True, return_counts=True
        )
        other = np.where(counts == 1, OUTSIDE, np.bincount(labels, tags).astype(int) - tags[first])
        differ = tags[first] != other
        return facets[first[differ]], np.sort(np.column_stack([tags[first], other])[differ], axis=1)

    def _facets(self, nodes: Ints, tags: Ints | tuple[int, ...] = ()) -> Facets:
        regions = tuple(self.regions[tag] for tag in np.unique(tags) if tag != OUTSIDE)
        return Facets.of(self.mesh.points[nodes], self.dim - 1, regions)

    def _around(self, region: str) -> Ints:
        nodes, sides = self._walls
        return nodes[(sides == self.regions.index(region)).any(axis=1)]

    def surface_of(self, region: str) -> Facets:
        """Return all the faces that enclose a region."""
        return self._facets(self._around(region), (self.regions.index(region),))

    def region_places(self, region: str) -> list[Facets]:
        """Return the faces that a region shares with each of the others."""
        nodes, sides = self._walls
        pairs = np.unique(sides[(sides == self.regions.index(region)).any(axis=1)], axis=0)
        return [self._facets(nodes[(sides == pair).all(axis=1)], pair) for pair in pairs if OUTSIDE not in pair]

    def boundary_places(self, name: str) -> list[Facets]:
        """Return the faces of a boundary, region by region."""
        rows = self.groups[name]
        tags = self.mesh.tags[self.faces.cell[rows]]
        return [self._facets(self.faces.nodes[rows[tags == tag]], (tag,)) for tag in np.unique(tags)]

    def corners_of(self, region: str) -> list[Facets]:
        """Return the sharp edges of a region that lie on no outer face, where the gradient may be singular."""
        if self.dim == 1:
            return []
        ridges, bends, _ = self._ridges(self._around(region))
        outer = self.faces.nodes[self.faces.outer]
        return self._edges(ridges[(bends > SHARP) & ~np.isin(ridges, outer).all(axis=1)])

    def rims_of(self, boundary: str, condition: Condition | None = None) -> list[Facets]:
        """Return the edges at which a boundary's gradient may be singular.

        Those are where it ends, unless at a convex edge of the body, and where it has a concave edge of its own.
        One that a `condition` picks ends where that does, and not along the ragged faces of the outline.
        """
        if self.dim == 1:
            return []
        rows = np.union1d(np.flatnonzero(self.faces.outer), self.groups[boundary])
        named = np.isin(rows, self.groups[boundary])
        ridges, bends, pairs = self._ridges(self.faces.nodes[rows])
        first, second = rows[pairs.T]
        convex = self._heights(first, self.face_centres[second]) > 0
        named_count, sharp = named[pairs].sum(axis=1), bends > SHARP
        free = (pairs[:, 0] == pairs[:, 1]) & (named_count > 0)  # the end of a sheet within the body
        singular, ending = free | ((named_count > 0) & sharp & ~convex), (named_count == 1) & ~sharp
        if condition and ending.any():
            around = np.unique(pairs[~sharp & np.isin(pairs, pairs[ending]).any(axis=1)])
            if edge := self._facets(self.faces.nodes[rows[around]]).edge_of(condition):
                return [*self._edges(ridges[singular]), edge]
        return self._edges(ridges[singular | ending])

    def _heights(self, rows: Ints, points: Floats) -> Floats:
        """Return the height of each point above a face, as a share of that of the face's cell."""
        corners = self.mesh.points[self.faces.nodes[rows, : self.dim]]
        inside = self.mesh.points[self.mesh.cells[self.faces.cell[rows], : self.dim + 1]].mean(axis=1)
        volumes = [np.linalg.det(corners - apex[:, None]) for apex in (points, inside)]
        return volumes[0] / volumes[1]

    def _ridges(self, facets: Ints) -> tuple[Ints, Floats, Ints]:
        """Return the edges of some faces (in 2D their ends), the angle of the bend at each, and two faces at it."""
        kept = np.array(list(combinations(range(self.dim), self.dim - 1)))
        ridges = facets[:, kept].reshape(-1, self.dim - 1)
        labels = row_labels(ridges)
        first = np.unique(labels, return_index=True)[1]
        last = len(labels) - 1 - np.unique(labels[::-1], return_index=True)[1]
        pairs, ridges = np.column_stack([first, last]) // self.dim, ridges[first]
        ends = self.mesh.points[ridges]
        away = self.mesh.points[facets[pairs, : self.dim]].mean(axis=2) - ends[:, :1]
        if self.dim == 3:
            along = _unit(ends[:, 1:] - ends[:, :1])
            away -= (away * along).sum(axis=2, keepdims=True) * along
        return ridges, np.arccos(np.clip(-_unit(away).prod(axis=1).sum(axis=1), -1, 1)), pairs

    def _edges(self, ridges: Ints) -> list[Facets]:
        """Return ridges as a place, on the true curves where the outline's edges follow any."""
        if not len(ridges):
            return []
        points, cells = self.mesh.points, self.mesh.cells
        if self.dim == 3 and cells.shape[1] > 4:
            near = cells[np.isin(cells[:, :4], ridges).sum(axis=1) > 1]
            edges = near[:, [[*ends, 4 + number] for number, ends in enumerate(EDGES[3])]].reshape(-1, 3)
            labels = row_labels(np.concatenate([edges[:, :2], ridges]))
            ridges = edges[np.unique(labels[: len(edges)], return_index=True)[1][labels[len(edges) :]]]
        return [Facets.of(points[ridges], self.dim - 2)]

    def crossings(self, region: str, centre: Floats, radius: float) -> list[tuple[float, float]]:
        """Return the ranges of the last coordinate over which a column along that axis meets a region's faces."""

        def in_column(centres: Floats, radii: Floats) -> Mask:
            return np.linalg.norm(centres[:, :-1] - centre, axis=1) <= radius + radii

        faces = self._around(region)
        slopes = np.ptp(self.mesh.points[faces][..., :-1], axis=1)
        if not (facing := (slopes > 1e-9 * self.size).all(axis=1)).any():  # the others lie along the column
            return []
        piece = radius / 4  # which places a sloping face to within a small part of the column's width
        depths = np.sort(self._facets(faces[facing]).balls(piece, in_column)[0][:, -1])
        runs = np.split(depths, np.flatnonzero(np.diff(depths) > piece) + 1)
        return [(float(run[0]), float(run[-1])) for run in runs if len(run)]

    @cached_property
    def _thicknesses(self) -> Floats:
        """The thickness of each region, taken as a plate. The last entry is that of the outside."""
        nodes, sides = self._walls
        areas = measures(self.mesh.points[nodes[:, : self.dim]])
        enclosing = np.bincount(sides.ravel() - OUTSIDE, areas.repeat(2))[1:]
        volumes = np.bincount(self.mesh.tags, cell_volumes(self.mesh.points, self.mesh.cells))
        return np.append(2 * volumes / enclosing, np.inf)

    def shape_zones(self) -> Iterator[Zone]:
        """Yield zones of the cell sizes that thin regions and curved faces need, whatever the heat does."""
        if self.dim == 1:
            return
        for region, thickness in zip(self.regions, self._thicknesses, strict=False):
            if FLATTEST * thickness < self.size:
                yield Zone(self.surface_of(region), FLATTEST * float(thickness), FAR_GROWTH)
        if self.mesh.cells.shape[1] > self.dim + 1:
            yield from self._curved_zones()

    def _curved_zones(self) -> Iterator[Zone]:
        nodes, sides = self._walls
        faces = self.mesh.points[nodes]
        edges = faces[:, [[*ends, self.dim + number] for number, ends in enumerate(EDGES[self.dim - 1])]]
        radii = _radii(edges)
        # A cell on a thin curved wall must bulge by less than the wall is thick, or it folds.
        sizes = np.minimum(ARC * radii, np.sqrt(radii * self._thicknesses[sides].min(axis=1, keepdims=True)))
        curved = radii < 10 * self.size  # a gentler curve is followed by the largest cells
        # A triangle with one curved edge is flat, and only that edge needs small cells.
        bent = curved.sum(axis=1) >= self.dim - 1
        alone = curved & ~bent[:, None]
        on_faces = Facets.by_size(faces[bent], self.dim - 1, sizes[bent].min(axis=1))
        for place, size in (*on_faces, *Facets.by_size(edges[alone], 1, sizes[alone])):
            yield Zone(place, size, FAR_GROWTH, firm=place.cell_count(size) <= MOST_ROUND_CELLS)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _radii(edges: Floats) -> Floats:
    """Return the radius of the circle through the two ends and the middle node of each edge."""
    first, second, middle = np.moveaxis(edges, -2, 0)
    along = _unit(second - first)
    bulge = middle - (first + second) / 2
    height = np.linalg.norm(bulge - (bulge * along).sum(axis=-1, keepdims=True) * along, axis=-1)
    with np.errstate(divide="ignore"):
        return ((second - first) ** 2).sum(axis=-1) / (8 * height) + height / 2
