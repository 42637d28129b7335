"""A body from a mesh that is in memory already, with its cells in the order that they come in."""

from collections.abc import Mapping

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.files.body import FileBody
from meshes.files.cells import Cells
from meshes.files.elements import SHAPES, ElementBlock, Elements
from meshes.files.faces import faces


def body_of(
    axes: tuple[str, ...], points: Floats, cells: Ints, tags: Ints, regions: list[str], boundaries: Mapping[str, Ints]
) -> FileBody:
    """Make a body of simplices in Basix's order. `tags` index `regions`, and a boundary lists its facets' vertices."""
    mesh = Cells(points, cells, tags, regions, np.arange(len(points)), [], [])
    shape = next(name for name, (dim, corners) in SHAPES.items() if (dim + 1, corners) == (len(axes), len(axes)))
    blocks = [ElementBlock(shape, facets, {name: np.arange(len(facets))}) for name, facets in boundaries.items()]
    return FileBody(axes, mesh, faces(mesh, Elements(points, blocks)))
