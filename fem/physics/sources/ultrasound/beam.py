"""A bowl's field in a body at 1 W. It is computed once, for all the passes of a run."""

from collections.abc import Callable
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fem.physics.sources.ultrasound.bowl import MISSES, Bowl, Complexes
from fem.physics.sources.ultrasound.march import Wave
from fem.physics.sources.ultrasound.media import WATER, Media
from fem.physics.sources.ultrasound.planes import Disc, Plane, Square
from fem.physics.sources.ultrasound.regions import Locator, locator_of
from fem.physics.sources.ultrasound.window import Window, window_for
from fem.values.placement import extent_of
from fem.values.section import KeyProblem
from meshes.arrays import Floats, Ints, Mask
from meshes.bodies.anatomy import Anatomy

SPENT = 1e-7  # W, from which nothing is left to follow
LEAST_ENTERING = 0.01  # W: side lobes alone bring about as much


class Station(NamedTuple):
    """The beam within the tissue on one plane."""

    centre: Floats
    radius: float  # that would carry its power at the peak intensity
    heat: float  # the greatest, per volume
    pressure: float  # the greatest


class Beam:
    def __init__(self, body: Anatomy, bowl: Bowl, media: Media, window: Window, locator: Locator) -> None:
        self.bowl, self.window, self._locator = bowl, window, locator
        self._roots = np.sqrt([medium.impedance for medium in media])
        self._absorptions = np.array([medium.absorption for medium in media])
        self._plane: Plane = Disc(window) if window.is_round else Square(window)
        self.stations: list[Station] = []
        self.entering = np.zeros(len(media))  # the power that comes to each region from another
        self.deposited = 0.0
        self.unfollowed = 0.0  # the power that leaves the grid within tissue
        self.after_gaps = 0.0  # that enters tissue again after it has left it
        self._loudest: dict[int, tuple[float, Floats]] = {}  # by region, a pressure and its place
        if (locator.at(bowl.face()) >= 0).any():
            raise KeyProblem("apex", bowl.in_tissue())
        self._splines = np.zeros((2, len(window.planes), *self._plane.kept_shape), np.float32)
        self._march(body, media)
        if self.entering.sum() < LEAST_ENTERING or not self.stations:
            raise KeyProblem("focus", MISSES.format(extent=extent_of(body)))
        self._order = 5 if window.is_round else 3
        self._splines = self._splines[:, :, 0] if window.is_round else self._splines
        for part in self._splines:
            ndimage.spline_filter(part, self._order, output=part, mode="mirror")
        self.peak_pressure, self.peak_place = max(map(self._refined, self._loudest.values()), key=lambda peak: peak[0])

    def _cuts(self, body: Anatomy) -> Floats:
        """Return the w of the planes that are kept, and of the faces of flat layers between them."""
        window, planes = self.window, self.window.planes
        if not window.is_layered:
            return planes
        faces = (np.array(body.layer_planes(body.dim - 1)) - window.origin[2]) * window.frame[2, 2]
        return np.union1d(planes, faces[(faces > planes[0]) & (faces < planes[-1])])

    def _march(self, body: Anatomy, media: Media) -> None:
        plane, window, count = self._plane, self.window, len(media)
        wave, numbers = Wave(self.bowl, window, plane, media), {w: n for n, w in enumerate(window.planes)}
        # What is kept varies slowly, as the mean wave is taken out of it.
        slant = 2 * np.pi * self.bowl.frequency / WATER.speed * (window.frame @ self.bowl.axis)
        carrier = np.exp(-1j * np.add.outer(slant[0] * plane.u, slant[1] * plane.v)).astype(np.complex64)
        amplitudes, share = wave.amplitudes(), self._share_in_body(body)
        self._keep(0, amplitudes * carrier)
        been_in, earlier = np.zeros(plane.areas.shape, bool), np.full(plane.areas.shape, -1)
        for start, end in pairwise(self._cuts(body).tolist()):
            regions, inside = self._locator.on_plane(plane.u, plane.v, (start + end) / 2)
            powers, before, indices = wave.powers(), np.abs(amplitudes) ** 2, regions.ravel() % count
            if (left := powers.sum()) < SPENT:
                return
            real = inside if share is None else share * inside.any()
            within = powers * real
            self.entering += np.bincount(indices, (within * (regions != earlier)).ravel(), count)
            self.unfollowed += float((within * wave.spilling(end - start)).sum())
            self.after_gaps += float(powers[inside & been_in & (earlier < 0)].sum())
            been_in, earlier = been_in | inside, np.where(inside, regions, -1)
            wave.cross(regions, end - start, np.bincount(indices, powers.ravel(), count) / left)
            amplitudes = wave.amplitudes()
            squares = np.abs(amplitudes) ** 2
            heat = self._absorptions[regions] * real * (before + squares) / 2
            self.deposited += float((heat * plane.areas).sum()) * (end - start)
            if end in numbers:
                self._keep(numbers[end], amplitudes * carrier * complex(np.exp(-1j * wave.phase)))
            self._note(end, squares * (real > 0), regions)
        self.unfollowed += float((wave.powers() * real).sum())

    def _share_in_body(self, body: Anatomy) -> Floats | None:
        """Return the share of each ring that lies in the body, where a round field stands in a square block."""
        if not self.window.is_round or body.dim == 2:
            return None
        around, (low, high) = (np.arange(64) + 0.5) * np.pi / 32, body.bounds()
        points = self.window.origin[:2] + self._plane.v[:, None, None] * np.stack([np.cos(around), np.sin(around)], 1)
        return ((points >= low[:2]) & (points <= high[:2])).all(axis=2).mean(axis=1)[None]

    def _keep(self, number: int, amplitudes: Complexes) -> None:
        kept = self._plane.kept(amplitudes)
        self._splines[:, number] = kept.real, kept.imag

    def _note(self, w: float, squares: Floats, regions: Ints) -> None:
        if not (most := float(squares.max())):
            return
        plane, window = self._plane, self.window
        pressures, powers = np.sqrt(squares) * self._roots[regions], squares * plane.areas
        row, column = np.unravel_index(pressures.argmax(), pressures.shape)
        pressure, region = float(pressures[row, column]), int(regions[row, column])
        if pressure > self._loudest.get(region, (0.0,))[0]:
            self._loudest[region] = pressure, window.placed(np.array([plane.u[row], plane.v[column], w]))
        weights = squares**2 / (squares**2).sum()  # which follow the core, and not what is scattered around it
        middle = (0, 0) if window.is_round else (weights.sum(axis=1) @ plane.u, weights.sum(axis=0) @ plane.v)
        radius, heat = np.sqrt(powers.sum() / most / np.pi), (squares * self._absorptions[regions]).max()
        self.stations.append(Station(window.placed(np.array([*middle, w])), float(radius), float(heat), pressure))

    def _refined(self, loudest: tuple[float, Floats]) -> tuple[float, Floats]:
        """Return the pressure and the place of a peak, searched for between the grid's points."""
        place, best = loudest[1], 0.0
        for reach in self.window.spacing * np.array([2, 1, 1 / 3, 1 / 9]):
            points = place + reach * np.array(list(product(np.linspace(-1, 1, 5), repeat=3)))
            regions = self._locator.at(points)
            pressures = self.pressures(points, regions) * (regions >= 0)
            if pressures.max() > best:
                place, best = points[pressures.argmax()], float(pressures.max())
        return best, place

    def squares(self, points: Floats) -> Floats:
        """Return p² / ρc at some points, or 0 beyond the grid."""
        window, plane = self.window, self._plane
        u, v, w = window.local(points).T
        across = [np.hypot(u, v)] if window.is_round else [u - plane.u[0], v - plane.v[0]]
        indices = np.array([w - window.low[2], *across]) / window.spacing
        inside: Mask = ((indices.T >= 0) & (np.array(self._splines.shape[1:]) - 1 >= indices.T)).all(axis=1)
        squares = np.zeros(len(points))
        for part in self._splines:
            values = ndimage.map_coordinates(part, indices[:, inside], float, self._order, "mirror", prefilter=False)
            squares[inside] += values**2
        return squares

    def pressures(self, points: Floats, regions: Ints) -> Floats:
        return np.sqrt(self.squares(points)) * self._roots[regions]


_beams: list[tuple[Anatomy, object, Beam]] = []  # of the last body only, as they are large


def beam_of(body: Anatomy, bowl: Bowl, media: Media, key: str, locate: Callable[[Window], Locator] | None) -> Beam:
    """Return a bowl's beam, cached. `locate` is for a body with fixed cells, which is slow to search."""
    made_of = (*bowl.focus, *bowl.axis, bowl.radius, bowl.aperture, bowl.frequency, media)
    _beams[:] = [entry for entry in _beams if entry[0] is body]
    for _, other, beam in _beams:
        if other == made_of:
            return beam
    try:
        window = window_for(body, bowl, media)
        beam = Beam(body, bowl, media, window, locate(window) if locate else locator_of(body, window))
    except KeyProblem as problem:
        raise KeyProblem(f"{key}.{problem.key}", str(problem)) from None
    _beams.append((body, made_of, beam))
    return beam
