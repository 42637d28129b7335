"""A uniform body plunged into a bath, without perfusion or ice."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fem.exact.common import Array, within

type Shape = Literal["slab", "cylinder", "sphere"]

# Dimensions, the radial mode, and its derivative with the sign changed.
_SHAPES = {
    "slab": (1, np.cos, np.sin),
    "cylinder": (2, special.j0, special.j1),
    "sphere": (3, lambda x: special.spherical_jn(0, x), lambda x: special.spherical_jn(1, x)),
}
_SMALLEST_FOURIER_NUMBER = 1e-9  # at which the series takes 60,000 terms


def quench(
    *,
    shape: Shape,
    distance: ArrayLike,
    time: ArrayLike,
    radius: float,
    conductivity: float,
    heat_capacity: float,
    heat_transfer_coefficient: float,
    initial_temperature: float,
    ambient_temperature: float,
) -> Array:
    """Return the temperature at a distance from the midplane, axis or centre, by the series of Diller 1992, Section II.

    A slab's `radius` is half its thickness. An infinite `heat_transfer_coefficient` holds the surface at the ambient
    temperature. For a finite cylinder or a box, multiply the fractions (T − ambient) / (initial − ambient).
    """
    biot = heat_transfer_coefficient * radius / conductivity
    fraction = _series(shape, distance, radius, conductivity / heat_capacity * np.asarray(time, dtype=float), biot, 0)
    return ambient_temperature + (initial_temperature - ambient_temperature) * fraction


def quench_cooling_rate(
    *,
    shape: Shape,
    distance: ArrayLike,
    time: ArrayLike,
    radius: float,
    conductivity: float,
    heat_capacity: float,
    heat_transfer_coefficient: float,
    initial_temperature: float,
    ambient_temperature: float,
) -> Array:
    """Return −∂T/∂t of `quench`, in K/s. Diller 1992, Eqs. 2.20, 2.23 and 2.26, whose constants are Table I."""
    diffusivity, biot = conductivity / heat_capacity, heat_transfer_coefficient * radius / conductivity
    rate = _series(shape, distance, radius, diffusivity * np.asarray(time, dtype=float), biot, 1)
    return (initial_temperature - ambient_temperature) * diffusivity / radius**2 * rate


def _series(shape: str, distance: ArrayLike, radius: float, spread: Array, biot: float, derivative: int) -> Array:
    """Return (−∂/∂Fo)^derivative of the fraction of the temperature difference that is left. `spread` is α t."""
    if shape not in _SHAPES:
        raise ValueError(f"shape must be one of {', '.join(_SHAPES)}, not {shape!r}")
    dimensions, mode, slope = _SHAPES[shape]
    position, fourier = within("distance", distance, -radius, radius) / radius, spread / radius**2

    started = (fourier > 0) & (biot > 0)
    earliest = np.min(fourier, where=started, initial=np.inf)
    if earliest < _SMALLEST_FOURIER_NUMBER:
        raise ValueError(f"time is too short for the series: its Fourier number is below {_SMALLEST_FOURIER_NUMBER:g}")
    # The first term left out has decayed by exp(−36).
    roots = _eigenvalues(shape, biot, count=int(6 / (np.pi * np.sqrt(earliest))) + 1)
    value, gradient = mode(roots), slope(roots)
    weights = 2 * gradient / (roots * (value**2 + gradient**2) + (2 - dimensions) * value * gradient)

    total = np.zeros(np.broadcast_shapes(position.shape, fourier.shape))
    for root, weight in zip(roots, weights * roots ** (2 * derivative), strict=True):
        total += weight * mode(root * np.abs(position)) * np.exp(-(root**2) * np.maximum(fourier, 0))
    return np.where(started, total, 1.0 - derivative)


def _eigenvalues(shape: str, biot: float, count: int) -> Array:
    """Return the first roots of λ slope(λ) = Bi mode(λ)."""
    dimensions, mode, slope = _SHAPES[shape]
    order = np.arange(1, count + 1)
    high = special.jn_zeros(0, count) if shape == "cylinder" else np.pi * (order + (dimensions - 3) / 4)
    if np.isinf(biot):
        return high
    # Between zeros of the mode λ slope / mode only rises, so bisection is safe at any Biot number.
    low = np.concatenate(([0.0], high[:-1]))
    for _ in range(100):  # down to neighbouring numbers
        middle = (low + high) / 2
        below = (-1.0) ** order * (middle * slope(middle) - biot * mode(middle)) > 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high
