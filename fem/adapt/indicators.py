"""The error indicators of a coarse solve, and the cell sizes that follow from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshes.arrays import Floats
from meshes.sizing.facets import Facets
from meshes.sizing.field import STEEPEST, SizeField
from meshes.sizing.zones import Balls, Sizing, Zone

# The accuracy aimed at, in shares of the temperature change.
RECOVERY_ERROR = 0.004  # which leaves the whole field within about 0.4 %
RECOVERY_ERROR_BY_A_FRONT = 0.03  # where the front's own error is some 2 %, and far less elsewhere would be wasted
SPAN = 0.11  # across a cell at a front, which leaves temperatures there within about 2 %
# Beyond a budget of cells, which takes some seconds, their sizes grow by up to LOOSEST.
BUDGET = 15_000
BUDGET_WITH_A_FRONT = 60_000
LOOSEST = 1.5  # which leaves the field within about 1.5 %
LOOSEST_WITH_A_FRONT = 2.3  # which leaves volumes within about 2 %, and temperatures beside a front within about 4 %
HEATED = 0.02  # of the greatest change: where there is less, the shapes of tissues hardly matter

EDGE = 1.4  # Gmsh's edges in a volume, over the size that it is asked for
MOST_CUT = 1.6  # that cutting along labels shortens edges, on average
CELLS = 3.0  # that Gmsh puts into a cube of that size
# Of a coarse cell's size, what its successors may have:
FINEST = 0.15  # where a gradient is singular, no size would do
COARSEST_HEATED = 1.0  # the difference between the two meshes must show the error
COARSEST = 4.0
MOST_CELLS = 120_000  # before mesh.refine: about a minute's work
CORNER_ORDER = 1.3  # the power of the size with which the error at a re-entrant right angle falls
ROUGH_CORNER = 0.02  # the recovery error from which a corner's error shifts the whole field, as at a metal's edge
ADEQUATE = 1.4  # times the sizes wanted, as from a case much like this one


@dataclass(frozen=True)
class ErrorIndicators:
    """The indicators at each vertex of the coarse solve's mesh."""

    points: Floats
    edges: Floats  # their length
    volumes: Floats
    recovery_error: Floats  # as a share of the temperature change, away from fronts
    spans: Floats  # the share of the change that lies across the cells, where a front does
    heat: Floats  # the change there, as a share of the greatest
    order: int
    has_front: bool
    is_loose_at_front: bool  # by mesh.accuracy

    def _sizes(self, looser: float) -> Floats:
        """Return the sizes that equidistribute the error, times `looser`."""
        allowed = RECOVERY_ERROR_BY_A_FRONT if self.has_front else RECOVERY_ERROR
        with np.errstate(divide="ignore"):
            smooth = (allowed / self.recovery_error) ** (1 / (self.order + 1))
            ratios = looser * np.minimum(smooth, SPAN * self.order / 2 / self.spans).clip(FINEST)
        return self.edges / EDGE * np.minimum(ratios, np.where(self.heat > HEATED, COARSEST_HEATED, COARSEST))

    def _excess(self, sizes: Floats, cells: float) -> float:
        """Return the factor by which sizes must grow to make no more than some cells."""
        return max(CELLS * float((self.volumes / sizes**3).sum()) / cells, 1.0) ** (1 / 3)

    @cached_property
    def sizes(self) -> Floats:
        budget, loosest = (BUDGET_WITH_A_FRONT, LOOSEST_WITH_A_FRONT) if self.has_front else (BUDGET, LOOSEST)
        needed = np.inf if self.has_front and self.is_loose_at_front else self._excess(self._sizes(1.0), budget)
        sizes = self._sizes(min(needed, loosest))
        sizes *= self._excess(sizes, MOST_CELLS)
        # Rounded to steps of 2 %, so that the last digits of a solve do not reach the mesh.
        return 1.02 ** np.rint(np.log(sizes) / np.log(1.02))

    def before_cuts(self, asked: Floats) -> "ErrorIndicators":
        """Return these with the edges as long as before a scan's labels cut them, as they will the next mesh's too."""
        return replace(self, edges=(EDGE * asked).clip(self.edges, MOST_CUT * self.edges))

    def balls(self) -> Balls:
        # Between the vertices, cells may then be a little larger, which volumes at `accuracy = "plan"` do not feel.
        radii = self.sizes * (0.3 if self.has_front and self.is_loose_at_front else 0.5)
        return Balls(self.points, radii, self.sizes, STEEPEST)

    def heated(self) -> Balls:
        """Return balls around the heated vertices. They reach the next vertices, as the heat ends somewhere between."""
        is_heated = self.heat > HEATED
        return Balls(self.points[is_heated], self.edges[is_heated] / EDGE, self.sizes[is_heated], STEEPEST)

    def along_corners(self, corners: list[Facets]) -> list[Zone]:
        """Return zones for the sharp edges with a large recovery error, which falls only slowly with the size."""
        from scipy.spatial import KDTree

        if not corners or self.has_front:
            return []
        edges = np.concatenate([corner.nodes for corner in corners])
        nearest = KDTree(self.points).query(edges)[1]
        recovery_error = self.recovery_error[nearest].max(axis=1)
        rough = recovery_error > ROUGH_CORNER
        ratios = ((ROUGH_CORNER / recovery_error[rough]) ** (1 / CORNER_ORDER) / 2).clip(FINEST)
        sizes = self.edges[nearest[rough]].min(axis=1) / EDGE * ratios
        return [Zone(place, size, STEEPEST, singular=True) for place, size in Facets.by_size(edges[rough], 1, sizes)]

    def refinement(self, sizing: Sizing) -> float:
        """Return how much smaller a sizing's cells are than the coarse solve's, where those made their error."""
        weights = (self.recovery_error + self.spans) ** 2 * self.edges
        # Smaller cells at corners gain too little to count as a refinement of second order.
        zones = [zone for zone in sizing.zones if not (zone.singular and isinstance(zone.place, Facets))]
        ratios = np.log(self.edges / EDGE / SizeField(sizing.with_zones(zones))(self.points))
        return float(np.exp(np.average(ratios, weights=weights))) if weights.any() else 1.0

    def is_served_by(self, other: "ErrorIndicators") -> bool:
        """Return whether the mesh made for other indicators would do for these."""
        theirs = SizeField(Sizing([], balls=[other.balls()]))(self.points)
        cells = (self.heat > HEATED) * self.volumes / self.sizes**3
        return bool(cells @ (theirs > ADEQUATE * self.sizes) <= 0.05 * cells.sum())  # single vertices are noisy
