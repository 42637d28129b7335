"""−V·∇H, for tissue that moves through the body, as in directional solidification.

The unfrozen part, (1 − f) ρc V·∇T, is in the flow that `advection` takes. This is the rest: latent heat, and ice.
"""

import ufl
from ufl import dot, grad

from fem.physics.forms import Forms, Region
from fem.physics.setting import sampled
from fem.physics.tissue.advection import STILL, half_crossing
from fem.physics.tissue.materials import ZERO


def add(forms: Forms, region: Region) -> None:
    material, setting, v = region.material, forms.setting, forms.v
    if not material.velocity or not (material.tissue.freezing or material.tissue.evaporation):
        return
    V = forms.value(material.velocity)
    delay = half_crossing(forms, region, V)
    # A front is narrower than any cell, so its latent heat is always taken from upstream.
    gain = -dot(V, grad(forms.nodal(region, material.latent))) * (v + delay * dot(V, grad(v)))
    if material.tissue.freezing:
        ice = forms.nodal(region, ZERO, material.ice * material.frozen_capacity)
        diffusivity = sampled(setting, material.frozen_conductivity)[0] / sampled(setting, material.frozen_capacity)[1]
        lacking = ufl.max_value(delay - forms.domain.constant(diffusivity) / (dot(V, V) + STILL), 0)
        gain -= dot(V, grad(ice)) * (v + lacking * dot(V, grad(v)))
    forms.add(("advection", region.name), gain * forms.dx(region, *material.velocity), symmetric=False)
