"""The heat through each boundary, and the balance of all heat."""

import numpy as np

from fem.measures.measure import Measure, Scene, Tree
from fem.parallel import total
from fem.solve.matrix import diagonal_of
from fem.solve.step import State, Step
from fem.solve.terms import STEADY

ENTRIES = ("boundaries", "sources", "metabolism", "perfusion", "advection", "vessels")


class Energy(Measure):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        domain, self._accounts = self.domain, scene.solver.accounts
        self._counted = np.array([entry in ENTRIES for entry, _ in self._accounts], dtype=bool)
        self._areas = {
            name: domain.integral(domain.constant(1.0), domain.ds(tags)) for name, tags in domain.boundaries.items()
        }

    def _held(self, state: State) -> float:
        """The heat in the body, found from its temperature alone."""
        return float(total(self.comm, self.scene.solver.operator.stored(state.temperature, STEADY).sum()))

    def _rounding(self, state: State, time: float) -> float:
        """The heat that rounding alone can move in a time, or the power if that is 0."""
        operator = self.scene.solver.operator
        operator.update(state.temperature, STEADY)
        diagonal = diagonal_of(self.domain, operator.jacobian(STEADY, 1 / time if time else 0.0))
        return 1e-12 * (time or 1) * float(total(self.comm, np.abs(diagonal) @ (np.abs(state.temperature) + 1)))

    def start(self, state: State) -> None:
        heats = 0 * state.powers if self.model.spec.time else state.powers
        self.tally = {
            "initial": self._held(state),
            "heats": heats.tolist(),
            "gross": float(np.abs(heats) @ self._counted),
        }

    def watch(self, step: Step) -> None:
        self.tally["heats"] = (self.tally["heats"] + step.heats).tolist()
        self.tally["gross"] += float(np.abs(step.heats) @ self._counted)

    def record(self, state: State) -> None:
        owned = [
            [entry in ("boundaries", "vessels") and tag in tags for entry, tag in self._accounts]
            for tags in self.domain.boundaries.values()
        ]
        self.log("heat_flow", [state.powers[own].sum() for own in owned])

    def summary(self, state: State) -> Tree:
        heats = list(zip(self._accounts, self.tally["heats"], strict=True))
        parts = {entry: float(sum(heat for (own, _), heat in heats if own == entry)) for entry in ENTRIES}
        stored = self._held(state) - self.tally["initial"] if self.model.spec.time else 0.0
        gap, gross, rounding = abs(stored - sum(parts.values())), self.tally["gross"], self._rounding(state, state.time)
        imbalance = 0.0 if max(gap, gross) <= rounding else gap / max(gross, rounding)
        boundaries = {
            name: {"area": area, "heat_flow": self.history("heat_flow", number)}
            for number, (name, area) in enumerate(self._areas.items())
        }
        return {"boundaries": boundaries, "energy": {"stored": stored, **parts, "imbalance": imbalance}}
