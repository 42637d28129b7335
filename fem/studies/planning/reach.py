"""A cheap model of the treated zone, fitted to the zones that the full solver found. It knows no kind of device.

Each needle is a row of point sources whose fields fade as exp(−d / λ) / d, as heat does in perfused tissue. A source
weakens where other needles' fields are strong. The zone is where their sum passes a threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fem.studies.planning.needles import MM, Needles
from fem.studies.planning.shapes import thinned
from meshes.arrays import Floats

SOURCES = 9  # in a row: then a few millimetres apart, which a zone's edge does not show
FITTED_POINTS = 300  # of each zone's edge
OUTLIER = 0.5 * MM  # beyond which a misfit, as beside a vessel, counts for less
PRIOR_WEIGHT = 2.0  # what the first guess weighs against the zones: as much as four of their points
BLUR = 1.5 * MM  # over which what the model misses is spread, about the spacing of an edge's points
OTHER_ZONES = 0.1  # what those of worse plans weigh in that: enough to tell of a vessel that the best zone is far from
FADING = 0.05  # of the weight of one such point, below which that correction fades out
Zone = tuple[Needles, Floats]  # and points of its edge


def _squares(first: Floats, second: Floats) -> Floats:
    """Return the squared distances between all pairs of points."""
    return scipy.spatial.distance.cdist(first, second, "sqeuclidean")


@dataclass(frozen=True)
class Reach:
    decay: float  # λ
    span: tuple[float, float]  # of the sources, as shares of the active length from the tip
    shielding: float  # 1 for needles at a set temperature or voltage, and 0 for those at a set power
    strengths: Floats  # as logarithms, by needle

    def _kernel(self, squares: Floats) -> Floats:
        distances = np.sqrt(squares)
        return np.exp(-distances / self.decay) / distances

    def field(self, needles: Needles, points: Floats) -> Floats:
        """Return the logarithm of the sum: positive in the zone, and about linear in the distance to its edge."""
        count = len(needles.names)
        distances = needles.lengths[:, None] * np.linspace(*self.span, SOURCES)
        sources = needles.along(distances).reshape(count * SOURCES, -1)
        blunt = (np.maximum(needles.radii, needles.lengths / SOURCES / 2) ** 2).repeat(SOURCES)
        strengths = np.exp(self.strengths).repeat(SOURCES) * MM
        mutual = self._kernel(_squares(sources, sources) + blunt) * strengths
        same_needle = (mutual * np.eye(count).repeat(SOURCES, 0).repeat(SOURCES, 1)).sum(axis=1)
        strengths = strengths / (1 + self.shielding * (mutual.sum(axis=1) / same_needle - 1))
        return np.log(self._kernel(_squares(points, sources) + blunt) @ strengths + 1e-300)

    def gradient_norms(self, needles: Needles, points: Floats) -> Floats:
        step = 0.01 * MM
        here, *beside = (self.field(needles, points + offset) for offset in step * np.eye(points.shape[1] + 1)[:, 1:])
        return np.linalg.norm(np.array(beside) - here, axis=0) / step + 1e-3 / MM  # not quite 0, at a saddle

    def missed(self, zones: Sequence[Zone], points: Floats) -> Floats:
        """Return the correction to the field at some points that gives the zones their edges, the first above all."""
        sums, weights = np.zeros(len(points)), np.full(len(points), FADING)
        for number, (needles, edge) in enumerate(zones):
            edge = edge[thinned(edge, FITTED_POINTS)[0]] if number else edge
            nearness = np.exp(-_squares(points, edge) / (2 * (BLUR * (2 if number else 1)) ** 2))
            nearness *= OTHER_ZONES if number else 1.0
            sums, weights = sums - nearness @ self.field(needles, edge), weights + nearness.sum(axis=1)
        return sums / weights


def _from_numbers(numbers: Floats) -> Reach:
    return Reach(float(np.exp(numbers[0])) * MM, (numbers[1], numbers[2]), numbers[3], numbers[4] + numbers[5:])


def fitted(zones: Sequence[Zone]) -> Reach:
    zones = [(needles, edge[thinned(edge, FITTED_POINTS)[0]]) for needles, edge in zones]
    count = len(zones[0][0].names)
    guess = np.array([np.log(12.0), 0.0, 1.0, 0.5, 0.0, *np.zeros(count)])  # with a usual depth of perfusion, in mm
    guess[4] = -np.median(_from_numbers(guess).field(*zones[0]))
    trust = PRIOR_WEIGHT * np.array([0.5, 0.5, 0.5, 3.0, 0.0, *np.full(count, 5.0)])  # needles are mostly alike

    def misfits(numbers: Floats) -> Floats:
        reach = _from_numbers(numbers)
        gaps = [reach.field(needles, edge) / reach.gradient_norms(needles, edge) for needles, edge in zones]
        return np.concatenate([np.concatenate(gaps) / OUTLIER, trust * (numbers - guess)])

    low, high = np.full(len(guess), -np.inf), np.full(len(guess), np.inf)
    low[:4], high[:4] = [0.0, -0.5, 0.0, 0.0], [np.log(200.0), 1.0, 3.0, 2.0]
    fit = scipy.optimize.least_squares(misfits, guess, bounds=(low, high), loss="soft_l1", ftol=1e-4, max_nfev=40)
    return _from_numbers(fit.x)
