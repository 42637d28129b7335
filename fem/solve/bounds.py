"""Keep a solution with lumped enthalpy within its physical bounds, without losing any heat.

Quadratic cells and obtuse tetrahedra conduct a little heat from cold to warm, which lifts nodes just ahead of a front
above every temperature around them. That heat is handed back to their neighbours.
"""

from dataclasses import replace

import numpy as np

from fem.parallel import peak
from fem.solve.clock import STEADY
from fem.solve.operator import Operator
from fem.solve.states import Step
from meshes.arrays import Floats, Mask

PASSES = 40  # the most rounds in which excess enthalpy is passed on
NEGLIGIBLE = 5e-4  # of the temperature's change


class Limiter:
    def __init__(self, operator: Operator) -> None:
        self.operator, self.domain, self._kind = operator, operator.domain, operator.problem.kind
        self._bounds: dict[int, tuple[Floats, Floats]] = {}

    def _stored(self, temperature: Floats) -> Floats:
        return self.operator.stored(self.domain.with_ghosts(temperature), STEADY)

    def _at(self, bound: float, sign: int) -> tuple[Floats, Floats]:
        """Return each node's enthalpy at a bound, and its heat capacity just beyond."""
        if sign not in self._bounds:
            full, beyond = (self._stored(np.full(self.domain.owned, bound + sign * step)) for step in (0.0, 1e-3))
            self._bounds[sign] = full, np.abs(beyond - full) / 1e-3
        return self._bounds[sign]

    def _around(self, values: Floats) -> Floats:
        """Sum over each node's cells. This is symmetric on any number of ranks, so what it passes on is conserved."""
        domain, nodes = self.domain, self.domain.cell_nodes
        sums = domain.with_ghosts(values)[nodes] @ np.ones(nodes.shape[1])
        return domain.summed(np.bincount(nodes.ravel(), np.repeat(sums, nodes.shape[1]), domain.size))

    def _spread(self, excess: Floats, slack: Floats, free: Floats) -> Floats:
        """Pass excess beyond the slack to the neighbours in proportion to their room, or to their slack if none."""
        for _ in range(PASSES):
            surplus = np.maximum(excess - slack, 0) * free
            if peak(self.domain.comm, surplus / slack) <= 1:
                break
            room = (np.maximum(slack - excess, 0) + 1e-3 * slack) * free
            excess = excess - surplus + room * self._around(surplus / np.maximum(self._around(room), 1e-200))
        return excess

    def __call__(self, step: Step, dirichlet: Mask, change: float) -> Step:
        after, owned, allowed = step.after, self.domain.owned, NEGLIGIBLE * change + 1e-10
        beyond = after.temperature - after.temperature.clip(*self._kind.bounds)
        if after.stored is None or peak(self.domain.comm, beyond) <= allowed:
            return step
        temperature = after.temperature[:owned]
        enthalpy = target = self._stored(temperature)
        for sign, bound in zip((-1, 1), self._kind.bounds, strict=True):
            if peak(self.domain.comm, np.maximum(sign * beyond, 0)) > allowed:
                full, capacity = self._at(bound, sign)
                target = full + sign * self._spread(
                    sign * (target - full), capacity * allowed / 2, 1.0 - dirichlet[:owned]
                )
        for attempt in range(2):
            now = self._stored(temperature) if attempt else enthalpy
            nudge = np.where(target < now, -1e-6, 1e-6)
            temperature = temperature + (target - now) * nudge / (self._stored(temperature + nudge) - now)
        # A node pushed across a kink may be off its target; the next step starts from the enthalpy, and makes that up.
        local = self.domain.with_ghosts(np.where(dirichlet[:owned], after.temperature[:owned], temperature))
        polynomial = np.array([step.polynomial[0], local - step.polynomial[0]])
        return replace(
            step,
            after=replace(after, temperature=local, stored=after.stored + target - enthalpy),
            polynomial=polynomial,
        )
