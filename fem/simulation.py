"""One case on one mesh: terms → steps → measures → files."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from fem import interruption
from fem.adapt.steps import plan
from fem.case.model import Model
from fem.case.stored_run import StoredRun
from fem.case.timing.timeline import timeline
from fem.crawl import CRAWLS, Crawl
from fem.errors import SolverError
from fem.formulation import Extension, formulate
from fem.measures import measures
from fem.measures.measure import Measure, RunView, Tree
from fem.output import checkpoint
from fem.output.recorder import Recorder
from fem.output.stored import SUMMARY_FORMAT
from fem.parallel import Comm, greatest, one_blas_thread
from fem.physics.draw import Draw
from fem.solve.domain import AnyMesh, Domain
from fem.solve.march import NODAL, March, StepMemory
from fem.solve.operator import Operator
from fem.solve.stage import StageSolver
from fem.solve.states import State
from fem.solve.steady import steady
from meshes.arrays import Floats

Amend = Callable[[Tree], None]  # adds to a summary before it is written
DIFFUSIVITY = 1e-7  # m²/s, typical of tissue
MOST_UNCOLLECTED = 20  # runs, of which a large one counts for several
SAVING_SHARE = 0.03  # of the time, that checkpoints may take


def _merge(tree: Tree, other: Tree) -> None:
    for key, item in other.items():
        if isinstance(item, dict) and key in tree:
            _merge(tree[key], item)
        else:
            tree[key] = item


def _stored_name(measure: Measure) -> str:
    return measure.stored_as or type(measure).__name__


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
    @one_blas_thread()
    def __init__(
        self,
        model: Model,
        tagged: AnyMesh | None,
        extensions: Sequence[Extension],
        comm: Comm,
        stride: float = 1.0,
        level: float = 0.0,
        draw: Draw | None = None,
    ) -> None:
        """`tagged` is needed on the first rank only. `stride` and `level` set the steps, as in `plan`."""
        _Garbage.collect_if_due()
        self.model, self.comm, self.level, self.extended = model, comm, level, bool(extensions)
        self._is_coarse_pass = draw is not None
        self.seconds = dict.fromkeys(("mesh", "setup", "solve", "output"), 0.0)
        with self.timed("mesh"):
            self.domain = Domain(comm, tagged, model.body.axes, model.spherical, model.order)
        with self.timed("setup"):
            self.formulation = formulate(model, self.domain, extensions, draw or Draw(level))
            self.problem, self.warnings = self.formulation.forms.problem, self.formulation.forms.warnings
            self.problem.stride = stride / 2**level
            self.warnings[:0] = model.warnings + comm.bcast(tagged and tagged.warnings)
            self.solver = StageSolver(Operator(self.problem))
            self.view = RunView(model, self.formulation, self.solver.operator, self.solver.accounts)
            self.measures = measures(self.view)
        _Garbage.runs += 1 + self.domain.index_map.size_global // 5000
        self.timeline, self.step_memory = timeline(model), StepMemory()
        self.plan = plan(model, self.timeline, stride, level) if self.timeline else None
        self._marched: dict[str, Floats] = {}  # what the march remembers at the nodes
        self.recorder: Recorder | None = None
        self.state: State | None = None
        self.times: list[float] = []
        self.steps = 0

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] += perf_counter() - start

    def record_to(self, folder: Path, identity: dict[str, Any], progress: dict[str, Any] | None = None) -> None:
        with self.timed("output"):
            self.recorder = Recorder(self.view, self.measures, folder, progress)
            self._identity = identity
            self.summary("interrupted")  # which it stays, should the process be killed

    def _start(self) -> State:
        with self.timed("solve"):
            state = State(0.0, self.formulation.initial, None, np.zeros(len(self.solver.accounts)))
            if self.model.starts_steady:
                state = steady(self.solver, state.temperature, self.model.body.size**2 / DIFFUSIVITY)
            self._marched["initial"] = state.temperature
            for variable in self.problem.variables:
                variable.start(state.temperature, self.formulation.inherited)
            for measure in self.measures:
                measure.start(state)
        self._reach(state)
        return state

    def _reach(self, state: State) -> None:
        """Note a state that the measures have taken, and record it if it is due."""
        self.state, outputs = state, self.timeline.outputs if self.timeline else [0.0]
        due = len(self.times) < len(outputs) and state.time == outputs[len(self.times)]
        with self.timed("output"):
            if due:
                self.solver.operator.update(state.temperature, state.clock)
                for measure in self.measures:
                    measure.record(state)
                self.times.append(state.time)
            if self.recorder:
                self.recorder.probes(state)
                if due:
                    self.recorder.fields(state)

    @one_blas_thread()
    def solve(self, progress: Callable[[float], None]) -> None:
        state = self.state or self._start()
        if self.plan is None:
            return
        march = March(self.solver, self.plan, self.step_memory, self._marched)
        steps, end, next_save = march.steps(state), self.plan.stops[-1], 0.0
        crawl = Crawl(self.model, march, state.time, self._is_coarse_pass)
        with interruption.deferred() as signals:
            while state.time < end:
                if self.steps >= self.model.spec.limits.steps:
                    raise SolverError(
                        f"the solve stopped at {state.time:.6g} s after {self.steps} steps; raise limits.steps"
                    )
                with self.timed("solve"):
                    step = next(steps)
                    for measure in self.measures:
                        measure.watch(step)
                state, self.steps = step.after, self.steps + 1
                self._reach(state)
                progress(state.time / end)
                stop, save, judge = greatest(self.comm, [len(signals), perf_counter() > next_save, crawl.watch(step)])
                if judge and (slow := crawl.judge(step)):
                    self.warnings.append(slow)
                if stop:  # after the last step too, as the error's estimate may take long
                    raise KeyboardInterrupt
                if save and self.recorder and state.time < end:
                    began = perf_counter()
                    self._checkpoint("interrupted")
                    if next_save:  # after the first step there is nothing to sum up yet
                        self.summary("interrupted")
                    next_save = perf_counter() + max(1, (perf_counter() - began) / SAVING_SHARE)
        self.warnings[:] = [own for own in self.warnings if not own.startswith(CRAWLS)]  # it got there after all

    @one_blas_thread()
    def summary(self, status: str, amend: Amend | None = None, **more: str) -> Tree:
        title = self.model.spec.title
        tree: Tree = {"format": SUMMARY_FORMAT, "status": status, **more, "title": title, "times": self.times}
        lasting = list(self.warnings)
        if self.state is not None:
            for measure in self.measures:
                _merge(tree, measure.summary(self.state))
        solver = {
            "dofs": self.domain.index_map.size_global,
            "cells": self.domain.mesh.topology.index_map(self.domain.dim).size_global,
            "order": self.domain.order,
            "steps": self.steps,
            "newton_iterations": self.solver.iterations,
            "ranks": self.comm.size,
            "seconds": dict(self.comm.bcast(self.seconds)),
            "versions": _versions(),
        }
        notes = self.model.notes + tree.pop("notes", [])
        _merge(tree, {"solver": solver, "warnings": list(self.warnings), "notes": notes})
        self.warnings[:] = lasting  # those of a summary are about the run so far
        if amend:
            amend(tree)
        if self.recorder:
            self.recorder.summary(tree)
        return tree

    def save(self, status: str, amend: Amend | None = None, **more: str) -> Tree:
        """Write the checkpoint and the summary, and return the latter."""
        self._checkpoint(status)
        return self.summary(status, amend, **more)

    def _variables(self) -> dict[str, Floats]:
        return {name: own for variable in self.problem.variables for name, own in variable.arrays().items()}

    def _checkpoint(self, status: str) -> None:
        if self.recorder and (state := self.state):
            nodal = {"temperature": state.temperature, "slope": state.slope + np.zeros(self.domain.size)}
            nodal |= (
                self.view.nodal
                | self._marched
                | self._variables()
                | ({} if state.stored is None else {"stored": state.stored})
            )
            lowest, highest = greatest(
                self.comm, [side.max(initial=-np.inf) for side in (-state.temperature, state.temperature)]
            )
            record = {
                "case": self._identity,
                "status": status,
                "axes": self.domain.axes,
                "order": self.domain.order,
                "level": self.level,
                "range": self.view.bounded(np.array([-lowest, highest])).tolist(),
                "time": state.time,
                "times": self.times,
                "powers": state.powers.tolist(),
                "counts": [self.steps, self.solver.iterations],
                "seconds": self.seconds,
                "pace": asdict(self.step_memory),
                "switches": {key: [own.throttle, own.off_at] for key, own in self.formulation.supplies.items()},
                "pauses": {key: [own.pauses, own.memory] for key, own in self.formulation.supplies.items()},
                "cutoffs": [cutoff.way for cutoff in self.formulation.cutoffs],
                "tallies": {_stored_name(measure): measure.tally for measure in self.measures},
                "warnings": self.warnings,
                "written": self.recorder.progress(),
            }
            with self.timed("output"):
                checkpoint.write_state(self.recorder.folder, self.domain, nodal, record)

    def resume(self, earlier: StoredRun) -> None:
        record, (keys, arrays) = earlier.record, earlier.arrays()
        nodal = {name: self.domain.from_keys(keys, values) for name, values in arrays.items()}
        stored = nodal.pop("stored")[: self.domain.owned] if "stored" in nodal else None
        self.state = State(
            record["time"], nodal.pop("temperature"), stored, np.array(record["powers"]), nodal.pop("slope")
        )
        for variable in self.problem.variables:
            variable.start(self.state.temperature, nodal)
        self._marched = {name: nodal.pop(name) for name in NODAL if name in nodal}
        self.view.nodal.update({name: nodal[name] for name in nodal.keys() - self._variables().keys()})
        self.times, self.step_memory, self.warnings[:] = (
            record["times"],
            StepMemory(**record["pace"]),
            record["warnings"],
        )
        self.steps, self.solver.iterations = record["counts"]
        self.seconds = {phase: own + record["seconds"][phase] for phase, own in self.seconds.items()}
        for key, supply in self.formulation.supplies.items():
            supply.throttle, supply.off_at = record["switches"][key]
            supply.pauses, supply.memory = record.get("pauses", {}).get(key, ([], {}))
        for cutoff, way in zip(self.formulation.cutoffs, record["cutoffs"], strict=True):
            cutoff.way = way
        for measure in self.measures:
            measure.tally = record["tallies"].get(_stored_name(measure), {})
        self.record_to(earlier.folder, record["case"], record["written"])
