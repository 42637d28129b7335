"""Warn of a map that misses the body, or most of it: the usual sign of a wrong origin, frame or unit."""

from collections.abc import Iterable

import numpy as np

from fem.values.intervals import box_ranges
from fem.values.maps.doubts import SAMPLES, of_peak, of_shape, of_zeros, sampled_voxels
from fem.values.maps.grid import Map
from fem.values.placement import extent_of
from fem.values.tree import Value, coordinates
from meshes.arrays import Floats
from meshes.bodies.anatomy import Anatomy

MOST = 0.5  # a map that misses more than this share is warned of
MANY = 100  # voxels, whose centres can then stand for them
ADVICE = "check its position, its unit of length, and whether it is in RAS or LPS"


def misses(values: Iterable[tuple[str, Value]], body: Anatomy, spherical: bool) -> list[str]:
    warnings = []
    ranges = box_ranges(*body.bounds(), body.axes, spherical)
    mapped = [(key, value, node) for key, value in values for node in value.maps]
    for key, value, node in mapped:
        grid, axes = node.data, [part.data for part in node.parts]
        if not set(axes) <= set(ranges):  # which is refused later
            continue
        low, high = np.array([ranges[axis] for axis in axes], dtype=float).T
        doubts = [*of_shape(grid, axes, high - low), *of_peak(key, value, grid), *of_zeros(key, grid, axes, body)]
        warnings += [f"{key}: {doubt}" for doubt in doubts]
        if key.startswith("boundary"):
            first, last = grid.frame.bounds(0 * grid.shape - 0.5, grid.shape - 0.5)
            if ((first > high) | (last < low)).any():
                warnings.append(f"{key}: {grid.name} lies wholly outside the body, {extent_of(body)}; {ADVICE}")
        elif grid.ends:
            # A power may well heat only a spot, so what counts is how much of it is lost.
            if (share := _share_within(grid, axes, low, high)) < MOST:
                warnings.append(
                    f"{key}: {1 - share:.0%} of the power in {grid.name} lies beyond the body, {extent_of(body)}; "
                    f"unless that is meant, {ADVICE}"
                )
        elif (share := _share_covered(grid, axes, body, spherical)) < MOST:
            warnings.append(
                f"{key}: {grid.name} covers {share:.0%} of the {'tissue' if grid.home.regions else 'body'}, and "
                f"the rest takes the values at its faces; unless that is meant, {ADVICE}"
            )
    return warnings


def _share_covered(grid: Map, axes: list[str], body: Anatomy, spherical: bool) -> float:
    """Return the share that a map covers of the regions that use it."""
    regions = [body.regions.index(name) for name in grid.home.regions or body.regions]
    points, weights = body.scattered(regions, SAMPLES)
    named = coordinates(points, body.axes, spherical)
    covered = grid.covers(np.stack([named[axis] for axis in axes], axis=-1))
    return float(weights @ covered / weights.sum()) if weights.sum() else 1.0


def _share_within(grid: Map, axes: list[str], low: Floats, high: Floats) -> float:
    """Return the share of a map's integral that is in the tissue, or in the body's box if that is slow to tell."""
    indices = sampled_voxels(grid.values != 0)
    sizes, centres = grid.voxel_sizes(indices), grid.frame.points(indices.astype(float))
    weights = np.abs(grid.values[tuple(indices.T)]) * sizes.prod(axis=1)
    if (body := grid.home.body) and tuple(axes) == body.axes and len(indices) >= MANY:
        within = body.region_at(centres) >= 0
    else:
        half = sizes * 0.499  # just to touch the box is not to meet it
        within = ((centres + half > low) & (centres - half < high)).all(axis=1)
    return float(weights[within].sum() / weights.sum()) if len(indices) else 1.0
