"""Where photons start."""

import math

import numpy as np

from fem.physics.sources.laser import Laser
from meshes.arrays import Floats
from meshes.bodies.anatomy import Anatomy

# Multiples of these, less their whole parts, fill a cube far more evenly than random points do.
STRIDES = np.array([(math.sqrt(5) - 1) / 2, *np.sqrt([2, 3, 7, 11]) % 1])


def starts(source: Laser, body: Anatomy, first: int, count: int, shift: Floats) -> tuple[Floats, float]:
    """Return each photon's row, as in photons.h, and the share of the beam that they stand for: the rest misses."""
    even = (shift + first * STRIDES) % 1 + np.arange(count)[:, None] * STRIDES
    even -= np.floor(even)
    rows, share = np.zeros((count, 6)), 1.0
    rows[:, 2], rows[:, 3:] = 1, even[:, [4, 1, 2]]
    centre = source.centre(body)
    low, high = ((corner[:-1] - centre) / source.radius for corner in body.bounds())
    if body.dim == 2 and body.axes[0] == "x":
        across, share = _across_strip(source, low[0], high[0], even[:, 0])
        rows[:, 0] = centre[0] + source.radius * across
    elif body.dim > 1:
        # Photons are denser and lighter near the axis, where the peak is and few would else pass.
        away, share = _from_axis(source, float((np.maximum(-low, high) ** 2).sum()), even[:, 0] ** 2)
        rows[:, 0], rows[:, 2] = source.radius * away, 2 * even[:, 0]
        if body.dim == 3:
            turn = 2 * np.pi * even[:, 3]
            rows[:, :2] = centre + rows[:, :1] * np.column_stack([np.cos(turn), np.sin(turn)])
    return rows, share


def _across_strip(source: Laser, low: float, high: float, shares: Floats) -> tuple[Floats, float]:
    """Return the quantiles of a strip's power between two bounds, all in radii, and the share between those."""
    if source.profile == "flat":
        low, high = max(low, -1), min(high, 1)
        return low + (high - low) * shares, (high - low) / 2
    from scipy.special import ndtr, ndtri

    first, last = ndtr(2 * low), ndtr(2 * high)
    return ndtri(first + (last - first) * shares) / 2, float(last - first)


def _from_axis(source: Laser, farthest_squared: float, shares: Floats) -> tuple[Floats, float]:
    """Return the quantiles of a round beam's power within a circle, all in radii, and the share within it."""
    if source.profile == "flat":
        within = min(farthest_squared, 1.0)
        return np.sqrt(within * shares), within
    within = -math.expm1(-2 * farthest_squared)
    return np.sqrt(-np.log1p(-within * shares) / 2), within
