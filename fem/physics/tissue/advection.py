"""−b·∇T, where b is ρb cb v, plus ρc V for moving tissue, plus, for vessel pairs that turn or spread, κ (∇·l) l.

Fast flow is stabilised along its streamlines (Brooks and Hughes 1982). Every term of the region is tested with the
upwinded function, which keeps the order of accuracy. Where that function would have to change, damping is added.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import ufl
from ufl import dot, grad, inner

from fem.physics.forms import Forms, Region
from fem.physics.setting import principal
from fem.physics.tissue.materials import ZERO
from fem.solve.clock import Clock
from fem.solve.domain import Expression
from fem.values.tree import NUMPY, POSITION, Node, Value, constant

SNAPSHOTS = 12  # times at which a changing flow is examined
SMEARING = 0.1  # added conduction, as a share of the tissue's own, that is worth a warning
STILL = 1e-60  # added to the square of a flow, so that where it stops nothing divides by 0
INFLOW = 0.01  # of the flow at a boundary: less may only graze its facets


def _flow(forms: Forms, region: Region) -> Expression:
    material = region.material
    b = forms.value(material.flow) if material.flow else ufl.zero(forms.domain.dim)
    if material.pairs and (forms.domain.power or any(part.variables & POSITION for part in material.pairs.direction)):
        l = forms.value(material.pairs.direction)
        b += forms.value(material.pairs.kappa) * forms.domain.div(l) * l
    return b


def _is_consistent(forms: Forms, region: Region) -> bool:
    """Say whether the test function can be upwinded (SUPG): it must not change, and lumping needs the plain one."""
    material = region.material
    values = [*(material.flow or []), *([material.pairs.kappa, *material.pairs.direction] if material.pairs else [])]
    return not forms.lumped and all(value.variables <= POSITION for value in values)


def _scales(forms: Forms, region: Region, b: Expression) -> tuple[Expression, Expression]:
    """Return the strengths of the flow and of conduction over one cell, however stretched."""
    domain = forms.domain
    inverse = ufl.JacobianInverse(domain.mesh)
    crossing = inverse * b
    # Summed over all the barycentric coordinates, so that no vertex is special.
    flow = ufl.sqrt((dot(crossing, crossing) + sum(crossing[axis] for axis in range(domain.dim)) ** 2) / 2 + STILL)
    k = domain.constant(principal(forms.setting, region.material.conductivity)[1])
    # 12 and 60 are the largest eigenvalues of conduction in a unit cell of each order, in 1D.
    return 2 * domain.order * flow, (12, 60)[domain.order - 1] * k * inner(inverse, inverse)


def half_crossing(forms: Forms, region: Region, velocity: Expression) -> Expression:
    """Return the time in which a velocity covers half the way from one node to the next."""
    return 1 / _scales(forms, region, velocity)[0]


def upwind(forms: Forms, region: Region) -> None:
    b = _flow(forms, region)
    if not isinstance(b, ufl.classes.Zero) and _is_consistent(forms, region):
        flow, conduction = _scales(forms, region, b)
        region.upwinding = dot(b, grad(forms.v)) / ufl.sqrt(flow**2 + conduction**2)


def add(forms: Forms, region: Region) -> None:
    b, ice = _flow(forms, region), region.material.ice
    if isinstance(b, ufl.classes.Zero):
        return
    U = forms.T if ice.is_zero else forms.nodal(region, ZERO, 1 - ice)  # ∇U = (1 − f) ∇T
    gain = -dot(b, grad(U)) * region.v
    if not _is_consistent(forms, region):
        gain -= _damping(forms, region, b, U)
    forms.add(("advection", region.name), gain * forms.dx(region, *region.material.flow or []), symmetric=False)
    if region.material.flow and forms.domain.order == 1 and not _is_consistent(forms, region):
        _warn_of_smearing(forms, region)


def _lacking(forms: Forms, region: Region, b: Expression) -> Expression:
    """Return the conductivity along the streamlines that a cell lacks to keep the solution monotone, over b²."""
    k = forms.domain.constant(principal(forms.setting, region.material.conductivity)[0])
    return ufl.max_value(1 / _scales(forms, region, b)[0] - k / (dot(b, b) + STILL), 0)


def _damping(forms: Forms, region: Region, b: Expression, U: Expression) -> Expression:
    """Return streamline diffusion. On quadratics it acts only on how the gradient changes within a cell."""
    v, lacking = forms.v, _lacking(forms, region, b)
    if forms.domain.order == 1:
        return lacking * dot(b, grad(U)) * dot(b, grad(v))
    crossing = 2 * forms.domain.order / _scales(forms, region, b)[0] * b
    return lacking * dot(b, grad(grad(U)) * crossing) * dot(b, grad(grad(v)) * crossing) / 12


def _snapshots(forms: Forms, region: Region) -> Iterator[tuple[float | None, Expression]]:
    """Yield the flow at times spread over the run. Its numbers are constants, so all compile as one form."""
    end = forms.setting.end
    for moment in ((np.arange(SNAPSHOTS) + 0.5) * end / SNAPSHOTS).tolist() if end else [None]:
        yield moment, forms.value([Value(_at(value.node, moment or 0.0)) for value in region.material.flow or []])


def _at(node: Node, time: float) -> Node:
    if node.variables == {"t"}:
        return constant(node.evaluate(NUMPY, {"t": np.float64(time)}))
    return Node(node.operation, tuple(_at(part, time) for part in node.parts), node.data)


def _warn_of_smearing(forms: Forms, region: Region) -> None:
    domain, dx = forms.domain, forms.dx(region)
    conduction = domain.integral(domain.constant(principal(forms.setting, region.material.conductivity)[0]), dx)
    added = max(domain.integral(_lacking(forms, region, b) * dot(b, b), dx) for _, b in _snapshots(forms, region))
    if added > SMEARING * conduction:
        forms.warn(
            f'{region.material.carrier} crosses the linear cells of "{region.name}" so fast that they conduct '
            f"{1 + added / conduction:.2g} times too well along the flow, which smears fronts; check the result with "
            "a higher mesh.refine"
        )


def warn_of_open_inflow(forms: Forms, region: Region) -> None:
    """Warn where flow enters through a boundary with no Dirichlet condition. Call it once those have been added."""
    if not (flow := region.material.flow):
        return
    domain, dirichlet = forms.domain, forms.problem.dirichlet
    inside = domain.indicator([region.name])
    changing = any(len(condition.amplitude.switches) for condition in dirichlet) or any(
        "t" in part.variables for part in flow
    )
    for moment, b in islice(_snapshots(forms, region), None if changing else 1):
        dirichlet_tags = {condition.tag for condition in dirichlet if condition.amplitude(Clock(moment or 0.0, moment))}
        inward = ufl.max_value(-dot(b, ufl.FacetNormal(domain.mesh)), 0)
        for name, tags in domain.boundaries.items():
            if set(tags) <= dirichlet_tags:
                continue
            ds = domain.ds([tag for tag in tags if tag not in dirichlet_tags])
            if domain.integral(inside * inward, ds) > INFLOW * domain.integral(inside * ufl.sqrt(dot(b, b)), ds):
                forms.warn(
                    f'{region.material.carrier} flows into "{region.name}" through "{name}", which has no '
                    "temperature; it enters at whatever temperature the tissue has there"
                )
