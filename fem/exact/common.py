"""What the closed forms share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Array = NDArray[np.float64]

BLOOD_HEAT_CAPACITY = 1060.0 * 3770.0  # J/m³/K: density times specific heat
BLOOD_TEMPERATURE = 37.0


def within(name: str, values: ArrayLike, low: float, high: float) -> Array:
    """Return the values as an array, or raise a `ValueError` if more than rounding puts them outside the body."""
    array = np.asarray(values, dtype=float)
    slack = 1e-9 * (high - low)
    if np.any((array < low - slack) | (array > high + slack)):
        raise ValueError(f"{name} must lie between {low:g} and {high:g} m")
    return np.clip(array, low, high)


def decay_rate(conductivity: float, perfusion: float, blood_heat_capacity: float) -> float:
    """Return one over the perfusion length."""
    return float(np.sqrt(perfusion * blood_heat_capacity / conductivity))


def mean_decay(exponent: ArrayLike) -> Array:
    """Return (1 − exp(−x)) / x, with which a formula neither overflows nor divides by zero without perfusion."""
    x = np.maximum(exponent, 1e-300)  # gives the limit, 1, at 0
    return -np.expm1(-x) / x


def across_slab(
    depth: Array, thickness: float, rate: ArrayLike, top: ArrayLike, bottom: ArrayLike, load: ArrayLike
) -> Array:
    """Solve u″ − rate² u + load = 0 with u(0) = top and u(thickness) = bottom."""
    m = np.asarray(rate)
    rest = thickness - depth

    def sinh_ratio(length: Array) -> Array:
        decay = np.exp(m * (length - thickness))
        return decay * length * mean_decay(2 * m * length) / (thickness * mean_decay(2 * m * thickness))

    bulge = depth * mean_decay(m * depth) * rest * mean_decay(m * rest) / (1 + np.exp(-m * thickness))
    return np.asarray(top) * sinh_ratio(rest) + np.asarray(bottom) * sinh_ratio(depth) + np.asarray(load) * bulge
