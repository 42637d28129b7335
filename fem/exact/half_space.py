"""A uniform, unperfused half-space that is heated through its surface from time 0. Equations are Diller's, 1992."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fem.exact.common import BLOOD_TEMPERATURE, Array


def half_space_flux(
    *,
    depth: ArrayLike,
    time: ArrayLike,
    flux: float,
    conductivity: float,
    heat_capacity: float,
    duration: float = np.inf,
    initial_temperature: float = BLOOD_TEMPERATURE,
    initial_gradient: float = 0.0,
) -> Array:
    """Return the temperature under an inward `flux` for a `duration`, after which the surface is insulated.

    Eqs. 4.11 and 4.36.
    It starts at `initial_temperature` + `initial_gradient` · depth.
    """
    z, diffusivity = _depth(depth), conductivity / heat_capacity
    rise = _pulse(lambda length: _unit_gradient(z, length), time, duration, diffusivity) * flux / conductivity
    return initial_temperature + initial_gradient * (z + _unit_gradient(z, _length(time, diffusivity))) + rise


def half_space_convection(
    *,
    depth: ArrayLike,
    time: ArrayLike,
    heat_transfer_coefficient: float,
    ambient_temperature: float,
    conductivity: float,
    heat_capacity: float,
    initial_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature under convection, Eq. 4.12.

    An infinite coefficient holds the surface at the ambient temperature.
    """
    length = _length(time, conductivity / heat_capacity)
    scaled, biot = _depth(depth) / (2 * length), heat_transfer_coefficient / conductivity * length
    share = special.erfc(scaled) - np.exp(-(scaled**2)) * special.erfcx(scaled + biot)
    return initial_temperature + (ambient_temperature - initial_temperature) * share


def half_space_radiation(
    *,
    depth: ArrayLike,
    time: ArrayLike,
    irradiance: float,
    absorption: float,
    conductivity: float,
    heat_capacity: float,
    duration: float = np.inf,
    initial_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature under an insulated surface, as the `irradiance` that enters is absorbed by Beer's law.

    This solves Eq. 4.28. The solution printed as Eq. 4.29 does not.
    """
    z, eta = _depth(depth), absorption

    def rise(length: Array) -> Array:
        spread = decay_spread(z, eta, length) + decay_spread(-z, eta, length)
        return _unit_gradient(z, length) + (spread - np.exp(-eta * z)) / eta

    return initial_temperature + irradiance / conductivity * _pulse(rise, time, duration, conductivity / heat_capacity)


def decay_spread(z: Array, rate: float, length: Array) -> Array:
    """Return the profile exp(−rate · z) for z > 0, and 0 before, after diffusing over the length √(α t)."""
    argument = rate * length - z / (2 * length)
    tail = np.exp(-((z / (2 * length)) ** 2)) * special.erfcx(np.abs(argument)) / 2
    # Each branch is the form that cannot overflow on its own side.
    return np.where(argument > 0, tail, np.exp(np.minimum((rate * length) ** 2 - rate * z, 0)) - tail)


def _depth(depth: ArrayLike) -> Array:
    z = np.asarray(depth, dtype=float)
    if np.any(z < 0):
        raise ValueError("depth must not be negative")
    return z


def _length(time: ArrayLike, diffusivity: float) -> Array:
    return np.sqrt(diffusivity * np.maximum(time, 1e-100))  # never 0, as it divides


def _unit_gradient(z: Array, length: Array) -> Array:
    """Return the rise while the gradient at the surface is held at −1."""
    scaled = z / (2 * length)
    return 2 * length * np.exp(-(scaled**2)) / np.sqrt(np.pi) - z * special.erfc(scaled)


def _pulse(rise: Callable[[Array], Array], time: ArrayLike, duration: float, diffusivity: float) -> Array:
    return rise(_length(time, diffusivity)) - rise(_length(np.subtract(time, duration), diffusivity))
