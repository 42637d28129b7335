"""Convex solids, in one, two or three dimensions, of which tumors, patches and needles are made."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np

from meshes.arrays import Floats
from meshes.sizing.zones import Place


def padded(vector: Floats) -> list[float]:
    return [*map(float, vector), 0.0, 0.0][:3]


def perpendiculars(direction: Floats) -> Floats:
    """Return unit vectors at right angles to a direction and to each other."""
    return np.linalg.svd(direction[None])[2][1:]


class Solid(ABC):
    @abstractmethod
    def distance(self, points: Floats) -> Floats:
        """Return the signed distance, which is negative inside. It need be exact only close to the surface."""

    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def add(self, occ: Any, scale: float) -> int:
        """Add the solid to an OpenCASCADE model whose lengths are multiplied by `scale`."""

    @abstractmethod
    def walls(self) -> list[Place]: ...

    def rims(self) -> list[Place]:
        """Return sharp edges, where gradients are singular."""
        return []

    def section(self) -> "Solid | None":
        """Return the cross-section, if the solid is a prism along the last axis."""
        return None

    @property
    def width(self) -> float:
        low, high = self.bounds()
        return float((high - low).min())

    @property
    def diameter(self) -> float:
        """The diameter of a piece of a tube, however short."""
        return self.width

    @property
    def coarsest(self) -> float:
        """The largest cells that keep the shape of a hole."""
        return self.diameter / 2


@dataclass(frozen=True)
class Box(Solid):
    low: Floats
    high: Floats

    def distance(self, points: Floats) -> Floats:
        return np.maximum(self.low - points, points - self.high).max(axis=1)

    def bounds(self) -> tuple[Floats, Floats]:
        return self.low, self.high

    def add(self, occ: Any, scale: float) -> int:
        create = occ.addBox if len(self.low) == 3 else occ.addRectangle
        return int(create(*padded(self.low * scale), *((self.high - self.low) * scale)))

    def _sides(self, fixed: int) -> list[Place]:
        places = []
        for axes in combinations(range(len(self.low)), fixed):
            for ends in product((self.low, self.high), repeat=fixed):
                low, high = self.low.copy(), self.high.copy()
                for axis, end in zip(axes, ends, strict=True):
                    low[axis] = high[axis] = end[axis]
                places.append(Place(low, high, across=axes if fixed < len(low) else ()))
        return places

    def walls(self) -> list[Place]:
        return self._sides(1)

    def rims(self) -> list[Place]:
        return self._sides(2)

    def section(self) -> Solid:
        return Box(self.low[:-1], self.high[:-1])


@dataclass(frozen=True)
class Ellipsoid(Solid):
    centre: Floats
    radii: Floats

    def distance(self, points: Floats) -> Floats:
        return (np.linalg.norm((points - self.centre) / self.radii, axis=1) - 1) * self.radii.min()

    def bounds(self) -> tuple[Floats, Floats]:
        return self.centre - self.radii, self.centre + self.radii

    def add(self, occ: Any, scale: float) -> int:
        centre, radii = padded(self.centre * scale), self.radii * scale
        if len(radii) == 2:
            major = [1, 0, 0] if radii[0] >= radii[1] else [0, 1, 0]
            return int(occ.addDisk(*centre, radii.max(), radii.min(), zAxis=[0, 0, 1], xAxis=major))
        tag = int(occ.addSphere(*centre, radii[0]))
        if np.ptp(radii) > 0:
            occ.dilate([(3, tag)], *centre, *(radii / radii[0]))
        return tag

    def walls(self) -> list[Place]:
        least = float(self.radii.min())
        spare = self.radii - least
        radii = (0.0 if spare.any() else least, least)
        return [Place(self.centre - spare, self.centre + spare, tuple(range(len(spare))), radii)]


@dataclass(frozen=True)
class Rod(Solid):
    """A cylinder from `start` to `end`, or a `Cone` with its point at `start`. In 2D, its outline."""

    start: Floats
    end: Floats
    radius: float
    pointed: bool = False

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.end - self.start))

    @property
    def direction(self) -> Floats:
        return (self.end - self.start) / self.length

    @property
    def width(self) -> float:
        return min(2 * self.radius, self.length)

    @property
    def diameter(self) -> float:
        return 2 * self.radius

    @property
    def axis(self) -> int | None:
        """The coordinate axis that a cylinder runs along, if any."""
        moving = np.flatnonzero(np.abs(self.direction) > 1e-12)
        return int(moving[0]) if len(moving) == 1 and not self.pointed else None

    def outwards(self, count: int, axisymmetric: bool) -> Floats:
        """Return unit vectors that point away from its axis: `count` of them in 3D, and one for each side in 2D."""
        across = perpendiculars(self.direction)
        if len(self.start) < 3:
            return np.abs(across) if axisymmetric else np.vstack([across, -across])
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)]) @ across

    def distance(self, points: Floats) -> Floats:
        along = (points - self.start) @ self.direction
        aside = np.linalg.norm(points - self.start - np.outer(along, self.direction), axis=1)
        slope = self.radius / self.length
        wall = (aside - slope * along) / np.hypot(1, slope) if self.pointed else aside - self.radius
        return np.maximum(wall, np.maximum(-along, along - self.length))

    def bounds(self) -> tuple[Floats, Floats]:
        margin = self.radius * np.sqrt(np.maximum(1 - self.direction**2, 0))
        return np.minimum(self.start, self.end) - margin, np.maximum(self.start, self.end) + margin

    def add(self, occ: Any, scale: float) -> int:
        start, end, radius = self.start * scale, self.end * scale, self.radius * scale
        if len(start) == 3:
            return int(occ.addCylinder(*start, *(end - start), radius))
        aside = radius * perpendiculars(self.direction)[0]
        corners = [end + aside, end - aside, *([start] if self.pointed else [start - aside, start + aside])]
        tags = [occ.addPoint(*padded(corner)) for corner in corners]
        lines = [occ.addLine(a, b) for a, b in zip(tags, [*tags[1:], tags[0]], strict=True)]
        return int(occ.addPlaneSurface([occ.addCurveLoop(lines)]))

    def walls(self) -> list[Place]:
        axes, axis = tuple(range(len(self.start))), self.axis
        if axis is None:
            return [Place(self.start, self.start, axes, (0.0, self.radius), self.end - self.start)]
        if len(axes) == 2:
            return Box(*self.bounds()).walls()
        aside = tuple(other for other in axes if other != axis)
        low, high = np.minimum(self.start, self.end), np.maximum(self.start, self.end)
        caps = [Place(end, end, aside, (0.0, self.radius), across=(axis,)) for end in (low, high)]
        return [Place(low, high, aside, (self.radius, self.radius), across=aside), *caps]

    def rims(self) -> list[Place]:
        first = [Place(self.start, self.start)] if self.pointed else ring(self.start, self.direction, self.radius)
        return first + ring(self.end, self.direction, self.radius)

    def section(self) -> Solid | None:
        if len(self.start) == 2:
            return None if self.axis is None else Box(*self.bounds()).section()
        return Ellipsoid(self.start[:2], np.full(2, self.radius)) if self.axis == 2 else None


def circle(centre: Floats, normal: Floats, radius: float) -> Floats:
    """Return the corners of a closed polygon around a normal; in 2D, its two ends."""
    angles = np.linspace(0, 2 * np.pi, 25)
    turns = np.array([[1.0], [-1.0]]) if len(centre) == 2 else np.column_stack([np.cos(angles), np.sin(angles)])
    return centre + radius * turns @ perpendiculars(normal)


def outline(corners: Floats) -> list[Place]:
    if corners.shape[1] == 2:
        return [Place(end, end) for end in corners]
    return [Place(start, start, sweep=end - start) for start, end in pairwise(corners)]


def ring(centre: Floats, normal: Floats, radius: float) -> list[Place]:
    still = tuple(int(axis) for axis in np.flatnonzero(np.abs(normal) < 1e-12))
    return (
        [Place(centre, centre, still, (radius, radius))] if len(still) == 2 else outline(circle(centre, normal, radius))
    )
