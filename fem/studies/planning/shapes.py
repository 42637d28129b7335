"""The distance to any part of a body, from a lattice of its points."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from meshes.arrays import Floats, Ints, Mask
from meshes.bodies.body import Body

MOST_POINTS = 1e6  # of a lattice, which then takes about a second
FINEST = 0.4e-3  # m, below which a lattice would tell the search nothing more
AROUND = 6e-3  # m, of lattice around a shape: more than any clearance that is asked for


class Shape:
    def __init__(self, holds: Callable[[Floats], Mask], low: Floats, high: Floats, surrounds: bool = False) -> None:
        """Sample `holds` on a lattice over a box. A shape that `surrounds` the box also holds all beyond it."""
        self._beyond = -1.0 if surrounds else 1.0
        self.spacing = max(float(np.prod(high - low) / MOST_POINTS) ** (1 / len(low)), FINEST)
        self._low, counts = low, np.ceil((high - low) / self.spacing).astype(int) + 1
        self._high = low + (counts - 1) * self.spacing
        inside = holds(low + self.spacing * np.indices(counts).reshape(len(low), -1).T).reshape(counts)
        self._inside, self.is_empty = inside, not inside.any()
        if self.is_empty or inside.all():
            self._distances = np.full(counts, np.linalg.norm(high - low) * (1 if self.is_empty else -1))
        else:  # the surface lies half a spacing from the points on each side of it
            outward, inward = map(scipy.ndimage.distance_transform_edt, (~inside, inside))
            self._distances = self.spacing * np.where(inside, 0.5 - inward, outward - 0.5)

    def distance(self, points: Floats) -> Floats:
        """Return the signed distance to the shape's surface, which is negative within."""
        nearest = points.clip(self._low, self._high)
        indices = np.moveaxis((nearest - self._low) / self.spacing, -1, 0)
        within = scipy.ndimage.map_coordinates(self._distances, indices, order=1, mode="nearest")
        return within + self._beyond * np.linalg.norm(points - nearest, axis=-1)

    def points(self, deepest: float = np.inf) -> Floats:
        """Return the lattice's points within the shape, down to some depth."""
        return self._low + self.spacing * np.argwhere(self._inside & (self._distances > -deepest))


def _clipped(body: Body, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return a box widened by some room, but not far beyond the body or across an axis of symmetry."""
    first, last = body.bounds()
    low, high = np.maximum(low, first) - AROUND, np.minimum(high, last) + AROUND
    return np.where([axis == "r" for axis in body.axes], low.clip(0), low), high


def region(body: Body, name: str) -> Shape:
    boxes, number, whole = body.boxes_of(name), body.regions.index(name), body.without_holes()
    box = _clipped(body, np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1)))
    return Shape(lambda points: whole.region_at(points) == number, *box)


def outside(body: Body, around: Sequence[Floats], reach: float) -> Shape:
    """Return the shape of all that is not tissue, within `reach` of some points."""
    whole, points = body.without_holes(), np.concatenate(around)
    box = _clipped(body, points.min(axis=0) - reach, points.max(axis=0) + reach)
    return Shape(lambda points: whole.region_at(points) < 0, *box, surrounds=True)


def thinned(points: Floats, count: int) -> tuple[Ints, Ints]:
    """Return the indices of about `count` evenly spread points, and for every point which of those stands for it."""
    size = float(np.ptp(points, axis=0).max()) / count + FINEST / 100
    while True:
        boxes = np.floor((points - points.min(axis=0)) / size).astype(np.int64)
        _, chosen, groups = np.unique(np.ravel_multi_index(boxes.T, boxes.max(axis=0) + 1), True, True)
        if len(chosen) <= count:
            return chosen, groups
        size *= max((len(chosen) / count) ** (1 / points.shape[1]), 1.1)
