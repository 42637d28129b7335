"""Q = α p² / ρc of a bowl's field, on the thermal mesh."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from fem.parallel import greatest, together
from fem.physics.amplitudes import split
from fem.physics.forms import Forms
from fem.physics.setting import span
from fem.physics.sources.ultrasound import cautions
from fem.physics.sources.ultrasound.beam import Beam, beam_of
from fem.physics.sources.ultrasound.bowl import Bowl, in_body
from fem.physics.sources.ultrasound.media import Media, media_of
from fem.physics.sources.ultrasound.regions import Locator, Simplices
from fem.physics.sources.ultrasound.window import Window
from fem.physics.supply import Supply
from fem.solve.cells import basis, cell_points, lattice, pieces
from fem.solve.clock import Clock
from fem.values.tree import Value
from meshes.arrays import Floats

MOST_MISSED = 0.1  # of the heat: more than the steps of the field's grid explain
WIDEST_CELL = 3.0  # radii of the focus, for quadratic cells, beyond which they flatten its peak by several percent


def _locator(forms: Forms) -> Callable[[Window], Locator] | None:
    """Return what makes a locator from all ranks' cells of a user's mesh, or None for any other body."""
    domain, body = forms.domain, forms.setting.body
    if not body.has_fixed_cells:
        return None
    (corners, degree), dim = cell_points(domain), domain.dim
    tags = np.array([*map(body.regions.index, domain.regions)])[domain.cell_tags]
    if degree > 1:  # the nodes of a curved cell split it into straight ones
        corners = (basis(dim, degree, lattice(dim, 2))[0] @ corners)[:, pieces(dim, 2)].reshape(-1, dim + 1, dim)
        tags = tags.repeat(2**dim)
    corners, tags = (np.concatenate(domain.comm.allgather(local)) for local in (corners, tags))
    return partial(Simplices, corners, tags)


def _along_path(beam: Beam) -> float:
    """Return the integral of the amplitude on the way through the focus."""
    loudest = max(range(len(beam.stations)), key=lambda number: beam.stations[number].pressure)
    past = [station.pressure < beam.stations[loudest].pressure / 2 for station in beam.stations[loudest:]]
    end = loudest + [*past, True].index(True)
    heights = [(float(station.centre @ beam.window.frame[2]), station.pressure) for station in beam.stations[:end]]
    within = sum((far - near) * pressure for (near, _), (far, pressure) in pairwise(heights))
    # In the water before it, a converging wave grows as 1 / distance from the focus.
    bowl, first = beam.bowl, beam.stations[0]
    gap = max(float(np.linalg.norm(first.centre - bowl.focus)), bowl.wavelength / math.sin(bowl.half_angle) ** 2)
    return within + first.pressure * gap * max(math.log(bowl.radius / gap), 0.0)


def _warn_of_cells(forms: Forms, key: str, beam: Beam, found: float) -> None:
    domain = forms.domain
    if beam.deposited and abs(found / beam.deposited - 1) > MOST_MISSED:
        forms.warn(
            f"{key}: the mesh takes {found / beam.deposited:.0%} of the heat that the beam leaves in the body, as its "
            "cells are too coarse for the beam or a tissue is thinner than the field's grid; raise mesh.refine"
        )
    if not forms.setting.body.has_fixed_cells:  # its cells were made for the beam
        return
    focus = max(beam.stations, key=lambda station: station.heat)
    corners, centre = cell_points(domain)[0], in_body(focus.centre, domain.dim)
    near = corners[((corners.min(axis=1) <= centre) & (centre <= corners.max(axis=1))).all(axis=1)]
    across = np.ptp(near[..., :1] if domain.dim == 2 else near @ beam.window.frame[:2].T, axis=1).max(axis=1)
    size = -float(greatest(domain.comm, -across.min(initial=np.inf)))
    if WIDEST_CELL * focus.radius * domain.order / 2 < size < math.inf:
        forms.warn(
            f"{key}: cells of {1000 * size:.2g} mm are too coarse for a focus that is {2000 * focus.radius:.2g} mm "
            "wide, so its temperature may be far off; mesh it finer, or raise mesh.refine"
        )


def _at_nodes(forms: Forms, beam: Beam) -> Floats:
    """Return the pressure at the nodes. Where regions meet, it is that of the higher impedance."""
    domain, pressures = forms.domain, np.zeros(forms.domain.size)
    for number, name in enumerate(forms.setting.body.regions):
        nodes = np.flatnonzero(domain.marked(domain.region_nodes([name])))
        in_region = beam.pressures(domain.points[nodes], np.full(len(nodes), number))
        pressures[nodes] = np.maximum(pressures[nodes], in_region)
    return pressures


def _deposit(forms: Forms, supply: Supply, beam: Beam, media: Media, power: Value) -> float:
    """Add the heat, with each point taking its cell's absorption, and return the power absorbed of 1 W."""
    domain, pointwise, found = forms.domain, forms.pointwise, 0.0
    density, (strength, amplitude) = pointwise.function(), split(power, supply.amplitude)
    for name, medium in zip(forms.setting.body.regions, media, strict=False):
        points, slots = pointwise.points(domain.cells([name]))
        density.x.array[slots] = medium.absorption * beam.squares(points)
        found += domain.integral(density, pointwise.dx(name))
        supply.heat(forms.value(strength) * density, forms.regions[name], pointwise.dx(name), amplitude)
    return found


def add(forms: Forms, supply: Supply, bowl: Bowl, power: Value) -> None:
    setting, key, locate = forms.setting, supply.key, _locator(forms)
    media = media_of(setting, bowl.frequency)
    beam = together(forms.domain.comm, lambda: beam_of(setting.body, bowl, media, key, locate))
    found, loudness = _deposit(forms, supply, beam, media, power), math.sqrt(span(setting, power)[1])
    peak, place = loudness * beam.peak_pressure, in_body(beam.peak_place, forms.domain.dim)
    at = dict(zip(forms.domain.axes, place.tolist(), strict=True))
    supply.facts |= {"peak_pressure": peak, "peak_pressure_at": at, "absorbed_share": found}
    at_nodes = cache(lambda: _at_nodes(forms, beam))

    def pressure(clock: Clock) -> Floats:
        """Return the pressure at the nodes; that within a pulse, where a train acts by its mean."""
        return at_nodes() * math.sqrt(max(float(power(t=clock.time)), 0) * supply.throttle * supply.on(clock))

    supply.fields["pressure"] = pressure
    cautions.of_path(forms, key, beam)
    cautions.of_pressure(forms, key, bowl.frequency, peak, loudness * _along_path(beam))
    _warn_of_cells(forms, key, beam, found)
