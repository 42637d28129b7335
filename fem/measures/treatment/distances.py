"""Distances to the zone and to its edge, and the least of them over a surface."""

from functools import cached_property

import numpy as np

from fem.measures.level_sets import share_reached
from fem.measures.treatment.contour import Contour
from fem.measures.treatment.segmented import SegmentedSurface
from fem.solve.cells import lattice, pieces
from meshes.arrays import Floats, Mask
from meshes.cells.nearest import Nearest
from meshes.cells.surface import Surface

# The search for the least margin ends with points 1/64 of a facet apart, as it may lie on a crease.
ROUNDS, DIVISIONS = 3, 4
KEPT = 16  # facets in each round that hold the least so far, and as many that could hide a lesser
STARTS = 6  # vertices from which that search looks for the edge, since on a crease two parts are equally near
LONGEST_STEP = 0.25  # of a facet, to the true edge; a longer one means that the excess is flat there


def sizes(corners: Floats) -> Floats:
    """Return the longest edge of each facet."""
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)


class ZoneDistances:
    """Distances to the zone's edge. The body's surface and holes are no part of that, as no tissue lies beyond."""

    def __init__(self, zone: Contour) -> None:
        self.zone, self._edge = zone, np.flatnonzero(~zone.on_the_body)

    @cached_property
    def _from_within(self) -> Nearest:
        return Nearest(self.zone, self._edge)

    @cached_property
    def _from_without(self) -> Nearest:
        return Nearest(self.zone, np.arange(len(self.zone.cells)))

    def _distances(self, nearest: Nearest, points: Floats, starts: int) -> Floats:
        zone, (cells, barycentric) = self.zone, nearest(points, starts)
        rows, at = zone.rows[cells], np.einsum("pc,pcx->px", barycentric, zone.at[cells])
        # A flat facet is a chord of the true edge.
        steps = zone.source.steps_to_the_edge(rows, at)
        sound = np.linalg.norm(steps, axis=1) < LONGEST_STEP * sizes(zone.points[zone.cells[cells]])
        feet = zone.source.places(rows, at) + steps * (sound & ~zone.on_a_facet[cells])[:, None]
        return np.linalg.norm(feet - points, axis=1)

    def margins(self, points: Floats, treated: Mask, starts: int = 1) -> Floats:
        """Return the distance to the zone's edge within it, and minus that to the zone elsewhere; infinite if none."""
        margins = np.where(treated, np.inf, -np.inf)
        if treated.any() and len(self._edge):
            margins[treated] = self._distances(self._from_within, points[treated], starts)
        if not treated.all() and len(self.zone.cells):
            margins[~treated] = -self._distances(self._from_without, points[~treated], starts)
        return margins

    def margins_on(self, surface: Contour | SegmentedSurface) -> Floats:
        """Return the margins at a surface's points."""
        first, dim = np.unique(surface.cells, return_index=True)[1], surface.cells.shape[1]
        return self.margins(*surface.sampled(first // dim, np.eye(dim)[first % dim]))

    def least(self, surface: Contour | SegmentedSurface, margins: Floats, sign: int = 1) -> tuple[float, Floats]:
        """Return the least margin, between the surface's points too, and its place. A negative sign gives the most."""
        (count, dim), values, places = surface.cells.shape, sign * margins[surface.cells], surface.corners
        rows, at = np.arange(count), np.tile(np.eye(dim), (count, 1, 1))  # each piece's facet, and its corners there
        for _ in range(ROUNDS if dim > 1 else 0):
            lowest = values.min(axis=1)
            # A distance changes no faster than its point moves.
            kept = np.union1d(np.argsort(lowest)[:KEPT], np.argsort(lowest - sizes(places) / 2)[:KEPT])
            steps, finer = lattice(dim - 1, DIVISIONS), pieces(dim - 1, DIVISIONS)
            at = np.column_stack([1 - steps.sum(axis=1), steps]) @ at[kept]
            places, treated = surface.sampled(rows[kept].repeat(len(steps)), at.reshape(-1, dim))
            found = self.margins(places, treated, STARTS)
            facets = (len(steps) * np.arange(len(kept))[:, None, None] + finer).reshape(-1, dim)
            values, places, at = sign * found[facets], places[facets], at.reshape(-1, dim)[facets]
            rows = rows[kept].repeat(len(finer))
        return sign * float(values.min()), places.reshape(-1, dim)[values.argmin()]


def share_with(wanted: float, surface: Surface, margins: Floats, power: int) -> float:
    """Return the share of a surface's area with the `wanted` margin. `power` is that of r in the volume element."""
    corners = surface.corners
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))) * corners[..., 0].mean(axis=1) ** power
    spare = np.nan_to_num(margins - wanted, posinf=1.0, neginf=-1.0)
    return float(np.average(share_reached(spare[surface.cells]), weights=areas))
