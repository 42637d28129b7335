"""Injury by a lethal time in the cold. Its edge lies where the temperature that was held for that time is `below`."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fem.physics.injury.damage import AT_THRESHOLD, Aids, Damage
from fem.physics.injury.rates import Branch
from fem.values.fields import Duration, Temperature
from fem.values.section import KeyProblem
from meshes.arrays import Floats

# K from the threshold: the temperatures below which each node's time is kept. They span a cell beside a needle, and lie
# closest where the edge is.
LADDER = np.array([-48.0, -24.0, -12.0, -6.0, -3.0, -1.0, 0.0, 1.0, 3.0, 6.0, 12.0, 24.0, 48.0])


def _share_below(threshold: float, path: Floats) -> Floats:
    """Return the share of a step that each node spends at or below a temperature."""
    low, high = np.minimum(path[:-1], path[1:]), np.maximum(path[:-1], path[1:])
    span = np.maximum(high - low, 1e-300)  # never 0 / 0
    return np.where(high <= threshold, 1.0, (threshold - low).clip(0, span) / span).mean(axis=0)


class Cold(Damage):
    """Ω is the time below a temperature, over the time that is lethal."""

    steep = False

    model: Literal["cold"]
    below: Temperature
    duration: Duration = Field(description="The time that is lethal")

    @model_validator(mode="after")
    def _can_accrue(self) -> Self:
        if self.above is not None and self.above >= self.below:
            raise KeyProblem("above", "must be colder than `below`, or no damage could accrue")
        return self

    def rates(self) -> list[Branch]:
        log_rate = -math.log(self.duration)
        return [Branch(lambda T: np.full_like(T, log_rate), high=self.below)]

    def first_aids(self, omega: Floats, temperature: Floats) -> Aids:
        coldest = np.where(omega > 0, np.minimum(temperature, self.below - 1), temperature)
        times = {str(rung): omega * self.duration * (offset >= 0) for rung, offset in enumerate(LADDER)}
        return {"coldest": coldest, "hottest": temperature.copy(), **times}

    def follow(self, aids: Aids, path: Floats, length: float) -> None:
        np.minimum(aids["coldest"], path.min(axis=0), out=aids["coldest"])
        np.maximum(aids["hottest"], path.max(axis=0), out=aids["hottest"])
        too_cold = 0.0 if self.above is None else _share_below(self.above - AT_THRESHOLD, path)
        for rung, offset in enumerate(LADDER):
            aids[str(rung)] += length * (_share_below(self.below + offset, path) - too_cold).clip(0)

    def excess(self, omega: Floats, aids: Aids, isovalue: float) -> Floats:
        return self.below - np.array([self._sustained(aids, isovalue * self.duration), aids["coldest"]])

    def _sustained(self, aids: Aids, duration: float) -> Floats:
        """Return the temperature that each node has spent a time at or below. Beyond the last rung it is a bound."""
        coldest, nodes = aids["coldest"], np.arange(len(aids["coldest"]))
        # Beyond its extremes a node has spent no time, so rungs out there move in to them.
        rungs = np.vstack([coldest, (self.below + LADDER[:, None]).clip(coldest, aids["hottest"])])
        times = np.vstack([0 * coldest, *(aids[str(rung)] for rung in range(len(LADDER)))])
        upper = np.minimum((times < duration).sum(axis=0), len(LADDER))
        first, last = times[upper - 1, nodes], times[upper, nodes]
        share = np.divide(duration - first, last - first, out=np.ones(len(nodes)), where=last >= duration)
        return rungs[upper - 1, nodes] + share * (rungs[upper, nodes] - rungs[upper - 1, nodes])
