"""−b·∇T, where b is ρb cb v, plus ρc V for moving tissue, plus, for vessel pairs that turn or spread, κ (∇·l) l.

Fast flow is stabilised along its streamlines (Brooks and Hughes 1982). Every term of the region is tested with the
upwinded function, which keeps the order of accuracy. Where that function would have to change, damping is added.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import ufl
from ufl import dot, grad, inner

from fem.case.envelope import principal
from fem.case.materials import ZERO
from fem.case.values import NUMPY, POSITION, Node, Value, constant
from fem.physics.context import Context, Region
from fem.solve.domain import Expression

SNAPSHOTS = 12  # times at which a changing flow is examined
SMEARING = 0.1  # added conduction, as a share of the tissue's own, that is worth a warning


def _flow(context: Context, region: Region) -> Expression:
    material = region.material
    b = context.value(material.flow) if material.flow else ufl.zero(context.domain.dim)
    if material.pairs and (context.domain.power or any(own.variables & POSITION for own in material.pairs.direction)):
        l = context.value(material.pairs.direction)
        b += context.value(material.pairs.kappa) * context.domain.div(l) * l
    return b


def _is_consistent(context: Context, region: Region) -> bool:
    """Whether the test function can be upwinded: it must not change, and nodal heat needs the plain one."""
    material = region.material
    values = [*(material.flow or []), *([material.pairs.kappa, *material.pairs.direction] if material.pairs else [])]
    return not context.lumped and all(value.variables <= POSITION for value in values)


def _scales(context: Context, region: Region, b: Expression) -> tuple[Expression, Expression]:
    """The strengths of the flow and of conduction over one cell, however stretched."""
    domain = context.domain
    inverse = ufl.JacobianInverse(domain.mesh)
    crossing = inverse * b
    # Summed over all the barycentric coordinates, so that no vertex is special.
    flow = ufl.sqrt((dot(crossing, crossing) + sum(crossing[axis] for axis in range(domain.dim)) ** 2) / 2 + 1e-60)
    k = domain.constant(principal(context.model, region.material.conductivity)[1])
    return 2 * domain.order * flow, (12, 60)[domain.order - 1] * k * inner(inverse, inverse)


def half_crossing(context: Context, region: Region, velocity: Expression) -> Expression:
    """The time in which a velocity covers half the way from one node to the next."""
    return 1 / _scales(context, region, velocity)[0]


def upwind(context: Context, region: Region) -> None:
    b = _flow(context, region)
    if not isinstance(b, ufl.classes.Zero) and _is_consistent(context, region):
        flow, conduction = _scales(context, region, b)
        region.upwinding = dot(b, grad(context.v)) / ufl.sqrt(flow**2 + conduction**2)


def add(context: Context, region: Region) -> None:
    b, ice = _flow(context, region), region.material.ice
    if isinstance(b, ufl.classes.Zero):
        return
    U = context.T if ice.is_zero else context.nodal(region, ZERO, 1 - ice)  # ∇U = (1 − f) ∇T
    gain = -dot(b, grad(U)) * region.v
    if not _is_consistent(context, region):
        gain -= _damping(context, region, b, U)
    context.add(("advection", region.name), gain * context.dx(region, *region.material.flow or []), symmetric=False)
    if region.material.flow:
        _warn_of_open_inflow(context, region)
        if context.domain.order == 1 and not _is_consistent(context, region):
            _warn_of_smearing(context, region)


def _lacking(context: Context, region: Region, b: Expression) -> Expression:
    """The conductivity along the streamlines that a cell lacks to keep the solution monotone, over b²."""
    k = context.domain.constant(principal(context.model, region.material.conductivity)[0])
    return ufl.max_value(1 / _scales(context, region, b)[0] - k / (dot(b, b) + 1e-60), 0)


def _damping(context: Context, region: Region, b: Expression, U: Expression) -> Expression:
    """Conduction along the streamlines. On quadratics it acts only on how the slope changes within a cell."""
    v, lacking = context.v, _lacking(context, region, b)
    if context.domain.order == 1:
        return lacking * dot(b, grad(U)) * dot(b, grad(v))
    crossing = 2 * context.domain.order / _scales(context, region, b)[0] * b
    return lacking * dot(b, grad(grad(U)) * crossing) * dot(b, grad(grad(v)) * crossing) / 12


def _snapshots(context: Context, region: Region) -> Iterator[tuple[float | None, Expression]]:
    """The flow at times spread over the run. Its numbers are constants, so all of them compile as one form."""
    time = context.model.spec.time
    for moment in ((np.arange(SNAPSHOTS) + 0.5) * time.end / SNAPSHOTS).tolist() if time else [None]:
        yield moment, context.value([Value(_at(value.node, moment or 0.0)) for value in region.material.flow or []])


def _at(node: Node, time: float) -> Node:
    if node.variables == {"t"}:
        return constant(node.evaluate(NUMPY, {"t": np.float64(time)}))
    return Node(node.operation, tuple(_at(part, time) for part in node.parts), node.data)


def _warn_of_smearing(context: Context, region: Region) -> None:
    domain, dx = context.domain, context.dx(region)
    conduction = domain.integral(domain.constant(principal(context.model, region.material.conductivity)[0]), dx)
    added = max(domain.integral(_lacking(context, region, b) * dot(b, b), dx) for _, b in _snapshots(context, region))
    if added > SMEARING * conduction:
        context.warn(
            f'{region.material.carrier} crosses the linear cells of "{region.name}" so fast that they conduct '
            f"{1 + added / conduction:.2g} times too well along the flow, which smears fronts; check the result with "
            "a higher mesh.refine"
        )


def _warn_of_open_inflow(context: Context, region: Region) -> None:
    domain, fixed = context.domain, [own for own in context.model.spec.boundary if own.temperature]
    inside = domain.indicator([region.name])
    changing = any(own.scheduled for own in fixed) or any("t" in own.variables for own in region.material.flow or [])
    for moment, b in islice(_snapshots(context, region), None if changing else 1):
        held = {tag for own in fixed if own.active(moment) for name in own.on for tag in domain.boundaries[name]}
        inward = ufl.max_value(-dot(b, ufl.FacetNormal(domain.mesh)), 0)
        for name, tags in domain.boundaries.items():
            if set(tags) <= held:
                continue
            ds = domain.ds([tag for tag in tags if tag not in held])
            if domain.integral(inside * inward, ds) > 0.01 * domain.integral(inside * ufl.sqrt(dot(b, b)), ds):
                context.warn(
                    f'{region.material.carrier} flows into "{region.name}" through "{name}", which has no '
                    "temperature; it enters at whatever temperature the tissue has there"
                )
