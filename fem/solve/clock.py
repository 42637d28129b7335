"""Time as the terms see it. It needs no DOLFINx, so that a case's keys can speak of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from meshes.arrays import Floats


class Rule(NamedTuple):
    """The quadrature rule in time of one step."""

    start: float
    end: float
    times: tuple[float, ...]
    weights: tuple[float, ...]


class Clock(NamedTuple):
    time: float
    # A time within the step, which tells what is switched on. None in a steady solve.
    within: float | None
    rule: Rule | None = None  # of the step that this is a stage of


STEADY = Clock(0.0, None)


@dataclass(frozen=True, eq=False)
class Amplitude:
    """The factor in time that multiplies a term."""

    at: Callable[[Clock], float]
    switches: Floats = field(default_factory=lambda: np.zeros(0))  # the times at which it goes on or off
    varies: bool = False  # whether it also changes between those
    signals: tuple[Callable[[Clock], float], ...] = ()  # further factors, which are values of the case

    def __call__(self, clock: Clock) -> float:
        factor = self.at(clock)
        return math.prod((signal(clock) for signal in self.signals), start=factor) if factor else factor

    def times(self, factor: Callable[[Clock], float]) -> "Amplitude":
        """Return this amplitude times a factor that changes only at switches, and is evaluated only while it is on."""
        return replace(self, at=lambda clock: (on := self.at(clock)) and on * factor(clock))

    def following(self, signal: Callable[[Clock], float]) -> "Amplitude":
        return replace(self, varies=True, signals=(*self.signals, signal))


ALWAYS = Amplitude(lambda _: 1.0)
