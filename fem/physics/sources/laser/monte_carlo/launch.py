"""Where photons start."""

import math

import numpy as np

from fem.physics.sources.laser import Laser
from fem.physics.sources.laser.beam import across_strip, from_axis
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
        across, share = across_strip(source, low[0], high[0], even[:, 0])
        rows[:, 0] = centre[0] + source.radius * across
    elif body.dim > 1:
        # Photons are denser and lighter near the axis, where the peak is and few would else pass.
        away, share = from_axis(source, float((np.maximum(-low, high) ** 2).sum()), even[:, 0] ** 2)
        rows[:, 0], rows[:, 2] = source.radius * away, 2 * even[:, 0]
        if body.dim == 3:
            turn = 2 * np.pi * even[:, 3]
            rows[:, :2] = centre + rows[:, :1] * np.column_stack([np.cos(turn), np.sin(turn)])
    return rows, share
