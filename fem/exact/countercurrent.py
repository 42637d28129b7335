"""Steady arteries and veins that exchange heat with each other and with the skin. Equations are Charny's (1992).

A `flow` is in W/K: the blood's mass flow times its specific heat. A `conductance` is per length, in W/m/K.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exp1

from fem.exact.common import BLOOD_TEMPERATURE, Array, mean_decay, within
from fem.exact.requirements import not_negative, positive


class Pair(NamedTuple):
    artery: Array
    vein: Array


def _film(nusselt: float, blood_conductivity: float) -> float:
    """Return the resistance of a metre of vessel between its blood and its wall."""
    positive(nusselt=min(nusselt, 1e300), blood_conductivity=blood_conductivity)  # an infinite one is allowed
    return 1 / (np.pi * nusselt * blood_conductivity)


def pair_conductance(
    *,
    diameter: float,
    spacing: float,
    conductivity: float,
    vein_diameter: float | None = None,
    nusselt: float = 4.0,
    blood_conductivity: float = 0.5,
) -> float:
    """Return the conductance from blood to blood of two vessels in unbounded tissue: Chato 1980, Eq. 8.13.

    `spacing` is from centre to centre.
    """
    other = diameter if vein_diameter is None else vein_diameter
    positive(diameter=diameter, vein_diameter=other, spacing=spacing, conductivity=conductivity)
    if spacing <= (diameter + other) / 2:
        raise ValueError(f"spacing must exceed the two radii, {(diameter + other) / 2:g} m, or the vessels overlap")
    apart = np.arccosh((4 * spacing**2 - diameter**2 - other**2) / (2 * diameter * other))  # ln B
    return float(1 / (apart / (2 * np.pi * conductivity) + 2 * _film(nusselt, blood_conductivity)))


def countercurrent_pair(
    *,
    distance: ArrayLike,
    length: float,
    flow: float,
    conductance: float,
    venous_temperature: float,
    bleed_off: float = 0.0,
    arterial_temperature: float = BLOOD_TEMPERATURE,
) -> Pair:
    """Return the temperatures of a pair that loses no heat.

    The artery is fed with `flow` at distance 0, and the vein at `length`.
    The share `bleed_off` of the flow crosses to the vein, evenly along the way: Chato 1980, Eqs. 8.24 to 8.26.
    With none, this is Scholander and Krog's exchanger, Eq. 7.1.
    """
    positive(length=length, flow=flow)
    not_negative(conductance=conductance)
    if not 0 <= bleed_off < 1:
        raise ValueError(f"bleed_off is a share of the flow, from 0 to below 1, not {bleed_off:g}")
    x, units = within("distance", distance, 0, length) / length, conductance * length / flow
    gap = (arterial_temperature - venous_temperature) * (1 - bleed_off) / ((1 + units) * (1 - bleed_off * x))
    artery = arterial_temperature - units * x * gap
    return Pair(artery, artery - gap)


def mitchell_myers(
    *,
    distance: ArrayLike,
    length: float,
    flow: float,
    conductance: float,
    artery_conductance: float,
    vein_conductance: float,
    ambient_temperature: float,
    arterial_temperature: float = BLOOD_TEMPERATURE,
) -> Pair:
    """Return the temperatures of an artery that turns into its vein at `length`: Mitchell and Myers, Eqs. 7.11 to 7.13.

    `conductance` is between the two, and the other two are from each to the surroundings.
    """
    positive(length=length, flow=flow)
    not_negative(conductance=conductance, artery_conductance=artery_conductance, vein_conductance=vein_conductance)
    z = within("distance", distance, 0, length) / length
    Nc, Na, Nv = np.array([conductance, artery_conductance, vein_conductance]) * length / flow
    C1 = np.sqrt((Na + Nv + 4 * Nc) * (Na + Nv)) / 2

    def profile(rest: ArrayLike, sign: int) -> Array:
        """Return cosh ± sinh / C2 of C1 · rest, over its growing exponential."""
        exponent = 2 * C1 * np.asarray(rest)
        return (1 + np.exp(-exponent)) / 2 + sign * (Na + Nv) / 2 * np.asarray(rest) * mean_decay(exponent)

    scale = (arterial_temperature - ambient_temperature) * np.exp(((Nv - Na) / 2 - C1) * z) / profile(1.0, 1)
    return Pair(*(ambient_temperature + scale * profile(1 - z, sign) for sign in (1, -1)))


def _trail(z: ArrayLike) -> Array:
    """Return Re exp(z) E₁(z), from the trail of images that convection adds behind a source's mirror image."""
    z = np.asarray(z, dtype=complex)
    far = np.abs(z) > 500  # where exp would overflow, and the asymptotic series is good to rounding
    near, inverse = np.where(far, 1, z), 1 / z
    series = inverse * np.polyval([720, -120, 24, -6, 2, -1, 1], inverse)
    return np.asarray(np.where(far, series, np.exp(near) * exp1(near)).real)


def _source_depth(diameter: float, vessel_depth: float, conductivity: float, h: float) -> float:
    """Return the depth of the line source that would make the wall an isotherm under a Dirichlet surface."""
    positive(diameter=diameter, vessel_depth=vessel_depth, conductivity=conductivity, heat_transfer_coefficient=h)
    if vessel_depth <= diameter / 2:
        raise ValueError(f"vessel_depth is that of the axis, and must exceed the radius, {diameter / 2:g} m")
    return float(np.sqrt(vessel_depth**2 - diameter**2 / 4))


def skin_vessel_conductance(
    *,
    diameter: float,
    vessel_depth: float,
    conductivity: float,
    heat_transfer_coefficient: float,
    nusselt: float = 4.0,
    blood_conductivity: float = 0.5,
) -> float:
    """Return the conductance from the blood of a vessel under the skin to the air: Chato 1980, Eq. 8.32.

    The wall's temperature is its mean, weighted by the heat flux, where Chato takes that of its top.
    """
    source = _source_depth(diameter, vessel_depth, conductivity, heat_transfer_coefficient)
    shape = np.arccosh(2 * vessel_depth / diameter) / 2 + _trail(2 * source * heat_transfer_coefficient / conductivity)
    return float(1 / (shape / (np.pi * conductivity) + _film(nusselt, blood_conductivity)))


def skin_vessel(
    *,
    offset: ArrayLike,
    depth: ArrayLike,
    power: float,
    diameter: float,
    vessel_depth: float,
    conductivity: float,
    heat_transfer_coefficient: float,
    ambient_temperature: float,
    flux: float = 0.0,
    metabolism: float = 0.0,
) -> Array:
    """Return the temperature around a vessel under the skin that gives off `power` per length: Chato 1980, Eq. 8.34.

    `offset` is across the vessel. `flux` is what the skin loses far from it.
    """
    k, h = conductivity, heat_transfer_coefficient
    source, x, z = _source_depth(diameter, vessel_depth, k, h), np.asarray(offset), np.asarray(depth)
    # A point on the wall counts, however it is rounded.
    if np.any(z < 0) or np.any(np.hypot(x, z - vessel_depth) < diameter / 2 * (1 - 1e-9)):
        raise ValueError("offset and depth must give points of the tissue: under the skin, and outside the vessel")
    shape = np.log(np.hypot(x, z + source) / np.hypot(x, z - source)) / 2 + _trail(h / k * (z + source + 1j * x))
    return ambient_temperature + flux / h + (flux - metabolism * z / 2) * z / k + power / (np.pi * k) * shape
