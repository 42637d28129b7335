"""The photons are followed again between steps, once coagulation has changed the tissue that they light."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fem.physics.forms import Forms
from fem.physics.supply import Supply
from fem.solve.clock import Clock
from fem.solve.lagging import DriftingField, Inputs
from fem.solve.states import Step
from meshes.arrays import Floats

if TYPE_CHECKING:
    from fem.physics.sources.laser.monte_carlo.heating import Heating


class Fluence(DriftingField):
    """The lagged fluence, whose inputs are the fractions that the injuries have coagulated.

    Its drift is that of the optical coefficients, where the light is bright.
    """

    tolerance, longest_step = 0.03, 1.5

    def __init__(self, forms: Forms, supply: Supply, heating: "Heating") -> None:
        self._supply, self._heating, self._injuries = supply, heating, heating.optics.injuries
        self._names = {label: f"{supply.key}.coagulated.{label}" for label in self._injuries}
        super().__init__(forms.domain.comm, {name: heating.fractions[label] for label, name in self._names.items()})

    def _by_injury(self, inputs: Inputs) -> Mapping[str, Floats]:
        return {label: inputs[name] for label, name in self._names.items()}

    def inputs(self, temperature: Floats, trial: Step | None = None) -> Inputs:
        fractions = {}
        for label, injury in self._injuries.items():
            omega = injury.omega + (injury.gain(trial) if trial else 0)
            fractions[self._names[label]] = -np.expm1(-omega / injury.damage.threshold)
        return fractions

    def compute(self, inputs: Inputs) -> None:
        self._heating.shine(self._by_injury(inputs))

    def drift(self, inputs: Inputs, since: Inputs) -> float:
        return self._heating.moved(self._by_injury(inputs), self._by_injury(since))

    def is_on(self, clock: Clock) -> bool:
        return self._supply.on(clock)

    def within_range(self, ahead: Inputs, now: Inputs) -> Inputs:
        return {name: fraction.clip(now[name], 1) for name, fraction in ahead.items()}
