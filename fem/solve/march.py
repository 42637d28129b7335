"""Choose the time steps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem.errors import SolverError
from fem.parallel import peak, total
from fem.solve.bounds import Limiter
from fem.solve.linear import NoSolution
from fem.solve.modes import Modes, TooManyModes
from fem.solve.schemes import EULER, SECOND_ORDER, THIRD_ORDER
from fem.solve.stage import StageSolver
from fem.solve.step import State, Step, advance
from fem.solve.terms import Clock
from meshes.tagged import Floats

OVERSHOOT = 2e-4  # of the change, beyond which a fixed step is taken again by Euler's monotone scheme
CLOSURE = 1e-3  # of a step; what it leaves unbalanced is made up in the next one
FEWEST_STEPS = 40  # through modes, which could take fewer, so that the probes' histories plot smoothly
WATCHED = 4.0  # how much more the error at a probe counts than the averaged one, which would hide it
FADED = 0.005  # of the greatest change so far, below which a fading one no longer tightens the tolerance


@dataclass(frozen=True)
class Plan:
    stops: Floats
    switches: Floats
    step: float | None  # fixed, or adaptive if None
    tolerance: Callable[[float], float]  # of a step, given how much the temperature has changed
    longest: Callable[[float], float]  # of an adaptive step that starts at a time
    opening: float  # the first step after a switch need be no shorter: the mesh resolves nothing quicker
    envelope: tuple[float, float]
    # Whether the error is averaged over the nodes that change. A front that crosses many nodes, each with a kink of
    # its own, would otherwise hold every step to less than one crossing.
    averaged: bool
    modal: bool  # whether matrices and fixed temperatures change only at a few switches

    def splitting(self, ends: Floats, pieces: int) -> "Plan":
        """The steps that ended at these times, each cut into equal pieces."""
        stops = np.linspace(np.append(0.0, ends[:-1]), ends, pieces + 1)[1:]
        return replace(
            self,
            stops=np.unique(stops),
            step=math.inf,
            longest=lambda _: math.inf,
            tolerance=lambda change: self.tolerance(change) / pieces**2,
        )


@dataclass
class Pace:
    """What the march remembers from step to step."""

    length: float = math.inf
    after_switch: float = math.inf  # the length that suited the last switch
    change: float = 0.0  # how far the temperature is from the initial one
    greatest_change: float = 0.0
    switched: bool = True
    origin_time: float | None = None  # since when the modes have served


@dataclass(frozen=True)
class Attempt:
    step: Step
    error: float
    order: int


class March:
    def __init__(self, solver: StageSolver, plan: Plan, pace: Pace, nodal: dict[str, Floats]) -> None:
        """`nodal` holds the `initial` temperature, and gains whatever else must be remembered at the nodes."""
        self.solver, self.plan, self.pace, self.nodal, self.comm = solver, plan, pace, nodal, solver.domain.comm
        self.scheme = SECOND_ORDER if solver.equation.kinks else THIRD_ORDER
        self._limiter = Limiter(solver.operator, plan.envelope) if solver.equation.kinks else None
        self._modal = plan.modal and solver.operator.constant
        self._modes: Modes | None = None
        self._structure: object = None

    def steps(self, state: State) -> Iterator[Step]:
        stops, switches = self.plan.stops, set(self.plan.switches.tolist())
        for stop in stops[stops > state.time].tolist():
            while state.time < stop:
                step = self._accepted(state, stop)
                state = step.after
                tripped = [trigger.trip(step) for trigger in self.solver.equation.triggers]
                self.pace.switched = state.time in switches or any(tripped)
                yield step

    def _prepare_modes(self, state: State, stop: float) -> None:
        """Modes serve until a matrix or the set of fixed nodes changes, and start from a state that obeys those."""
        pace, clock = self.pace, Clock(state.time, (state.time + stop) / 2)
        fixed = self.solver.constraints(clock)
        structure = (self.solver.operator.signature(clock, 0.0), fixed)
        if self._structure is None and state.time:
            self._structure = (self.solver.operator.signature(state.clock, 0.0), self.solver.constraints(state.clock))
        if structure != self._structure:
            self._modes, self._structure, pace.origin_time = None, structure, None
        if self._modes or peak(self.comm, fixed.impose(state.temperature, clock) - state.temperature) > 1e-9:
            return
        if pace.origin_time is None:
            pace.origin_time, self.nodal["origin"] = state.time, state.temperature
        shortest = 3 * self.plan.opening
        try:
            longest = max(self.plan.stops[-1] - pace.origin_time, 10 * shortest)
            self._modes = Modes(self.solver, self.nodal["origin"], clock, shortest, longest)
        except (TooManyModes, NoSolution):
            self._modal = False

    def _end(self, time: float, stop: float, length: float) -> float:
        """Where a step of at most this length ends. Lengths come from a short ladder, so that factors are reused."""
        remaining = stop - time
        if self.plan.step:
            return stop if remaining < length * (1 + 1e-6) else time + length
        pieces = math.ceil(remaining / length * (1 - 1e-6))
        if pieces <= 3:
            return stop if pieces <= 1 else time + remaining / pieces
        reuses_factors = self.solver.operator.linear and not self._modes
        return time + (2.0 ** math.floor(math.log2(length)) if reuses_factors else length)

    def _tolerance(self, change: float) -> float:
        return self.plan.tolerance(max(change, FADED * self.pace.greatest_change))

    def _size(self, error: Floats, step: Step) -> float:
        if not self.plan.averaged:
            return peak(self.comm, error)
        weights = np.abs(step.after.temperature - step.before.temperature)[: len(error)]
        squares, weight = total(self.comm, [weights @ error**2, weights.sum()])
        watched = self.solver.equation.watched(self.solver.domain.with_ghosts(error))
        return max(math.sqrt(squares / weight) if weight else 0.0, WATCHED * float(np.abs(watched).max(initial=0)))

    def _overshoots(self, step: Step, change: float) -> bool:
        before, after = (
            peak(self.comm, s.temperature - s.temperature.clip(*self.plan.envelope)) for s in (step.before, step.after)
        )
        return after > before + OVERSHOOT * change + 1e-9

    def _newton_limits(self) -> tuple[float, float]:
        """How far a node may be left from its balance, in K, and the share of a step's heat that may be left over."""
        width, change = self.plan.envelope[1] - self.plan.envelope[0], self.pace.change
        if self.plan.averaged and not change and math.isfinite(width):
            change = 0.1 * width  # before anything has changed, the bounds say how much will
        tolerance = self._tolerance(change)
        loose = self.plan.averaged and tolerance > 0.01 * change > 0
        return (tolerance / 15, 10 * CLOSURE) if loose else (tolerance / 30, CLOSURE)

    def _attempt(self, state: State, end: float, opening: bool, monotone: bool) -> Attempt:
        if self._modes:
            step, error = self._modes.advance(state, end, straight=opening)
            # This estimate is the error itself, where an embedded one is several times it.
            return Attempt(step, 0.0 if opening else 2 * peak(self.comm, error), 4)
        scheme, last = EULER if monotone or opening else self.scheme, self._modal or end == self.plan.stops[-1]
        adaptive = not (self.plan.step or opening)
        step, error = advance(self.solver, scheme, state, end, *self._newton_limits(), last, adaptive)
        return Attempt(step, self._size(error, step), scheme.order)

    def _accepted(self, state: State, stop: float) -> Step:
        plan, pace = self.plan, self.pace
        length = plan.step or min(pace.length, pace.after_switch if pace.switched else math.inf, stop - state.time)
        length = min(length, plan.longest(state.time))
        if pace.switched:
            state = replace(state, slope=0.0)
        if self._modal and (pace.switched or not self._modes):
            self._prepare_modes(state, stop)
        if self._modal:
            length = min(length, plan.stops[-1] / FEWEST_STEPS if self._modes else plan.opening)
        monotone, trouble, aim = False, "", None
        while True:
            end = aim or self._end(state.time, stop, length)
            length = end - state.time
            if trouble and length < max(4e-16 * stop, 1e-8 * plan.opening):
                raise SolverError(f"the solve failed at {state.time:.6g} s, however short the step: {trouble}")
            opening = pace.switched and not plan.step and length <= plan.opening * (1 + 1e-3)
            try:
                attempt = self._attempt(state, end, opening, monotone)
            except NoSolution as failure:
                length, trouble, aim = length / 4, str(failure), None
                continue
            step = attempt.step
            change = peak(self.comm, step.after.temperature - self.nodal["initial"])
            excess = attempt.error / self._tolerance(change) if math.isfinite(change) else 1e9
            factor = min(0.8 * max(excess, 1e-9) ** (-1 / attempt.order), 2.0 if opening or trouble else 6.0)
            if excess > 1:
                length, aim = length * max(factor, 0.1), None
                length = max(length, plan.opening) if pace.switched and not opening else length
                trouble = f"the temperature runs away; it has changed by {change:.3g} K"
            elif plan.step and not monotone and self._overshoots(step, change):
                monotone = True
            elif shares := [share for trigger in self.solver.equation.triggers if (share := trigger.overrun(step))]:
                aim = state.time + min(shares) * length
            else:
                break
        # A step cut short by a stop says little against the longer one that was planned.
        cut_short = end == stop and factor > 1 and not (trouble or pace.switched)
        pace.length = max(length * factor, pace.length if cut_short else 0)
        pace.after_switch = length * min(factor, 2.0) if pace.switched else pace.after_switch
        pace.change, pace.greatest_change = change, max(change, pace.greatest_change)
        return self._limiter(step, self.solver.constraints(step.after.clock).mask, change) if self._limiter else step
