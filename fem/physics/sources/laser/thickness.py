"""How thick a region is, for the warning that light cannot diffuse in it."""

import math

import numpy as np

from fem.values.placement import lengths_of_regions
from meshes.arrays import Floats
from meshes.bodies.anatomy import Anatomy
from meshes.cells.tagged import outer_facets
from meshes.files.body import FileBody
from meshes.labelled.body import ImageBody


def thickness_of(body: Anatomy, name: str) -> float:
    """Infinite where the body does not say."""
    if isinstance(body, FileBody):
        points, cells = body.mesh.points, body.mesh.cells[body.mesh.tags == body.regions.index(name), : body.dim + 1]
        return _of_a_plate(_measure(points[cells]), _measure(points[outer_facets(cells, body.dim)]), body.dim)
    if not isinstance(body, ImageBody):
        return min(lengths_of_regions(body, [name]) or [math.inf])
    if name not in body.layers:
        return min(solid.width for own, solid in body.tumors if own == name)
    image, label = body.image, body.layers.index(name) + 1
    area = float(image.samples.areas[image.samples.beside(label)].sum())
    for axis, spacing in enumerate(image.frame.spacing):  # where the scan ends
        area += np.count_nonzero(image.labels.take([0, -1], axis) == label) * image.frame.volume / spacing
    return _of_a_plate(float(image.volumes[label]), area, body.dim)


def _measure(simplices: Floats) -> float:
    edges = np.diff(simplices, axis=1)
    return float(np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2)).clip(0)).sum()) / math.factorial(edges.shape[1])


def _of_a_plate(volume: float, area: float, dim: int) -> float:
    """That of the square plate with this volume and area, or the side of a cube for anything rounder."""
    if not volume:
        return math.inf
    if dim == 1:
        return 2 * volume / area
    side, shares = volume ** (1 / dim), np.geomspace(1, 1e-6, 300)
    areas = (2 / shares + 2 * (dim - 1) * shares ** (1 / (dim - 1))) * side ** (dim - 1)
    return float(side * np.interp(area, areas, shares))
