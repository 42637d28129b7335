"""Sources switched on at time 0 in an unbounded, uniform medium that starts at the blood's temperature.

Each sums the heat kernel over the ages of the heat put in, as in Diederich et al. 1989, Eq. 3.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array


def gaussian_source(
    *,
    distance: ArrayLike,
    time: ArrayLike,
    dimensions: int,
    radius: float,
    power_density: float,
    conductivity: float,
    heat_capacity: float,
    perfusion: float = 0.0,
    duration: float = np.inf,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature around the source `power_density` · exp(−distance² / radius²).

    The distance is from a plane, a line or a point for `dimensions` of 1, 2 or 3.
    """
    if dimensions not in (1, 2, 3):
        raise ValueError(f"dimensions must be 1, 2 or 3, not {dimensions!r}")
    r = np.asarray(distance, dtype=float)[..., np.newaxis]

    def spread(age: Array) -> Array:
        width_squared = radius**2 + 4 * conductivity / heat_capacity * age
        return (radius**2 / width_squared) ** (dimensions / 2) * np.exp(-(r**2) / width_squared)

    exposure = sum_over_ages(spread, time, duration, washout=perfusion * blood_heat_capacity / heat_capacity)
    return blood_temperature + power_density / heat_capacity * exposure


def heated_cylinder(
    *,
    offset: ArrayLike = 0.0,
    time: ArrayLike,
    radius: float,
    height: float,
    power_density: float,
    conductivity: float,
    heat_capacity: float,
    perfusion: float = 0.0,
    duration: float = np.inf,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature on the axis of a uniformly heated cylinder, `offset` from its centre.

    Diller 1992, Eq. 4.101.
    """
    z = np.asarray(offset, dtype=float)[..., np.newaxis]

    def spread(age: Array) -> Array:
        width = np.sqrt(4 * conductivity / heat_capacity * age)
        along = (special.erf((height / 2 - z) / width) + special.erf((height / 2 + z) / width)) / 2
        return -np.expm1(-((radius / width) ** 2)) * along

    exposure = sum_over_ages(spread, time, duration, washout=perfusion * blood_heat_capacity / heat_capacity)
    return blood_temperature + power_density / heat_capacity * exposure


def sum_over_ages(spread: Callable[[Array], Array], time: ArrayLike, duration: float, washout: float) -> Array:
    """Return ∫ spread(s) exp(−washout s) ds over the ages s of the heat present. Ages run along a new last axis."""
    end = np.asarray(time, dtype=float)[..., np.newaxis]
    if not np.all(np.isfinite(end)):
        raise ValueError("time must be finite")
    oldest = np.maximum(end, 1e-100)  # never 0, as the kernels divide by it
    span = np.minimum(oldest, duration)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    total = np.zeros(())
    # Panels halve towards the youngest heat, so a kernel is resolved whatever its own time scale.
    for size in 0.5 ** np.arange(1, 65):  # until what is left is below rounding
        age = oldest - span + span * size * (3 + nodes) / 2
        total = total + np.sum(span * size / 2 * weights * spread(age) * np.exp(-washout * age), axis=-1)
    return total
