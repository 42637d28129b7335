"""Temperature at the named points."""

import numpy as np

from fem.measures.measure import Measure, Tree
from fem.solve.states import State, Step

SHARES = np.linspace(0, 1, 17)  # of a step, at which the probes are read: a peak may lie between its ends


def by_probe(rows: list[list[float]], names: list[str]) -> dict[str, list[float]]:
    """Turn a row for each output time into a history for each probe."""
    return {name: [row[number] for row in rows] for number, name in enumerate(names)}


class Probes(Measure):
    def start(self, state: State) -> None:
        now = self.run.bounded(self.run.probes(state.temperature)).tolist()
        self.tally = {"max": now, "min": now}

    def watch(self, step: Step) -> None:
        passed = self.run.bounded(self.run.probes.during(step.polynomial, SHARES))
        self.tally["max"] = np.maximum(self.tally["max"], passed.max(axis=0)).tolist()
        self.tally["min"] = np.minimum(self.tally["min"], passed.min(axis=0)).tolist()

    def record(self, state: State) -> None:
        self.log("temperature", self.run.bounded(self.run.probes(state.temperature)))

    def summary(self, state: State) -> Tree:
        histories = by_probe(self.tally.get("temperature", []), self.run.probes.names)
        return {
            "probes": {
                name: {
                    "temperature": histories[name],
                    "max_temperature": self.tally["max"][number],
                    "min_temperature": self.tally["min"][number],
                }
                for number, name in enumerate(self.run.probes.names)
            }
        }
