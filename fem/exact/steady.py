"""Steady solutions of Pennes' equation in one coordinate. Each holds for zero perfusion too."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array, across_slab, decay_rate, mean_decay, within

# Below this size over perfusion length, leaving perfusion out errs less than rounding does in the full forms.
_UNPERFUSED = 1e-4


def perfused_slab(
    *,
    depth: ArrayLike,
    thickness: float,
    conductivity: float,
    perfusion: float,
    surface_temperature: float,
    core_temperature: float,
    metabolism: float = 0.0,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature in a slab with fixed face temperatures.

    Gowrishankar et al. 2004, Eq. 8, which holds for T − Ta.
    """
    return blood_temperature + across_slab(
        within("depth", depth, 0, thickness),
        thickness,
        decay_rate(conductivity, perfusion, blood_heat_capacity),
        top=surface_temperature - blood_temperature,
        bottom=core_temperature - blood_temperature,
        load=metabolism / conductivity,
    )


def pennes_limb(
    *,
    distance: ArrayLike,
    radius: float,
    conductivity: float,
    perfusion: float,
    heat_transfer_coefficient: float,
    ambient_temperature: float,
    metabolism: float = 0.0,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature at a distance from the axis of a long, convectively cooled limb.

    Pennes 1948, in Charny 1992.
    An infinite `heat_transfer_coefficient` holds the surface at the ambient temperature.
    """
    r = within("distance", distance, 0, radius)
    m = decay_rate(conductivity, perfusion, blood_heat_capacity)
    ambient = ambient_temperature - blood_temperature
    surface, _ = _limb_surface(radius, conductivity, m, heat_transfer_coefficient, ambient, metabolism)
    shape = np.exp(m * (r - radius)) * special.i0e(m * r) / special.i0e(m * radius)
    bulge = (1 - shape) / m**2 if m * radius > _UNPERFUSED else (radius**2 - r**2) / 4
    return blood_temperature + surface * shape + metabolism / conductivity * bulge


def pennes_limb_heat_flow(
    *,
    radius: float,
    conductivity: float,
    perfusion: float,
    heat_transfer_coefficient: float,
    ambient_temperature: float,
    metabolism: float = 0.0,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> float:
    """Return the heat conducted into `pennes_limb` through its surface, in W per metre of length."""
    m = decay_rate(conductivity, perfusion, blood_heat_capacity)
    ambient = ambient_temperature - blood_temperature
    _, flux = _limb_surface(radius, conductivity, m, heat_transfer_coefficient, ambient, metabolism)
    return 2 * np.pi * radius * flux


def _limb_surface(
    radius: float, k: float, m: float, h: float, ambient: float, metabolism: float
) -> tuple[float, float]:
    """Return the surface's temperature and inward flux. It and `ambient` are relative to the blood."""
    if h == 0 and m == 0:
        raise ValueError("an insulated limb without perfusion has no steady state")
    # The depth of tissue that exchanges its heat with the surface rather than with the blood.
    reach = float(special.i1e(m * radius) / (m * special.i0e(m * radius))) if m else radius / 2
    surface = ambient if np.isinf(h) else (h * ambient + metabolism * reach) / (h + k * m**2 * reach)
    return surface, (k * m**2 * surface - metabolism) * reach


def heated_sphere(
    *,
    distance: ArrayLike,
    radius: float,
    power_density: float,
    conductivity: float,
    perfusion: float,
    outer_conductivity: float,
    outer_perfusion: float,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature at a distance from the centre of a uniformly heated sphere in other, unbounded tissue.

    Matches sinh(m r) / r inside to exp(−m r) / r outside, in temperature and flux.
    """
    r = np.abs(np.asarray(distance, dtype=float))
    inner, outer = np.minimum(r, radius), np.maximum(r, radius)
    m = decay_rate(conductivity, perfusion, blood_heat_capacity)
    outer_m = decay_rate(outer_conductivity, outer_perfusion, blood_heat_capacity)

    shape = np.exp(m * (inner - radius)) * mean_decay(2 * m * inner) / mean_decay(2 * m * radius)
    if m * radius > _UNPERFUSED:
        reach = special.ive(1.5, m * radius) / (m * special.ive(0.5, m * radius))
        bulge = (1 - shape) / m**2
    else:
        reach = radius / 3
        bulge = (radius**2 - inner**2) / 6
    surface = power_density * reach / (conductivity * m**2 * reach + outer_conductivity * (outer_m + 1 / radius))
    falloff = radius / outer * np.exp(outer_m * (radius - outer))
    return blood_temperature + surface * shape * falloff + power_density / conductivity * bulge
