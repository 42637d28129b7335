"""A volume is linear between its voxels, whether it is asked for a few points or for many."""

import numpy as np
import pytest

from fem.values.maps.grid import MANY, Map
from meshes.scans import Frame


@pytest.mark.parametrize("count", [500, MANY])
@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize("shape", [(4, 5, 6), (4, 1, 6)])
def test_a_trilinear_function_is_exact_in_a_skew_grid(count, ends, shape):
    def trilinear(i, j, k):
        return 1 + 2 * i + 3 * j * k + i * j * k - k

    frame = Frame(np.array([1.0, -2, 3]), np.array([[0, 2, 0.3], [-1, 0, 0], [0.2, 0, 3]]))
    grid = Map("map", trilinear(*np.indices(shape)).astype(np.float32), frame, ends, 0.0)
    indices = np.random.default_rng(0).uniform(-1, shape, (count, 3))
    inside = ((indices > -0.5) & (indices < np.array(shape) - 0.5)).all(axis=1)
    wanted = trilinear(*indices.clip(0, np.array(shape) - 1).T) * (inside | (not ends))
    assert np.abs(grid(*frame.points(indices).T) - wanted).max() < 1e-10
