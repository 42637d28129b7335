"""Propose plans: SciPy's SLSQP on the cheap model, near the best plan that the full solver has found."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy  # which loads each part once it is used, and so never in a worker

from fem.studies.planning import reach, trials
from fem.studies.planning.needles import MM, Needles
from fem.studies.planning.rules import Rules
from fem.studies.planning.shapes import Shape, thinned
from fem.studies.planning.trials import Aim, Trial
from meshes.arrays import Floats
from meshes.cells.surface import Surface

# The numbers of points at which the cheap model is evaluated.
ON_THE_TARGET, IN_THE_TARGET, ON_AN_ORGAN, ON_AN_EDGE, FOR_A_VOLUME = 1200, 1200, 400, 2000, 6000
# In millimetres, as all below. The least of many margins is rounded off by these in turn: to get near, then to aim.
SOFTNESS = (1.0, 0.12)
BUFFER = 0.25  # beyond a margin or an organ, for the full solver's noise from one mesh to the next
DEEPEST = 2.0  # within the target, at which margins are judged
NEAR = 25.0  # to the target or the zone, within which an organ is watched
ON_A_WALL = 0.4  # from a needle, a vessel or the skin, within which the zone's surface is not its edge
STEADINESS = 0.3  # what a tilt of one radian costs, so that no needle turns for nothing
COVERAGE_SOFTNESS = 0.4  # over which a point of the target comes to count as covered: a fraction of their spacing
POCKETS = 7  # one in so many of those points is watched for an untreated pocket
ITERATIONS = 60


def _outward(surface: Surface, count: int) -> tuple[Floats, Floats]:
    """Return points spread over a surface, and its mean normal around each."""
    edges, centres = np.diff(surface.corners, axis=1), surface.corners.mean(axis=1)
    areas = np.cross(edges[:, 0], edges[:, 1]) if edges.shape[2] == 3 else edges[:, 0, ::-1] * [1, -1]
    chosen, groups = thinned(centres, count)
    normals = np.column_stack([np.bincount(groups, part) for part in areas.T])
    return centres[chosen], normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def edge_of(zone: Surface, needles: Needles, rules: Rules) -> Floats:
    """Return points of a zone's outer edge, without needles' tunnels and spared sleeves, which move with them."""
    if not len(zone.cells):
        return zone.points
    points, normals = _outward(zone, 2 * ON_AN_EDGE)
    gaps = needles.gaps(points)
    faces_away = (needles.aside(points)[gaps.argmin(axis=0), np.arange(len(points))] * normals).sum(axis=1) > 0
    walls = [*gaps, *(distance(points) for distance in rules.vessels)]
    walls.append(rules.outside.distance(points) - rules.outside.spacing)
    return points[faces_away & (np.min(walls, axis=0) > ON_A_WALL * MM)]


def _softly_below(value: float, limit: float) -> float:
    """Return the lesser of two numbers, with the corner rounded."""
    return float(-SOFTNESS[-1] * np.logaddexp(-value / SOFTNESS[-1], -limit / SOFTNESS[-1]))


def solved(rules: Rules, merit: Callable[[Floats], float], first: Floats, bounds: Floats | None = None) -> Floats:
    limits = {"type": "ineq", "fun": rules.slack}
    options = {"maxiter": ITERATIONS, "ftol": 1e-3, "eps": 1e-3}
    found = scipy.optimize.minimize(
        lambda x: -merit(x), first, method="SLSQP", bounds=bounds, constraints=limits, options=options
    )
    return np.asarray(found.x)


def nearest_allowed(rules: Rules, variables: Floats, random: np.random.Generator) -> Floats | None:
    """Return the nearest allowed plan, or None. Several starts are tried, as one may be trapped within an organ."""
    for scatter in (0.0, 2.0, 2.0, 5.0, 5.0, 5.0, 10.0, 10.0, 10.0):
        first = variables + scatter * random.standard_normal(len(variables))
        found = first if rules.allow(first) else solved(rules, lambda x: -0.1 * math.dist(x, variables) ** 2, first)
        if rules.allow(found):
            return found
    return None


class Forecast:
    """What the cheap model expects of any plan. It is corrected to agree with the best one so far."""

    def __init__(
        self, rules: Rules, target: Shape, aim: Aim, best: Trial, surface: Surface, edges: Sequence[reach.Zone]
    ) -> None:
        """Fit the cheap model to the `edges` of solved zones, of which the best plan's is the first."""
        self._rules, self._aim, self._best, self._reach = rules, aim, best, reach.fitted(edges)
        self._zones, self._edge = edges, edges[0][1]
        self._gradient = float(np.median(self._reach.gradient_norms(*edges[0]))) * MM
        self._surface, inside = _outward(surface, ON_THE_TARGET), target.points()
        groups = thinned(inside, IN_THE_TARGET)[1]
        counts = np.bincount(groups)
        self._inside = np.column_stack([np.bincount(groups, part) / counts for part in inside.T])
        self._volumes = counts * (self._inside[:, 0] if inside.shape[1] == 2 else 1)
        self._filling = self._corrected(self._inside)
        self._depths = -target.distance(self._inside)
        self._organs = self._corrected(self._on_organs(np.concatenate([inside, self._edge])))
        self._lattice = self._around_the_zone() if aim.is_met(best) else None
        self._bias = 0.0
        self.judge_at(best.margin / MM)
        self._bias = float(np.clip(best.margin / MM - self._margin(best.variables, SOFTNESS[-1]), -1, 1))

    def _corrected(self, points: Floats) -> tuple[Floats, Floats]:
        return points, self._reach.missed(self._zones, points)

    def _on_organs(self, around: Floats) -> Floats:
        low, high = around.min(axis=0) - NEAR * MM, around.max(axis=0) + NEAR * MM
        found = [around[:0]]
        for organ in self._rules.organs.values():
            points = organ.points(deepest=organ.spacing)
            if len(points := points[((low < points) & (points < high)).all(axis=1)]):
                found.append(points[thinned(points, ON_AN_ORGAN)[0]])
        return np.concatenate(found)

    def _around_the_zone(self) -> tuple[Floats, Floats]:
        """Return points around the zone, and the relative volume that each stands for."""
        low, high = self._edge.min(axis=0) - 5 * MM, self._edge.max(axis=0) + 5 * MM
        is_round = len(low) == 2
        low[0] *= not is_round
        shares = scipy.stats.qmc.Halton(len(low), scramble=False).random(FOR_A_VOLUME)
        points = low + (high - low) * shares
        return points, points[:, 0] if is_round else np.ones(len(points))

    def judge_at(self, margin: float) -> None:
        """Judge margins by the field at this distance from the target, which is exact for a margin equal to it."""
        deepest = min(DEEPEST, 0.5 * float(self._depths.max()) / MM)
        self._offset = float(np.clip(margin, -deepest, self._aim.wanted / MM))
        points = self._surface[0] + self._offset * MM * self._surface[1]
        points = np.concatenate([points, self._inside[self._depths > -self._offset * MM][::POCKETS]])
        self._judged = self._corrected(points[self._rules.outside.distance(points) > -self._rules.outside.spacing])

    def _depths_in_zone(self, variables: Floats, at: tuple[Floats, Floats]) -> Floats:
        return (self._reach.field(self._rules.freedom.needles(variables), at[0]) + at[1]) / self._gradient

    def _margin(self, variables: Floats, softness: float) -> float:
        depths = self._depths_in_zone(variables, self._judged)
        return self._offset + self._bias - softness * float(scipy.special.logsumexp(-depths / softness))

    def merit(self, variables: Floats, softness: float = SOFTNESS[-1]) -> float:
        """Return a smooth merit that ranks plans as `Aim` does."""
        aim, freedom, margin = self._aim, self._rules.freedom, self._margin(variables, softness)
        floor, wanted = (aim.floor if self._lattice is None else aim.wanted) / MM + BUFFER, aim.wanted / MM + BUFFER
        merit = trials.COVERING * _softly_below(margin, floor) + _softly_below(margin, wanted) + trials.SURPLUS * margin
        if self._best.coverage < 1:
            covered = scipy.special.expit(self._depths_in_zone(variables, self._filling) / COVERAGE_SOFTNESS)
            merit += trials.COVERAGE * float(np.average(covered, weights=self._volumes))
        if len(self._organs[0]):
            gap = -softness * float(scipy.special.logsumexp(self._depths_in_zone(variables, self._organs) / softness))
            merit += trials.SPARING * _softly_below(gap - BUFFER, 0.0)
        if self._lattice is not None:
            points, weights = self._lattice
            volume = weights @ scipy.special.expit(2 * self._depths_in_zone(variables, (points, 0 * weights)))
            merit -= trials.VOLUME * np.log(volume + 1e-300)
        return float(merit - STEADINESS * (freedom.angles(freedom.needles(variables)) ** 2).sum())

    def improved(self, first: Floats, radius: float) -> Floats:
        """Return the best plan within a radius of another, in millimetres along each variable."""
        bounds, variables = first[:, None] + [-radius, radius], first
        for softness in SOFTNESS[radius < SOFTNESS[0] or self._lattice is not None :]:
            variables = solved(self._rules, partial(self.merit, softness=softness), variables, bounds)
            self.judge_at(self._margin(variables, SOFTNESS[-1]))
        self.judge_at(self._best.margin / MM)
        return variables
