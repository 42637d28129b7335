"""Peripheral tissue in three layers: deep muscle with branching pairs, intermediate muscle, and skin with a plexus.

Equations are Charny's (1992). Defaults are his where he gives one; docs/background/vessel-models.md lists those that
are assumed.
`x` runs through the deep layer, from 0 at the core to 1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad, solve_ivp

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array, across_slab, decay_rate, mean_decay, within
from fem.exact.countercurrent import Pair
from fem.exact.requirements import not_negative, positive

BRANCHING = 0.823  # k of Eq. 9.71, for 32 pairs from one
SLOWING = 0.206  # c of Eq. 9.72, for half the speed
CLOSEST, PARTING, ABRUPTNESS = 2.1, 9.618, 16  # Eq. 9.75, in radii
BLOOD_CONDUCTIVITY = 0.5  # W/m/K


@dataclass(frozen=True, kw_only=True)
class Periphery(ABC):
    """What the two models share. The pairs' values are those at the core."""

    deep: float = 0.015  # the four thicknesses
    intermediate: float = 0.003
    plexus: float = 0.001
    outer: float = 0.0005
    conductivity: float = 0.5
    radius: float = 160e-6
    pair_density: float = 9e4
    tilt: float = float(np.radians(68))  # from the normal to the skin
    metabolism: float = 0.0  # in the muscle
    plexus_warmth: float = 0.5  # of its blood, from 0 at the skin's temperature to 1 at the core's
    surface_temperature: float = 27.0
    blood_temperature: float = BLOOD_TEMPERATURE

    artery_is_held: ClassVar[bool]  # whether the Dirichlet value at the core is the artery's, not the tissue's

    def __post_init__(self) -> None:
        sizes = ("deep", "intermediate", "plexus", "outer", "conductivity", "radius", "pair_density")
        positive(**{name: getattr(self, name) for name in sizes})
        not_negative(metabolism=self.metabolism)
        if not 0 <= self.tilt < np.pi / 2:
            raise ValueError(f"tilt is in radians, from 0 to below π/2, not {self.tilt:g}")
        if not 0 <= self.plexus_warmth <= 1:
            raise ValueError(f"plexus_warmth is a share, from 0 to 1, not {self.plexus_warmth:g}")

    @property
    @abstractmethod
    def inflow(self) -> float:
        """One artery's flow at the core, in W/K."""

    @property
    @abstractmethod
    def plexus_perfusion(self) -> float: ...

    @abstractmethod
    def _left(self, x: float) -> float:
        """Return the share of the blood that has not bled off."""

    @abstractmethod
    def _tilt(self, x: float) -> tuple[float, float]:
        """Return the pairs' angle, and its derivative in x."""

    @property
    def thickness(self) -> float:
        return self.deep + self.intermediate + self.plexus + self.outer

    @property
    def plexus_temperature(self) -> float:
        return self.surface_temperature + self.plexus_warmth * (self.blood_temperature - self.surface_temperature)

    def _pairs(self, x: float) -> tuple[float, float]:
        """Return the pairs' flow per area, and Ta − Tv per fall of temperature along them (Eq. 9.30)."""
        flow = self.inflow * self._left(x)
        shape = np.pi / np.arccosh((CLOSEST + PARTING * x**ABRUPTNESS) / 2)
        return flow * self.pair_density, flow * (1 - BRANCHING * x) ** 2 / (shape * self.conductivity)

    def _gradient(self, x: float, flux: Array) -> tuple[Array, Array]:
        """Return the fall of temperature outward, and Ta − Tv, where conduction and blood together carry `flux`."""
        (flow, length), along = self._pairs(x), np.cos(self._tilt(x)[0])
        fall = flux / (self.conductivity + flow * length * along**2)
        return fall, length * along * fall

    @cached_property
    def _through_deep(self) -> Any:
        """The fall from the core and the flux, each for a unit flux at the core and for a unit metabolism."""

        def derivatives(x: float, y: Array) -> Array:
            (fall, gap), (angle, turning) = self._gradient(x, y[2:]), self._tilt(x)
            turned = -self._pairs(x)[0] * gap * np.sin(angle) * turning  # the left side of Eq. 9.103
            return np.append(self.deep * fall, turned + np.array([0, self.deep]))

        return solve_ivp(derivatives, (0, 1), [0, 0, 1, 0], "DOP853", rtol=1e-10, atol=1e-15, dense_output=True).sol

    @cached_property
    def _matched(self) -> tuple[float, float, float, float]:
        """The flux and temperature at the core, and the temperatures under and over the plexus."""
        k, Q, L, Tb = self.conductivity, self.metabolism, self.intermediate, self.plexus_temperature
        fall, heated_fall, flux, heated_flux = self._through_deep(1.0)
        reach = self.plexus * decay_rate(k, self.plexus_perfusion, BLOOD_HEAT_CAPACITY)
        # The plexus's conductances: k m / tanh from a face to itself, and k m / sinh to the other.
        decays = np.array([(1 + np.exp(-2 * reach)) / 2, np.exp(-reach)])
        near, across = decays * k / self.plexus / mean_decay(2 * reach)
        rows = [
            [self.artery_is_held * self._gradient(0.0, np.array(1.0))[1] / 2, 1, 0, 0, self.blood_temperature],
            [fall + flux * L / k, -1, 1, 0, -Q * (heated_fall + (heated_flux + L / 2) * L / k)],
            [-flux, 0, near, -across, Q * (heated_flux + L) + (near - across) * Tb],
            [0, 0, -across, near + k / self.outer, (near - across) * Tb + k / self.outer * self.surface_temperature],
        ]
        system = np.array(rows)
        return tuple(np.linalg.solve(system[:, :4], system[:, 4]).tolist())

    @property
    def heat_loss(self) -> float:
        """The heat lost from the skin, in W/m²."""
        return self.conductivity * (self._matched[3] - self.surface_temperature) / self.outer

    def _in_deep(self, x: float) -> tuple[float, float]:
        """Return the tissue's temperature, and Ta − Tv."""
        fall, flux = self._through_deep(x).reshape(2, 2) @ [self._matched[0], self.metabolism]
        return self._matched[1] - fall, float(self._gradient(x, flux)[1])

    def temperature(self, depth: ArrayLike) -> Array:
        """Return the tissue's temperature at depths under the skin."""
        z, (_, _, under, over) = within("depth", depth, 0, self.thickness), self._matched
        k, skin, Tb = self.conductivity, self.outer + self.plexus, self.plexus_temperature
        rate = decay_rate(k, self.plexus_perfusion, BLOOD_HEAT_CAPACITY)
        layers = [
            lambda z: self.surface_temperature + self.heat_loss * z / k,
            lambda z: Tb + across_slab(z - self.outer, self.plexus, rate, over - Tb, under - Tb, 0),
            lambda z: across_slab(z - skin, self.intermediate, 0, under, self._in_deep(1.0)[0], self.metabolism / k),
            lambda z: np.vectorize(self._in_deep)((self.thickness - z) / self.deep)[0],
        ]
        layer = np.searchsorted([self.outer, skin, skin + self.intermediate], z)
        return np.piecewise(z, [layer == number for number in range(4)], layers)

    def blood(self, depth: ArrayLike) -> Pair:
        """Return the pairs' temperatures, at depths within the deep layer."""
        z = within("depth", depth, self.thickness - self.deep, self.thickness)
        mean, gap = np.vectorize(self._in_deep)((self.thickness - z) / self.deep)
        return Pair(mean + gap / 2, mean - gap / 2)


@dataclass(frozen=True, kw_only=True)
class JijiLayers(Periphery):
    """Jiji, Weinbaum and Lemons 1984, Eqs. 9.19 to 9.50: straight pairs, whose walls all bleed at one rate."""

    speed: float = 0.1
    bleed_off: float = 0.33  # G, the share of the blood that leaves within the deep layer
    plexus_number: float = 1.0  # Wb, the skin's thickness over its perfusion length

    artery_is_held = True

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(speed=self.speed)
        not_negative(plexus_number=self.plexus_number)
        if not 0 <= self.bleed_off < 1:
            raise ValueError(f"bleed_off is a share of the flow, from 0 to below 1, not {self.bleed_off:g}")

    @property
    def inflow(self) -> float:
        return BLOOD_HEAT_CAPACITY * np.pi * self.radius**2 * self.speed

    @property
    def plexus_perfusion(self) -> float:
        return (self.plexus_number / (self.plexus + self.outer)) ** 2 * self.conductivity / BLOOD_HEAT_CAPACITY

    def _left(self, x: float) -> float:
        def wall(end: float) -> float:
            return float(quad(lambda s: 1 / ((1 - BRANCHING * s) * (1 - SLOWING * s) ** 1.5), 0, end)[0])  # ∫ n a

        return 1 - self.bleed_off * wall(x) / wall(1.0)

    def _tilt(self, x: float) -> tuple[float, float]:
        return self.tilt, 0.0


@dataclass(frozen=True, kw_only=True)
class SongLayers(Periphery):
    """Song et al. 1987, Eqs. 9.103 to 9.113: pairs that turn towards the skin, and bleed evenly along their length."""

    peclet: float = 60.0  # of an artery at the core: 60 at rest, 240 in moderate exercise
    plexus_share: float = 0.01  # R, the skin's blood over the muscle's: from 0.01, constricted, to 3

    artery_is_held = False

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(peclet=self.peclet, tilt=self.tilt)
        not_negative(plexus_share=self.plexus_share)

    @property
    def inflow(self) -> float:
        return np.pi * self.radius * self.peclet * BLOOD_CONDUCTIVITY / 2

    @property
    def plexus_perfusion(self) -> float:
        return self.plexus_share * self.pair_density * self.inflow / (self.plexus * BLOOD_HEAT_CAPACITY)

    def _left(self, x: float) -> float:
        def path(end: float) -> float:
            return self.deep * float(quad(lambda s: 1 / np.cos(self._tilt(s)[0]), 0, end)[0])

        return 1 - path(x) / (path(1.0) + self.thickness - self.deep)

    def _tilt(self, x: float) -> tuple[float, float]:
        return self.tilt * (1 - x), -self.tilt
