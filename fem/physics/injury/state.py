"""Each model's Ω at the nodes, which moves on with every accepted step."""

import math
from collections.abc import Mapping

import numpy as np

from fem.physics.injury.damage import Aids, Damage
from fem.physics.injury.rates import accrued
from fem.solve.problem import Problem
from fem.solve.states import Step
from meshes.arrays import Floats

STRAIGHT = 0.005  # K: a node that strays less from a straight line in time, and moves little, needs no sub-steps
LITTLE = 1.0  # K, over which the logarithm of a rate is as good as straight
MOST_PIECES = 24  # of a step, beyond which its own error is the larger


class Injury:
    def __init__(self, problem: Problem, damage: Damage, tolerance: float | None) -> None:
        """Under a tight `tolerance` of the steps, the sub-steps must not become the larger error."""
        domain, self.damage, self.key = problem.domain, damage, f"damage_{damage.label}"
        self.living = domain.marked(domain.region_nodes(damage.regions or domain.regions))
        self._bounded, self._branches = problem.bounded, damage.branches
        self._straight = min(STRAIGHT, tolerance / 10) if tolerance else STRAIGHT  # well within a step's own error
        self.omega: Floats = np.zeros(domain.size)
        self._aids: Aids = {}
        self._last: tuple[Step | None, Floats] = (None, self.omega)

    def start(self, temperature: Floats, kept: Mapping[str, Floats]) -> None:
        self.omega = kept.get(self.key, self.omega)
        first = self.damage.first_aids(self.omega, self._bounded(temperature))
        self._aids = {name: kept.get(f"{self.key}.{name}", aid) for name, aid in first.items()}

    def gain(self, step: Step) -> Floats:
        """Return what a step adds to Ω."""
        if self._last[0] is not step:
            first, last = step.polynomial[0], step.after.temperature
            bends, moves = np.abs(step.polynomial[2:]).sum(axis=0) / 4, np.abs(last - first)
            lively = np.flatnonzero((bends > self._straight) | (moves > LITTLE))
            pieces = max(math.sqrt(bends.max(initial=0) / self._straight), moves.max(initial=0) / LITTLE)
            path = self._path(step.polynomial[:, lively], min(math.ceil(pieces), MOST_PIECES) + 1)
            rates = accrued(self._branches, self._bounded(first), self._bounded(last))
            rates[lively] = accrued(self._branches, path[:-1], path[1:]).mean(axis=0)
            self._last = step, step.length * rates * self.living
        return self._last[1]

    def _path(self, polynomial: Floats, pieces: int) -> Floats:
        return self._bounded(np.linspace(0, 1, pieces + 1)[:, None] ** np.arange(len(polynomial)) @ polynomial)

    def advance(self, step: Step) -> None:
        self.omega = self.omega + self.gain(step)
        if self._aids:
            self.damage.follow(self._aids, self._path(step.polynomial, 2 * len(step.polynomial) - 3), step.length)

    def arrays(self) -> dict[str, Floats]:
        return {self.key: self.omega} | {f"{self.key}.{name}": aid for name, aid in self._aids.items()}

    def excess(self, isovalue: float | None = None) -> Floats:
        """Return smooth fields that are all positive where Ω is above an isovalue; by default, where it destroys."""
        return self.damage.excess(self.omega, self._aids, isovalue or self.damage.threshold)
