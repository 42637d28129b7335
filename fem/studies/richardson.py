"""Error estimates from runs that are refined step by step (Richardson; Roache's grid convergence index).

The meshes are not nested, so a value's error need not fall steadily or keep its sign. That is why the error is
estimated for the first run rather than the finest: most of it is then a measured difference, and only a small
remainder is extrapolated.
"""

import math
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats

SAFETY = 1.25  # on the measured difference: Roache's factor for a study of three meshes
REMAINDER_SAFETY = 1.5  # larger, as the remainder is extrapolated
SLOWEST = 0.5  # the order below which a result does not count as converging
FASTEST = 2.0  # the highest order that the remainder relies on, whatever is observed
NOISE = 1e-4  # of a result's scale: changes below it say nothing about the order
ROUNDING = 1e-10  # of a result's scale: changes below it are the solver's rounding, and give no order


@dataclass(frozen=True)
class Trend:
    """One result under refinement in space or in time."""

    change: Floats  # from the first run to the finest
    remainder: Floats  # the finest run's own error
    order: float | None
    trusted: bool

    @property
    def error(self) -> Floats:
        return SAFETY * np.abs(self.change) + REMAINDER_SAFETY * self.remainder


def trend(values: Floats, ratio: float, scale: float, jittery: bool = False) -> Trend:
    """Estimate a result's trend from a row of `values` for each run. Over the last three, sizes shrink by `ratio`.

    A `jittery` result jumps by a share of a cell as the mesh changes, as that of a sharp front does.
    """
    changes = np.diff(values[-3:], axis=0)
    first, second = np.abs(changes)
    # A history has one order, from its largest changes: single entries pass through zero by chance.
    before, after = (float(np.nan_to_num(change).max(initial=0)) for change in (first, second))
    order = math.log(before / after, ratio) if min(before, after) > ROUNDING * scale else None
    settled = after <= NOISE * scale
    relied_on = min(max(FASTEST if order is None else order, 1.0 if settled else SLOWEST), FASTEST)
    # Changes that alternate in sign do not add up to a long tail.
    tail = np.maximum(ratio**relied_on - 1, changes[0] * changes[1] < 0)
    remainder = np.maximum(second, first / ratio**FASTEST) / tail
    if jittery:
        remainder = np.maximum(remainder, np.maximum(second, first / ratio) / (ratio - 1))
    complete = (np.isnan(values) == np.isnan(values[0])).all()
    return Trend(values[0] - values[-1], remainder, order, bool(complete and (settled or (order or 0) >= SLOWEST)))


def combined(trends: list[Trend], scale: float) -> Floats:
    """Return the error from several trends. Their changes add with their signs, and their remainders in size."""
    change, remainder = (np.sum([getattr(each, part) for each in trends], axis=0) for part in ("change", "remainder"))
    return Trend(change, remainder, None, True).error + ROUNDING * scale
