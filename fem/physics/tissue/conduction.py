"""∇·(K ∇T). Across ice it acts on the Kirchhoff potential ∫ k dT, whose matrix is constant."""

from ufl import dot, grad

from fem.physics.forms import Forms, Region
from fem.physics.forms.curves import curve
from fem.physics.tissue.materials import ZERO, Material
from fem.solve.nodewise import Curve
from fem.values.tree import Value


def potential(material: Material) -> Curve | None:
    """Return ∫ k dT, for tissue that freezes and whose conductivity follows nothing but the temperature."""
    K, f = material.conductivity, material.ice
    if f.is_zero or not (isinstance(K, Value) and K.variables <= {"T"}):
        return None
    return curve(ZERO, (1 - f) * K + f * material.frozen_conductivity)


def add(forms: Forms, region: Region) -> None:
    material, T, v = region.material, forms.T, forms.v
    K, f, k_frozen = material.conductivity, material.ice, material.frozen_conductivity
    if f.is_zero:
        flux = forms.value(K) * grad(T)
    elif kirchhoff := potential(material):
        flux = grad(forms.following(region, kirchhoff))
    else:
        flux = forms.value(K) * grad(forms.nodal(region, ZERO, 1 - f))
        flux += grad(forms.nodal(region, ZERO, f * k_frozen))
    gain = -dot(flux, grad(v))
    entries = [K] if isinstance(K, Value) else [entry for row in K for entry in row]
    degree = forms.degree(*entries) - 2  # each gradient is of one degree less
    if region.upwinding is not None:
        gain, degree = gain + forms.domain.div(flux) * region.upwinding, degree + 2
    forms.add(("conduction", None), gain * forms.domain.dx([region.name], max(degree, 1)))
