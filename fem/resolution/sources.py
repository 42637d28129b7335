"""The cells that each kind of source asks for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import singledispatch

import numpy as np

from fem.case.envelope import sampled
from fem.case.sources import Joule, Laser, Microwave, VolumeSource
from fem.case.waves import PlaneWave
from fem.resolution.planner import Planner
from meshes.sizing import Place, Zone

DECAYS = 4.0  # absorption depths, after which little is left


@singledispatch
def source_zones(source: object, planner: Planner, key: str) -> Iterator[Zone]:
    raise NotImplementedError


@source_zones.register
def _volume(source: VolumeSource, planner: Planner, key: str) -> Iterator[Zone]:
    for name in source.regions or []:
        yield from planner.layers(planner.body.region_places(name), "quick", f"the edge of {key}")


@source_zones.register
def _joule(source: Joule, planner: Planner, key: str) -> Iterator[Zone]:
    for name in source.voltages:
        # A wide electrode heats little, so it is no loss if its cells cannot be afforded.
        yield from (replace(zone, reason="") for zone in planner.boundary(name, sharp=True, at_rest=False))
    for name in planner.body.regions:
        yield from planner.layers(planner.body.region_places(name), "quick")


@source_zones.register
def _microwave(source: Microwave, planner: Planner, key: str) -> Iterator[Zone]:
    body, wave = planner.body, PlaneWave(planner.model, source.frequency)
    for front, back, wavenumber in zip(body.levels, body.levels[1:], wave.wavenumber, strict=False):
        depth = min(back - front, DECAYS / 2 / max(wavenumber.imag, 1e-9))
        yield from planner.zones([body.sheet(front, front + depth)], planner.fine.layer / abs(wavenumber))
        yield from planner.layers([body.sheet(front, front)], "quick")


@source_zones.register
def _laser(source: Laser, planner: Planner, key: str) -> Iterator[Zone]:
    body, fine, model = planner.body, planner.fine, planner.model
    lateral, centre, radius = tuple(range(body.dim - 1)), source.centre(body), min(source.radius, body.size)
    for name, material in model.materials.items():
        absorption, scattering = sampled(model, material.absorption)[1], sampled(model, material.scattering)[1]
        if not (attenuation := absorption + scattering):
            continue
        quick = planner.scales[name].quick
        across = min(2 * fine.layer * quick, fine.layer / attenuation, 2 * fine.formula * radius)
        for front, back in body.depths_of(name):
            top, bottom = np.append(centre, front), np.append(centre, min(back, front + DECAYS / attenuation))
            # Beer's law holds its shape however short the time, so heat's own reach says nothing of it.
            decay = fine.layer / attenuation * (2 if model.order == 2 else 0.45)
            yield from planner.zones([Place(top, bottom, across=(body.dim - 1,))], decay)
            if body.dim > 1:
                spot = Place(
                    top, bottom, lateral, (0.0, radius * (1.3 if source.profile == "gaussian" else 1)), across=lateral
                )
                yield from planner.zones(
                    [spot], fine.formula * radius * (0.55 if body.dim < 3 else 1), f"the spot of {key}"
                )
            if body.dim > 1 and source.profile == "flat":
                edges = [replace(spot, radii=(radius, radius))]
                if body.dim == 2:
                    edges = [Place(top + side, bottom + side, across=lateral) for side in ([radius, 0], [-radius, 0])]
                size = min(2 * fine.layer * quick, fine.formula * radius / 2)
                yield from planner.singular(edges, max(size, radius * fine.rim))
        for face in body.faces_of(name):
            if face.across == (body.dim - 1,):
                # Only the part that the beam crosses.
                low, high = (np.append(centre + side * radius, face.low[-1]).clip(*face.bounds()) for side in (-1, 1))
                face = Place(low, high, across=face.across)
            yield from planner.zones([face], across, f'the faces of "{name}" under {key}')
