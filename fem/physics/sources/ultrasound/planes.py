"""A plane of the grid, and the transform between a field on it and its plane waves."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.special import j0, j1, jn_zeros

from fem.physics.sources.ultrasound.bowl import Complexes
from fem.physics.sources.ultrasound.window import Window
from meshes.arrays import Floats

Spectrum = Callable[[Floats, Floats], Complexes]  # of the wavenumbers along u and v
WIDER = 3  # times the window: the plane on which a spectrum is first summed, so that its repeats lie far off


def _inside(gaps: Floats, window: Window) -> Floats:
    """Return how deep into the sponge points lie, from 0 to 1, given their distance from the window's edge."""
    return (1 - gaps / window.sponge).clip(0, 1)


class Square:
    """A rectangular plane, with Fourier's transform."""

    def __init__(self, window: Window) -> None:
        self._spacing = spacing = window.spacing
        counts = [fft.next_fast_len(math.ceil(side / spacing)) for side in (window.high - window.low)[:2]]
        self.u, self.v = (low + spacing * np.arange(count) for low, count in zip(window.low, counts, strict=False))
        self.areas = np.full(counts, spacing**2, np.float32)
        self.width = spacing * min(counts)
        self.wavenumbers = np.hypot(*self._waves(1)).astype(np.float32)
        depths = [_inside(np.minimum(axis - axis[0], axis[-1] - axis), window) for axis in (self.u, self.v)]
        self.sponge = np.maximum.outer(*depths).astype(np.float32)
        self.kept_shape = tuple(counts)

    def _waves(self, wider: int) -> tuple[Floats, ...]:
        along = (2 * np.pi * fft.fftfreq(wider * len(axis), self._spacing) for axis in (self.u, self.v))
        return tuple(np.meshgrid(*along, indexing="ij"))

    def summed(self, spectrum: Spectrum) -> Complexes:
        ku, kv = self._waves(WIDER)
        field = fft.ifft2(spectrum(ku, kv) * np.exp(1j * (ku * self.u[0] + kv * self.v[0]))) / self._spacing**2
        return field[: len(self.u), : len(self.v)].astype(np.complex64)

    def forward(self, field: Complexes) -> Complexes:
        """Return the plane waves of a field, each with a square in proportion to its power."""
        return fft.fft2(field)

    def back(self, waves: Complexes) -> Complexes:
        return fft.ifft2(waves)

    def kept(self, field: Complexes) -> Complexes:
        """Return a field at evenly spaced points."""
        return field


class Disc:
    """A round plane, with Hankel's transform on the zeros of J₀. Its fields have one row, along v."""

    def __init__(self, window: Window) -> None:
        radius, count = window.radius, math.ceil(window.radius / window.spacing)
        *zeros, last = jn_zeros(0, count + 1)
        self._highest, self.width = last / radius, 2 * radius
        self.u, self.v = np.zeros(1), np.array(zeros) * radius / last
        slopes = np.abs(j1(zeros))
        self.areas = (4 * np.pi * (radius / last / slopes) ** 2)[None]
        self.wavenumbers = (np.array(zeros) / radius)[None]
        self.sponge = _inside(radius - self.v, window)[None]
        self._scale = np.sqrt(self.areas)
        self._matrix = 2 * j0(np.outer(zeros, zeros) / last) / (last * np.outer(slopes, slopes))  # its own inverse
        even = window.spacing * np.arange(count)
        self._to_even = self._matrix @ (j0(np.outer(self.wavenumbers, even)) / slopes[:, None]) / (radius * np.pi**0.5)
        self.kept_shape = (1, count)

    def summed(self, spectrum: Spectrum) -> Complexes:
        step = np.pi / (4 * WIDER * self.width)  # the midpoint rule is of second order at k = 0, so finer still
        waves = np.arange(step / 2, self._highest, step)
        weights = spectrum(0 * waves, waves) * waves * step / (2 * np.pi)
        waves, weights = waves[weights != 0], weights[weights != 0]
        parts = np.array_split(self.v, 1 + len(self.v) // 100)
        return np.concatenate([self._times(weights[None], j0(np.outer(waves, part))) for part in parts], axis=1)

    @staticmethod
    def _times(row: Complexes, matrix: Floats) -> Complexes:
        real, imaginary = np.vstack([row.real, row.imag]) @ matrix
        return (real + 1j * imaginary)[None]

    def forward(self, field: Complexes) -> Complexes:
        return self._times(field * self._scale, self._matrix)

    def back(self, waves: Complexes) -> Complexes:
        return self._times(waves, self._matrix) / self._scale

    def kept(self, field: Complexes) -> Complexes:
        return self._times(field * self._scale, self._to_even)


Plane = Square | Disc
