"""Find where a formula changes quickly, however narrow the place."""

from itertools import product

import numpy as np

from fem.physics.setting import Setting
from fem.values.intervals import bounds, box_ranges
from fem.values.tree import POSITION, Value, coordinates
from fem.values.units import BODY_TEMPERATURE
from meshes.arrays import Floats, Mask
from meshes.sizing.zones import Place

MOST_BOXES = 30_000  # searched at one level, which bounds the time
MOST_PLACES = 600  # found at one time, as meshing must look each up
STEEP = 0.5  # of the formula's whole range, within one box
HALVINGS = 24  # which reach under 1e-7 of the body
INSTANTS = 25  # at which a pattern that moves is searched
JUMP = 0.999  # of the whole range: a box that holds this much change is taken to hold a jump
Box = tuple[Floats, Floats, float]  # its corners, and the length over which the value changes there
Level = tuple[Floats, Floats, Floats, Floats]  # boxes of one size: their corners, the change in each, and their widths


def _varying_axes(setting: Setting, value: Value) -> list[int]:
    axes = setting.body.axes
    radial = "r" in value.variables and "r" not in axes
    return [
        n for n, axis in enumerate(axes) if axis in value.variables or (radial and (setting.spherical or axis != "z"))
    ]


def steep_places(setting: Setting, value: Value) -> list[tuple[Place, float]]:
    """Return boxes within which the value changes by much of its range, each with the length over which it does."""
    if not (value := value.at_rest()).variables & POSITION:
        return []
    value = value.separated()[1]
    end = setting.end
    times = np.linspace(0, end, INSTANTS) if "t" in value.variables and end else np.zeros(1)
    axes = _varying_axes(setting, value)
    found = [box for time in times for box in _steep(*_search(setting, value, float(time), axes))]
    across = tuple(axes) if len(axes) < setting.body.dim else ()
    return [(Place(low, high, across=across), length) for low, high, length in _thinned(found)]


def steepest_length(setting: Setting, value: Value) -> float:
    return min((length for _, length in steep_places(setting, value)), default=np.inf)


def _search(setting: Setting, value: Value, time: float, axes: list[int]) -> tuple[list[Level], float]:
    """Halve the boxes that may hold a steep change. Return each level of that tree, and the range that was seen."""
    body, dim = setting.body, setting.body.dim
    low, high = (corner[None] for corner in body.bounds())
    lattice = np.array(list(product(*((0.0, 0.5, 1.0) if axis in axes else (0.5,) for axis in range(dim)))))
    levels: list[Level] = []
    least, most = np.inf, -np.inf
    for _ in range(HALVINGS):
        points = low[:, None] + lattice * (high - low)[:, None]
        samples = value(T=BODY_TEMPERATURE, t=time, **coordinates(points, body.axes, setting.spherical))
        samples = np.where(np.isfinite(samples), samples, np.nan)
        bottom, top = np.fmin.reduce(samples, axis=1), np.fmax.reduce(samples, axis=1)
        least, most = np.fmin.reduce([least, *bottom]), np.fmax.reduce([most, *top])
        floor, ceiling = bounds(
            value,
            box_ranges(low, high, body.axes, setting.spherical) | {"T": (BODY_TEMPERATURE,) * 2, "t": (time, time)},
        )
        levels.append((low, high, top - bottom, (high - low)[:, axes].max(axis=1)))
        # Bounds overstate the change, so they decide only where to look; the samples decide what was found.
        split = ceiling > floor + STEEP * (most - least) * (1 + 1e-9) + 1e-12 * abs(most)  # by more than rounding
        if not split.any() or split.sum() * 2 ** len(axes) > MOST_BOXES:
            break
        low, high = _halved(low[split], high[split], axes)
    return levels, most - least


def _steep(levels: list[Level], swing: float) -> list[Box]:
    found: list[Box] = []
    for low, high, change, size in levels:
        steep: Mask = change > STEEP / 2 * swing
        if len(found) + steep.sum() > MOST_PLACES:
            break
        # No cell resolves a jump, so there the boxes themselves are small enough.
        lengths = size * np.where(change > JUMP * swing, 4.0, swing / np.maximum(change, 1e-9 * swing + 1e-300))
        found += zip(low[steep], high[steep], lengths[steep], strict=True)
    return _finest(found)


def _halved(low: Floats, high: Floats, axes: list[int]) -> tuple[Floats, Floats]:
    longest = (high - low)[0, axes].max()
    for axis in (axis for axis in axes if (high - low)[0, axis] > 0.6 * longest):  # so that the boxes tend to cubes
        upper_low, lower_high = low.copy(), high.copy()
        upper_low[:, axis] = lower_high[:, axis] = (low[:, axis] + high[:, axis]) / 2
        low, high = np.concatenate([low, upper_low]), np.concatenate([lower_high, high])
    return low, high


def _finest(boxes: list[Box]) -> list[Box]:
    """Drop each box that holds a smaller one, which says better where the change is."""
    if not boxes:
        return []
    low, high = (np.array([box[end] for box in boxes]) for end in (0, 1))
    holds = ((low[:, None] <= low) & (high[:, None] >= high)).all(axis=2).sum(axis=1)
    return [box for box, count in zip(boxes, holds, strict=True) if count == 1]


def _thinned(boxes: list[Box]) -> list[Box]:
    """Keep one entry for each box that several times found, and no more than meshing can afford to look up."""
    unique = {(*low, *high): (low, high, length) for low, high, length in sorted(boxes, key=lambda box: -box[2])}
    return list(unique.values())[:: 1 + len(unique) // (2 * MOST_PLACES)]
