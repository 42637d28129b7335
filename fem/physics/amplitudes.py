"""A value's factor in time, as the amplitude of a term."""

import numpy as np

from fem.solve.clock import ALWAYS, Amplitude, Clock, Rule
from fem.values import signals
from fem.values.tree import Value


class Signal:
    """A function of time, shifted within each step so that the step takes its true integral, whatever the scheme."""

    def __init__(self, value: Value) -> None:
        self.value = value
        self._last: tuple[Rule | None, float] = (None, 0.0)

    def _shortfall(self, rule: Rule) -> float:
        if rule != self._last[0]:
            mean = signals.means(self.value.node, np.array([rule.start]), np.array([rule.end]))[0]
            self._last = rule, float(mean - signals.at(self.value.node, np.array(rule.times)) @ rule.weights)
        return self._last[1]

    def __call__(self, clock: Clock) -> float:
        return float(self.value(t=clock.time)) + (self._shortfall(clock.rule) if clock.rule else 0.0)


def split(value: Value, amplitude: Amplitude = ALWAYS) -> tuple[Value, Amplitude]:
    """Move a value's factor in time into the amplitude, so that what remains is assembled once."""
    timed, rest = value.separated()
    return (rest, amplitude.following(Signal(timed))) if timed.variables else (value, amplitude)
