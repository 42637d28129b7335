"""An antenna's parts in its needle's own coordinates: r from the axis, and z from the tip back along the shaft."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.bodies.anatomy import Anatomy
from meshes.bodies.needle import Cone, Dome, Shaft
from meshes.bodies.solids import Rod, perpendiculars
from meshes.sizing.zones import Place

SHAFT = "_shaft"  # ends the name of a needle's second boundary
AROUND = 12  # points on a ring, at which the tissue beside a needle is looked up
SKIM = 1.01  # of the radius, which puts those points in the tissue
LEAST_COVER = 0.2  # of the catheter's wall, left over the metal's edge in a tip that narrows


class Part(IntEnum):
    TISSUE = 0
    METAL = 1
    DIELECTRIC = 2
    AIR = 3
    CATHETER = 4


def needles_of(body: Anatomy) -> list[str]:
    holes = body.holes
    return [name.removesuffix(SHAFT) for name, solid in holes if name.endswith(SHAFT) and isinstance(solid, Shaft)]


@dataclass(frozen=True)
class Track:
    """Where a needle lies, and its outline."""

    tip: Floats
    back: Floats  # the unit vector from the tip along the shaft
    radius: float
    length: float  # to beyond the body
    nose: float = 0.0  # the length over which its tip widens
    is_round: bool = False

    @classmethod
    def of(cls, body: Anatomy, name: str) -> Self:
        holes = dict(body.holes)
        front, shaft = holes[name], holes[name + SHAFT]  # of the solids with one name, the foremost is the last
        assert isinstance(shaft, Rod)
        assert isinstance(front, Dome | Rod)
        if isinstance(front, Dome):
            tip, nose = front.centre + front.radius * front.direction, front.radius
        else:
            tip, nose = front.start, front.length if isinstance(front, Cone) else 0.0
        length = float(np.linalg.norm(shaft.end - tip))
        return cls(tip, shaft.direction, shaft.radius, length, nose, isinstance(front, Dome))

    def at(self, z: float) -> Floats:
        return self.tip + z * self.back

    def radius_at(self, z: Floats) -> Floats:
        share = np.clip(z / self.nose, 0, 1) if self.nose else 1.0 * (z > 0)
        return self.radius * (np.sqrt(share * (2 - share)) if self.is_round else share)

    def widens_to(self, radius: float) -> float:
        """Return the z at which its tip has this radius."""
        share = min(radius / self.radius, 1.0)
        return self.nose * (1 - math.sqrt(1 - share**2) if self.is_round else share)

    def points(self, r: Floats, z: Floats, angle: Floats) -> Floats:
        """Return the body's coordinates of points given about the needle. An axisymmetric body ignores the angle."""
        across = perpendiculars(self.back)
        aside = np.stack([np.cos(angle), np.sin(angle)], axis=-1) @ across if len(across) == 2 else np.abs(across[0])
        return self.tip + z[..., None] * self.back + r[..., None] * aside

    def local_coordinates(self, points: Floats) -> tuple[Floats, Floats]:
        z = (points - self.tip) @ self.back
        return np.linalg.norm(points - self.tip - z[..., None] * self.back, axis=-1), z

    def regions_around(self, body: Anatomy, z: float) -> Ints:
        angles = np.linspace(0, 2 * np.pi, AROUND, endpoint=False)
        return body.region_at(self.points(np.full(AROUND, SKIM * self.radius), np.full(AROUND, z), angles))

    def gap_to(self, points: Iterable[Floats]) -> float:
        """Return the distance from its axis to the nearest of the points."""
        r, z = self.local_coordinates(np.array(list(points)))
        return float(np.hypot(r, np.minimum(z, 0)).min())

    def walls(self, near: float, far: float) -> list[Place]:
        return Rod(self.at(near), self.at(far), self.radius).walls()


@dataclass(frozen=True)
class Layout:
    track: Track
    inner: float  # the radius of the inner conductor,
    bore: float  # of the dielectric,
    outer: float  # and of the outer conductor
    slots: tuple[tuple[float, float], ...]  # the z of their edges
    cable_permittivity: float
    catheter_permittivity: float

    @property
    def end(self) -> float:
        """The z where the metal ends: one catheter wall behind the tip, or more where the tip is too narrow."""
        wall = max(self.track.radius - self.outer, 0.0)
        return max(wall, self.track.widens_to(self.outer + LEAST_COVER * wall))

    @property
    def short(self) -> float:
        """The z of the inner face of the shorting cap, which is as thick as the outer conductor."""
        return self.end + self.outer - self.bore

    def part_at(self, r: Floats, z: Floats) -> Ints:
        parts = np.where(r < self.track.radius_at(z), Part.CATHETER, Part.TISSUE)
        parts[(r < self.outer) & (z > self.end)] = Part.METAL
        parts[(self.inner < r) & (r < self.bore) & (z > self.short)] = Part.DIELECTRIC
        for near, far in self.slots:
            parts[(self.bore < r) & (r < self.outer) & (near < z) & (z < far)] = Part.AIR
        return parts

    def permittivities(self, parts: Ints) -> Floats:
        """Return the permittivity of the dielectric and the catheter, and 1 for the other parts."""
        insulators = [parts == Part.DIELECTRIC, parts == Part.CATHETER]
        return np.select(insulators, [self.cable_permittivity, self.catheter_permittivity], 1.0)
