"""A needle: an active part from the tip, and a shaft that runs on out of the body."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from meshes.arrays import Floats
from meshes.bodies.body import Body
from meshes.bodies.solids import Rod, Solid, padded, perpendiculars, ring
from meshes.sizing.zones import Place

STRIPS = 6  # fewer bulge so far that the cells beside them fold
LONGEST_FACET = 3.0  # diameters, which keeps a shaft's volume to 1 %
FEWEST_FACETS = 8  # along it, as those at its ends may have to be flattened
# OpenCASCADE fails to cut a tumor whose own seam lies in one plane with a strip's edge.
ASKEW = 0.4  # radians


def _turned(occ: Any, tag: int, pivot: Floats, direction: Floats) -> int:
    """Turn a volume that was built along z to a direction, so that the seams of a needle's pieces meet."""
    occ.rotate([(3, tag)], *pivot, 0, 0, 1, ASKEW)
    turn = np.cross([0, 0, 1], direction)
    axis = turn if np.linalg.norm(turn) > 1e-12 else [1, 0, 0]
    occ.rotate([(3, tag)], *pivot, *axis, math.atan2(np.linalg.norm(turn), direction[2]))
    return int(tag)


@dataclass(frozen=True)
class Shaft(Rod):
    """A cylinder whose wall is in strips. They keep it round, so its cells can be far longer than it is wide."""

    blunt: bool = True  # whether its start is a sharp edge, and not where a round tip goes on

    def rims(self) -> list[Place]:
        return super().rims() if self.blunt else ring(self.end, self.direction, self.radius)

    @property
    def coarsest(self) -> float:
        longest = min(LONGEST_FACET * self.diameter, max(self.length / FEWEST_FACETS, self.diameter))
        return longest if len(self.start) == 3 else super().coarsest

    def add(self, occ: Any, scale: float) -> int:
        if len(self.start) == 2:
            return super().add(occ, scale)
        start, angles = self.start * scale, np.arange(STRIPS) * 2 * math.pi / STRIPS
        rim = start + self.radius * scale * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        middle, corners = occ.addPoint(*start), [occ.addPoint(*corner) for corner in rim]
        arcs = [occ.addCircleArc(a, middle, b) for a, b in pairwise([*corners, corners[0]])]
        occ.remove([(0, middle)])
        swept = occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(arcs)]))], 0, 0, self.length * scale)
        return _turned(occ, next(tag for dim, tag in swept if dim == 3), start, self.direction)


@dataclass(frozen=True)
class Cone(Rod):
    """A cone whose wall is in six strips, as triangles that wrap around a whole cone collapse near its point."""

    pointed: bool = True

    def add(self, occ: Any, scale: float) -> int:
        if len(self.start) == 2:
            return super().add(occ, scale)
        apex, length, radius = self.start * scale, self.length * scale, self.radius * scale
        cone = occ.addCone(*apex, 0, 0, length, 0, radius)
        angles = np.arange(1, 6) * math.pi / 3  # the seam is the sixth line
        feet = apex + np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(5, length)])
        lines = [(1, occ.addLine(occ.addPoint(*apex), occ.addPoint(*foot))) for foot in feet]
        ((_, tag),) = occ.fragment([(3, cone)], lines)[1][0]
        return _turned(occ, tag, apex, self.direction)


@dataclass(frozen=True)
class Dome(Solid):
    """Half a ball, bulging from its flat face along `direction`."""

    centre: Floats
    direction: Floats
    radius: float

    @property
    def width(self) -> float:
        return 2 * self.radius

    def distance(self, points: Floats) -> Floats:
        offsets = points - self.centre
        return np.maximum(np.linalg.norm(offsets, axis=1) - self.radius, -offsets @ self.direction)

    def bounds(self) -> tuple[Floats, Floats]:
        return Rod(self.centre, self.centre + self.radius * self.direction, self.radius).bounds()

    def add(self, occ: Any, scale: float) -> int:
        centre, radius = self.centre * scale, self.radius * scale
        aside = perpendiculars(self.direction)[0]
        if len(centre) == 3:
            half_ball = occ.addSphere(*centre, radius, angle1=-math.pi / 2, angle2=0.0)
            return _turned(occ, half_ball, centre, -self.direction)
        left, front, right = (occ.addPoint(*padded(centre + radius * way)) for way in (aside, self.direction, -aside))
        middle = occ.addPoint(*padded(centre))
        curves = [
            occ.addCircleArc(left, middle, front),
            occ.addCircleArc(front, middle, right),
            occ.addLine(right, left),
        ]
        occ.remove([(0, middle)])
        return int(occ.addPlaneSurface([occ.addCurveLoop(curves)]))

    def walls(self) -> list[Place]:
        return [Place(self.centre, self.centre, tuple(range(len(self.centre))), (0.0, self.radius))]


def default_entry(body: Body, tip: Floats) -> Floats:
    """Return a point straight out across the layers from the tip, or along the axis where symmetry demands it."""
    if body.axes == ("r", "z") and body.layer_axes == (0,):
        return np.array([tip[0], -body.size])
    is_central = body.is_round and body.layer_coordinate(tip[None])[0] == 0
    outward = tip + np.eye(body.dim)[body.layer_axes[-1]] if is_central else tip
    return body.moved(outward[None], body.surface_coordinate + (body.size if body.exposed else -body.size))[0]


def tip_length(shape: str, diameter: float, angle: float) -> float:
    return {"flat": 0.0, "round": diameter / 2, "cone": diameter / 2 / math.tan(angle / 2)}[shape]


def needle(
    body: Body, tip: Floats, entry: Floats, diameter: float, active_length: float, shape: str, angle: float
) -> tuple[list[Solid], Rod]:
    """Return the solids of the active part, and the shaft."""
    back, radius = (entry - tip) / np.linalg.norm(entry - tip), diameter / 2
    nose = tip_length(shape, diameter, angle)
    shoulder, joint = tip + nose * back, tip + active_length * back
    has_cylinder = active_length > nose * (1 + 1e-6)
    active: list[Solid] = [Shaft(shoulder, joint, radius, blunt=shape != "round")] if has_cylinder else []
    if shape != "flat":
        active.append(Dome(shoulder, -back, radius) if shape == "round" else Cone(tip, shoulder, radius))
    low, high = body.bounds()
    moving = np.abs(back) > 1e-12
    leaves = (np.where(back > 0, high + diameter, low - diameter) - tip)[moving] / back[moving]
    return active, Shaft(joint, tip + max(float(leaves.min()), active_length + diameter) * back, radius)
