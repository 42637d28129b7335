"""Where the labels of a family of lines go. All lengths are in inches, from a corner of the picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from meshes.arrays import Floats, Mask

LABEL = np.array([0.48, 0.15])  # the room that one takes
MARK = np.array([0.4, 0.36])  # the same for a probe's dot and its number, which may stand on any side
AIR = 0.08  # kept between a label and the next, or a mark
CELL = 0.03  # of the grid on which labels are fitted between the lines
SMALLEST = 0.5  # a line that spans less would be hidden by a label upon it
LEADERS = (0.05, 1.8)  # the least gap between a label and the lines that it stands beside, and the longest leader
CANDIDATES = 300  # of the nearest free places, for one whose leader runs clear


@dataclass(frozen=True)
class Spot:
    at: Floats  # the label's middle
    anchor: Floats | None = None  # the point of its line that a leader runs to. None if it lies on the line


class Lettering:
    """The placing of one label for each line, so that none covers another line, a mark, a label or a leader."""

    def __init__(self, size: Floats, lines: Sequence[Floats], walls: Floats, marks: Floats) -> None:
        """Take the points of each isotherm, and as `walls` those of the lines that get no label.

        The points may be in any order, but no further apart than a label is high.
        """
        self.size, self.lines, self.walls = size, lines, walls
        self.shape = tuple(np.ceil(size / CELL).astype(int) + 1)
        # How many lines a label would touch, at each cell.
        self.crowd = np.sum([self._within_reach(line, LABEL / 2) for line in [*lines, walls]], axis=0)
        # What is taken, as the middles of boxes and their half sizes.
        self.middles, self.halves = marks, np.tile(MARK / 2, (len(marks), 1))

    def _cells(self, points: Floats) -> tuple[np.ndarray, ...]:
        return tuple(np.rint(points.clip(0, self.size) / CELL).astype(int).T)

    def _within_reach(self, points: Floats, reach: Floats) -> Mask:
        drawn = np.zeros(self.shape, dtype=bool)
        drawn[self._cells(points)] = True
        return scipy.ndimage.maximum_filter(drawn, 2 * np.rint(reach / CELL).astype(int) + 1)

    def _clear(self, points: Floats, reach: Floats | float) -> Mask:
        (x, y), (width, height) = self.middles.T, (self.halves + reach).T
        return ((np.abs(points[..., :1] - x) >= width) | (np.abs(points[..., 1:] - y) >= height)).all(axis=-1)

    def _fits(self, points: Floats) -> Mask:
        inside = (np.minimum(points, self.size - points) >= LABEL / 2).all(axis=1)
        return inside & self._clear(points, LABEL / 2 + AIR)

    def _take(self, middles: Floats, half: Floats) -> None:
        self.middles = np.vstack([self.middles, middles])
        self.halves = np.vstack([self.halves, np.tile(half, (len(middles), 1))])

    def _upon(self, line: Floats) -> Spot | None:
        free = line[(self.crowd[self._cells(line)] == 1) & self._fits(line)]
        if not len(free) or np.ptp(line, axis=0).max() < SMALLEST:
            return None
        at = free[free[:, 0].argmin()]  # furthest left, as the probes of a mirrored section are on the right
        self._take(at[None], LABEL / 2)
        return Spot(at)

    def _beside(self, line: Floats, open_ground: Floats) -> Spot | None:
        places, anchors = open_ground[self._fits(open_ground)], line[self._clear(line, 0.0)]
        if not (len(places) and len(anchors)):
            return None
        lengths, nearest = scipy.spatial.KDTree(anchors).query(places, distance_upper_bound=LEADERS[1])
        best = np.argsort(lengths, kind="stable")[: min(CANDIDATES, np.isfinite(lengths).sum())]
        leaders = np.linspace(places[best], anchors[nearest[best]], round(LEADERS[1] / AIR), axis=1)
        if not len(leaders := leaders[self._clear(leaders, AIR / 2).all(axis=1)]):
            return None
        self._take(leaders[0, :1], LABEL / 2)
        self._take(leaders[0], np.full(2, AIR / 4))
        return Spot(leaders[0, 0], leaders[0, -1])

    def spots(self) -> list[Spot | None]:
        """Place each label on its line, or else in the nearest open ground. It gets None where neither has room."""
        spots = [self._upon(line) for line in self.lines]
        if all(spots):
            return spots
        lined = self._within_reach(np.vstack([*self.lines, self.walls]), LABEL / 2 + LEADERS[0])
        open_ground = 2 * CELL * np.argwhere(~lined[::2, ::2])  # every other cell is fine enough, and quicker
        return [spot or self._beside(line, open_ground) for spot, line in zip(spots, self.lines, strict=True)]
