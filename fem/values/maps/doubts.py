"""Warn of a map whose shape, peak or zeros suggest that it is not what the case takes it for."""

from collections.abc import Iterator

import numpy as np

from fem.values.maps.grid import Map
from fem.values.maps.nodes import scale_of
from fem.values.maps.placement import axes_text
from fem.values.tree import Value
from meshes.arrays import Floats, Ints, Mask
from meshes.bodies.anatomy import Anatomy
from meshes.scans.gridded import shape_text

FITS, MISFITS = 1.15, 1.3  # factors between the widths of a map and of the body; a voxel or two of margin still fits
# The peaks below which tissue warms by less than about a millikelvin, even in a steady state.
NEGLIGIBLE = {"Pa": 1e3, "W/m^3": 1.0, "W/kg": 1e-3, "W/m^2": 0.01}
NEAR_ONE = 1e-3  # as a normalised map may be stored in scaled integers
LOUD = 0.01  # of the peak pressure: no wave falls from this to exactly 0 within a voxel
MOSTLY = 0.8  # of a region, as the mask that cleared it may be a voxel off the labels
SAMPLES = 50_000  # which give a share to the whole percent that a warning shows


def of_shape(grid: Map, axes: list[str], widths: Floats) -> Iterator[str]:
    """Warn of an array that fits the body's box only with its axes reversed, or with the first two swapped."""

    def misfit(order: list[int]) -> float:
        ratios = grid.shape[order] * grid.even_frame.spacing / widths
        return float(np.maximum(ratios, 1 / ratios).max())

    usual = list(range(len(axes)))
    if not grid.stored_axes or len(axes) < 2 or not widths.all() or misfit(usual) < MISFITS:
        return
    for order, how in ((usual[::-1], "in reverse order"), ([1, 0, *usual[2:]], "swapped, as from MATLAB's meshgrid")):
        if misfit(order) < FITS:
            turned = [axes[order[axes.index(name)]] for name in grid.stored_axes]
            yield (
                f"the {shape_text(grid.values.shape)} voxels of {grid.name} fit the body only with their axes {how}; "
                f"to lay it so, give axes = {axes_text(turned)}, with origin and spacing in "
                "that order"
            )
            return


def of_peak(key: str, value: Value, grid: Map) -> Iterator[str]:
    """Warn of a source that looks normalised, or is too weak to heat."""
    if not (key.startswith("source") and value.unit in NEGLIGIBLE):
        return
    peak = max(abs(extreme.item()) for extreme in grid.extremes[-1])
    in_si = peak * scale_of(value)
    # A mask of zeros and ones, whose unit gives the power, is not normalised.
    if abs(peak - 1) < NEAR_ONE and ((grid.values > 0) & (grid.values < peak)).any():
        yield (
            f"the peak of {grid.name} is 1, as in a normalised map such as BabelBrain's *_NORM, and is read as "
            f"{in_si:.3g} {value.unit}; unless that is the true peak, scale the map to it"
        )
    elif 0 < in_si < NEGLIGIBLE[value.unit]:
        yield (
            f"the peak of {grid.name} is {in_si:.3g} {value.unit}, which heats next to nothing; check its unit, and "
            "whether it is normalised"
        )


def of_zeros(key: str, grid: Map, axes: list[str], body: Anatomy) -> Iterator[str]:
    """Warn of a pressure that was cleared in a region which the beam reaches, as BabelBrain does outside the brain."""
    if not key.endswith(".pressure") or sorted(axes) != sorted(body.axes) or grid.values.all():
        return
    from scipy.ndimage import binary_dilation

    silent = grid.values == 0
    cut_off = silent & binary_dilation(grid.values > LOUD * grid.values.max())
    if not cut_off.any():
        return
    order, everywhere = [axes.index(axis) for axis in body.axes], np.ones_like(silent)
    if body.is_quick_to_search:
        voxels = np.vstack([sampled_voxels(everywhere), sampled_voxels(cut_off, SAMPLES // 100)])
        regions = body.region_at(grid.frame.points(voxels.astype(float))[:, order])
    else:
        centres, tags = body.cell_centres()
        centres = centres[:, np.argsort(order)]
        covered = grid.covers(centres)
        voxels = np.rint(grid.frame.indices(centres[covered])).clip(0, grid.shape - 1).astype(int)
        regions = tags[covered]
    is_silent, is_cut_off = silent[tuple(voxels.T)], cut_off[tuple(voxels.T)]
    for number in np.unique(regions[is_cut_off & (regions >= 0)]):
        if (share := is_silent[regions == number].mean()) >= MOSTLY:
            yield (
                f'{grid.name} is zero in {share:.0%} of "{body.regions[number]}" where it covers that, though the beam '
                "reaches it, so its heat is missing; give a map that is not masked. BabelBrain's *_NORM maps hold "
                "only the brain"
            )


def sampled_voxels(marked: Mask, most: int = SAMPLES) -> Ints:
    """Return the indices of the nonzero voxels, or of a random `most` of them."""
    chosen = np.flatnonzero(marked)
    if len(chosen) > most:
        chosen = np.random.default_rng(0).choice(chosen, most)
    return np.column_stack(np.unravel_index(chosen, marked.shape))
