"""Points are found in the cells that hold them."""

import numpy as np
import pytest

from meshes.cells.locate import Locator, shape_functions
from meshes.cells.tagged import EDGES


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_thin_cell_that_bends_far_out_of_its_corners_holds_its_points_and_no_others(dim):
    corners = np.vstack([np.zeros(dim), np.eye(dim)])
    nodes = np.vstack([corners, corners[np.array(EDGES[dim])].mean(axis=1)])
    nodes[:, -1] = 0.01 * nodes[:, -1] + (0.2 * (nodes[:, 0] * (1 - nodes[:, 0])) if dim > 1 else 0)
    shares = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 200)
    points = shape_functions(shares, len(nodes)) @ nodes
    locate = Locator(nodes, np.arange(len(nodes))[None], 1e-6)
    cells, found = locate(points)
    assert (cells == 0).all() and found == pytest.approx(shares, abs=1e-8)
    assert (locate(points - 0.011 * np.eye(dim)[-1])[0] == -1).all()
