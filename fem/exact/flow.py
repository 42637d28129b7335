"""Steady solutions with blood that flows: through the tissue, or in one vessel."""

import numpy as np
from numpy.typing import ArrayLike

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array, decay_rate, mean_decay, within

# Below this thickness over decay length, leaving the blood out errs less than rounding does in the full form.
_BLOODLESS = 1e-8


def slab_with_flow(
    *,
    depth: ArrayLike,
    thickness: float,
    conductivity: float,
    velocity: float,
    surface_temperature: float,
    core_temperature: float,
    perfusion: float = 0.0,
    metabolism: float = 0.0,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature in a slab with fixed face temperatures, under Chen and Holmes' equation.

    `conductivity` is k + kp.
    A positive `velocity` is inward. Without perfusion and metabolism this is Wulff's slab: Charny 1992, Eq. 4.12.
    """
    z, inflow, outflow = within("depth", depth, 0, thickness), surface_temperature, core_temperature
    if velocity < 0:
        z, inflow, outflow = thickness - z, outflow, inflow
    rest, drift = thickness - z, abs(velocity) * blood_heat_capacity / (2 * conductivity)
    still = decay_rate(conductivity, perfusion, blood_heat_capacity)
    m = np.hypot(drift, still)
    # The rates at which a face's influence dies away, against the flow and with it.
    against = m + drift
    along = still**2 / against if against else 0.0

    def influence(distance: Array, rate: float) -> Array:
        other = thickness - distance
        return (
            np.exp(-rate * distance) * other * mean_decay(2 * m * other) / (thickness * mean_decay(2 * m * thickness))
        )

    upstream, downstream = influence(z, along), influence(rest, against)
    if against * thickness > _BLOODLESS:
        bulge = (z * mean_decay(along * z) - thickness * mean_decay(along * thickness) * downstream) / against
    else:
        bulge = z * rest / 2
    faces = (inflow - blood_temperature) * upstream + (outflow - blood_temperature) * downstream
    return blood_temperature + faces + metabolism / conductivity * bulge


def single_vessel(
    *,
    distance: ArrayLike,
    diameter: float,
    speed: float,
    inlet_temperature: float,
    outer_radius: float,
    outer_temperature: float,
    conductivity: float,
    nusselt: float = 4.0,
    blood_conductivity: float = 0.5,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
) -> Array:
    """Return the blood's bulk temperature along a vessel on the axis of a cylinder with a Dirichlet surface.

    Chato 1980, in Charny 1992, Eqs. 8.2 and 8.6. The tissue is unperfused and conducts only radially.
    """
    if not 0 < diameter <= 2 * outer_radius:
        raise ValueError("the vessel must lie within the cylinder")
    resistance = (2 / (nusselt * blood_conductivity) + np.log(2 * outer_radius / diameter) / conductivity) / (2 * np.pi)
    length = blood_heat_capacity * speed * np.pi * diameter**2 / 4 * resistance
    return outer_temperature + (inlet_temperature - outer_temperature) * np.exp(-np.asarray(distance) / length)
