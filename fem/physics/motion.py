"""−V·∇H, for tissue that moves through the body, as in directional solidification.

The unfrozen part, (1 − f) ρc V·∇T, is in the flow that `advection` takes. This is the rest: latent heat, and ice.
"""

import ufl
from ufl import dot, grad

from fem.case.envelope import sampled
from fem.case.materials import ZERO
from fem.physics.advection import half_crossing
from fem.physics.context import Context, Region


def add(context: Context, region: Region) -> None:
    material, model, v = region.material, context.model, context.v
    if not material.velocity:
        return
    if model.spec.damage or (model.spec.time and (material.tissue.freezing or model.spec.output.cooling_rate_between)):
        context.warn(
            f'the tissue of "{region.name}" moves, but damage, cooling rates and survival are those of fixed places, '
            "not of the tissue that passes them"
        )
    if not (material.tissue.freezing or material.tissue.evaporation):
        return
    V = context.value(material.velocity)
    delay = half_crossing(context, region, V)
    # A front is narrower than any cell, so its latent heat is always taken from upstream.
    gain = -dot(V, grad(context.nodal(region, material.latent))) * (v + delay * dot(V, grad(v)))
    if material.tissue.freezing:
        ice = context.nodal(region, ZERO, material.ice * material.frozen_capacity)
        diffusivity = sampled(model, material.frozen_conductivity)[0] / sampled(model, material.frozen_capacity)[1]
        lacking = ufl.max_value(delay - context.domain.constant(diffusivity) / (dot(V, V) + 1e-60), 0)
        gain -= dot(V, grad(ice)) * (v + lacking * dot(V, grad(v)))
    context.add(("advection", region.name), gain * context.dx(region, *material.velocity), symmetric=False)
