"""Test functions with which quadratic elements can lump their enthalpy at the nodes.

A quadratic's own basis gives its vertices no volume, or a negative one. So each edge hands a quarter of its function to
its two ends, which leaves every node about the volume that it would have among linear cells of half the size.
Every term must be tested with them, conduction too: only then is a quadratic solution still exact on any cell.
"""

from functools import cache
from typing import Any

import basix
import basix.ufl
import numpy as np

from meshes.arrays import Floats
from meshes.cells.tagged import EDGES

HANDED_OVER = 0.25


def handing_over(dim: int) -> Floats:
    """Return the matrix that takes the values of a cell's quadratic basis to those of its positive one."""
    matrix = np.eye(dim + 1 + len(EDGES[dim]))
    for node, ends in enumerate(EDGES[dim], dim + 1):
        matrix[node, [node, *ends]] = 1 - HANDED_OVER, HANDED_OVER / 2, HANDED_OVER / 2
    return matrix


@cache
def halved_element(cell: basix.CellType) -> Any:
    """Return the P1-iso-P2 element: it has a quadratic's nodes, and never leaves the range of their values."""
    return basix.ufl.element("iso", cell, 1)


@cache
def positive_element(cell: basix.CellType) -> Any:
    quadratic = basix.create_element(basix.ElementFamily.P, cell, 2, basix.LagrangeVariant.equispaced)
    points, weights, vertices = quadratic.x, quadratic.M, basix.geometry(cell)
    # An edge's coefficient is the value at its middle, less what its ends now contribute there.
    points[1] = [np.vstack([vertices[[a, b]].mean(axis=0), vertices[[a, b]]]) for a, b in EDGES[vertices.shape[1]]]
    functional = np.array([1, -HANDED_OVER / 2, -HANDED_OVER / 2]) / (1 - HANDED_OVER)
    weights[1] = [functional.reshape(1, 1, 3, 1)] * len(points[1])
    conforming = (basix.MapType.identity, basix.SobolevSpace.H1, False)
    return basix.ufl.custom_element(cell, [], np.eye(quadratic.dim), points, weights, 0, *conforming, 2, 2)
