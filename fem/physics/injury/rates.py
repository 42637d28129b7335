"""A rate of injury, as its logarithm over ranges of temperature."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from fem.values.fields import fixed
from fem.values.section import POSITIVE
from fem.values.units import ABSOLUTE_ZERO, kind
from meshes.arrays import Floats

GAS_CONSTANT = 8.314462  # J/mol/K
LARGEST_LOG_RATE = 600.0  # so that no sum of steps overflows
MolarEnergy = Annotated[float, fixed(kind("an energy per mole", "627 kJ/mol", "J/mol"), POSITIVE)]
FrequencyFactor = Annotated[float, fixed(kind("a rate", "3.1e98 1/s", "1/s"), POSITIVE)]


@dataclass(frozen=True)
class Branch:
    log_rate: Callable[[Floats], Floats]
    low: float = -math.inf
    high: float = math.inf


def arrhenius(factor: float, theta: float, low: float = -math.inf, high: float = math.inf) -> Branch:
    return Branch(lambda T: math.log(factor) - theta / np.maximum(T - ABSOLUTE_ZERO, 1.0), low, high)


def accrued(branches: list[Branch], first: Floats, last: Floats) -> Floats:
    """Return the mean rate as the temperature moves evenly between two values. It is exact for a linear log rate."""
    low, high = np.minimum(first, last), np.maximum(first, last)
    mean = np.zeros(low.shape)
    for branch in branches:
        inside = (high > branch.low) & (low <= branch.high)
        start, end = np.maximum(low[inside], branch.low), np.minimum(high[inside], branch.high)
        whole = (high - low)[inside]
        share = np.divide(end - start, whole, out=np.ones_like(whole), where=whole > 0)
        ends = np.minimum([branch.log_rate(start), branch.log_rate(end)], LARGEST_LOG_RATE)
        drop = np.abs(ends[1] - ends[0]) + 1e-300  # gives the limit for a constant rate
        mean[inside] += share * np.exp(ends.max(axis=0)) * (-np.expm1(-drop) / drop)
    return mean
