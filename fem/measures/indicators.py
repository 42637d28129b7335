"""Read from a coarse solve where the heat goes, and where its cells are too large."""

import numpy as np

from fem.adapt.indicators import ErrorIndicators
from fem.measures.measure import Measure, RunView
from fem.measures.recovery import Patches
from fem.solve.states import State, Step
from meshes.arrays import Floats, Mask

FADED = 0.25  # of the greatest change: one that has faded further needs no more accuracy than this much would
MOST_LOOKS = 100  # over a run, besides those at the times that the case lists
STILL = 1e-6  # K: a change that is only rounding


class IndicatorMeasure(Measure):
    """Takes the error indicators of a run on one rank, at its outputs and just before its switches."""

    def __init__(self, run: RunView, switches: Floats) -> None:
        super().__init__(run)
        self._patches, self._switches = Patches(self.domain, self.domain.cells()), set(switches.tolist())
        self._kinks = run.formulation.forms.problem.kinks
        self._looks: list[tuple[Floats, Floats, float, float, bool]] = []
        self._last_look = -np.inf

    def watch(self, step: Step) -> None:
        if step.after.time in self._switches:
            self._look_if_due(step.after)

    def record(self, state: State) -> None:
        if self.model.spec.output.times or state.time == self.model.end:
            self._look(state.temperature, listed=True)
        else:
            self._look_if_due(state)

    def _look_if_due(self, state: State) -> None:
        if state.time - self._last_look >= self.model.end / MOST_LOOKS:
            self._last_look = state.time
            self._look(state.temperature, listed=False)

    def _at_front(self, temperature: Floats) -> Mask:
        """Return the cells in which a phase changes."""
        nodes = self._patches.nodes
        low, high, found = temperature[nodes].min(axis=1), temperature[nodes].max(axis=1), np.zeros(len(nodes), bool)
        for within, kinks in self._kinks:
            found |= within[nodes].all(axis=1) & (kinks.searchsorted(low) < kinks.searchsorted(high))
        return found

    def _look(self, temperature: Floats, listed: bool) -> None:
        patches, front = self._patches, self._at_front(temperature)[:, None]
        gradients = patches.gradients(temperature)
        recovery_error = np.sqrt(patches.mean(patches.squared_recovery_error(gradients) * ~front))
        # A vertex that the front only grazes counts for less.
        spans = patches.mean((gradients**2).sum(axis=2) * patches.lengths**2 * front)
        spans = np.sqrt(spans / np.maximum(patches.mean(1.0 * front), 0.5))
        area = float(self.domain.cell_volumes @ (front / patches.lengths)[:, 0])
        self._looks.append((recovery_error, spans, float(np.ptp(temperature)), area, listed))

    def indicators(self) -> ErrorIndicators:
        patches, start = self._patches, self.run.formulation.initial
        lowest, highest = self.nodal["min_temperature"], self.nodal["max_temperature"]
        for temperature in (start, lowest, highest):  # lesions lie in the extremes, and so does all between outputs
            self._look(temperature, listed=False)
        recovery_error, spans, changes, areas, listed = map(np.array, zip(*self._looks, strict=True))
        greatest = max(changes.max(), STILL)
        # A small front on the way to a large one needs only the cells that the large one does, unless it is asked for.
        weights = np.where(listed | (areas.max() == 0), 1.0, np.sqrt(areas / max(areas.max(), 1e-300)))
        # A front that thaws is shallow, and has no need of smaller cells for that.
        scales = np.maximum(changes, FADED * greatest) / np.maximum(weights, FADED)
        rest = self.run.mean_start
        heat = np.maximum(highest - rest, rest - lowest)[patches.vertices]
        return ErrorIndicators(
            points=self.domain.points[patches.vertices],
            edges=patches.mean(patches.lengths),
            volumes=np.bincount(patches.nodes[:, :4].ravel(), self.domain.cell_volumes.repeat(4) / 4)[patches.vertices],
            recovery_error=(recovery_error / scales[:, None]).max(axis=0),
            spans=(spans * weights[:, None]).max(axis=0) / greatest,
            heat=heat / max(heat.max(), STILL),
            order=self.domain.order,
            has_front=bool(areas.any()),
            is_loose_at_front=self.model.accuracy.larger_cells,
        )
