"""L-stable, stiffly accurate, singly diagonally implicit Runge–Kutta schemes (Alexander 1977)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshes.arrays import Floats


@dataclass(frozen=True)
class Scheme:
    """A Butcher tableau with as many stages as its order, and the weights of an embedded scheme of one order less."""

    matrix: Floats
    embedded: Floats

    @property
    def order(self) -> int:
        return len(self.matrix)

    @cached_property
    def interpolant(self) -> Floats:
        """Row k combines the stages' changes into the coefficient of θ^(k+1), θ being the share of the step."""
        powers = [
            np.linalg.matrix_power(self.matrix, k).sum(axis=1) * math.factorial(k) for k in range(1, self.order + 1)
        ]
        return np.linalg.inv(np.array(powers).T)


_TWO = 1 - math.sqrt(0.5)
_THREE = 0.43586652150845899942  # the root of x³ − 3x² + 3x/2 − 1/6 that is L-stable

EULER = Scheme(np.ones((1, 1)), np.zeros(1))
SECOND_ORDER = Scheme(np.array([[_TWO, 0], [1 - _TWO, _TWO]]), np.array([1.0, 0.0]))
THIRD_ORDER = Scheme(
    np.array(
        [
            [_THREE, 0, 0],
            [(1 - _THREE) / 2, _THREE, 0],
            [-(6 * _THREE**2 - 16 * _THREE + 1) / 4, (6 * _THREE**2 - 20 * _THREE + 5) / 4, _THREE],
        ]
    ),
    np.array([_THREE, 1 - 2 * _THREE, 0]) / (1 - _THREE),
)
