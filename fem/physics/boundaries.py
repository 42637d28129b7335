"""Fixed temperatures, fluxes, convection and radiation."""

from functools import partial

from fem.case.loads import Boundary
from fem.case.units import ABSOLUTE_ZERO
from fem.case.values import Value, coordinates
from fem.physics.context import Context, split
from fem.solve.terms import Clock, FixedTemperature, Level
from meshes.tagged import Floats

STEFAN_BOLTZMANN = 5.670374419e-8


def add(context: Context) -> None:
    domain = context.domain
    for number, boundary in enumerate(context.model.spec.boundary):
        switch = context.switches[f"boundary.{number}"]
        for tag in sorted({tag for name in boundary.on for tag in domain.boundaries[name]}):
            if boundary.temperature:
                nodes = domain.boundary_nodes([tag])
                position = coordinates(domain.points[nodes], domain.axes, domain.spherical)
                context.equation.fixed.append(
                    FixedTemperature(tag, nodes, switch, partial(_at, boundary.temperature, position))
                )
            _add_exchange(context, boundary, tag, partial(_unless_fixed, context, tag, switch))


def _at(value: Value, position: dict[str, Floats], time: float) -> Floats:
    return value(t=time, **position)


def _unless_fixed(context: Context, tag: int, level: Level, clock: Clock) -> float:
    return 0.0 if any(fixed.tag == tag and fixed.level(clock) for fixed in context.equation.fixed) else level(clock)


def _add_exchange(context: Context, boundary: Boundary, tag: int, active: Level) -> None:
    T, v, account = context.T, context.v, ("boundaries", tag)
    ds = context.domain.ds([tag], context.domain.degree + 2)
    if boundary.flux:
        q, level = split(boundary.flux, active)
        context.add(account, context.value(q) * v * ds, level)
    if boundary.convection:
        h, level = split(boundary.convection.h, active)
        ambient = context.value(boundary.convection.ambient)
        context.add(account, context.value(h) * (ambient - T) * v * ds, level, lumped=context.lumped)
    if boundary.radiation:
        emissivity, level = split(boundary.radiation.emissivity, active)
        ambient, own = context.value(boundary.radiation.ambient) - ABSOLUTE_ZERO, T - ABSOLUTE_ZERO
        # With its sign kept, the fourth power has no second root below absolute zero for Newton to find.
        context.add(
            account, context.value(emissivity) * STEFAN_BOLTZMANN * (ambient**4 - own**3 * abs(own)) * v * ds, level
        )
