"""A volume is linear between its voxels, whether it is asked for a few points or for many."""

import numpy as np
import pytest

from fem.values.maps.graded import GradedFrame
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


EDGES = tuple(np.cumsum(widths) for widths in ([0, 1, 2, 4, 0.1, 3.0], [-3, 5, 1, 1.0], [2, 0.2, 0.4, 0.8, 1.6, 3.2]))
GRADED = GradedFrame(tuple((edges[1:] + edges[:-1]) / 2 for edges in EDGES), EDGES)
LOW, HIGH = (np.array([edges[end] for edges in EDGES]) for end in (0, -1))


@pytest.mark.parametrize("count", [500, MANY])
@pytest.mark.parametrize("ends", [False, True])
def test_a_trilinear_function_is_exact_in_a_graded_grid(count, ends):
    def trilinear(x, y, z):
        return 1 + 2 * x + 3 * y * z + x * y * z

    grid = Map("map", trilinear(*np.meshgrid(*GRADED.centres, indexing="ij")).astype(np.float32), GRADED, ends, 0.0)
    points = np.random.default_rng(0).uniform(LOW - 1, HIGH + 1, (count, 3))
    inside = ((points > LOW) & (points < HIGH)).all(axis=1)
    nearest = points.clip(*([centres[end] for centres in GRADED.centres] for end in (0, -1)))
    assert np.abs(grid(*points.T) - trilinear(*nearest.T) * (inside | (not ends))).max() < 1e-4


def test_a_graded_grid_stays_within_its_bounds_and_keeps_its_place_when_cropped():
    random = np.random.default_rng(0)
    grid = Map("map", random.uniform(1, 2, (5, 3, 5)), GRADED, True, 0.0)
    low = random.uniform(LOW - 1, HIGH, (300, 3))
    high = low + random.uniform(0, 2, low.shape)
    least, most = grid.bounds(*zip(low.T, high.T, strict=True))
    values = grid(*np.moveaxis(random.uniform(low, high, (40, *low.shape)), -1, 0))
    assert (values >= least - 1e-12).all() and (values <= most + 1e-12).all() and least.max() > 1
    assert grid.integral(np.ones((5, 3, 5))) == pytest.approx((HIGH - LOW).prod())
    assert grid.cropped(np.array([1, 0, 2]), np.array([4, 3, 9]))(5, 1, 4) == pytest.approx(grid(5, 1, 4))


def test_only_the_axes_along_which_a_map_bends_add_to_its_error():
    x, y, z = np.meshgrid(*GRADED.centres, indexing="ij")
    assert Map("map", 50 + x * y + z, GRADED, True, 0.0).interpolation_error == pytest.approx(0, abs=1e-12)
    # Between two points a parabola lies h² f'' / 12 off its chord on average.
    values, widest = 50 + x * y + z**2, np.diff(GRADED.centres[2]).max()
    assert Map("map", values, GRADED, True, 0.0).interpolation_error == pytest.approx(widest**2 / 6 / values.max())
