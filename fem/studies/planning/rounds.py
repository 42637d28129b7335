"""The search, in rounds: the cheap model proposes two plans, and the full solver judges them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fem.case.model import Model
from fem.errors import CaseError, SolverError
from fem.output.surfaces import TreatmentSurfaces, read_surfaces
from fem.studies.planning.needles import Needles, as_changes
from fem.studies.planning.rules import Rules
from fem.studies.planning.search import Forecast, edge_of, nearest_allowed
from fem.studies.planning.shapes import Shape
from fem.studies.planning.trials import Aim, Trial
from fem.studies.workers import Crew
from meshes.arrays import Floats

# In millimetres. A round has two plans on any number of cores, so that the result does not depend on them.
FIRST_RADIUS = 25.0  # within which the cheap model is trusted at first
LEAST_RADIUS = 2.0  # after a round that gained; after any other it is halved
SHRINK = 3.0  # of that radius, for a round's more wary plan
ALIKE = 0.15  # plans that differ by less differ only by their meshes
LEAST_GAIN = 0.03  # of merit, that is worth a solve
RESTARTS, SCATTER = 3, 6.0  # random starts until the target is covered, and how far they lie from the best plan
LEARNT_FROM = 7  # zones: that of the best plan, and the latest others
FEWEST_POINTS = 10  # of a zone's edge, for it to be fitted


class Search:
    def __init__(self, model: Model, rules: Rules, target: Shape, folder: Path, seed: int) -> None:
        assert model.spec.treatment
        self.model, self.rules, self.folder, self._target = model, rules, folder, target
        self.trials: list[Trial] = []  # in the order of their numbers, so the start is first
        self.failures: list[str] = []
        self._wanted, self._random = model.spec.treatment.margin, np.random.default_rng(seed)
        self._submitted: list[Floats] = []
        self._edges: dict[int, tuple[Needles, Floats]] = {}

    @property
    def aim(self) -> Aim:
        return Aim(self._wanted, self.trials[0])

    @property
    def best(self) -> Trial:
        return self.aim.best(self.trials)

    @property
    def has_start(self) -> bool:
        return bool(self.trials) and self.trials[0].number == 0

    def _surfaces(self, number: int) -> TreatmentSurfaces:
        surfaces = read_surfaces(self.folder / str(number))
        assert surfaces
        return surfaces

    def _solve(self, crew: Crew, plans: list[Floats]) -> None:
        freedom, tasks = self.rules.freedom, {}
        for number, variables in enumerate(plans, len(self._submitted)):
            tasks[number] = number, as_changes(self.model, freedom.needles(variables), freedom.pins) if number else {}
        self._submitted += plans
        for number, outcome in crew.outcomes(tasks):
            if outcome["status"] != "complete":
                if number == 0:
                    raise SolverError(f"the plan at the start could not be solved: {outcome['reason']}")
                self.failures.append(outcome["reason"])
                continue
            variables, needles = self._submitted[number], freedom.needles(self._submitted[number])
            self.trials.append(
                Trial(number, variables, tasks[number][1], outcome["summary"], self.rules.crossed(needles))
            )
            self.trials.sort(key=lambda trial: trial.number)
            if len(edge := edge_of(self._surfaces(number).zone, needles, self.rules)) >= FEWEST_POINTS:
                self._edges[number] = needles, edge

    def _new(self, plans: list[Floats]) -> list[Floats]:
        """Return the first two plans that keep the rules, and are unlike all before them."""
        new: list[Floats] = []
        for plan in plans:
            if all(np.abs(plan - other).max() > ALIKE for other in self._submitted + new) and self.rules.allow(plan):
                new.append(plan)
        return new[:2]

    def _opening(self) -> list[Floats]:
        """Return the first round's plans: the start, and the same needles moved as one onto the target."""
        freedom = self.rules.freedom
        shift = freedom.towards(self._target.points().mean(axis=0) - freedom.start.centres.mean(axis=0))
        centred, start = nearest_allowed(self.rules, shift, self._random), np.zeros(freedom.count)
        return [start] if centred is None or np.abs(centred).max() < ALIKE else [start, centred]

    def _forecast(self) -> Forecast:
        best = self.best
        if best.number not in self._edges:
            size = "all there is" if best.margin > 0 else "next to nothing"
            raise CaseError(
                f"{self.model.origin}: treatment: the zone is {size}, so there is no edge to move; check its "
                "condition, and what drives the needles"
            )
        others = [self._edges[number] for number in sorted(self._edges, reverse=True) if number != best.number]
        edges = [self._edges[best.number], *others][:LEARNT_FROM]
        surface = self._surfaces(best.number).target
        assert surface
        return Forecast(self.rules, self._target, self.aim, best, surface, edges)

    def _proposed(self, radius: float) -> list[Floats]:
        forecast, best = self._forecast(), self.best
        plans = [forecast.improved(best.variables, radius), forecast.improved(best.variables, radius / SHRINK)]
        if radius == FIRST_RADIUS or best.margin < 0 or best.crossed:
            starts = best.variables + SCATTER * self._random.standard_normal((RESTARTS, len(best.variables)))
            others = [forecast.improved(start, FIRST_RADIUS) for start in starts]
            plans[1:1] = sorted(others, key=forecast.merit, reverse=True)
        least = -np.inf if best.crossed else forecast.merit(best.variables) + LEAST_GAIN
        return self._new([plan for plan in plans if forecast.merit(plan) > least])

    def run(self, crew: Crew, rounds: int, announce: Callable[[float], None]) -> None:
        announce(0.0)
        self._solve(crew, self._opening())
        radius = FIRST_RADIUS
        for done in range(1, rounds + 1):
            announce(done / (rounds + 1))
            earlier = self.best
            self._solve(crew, plans := self._proposed(radius))
            if not plans:
                return
            if self.best is earlier:
                radius = min(radius, float(np.abs(plans[0] - earlier.variables).max())) / 2
            else:
                step = float(np.abs(self.best.variables - earlier.variables).max())
                radius = min(max(step, LEAST_RADIUS), FIRST_RADIUS / SHRINK)
