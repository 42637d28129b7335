"""Bounds that a value cannot leave over ranges of its variables. Unlike sampling, they miss no narrow peak."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fem.values.tree import Operations, Value, radial_axes
from meshes.arrays import Floats

Interval = tuple[Any, Any]


def _corners(operation: Callable[[Any, Any], Any], a: Interval, b: Interval) -> Interval:
    results = np.broadcast_arrays(*(operation(left, right) for left in a for right in b))
    return np.fmin.reduce(results), np.fmax.reduce(results)


def _divide(a: Interval, b: Interval) -> Interval:
    low, high = _corners(np.divide, a, b)
    pole = (b[0] < 0) & (b[1] >= 0)
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b[0]) or b[0] != b[1] or b[0] != round(float(b[0])):
        return _corners(np.power, (np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)), b)
    size = abs(b[0])
    base = a if size % 2 else _absolute(a)
    result = np.power(base[0], size), np.power(base[1], size)
    return result if b[0] >= 0 else _divide((1.0, 1.0), result)


def _sine(a: Interval) -> Interval:
    def passes(angle: float) -> Any:
        return np.floor((a[1] - angle) / (2 * np.pi)) >= (a[0] - angle) / (2 * np.pi)

    ends = np.sin(a[0]), np.sin(a[1])
    return np.where(passes(-np.pi / 2), -1.0, np.minimum(*ends)), np.where(passes(np.pi / 2), 1.0, np.maximum(*ends))


def _table(rows: tuple[Floats, Floats], a: Interval) -> Interval:
    ends = np.interp(a[0], *rows), np.interp(a[1], *rows)
    between = (rows[0] > np.expand_dims(a[0], -1)) & (rows[0] < np.expand_dims(a[1], -1))
    low, high = np.where(between, rows[1], np.inf).min(axis=-1), np.where(between, rows[1], -np.inf).max(axis=-1)
    return np.minimum(low, np.minimum(*ends)), np.maximum(high, np.maximum(*ends))


INTERVALS: Operations = {
    "constant": lambda number: (number, number),
    "table": _table,
    "volume": lambda grid, *ranges: grid.bounds(*ranges),
    "live": lambda live, ranges: live.bounds(ranges),
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": lambda a, b: _corners(np.multiply, a, b),
    "/": _divide,
    "**": _power,
    "<": lambda a, b: (np.less(a[1], b[0]) * 1.0, np.less(a[0], b[1]) * 1.0),
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "exp": lambda a: (np.exp(a[0]), np.exp(a[1])),
    "tanh": lambda a: (np.tanh(a[0]), np.tanh(a[1])),
    "log": lambda a: (np.log(np.maximum(a[0], 0.0)), np.log(np.maximum(a[1], 0.0))),
    "sqrt": lambda a: (np.sqrt(np.maximum(a[0], 0.0)), np.sqrt(np.maximum(a[1], 0.0))),
    "sin": _sine,
    "cos": lambda a: _sine((a[0] + np.pi / 2, a[1] + np.pi / 2)),
    "abs": _absolute,
}


def bounds(value: Value, ranges: Mapping[str, Interval]) -> Interval:
    with np.errstate(all="ignore"):
        low, high = value.node.evaluate(INTERVALS, ranges)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def box_ranges(low: Floats, high: Floats, axes: tuple[str, ...], spherical: bool) -> dict[str, Interval]:
    """Return the ranges of the position variables over boxes."""
    named = {axis: (low[..., number], high[..., number]) for number, axis in enumerate(axes)}
    if radial := radial_axes(axes, spherical):
        near, far = _absolute((low[..., radial], high[..., radial]))
        named["r"] = np.linalg.norm(near, axis=-1), np.linalg.norm(far, axis=-1)
    return named
