"""Functions of temperature, taken at the nodes."""

from itertools import pairwise

import numpy as np

from fem.solve.nodewise import Curve
from fem.values.tree import Node, Value
from fem.values.units import ABSOLUTE_ZERO, BODY_TEMPERATURE
from meshes.arrays import Floats

# Fine wherever tissue can be, and coarse beyond, where only a failing step goes.
GRID = np.concatenate([np.arange(ABSOLUTE_ZERO, 200, 0.1), np.geomspace(200, 1e4, 400)])
JUMP = 1e-3  # K on either side of a jump, over which it is spread
MOST_ROWS = 500  # of a table, beyond which its own rows are close enough together


def without_melting(whole: Curve, ice: Value, g: Curve) -> Curve:
    """Return the curve (1 − f) g, with the derivative (1 − f) g′ for Newton's method."""
    origins, widths = whole.coefficients[0], np.concatenate([[-1], np.diff(whole.knots), [1]])
    first, second = ((1 - ice(T=at)) * g(at)[1] for at in (origins + widths / 3, origins + 2 * widths / 3))
    change = (second - first) * 3 / widths
    change[[0, -1]] = 0
    return Curve(whole.knots, np.vstack([whole.coefficients[:4], first - change * widths / 3, change]))


def _degree(node: Node) -> float:
    """Return the degree as a polynomial in T between the rows of its tables, or infinity if it is no polynomial."""
    if not node.variables or node.operation in ("variable", "table"):
        return len(node.variables)
    degrees = [_degree(part) for part in node.parts]
    return {"+": max(degrees), "-": max(degrees), "*": sum(degrees)}.get(node.operation, np.inf)


def _knots(value: Value, integrand: Value) -> Floats:
    """Return temperatures between which a quadratic is exact, or else very close."""
    exact = max(_degree(value.node), _degree(integrand.node) + 1) <= 2
    jumps = [jump + side for part in (value, integrand) for jump in part.jumps("T") for side in (-JUMP, JUMP)]
    rows = value.rows("T") + integrand.rows("T")
    # A freezing range may be narrower than the grid.
    inner = [] if exact or len(rows) > MOST_ROWS else [np.linspace(*pair, 9) for pair in pairwise(sorted(set(rows)))]
    knots = np.unique(np.concatenate([[ABSOLUTE_ZERO, BODY_TEMPERATURE, 1e4] if exact else GRID, rows, jumps, *inner]))
    return knots[np.diff(knots, append=np.inf) > 1e-9]


def _sampled(value: Value, at: Floats) -> Floats:
    return np.nan_to_num(value(T=at) + 0 * at, posinf=0, neginf=0)


def curve(value: Value, integrand: Value | None = None) -> Curve:
    """Return the curve value(T) + ∫ integrand dT, where the integral starts near 37 °C."""
    knots = _knots(value, integrand or Value.of(0.0))
    values, widths = _sampled(value, knots), np.diff(knots)
    bends = 2 * (values[1:] + values[:-1] - 2 * _sampled(value, knots[:-1] + widths / 2)) / widths**2
    if integrand:
        first, second = (_sampled(integrand, knots[:-1] + widths * (0.5 + side / 12**0.5)) for side in (-1, 1))
        # Summed outwards, so that a formula's wild values far away cost no digits where it is used.
        steps, home = (first + second) / 2 * widths, int(np.abs(knots - BODY_TEMPERATURE).argmin())
        values = values + np.concatenate([-np.cumsum(steps[:home][::-1])[::-1], [0], np.cumsum(steps[home:])])
        bends = bends + (second - first) * 3**0.5 / (2 * widths)
    return Curve.joining(knots, values, bends)
