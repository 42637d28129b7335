"""The cells that moving blood asks for: around vessels, and downstream of whatever it carries away."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fem.case.model import Model
from fem.physics.grading import Grader
from fem.physics.setting import sampled
from fem.values.tree import Value
from meshes.sizing.zones import Place, Zone

SLOW = 10  # the Péclet number of the body below which flow needs no cells of its own
WAKE = 4  # the most that cells downstream of a source may exceed those within it, to save cells
MOST_ACROSS = {1: 3000, 2: 90, 3: 14}  # cells across the body
FRONT = {2: 1 / 200, 3: 1 / 40}  # of the way that moving tissue goes: the cells in which its front may stand


def vessel_zones(model: Model, grader: Grader) -> Iterator[Zone]:
    body = grader.body
    for name in model.lumens:
        kept = model.spec.vessel[name].inlet_temperature or model.blood.temperature
        # Blood at the body's own temperature only answers heat from elsewhere, which asks for its own cells.
        if kept.variables or model.start.variables or kept() != model.start():
            yield from grader.layers(body.boundary_places(name), "quick", f'the wall of "{name}"')
    for path in model.spec.geometry.vessel:
        walls = body.boundary_places(path.name)
        yield from grader.zones(walls, path.diameter * grader.fine.wall)
        if (blood := model.spec.vessel.get(path.name)) is None:  # a geometry that is only meshed
            continue
        inlet = blood.inlet_temperature
        if not (inlet and not inlet.variables and inlet() == grader.resting):
            yield from grader.layers(walls, "quick", f'the wall of "{path.name}"')
        assert blood.speed
        flow = model.spec.blood.heat_capacity * sampled(model, blood.speed)[0] * path.diameter**2 / 4
        entrance = flow / (blood.fixed_nusselt * model.spec.blood.conductivity)
        for end, length in ((path.path[0], entrance), (path.path[-1], math.inf)):
            size = max(min(grader.fine.layer * length, 4 * path.diameter), path.diameter / 8)
            yield from grader.zones([Place(np.array(end), np.array(end))], size)


def _face_zones(model: Model, grader: Grader, region: str, flow: Sequence[Value], layer: float) -> Iterator[Zone]:
    """Yield the zones of a flow's boundary layers: `layer` thick at a face ahead, and thicker alongside."""
    body, fine, carrier = grader.body, grader.fine, model.materials[region].carrier
    middle = np.mean(body.bounds(), axis=0)
    outer = [place for boundary in model.spec.boundary for name in boundary.on for place in body.boundary_places(name)]
    faces = [(place, False) for place in outer] + [(place, True) for place in body.region_places(region)]
    for place, inner in faces:
        size = fine.layer * layer * (1 + (body.dim < 3))
        if len(place.across) == 1 and not place.round and not (speed := flow[place.across[0]]).variables:
            if speed.is_zero:
                size = fine.layer * math.sqrt(layer * body.size / 30)
            elif not inner and speed() * (place.low - middle)[place.across[0]] < 0:
                size = fine.layer * math.sqrt(layer * body.size / 30) if body.dim > 1 else math.inf
        yield from grader.zones([place], size, f'the faces that {carrier} in "{region}" flows against')


def _front_zones(grader: Grader, region: str, velocity: Sequence[Value], layer: float) -> Iterator[Zone]:
    """Yield zones for the front in moving tissue: all along its path, and finer at the face ahead."""
    body, share = grader.body, FRONT[grader.body.dim]
    axes = tuple(axis for axis, component in enumerate(velocity) if not component.is_zero)
    (low, high), reason = body.bounds(), f'the front in the moving tissue of "{region}"'
    path = float((high - low)[list(axes)].max())
    yield Zone(Place(low, high, across=axes if len(axes) < body.dim else ()), share * path, 0.0, reason=reason)
    if len(axes) == 1 and not (speed := velocity[axes[0]]).variables:
        start, end = low.copy(), high.copy()
        start[axes[0]] = end[axes[0]] = (high if speed() > 0 else low)[axes[0]]
        yield Zone(Place(start, end, across=axes), 3 * share * layer, 2 * share, 10 * layer)


def flow_zones(model: Model, grader: Grader, others: Sequence[Zone]) -> Iterator[Zone]:
    body, fine = grader.body, grader.fine
    for name, material in model.materials.items():
        layer = grader.scales[name].outflow
        if material.velocity and not material.latent.is_zero and body.dim > 1:
            yield from _front_zones(grader, name, material.velocity, layer)
        if not material.flow or layer * SLOW > body.size:
            continue
        yield from _face_zones(model, grader, name, material.flow, layer)
        travel = min(grader.scales[name].reach, body.size)
        # What the flow carries spreads sideways, and a front along the flow, as the root of the distance.
        spread, affordable = fine.layer * math.sqrt(layer * travel), body.size / MOST_ACROSS[body.dim]
        steered = any(component.variables for component in material.flow)
        axes = tuple(axis for axis, component in enumerate(material.flow) if not component.is_zero)
        # Oblique flow carries the jump between two faces' conditions right across the body.
        if model.spec.time or steered or (len(axes) > 1 and len(model.spec.boundary) > 1):
            yield Zone(Place(*body.bounds(), across=axes if len(axes) < body.dim else ()), max(spread, affordable), 0.0)
        if not steered and body.dim > 1:
            direction = np.array([component() for component in material.flow])
            sweep = travel * direction / np.linalg.norm(direction)
            along = int(np.abs(direction).argmax()) if np.count_nonzero(direction) == 1 else None
            aside = tuple(axis for axis in range(body.dim) if axis != along) if along is not None else ()
            for zone in others:
                if zone.place.sweep is None and not zone.place.across and zone.growth:
                    size = max(zone.size, spread, min(affordable, WAKE * zone.size), affordable / 2)
                    yield replace(zone, place=replace(zone.place, sweep=sweep, across=aside), size=size, reason="")
