"""A simulation's folder: its fields and probes as they come, and its checkpoint and summary now and then."""

from pathlib import Path
from time import perf_counter
from typing import Any

from fem.case.stored_run import StoredRun
from fem.output import checkpoint
from fem.output.recorder import Recorder
from fem.parallel import greatest
from fem.simulation import Simulation
from fem.solve.observer import Observer
from fem.solve.snapshot import Snapshot
from fem.solve.states import State, Step

SAVING_SHARE = 0.03  # of the time, that checkpoints may take


class Recording(Observer):
    """Writes a simulation's folder. It must join the simulation's observers before any that may end the run."""

    def __init__(
        self, simulation: Simulation, folder: Path, identity: dict[str, Any], written: dict[str, Any] | None = None
    ) -> None:
        """`identity` is that of the case. With what an earlier run had `written`, whatever came later is dropped."""
        self._simulation, self._identity = simulation, identity
        with simulation.timed("output"):
            self.files = Recorder(simulation.view, simulation.measures, folder, written)
        simulation.observers += [self, _Checkpoints(self, simulation)]

    @classmethod
    def resumed(cls, simulation: Simulation, earlier: StoredRun) -> "Recording":
        """Bring the simulation to the earlier run's checkpoint, and go on in its folder."""
        simulation.restore(checkpoint.read_state(earlier, simulation.domain))
        return cls(simulation, earlier.folder, earlier.record["case"], earlier.record["written"])

    def start(self, state: State) -> None:
        with self._simulation.timed("output"):
            self.files.probes(state)

    def watch(self, step: Step) -> None:
        self.start(step.after)

    def record(self, state: State) -> None:
        with self._simulation.timed("output"):
            self.files.fields(state)

    def write_summary(self, status: str, **more: str) -> None:
        self.files.summary(self._simulation.summary(status, **more))

    def write_checkpoint(self, status: str) -> None:
        simulation, domain = self._simulation, self._simulation.domain
        if simulation.state is None:
            return
        temperature = simulation.temperature
        lowest, highest = greatest(simulation.comm, [side.max(initial=-1e300) for side in (-temperature, temperature)])
        about = {
            "case": self._identity,
            "status": status,
            "level": simulation.refinement,
            "written": self.files.progress(),
        }
        field = {"axes": domain.axes, "order": domain.order, "range": [-float(lowest), float(highest)]}
        simulation.save(snapshot := Snapshot(record=about | field))
        with simulation.timed("output"):
            checkpoint.write_state(self.files.folder, domain, snapshot)


class _Checkpoints(Observer):
    """Saves after the first step, and then as often as fits in its share of the time, but at most once a second."""

    def __init__(self, recording: Recording, simulation: Simulation) -> None:
        self._recording, self._comm, self._end = recording, simulation.comm, simulation.model.end
        self._due = 0.0  # by the wall clock

    def watch(self, step: Step) -> None:
        began = perf_counter()
        if step.after.time < self._end and greatest(self._comm, began > self._due):
            self._recording.write_checkpoint("interrupted")
            if self._due:  # after the first step there is nothing to sum up yet
                self._recording.write_summary("interrupted")
            self._due = perf_counter() + max(1, (perf_counter() - began) / SAVING_SHARE)
