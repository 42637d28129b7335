"""An antenna's field is solved again between steps, once the tissue's values have moved with the temperature."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fem.parallel import greatest, peak, total
from fem.physics.forms import Forms
from fem.physics.supply import Supply
from fem.solve.clock import STEADY, Clock
from fem.solve.lagging import DriftingField, Inputs, Response
from fem.solve.states import Step
from meshes.arrays import Floats

if TYPE_CHECKING:
    from fem.physics.sources.antenna.heating import Heating

SETTLED = 1e-4  # the drift that a steady state may keep, as it has no later step to make up for it
LEAST_RELAXATION = 0.1  # of the way to a steady solve's latest temperature, so that it never stalls
LEAST_WARMING = 0.5  # K: a step that warms less is not cut, or a jump in a table would be approached for ever


class AntennaField(DriftingField):
    """The lagged field. Its input is the temperature, and its drift the permittivity's, weighted by |E|²."""

    tolerance, longest_step = 0.01, 2.0

    def __init__(self, forms: Forms, supply: Supply, heating: "Heating") -> None:
        self._forms, self._supply, self._heating = forms, supply, heating
        self._name = f"{supply.key}.field_temperature"
        super().__init__(forms.domain.comm, self.inputs(heating.temperature))
        self.acts_in_steady_state = forms.setting.starts_steady and supply.on(STEADY)
        self._last_trial, self._last_gap, self._relaxation = heating.temperature, np.zeros(forms.domain.size), 1.0

    def inputs(self, temperature: Floats, trial: Step | None = None) -> Inputs:
        return {self._name: temperature}

    def compute(self, inputs: Inputs) -> None:
        self._heating.solve(inputs[self._name])

    def drift(self, inputs: Inputs, since: Inputs) -> float:
        before = None if since is self.computed_for else since[self._name]
        return float(greatest(self.comm, self._heating.moved(inputs[self._name], before)))

    def is_on(self, clock: Clock) -> bool:
        return self._supply.on(clock)

    def start(self, temperature: Floats, kept: Mapping[str, Floats]) -> None:
        """Keep the field that a steady solve has settled on, so that the results are of the field that made them."""
        is_settled = self.acts_in_steady_state and self.drift(self.inputs(temperature), self.computed_for) <= SETTLED
        super().start(self._heating.temperature if is_settled else temperature, kept)

    def step_ratio(self, step: Step, response: Response) -> float:
        is_slight = peak(self.comm, step.after.temperature - step.at(0)) < LEAST_WARMING
        return 0.0 if is_slight else super().step_ratio(step, response)

    def settle(self, clock: Clock) -> None:
        """Follow a steady solve part of the way, by Aitken's rule: tissue that dries would else swing to and fro."""
        if not (self.acts_in_steady_state and self._forms.problem.is_settling):
            return
        temperature = self._forms.T.x.array
        is_new = peak(self.comm, temperature - self._last_trial) > 0
        if not is_new or self.drift(self.inputs(temperature), self.computed_for) <= SETTLED:
            return
        gap, owned = temperature - self._heating.temperature, self._forms.domain.owned
        last, change = self._last_gap[:owned], (gap - self._last_gap)[:owned]
        product, square = total(self.comm, [last @ change, change @ change])
        if product:
            self._relaxation = float(np.clip(-self._relaxation * product / square, LEAST_RELAXATION, 1.0))
        self._last_trial, self._last_gap = temperature.copy(), gap
        self.update(self.inputs(self._heating.temperature + self._relaxation * gap))
