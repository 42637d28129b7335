"""The rays of a beam in an eye, and what each medium takes out of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.bodies.eye import COATS, REGIONS, Eye
from meshes.bodies.solids import perpendiculars

OPAQUE = 800.0  # an optical depth that leaves no light; more would cost a sum its digits
CHUNK = 20_000  # rays that are followed at a time, which bounds the memory


@dataclass(frozen=True)
class Stretches:
    """The pieces of some rays that each lie in one region, with a row for each ray."""

    ends: Floats  # the points between them
    regions: Ints  # -1 outside the eye
    depths: Floats  # optical

    @property
    def stopped(self) -> Floats:
        """The share of its ray that each piece takes."""
        return -np.exp(self.depths - self.depths.cumsum(axis=1)) * np.expm1(-self.depths)


@dataclass(frozen=True)
class Cone:
    """A converging beam. A ray is known by its *offset*: where it lies in the beam's section at the cornea.

    Rays run straight to the spot, and from there on side by side, as they do in a flat retina.
    """

    eye: Eye
    pupil: Floats  # the point of the beam's axis in the plane of the pupil
    focus: Floats  # and on the front of the pigment epithelium
    narrowing: float  # the spot's width over the beam's
    attenuations: Mapping[str, float]

    @classmethod
    def through(
        cls, eye: Eye, pupil: Floats, aim: Floats, narrowing: float, attenuations: Mapping[str, float]
    ) -> "Cone":
        """Return the cone through a point of the pupil to one on the retina, both given without z."""
        depth = eye.centre[-1] + math.sqrt(eye.layer_bounds[1 + COATS.index("rpe")] ** 2 - aim @ aim)
        return cls(eye, np.append(pupil, eye.lens_bounds[0]), np.append(aim, depth), narrowing, attenuations)

    @cached_property
    def axis(self) -> Floats:
        return (self.focus - self.pupil) / np.linalg.norm(self.focus - self.pupil)

    @cached_property
    def sideways(self) -> Floats:
        return np.eye(2)[:1] if self.eye.dim == 2 else perpendiculars(self.axis)

    @cached_property
    def length(self) -> float:
        """The distance from where the axis enters the eye to the focus."""
        before = self.focus - 2 * self.eye.size * self.axis
        along = self._stretches(before[None], self.focus[None])
        return float(np.linalg.norm(self.focus - along.ends[0, (along.regions[0] >= 0).argmax()]))

    def width(self, points: Floats) -> Floats:
        """Return the beam's width beside some points, as a share of that at the cornea."""
        return self._width((self.focus - points) @ self.axis)

    def _width(self, ahead: Floats) -> Floats:
        return self.narrowing + (1 - self.narrowing) * np.maximum(ahead, 0) / self.length

    def offsets(self, points: Floats) -> Floats:
        """Return the offsets of the rays through some points."""
        return (points - self.focus) @ self.sideways.T / self.width(points)[:, None]

    def _at(self, offsets: Floats, ahead: Floats | float) -> Floats:
        """Return the rays' points at some distance before the focus."""
        ahead = np.broadcast_to(ahead, len(offsets))
        return self.focus - np.outer(ahead, self.axis) + self._width(ahead)[:, None] * offsets @ self.sideways

    def _stretches(self, starts: Floats, ends: Floats) -> Stretches:
        shares, chords = self.eye.crossings(starts, ends), ends - starts
        lengths = np.diff(shares) * np.linalg.norm(chords, axis=1)[:, None]
        (rays, _), middles = np.nonzero(lengths), (shares[:, 1:] + shares[:, :-1])[lengths > 0] / 2
        regions = np.full(lengths.shape, -1)
        regions[lengths > 0] = self.eye.region_at(starts[rays] + middles[:, None] * chords[rays])
        attenuations = np.array([*(self.attenuations.get(name, 0.0) for name in REGIONS), 0.0])
        points = starts[:, None] + shares[..., None] * chords[:, None]
        return Stretches(points, regions, np.minimum(attenuations[regions] * lengths, OPAQUE))

    def followed(self, offsets: Floats, ahead: Floats | None = None) -> Stretches:
        """Follow rays from outside the eye to some distance before the focus, or right through."""
        last = np.full(len(offsets), -self.eye.size) if ahead is None else ahead
        # A beam that is askew meets the cornea sooner on one side.
        turns = [self._at(offsets, 1.2 * self.length), self._at(offsets, np.maximum(last, 0)), self._at(offsets, last)]
        before, beyond = self._stretches(*turns[:2]), self._stretches(*turns[1:])
        return Stretches(
            np.hstack([before.ends, beyond.ends[:, 1:]]),
            np.hstack([before.regions, beyond.regions]),
            np.hstack([before.depths, beyond.depths]),
        )

    def transmitted(self, points: Floats) -> Floats:
        """Return the share of a ray that gets as far as each point."""
        parts = np.array_split(points, len(points) // CHUNK + 1)
        depths = [
            self.followed(self.offsets(part), (self.focus - part) @ self.axis).depths.sum(axis=1) for part in parts
        ]
        return np.exp(-np.concatenate(depths))

    def stopped(self, offsets: Floats) -> dict[str, float]:
        """Return how many whole rays each region takes."""
        along = self.followed(offsets)
        taken = np.bincount(along.regions.ravel() + 1, along.stopped.ravel(), len(REGIONS) + 1)
        return dict(zip(REGIONS, taken[1:].tolist(), strict=True))
