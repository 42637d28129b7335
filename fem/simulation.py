"""One case on one mesh, which steps. Observers read what it accepts; it writes no files itself."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from time import perf_counter

import dolfinx
import numpy as np
from petsc4py import PETSc

from fem.adapt.steps import step_schedule
from fem.case.model import Model
from fem.case.timing.timeline import timeline
from fem.errors import SolverError
from fem.formulation import Extension, domain_of, formulate
from fem.measures import Measures
from fem.measures.measure import RunView, Tree
from fem.output.stored import SUMMARY_FORMAT
from fem.parallel import Comm, one_blas_thread, total
from fem.physics.draw import Draw
from fem.physics.forms import Forms
from fem.solve.domain import AnyMesh, Domain
from fem.solve.observer import Observer
from fem.solve.operator import Operator
from fem.solve.options import Options, UserOptions
from fem.solve.snapshot import Snapshot, Stateful
from fem.solve.stage import StageSolver
from fem.solve.states import State, Step
from fem.solve.steady import steady
from fem.solve.stepper import TimeStepper
from meshes.arrays import Floats

DIFFUSIVITY = 1e-7  # m²/s, typical of tissue
UNBOUNDED = (-np.inf, np.inf)  # once a temperature is imposed, as the bounds follow from the case's own values
MOST_UNCOLLECTED = 20  # runs, of which a large one counts for several


@cache
def _versions() -> dict[str, str]:
    petsc = ".".join(map(str, PETSc.Sys.getVersion()))
    return {"bioheat-fem": version("bioheat-fem"), "dolfinx": dolfinx.__version__, "petsc": petsc}


class _Garbage:
    """A finished run is a cycle of references that holds matrices and some of MPI's 2,000 or so communicators.

    Python sees neither, and would get round to it too late.
    """

    runs = 0

    @classmethod
    def collect_if_due(cls) -> None:
        if cls.runs >= MOST_UNCOLLECTED:
            gc.collect()
            cls.runs = 0


class Simulation:
    """The core that `Solver`, `fem.run` and the studies all drive. Every call is collective."""

    @one_blas_thread()
    def __init__(
        self,
        model: Model,
        mesh: AnyMesh | Domain | None,
        comm: Comm,
        *,
        extensions: Sequence[Extension] = (),
        step_scale: float = 1.0,
        refinement: float = 0.0,
        draw: Draw | None = None,
        petsc_options: Options | None = None,
    ) -> None:
        """A tagged `mesh` is needed on the first rank only. `step_scale` and `refinement` go to `step_schedule`."""
        _Garbage.collect_if_due()
        self.model, self.comm, self.refinement, self.extended = model, comm, refinement, bool(extensions)
        self.seconds = dict.fromkeys(("mesh", "setup", "solve", "output"), 0.0)
        with self.timed("mesh"):
            self.domain = mesh if isinstance(mesh, Domain) else domain_of(model, mesh, comm)
        with self.timed("setup"):
            self.formulation = formulate(model, Forms(model, self.domain), extensions, draw or Draw(refinement))
            self.problem, self.warnings = self.formulation.forms.problem, self.formulation.forms.warnings
            self.warnings[:0] = model.warnings + self.domain.warnings
            self.solver = StageSolver(Operator(self.problem), UserOptions(petsc_options))
            self.measures = self._new_measures()
        _Garbage.runs += 1 + self.domain.index_map.size_global // 5000
        self.timeline = timeline(model)
        schedule = step_schedule(model, self.timeline, step_scale, refinement) if self.timeline else None
        self.stepper = TimeStepper(self.solver, schedule) if schedule else None
        self.observers: list[Observer] = []  # which are told of each state after the measures, in this order
        self.state: State | None = None
        self.times: list[float] = []  # of the outputs so far
        self.steps, self._has_started = 0, False

    def _new_measures(self) -> Measures:
        return Measures(RunView(self.model, self.formulation, self.solver.operator, self.solver.accounts))

    @property
    def view(self) -> RunView:
        return self.measures.view

    @property
    def temperature(self) -> Floats:
        """The latest, within its physical bounds."""
        return self.problem.bounded(self.state.temperature if self.state else self.formulation.initial)

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] += perf_counter() - start

    @one_blas_thread()
    def start(self, given: Floats | None = None) -> State:
        """Take the case's initial state, or a `given` one, or solve for the steady one.

        Done again before any step, it forgets what was measured, and a steady solve starts from the last.
        """
        guess = self.state.temperature if self.state else self.formulation.initial
        if given is not None:
            self.formulation.initial[:] = guess = given
            self.problem.kind.bounds = UNBOUNDED
        if self._has_started:
            self.measures, self.times = self._new_measures(), []
        self._has_started = True
        with self.timed("solve"):
            self._have_values_jumped()
            state = State(0.0, guess.copy(), None, np.zeros(len(self.solver.accounts)))
            if self.model.starts_steady and given is None:
                state = steady(self.solver, state.temperature, self.model.body.size**2 / DIFFUSIVITY)
            elif self.solver.operator.storage_may_change:
                state = replace(state, stored=self.solver.operator.stored(state.temperature, state.clock))
            self.formulation.start(state.temperature)
            if self.stepper:
                self.stepper.start(state)
            self.measures.start(state)
        is_output = self._reach(state)
        for observer in self.observers:
            observer.start(state)
            if is_output:
                observer.record(state)
        return state

    @one_blas_thread()
    def advance(self, until: float) -> None:
        """Step on to a time no later than the end, from the start if need be."""
        state = self.state or self.start()
        while self.stepper and state.time < until:
            if self.steps >= self.model.spec.limits.steps:
                raise SolverError(
                    f"the solve stopped at {state.time:.6g} s after {self.steps} steps; raise limits.steps"
                )
            with self.timed("solve"):
                step = self.stepper.step(self.follow_user(), until)
                self.measures.watch(step)
            self._accept(step)
            state = step.after

    def _accept(self, step: Step) -> None:
        self.steps += 1
        is_output = self._reach(step.after)
        for observer in self.observers:
            observer.watch(step)
            if is_output:
                observer.record(step.after)

    def _reach(self, state: State) -> bool:
        """Make it the present state, and have the measures record it if it is at an output time. Say if it is."""
        self.state, outputs = state, self.timeline.outputs if self.timeline else [0.0]
        if len(self.times) == len(outputs) or state.time != outputs[len(self.times)]:
            return False
        with self.timed("output"):
            self.solver.operator.update(state.temperature, state.clock)
            self.measures.record(state)
        self.times.append(state.time)
        return True

    def _have_values_jumped(self) -> bool:
        jumped = [field.has_jumped() for field in self.problem.lagged]
        self.problem.jumps += any(jumped)
        return any(jumped)

    def follow_user(self) -> State:
        """Take in any change that the user has made to a value since the last step, and return the state."""
        assert self.state and self.stepper
        if self._have_values_jumped():
            self.stepper.after_jump(of_temperature=False)
            if self.solver.operator.storage_may_change:
                self.impose(self.state.temperature)
        return self.state

    def impose(self, temperature: Floats) -> None:
        """Go on from this temperature, under the present heat capacities. The heat for that has its own account."""
        before, operator = self.state, self.solver.operator
        assert before
        stored_before = operator.stored(before.temperature, before.clock) if before.stored is None else before.stored
        stored = operator.stored(temperature, before.clock)
        self.state = replace(before, temperature=temperature, stored=stored, rate=0.0)
        self.problem.kind.bounds = UNBOUNDED
        for field in self.problem.lagged:
            field.start(temperature, {})
        if self.stepper:
            self.stepper.after_jump(of_temperature=True)
        heat = float(total(self.comm, (stored - stored_before).sum()))
        for observer in (self.measures, *self.observers):
            observer.jump(self.state, heat)

    @one_blas_thread()
    def summary(self, status: str, **more: str) -> Tree:
        """Return the content of summary.json, but for the error."""
        tree: Tree = {"format": SUMMARY_FORMAT, "status": status, **more, "title": self.model.spec.title}
        lasting = list(self.warnings)
        tree |= {"times": list(self.times)} | (self.measures.summary(self.state) if self.state else {})
        tree["solver"] = tree.pop("solver", {}) | {
            "dofs": self.domain.index_map.size_global,
            "cells": self.domain.mesh.topology.index_map(self.domain.dim).size_global,
            "order": self.domain.order,
            "steps": self.steps,
            "newton_iterations": self.solver.iterations,
            "ranks": self.comm.size,
            "seconds": dict(self.comm.bcast(self.seconds)),
            "versions": _versions(),
        }
        tree |= {"warnings": list(self.warnings), "notes": self.model.notes + tree.pop("notes", [])}
        self.warnings[:] = lasting  # those of a summary are about the run so far
        return tree

    @property
    def _parts(self) -> list[Stateful]:
        """The parts that have state. The measures come last, as they take whichever arrays the others have left."""
        return [self.formulation, self.solver.regulation, *([self.stepper] if self.stepper else []), self.measures]

    def save(self, snapshot: Snapshot) -> None:
        assert self.state
        self.state.save(snapshot)
        for part in self._parts:
            part.save(snapshot)
        counts = [self.steps, self.solver.iterations]
        snapshot.record |= {"times": self.times, "counts": counts, "seconds": self.seconds, "warnings": self.warnings}

    def restore(self, snapshot: Snapshot) -> None:
        self.state, record = State.restored(snapshot, self.domain.owned), snapshot.record
        for part in self._parts:
            part.restore(snapshot)
        self.times, self.warnings[:] = record["times"], record["warnings"]
        (self.steps, self.solver.iterations), self._has_started = record["counts"], True
        self.seconds = {phase: seconds + record["seconds"][phase] for phase, seconds in self.seconds.items()}
