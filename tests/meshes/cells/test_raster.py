"""Fields that the cells hold exactly must arrive exactly at the voxels."""

from itertools import permutations, product

import numpy as np
import pytest

from meshes.cells.raster import Channel, Raster
from meshes.cells.tagged import EDGES

SHAPE = (23, 19, 21)
CENTRES = np.moveaxis(np.indices(SHAPE), 0, -1).astype(float)


def cube(divisions, order):
    """The unit cube in tetrahedra."""
    paths = [np.vstack([[0, 0, 0], np.eye(3, dtype=int)[list(axes)].cumsum(axis=0)]) for axes in permutations(range(3))]
    nodes = 2 * np.array([path + corner for corner in product(range(divisions), repeat=3) for path in paths])
    if order == 2:
        nodes = np.hstack([nodes, nodes[:, EDGES[3]].sum(axis=2) // 2])
    points, cells = np.unique(nodes.reshape(-1, 3), axis=0, return_inverse=True)
    return points / (2 * divisions), cells.reshape(len(nodes), -1)


def sampled(points, cells, *channels, steps=(1, 1, 1), tissue=None):
    raster, tissue = Raster(points, cells, np.diag(steps), channels), np.ones(SHAPE, bool) if tissue is None else tissue
    slabs = [raster.planes(first, tissue.T[first : first + 4]) for first in range(0, SHAPE[2], 4)]
    return np.concatenate(slabs, axis=1).transpose(0, 3, 2, 1)


@pytest.mark.parametrize("order", [1, 2])
def test_a_polynomial_is_exact_even_on_the_faces_of_cells(order):
    def field(at):
        x, y, z = np.moveaxis(at, -1, 0)
        return 3 + x - 2 * y + z / 2 + (order - 1) * (x * y - z**2 + y * z / 3) / 10

    points, cells = cube(3, order)
    points = 24 * points - 1
    np.testing.assert_allclose(sampled(points, cells, Channel(field(points), 0))[0], field(CENTRES), atol=1e-5)


def test_curved_cells_are_inverted():
    """A quadratic map of the cube, so the cube's own coordinates are fields with a closed form."""
    plain, cells = cube(2, 2)
    u, v, w = plain.T
    points = np.column_stack(
        [50 * u + 25 * (v - 0.5) ** 2 - 12, 30 * v + 20 * (w - 0.5) ** 2 - 8, 14 * w + 10 * w**2 - 1]
    )
    x, y, z = np.moveaxis(CENTRES, -1, 0)
    w = (np.sqrt(14**2 + 40 * (z + 1)) - 14) / 20
    v = (y + 8 - 20 * (w - 0.5) ** 2) / 30
    u = (x + 12 - 25 * (v - 0.5) ** 2) / 50
    assert all(share.min() > 0 and share.max() < 1 for share in (u, v, w))
    got = sampled(points, cells, Channel(plain[:, 0] * plain[:, 1], 0), Channel(plain[:, 2], 0))
    np.testing.assert_allclose(got, [u * v, w], atol=1e-6)


def test_tissue_beyond_the_mesh_takes_the_nearest_point_and_the_rest_is_blank():
    points, cells = cube(3, 2)
    points, tissue = 5.3 + 9 * points, CENTRES.sum(axis=-1) % 5 > 0
    got = sampled(points, cells, *(Channel(axis**2, -1) for axis in points.T), steps=(0.5, 1, 4), tissue=tissue)
    np.testing.assert_allclose(got, np.where(tissue, np.moveaxis(CENTRES.clip(5.3, 14.3), -1, 0) ** 2, -1), rtol=1e-6)


def test_logarithms_masks_limits_and_rounding():
    points, cells = cube(2, 2)
    points, x = 24 * points - 1, CENTRES[..., 0]
    steep, mask, cut, partial = sampled(
        points,
        cells,
        Channel(np.exp(20 - (points[:, 0] - 9) ** 2 / 4), 0, floor=1e-30),
        Channel(6.5**2 - ((points - 10) ** 2).sum(axis=1), 0, is_mask=True),
        Channel(points[:, 0] / 3, 0, limits=(1, 5), step=0.25),
        Channel(points[:, 0], -7, acts=points[cells, 0].mean(axis=1) < 11),
    )
    np.testing.assert_allclose(steep, np.exp(20 - (x - 9) ** 2 / 4), rtol=1e-6)
    assert np.array_equal(mask, np.linalg.norm(CENTRES - 10, axis=-1) < 6.5)
    assert np.array_equal(cut, (np.rint(x / 3 * 4) / 4).clip(1, 5))
    np.testing.assert_allclose(partial[x != 11], np.where(x < 11, x, -7)[x != 11], atol=1e-6)
