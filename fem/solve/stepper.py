"""Choose the time steps: error control, breakpoints and event location."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np

from fem.errors import SolverError
from fem.parallel import peak, total
from fem.solve.bounds import Limiter
from fem.solve.clock import Clock
from fem.solve.lagging import LagControl
from fem.solve.linear import NoSolution
from fem.solve.modes import Modes, TooManyModes, suits_modes
from fem.solve.schemes import EULER
from fem.solve.snapshot import Snapshot
from fem.solve.stage import StageSolver
from fem.solve.states import State, Step
from fem.solve.step import advance
from fem.solve.user_loads import UserLoad
from meshes.arrays import Floats

OVERSHOOT = 2e-4  # of the change, beyond which a fixed step is taken again by Euler's monotone scheme
CLOSURE = 1e-3  # of a step; what it leaves unbalanced is made up in the next one
FEWEST_STEPS = 40  # through modes, which could take fewer, so that the probes' histories plot smoothly
WATCHED = 4.0  # how much more the error at a probe counts than the averaged one, which would hide it
FADED = 0.005  # of the greatest change so far, below which a fading one no longer tightens the tolerance
SAFETY = 0.8  # of the length that the estimate allows, so that few steps are rejected
GROWTH, WARY_GROWTH = 6.0, 2.0  # the most that a step may lengthen: as a rule, and after a switch or a failure
DEEPEST_CUT = 0.1  # of a rejected step, as an estimate that far off says little
# Heat that one step left unbalanced comes at once in the next, so a reading may jump past an event in any step.
INSTANT = 1e-4  # of an opening step: one this short is not cut for an event
DEEPEST_EVENT_CUT = 1e-3  # of a step, so that none is cut to nothing
RETREAT = 0.25  # of a step in which Newton's method failed, which gives no estimate at all


@dataclass(frozen=True)
class StepSchedule:
    stops: Floats
    switches: Floats
    step: float | None  # fixed, or adaptive if None
    tolerance: Callable[[float], float]  # of a step, given how much the temperature has changed
    longest: Callable[[float], float]  # of an adaptive step that starts at a time
    opening: float  # the first step after a switch need be no shorter: the mesh resolves nothing quicker
    allows_modes: bool
    lag_slack: float  # how many times as long as by default lagged fields let the steps be
    is_fixed_by_case: bool  # whether the user chose the steps, which most lagged fields then leave alone
    closes_tightly: bool = True  # whether the last step leaves no heat unbalanced, which only a recorded run needs

    def splitting(self, ends: Floats, pieces: int) -> "StepSchedule":
        """Return a schedule of the steps that ended at these times, each cut into equal pieces."""
        stops = np.linspace(np.append(0.0, ends[:-1]), ends, pieces + 1)[1:]
        return replace(
            self,
            stops=np.unique(stops),
            step=math.inf,
            longest=lambda _: math.inf,
            tolerance=lambda change: self.tolerance(change) / pieces**2,
        )


@dataclass
class StepperState:
    """What the time stepper remembers from step to step. Checkpoints hold it under these names."""

    length: float = math.inf
    after_switch: float = math.inf  # the length that suited the last switch
    change: float = 0.0  # how far the temperature is from the initial one
    greatest_change: float = 0.0
    switched: bool = True
    origin_time: float | None = None  # since when the modes have served


@dataclass(frozen=True)
class _Attempt:
    """How a step is to be tried."""

    length: float
    end: float | None = None  # exactly, where an event lies
    monotone: bool = False
    trouble: str = ""  # why an earlier attempt was rejected


@dataclass(frozen=True)
class _Trial:
    """A step that has been computed, and is yet to be accepted or rejected."""

    step: Step
    change: float  # of the temperature, since the start
    excess: float  # the estimated error over the tolerance
    factor: float  # by which the estimate would change the length


class TimeStepper:
    def __init__(self, solver: StageSolver, schedule: StepSchedule) -> None:
        self.solver, self.schedule, self.memory = solver, schedule, StepperState()
        self.problem, self.method, self.comm = solver.problem, solver.method, solver.domain.comm
        self.failures = 0  # of steps that were tried, and did not converge
        self._initial: Floats = np.zeros(0)  # the temperature that changes count from
        self._switches = set(schedule.switches.tolist())
        self._lag = LagControl(self.problem.lagged, schedule.lag_slack, schedule.is_fixed_by_case)
        self._limiter = Limiter(solver.operator) if self.method.limits_to_bounds else None
        self._modal = schedule.allows_modes and not solver.options.all and suits_modes(solver.operator)
        self._modes: Modes | None = None
        self._user_loads = [UserLoad(group, self.comm) for group in solver.operator.groups if group.vectors]
        self._origin: Floats = np.zeros(0)  # the temperature from which the modes have served
        self._structure: object = None

    def start(self, state: State) -> None:
        self._initial = self._origin = state.temperature

    def step(self, state: State, until: float) -> Step:
        """Take one step, which ends no later than `until`, and move the problem's own state on with it."""
        next_stop = float(self.schedule.stops[np.searchsorted(self.schedule.stops, state.time, side="right")])
        stop = min([until, next_stop, *(due(state.time) for due in self.problem.breakpoints)])
        self._lag.prepare(Clock(state.time, (state.time + stop) / 2))
        step = self._accepted(state, stop)
        tripped = [event.trip(step) for event in self.problem.events]
        self.memory.switched = step.after.time in self._switches or any(tripped)
        for variable in self.problem.variables:
            variable.advance(step)
        self._lag.advance(step)
        return step

    def after_jump(self, of_temperature: bool) -> None:
        """Start the next step as after a switch. Modes cannot hold a temperature that was imposed."""
        self.memory.switched = True
        if of_temperature:
            self._give_up_modes()

    def _give_up_modes(self) -> None:
        self._modal, self._modes, self.memory.origin_time = False, None, None

    def save(self, snapshot: Snapshot) -> None:
        snapshot.record["pace"] = asdict(self.memory)
        snapshot.nodal["initial"] = self._initial
        if self.memory.origin_time is not None:
            snapshot.nodal["origin"] = self._origin

    def restore(self, snapshot: Snapshot) -> None:
        self.memory, self._initial = StepperState(**snapshot.record["pace"]), snapshot.nodal.pop("initial")
        self._origin = snapshot.nodal.pop("origin", self._initial)
        if self._user_loads:  # whose patterns since the origin are not stored, so the modes must start from here
            self.memory.origin_time = None

    def _accepted(self, state: State, stop: float) -> Step:
        """Try steps from a state towards a stop, and return the first that is accepted."""
        if self.memory.switched:
            state = replace(state, rate=0.0)
        if self._modal and (self.memory.switched or not self._modes):
            self._prepare_modes(state, stop)
        attempt = _Attempt(self._first_length(state.time, stop))
        while True:
            end = attempt.end or self._end(state.time, stop, attempt.length)
            attempt = replace(attempt, length=end - state.time, end=None)
            self._refuse_to_crawl(state.time, stop, attempt)
            try:
                trial = self._trial(state, end, attempt)
            except NoSolution as failure:
                self.failures += 1
                attempt = replace(attempt, length=RETREAT * attempt.length, trouble=str(failure))
                continue
            if (retry := self._retry(trial, attempt)) is None:
                self._remember(trial, attempt, stop)
                return self._limited(trial)
            attempt = retry

    def _first_length(self, time: float, stop: float) -> float:
        schedule, memory = self.schedule, self.memory
        length = schedule.step or min(memory.length, memory.after_switch if memory.switched else math.inf, stop - time)
        if self._modal:
            length = min(length, schedule.stops[-1] / FEWEST_STEPS if self._modes else schedule.opening)
        return min(length, schedule.longest(time))

    def _end(self, time: float, stop: float, length: float) -> float:
        """Return where a step of at most this length ends. Lengths come from a short ladder, to reuse factors."""
        remaining = stop - time
        if self.schedule.step:
            return stop if remaining < length * (1 + 1e-6) else time + length
        pieces = math.ceil(remaining / length * (1 - 1e-6))
        if pieces <= 3:  # even steps to a near stop, rather than a sliver at the end
            return stop if pieces <= 1 else time + remaining / pieces
        reuses_factors = self.solver.operator.linear and not self._modes
        return time + (2.0 ** math.floor(math.log2(length)) if reuses_factors else length)

    def _refuse_to_crawl(self, time: float, stop: float, attempt: _Attempt) -> None:
        lost_in_rounding, pointless = 4e-16 * stop, 1e-8 * self.schedule.opening
        if attempt.trouble and attempt.length < max(lost_in_rounding, pointless):
            raise SolverError(f"the solve failed at {time:.6g} s, however short the step: {attempt.trouble}")

    def _is_opening(self, attempt: _Attempt) -> bool:
        """Say whether this is a first step after a switch, and so short that its error is the mesh's."""
        return self.memory.switched and not self.schedule.step and attempt.length <= self.schedule.opening * (1 + 1e-3)

    def _trial(self, state: State, end: float, attempt: _Attempt) -> _Trial:
        opening = self._is_opening(attempt)
        if self._modes:
            step, misses = self._modes.advance(state, end, straight=opening)
            # This estimate is the error itself, where an embedded one is several times it.
            error, order = 0.0 if opening else 2 * peak(self.comm, misses), 4
        else:
            scheme = EULER if attempt.monotone or opening else self.method.scheme
            last = self._modal or (self.schedule.closes_tightly and end == self.schedule.stops[-1])
            adaptive = not (self.schedule.step or opening)
            step, misses = advance(self.solver, scheme, state, end, *self._newton_limits(), last, adaptive)
            error, order = self._size(misses, step), scheme.order
        change = peak(self.comm, step.after.temperature - self._initial)
        excess = error / self._tolerance(change) if math.isfinite(change) else 1e9
        allowed = SAFETY * max(excess, 1e-9) ** (-1 / order)
        return _Trial(step, change, excess, min(allowed, WARY_GROWTH if opening or attempt.trouble else GROWTH))

    def _retry(self, trial: _Trial, attempt: _Attempt) -> _Attempt | None:
        """Return the attempt to make in place of a rejected trial, or None if the trial is accepted."""
        step = trial.step
        if trial.excess > 1:
            length = attempt.length * max(trial.factor, DEEPEST_CUT)
            if self.memory.switched and not self._is_opening(attempt):
                # A front that starts from a jump looks the same at every scale, so no shorter step would do either.
                is_jump = self.method.averages_error and attempt.trouble
                length = self.schedule.opening if is_jump else max(length, self.schedule.opening)
            trouble = f"the temperature runs away; it has changed by {trial.change:.3g} K"
            return replace(attempt, length=length, trouble=trouble)
        if self.schedule.step and not attempt.monotone and self._overshoots(step, trial.change):
            return replace(attempt, monotone=True)
        cuts = [event.locate(step) for event in self.problem.events]
        cuts.append(self._lag.cut(step, self.solver.response))
        if (shares := [share for share in cuts if share]) and attempt.length > INSTANT * self.schedule.opening:
            return replace(attempt, end=step.before.time + max(min(shares), DEEPEST_EVENT_CUT) * attempt.length)
        return None

    def _remember(self, trial: _Trial, attempt: _Attempt, stop: float) -> None:
        memory = self.memory
        # A step cut short by a stop says little against the longer one that was proposed.
        cut_short = trial.step.after.time == stop and trial.factor > 1 and not (attempt.trouble or memory.switched)
        memory.length = max(attempt.length * trial.factor, memory.length if cut_short else 0)
        memory.length = min(memory.length, self._lag.longest_after(trial.step))
        if memory.switched:
            memory.after_switch = attempt.length * min(trial.factor, WARY_GROWTH)
        memory.change, memory.greatest_change = trial.change, max(trial.change, memory.greatest_change)

    def _limited(self, trial: _Trial) -> Step:
        if self._limiter is None:
            return trial.step
        return self._limiter(trial.step, self.solver.dirichlet_nodes(trial.step.after.clock).mask, trial.change)

    def _prepare_modes(self, state: State, stop: float) -> None:
        """Build modes from a state that meets the Dirichlet conditions. They serve until those or a matrix change."""
        memory, clock = self.memory, Clock(state.time, (state.time + stop) / 2)
        if not self._follow_user_loads(state, clock):
            return self._give_up_modes()
        dirichlet = self.solver.dirichlet_nodes(clock)
        structure = self._structure_at(clock)
        if self._structure is None and state.time:
            self._structure = self._structure_at(state.clock)
        if structure != self._structure:
            self._modes, self._structure, memory.origin_time = None, structure, None
        if self._modes or peak(self.comm, dirichlet.impose(state.temperature, clock) - state.temperature) > 1e-9:
            return
        if memory.origin_time is None:
            memory.origin_time, self._origin = state.time, state.temperature
        # The modes need be right only from a few opening steps on, and are fitted over a decade at least.
        shortest = 3 * self.schedule.opening
        longest = max(self.schedule.stops[-1] - memory.origin_time, 10 * shortest)
        try:
            self._modes = Modes(self.solver, self._origin, clock, (shortest, longest), self._user_loads)
        except (TooManyModes, NoSolution):
            self._give_up_modes()

    def _structure_at(self, clock: Clock) -> object:
        return self.solver.operator.signature(clock, 0.0), self.solver.dirichlet_nodes(clock)

    def _follow_user_loads(self, state: State, clock: Clock) -> bool:
        """Say whether each user's load has kept its pattern. One that shows its pattern only now needs new modes."""
        if not self._user_loads:
            return True
        self.solver.operator.update(state.temperature, clock)
        unknown = [load for load in self._user_loads if load.pattern is None]
        if not all(load.keeps_pattern() for load in self._user_loads):
            return False
        if self._modes and any(load.pattern is not None for load in unknown):
            self._modes, self.memory.origin_time = None, None
        return True

    def _tolerance(self, change: float) -> float:
        return self.schedule.tolerance(max(change, FADED * self.memory.greatest_change))

    def _size(self, error: Floats, step: Step) -> float:
        """Return the norm of an error: its maximum or, with a front, its RMS weighted by the step's change."""
        if not self.method.averages_error:
            return peak(self.comm, error)
        weights = np.abs(step.after.temperature - step.before.temperature)[: len(error)]
        squares, weight = total(self.comm, [weights @ error**2, weights.sum()])
        watched = self.problem.watched(self.solver.domain.with_ghosts(error))
        return max(math.sqrt(squares / weight) if weight else 0.0, WATCHED * float(np.abs(watched).max(initial=0)))

    def _overshoots(self, step: Step, change: float) -> bool:
        before, after = (
            peak(self.comm, state.temperature - self.problem.bounded(state.temperature))
            for state in (step.before, step.after)
        )
        return after > before + OVERSHOOT * change + 1e-9

    def _newton_limits(self) -> tuple[float, float]:
        """Return how far a node may be left from balance, in K, and the share of a step's heat that may be left."""
        (low, high), change, averaged = self.problem.kind.bounds, self.memory.change, self.method.averages_error
        if averaged and not change and math.isfinite(high - low):
            change = 0.1 * (high - low)  # before anything has changed, the bounds say how much will
        # Newton's error must stay well below the step's own, or it would pass into the estimate of that.
        tolerance = self._tolerance(change)
        loose = averaged and tolerance > 0.01 * change > 0
        return (tolerance / 15, 10 * CLOSURE) if loose else (tolerance / 30, CLOSURE)
