"""Find where a costly function of one input is zero: walk until its sign changes, then close in."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

from scipy.optimize import brentq

from fem.errors import CaseError, SolverError
from fem.studies.unknowns import Unknown

REACH = 1e6  # the greatest factor between the start and a value tried
STEP_FACTOR = 10.0  # the same for one step
HOTTEST = 1000.0  # °C, beyond which no tissue is left to model
FLAT = 1e-3  # of the miss: a smaller change in it may be the solver's own error
MOST_TRIALS = 80  # ends a walk that creeps; one of full steps spans the reach in a dozen
MOST_FAILURES = 3  # of the solver, whose failed runs are slow and tell little
STEPS_BACK = 4  # against the slope, in case the result turns back


class _Found(Exception):
    pass


class Search:
    """A search for a root of `miss`, which is NaN where there is no result.

    A root misses by less than `near`, and is good to the relative `tolerance`.
    """

    def __init__(self, unknown: Unknown, miss: Callable[[float], float], tolerance: float, near: float) -> None:
        self.unknown, self._miss, self.tolerance, self.near = unknown, miss, tolerance, near
        self.misses: dict[float, float] = {}
        self.walls: dict[float, str] = {}  # values with no result, and why
        self._failures = 0
        start, reach = unknown.start, REACH * unknown.scale
        self.limits = (
            start / REACH if unknown.positive else max(unknown.low, -reach),
            max(HOTTEST, 2 * start) if unknown.unit == "degC" else reach,
        )

    def attempt(self, value: float) -> None:
        try:
            miss = self._miss(value)
        except (CaseError, SolverError) as error:
            self.walls[value] = str(error)
            self._failures += isinstance(error, SolverError)
            return
        if math.isnan(miss):
            self.walls[value] = "the result is null"
        else:
            self.misses[value] = miss

    @property
    def best(self) -> float:
        return min(self.misses, key=lambda value: abs(self.misses[value]))

    def _settled(self) -> bool:
        if not self.misses:
            return False
        best, miss = self.best, self.misses[self.best]
        other = min((value for value in self.misses if value != best), key=lambda v: abs(v - best), default=None)
        if other is None or abs(miss) > self.near:
            return miss == 0
        slope = (self.misses[other] - miss) / (other - best)
        return abs(miss) <= abs(slope) * self.tolerance * self.unknown.size(best)

    def bracket(self) -> tuple[float, float] | None:
        pairs = [(a, b) for a, b in pairwise(sorted(self.misses)) if (self.misses[a] < 0) != (self.misses[b] < 0)]
        return min(pairs, key=lambda pair: min(abs(end - self.unknown.start) for end in pair), default=None)

    def root(self) -> float | None:
        """Return the root, or None if the sign never changes. At a jump across zero, return the value just past it."""
        for _ in range(MOST_TRIALS):
            if self._settled():
                return self.best
            if bracket := self.bracket():
                return self._close_in(*bracket)
            if self._failures >= MOST_FAILURES or (value := self._next()) is None:
                break
            self.attempt(value)
        return None

    def _close_in(self, low: float, high: float) -> float:
        def miss(value: float) -> float:
            if value not in self.misses:
                self.attempt(value)
            if value in self.walls:
                raise SolverError(f"the search failed at {self.unknown.key} = {value:g}: {self.walls[value]}")
            if self._settled():
                raise _Found
            return self.misses[value]

        with suppress(_Found):
            fine = self.tolerance / 10  # so that `_settled` ends the search before Brent's own test does
            brentq(miss, low, high, xtol=fine * self.unknown.size(0.0), rtol=fine, disp=False)
        if abs(self.misses[self.best]) <= self.near:
            return self.best
        return max(self.bracket() or (low, high), key=self.misses.__getitem__)

    def _next(self) -> float | None:
        values = sorted(self.misses or self.walls)
        low, high = (self.misses.get(end, 0.0) for end in (values[0], values[-1]))
        if abs(high - low) > FLAT * abs(low):
            # Once the promising way is closed, a few steps the other way find a result that turns back.
            first = 1 if abs(high) < abs(low) else -1
            behind = sum((value - self.unknown.start) * first < 0 for value in self.misses | self.walls)
            directions = [first, -first] if behind < STEPS_BACK else [first]
        else:
            # With no slope to follow, try each way in turn; first the one that suits a rising function.
            first = (1 if low <= 0 else -1) * (1 if len(self.misses | self.walls) % 2 else -1)
            directions = [first, -first]
        return next((value for sign in directions if (value := self._beyond(values[::sign], sign)) is not None), None)

    def _beyond(self, values: list[float], sign: int) -> float | None:
        """Return the next value beyond the last of `values`, or None if that direction is closed."""
        unknown, last = self.unknown, values[-1]
        forward, inverse = (math.log, math.exp) if unknown.positive else (float, float)
        length = max(unknown.scale / 3, abs(last - unknown.start) / 2)
        step = math.log(STEP_FACTOR) if unknown.positive else STEP_FACTOR * length
        if len(values) == 1:
            step /= 6  # a short first step, which only has to find the slope
        elif self.misses and (gain := self.misses[values[-2]] - self.misses[last]) * self.misses[last] > 0:
            secant = self.misses[last] / gain * abs(forward(last) - forward(values[-2]))
            step = min(step, secant)
        value = min(max(inverse(forward(last) + sign * step), self.limits[0]), self.limits[1])
        walls = [wall for wall in self.walls if 0 < (wall - last) * sign <= (value - last) * sign]
        if self.misses and walls:
            wall = min(walls, key=lambda wall: abs(wall - last))
            return (wall + last) / 2 if abs(wall - last) > self.tolerance * unknown.size(last) else None
        return value if (value - last) * sign > 0 else None
