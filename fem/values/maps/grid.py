"""A value given on a grid of voxels: `{ volume = "sar.nii", unit = "W/kg" }`."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np

from fem.values.maps.graded import GradedFrame
from meshes import scans
from meshes.arrays import Floats, Ints, Mask
from meshes.bodies.body import Body

ROUNDING = 1e-6  # of a voxel: a point on a face of the map is within it
MANY = 100_000  # points at once, as in laying a map on a mesh, which are worth compiling for


def _greatest_bend(planes: Floats, gaps: Floats) -> float:
    """Return the greatest h² |f''| from plane to plane. Two planes cannot show it, and one is not interpolated."""
    if len(planes) == 2:
        return np.inf
    slopes = ((planes[at + 1] - planes[at]) / gap for at, gap in enumerate(gaps.tolist()))
    bends = (
        2 * float(np.abs(after - before).max()) * max(beside) ** 2 / sum(beside)
        for (before, after), beside in zip(pairwise(slopes), pairwise(gaps.tolist()), strict=True)
    )
    return max(bends, default=0.0)


@dataclass(frozen=True)
class Home:
    """Where a map applies."""

    body: Body | None = None  # unless that is a mesh file
    regions: tuple[str, ...] | None = None  # all by default


@dataclass(frozen=True, eq=False)
class Map:
    """A field that is linear between the centres of its voxels, and constant from the outermost to their faces."""

    name: str
    values: Floats
    frame: scans.Frame | GradedFrame
    ends: bool  # whether it is 0 beyond its faces, rather than what it is on them
    total: float  # the integral of the voxels that had a value
    home: Home = Home()
    stepped: bool = False  # whether it is constant in each voxel instead
    stored_axes: tuple[str, ...] = ()  # in its file's order, if origin places it but the case names no axes
    sampled: bool = False  # whether its file lists points, of which the outermost may lie on the body's surface

    @property
    def shape(self) -> Any:
        return np.array(self.values.shape)

    @property
    def even_frame(self) -> scans.Frame:
        """Its frame; or, if that is graded, one of equal voxels over the same box."""
        return self.frame.evened if isinstance(self.frame, GradedFrame) else self.frame

    def voxel_sizes(self, voxels: Ints) -> Floats:
        """Return the widths of the box around each voxel."""
        if isinstance(self.frame, GradedFrame):
            return self.frame.sizes(voxels)
        return np.broadcast_to(np.abs(self.frame.steps).sum(axis=1), voxels.shape)

    @property
    def spacing_at_peak(self) -> Floats:
        if isinstance(self.frame, GradedFrame):
            return self.frame.sizes(np.array(np.unravel_index(np.abs(self.values).argmax(), self.values.shape)))
        return self.frame.spacing

    @property
    def interpolation_error(self) -> float:
        """How far straight lines between its voxels may miss a smooth field on average, as a share of its peak."""
        peak = max(abs(extreme.item()) for extreme in self.extremes[-1])
        bends = 0.0
        for axis, count in enumerate(self.values.shape):
            gaps = np.diff(self.frame.centres[axis]) if isinstance(self.frame, GradedFrame) else np.ones(count - 1)
            bends += _greatest_bend(np.moveaxis(self.values, axis, 0), gaps)
        return bends / 12 / peak if peak else 0.0

    def integral(self, values: Floats) -> float:
        """Integrate values that are constant in each of its voxels, where NaN counts as 0."""
        if isinstance(self.frame, GradedFrame):
            return self.frame.integral(values)
        return float(np.nansum(values, dtype=float)) * self.frame.volume

    def cropped(self, first: Ints, end: Ints) -> "Map":
        values = np.ascontiguousarray(self.values[tuple(map(slice, first, end))])
        if isinstance(self.frame, GradedFrame):
            return replace(self, values=values, frame=self.frame.cropped(first, end))
        return replace(self, values=values, frame=replace(self.frame, origin=self.frame.points(first.astype(float))))

    def voxels_across(self, corners: Floats) -> Floats:
        """Return how many voxels each cell spans, if all were as fine as the finest that it meets."""
        if isinstance(self.frame, GradedFrame):
            return self.frame.finest_across(corners.min(axis=1), corners.max(axis=1)).max(axis=1)
        return np.ptp(self.frame.indices(corners), axis=1).max(axis=1)

    def _covers(self, indices: Floats) -> Mask:
        return (np.abs(indices - (self.shape - 1) / 2) <= self.shape / 2 + ROUNDING).all(axis=-1)

    def covers(self, points: Floats) -> Mask:
        return self._covers(self.frame.indices(points))

    def __call__(self, *coordinates: Any) -> Any:
        from scipy.ndimage import map_coordinates

        points = np.array(np.broadcast_arrays(*coordinates), dtype=float, order="C")
        frame = self.frame
        if isinstance(frame, GradedFrame):  # among its indices, a graded grid is an even one
            points = np.array([frame.along(axis, positions) for axis, positions in enumerate(points)])
            frame = scans.Frame(np.zeros(len(points)), np.eye(len(points)))
        if points[0].size >= MANY and self.values.ndim == 3 and self.values.dtype == np.float32 and not self.stepped:
            return self._compiled(points, frame)
        indices = frame.indices(points.reshape(len(points), -1).T)
        within = indices.clip(0, self.shape - 1.0).T
        values = map_coordinates(self.values, within, float, order=int(not self.stepped), mode="nearest")
        return (values * self._covers(indices) if self.ends else values).reshape(points.shape[1:])

    def _compiled(self, points: Floats, frame: scans.Frame) -> Floats:
        from meshes.native import native

        c, found = native(__file__), np.empty(points.shape[1:])
        volume = c.struct(
            "Volume",
            values=np.ascontiguousarray(self.values),
            shape=self.shape.astype(np.intc),
            origin=np.ascontiguousarray(frame.origin, float),
            inverse=np.ascontiguousarray(frame.inverse),
            beyond=0.5 + ROUNDING if self.ends else np.inf,
        )
        c.lib.interpolate(volume.pointer, found.size, c.array(points), c.array(found))
        return found

    def at_home(self, home: Home) -> "Map":
        """Return a copy that applies elsewhere. It shares all that is large, as forty tissues may name one map."""
        copy = replace(self, home=home)
        vars(copy)["extremes"] = self.extremes
        return copy

    def within(self, regions: tuple[str, ...]) -> "Map":
        return self.at_home(replace(self.home, regions=regions))

    @cached_property
    def extremes(self) -> list[tuple[Floats, Floats]]:
        """The least and greatest values in blocks of 1, 2, 4 and so on voxels a side, up to the whole."""
        levels = [(self.values, self.values)]
        while levels[-1][0].size > 1:
            least, most = levels[-1]
            for axis, count in enumerate(least.shape):
                even, odd = np.arange(0, count, 2), np.minimum(np.arange(1, count + 1, 2), count - 1)
                least = np.minimum(least.take(even, axis), least.take(odd, axis))
                most = np.maximum(most.take(even, axis), most.take(odd, axis))
            levels.append((least, most))
        return levels

    def bounds(self, *ranges: tuple[Any, Any]) -> tuple[Any, Any]:
        """Return lower and upper bounds of the map within boxes."""
        corners = np.array(np.broadcast_arrays(*(end for ends in ranges for end in ends)), dtype=float)
        low, high = (corners[end::2].reshape(len(ranges), -1).T for end in (0, 1))
        centre: Any
        if isinstance(self.frame, GradedFrame):
            centre = (self.frame.indices(low) + self.frame.indices(high)) / 2
            half = self.frame.indices(high) - centre
        else:
            centre, half = self.frame.indices((low + high) / 2), (high - low) / 2 @ np.abs(self.frame.inverse).T
        first, last = (at.clip(0, self.shape - 1).astype(int) for at in (centre - half, np.ceil(centre + half)))
        # The finest blocks of which four a side cover the box.
        box_levels = np.ceil(np.log2(np.maximum((last - first).max(axis=1) / 3, 1))).astype(int)
        least, most = np.full(len(low), np.inf), np.full(len(low), -np.inf)
        for level in np.unique(box_levels):
            rows = np.flatnonzero(box_levels == level)
            for offset in product(range(4), repeat=len(ranges)):
                blocks = tuple(np.minimum((first[rows] >> level) + offset, last[rows] >> level).T)
                least[rows] = np.minimum(least[rows], self.extremes[level][0][blocks])
                most[rows] = np.maximum(most[rows], self.extremes[level][1][blocks])
        if self.ends:
            beyond = np.abs(centre - (self.shape - 1) / 2) - self.shape / 2 - ROUNDING
            partly, wholly = (beyond + half > 0).any(axis=1), (beyond - half > 0).any(axis=1)
            least[partly], most[partly] = np.minimum(least[partly], 0), np.maximum(most[partly], 0)
            least[wholly] = most[wholly] = 0
        return least.reshape(corners.shape[1:]), most.reshape(corners.shape[1:])
