"""The sources by which the thermal pulse-decay method models a thermistor, under the terms of `sources`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array
from fem.exact.sources import sum_over_ages


def point_source(
    *,
    distance: ArrayLike = 0.0,
    time: ArrayLike,
    power: float,
    conductivity: float,
    heat_capacity: float,
    perfusion: float = 0.0,
    duration: float = np.inf,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature around a point source, infinite at the point while it is on.

    Diederich et al. 1989, Eq. 3.
    """
    r, t = np.asarray(distance, dtype=float), np.asarray(time, dtype=float)

    def spread(age: Array) -> Array:
        width_squared = 4 * conductivity / heat_capacity * age
        return (np.pi * width_squared) ** -1.5 * np.exp(-(r[..., np.newaxis] ** 2) / width_squared)

    exposure = sum_over_ages(spread, t, duration, washout=perfusion * blood_heat_capacity / heat_capacity)
    exposure = np.where(t <= 0, 0.0, np.where((r == 0) & (t <= duration), np.inf, exposure))
    return blood_temperature + power / heat_capacity * exposure


def spherical_source(
    *,
    time: ArrayLike,
    radius: float,
    power: float,
    conductivity: float,
    heat_capacity: float,
    perfusion: float = 0.0,
    duration: float = np.inf,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature at the centre of a uniformly heated sphere. Diederich et al. 1989, Eq. 4."""
    if radius <= 0:
        raise ValueError("radius must be positive; point_source is the limit of a small one")

    def spread(age: Array) -> Array:
        # The paper's erf x − 2x exp(−x²) / √π, in a form that keeps its digits when x is small.
        return special.gammainc(1.5, radius**2 * heat_capacity / (4 * conductivity * age))

    exposure = sum_over_ages(spread, time, duration, washout=perfusion * blood_heat_capacity / heat_capacity)
    return blood_temperature + power / (4 / 3 * np.pi * radius**3 * heat_capacity) * exposure
