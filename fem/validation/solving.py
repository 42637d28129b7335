"""Calibrate, and then solve every run with typical properties and at both ends of their ranges."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from fem import interruption
from fem.case import changed, load, model_of
from fem.case.model import Model
from fem.errors import CaseError, SolverError
from fem.studies.roots import Search
from fem.studies.unknowns import unknown
from fem.studies.workers import Crew, Outcome, Outcomes
from fem.validation.experiment import ENDS, Calibration, Changes, End, Experiment, Run
from fem.validation.readers import READERS, Readings

HIT = 0.01  # of the measured value: a calibration stops this near, as the papers give two or three digits
JUMP = 1e-3  # of the input: a result that crosses its target within this, and does not hit it, has jumped

type Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Task:
    experiment: Experiment
    run: Run
    end: End | None = None
    calibrated: Changes = field(default_factory=dict)

    @property
    def calibrates(self) -> bool:
        calibration = self.experiment.calibration
        return calibration is not None and calibration.run == self.run.label and self.end is None

    def __str__(self) -> str:
        how = "calibration" if self.calibrates else f"{self.end} ends" if self.end else "typical"
        return f"{self.experiment.name}: {self.run.label}, {how}"


@dataclass
class Solved:
    """An experiment's outcomes, by the label of the run and the end of the ranges."""

    experiment: Experiment
    outcomes: dict[tuple[str, End | None], Outcome] = field(default_factory=dict)

    @property
    def calibration(self) -> dict[str, Any] | None:
        calibration = self.experiment.calibration
        return self.outcomes[calibration.run, None].get("calibration") if calibration else None


def _calibrate(task: Task, calibration: Calibration, model: Model) -> Outcome:
    measured, varied = task.run.measured[0], unknown(model, calibration.key)
    target, trials = task.experiment.quantity[measured.quantity].in_si(measured.value), dict[float, Readings]()

    def miss(value: float) -> float:
        trials[value] = READERS[task.experiment.reader](changed(model, varied.change(value)))
        share = trials[value].values[calibration.model][measured.reading or measured.quantity] / target - 1
        return share if abs(share) > HIT else 0.0

    search = Search(varied, miss, JUMP, HIT)
    search.attempt(varied.start)
    value = search.root()
    if value is None or search.misses[value]:
        raise SolverError("; ".join([f"no value of {varied.key} gives the measured one", *set(search.walls.values())]))
    found = {"value": value, "unit": varied.unit, "start": varied.start, "solves": len(trials)}
    return {"readings": trials[value], "calibration": found, "change": varied.change(value)}


def work(_: object, task: Task) -> Outcome:
    """Solve a task. The worker's runner is not used, as its shared meshes would make results depend on the order."""
    experiment = task.experiment
    try:
        model = model_of(load(experiment.case_file, experiment.changes(task.run, task.end) | task.calibrated))
        if experiment.calibration and task.calibrates:
            return _calibrate(task, experiment.calibration, model)
        return {"readings": READERS[experiment.reader](model)}
    except (CaseError, SolverError) as error:
        return {"reason": str(error)}


@contextmanager
def _solver(processes: int) -> Iterator[Callable[[dict[int, Task]], Outcomes]]:
    def here(tasks: dict[int, Task]) -> Outcomes:
        for number, task in tasks.items():
            yield number, work(None, task)
            if signals:
                raise KeyboardInterrupt

    with interruption.deferred() as signals, Crew(work, processes, signals) as crew:
        yield crew.outcomes if processes > 1 else here


def _tasks(experiment: Experiment) -> list[Task]:
    tasks = [Task(experiment, run, end) for run in experiment.run for end in (None, *ENDS)]
    return [task for task in tasks if not task.end or experiment.changes(task.run, task.end) != task.run.changes]


def solve(experiments: Sequence[Experiment], processes: int, progress: Progress) -> list[Solved]:
    solved = {experiment.name: Solved(experiment) for experiment in experiments}
    tasks = [task for experiment in experiments for task in _tasks(experiment)]
    # Calibrations lead, as they are long and others wait for them.
    first = [task for task in tasks if task.calibrates] + [task for task in tasks if not task.experiment.calibration]

    def do(chosen: list[Task]) -> None:
        for number, outcome in outcomes(dict(enumerate(chosen))):
            task = chosen[number]
            solved[task.experiment.name].outcomes[task.run.label, task.end] = outcome
            progress(str(task), sum(len(each.outcomes) for each in solved.values()) / len(tasks))

    with _solver(processes) as outcomes:
        do(first)
        second = []
        for task in tasks:
            if (calibration := task.experiment.calibration) and not task.calibrates:
                known = solved[task.experiment.name].outcomes
                if change := known[calibration.run, None].get("change"):
                    second.append(Task(task.experiment, task.run, task.end, change))
                else:
                    known[task.run.label, task.end] = {"reason": "the calibration failed"}
        do(second)
    return list(solved.values())
