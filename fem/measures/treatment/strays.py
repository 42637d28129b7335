"""Where a scan's mesh stands out of the target's label."""

import numpy as np

from meshes.arrays import Floats, Mask
from meshes.bodies.anatomy import Anatomy
from meshes.cells.surface import Surface
from meshes.labelled.body import ImageBody
from meshes.labelled.smooth import SmoothLabels

NEAR = 0.4  # of a voxel's shortest side: twice as far as the mesh lies from a smooth label
SWEEPS = 20  # which flatten a spike that is some five points across


def strays(body: Anatomy, target: str, surface: Surface) -> Mask:
    """By point. Beside a layer thinner than the cells, one may jut out by millimetres and hold the least margin."""
    none = np.zeros(len(surface.points), dtype=bool)
    if not (isinstance(body, ImageBody) and target not in dict(body.tumors) and len(none)):
        return none
    smooth, label = SmoothLabels(body.image, surface.points), body.image.names.index(target) + 1
    steps = NEAR * body.image.frame.spacing.min() * np.eye(body.dim)
    found = np.all(
        [smooth.label_at(surface.points + step) != label for step in (0 * steps[0], *steps, *-steps)], axis=0
    )
    # With more, the mesh is too coarse to tell one cell from another.
    return found if found[surface.cells].any(axis=1).mean() < 0.5 else none


def flattened(surface: Surface, jutting: Mask) -> Floats:
    """Its points, with some drawn in to the mean of their neighbours."""
    points, cells = surface.points.copy(), surface.cells[jutting[surface.cells].any(axis=1)]
    counts = np.bincount(cells.ravel(), minlength=len(points))[jutting, None]
    for _ in range(SWEEPS if len(cells) else 0):
        sums = np.zeros_like(points)
        np.add.at(sums, cells, points[cells].mean(axis=1, keepdims=True))
        points[jutting] = sums[jutting] / counts
    return points
