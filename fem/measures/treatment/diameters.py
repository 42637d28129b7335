"""The zone's extents along its principal axes."""

import numpy as np

from meshes.arrays import Floats
from meshes.cells.surface import Surface


def _principal_axes(zone: Surface) -> Floats:
    """Return the principal axes of the enclosed solid, from the simplices that join each facet to one point."""
    corners = zone.corners - zone.points.mean(axis=0)
    dim, volumes, sums = corners.shape[2], np.linalg.det(corners), corners.sum(axis=1)
    centre = volumes @ sums / (dim + 1) / volumes.sum()
    terms = np.concatenate([corners, sums[:, None]], axis=1)
    moments = (terms * volumes[:, None, None]).reshape(-1, dim).T @ terms.reshape(-1, dim)
    return np.linalg.eigh(moments / ((dim + 1) * (dim + 2) * volumes.sum()) - np.outer(centre, centre))[1]


def diameters(zone: Surface, power: int) -> list[float]:
    """Return the zone's extents, longest first. `power` is that of r in the volume element."""
    dim = zone.points.shape[1]
    if not len(zone.cells):
        return [0.0] * (dim + power)
    if power:
        extents = [2 * zone.points[:, 0].max()] * (1 + power) + list(np.ptp(zone.points[:, 1:], axis=0))
    else:
        extents = list(np.ptp(zone.points @ _principal_axes(zone) if dim > 1 else zone.points, axis=0))
    return sorted(map(float, extents), reverse=True)
