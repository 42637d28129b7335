"""What a formula does in time: where it jumps, and pieces within which it hides nothing from a time step.

Samples alone would miss a flash, and fall in step with a train. Interval bounds say where to look.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from fem.values.intervals import INTERVALS, Interval
from fem.values.tree import NUMPY, Node, Value
from meshes.arrays import Floats, Mask

MOST_PIECES = 2_000_000  # more than the steps that any run can afford
NARROWEST = 1e-11  # of the run: a piece that rounding leaves room to step through
SWING = 0.6  # of its whole range: how far any part of a formula may move within a piece
PHASE = 2.0  # radians of a sine within a piece, so that no piece holds both a crest and a trough
DECAY, FAINT = 3.0, 12.0  # e-foldings of an exponential within a piece, and below its peak where it no longer counts
OVERSTATED = 1e-3  # of their first width: bounds on a part that is in truth flat, as t − t is, close no further
QUADRATURE = 1e-3  # of a piece's integral: what a rule of two points may miss
GAUSS = {count: np.polynomial.legendre.leggauss(count) for count in (2, 7)}  # a step's rule, and one to judge it by


class TooBusy(Exception):
    """A formula changes more often than can be followed."""


def at(node: Node, times: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return node.evaluate(NUMPY, {"t": times}) + np.zeros(np.shape(times))


def means(node: Node, starts: Floats, ends: Floats, points: int = 7) -> Floats:
    """Return a formula's mean over each piece within which it is smooth, by Gauss quadrature."""
    abscissae, weights = GAUSS[points]
    return weights / 2 @ at(node, starts + np.outer((1 + abscissae) / 2, ends - starts))


def slope(node: Node) -> float | None:
    """Return the time derivative of a formula that is linear in time, and None for any other."""
    if node.operation in ("variable", "constant"):
        return float(node.operation == "variable")
    if node.operation not in ("+", "-", "*", "/"):
        return None
    (a, b), (first, second) = node.parts, (slope(part) for part in node.parts)
    if first is None or second is None:
        return None
    if node.operation in ("+", "-"):
        return first + second if node.operation == "+" else first - second
    if b.operation == "constant":
        return float(NUMPY[node.operation](first, b.data))
    return a.data * second if a.operation == "constant" and node.operation == "*" else None


class _PieceJudge:
    """A judge of pieces, by the bounds of each part of a formula against the range that it has been seen to take."""

    def __init__(self, root: Node) -> None:
        self.root = root
        self._seen: dict[Node, tuple[float, float]] = {}
        self._slack: dict[Node, float] = {}

    def bounds(self, node: Node, starts: Floats, ends: Floats, found: dict[Node, Interval]) -> Interval:
        """Bound a node over pieces in which no comparison flips, and keep its parts' bounds in `found`."""
        if node not in found:
            if node.operation == "<":
                found[node] = (at(node, (starts + ends) / 2),) * 2
            elif node.operation in ("variable", "constant"):
                found[node] = node.evaluate(INTERVALS, {"t": (starts, ends)})
            else:
                found[node] = INTERVALS[node.operation](
                    *(self.bounds(part, starts, ends, found) for part in node.parts)
                )
        return found[node]

    def _range(self, node: Node, middles: Floats) -> tuple[float, float]:
        samples = at(node, middles)
        least, most = self._seen.get(node, (np.inf, -np.inf))
        finite = samples[np.isfinite(samples)]
        self._seen[node] = float(finite.min(initial=least)), float(finite.max(initial=most))
        return self._seen[node]

    def too_wide(self, starts: Floats, ends: Floats) -> Mask:
        found: dict[Node, Interval] = {}
        self.bounds(self.root, starts, ends, found)
        # Just within the ends, at which a value may jump.
        samples, wide = np.concatenate([starts + share * (ends - starts) for share in (0.01, 0.5, 0.99)]), starts < 0
        for node, (low, high) in found.items():
            if node.operation == "<" or slope(node) is not None:
                continue
            inner_low, inner_high = found[node.parts[0]]
            if node.operation in ("sin", "cos"):
                wide |= inner_high - inner_low > PHASE
            elif node.operation == "exp":
                floor = self._range(node.parts[0], samples)[1] - FAINT
                wide |= inner_high - np.maximum(inner_low, floor) > DECAY
            else:
                least, most = self._range(node, samples)
                slack = self._slack.setdefault(node, OVERSTATED * float(np.nan_to_num(np.max(high - low), posinf=0)))
                allowed = SWING * (most - least) if most > least else slack
                wide |= high - low > allowed + 1e-12 * max(abs(least), abs(most))  # by more than rounding
        return wide


def _bisected(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    if 2 * len(starts) > MOST_PIECES:
        raise TooBusy
    middles = (starts + ends) / 2
    return np.concatenate([starts, middles]), np.concatenate([middles, ends])


def _featureless(node: Node, end: float) -> Floats:
    knots = [np.unique(np.concatenate([[0.0, end], jumps(node, end)]))]
    starts, ends, judge = knots[0][:-1], knots[0][1:], _PieceJudge(node)
    with np.errstate(all="ignore"):
        while (wide := judge.too_wide(starts, ends) & (ends - starts > NARROWEST * end)).any():
            knots.append((starts[wide] + ends[wide]) / 2)
            starts, ends = _bisected(starts[wide], ends[wide])
    return np.unique(np.concatenate(knots))


@lru_cache(maxsize=64)
def pieces(node: Node, end: float) -> Floats:
    """Return times from 0 to the end, between which a function of time is smooth, and easy to integrate."""
    if rows := Value(node).rows("t"):
        return np.unique(np.clip([0.0, end, *rows], 0, end))
    knots = [_featureless(node, end)]
    starts, ends = knots[0][:-1], knots[0][1:]
    # A piece that holds next to none of the whole integral need not have its own right.
    minor = 0.01 * float(np.nansum(np.abs(means(node, starts, ends)) * (ends - starts))) / len(starts)
    while True:
        exact, widths = means(node, starts, ends), ends - starts
        missed = np.abs(means(node, starts, ends, 2) - exact) * widths
        size = np.maximum(np.abs(exact), np.abs(at(node, starts + widths / 4))) * widths
        if not (rough := (missed > QUADRATURE * (size + minor)) & (widths > NARROWEST * end)).any():
            return np.unique(np.concatenate(knots))
        knots.append((starts[rough] + ends[rough]) / 2)
        starts, ends = _bisected(starts[rough], ends[rough])


def _outermost_comparisons(node: Node) -> Iterator[Node]:
    if node.operation == "<" and node.variables == {"t"}:
        yield node
    else:
        for part in node.parts:
            yield from _outermost_comparisons(part)


def jumps(node: Node, end: float) -> Floats:
    """Return the times within the run at which a table steps, or a comparison of time alone flips."""
    found = np.concatenate(
        [Value(node).steps("t"), *(_flips(comparison, end) for comparison in _outermost_comparisons(node))]
    )
    return np.unique(found[(found > 0) & (found < end)])


@lru_cache(maxsize=64)
def _flips(comparison: Node, end: float) -> Floats:
    gap = Node("-", comparison.parts[::-1])
    if (rate := slope(gap)) is not None:
        return -at(gap, np.zeros(1)) / rate if rate else np.zeros(0)
    knots, judge = _featureless(gap, end), _PieceJudge(gap)
    starts, ends, brackets, passes = knots[:-1], knots[1:], [], 0
    while len(starts):
        with np.errstate(all="ignore"):
            low, high = judge.bounds(gap, starts, ends, {})
        differ = at(comparison, starts) != at(comparison, ends)
        # Ends that differ may have three flips between them, so every piece is halved a few times all the same.
        settled = differ & (passes >= 4)
        brackets.append((starts[settled], ends[settled]))
        undecided = (low <= 0) & (high > 0) & (ends - starts > NARROWEST * end)
        starts, ends = _bisected(*(bound[(differ | undecided) & ~settled] for bound in (starts, ends)))
        passes += 1
    starts, ends = map(np.concatenate, zip(*brackets, strict=True))
    before = at(comparison, starts)
    for _ in range(60):  # down to neighbouring numbers
        middles = (starts + ends) / 2
        same = at(comparison, middles) == before
        starts, ends = np.where(same, middles, starts), np.where(same, ends, middles)
    return ends[(ends > NARROWEST * end) & (ends < end * (1 - NARROWEST))]
