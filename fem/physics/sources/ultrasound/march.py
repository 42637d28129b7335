"""The hybrid angular spectrum: plane waves cross each slab in its mean medium, and a screen mends the rest.

The marched wave is scaled so that half its square is the power that crosses a plane per area. Where a slab is
uniform there is no screen, and each plane wave is refracted, transmitted and attenuated exactly.
"""

import math
from functools import lru_cache

import numpy as np

from fem.physics.sources.ultrasound.bowl import Bowl, Complexes
from fem.physics.sources.ultrasound.media import WATER, Media, Medium
from fem.physics.sources.ultrasound.planes import Plane
from fem.physics.sources.ultrasound.window import Window
from meshes.arrays import Floats, Ints

GRAZING = 0.1  # the least cosine that is divided by
FADING = (math.radians(80), math.radians(87))  # between which the bowl's waves are faded out
DAMPING = 40.0  # nepers over a sponge's width at its edge, which leaves 1 % of a wave at 80°
DIGITS = 3  # of a mixed slab's mean medium, so that many slabs share their factors


class Wave:
    """A bowl's wave at 1 W, on the plane that it has reached."""

    def __init__(self, bowl: Bowl, window: Window, plane: Plane, media: Media) -> None:
        self._plane, self._media, self._omega = plane, media, 2 * np.pi * bowl.frequency
        self._speeds, self._densities, self._attenuations, _ = np.array(media).T
        impedances = self._speeds * self._densities
        self._passed = 2 * np.sqrt(np.outer(impedances, impedances)) / np.add.outer(impedances, impedances)
        self._sponge = DAMPING / window.sponge * plane.sponge**2
        self._regions, self._mean = np.full(plane.areas.shape, -1), WATER
        self._cosines, self._crossing = lru_cache(8)(self._cosines_in), lru_cache(8)(self._crossing_of)
        self.field = self._launched(bowl, window)
        self._waves, self._screen = plane.forward(self.field), np.ones(1, np.float32)
        self.phase = 0.0  # that its mean wave has gained

    def _launched(self, bowl: Bowl, window: Window) -> Complexes:
        k, axis, start = self._omega / WATER.speed, window.frame @ bowl.axis, window.low[2]
        # Waves that would come round the wider plane on their way from the face are left out: they miss the window.
        distance = np.abs(window.local(bowl.face())[:, 2] - start).max()
        full, none = (
            min(angle, math.atan2(widths * self._plane.width, distance))
            for angle, widths in zip(FADING, (1.2, 2), strict=True)
        )

        def spectrum(ku: Floats, kv: Floats) -> Complexes:
            result, chosen = np.zeros(ku.shape, complex), np.hypot(ku, kv) < k * math.sin(none)
            su, sv = ku[chosen] / k, kv[chosen] / k
            cosines = np.sqrt(1 - su**2 - sv**2)
            fade = np.sin(np.pi / 2 * ((none - np.arccos(cosines)) / (none - full)).clip(0, 1)) ** 2
            strengths = bowl.directivity(su * axis[0] + sv * axis[1] + cosines * axis[2])
            result[chosen] = fade * strengths * np.exp(1j * k * cosines * start) / np.sqrt(cosines * WATER.impedance)
            return result

        return self._plane.summed(spectrum)

    def _cosines_in(self, speed: float) -> Floats:
        return np.sqrt((1 - (self._plane.wavenumbers * (speed / self._omega)) ** 2).clip(1e-12))

    def _crossing_of(self, medium: Medium, length: float) -> Complexes:
        k = complex(self._omega / medium.speed, medium.attenuation)
        along = np.sqrt(k**2 - self._plane.wavenumbers.astype(float) ** 2)
        return np.exp(1j * length * along).astype(self.field.dtype)

    def _mean_of(self, regions: Ints, shares: Floats) -> Medium:
        """Return a slab's mean medium, but with the least attenuation, so that no screen amplifies."""
        present = np.flatnonzero(np.bincount(regions.ravel() % len(self._media), minlength=len(self._media)))
        if len({self._media[region][:3] for region in present}) == 1:
            return self._media[present[0]]
        speed, density = 1 / (shares @ (1 / self._speeds)), shares @ self._densities
        rounded = (float(f"{mean:.{DIGITS}g}") for mean in (speed, density))
        return Medium(next(rounded), next(rounded), float(self._attenuations[present].min()))

    def _obliquely(self, before: Medium, after: Medium) -> Floats:
        """Return what each plane wave transmits at a flat face, over what it would at normal incidence."""
        first, second = self._cosines(before.speed), self._cosines(after.speed)
        both = before.impedance + after.impedance
        return np.sqrt(first * second) * both / (first * after.impedance + second * before.impedance)

    def powers(self) -> Floats:
        """Return the power through each point's part of the plane."""
        return (self.field.real**2 + self.field.imag**2) * self._plane.areas / 2

    def spilling(self, length: float) -> Floats:
        """Return the share of each point's power that the sponge takes."""
        return -np.expm1(-2 * length * self._sponge)

    def cross(self, regions: Ints, length: float, shares: Floats) -> None:
        """Advance the wave through a slab. `shares` are those of the power that enter each medium."""
        mean, real = self._mean_of(regions, shares), self.field.real.dtype
        cosines, weights = self._cosines(mean.speed).clip(GRAZING), np.abs(self._waves) ** 2
        weights /= weights.sum()
        # An oblique wave gains phase and is attenuated along its slanted path.
        path = length * float((weights / cosines).sum())
        excess = 1j * self._omega * (1 / self._speeds - 1 / mean.speed) - (self._attenuations - mean.attenuation)
        self._screen = np.exp(excess * path / 2).astype(self.field.dtype)[regions]
        kept = self._passed.astype(real)[self._regions, regions] * np.exp(-length * self._sponge)
        self._waves = self._plane.forward(self.field * self._screen * kept) * self._crossing(mean, round(length, 12))
        if mean[:2] != self._mean[:2]:
            self._waves *= self._obliquely(self._mean, mean)
        self.field = self._plane.back(self._waves) * self._screen
        self.phase += length * self._omega / mean.speed * float((weights * cosines).sum())
        self._regions, self._mean = regions, mean

    def amplitudes(self) -> Complexes:
        """Return p / √ρc, which unlike the pressure of a one-way wave hardly jumps at a face."""
        return self._plane.back(self._waves / np.sqrt(self._cosines(self._mean.speed).clip(GRAZING))) * self._screen
