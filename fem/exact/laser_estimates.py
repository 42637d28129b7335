"""Two early estimates of heating by light, in tissue without perfusion. Diller 1992, section IV."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fem.exact.common import BLOOD_TEMPERATURE, Array
from fem.exact.sources import sum_over_ages

BESSEL_ZERO = float(special.jn_zeros(0, 1)[0])


def _positive(**values: ArrayLike) -> None:
    for name, value in values.items():
        if not (np.asarray(value, dtype=float) > 0).all():
            raise ValueError(f"{name} must be greater than 0, not {value!r}")


def heated_box(
    *,
    point: Sequence[ArrayLike] = (0.0, 0.0, 0.0),
    time: ArrayLike,
    size: Sequence[float],
    power_density: float,
    conductivity: float,
    heat_capacity: float,
    duration: float = np.inf,
    initial_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature in and around a uniformly heated box in an unbounded medium: Vos's slab, Eq. 4.46.

    `point` is x, y and z from its centre. `size` holds its full extents, of which any may be infinite.
    """
    if np.shape(size) != (3,) or len(point) != 3:
        raise ValueError("size and point must each have three entries: x, y and z")
    _positive(size=size, conductivity=conductivity, heat_capacity=heat_capacity, duration=duration)

    def spread(age: Array) -> Array:
        width, share = np.sqrt(4 * conductivity / heat_capacity * age), np.ones(())
        for place, extent in zip(point, size, strict=True):
            x = np.asarray(place, dtype=float)[..., np.newaxis]
            share = share * (special.erf((extent / 2 + x) / width) + special.erf((extent / 2 - x) / width)) / 2
        return share

    return initial_temperature + power_density / heat_capacity * sum_over_ages(spread, time, duration, washout=0.0)


class TimeConstants(NamedTuple):
    radial: float
    axial: float
    overall: float


def laser_time_constants(*, radius: float, attenuation: float, diffusivity: float) -> TimeConstants:
    """Return van Gemert and Welch's time constants, Eqs. 4.123–4.125.

    `radius` is the beam's at 1/e², and `attenuation` is μa + (1 − g) μs.
    """
    _positive(radius=radius, attenuation=attenuation, diffusivity=diffusivity)
    radial, axial = (radius / BESSEL_ZERO) ** 2 / diffusivity, (4 / np.pi / attenuation) ** 2 / diffusivity
    return TimeConstants(radial, axial, 1 / (1 / radial + 1 / axial))


def time_constant_heating(
    *,
    time: ArrayLike,
    radius: float,
    attenuation: float,
    power_density: ArrayLike,
    conductivity: float,
    heat_capacity: float,
    duration: float = np.inf,
    initial_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return van Gemert and Welch's estimate of the temperature where a beam deposits `power_density`: Eqs. 4.138–9.

    It is exact only for heat deposited as J₀(2.405 r / radius) · cos(π z attenuation / 4), within cold walls.
    """
    _positive(conductivity=conductivity, heat_capacity=heat_capacity, duration=duration)
    tau = laser_time_constants(radius=radius, attenuation=attenuation, diffusivity=conductivity / heat_capacity).overall
    elapsed = np.maximum(time, 0.0)
    heated = np.minimum(elapsed, duration)
    share = -np.expm1(-heated / tau) * np.exp((heated - elapsed) / tau)
    return initial_temperature + np.asarray(power_density) * tau / heat_capacity * share
