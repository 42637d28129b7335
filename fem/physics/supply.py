"""A boundary or a source within a run: how much of it acts, and what it offers to the results."""

from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fem.physics.schedule import Scheduled
from fem.solve.clock import Amplitude, Clock
from fem.solve.snapshot import Snapshot
from meshes.arrays import Floats

if TYPE_CHECKING:
    from fem.physics.forms import Forms, Region
    from fem.solve.domain import Expression, WeightedMeasure


class Supply:
    def __init__(self, forms: "Forms", key: str, schedule: Scheduled) -> None:
        self._forms, self.key, self.schedule = forms, key, schedule
        self.throttle = 1.0  # which `hold` sets
        self.off_at: float | None = None  # which `until` sets
        self.pauses: list[list[float]] = []  # the start and the end of each, which `pause` adds
        self.protocol: Callable[[], dict[str, Any]] = dict  # what it adds to `protocols.NAME` in the summary
        self.memory: dict[str, float] = {}  # what else a checkpoint must keep for it
        self.amplitude = Amplitude(self._share, schedule.edges if schedule.scheduled else schedule.edges[:0])
        # The density of its power over some regions, and its amplitude, for the `heat_source` field.
        self.heating: list[tuple[Expression, WeightedMeasure, Amplitude]] = []
        # For `sources.NAME` in the summary: what stays the same, and what is read at each output time.
        self.facts: dict[str, Any] = {}
        self.readings: Callable[[Clock], dict[str, Any]] = lambda _: {}
        self.effort: dict[str, float] = {}  # for `solver.sources.NAME`: what depends on the machine
        self.fields: dict[str, Callable[[Clock], Floats]] = {}  # at the nodes

    @property
    def level(self) -> Amplitude:
        """The name under which released sources know `amplitude`."""
        return self.amplitude

    def on(self, clock: Clock) -> bool:
        time = clock.within or 0.0
        if (begun := bisect_right(self.pauses, [time, time])) and time < self.pauses[begun - 1][1]:
            return False
        return self.schedule.active(clock.within) and (self.off_at is None or time < self.off_at)

    def _share(self, clock: Clock) -> float:
        return self.throttle * self.schedule.duty(clock.within) if self.on(clock) else 0.0

    def heat(self, density: "Expression", region: "Region", dx: "WeightedMeasure", amplitude: Amplitude) -> None:
        """Add a power per volume to the equation and to the results."""
        self._forms.add(("sources", self.key), density * region.v * dx, amplitude)
        self.heating.append((density, dx, amplitude))

    def save(self, snapshot: Snapshot) -> None:
        snapshot.record.setdefault("switches", {})[self.key] = [self.throttle, self.off_at]
        snapshot.record.setdefault("pauses", {})[self.key] = [self.pauses, self.memory]

    def restore(self, snapshot: Snapshot) -> None:
        self.throttle, self.off_at = snapshot.record["switches"][self.key]
        self.pauses, self.memory = snapshot.record.get("pauses", {}).get(self.key, ([], {}))
