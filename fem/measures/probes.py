"""Temperature at the named points."""

import numpy as np

from fem.measures.measure import Measure, Tree
from fem.solve.states import State, Step
from meshes.arrays import Floats

SHARES = np.linspace(0, 1, 17)  # of a step, at which the probes are read: a peak may lie between its ends


class Probes(Measure):
    stored_as = "Probes"

    def start(self, state: State) -> None:
        now = self.run.bounded(self.run.probes(state.temperature)).tolist()
        self.tally = {"max": now, "min": now}

    def watch(self, step: Step) -> None:
        self._widen_extremes(self.run.probes.during(step.polynomial, SHARES))

    def jump(self, state: State, heat: float) -> None:
        self._widen_extremes(self.run.probes(state.temperature)[None])

    def _widen_extremes(self, readings: Floats) -> None:
        passed = self.run.bounded(readings)
        self.tally["max"] = np.maximum(self.tally["max"], passed.max(axis=0)).tolist()
        self.tally["min"] = np.minimum(self.tally["min"], passed.min(axis=0)).tolist()

    def record(self, state: State) -> None:
        self.log("temperature", self.run.bounded(self.run.probes(state.temperature)))

    def summary(self, state: State) -> Tree:
        return {
            "probes": {
                name: {
                    "temperature": self.history("temperature", number),
                    "max_temperature": self.tally["max"][number],
                    "min_temperature": self.tally["min"][number],
                }
                for number, name in enumerate(self.run.probes.names)
            }
        }
