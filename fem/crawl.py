"""Notice a run that crawls, and say where, why and what to change while it still runs.

A wait is forecast only from the steps that are certain to come. Adaptive steps may lengthen a thousandfold within a few
of them, so their present length foretells nothing.
"""

import logging
import math
from collections import deque
from time import perf_counter

import numpy as np

from fem.case.model import Model
from fem.parallel import greatest
from fem.solve.observer import Observer
from fem.solve.states import Step
from fem.solve.stepper import TimeStepper
from meshes.arrays import Floats

WINDOW = 20.0  # s of the wall clock, over which the pace is judged: long enough to outlast the short steps of a switch
PATIENCE = 900.0  # s that are still to go at that pace
MANY_STEPS = 2000  # still to go, which few cases need; with fewer, it is the size of each that is slow
MANY_STOPS = 1000  # still to go, each of which takes some steps
FEWEST_STEPS = 5  # in a window, so that their median cost leaves out work that is done once, such as finding modes
STEADY_WINDOWS = 3  # through which adaptive steps must stay short: a minute, which a brief event does not outlast
SPEEDING_UP = 2.0  # times the shortest mean step of those windows: a last one this long is still growing
SLOWER = 10.0  # times the wait that was last announced, at which it is announced again
CRAWLS = "the run crawls"

_log = logging.getLogger("fem")


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


class Crawl(Observer):
    """Judges the pace of one pass, a window of steps at a time. Every call is collective."""

    def __init__(
        self, model: Model, stepper: TimeStepper, time: float, warnings: list[str], is_coarse_pass: bool
    ) -> None:
        """The observer adds what it finds to the run's `warnings`."""
        self._model, self._stepper, self._domain, self._patience = model, stepper, stepper.solver.domain, PATIENCE
        self._warnings, self._is_coarse_pass = warnings, is_coarse_pass
        self._mean_lengths: deque[float] = deque(maxlen=STEADY_WINDOWS)  # of the steps in the latest windows
        self._begin(time)

    def _begin(self, time: float) -> None:
        self._from, self._failures = time, self._stepper.failures
        self._clock = [perf_counter()]  # at the window's start, and after each of its steps
        self._moved: Floats = np.zeros(self._domain.size)

    @property
    def _steps(self) -> int:
        return len(self._clock) - 1

    def watch(self, step: Step) -> None:
        self._clock.append(perf_counter())
        self._moved += np.abs(step.after.temperature - step.before.temperature)
        is_over = self._steps >= FEWEST_STEPS and self._clock[-1] > self._clock[0] + WINDOW
        if greatest(self._domain.comm, is_over):
            self._judge(step)

    def withdraw_warnings(self) -> None:
        """Remove the warnings of crawling, which a run that has got to its end does not need."""
        self._warnings[:] = [warning for warning in self._warnings if not warning.startswith(CRAWLS)]

    def _judge(self, step: Step) -> None:
        """End the window. If the run crawls, log why at once."""
        now, end, comm = step.after.time, float(self._stepper.schedule.stops[-1]), self._domain.comm
        length, cost = (now - self._from) / self._steps, comm.bcast(np.median(np.diff(self._clock)))
        self._mean_lengths.append(length)
        steps_to_go = self._certain_steps(now)
        outlook = f"the {steps_to_go:,} or more that remain need at least {_duration(steps_to_go * cost)} at this pace"
        if steps_to_go * cost <= self._patience and self._steps_stay_short(step):
            steps_to_go, outlook = math.ceil((end - now) / length), "are not growing"
        if steps_to_go * cost > self._patience:
            self._patience = SLOWER * steps_to_go * cost
            which = ", in a coarse pass that chooses the mesh or shows the error" if self._is_coarse_pass else ""
            message = (
                f"{CRAWLS} at {now:.4g} s of {end:.4g} s{which}: its steps are {length:.2g} s long, and {outlook}. "
                f"{self._cause(step, steps_to_go)}"
            )
            self._warnings.append(message)
            if comm.rank == 0:
                _log.warning("warning: %s%s", message, "" if self._is_coarse_pass else ". Ctrl-C keeps what is done")
        self._begin(now)

    def _certain_steps(self, now: float) -> int:
        """Count the fewest steps that can reach the end: one for each stop, or as many as a fixed step makes."""
        schedule = self._stepper.schedule
        return max(int((schedule.stops > now).sum()), round((schedule.stops[-1] - now) / (schedule.step or math.inf)))

    def _steps_stay_short(self, last: Step) -> bool:
        lengths = self._mean_lengths
        return len(lengths) == STEADY_WINDOWS and max(last.length, lengths[-1]) < SPEEDING_UP * min(lengths)

    def _busiest_place(self, step: Step) -> str:
        domain = self._domain
        busiest: tuple[float, list[float], float] = (-1.0, [], 0.0)  # of a rank with no nodes
        if domain.size:
            node = int(self._moved.argmax())
            busiest = float(self._moved[node]), domain.points[node].tolist(), float(step.after.temperature[node])
        _, point, temperature = max(domain.comm.allgather(busiest))
        millimetres = np.round(1e3 * np.array(point), 9) + 0.0  # so that a node on the axis is at 0, and not at −3e-13
        place = ", ".join(f"{axis} = {at:.4g} mm" for axis, at in zip(domain.axes, millimetres, strict=True))
        return f"{place}, now at {temperature:.4g} °C"

    def _cause(self, step: Step, steps_to_go: float) -> str:
        schedule, time = self._stepper.schedule, self._model.spec.time
        if steps_to_go < MANY_STEPS:
            unknowns = self._domain.index_map.size_global
            return f"Each step is slow, with {unknowns:,} unknowns; lower mesh.refine, or run on more ranks"
        if schedule.step:
            return "time.step fixes their length; raise it, or remove it"
        if (schedule.stops > step.after.time).sum() > MANY_STOPS:
            return (
                "They must land on every pulse, table row and output; give a fast load `average = true`, thin out the "
                "table, or raise output.every"
            )
        where = f"The temperature moves most at {self._busiest_place(step)}"
        if self._stepper.failures - self._failures > self._steps / 10:
            return (
                f"{where}, and longer steps do not converge; spread any sudden change of a property near that "
                "temperature over a few kelvin, or limit the load with `hold`, `until` or `pause`"
            )
        remedy = "raise time.tolerance" if time and time.tolerance else 'set time.tolerance, as to "1 K"'
        return (
            f"{where}, and longer steps would be inaccurate; if that place matters little, {remedy}. If it is too hot, "
            "give its tissue `evaporation`, or limit the load with `hold`, `until` or `pause`"
        )
