"""∇·(K ∇T). Across ice it acts on the Kirchhoff potential ∫ k dT, whose matrix is constant."""

from ufl import dot, grad

from fem.case.materials import ZERO
from fem.case.values import Value
from fem.physics.context import Context, Region


def add(context: Context, region: Region) -> None:
    material, T, v = region.material, context.T, context.v
    K, f, k_frozen = material.conductivity, material.ice, material.frozen_conductivity
    if f.is_zero:
        flux = context.value(K) * grad(T)
    elif isinstance(K, Value) and K.variables <= {"T"}:
        flux = grad(context.nodal(region, ZERO, (1 - f) * K + f * k_frozen))
    else:
        flux = context.value(K) * grad(context.nodal(region, ZERO, 1 - f))
        flux += grad(context.nodal(region, ZERO, f * k_frozen))
    gain = -dot(flux, grad(v))
    entries = [K] if isinstance(K, Value) else [entry for row in K for entry in row]
    degree = context.degree(*entries) - 2  # each gradient is of one degree less
    if region.upwinding is not None:
        gain, degree = gain + context.domain.div(flux) * region.upwinding, degree + 2
    context.add(("conduction", None), gain * context.domain.dx([region.name], max(degree, 1)))
