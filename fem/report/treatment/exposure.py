"""How much of each region has each value of a field."""

from collections.abc import Iterator

import numpy as np

from fem.report.saved import Saved
from meshes.arrays import Floats
from meshes.cells.locate import shape_functions

SAMPLES = 400_000  # over the whole mesh: they take a few tenths of a second, and leave no step that can be seen
FEWEST, MOST = 4, 2000  # in one cell


def _scattered(count: int, dim: int) -> Floats:
    """Return barycentric coordinates that fill a simplex evenly, from an irrational lattice."""
    cube = (np.arange(count) + 0.5)[:, None] * np.array([1 / count, (5**0.5 - 1) / 2, 2**0.5 - 1])[:dim] % 1
    return np.diff(np.sort(cube, axis=1), axis=1, prepend=0, append=1)


def samples(saved: Saved, nodal: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each region's name, the field at points throughout it, and the volume that each point stands for."""
    grid, dim = saved.grid(saved.frames[-1]), len(saved.axes)
    barycentric, nodes = _scattered(int(np.clip(SAMPLES // len(grid.cells), FEWEST, MOST)), dim), grid.cells.shape[1]
    weights = shape_functions(barycentric, nodes)
    # A central difference is exact for a quadratic.
    edges = np.eye(dim + 1)[1:] - np.eye(dim + 1)[0]
    ahead, behind = ([shape_functions(barycentric + half * edge, nodes) for edge in edges] for half in (0.5, -0.5))
    derivatives = np.subtract(ahead, behind)
    for count, name in enumerate(saved.regions):
        cells = grid.cells[grid.regions == count]
        points = grid.points[cells]
        stretch = np.abs(np.linalg.det(np.einsum("dsn,cnx->csdx", derivatives, points, optimize=True)))
        volumes = stretch / (len(barycentric) * np.prod(np.arange(1, dim + 1)))
        if saved.axes[0] == "r":
            radii = points[..., 0] @ weights.T
            volumes *= 4 * np.pi * radii**2 if saved.model.spherical and dim == 1 else 2 * np.pi * radii
        yield name, (nodal[cells] @ weights.T).ravel(), volumes.ravel()


def at_least(values: Floats, volumes: Floats, thresholds: Floats) -> Floats:
    """Return the volume that reaches each of the rising `thresholds`."""
    between = np.bincount(np.searchsorted(thresholds, values, "right"), volumes, len(thresholds) + 1)
    return between[::-1].cumsum()[::-1][1:]
