"""A slab from the core to the skin, whose arteries bleed off into its veins. Equations are Charny's (1992).

`exchange` is UA′/A, the conductance between the tissue and the arteries, or the veins, per volume: W/m³/K.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_bvp

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array, decay_rate, mean_decay, within
from fem.exact.requirements import not_negative, positive

_SKIN = 1e-10  # of the thickness: where the integration starts, as no blood flows at the skin itself


class Temperatures(NamedTuple):
    tissue: Array
    artery: Array
    vein: Array


def vessel_exchange(*, radius: float, spacing: float, conductivity: float, tortuosity: float = 1.0) -> float:
    """Return the `exchange` of alternate arteries and veins on a square lattice, `spacing` apart: Eq. 7.60."""
    positive(radius=radius, spacing=spacing, conductivity=conductivity, tortuosity=tortuosity)
    if spacing <= 2 * radius:
        raise ValueError(f"spacing must exceed the diameter, {2 * radius:g} m, or the vessels overlap")
    return float(np.pi * tortuosity * conductivity / (spacing**2 * np.log(spacing / (2 * radius))))


def gagge_conductivity(
    *, thickness: float, conductivity: float, perfusion: float, blood_heat_capacity: float = BLOOD_HEAT_CAPACITY
) -> float:
    """Return the effective conductivity if all the blood cooled from the core's temperature to the skin's: Eq. 7.57."""
    positive(thickness=thickness, conductivity=conductivity, blood_heat_capacity=blood_heat_capacity)
    not_negative(perfusion=perfusion)
    return conductivity + perfusion * blood_heat_capacity * thickness**2


def _solved(reach: float, mu: float, heating: float, skin: float) -> Any:
    """Solve Eqs. 7.32, 7.34 and 7.36 in ln(depth / thickness), for temperatures over the core's.

    `reach` is λδ. Heat is conserved, so the third is of first order, with the slope at the skin as its parameter.
    """

    def derivatives(s: Array, y: Array, at_skin: Array) -> Array:
        (tissue, artery, vein), x = y, np.exp(s)
        conducted = at_skin[0] - heating * x - reach**2 * x * (artery - vein)
        return np.array([x * conducted, mu * (artery - tissue), (mu + 1) * (tissue - vein)])

    def ends(outer: Array, inner: Array, _: Array) -> Array:
        return np.array([outer[0] - skin, outer[2] - skin, inner[0], inner[1]])

    # A first grid for the solver to refine, finest at the core, and more so the stiffer the problem.
    s = np.append(-np.geomspace(-np.log(_SKIN), 0.01 / (1 + reach + mu), 300), 0)
    solution = solve_bvp(derivatives, ends, s, np.zeros((3, len(s))), [0.0], tol=1e-7, max_nodes=100_000)
    if not solution.success:
        raise ValueError(f"exchange is {mu:g} times ρb cb ω, too stiff to integrate; so large a one leaves conduction")
    return solution


def _groups(
    thickness: float, conductivity: float, perfusion: float, exchange: float, capacity: float
) -> tuple[float, float]:
    """Return λδ and μ, Eqs. 7.40 and 7.55."""
    positive(thickness=thickness, conductivity=conductivity, blood_heat_capacity=capacity)
    not_negative(perfusion=perfusion, exchange=exchange)
    return thickness * decay_rate(conductivity, perfusion, capacity), perfusion and exchange / (perfusion * capacity)


def keller_seiler(
    *,
    depth: ArrayLike,
    thickness: float,
    conductivity: float,
    perfusion: float,
    surface_temperature: float,
    exchange: float = 0.0,
    metabolism: float = 0.0,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Temperatures:
    """Solve Keller and Seiler 1971, Eqs. 7.32 to 7.38, by collocation. The core is at the blood's temperature."""
    positive(perfusion=perfusion)
    reach, mu = _groups(thickness, conductivity, perfusion, exchange, blood_heat_capacity)
    x = within("depth", depth, 0, thickness) / thickness
    solution = _solved(reach, mu, metabolism * thickness**2 / conductivity, surface_temperature - blood_temperature)
    return Temperatures(*(blood_temperature + solution.sol(np.log(np.maximum(x, _SKIN)))))


def keller_seiler_conductivity(
    *,
    thickness: float,
    conductivity: float,
    perfusion: float,
    exchange: float = 0.0,
    metabolism: float = 0.0,
    difference: float | None = None,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
) -> float:
    """Return the skin's heat flux times the thickness, over the `difference` from core to skin: Eqs. 7.42 and 7.45.

    The difference matters only with metabolism.
    """
    reach, mu = _groups(thickness, conductivity, perfusion, exchange, blood_heat_capacity)
    if metabolism and not difference:
        raise ValueError("difference is needed with metabolism: the core's temperature less the skin's, and not 0")
    heating = metabolism * thickness**2 / (conductivity * (difference or 1.0))
    if mu:
        return conductivity * float(_solved(reach, mu, heating, -1.0).p[0])
    perfused = (1 + np.exp(-2 * reach)) / (2 * mean_decay(2 * reach))  # λδ / tanh λδ
    return conductivity * float(perfused + heating * mean_decay(reach) / (1 + np.exp(-reach)))
