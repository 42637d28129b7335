"""What every reader returns: an array, and where its voxels lie."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats, Mask

# Where x, y and z point: to the patient's right, anterior and superior, or left, posterior and superior.
System = Literal["ras", "lps"]
MILLIMETRE = 1e-3
METRES = {"meter": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "micron": 1e-6, "um": 1e-6, "\\u00B5m": 1e-6, "nm": 1e-9}
METRES |= {"metre": 1.0, "centimeter": 1e-2, "millimeter": 1e-3, "millimetre": 1e-3, "micrometer": 1e-6}
METRES |= {"µm": 1e-6, "μm": 1e-6}
SAME_PLACE = 0.05  # of a voxel: more than the rounding in any header
WHOLE = 1e-3  # how far from a whole number a label may be, as one that went through floating point is


def corners(shape: tuple[int, ...]) -> Floats:
    """Return the indices of an array's corner voxels."""
    return np.array(list(np.ndindex(*[2] * len(shape)))) * (np.array(shape) - 1.0)


@dataclass(frozen=True, eq=False)
class Frame:
    """An affine grid: the centre of the voxel at an index lies at `origin + steps @ index`, in metres."""

    origin: Floats
    steps: Floats

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.steps)

    @property
    def spacing(self) -> Floats:
        return np.linalg.norm(self.steps, axis=0)

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.steps)))

    def indices(self, points: Floats) -> Floats:
        # Stored axis by axis, which NumPy works through several times faster than point by point.
        offsets = np.subtract(np.reshape(points, (-1, len(self.origin))).T, self.origin[:, None], order="C")
        return (self.inverse @ offsets).T.reshape(np.shape(points))

    def points(self, indices: Floats) -> Floats:
        return self.origin + indices @ self.steps.T

    def bounds(self, first: Floats, last: Floats) -> tuple[Floats, Floats]:
        """Return the box around a range of indices."""
        centre, half = self.points((first + last) / 2), np.abs(self.steps) @ (last - first) / 2
        # Rounding must not move an end off 0.
        low, high = (np.where(np.abs(end) < 1e-14 * half, 0.0, end) for end in (centre - half, centre + half))
        return low, high

    def turned(self, given: System, wanted: System) -> "Frame":
        """Return the same voxels in another system. Only a volume has one."""
        if given == wanted or len(self.origin) != 3:
            return self
        signs = np.array([-1.0, -1.0, 1.0])
        return Frame(signs * self.origin + 0.0, signs[:, None] * self.steps + 0.0)  # adding 0 clears any -0.0

    def distance_from(self, other: "Frame", shape: tuple[int, ...]) -> float:
        """Return the greatest distance between the places that two frames give a voxel."""
        ends = corners(shape)
        return float(np.linalg.norm(self.points(ends) - other.points(ends), axis=1).max())

    def matches(self, other: "Frame", shape: tuple[int, ...]) -> bool:
        """Say whether both are one grid, but for the rounding in headers."""
        return self.distance_from(other, shape) < SAME_PLACE * float(self.spacing.min())

    def is_part_of(self, other: "Frame", shape: tuple[int, ...]) -> bool:
        """Say whether each voxel is one of the other grid's, in whatever order and however far that one reaches."""
        steps, origin = np.rint(other.inverse @ self.steps), np.rint(other.indices(self.origin))
        if not (np.abs(steps).sum(axis=0) == 1).all():
            return False
        return self.matches(Frame(other.points(origin), other.steps @ steps), shape)


def in_itk(steps: Floats, origin: Floats | None = None) -> Frame | None:
    """Return the frame in RAS of a volume whose header ITK takes to be in LPS, and by default to start at 0."""
    return Frame(np.zeros(3) if origin is None else origin, steps).turned("lps", "ras") if len(steps) == 3 else None


@dataclass(frozen=True)
class Segment:
    number: int | None  # as the file counts it; Slicer's layers may each use the same
    name: str
    values: frozenset[int]  # of the voxels that belong to it. Overlapping segments share some
    precedence: int = 0  # the place of its file in a list, of which the later lie on top
    named: bool = True  # whether the name can serve for a region, and is not only the file's with a number


@dataclass(frozen=True, eq=False)
class Scan:
    values: NDArray[Any]
    frame: Frame | None = None  # in metres, and in RAS if it is a volume; `None` if the file gives no position
    spacing: Floats | None = None  # where the file gives that, but no position
    shown: Frame | None = None  # in RAS: where ITK and so 3D Slicer put a volume that does not say where it lies
    system: System = "ras"  # that the file itself is written in
    segments: tuple[Segment, ...] = ()  # where the file names them
    overlaid: bool = False  # whether the values only number the combinations of segments
    rounding: float = 0.0  # how far a value may be off, from being stored as a scaled integer
    clear: Mask | None = None  # a picture's transparent pixels
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def overlay(
    shape: tuple[int, ...], parts: Iterable[tuple[int, Any, Mask]], names: list[tuple[int, str]]
) -> tuple[NDArray[Any], tuple[Segment, ...]]:
    """Return one array for segments that may overlap, in which each combination has a value, and those segments.

    A part is an index into `names`, a slice of the volume, and the segment's voxels within that slice.
    """
    values = np.zeros(shape, dtype=np.uint16)
    combinations: list[frozenset[int]] = [frozenset()]
    value_of = {combinations[0]: 0}
    for row, box, mask in parts:
        before, where = np.unique(values[box][mask], return_inverse=True)
        after = [combinations[value] | {row} for value in before]
        for combination in (combination for combination in after if combination not in value_of):
            value_of[combination] = len(combinations)
            combinations.append(combination)
        values[box][mask] = np.array([value_of[combination] for combination in after], dtype=values.dtype)[where]
    return values, tuple(
        Segment(number, name, frozenset(value for value, combination in enumerate(combinations) if row in combination))
        for row, (number, name) in enumerate(names)
    )
