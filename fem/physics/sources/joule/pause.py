"""A generator that stops while the resistance is high, and starts again."""

import math
from collections.abc import Callable
from typing import Any

from fem.physics.sources.joule import Pause
from fem.physics.supply import Supply
from fem.solve.states import State, Step

CLOSE = 0.005  # of the resistance or the rise that is allowed, by which a step may pass it
BRIEF = 1e-3  # of a pause: a step this short need not be cut, as a resistance that runs away would pass any margin


class Pauser:
    """The event that pauses a generator. It keeps its state in the supply, which checkpoints hold."""

    def __init__(
        self, supply: Supply, pause: Pause, resistance: Callable[[State], float | None], warn: Callable[[str], None]
    ) -> None:
        self._supply, self._pause, self._resistance, self._warn = supply, pause, resistance, warn

    def _limit(self) -> float:
        return self._pause.limit() + (self._supply.memory.get("lowest", math.inf) if self._pause.rise else 0.0)

    def _ends_a_pause(self, step: Step) -> bool:
        return bool(self._supply.pauses) and step.after.time == self._supply.pauses[-1][1]

    def next_start(self, time: float) -> float:
        pauses = self._supply.pauses
        return pauses[-1][1] if pauses and time < pauses[-1][1] else math.inf

    def _note(self, resistance: float) -> None:
        memory = self._supply.memory
        memory |= {"last": resistance, "lowest": min(resistance, memory.get("lowest", resistance))}

    def locate(self, step: Step) -> float | None:
        if not self._supply.on(step.after.clock):
            return None
        if "lowest" not in self._supply.memory and (first := self._resistance(step.before)):
            self._note(first)
        if step.length <= BRIEF * self._pause.duration:
            return None
        now, limit = self._resistance(step.after), self._limit()
        if now is None or now <= limit + CLOSE * self._pause.limit():
            return None
        before = min(self._supply.memory.get("last", limit), limit)
        # The resistance bends upwards, so a straight line falls short. The limits keep every cut worth its solve.
        return min(max((limit - before) / (now - before), 0.3), 0.9)

    def trip(self, step: Step) -> bool:
        supply, time, ended = self._supply, step.after.time, self._ends_a_pause(step)
        if not (supply.on(step.after.clock) or (ended and supply.schedule.active(time) and supply.off_at is None)):
            return ended
        if (now := self._resistance(step.after)) is None:
            return ended
        self._note(now)
        if now < self._limit():
            return ended
        if supply.memory["lowest"] >= self._limit():
            self._warn(
                f"{supply.key} paused as soon as it started: its resistance, {now:.3g} Ω, is above pause.resistance"
            )
        supply.pauses.append([time, time + self._pause.duration])
        return True

    def results(self) -> dict[str, Any]:
        return {"pauses": len(self._supply.pauses), "paused_at": [start for start, _ in self._supply.pauses]}
