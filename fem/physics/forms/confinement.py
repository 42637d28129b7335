"""Keep a map that belongs to some regions from being blended with the voxels beyond them.

A map is linear between the centres of its voxels. Beside a region's surface, that would mix in the air or the next
tissue, and a layer three voxels thick would lose 8 % of its heat. So the voxels just beyond take their values from
within. Where the map runs smoothly across the surface, they keep what they rightly add.
"""

from dataclasses import replace

import numpy as np

from fem.physics.forms.region_mask import RegionMask
from fem.values.maps.grid import Map
from meshes.arrays import Floats, Ints, Mask

NUDGE = np.array([1e-3, 7e-4, 4e-4])  # of a voxel, in no plane that a surface is likely to have
SMOOTH = 2.0  # times the step before it: a step between voxels that is larger, or turns back, is a jump
MOST_GROWTH = 4.0  # from voxel to voxel, of an exponential that still counts as smooth
HALVINGS = 6  # which place the surface to 1 % of a voxel


def confined(grid: Map, region_mask: RegionMask) -> Map:
    from scipy.ndimage import maximum_filter

    # In the whole body, only the zeros that other solvers write in the air are foreign.
    zeros_only = grid.home.regions is None
    if zeros_only and (not grid.ends or grid.values.all()):
        return grid
    near = region_mask.near_surface()
    if zeros_only:
        near &= maximum_filter(grid.values != 0, 3)
    inside = np.zeros_like(near)
    inside[near] = _voxels_within(region_mask, np.argwhere(near), grid.values[near])
    if not inside.any():
        # The regions are thinner than the voxels, and take the power of those that they pass through.
        return replace(grid, stepped=True) if grid.ends and near.any() and not zeros_only else grid
    rim = near & ~inside & maximum_filter(inside, 3) & ((grid.values == 0) | (not zeros_only))
    values, known = grid.values.copy(), inside.copy()
    _fill_faces(grid, region_mask, values, known, np.argwhere(rim))
    for _ in range(values.ndim - 1):
        _fill_corners(grid, values, known, np.argwhere(rim & ~known))
    return replace(grid, values=values)


def _voxels_within(region_mask: RegionMask, voxels: Ints, values: Floats) -> Mask:
    """Mark the voxels whose centres lie in the regions. One on the surface does, unless a mask has made it 0."""
    nudge = NUDGE[: voxels.shape[1]]
    before, after = region_mask.holds(voxels - nudge), region_mask.holds(voxels + nudge)
    return np.where(values == 0, before & after, before | after)


def _known_neighbours(known: Mask, voxels: Ints) -> tuple[Ints, Ints]:
    """Return pairs of a row of `voxels` and the step to it from a known voxel that shares a face with it."""
    steps = np.vstack([np.eye(known.ndim, dtype=int), -np.eye(known.ndim, dtype=int)])
    # Beyond the map's edge a voxel finds itself, which is not known.
    rows, directions = np.nonzero(np.column_stack([_at(known, voxels - step) for step in steps]))
    return rows, steps[directions]


def _at(values: np.ndarray, voxels: Ints) -> np.ndarray:
    return values[tuple(voxels.clip(0, np.array(values.shape) - 1).T)]


def _set_means(values: Floats, known: Mask, voxels: Ints, rows: Ints, offered: Floats) -> None:
    counts = np.bincount(rows, minlength=len(voxels))
    reached = tuple(voxels[counts > 0].T)
    values[reached] = np.bincount(rows, offered, len(voxels))[counts > 0] / counts[counts > 0]
    known[reached] = True


def _fill_faces(grid: Map, region_mask: RegionMask, values: Floats, known: Mask, rim: Ints) -> None:
    rows, steps = _known_neighbours(known, rim)
    inner = rim[rows] - steps
    kept = _runs_smoothly(grid.values, inner, steps).astype(float)
    if grid.ends:
        # The slope with which a line deposits what the two voxels hold on this side of the surface.
        smooth = kept > 0
        surface = _surface_between(region_mask, inner[smooth], steps[smooth])
        kept[smooth] = (2 * surface - 1).clip(0) / surface**2
    within, beyond = _at(grid.values, inner), _at(grid.values, rim[rows])
    _set_means(values, known, rim, rows, kept * beyond + (1 - kept) * within)


def _fill_corners(grid: Map, values: Floats, known: Mask, rim: Ints) -> None:
    """Fill the voxels that meet the regions only at an edge or a corner, from any neighbour that was changed."""
    rows, steps = _known_neighbours(known, rim)
    offered = _at(values, rim[rows] - steps)
    follows = np.isin(rows, rows[offered != _at(grid.values, rim[rows] - steps)])
    _set_means(values, known, rim, rows[follows], offered[follows])


def _runs_smoothly(values: Floats, inner: Ints, steps: Ints) -> Mask:
    """Say whether the step from each inner voxel outwards goes on as the one before it did."""
    before, within, beyond, further = (_at(values, inner + count * steps).astype(float) for count in (-1, 0, 1, 2))
    at_edge = ((inner - steps < 0) | (inner - steps >= values.shape)).any(axis=1)
    trend, step = np.where(at_edge, further - beyond, within - before), beyond - within
    growth = np.divide(within, before, out=np.ones(len(inner)), where=before != 0).clip(1, MOST_GROWTH)
    return (step * trend > 0) & (np.abs(step) <= SMOOTH * growth * np.abs(trend))


def _surface_between(region_mask: RegionMask, inner: Ints, steps: Ints) -> Floats:
    """Return the share of each step at which the regions end, by bisection."""
    share = np.full(len(inner), 0.5)
    for halving in range(HALVINGS):
        # A surface just halfway, as in a map on the labels' own grid, must not count as further.
        within = region_mask.holds(inner + (share[:, None] + NUDGE[0]) * steps)
        share += np.where(within, 0.25, -0.25) / 2**halving
    return share
