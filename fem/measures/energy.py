"""The heat through each boundary, and the balance of all heat."""

import numpy as np

from fem.measures.measure import Measure, RunView, Tree
from fem.solve.states import State, Step

ENTRIES = ("boundaries", "sources", "metabolism", "perfusion", "advection", "vessels")


class Energy(Measure):
    stored_as = "Energy"

    def __init__(self, run: RunView) -> None:
        super().__init__(run)
        domain, self._accounts = self.domain, run.accounts
        self._counted = np.array([entry in ENTRIES for entry, _ in self._accounts], dtype=bool)
        self._areas = {
            name: domain.integral(domain.constant(1.0), domain.ds(tags)) for name, tags in domain.boundaries.items()
        }

    def start(self, state: State) -> None:
        heats = 0 * state.powers if self.model.spec.time else state.powers
        self.tally = {
            "initial": self.run.enthalpy(state.temperature),
            "heats": heats.tolist(),
            "gross": float(np.abs(heats) @ self._counted),
        }

    def watch(self, step: Step) -> None:
        self.tally["heats"] = (self.tally["heats"] + step.heats).tolist()
        self.tally["gross"] += float(np.abs(step.heats) @ self._counted)

    def jump(self, state: State, heat: float) -> None:
        self.tally["imposed"] = self.tally.get("imposed", 0.0) + heat
        self.tally["gross"] += abs(heat)

    def record(self, state: State) -> None:
        by_boundary = [
            [entry in ("boundaries", "vessels") and tag in tags for entry, tag in self._accounts]
            for tags in self.domain.boundaries.values()
        ]
        self.log("heat_flow", [state.powers[accounts].sum() for accounts in by_boundary])

    def summary(self, state: State) -> Tree:
        heats = list(zip(self._accounts, self.tally["heats"], strict=True))
        parts = {entry: float(sum(heat for (kind, _), heat in heats if kind == entry)) for entry in ENTRIES}
        parts |= {"imposed": self.tally["imposed"]} if "imposed" in self.tally else {}
        stored = self.run.enthalpy(state.temperature) - self.tally["initial"] if self.model.spec.time else 0.0
        gap, gross = abs(stored - sum(parts.values())), self.tally["gross"]
        rounding = self.run.heat_lost_to_rounding(state)
        imbalance = 0.0 if max(gap, gross) <= rounding else gap / max(gross, rounding)
        boundaries = {
            name: {"area": area, "heat_flow": self.history("heat_flow", number)}
            for number, (name, area) in enumerate(self._areas.items())
        }
        return {"boundaries": boundaries, "energy": {"stored": stored, **parts, "imbalance": imbalance}}
