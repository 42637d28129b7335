"""Neumann's problem: a half-space freezes from a surface held cold, without perfusion."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, interpolate, optimize, special

from fem.exact.common import Array


@dataclass(frozen=True, kw_only=True)
class Neumann:
    """Neumann's similarity solution, a function of η = depth / √time alone. `latent_heat` is per volume.

    Without a `solidus` the front is sharp, and the solution is made of error functions. With one, the properties mix
    as they do in a case, and the ordinary differential equation in η is integrated through the ice.
    """

    conductivity: float
    heat_capacity: float
    frozen_conductivity: float
    frozen_heat_capacity: float
    latent_heat: float
    liquidus: float
    initial_temperature: float
    surface_temperature: float
    solidus: float | None = None
    release: Literal["linear", "lever"] = "linear"

    def __post_init__(self) -> None:
        if not self.surface_temperature < self.liquidus <= self.initial_temperature:
            raise ValueError("liquidus must lie above surface_temperature, and not above initial_temperature")
        if self.solidus is not None and not self.solidus < self.liquidus < self.initial_temperature:
            raise ValueError("a freezing range needs solidus < liquidus < initial_temperature")
        if self.release not in ("linear", "lever"):
            raise ValueError(f"release must be linear or lever, not {self.release!r}")
        if self.release == "lever" and (self.solidus is None or self.liquidus >= 0):
            raise ValueError("the lever rule needs a solidus, and a liquidus below 0 °C")

    def front(self, time: ArrayLike) -> Array:
        """Return the depth of the liquidus."""
        return self._front * np.sqrt(np.asarray(time, dtype=float))

    def heat_flux(self, time: ArrayLike) -> Array:
        """Return the flux into the body through its surface, which is negative."""
        return -self._through_ice(self._front)[2, 0] / np.sqrt(np.asarray(time, dtype=float))

    def temperature(self, *, depth: ArrayLike, time: ArrayLike) -> Array:
        if np.any(np.less(depth, 0)) or np.any(np.less(time, 0)):
            raise ValueError("depth and time must not be negative")
        eta = np.asarray(depth, dtype=float) / np.sqrt(np.maximum(time, 1e-200))  # never 0 / 0
        ahead, front = np.maximum(eta, self._front) / self._spread, self._front / self._spread
        cooled = special.erfcx(ahead) / special.erfcx(front) * np.exp(front**2 - ahead**2)
        unfrozen = self.initial_temperature + (self.liquidus - self.initial_temperature) * cooled
        behind = np.minimum(eta, self._front)
        if self.solidus is None:
            share = special.erf(behind / self._frozen_spread) / special.erf(self._front / self._frozen_spread)
            frozen = self.surface_temperature + (self.liquidus - self.surface_temperature) * share
        else:
            temperatures, etas, _ = self._through_ice(self._front)
            frozen = interpolate.PchipInterpolator(etas, temperatures)(behind)
        return np.where(eta < self._front, frozen, unfrozen)

    @property
    def _spread(self) -> float:
        return float(2 * np.sqrt(self.conductivity / self.heat_capacity))

    @property
    def _frozen_spread(self) -> float:
        return float(2 * np.sqrt(self.frozen_conductivity / self.frozen_heat_capacity))

    @cached_property
    def _front(self) -> float:
        """The η of the liquidus that puts the surface's temperature at η = 0."""
        # From next to no ice to beyond where any cold reaches.
        low, high = 1e-12 * self._spread, 10 * max(self._spread, self._frozen_spread)
        return float(optimize.brentq(lambda front: self._through_ice(front)[1, 0], low, high, xtol=1e-15 * high))

    def _through_ice(self, front: float) -> Array:
        """Return rows of T, η and k dT/dη from the surface's temperature to the liquidus, for a trial front."""
        warmth = self.initial_temperature - self.liquidus
        flux = 2 * self.conductivity * warmth / (np.sqrt(np.pi) * self._spread * special.erfcx(front / self._spread))
        if self.solidus is None:
            # Stefan's condition gives the flux behind the front, and with it the amplitude of the error function.
            spread, drop = self._frozen_spread, self.liquidus - self.surface_temperature
            # At a ratio of 20, erf is 1 and exp is still finite.
            behind, ratio = flux + self.latent_heat * front / 2, min(front / spread, 20.0)
            surface = behind * np.exp(ratio**2)
            needed = 2 * self.frozen_conductivity * drop / (np.sqrt(np.pi) * spread * surface)
            return np.array([[self.surface_temperature], [spread * (special.erf(ratio) - needed)], [surface]])
        kinks = [self.liquidus, self.solidus, *([self.solidus - 1] if self.release == "lever" else [])]
        ends = [kink for kink in kinks if kink > self.surface_temperature] + [self.surface_temperature]
        rows = [np.array([[self.liquidus], [front], [flux]])]
        for warm, cold in pairwise(ends):
            # The points crowd towards the warm end, where the profile bends most.
            at = np.append(warm + (cold - warm) * np.linspace(0, 1, 400)[1:-1] ** 3, cold)
            piece = integrate.solve_ivp(
                self._derivatives, (warm, cold), rows[-1][1:, -1], "DOP853", at, args=(warm,), rtol=1e-10, atol=1e-16
            )
            rows.append(np.vstack([piece.t, piece.y]))
        return np.hstack(rows)[:, ::-1]

    def _derivatives(self, temperature: float, state: Array, warm: float) -> list[float]:
        """Return the derivatives of η and the flux in T, with which a narrow range is no harder than a wide one."""
        (eta, flux), (ice, growth) = state, self._ice(temperature, warm)
        conductivity = (1 - ice) * self.conductivity + ice * self.frozen_conductivity
        capacity = (1 - ice) * self.heat_capacity + ice * self.frozen_heat_capacity + self.latent_heat * growth
        return [conductivity / flux, -max(eta, 0.0) * capacity / 2]

    def _ice(self, temperature: float, warm: float) -> tuple[float, float]:
        """Return the frozen fraction and −df/dT, on the smooth piece that starts at `warm`."""
        liquidus, solidus = self.liquidus, self.solidus or 0.0
        if self.release == "linear" and warm == liquidus:
            return (liquidus - temperature) / (liquidus - solidus), 1 / (liquidus - solidus)
        if warm == liquidus:
            return 1 - liquidus / temperature, -liquidus / temperature**2
        if self.release == "lever" and warm == solidus:
            return 1 - liquidus / solidus * (1 - solidus + temperature), liquidus / solidus
        return 1.0, 0.0
