"""A rectilinear grid whose voxels change in size along each axis, as those of FDTD solvers do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.scans import Frame


def _continued(at: Floats, knots: Floats, values: Floats) -> Floats:
    """Interpolate linearly, and continue the first and last pieces beyond the knots."""
    first, last = ((values[end] - values[inner]) / (knots[end] - knots[inner]) for end, inner in ((0, 1), (-1, -2)))
    return np.interp(at, knots, values) + first * np.minimum(at - knots[0], 0) + last * np.maximum(at - knots[-1], 0)


@dataclass(frozen=True, eq=False)
class GradedFrame:
    """A frame whose index is linear between voxel centres, with its faces half an index beyond the outermost."""

    centres: tuple[Floats, ...]  # along each axis, ascending, in metres
    edges: tuple[Floats, ...]

    @cached_property
    def _knots(self) -> list[tuple[Floats, Floats]]:
        """The positions of the faces and centres along each axis, and their indices."""
        return [
            (np.r_[edges[0], centres, edges[-1]], np.r_[-0.5, np.arange(len(centres)), len(centres) - 0.5])
            for centres, edges in zip(self.centres, self.edges, strict=True)
        ]

    @cached_property
    def evened(self) -> Frame:
        """A frame of as many voxels over the same box, but of one size."""
        steps = np.array([np.diff(edges).mean() for edges in self.edges])
        return Frame(np.array([edges[0] for edges in self.edges]) + steps / 2, np.diag(steps))

    def along(self, axis: int, positions: Floats) -> Floats:
        """Return the indices of positions along one axis."""
        return _continued(positions, *self._knots[axis])

    def indices(self, points: Floats) -> Floats:
        return np.stack([self.along(axis, points[..., axis]) for axis in range(len(self.centres))], axis=-1)

    def points(self, indices: Floats) -> Floats:
        return np.stack([_continued(indices[..., axis], *knots[::-1]) for axis, knots in enumerate(self._knots)], -1)

    def bounds(self, first: Floats, last: Floats) -> tuple[Floats, Floats]:
        """Return the box around a range of indices."""
        return self.points(first), self.points(last)

    def sizes(self, voxels: Ints) -> Floats:
        return np.stack([np.diff(edges)[voxels[..., axis]] for axis, edges in enumerate(self.edges)], axis=-1)

    def integral(self, values: Floats) -> float:
        """Integrate values that are constant in each voxel, where NaN counts as 0."""
        values = np.nan_to_num(values)
        for edges in reversed(self.edges):
            values = values @ np.diff(edges)
        return float(values)

    def cropped(self, first: Ints, end: Ints) -> "GradedFrame":
        return GradedFrame(
            tuple(centres[start:stop] for centres, start, stop in zip(self.centres, first, end, strict=True)),
            tuple(edges[start : stop + 1] for edges, start, stop in zip(self.edges, first, end, strict=True)),
        )

    def finest_across(self, low: Floats, high: Floats) -> Floats:
        """Return the widths of boxes, each in units of the finest voxel that it meets along that axis."""
        finest = np.empty_like(low)
        for axis, edges in enumerate(self.edges):
            first, last = (edges[1:-1].searchsorted(end[:, axis]) for end in (low, high))
            # Every second range lies between two boxes, and is dropped.
            ranges = np.column_stack([first, last + 1]).ravel()
            finest[:, axis] = np.minimum.reduceat(np.r_[np.diff(edges), np.inf], ranges)[::2]
        return (high - low) / finest
