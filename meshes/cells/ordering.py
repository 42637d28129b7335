"""An order of points for a binary tree of boxes."""

import numpy as np

from meshes.arrays import Floats, Ints


def nearby_together(points: Floats) -> Ints:
    """Return an order in which each half, quarter and so on of 2ⁿ points is compact."""
    groups = np.arange(len(points))[None]
    while groups.shape[1] > 2:
        members = points[groups]
        longest = np.take_along_axis(members, np.ptp(members, axis=1).argmax(axis=1)[:, None, None], axis=2)[..., 0]
        groups = np.take_along_axis(groups, longest.argsort(axis=1), axis=1).reshape(2 * len(groups), -1)
    return groups.ravel()
