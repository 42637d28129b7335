"""The lengths over which temperature can vary in each region."""

import math

from fem.case.model import Model
from fem.case.timing.timeline import timeline
from fem.physics.grading import Scales
from fem.physics.setting import principal, sampled
from fem.physics.tissue.materials import Material


def scales(model: Model) -> dict[str, Scales]:
    instants = timeline(model)

    def of(material: Material) -> Scales:
        least, most = principal(model, material.conductivity)
        least = max(least, 1e-3 * most, 1e-12)
        weakest, strongest = sampled(model, material.perfusion)
        flow = math.hypot(*(sampled(model, component)[1] for component in material.flow or []))
        outflow = max(least / flow, 1e-9 * model.body.size) if flow else math.inf
        perfusion = math.sqrt(least / strongest) if strongest else math.inf
        reach = math.sqrt(most / weakest) + flow / weakest if weakest else math.inf
        if instants is None or material.heat_capacity is None:
            return Scales(perfusion, perfusion, reach, outflow)
        light, heavy = (max(capacity, 1e-12) for capacity in sampled(model, material.heat_capacity))
        quick, slow = (
            min(math.sqrt(least / heavy * time), perfusion) for time in (instants.shortest, instants.stops[-1])
        )
        if not model.starts_steady:
            reach = min(reach, math.sqrt(most / light * instants.stops[-1]) + flow / light * instants.stops[-1])
        return Scales(quick, slow, reach, outflow)

    return {name: of(material) for name, material in model.materials.items()}
