"""How far ice can grow from a cold boundary, which is how far the cells must stay small."""

import math

from fem.case.model import Model
from fem.physics.setting import principal, sampled


def _around(flat: float, radius: float, power: int) -> float:
    """Return the ice's thickness on a cylinder that matches a flat one, from R^power ln(R/a) = flat^power."""
    outer = radius + flat
    for _ in range(30):
        outer = math.sqrt(outer * (radius + flat / max(math.log(outer / radius), 1) ** (1 / power)))
    return outer - radius


def ice_reach(model: Model, time: float, radius: float = math.inf) -> float:
    """Return a generous estimate of the ice's thickness on a boundary with this radius of curvature."""
    coldest, warmest = model.imposed
    flux_driven = any(any(load.heat_range(model)) for load in model.loads.values())
    reaches = [0.0]
    for material in model.materials.values():
        if (freezing := material.tissue.freezing) is None:
            continue
        undercooling = max(freezing.onset - coldest, 150.0 * flux_driven, 0.0)
        drive = sampled(model, material.frozen_conductivity)[1] * undercooling
        warmth = max(warmest - freezing.onset, 1.0)
        supply = warmth * math.sqrt(principal(model, material.conductivity)[0] * sampled(model, material.perfusion)[0])
        limits = [(drive / supply, 1)] if supply else []
        if math.isfinite(time) and material.heat_capacity and not model.starts_steady:
            heat = -float(material.latent(T=-273.0)) + warmth * sampled(model, material.heat_capacity)[0]
            limits.append((math.sqrt(2 * drive * time / heat), 2))
        thicknesses = [flat if math.isinf(radius) else _around(flat, radius, power) for flat, power in limits]
        reaches.append(min(thicknesses, default=math.inf))
    return max(reaches)
