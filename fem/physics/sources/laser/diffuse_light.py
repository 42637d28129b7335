"""The diffusion approximation, −∇·(D ∇φ) + μa φ = μs′ E, in the regions that absorb or scatter."""

from collections.abc import Mapping

import numpy as np
import ufl
from ufl import dot, grad

from fem.physics.forms import Forms
from fem.physics.forms.pointwise import Pointwise
from fem.physics.tissue.materials import Material
from fem.solve.auxiliary import AuxiliaryField
from fem.solve.domain import Expression


def internal_reflection(index: float) -> float:
    """Return A in φ + 2 A D ∂φ/∂n = 0, from the moments of Fresnel's reflectance; 1 where the indices match."""
    inside = (np.arange(20_000) + 0.5) / 20_000  # cosines: many, for the kink at the critical angle
    outside = np.sqrt(np.maximum(1 - index**2 * (1 - inside**2), 0))
    across = (index * inside - outside) / (index * inside + outside)
    along = (inside - index * outside) / (inside + index * outside)
    reflectance = (across**2 + along**2) / 2
    return float((1 + 3 * np.mean(reflectance * inside**2)) / (1 - 2 * np.mean(reflectance * inside)))


def diffuse_light(
    forms: Forms, at: Pointwise, materials: Mapping[str, Material], E: Expression, index: float
) -> Expression:
    domain = forms.domain
    phi, v = ufl.TrialFunction(domain.space), domain.test
    # Each coefficient is 0 outside its own region, as one form has one set of cells.
    inside = {name: domain.indicator([name]) for name in materials}
    mu_a = sum(inside[name] * forms.value(material.absorption) for name, material in materials.items())
    mu_s = sum(inside[name] * forms.value(material.scattering) for name, material in materials.items())
    # The floor keeps D finite where a formula leaves the tissue clear.
    D = 1 / (3 * ufl.max_value(mu_a + mu_s, domain.constant(1e-3 / forms.setting.body.size)))
    escape = domain.constant(1 / (2 * internal_reflection(index)))
    edge = domain.measure("ds", domain.outline(list(materials)))
    bilinear = (D * dot(grad(phi), grad(v)) + mu_a * phi * v) * domain.dx(list(materials)) + escape * phi * v * edge
    light = AuxiliaryField(domain, "diffuse light", bilinear, ~domain.marked(domain.region_nodes(list(materials))))
    light.assemble()
    scattered = sum(
        domain.load(forms.value(material.scattering) * E * v * at.dx(name)) for name, material in materials.items()
    )
    light.solve(np.zeros(domain.size), scattered)
    return light.function


def escaping(forms: Forms, regions: list[str], phi: Expression, index: float) -> tuple[float, float]:
    """Return the diffuse power that leaves by faces which look back at the laser, and by those along its beam."""
    domain = forms.domain
    edge, flux = domain.measure("ds", domain.outline(regions)), phi / domain.constant(2 * internal_reflection(index))
    ahead, rounding = ufl.FacetNormal(domain.mesh)[domain.dim - 1], 1e-6
    back, aside = (
        ufl.conditional(facing, flux, 0) for facing in (ufl.lt(ahead, -rounding), ufl.le(abs(ahead), rounding))
    )
    return domain.integral(back, edge), domain.integral(aside, edge)
