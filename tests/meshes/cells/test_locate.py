"""Points are found in the cells that hold them."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from meshes.cells.locate import Locator, locate, nearest_cells, shape_functions
from meshes.cells.tagged import EDGES


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_thin_cell_that_bends_far_out_of_its_corners_holds_its_points_and_no_others(dim):
    corners = np.vstack([np.zeros(dim), np.eye(dim)])
    nodes = np.vstack([corners, corners[np.array(EDGES[dim])].mean(axis=1)])
    nodes[:, -1] = 0.01 * nodes[:, -1] + (0.2 * (nodes[:, 0] * (1 - nodes[:, 0])) if dim > 1 else 0)
    shares = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 200)
    points = shape_functions(shares, len(nodes)) @ nodes
    locator = Locator(nodes, np.arange(len(nodes))[None], 1e-6)
    cells, found = locator(points)
    assert (cells == 0).all() and found == pytest.approx(shares, abs=1e-8)
    assert (locator(points - 0.011 * np.eye(dim)[-1])[0] == -1).all()


def test_a_few_points_are_found_among_many_cells_and_one_beyond_the_slack_has_a_nearest_cell():
    nodes = np.indices((9, 9, 9)).reshape(3, -1).T + np.random.default_rng(0).uniform(-0.2, 0.2, (729, 3))
    nodes = np.vstack([nodes, 10 * np.indices((2, 2, 2)).reshape(3, -1).T - 1])  # a cube from -1 to 9
    cells = Delaunay(nodes).simplices
    points = np.array([[1.3, 7.2, 4.4], [6.1, 0.2, 2.9], [4, 3, 9.01], [4, 3, 11]])
    found, barycentric = locate(nodes, cells, points, 0.01)
    assert np.einsum("pc,pcx->px", barycentric, nodes[cells[found]])[:2] == pytest.approx(points[:2])
    assert (found >= 0).tolist() == [True, True, True, False]
    assert locate(nodes, cells, points[3:] + 50, 0.01)[0] == -1
    assert nodes[cells[nearest_cells(nodes[cells], points)[3]], 2].max() == 9
