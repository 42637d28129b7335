"""Nearest points, against dense samples and against trying every triangle."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from meshes.cells.nearest import Nearest, nearest_barycentric
from meshes.cells.surface import Surface


def test_no_point_of_a_triangle_is_nearer():
    random = np.random.default_rng(1)
    corners, points = random.normal(size=(300, 3, 3)), random.normal(size=(300, 3))
    corners[0, 1], corners[1, :] = corners[0, 0], corners[1, 0]  # a segment and a point
    shares = nearest_barycentric(corners, points)
    assert shares.min() >= -1e-12
    found = np.linalg.norm(np.einsum("nc,ncx->nx", shares, corners) - points, axis=1)
    samples = random.dirichlet([0.3] * 3, 3000) @ corners
    assert (found <= np.linalg.norm(samples - points[:, None], axis=2).min(axis=1) + 1e-12).all()


def test_the_walk_crosses_uneven_triangles_to_the_nearest():
    random = np.random.default_rng(2)
    vertices = random.normal(size=(400, 3))
    vertices *= [5, 1, 1] / np.linalg.norm(vertices, axis=1, keepdims=True)
    surface = Surface(vertices, ConvexHull(vertices).simplices)
    points, count = vertices[:100] * 1.3 + 0.05 * random.normal(size=(100, 3)), len(surface.cells)

    def gaps(cells, shares, points):
        return np.linalg.norm(np.einsum("nc,ncx->nx", shares, surface.corners[cells]) - points, axis=1)

    cells, each = np.tile(np.arange(count), len(points)), points.repeat(count, axis=0)
    least = gaps(cells, nearest_barycentric(surface.corners[cells], each), each).reshape(-1, count).min(axis=1)
    assert gaps(*Nearest(surface, np.arange(count))(points), points) == pytest.approx(least)
