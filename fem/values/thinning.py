"""Replace a long table over time by one with few rows and the same integral.

The new table is the least-squares projection onto straight lines between some of the old rows. Rows are added until
the residual is small in windows of every length, from one row to all. So a spike or a jump gets rows of its own,
while noise, whose mean over a window fades with the root of its length, does not. This is a multiresolution criterion.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats, Ints, Mask

SIGMAS = 6.0  # which normal noise passes in one window of 5e8
BLOCK = 256  # rows over which the noise is taken to be even
QUANTILE, NORMAL_QUANTILE = 0.9, 1.645  # a block's noise is judged by this, which a few spikes and jumps do not move
FLICKERS = 500  # changes by the least amount, which show that it is a logger's last digit
FINE_DIGIT = 0.05  # of the greatest value: a larger change is a switch, however often it comes
SHARP = 1e-3  # of the range: a row that stands this far out of the noise is a corner of a spike or a jump
Response = Callable[[Floats], Floats]  # the effect of a unit value that lasts for each duration


@dataclass(frozen=True)
class Limits:
    """What a thinned table may leave out, in the response's unit, and how long it may be."""

    tolerance: float
    noise: float  # the most that may be added to the tolerance for noise
    rows: int
    keeps_corners: bool = True  # even those of spikes and jumps whose effect is within the tolerance


@dataclass(frozen=True)
class Thinned:
    times: Floats
    values: Floats
    departure: float  # the greatest effect of what is left out, in the response's unit


@dataclass(frozen=True)
class _Windows:
    """Overlapping runs of rows of one length. Each spans from one of `edges` to the next but one."""

    edges: Ints
    gains: Floats  # the effect of a unit integral in each
    noise: Floats  # the most that noise is likely to add to that effect


def _integrals(times: Floats, values: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))


def _scatter(times: Floats, values: Floats) -> Floats:
    """Measure how far each row lies off the line through its neighbours, scaled to be as large as its noise."""
    shares = np.diff(times)[:-1] / np.maximum(times[2:] - times[:-2], 1e-300)
    distances = np.abs(values[1:-1] - (1 - shares) * values[:-2] - shares * values[2:])
    return np.pad(distances / np.sqrt(1 + shares**2 + (1 - shares) ** 2), 1)


def _last_digit(values: Floats) -> float:
    """Find the step to which a logger has rounded, or 0 if the values show none."""
    changes = np.abs(np.diff(values))
    digit = float(changes[changes > 0].min(initial=np.inf))
    is_fine = digit < FINE_DIGIT * np.abs(values).max()
    return digit if is_fine and np.count_nonzero(np.isclose(changes, digit, atol=0)) > FLICKERS else 0.0


def _noise(values: Floats, scatter: Floats) -> Floats:
    """Estimate the standard deviation at each row."""
    blocks = np.pad(scatter, (0, -len(values) % BLOCK), mode="reflect").reshape(-1, BLOCK)
    sigmas = np.quantile(blocks, QUANTILE, axis=1) / NORMAL_QUANTILE
    return np.repeat(sigmas, BLOCK)[: len(values)]


class Thinner:
    """A table that can be thinned to any tolerance."""

    def __init__(self, times: Floats, values: Floats, response: Response) -> None:
        self.times, self.values, self._gaps = times, values, np.diff(times)
        scatter = _scatter(times, values)
        # Rounding makes stairs of a slow ramp, so unlike noise it does not fade in a long window.
        digit = _last_digit(values)
        noise = SIGMAS * np.maximum(_noise(values, scatter), digit / np.sqrt(12))
        self._corners = np.flatnonzero(scatter > noise + SHARP * np.ptp(values))
        self._row_gains = response(np.gradient(times))
        self._row_noise = noise * self._row_gains
        variances = np.append(0.0, np.cumsum((self._gaps * np.maximum(noise[1:], noise[:-1])) ** 2))
        self._windows = []
        for stride in 2 ** np.arange(int(np.log2(len(times) - 2)) + 1):
            edges = np.append(np.arange(0, len(times) - 1, stride), len(times) - 1)
            durations = np.maximum(self._across(times, edges), 1e-300)
            gains = response(durations) / durations
            integrals = np.sqrt(self._across(variances, edges)) + durations * digit / 2
            self._windows.append(_Windows(edges, gains, gains * integrals))

    @staticmethod
    def _across(running: Floats, edges: Ints) -> Floats:
        at_edges = running[edges]
        return at_edges[2:] - at_edges[:-2]

    def effect(self, values: Floats, longest: float = np.inf) -> float:
        """Find the greatest effect that values at the rows have in any window of at most a given duration."""
        running, effects = _integrals(self.times, values), [(np.abs(values) * self._row_gains).max()]
        for windows in self._windows:
            is_short = self._across(self.times, windows.edges) <= longest
            effects.append((np.abs(self._across(running, windows.edges)) * windows.gains)[is_short].max(initial=0))
        return float(max(effects))

    def _projected(self, knots: Ints) -> Floats:
        """Return the least-squares values at the knots. Two knots at one time are free of each other."""
        from scipy.linalg import solveh_banded

        counts, widths = np.diff(knots), np.diff(self.times[knots])
        before, after, gaps = self.values[:-1], self.values[1:], self._gaps
        offsets = self.times[:-1] - np.repeat(self.times[knots[:-1]], counts)
        areas = gaps * (before + after) / 2
        moments = np.add.reduceat(offsets * areas + gaps**2 * (before + 2 * after) / 6, knots[:-1])
        rising = moments / np.maximum(widths, 1e-300)
        loads = np.append(np.add.reduceat(areas, knots[:-1]) - rising, 0) + np.append(0, rising)
        diagonal = (np.append(widths, 0) + np.append(0, widths)) / 3
        is_alone = diagonal == 0  # as is the first row of a step at the very start
        diagonal[is_alone], loads[is_alone] = 1.0, self.values[knots][is_alone]
        fitted = solveh_banded(np.array([np.append(0, widths / 6), diagonal]), loads)
        return np.asarray(np.clip(fitted, self.values.min(), self.values.max()))

    def _residual(self, knots: Ints, fitted: Floats) -> Floats:
        line = np.interp(self.times, self.times[knots], fitted)
        line[knots] = fitted
        return self.values - line

    def _misfits(self, residual: Floats, allowed: list[Floats]) -> Mask:
        """Mark the rows that are too far off, and those in the middle of windows that are."""
        marked, running = np.abs(residual) * self._row_gains > allowed[0], _integrals(self.times, residual)
        for windows, most in zip(self._windows, allowed[1:], strict=True):
            marked[windows.edges[1:-1][np.abs(self._across(running, windows.edges)) * windows.gains > most]] = True
        return marked

    @staticmethod
    def _refined(knots: Ints, misfits: Mask) -> Ints:
        """Halve each piece that holds a misfit. Where none has a row to spare, the cause lies in a neighbour."""
        pieces = np.logical_or.reduceat(misfits[:-1], knots[:-1]) | misfits[knots[1:]]
        can_split = np.diff(knots) > 1
        while not (pieces & can_split).any() and not pieces.all():
            pieces = pieces | np.append(pieces[1:], False) | np.append(False, pieces[:-1])
        return np.union1d(knots, ((knots[1:] + knots[:-1]) // 2)[pieces])

    def _conserving(self, knots: Ints, fitted: Floats) -> Floats:
        """Restore the integral, which the projection has until it is clipped to the table's range."""
        times, low, high = self.times[knots], self.values.min(), self.values.max()
        room = (fitted - low) * (high - fitted) / (high - low or 1.0)
        missing = _integrals(self.times, self.values)[-1] - _integrals(times, fitted)[-1]
        capacity = _integrals(times, room)[-1]
        return fitted + room * np.clip(missing / capacity, -1, 1) if capacity else fitted

    def thinned(self, limits: Limits, keeps_start: bool = False) -> Thinned | None:
        """Return a table within the limits, if there is one. With `keeps_start` the first value stays as it is."""
        noises = [self._row_noise, *(windows.noise for windows in self._windows)]
        allowed = [limits.tolerance + np.minimum(noise, limits.noise) for noise in noises]
        steps, corners = np.flatnonzero(self._gaps == 0), self._corners if limits.keeps_corners else self._corners[:0]
        # Noise may hide one of a jump's two corners, so the rows beside each are taken too.
        ends = [0, int(keeps_start), len(self._gaps)]
        knots = np.unique(np.concatenate([ends, steps, steps + 1, corners - 1, corners, corners + 1]))
        while len(knots) <= min(limits.rows, len(self._gaps)):
            fitted = self._conserving(knots, self._projected(knots))
            if keeps_start:
                fitted[0] = self.values[0]
            residual = self._residual(knots, fitted)
            if not (misfits := self._misfits(residual, allowed)).any():
                return Thinned(self.times[knots], fitted, self.effect(residual))
            knots = self._refined(knots, misfits)
        return None
