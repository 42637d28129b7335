"""What the blood in each vessel does, and whether the Weinbaum–Jiji model holds."""

import numpy as np
import ufl

from fem.case.model import Model
from fem.measures.measure import Measure, RunView, Tree
from fem.parallel import greatest, peak
from fem.solve.states import State, Step

VALID = 0.3  # the equilibration length, as a share of the length over which the temperature varies
KEPT = 0.1  # of the greatest gap between wall and blood: a change of the blood that alters its heat by about 5 %
NOTICEABLE = 0.1  # K; a smaller change is within the spread of the body's own temperature
SECTION = 0.03  # m of vessel that a 2D section is taken to stand for: about a needle's active length


class Vessels(Measure):
    stored_as = "Vessels"

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.spec.geometry.vessel)

    def record(self, state: State) -> None:
        for name, stream in self.run.formulation.streams.items():
            ends = stream.profile(state.temperature, state.clock)[0]
            self.log(name, [ends[0], ends[-1], stream.flow(state.clock) * (ends[-1] - ends[0])])
            if ends.min() < 0:
                self.run.warn(f'the blood in "{name}" falls below 0 °C, but is taken to keep flowing')

    def summary(self, state: State) -> Tree:
        keys = ("inlet_temperature", "outlet_temperature", "heat_gained")
        names = [name for name in self.model.spec.vessel if name not in self.model.lumens]
        return {"vessels": {name: {key: self.history(name, n) for n, key in enumerate(keys)} for name in names}}


class HeatSinks(Measure):
    """The heat that each segmented vessel takes, and whether its blood could keep one temperature."""

    stored_as = "HeatSinks"

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.lumens)

    def start(self, state: State) -> None:
        self.tally = {"worst": dict.fromkeys(self.model.lumens, 0.0), "coldest": {}, "heat_gained": {}}
        if self.model.starts_steady:
            self._judge(state)

    def watch(self, step: Step) -> None:
        self._judge(step.after)

    def _judge(self, state: State) -> None:
        worst, coldest = self.tally["worst"], self.tally["coldest"]
        for name, sink in self.run.formulation.sinks.items():
            (low, high), inlet = sink.wall_range(state), sink.inlet(state)
            gap = max(high - inlet, inlet - low)
            change = float(np.clip(sink.warming(state) * (SECTION if self.model.per else 1), -gap, gap))
            if abs(change) > max(KEPT * gap, NOTICEABLE, abs(worst[name])):
                worst[name] = change
            coldest[name] = min(coldest.get(name, low), low)

    def record(self, state: State) -> None:
        for name, sink in self.run.formulation.sinks.items():
            gained = -state.powers[self.run.accounts.index(sink.account)]
            self.tally["heat_gained"].setdefault(name, []).append(float(gained))

    def summary(self, state: State) -> Tree:
        for name, change in self.tally.get("worst", {}).items():
            if change:
                way = f" in {100 * SECTION:g} cm" if self.model.per else " along it"
                speed = "" if self.model.spec.vessel[name].speed else " if it is slow (give its speed)"
                self.run.warn(
                    f'the blood in "{name}" would {"warm" if change > 0 else "cool"} by up to {abs(change):.2g} K{way}'
                    f"{speed}, but is taken to keep its temperature, so it exchanges too much heat; a "
                    "[[geometry.vessel]] follows that change"
                )
            if self.tally["coldest"].get(name, 0) < 0:
                self.run.warn(f'the wall of "{name}" falls below 0 °C, but no ice is taken to narrow or block it')
        return {"vessels": {name: {"heat_gained": heats} for name, heats in self.tally.get("heat_gained", {}).items()}}


class PairValidity(Measure):
    stored_as = "PairValidity"

    @staticmethod
    def applies(model: Model) -> bool:
        return any(material.pairs for material in model.materials.values())

    def __init__(self, run: RunView) -> None:
        super().__init__(run)
        forms, domain = run.formulation.forms, self.domain
        self._forms = {}
        for name, material in self.model.materials.items():
            if pairs := material.pairs:
                along = ufl.dot(forms.value(pairs.direction), ufl.grad(forms.T))
                change = forms.value(pairs.equilibration_length) * along
                self._forms[name] = domain.compiled(abs(change) * domain.cell_test * domain.dx([name]))

    def record(self, state: State) -> None:
        extremes = [side.max(initial=-1e300) for side in (state.temperature, -state.temperature)]
        spread = greatest(self.comm, extremes).sum()
        for name, form in self._forms.items():
            ratio = peak(self.comm, self.domain.per_cell(form) / self.domain.cell_volumes) / max(float(spread), 1e-6)
            self.tally[name] = max(self.tally.get(name, 0.0), float(ratio))

    def summary(self, state: State) -> Tree:
        for name, ratio in self.tally.items():
            if ratio > VALID:
                self.run.warn(
                    f'the Weinbaum–Jiji model does not hold in "{name}": its equilibration length is {ratio:.2g} of '
                    f"the length over which the temperature varies, against {VALID}; model such vessels one by one"
                )
        return {"regions": {name: {"equilibration_ratio": ratio} for name, ratio in self.tally.items()}}
