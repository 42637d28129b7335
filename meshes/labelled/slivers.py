"""Open flat cells by trying their vertices at places close by. A few would slow an iterative solver tenfold."""

import numpy as np

from meshes.arrays import Floats, Ints, Mask
from meshes.cells.splitting import EdgeMesh
from meshes.native import native

# The qualities below which a cell is opened by moving a free vertex, one on an interface, or one on a wall.
FREE, ON_INTERFACE, ON_WALL = 0.15, 0.04, 0.01
# Of each pass, the vertices that may move. Those that hold a shape wait until the others have had their turn.
PASSES = (FREE, FREE, ON_INTERFACE, ON_INTERFACE, *[ON_WALL] * 4)
STRIDES = np.array([0.03, 0.06] * 6)  # of a cell's edges, for each try: too short to spoil a shape


def qualities(points: Floats, cells: Ints) -> Floats:
    """Return each cell's quality: 1 if equal-sided, 0 if flat, and negative if inside out."""
    c, found = native(__file__), np.empty(len(cells))
    arrays = np.ascontiguousarray(points), np.ascontiguousarray(cells, dtype=np.int32), found
    c.lib.qualities(points.shape[1], len(cells), *map(c.array, arrays))
    return found


def open_slivers(mesh: EdgeMesh, kept: Mask, least: Floats, freedom: Ints, projectors: Floats) -> None:
    """Open the flat `kept` cells. Each vertex has its `least` quality, and its `freedom` picks its projector."""
    c, random, corners = native(__file__), np.random.default_rng(0), mesh.cells[kept].ravel()
    mesh.points = np.ascontiguousarray(mesh.points)
    struct = c.struct(
        "Mesh",
        dim=mesh.dim,
        cell_count=int(kept.sum()),
        points=mesh.points,
        cells=corners.astype(np.int32),
        first_cell=np.append(0, np.cumsum(np.bincount(corners, minlength=len(mesh.points)))).astype(np.int32),
        cells_around=(np.argsort(corners, kind="stable") // (mesh.dim + 1)).astype(np.int32),
        least=least,
        freedom=freedom.astype(np.int32),
        projectors=np.ascontiguousarray(projectors),
    )
    for movable in PASSES:
        moves = random.normal(size=(len(STRIDES), mesh.dim)) * STRIDES[:, None]
        if not c.lib.open_slivers(struct.pointer, FREE, movable, len(moves), c.array(moves)):
            return
