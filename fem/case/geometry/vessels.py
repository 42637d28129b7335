"""`[[geometry.vessel]]`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from fem.values.fields import Length, Name, Point
from fem.values.placement import extent_of, point
from fem.values.section import KeyProblem, Section, blamed_on
from meshes.arrays import Floats
from meshes.bodies import vessel
from meshes.bodies.body import Body
from meshes.bodies.solids import Ellipsoid, Solid
from meshes.errors import GeometryError

JUNCTION = 6  # diameters around a shared end, within which vessels may overlap
CLEARANCE = 1.01  # times the distance at which two holes touch: a thinner wall between them is a sliver to mesh
SAMPLES, MOST_COMPARED = 400, 1500  # points on each leg of the axis, and in all for a table of their distances
JOINT = 0.58  # diameters: the radius of a ball that is wider than the tubes, so that it cuts them and does not graze


class VesselPath(Section):
    """A tube cut out of the body. Its wall is the boundary `NAME`. Vessels may meet where one ends and others start."""

    name: Name
    path: list[Point] = Field(min_length=2, description="Points in the direction of flow; corners are rounded")
    diameter: Length

    def tube(self, key: str, body: Body) -> vessel.Tube:
        if body.dim < 3 and body.axes != ("r", "z"):
            raise KeyProblem(key, "a vessel needs axisymmetric or 3d coordinates")
        path = np.array(
            [point(f"{key}.path.{number}", position, body.axes) for number, position in enumerate(self.path)]
        )
        if body.dim == 2 and path[:, 0].any():
            raise KeyProblem(f"{key}.path", "an axisymmetric vessel lies on the axis, r = 0; use 3d for any other")
        with blamed_on(f"{key}.path", GeometryError):
            return vessel.tube(body, path, self.diameter)

    def holes(self, key: str, body: Body, others: Sequence["VesselPath"]) -> tuple[list[tuple[str, Solid]], Floats]:
        """Return the vessel's solids, each with its boundary's name, and the axis points that must keep clear."""
        tube = self.tube(key, body)
        axis = np.concatenate(np.linspace(tube.centreline[:-1], tube.centreline[1:], SAMPLES).transpose(1, 0, 2))
        axis, solids = axis[body.region_at(axis) >= 0], list(tube.solids)
        if not len(axis) or self.diameter >= body.size:
            raise KeyProblem(f"{key}.path", f"the vessel misses the body, or is wider than it, {extent_of(body)}")
        thinned = axis[:: 1 + len(axis) // MOST_COMPARED]
        stations, squares = (
            tube.along(thinned),
            sum((coordinate[:, None] - coordinate) ** 2 for coordinate in thinned.T),
        )
        far_along = np.abs(stations[:, None] - stations) > 2 * self.diameter
        if (far_along & (squares < (CLEARANCE * self.diameter) ** 2)).any():
            raise KeyProblem(f"{key}.path", "the vessel runs into itself; keep its turns more than a diameter apart")
        for end in (self.path[0], self.path[-1]):
            joined = [other for other in others if end in (other.path[0], other.path[-1])]
            if len(joined) == 1:
                continue
            widest = max(other.diameter for other in joined)
            self._refuse_fold(key, end, joined, JUNCTION * widest)
            axis = axis[np.linalg.norm(axis - end, axis=1) > JUNCTION * widest]
            # A ball fills the wedge that tubes leave where they meet at an angle.
            if joined[0] is self and body.dim == 3 and body.region_at(np.array([end]), -widest)[0] >= 0:
                solids.append(Ellipsoid(np.array(end), np.full(3, JOINT * widest)))
        return [(self.name, solid) for solid in solids], axis

    def _away_from(self, end: list[float]) -> Floats:
        leg = np.subtract(self.path[1 if end == self.path[0] else -2], end)
        return np.asarray(leg / max(np.linalg.norm(leg), 1e-300))  # a leg of no length is refused later

    def _refuse_fold(self, key: str, end: list[float], joined: Sequence["VesselPath"], reach: float) -> None:
        for other in joined[: joined.index(self)]:
            gap = reach * np.linalg.norm(self._away_from(end) - other._away_from(end))
            if gap < (self.diameter + other.diameter) / 2:
                raise KeyProblem(
                    f"{key}.path", f'the vessel runs inside "{other.name}" where they meet; widen the angle'
                )
