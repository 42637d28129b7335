"""Cells that follow a beam, wherever refraction has put it."""

from collections.abc import Iterator

import numpy as np

from fem.physics.grading import Grader
from fem.physics.sources.ultrasound.beam import Station, beam_of
from fem.physics.sources.ultrasound.bowl import Bowl, in_body
from fem.physics.sources.ultrasound.media import media_of
from meshes.sizing.zones import Place, Zone

ACROSS = {2: 1.2, 3: 2.2}  # times a formula's cells, as the beam's radius is more than the length of its slope
ALIKE = 1.4  # the ratio of sizes within one stretch of the beam
FAINT = 1e-3  # of the greatest heat, below which the body's own cells serve
RELAXING = 0.25  # the power of the heat with which cells may grow: their error is about its cube root


def _stretches(stations: list[Station], sizes: list[float]) -> Iterator[tuple[list[Station], float]]:
    first = 0
    for end in range(1, len(sizes) + 1):
        if end == len(sizes) or max(sizes[first : end + 1]) > ALIKE * min(sizes[first : end + 1]):
            yield stations[first:end], min(sizes[first:end])
            first = end


def along_beam(grader: Grader, bowl: Bowl, key: str) -> Iterator[Zone]:
    body, dim = grader.body, grader.body.dim
    stations = beam_of(body, bowl, media_of(grader.setting, bowl.frequency), key, None).stations
    most = max(station.heat for station in stations)
    stations = [station for station in stations if station.heat > FAINT * most]
    share = ACROSS[dim] * grader.fine.formula
    # A sliver of tissue that the plane only grazes holds no narrower a pattern than the waves can make.
    sizes = [
        share * max(station.radius, bowl.wavelength / 2) * (most / station.heat) ** RELAXING for station in stations
    ]
    for stretch, size in _stretches(stations, sizes):
        first, last = in_body(np.array([stretch[0].centre, stretch[-1].centre]), dim)
        radius, sweep = min(station.radius for station in stretch), last - first
        place = Place(first, first, tuple(range(dim)), (0.0, radius), sweep if sweep.any() else None)
        yield from grader.zones([place], size)
