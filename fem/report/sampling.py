"""Fields at the pixels of a window, from the cells' own polynomials however stretched the cells are."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import scipy  # which loads its parts only once they are used

from fem.output.stored import SavedMesh
from fem.report.view import Window
from meshes.arrays import Floats, Ints, expanded_ranges
from meshes.cells.locate import shape_functions
from meshes.cells.tagged import EDGES, outer_facets

# A quadratic cell as straight pieces between its nodes.
PIECES = {
    2: [(0, 5, 4), (1, 3, 5), (2, 4, 3), (3, 4, 5)],
    3: [
        *[(0, 9, 8, 7), (1, 9, 6, 5), (2, 8, 6, 4), (3, 7, 5, 4)],
        *[(9, 4, 8, 7), (9, 4, 7, 5), (9, 4, 5, 6), (9, 4, 6, 8)],
    ],
}
# The triangles in which a plane cuts a tetrahedron, by how many of its sorted corners lie below; each as three edges.
CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
ALONG_A_CELL = 6  # points of a profile


@dataclass(frozen=True)
class Sampler:
    coordinates: list[Floats]  # of the columns, and of the rows
    regions: Ints  # at each sample; -1 outside the body
    matrix: "scipy.sparse.csr_array"  # from the nodes to the samples
    outlines: Floats  # the segments that bound the regions

    def __call__(self, nodal: Floats) -> Floats:
        # Beside a steep front a quadratic overshoots, to values that the run never reported.
        values = np.clip(self.matrix @ nodal, nodal.min(), nodal.max())
        return np.where(self.regions < 0, np.nan, values.reshape(self.regions.shape))


def _matrix(grid: SavedMesh, cells: Ints, barycentric: Floats, samples: Ints, count: int) -> "scipy.sparse.csr_array":
    """Return the matrix that interpolates from the nodes to `samples`, which must ascend."""
    nodes = grid.cells.shape[1]
    weights = shape_functions(barycentric, nodes)
    starts = np.zeros(count + 1, dtype=int)
    starts[samples + 1] = nodes
    return scipy.sparse.csr_array(
        (weights.ravel(), grid.cells[cells].ravel(), starts.cumsum()), shape=(count, len(grid.points))
    )


def _profile(grid: SavedMesh, window: Window) -> Sampler:
    ends = grid.points[grid.cells[:, :2], 0]
    cells = np.flatnonzero((ends.max(axis=1) > window.low) & (ends.min(axis=1) < window.high))
    cells = cells[np.argsort(ends[cells, 0] + ends[cells, 1])]
    along = np.linspace(0, 1, ALONG_A_CELL if len(cells) < 1000 else 2)
    share = np.where(ends[cells, :1] < ends[cells, 1:], along, 1 - along).ravel()
    cells = np.repeat(cells, len(along))
    matrix = _matrix(grid, cells, np.column_stack([1 - share, share]), np.arange(len(cells)), len(cells))
    places = ends[cells, 0] * (1 - share) + ends[cells, 1] * share
    return Sampler([places], grid.regions[cells], matrix, np.empty((0, 2, 2)))


def _crossings(corners: Floats, heights: Floats, edges: Ints) -> Floats:
    """Interpolate the values at the corners of simplices to the places on `edges` where the height is 0."""
    first, second = edges[..., 0], edges[..., 1]
    share = (heights[:, first] / (heights[:, first] - heights[:, second]))[..., None]
    return corners[:, first] * (1 - share) + corners[:, second] * share


def cut(corners: Floats, heights: Floats) -> tuple[Floats, Ints]:
    """Cut tetrahedra into triangles, or triangles into segments, at height 0. Also return each one's simplex."""
    order, size = np.argsort(heights, axis=1), heights.shape[1]
    corners, heights = np.take_along_axis(corners, order[..., None], 1), np.take_along_axis(heights, order, 1)
    below, parts, owners = (heights <= 0).sum(axis=1), [], []
    for count in range(1, size):
        chosen = np.flatnonzero(below == count)
        crossed = [(a, b) for a, b in combinations(range(size), 2) if a < count <= b]
        for edges in CUTS[count] if size == 4 else [crossed]:
            parts.append(_crossings(corners[chosen], heights[chosen], np.array(edges)))
            owners.append(chosen)
    return np.concatenate(parts), np.concatenate(owners)


def _ranges(first: Floats, last: Floats, limit: int) -> tuple[Ints, Ints]:
    """Return every integer below `limit` in each interval, preceded by the number of its interval."""
    slack = 1e-7  # so that rounding leaves no gap between neighbours
    start = np.ceil(first - slack).clip(0, limit).astype(int)
    stop = np.floor(last + slack).clip(-1, limit - 1).astype(int)
    return expanded_ranges(start, stop + 1)


def _rasterised(triangles: Floats, columns: int, rows: int) -> tuple[Ints, Ints, Floats]:
    """Return the pixels that triangles cover, the triangle at each, and the values interpolated there.

    Each corner holds its column, its row and then its values.
    """
    triangles = np.take_along_axis(triangles, np.argsort(triangles[..., 1], axis=1)[..., None], 1)
    owners, row = _ranges(triangles[:, 0, 1], triangles[:, 2, 1], rows)
    bottom, middle, top = triangles[owners].swapaxes(0, 1)

    def on_edge(start: Floats, end: Floats) -> Floats:
        share = (row - start[:, 1]) / np.maximum(end[:, 1] - start[:, 1], 1e-30)
        return start + (end - start) * share.clip(0, 1)[:, None]

    one = on_edge(bottom, top)
    other = np.where((row < middle[:, 1])[:, None], on_edge(bottom, middle), on_edge(middle, top))
    spans, column = _ranges(np.minimum(one[:, 0], other[:, 0]), np.maximum(one[:, 0], other[:, 0]), columns)
    winner = np.full(rows * columns, -1)
    winner[row[spans] * columns + column] = spans
    pixels = np.flatnonzero(winner >= 0)
    spans, step = winner[pixels], other - one
    share = ((pixels % columns - one[spans, 0]) / np.where(step[:, 0], step[:, 0], 1)[spans]).clip(0, 1)
    return pixels, owners[spans], one[spans, 2:] + share[:, None] * step[spans, 2:]


def _section(grid: SavedMesh, window: Window, shape: tuple[int, int]) -> Sampler:
    dim, flat, (rows, columns) = grid.points.shape[1], grid.points[:, window.axes], shape
    # A cell is left out only if all its nodes are beyond one side of the window, or on one side of the plane.
    sides = [*(flat < window.low).T, *(flat > window.high).T]
    if window.cut:
        heights = grid.points[:, window.cut[0]] - window.cut[1]
        sides += [heights <= 0, heights > 0]
    cells = np.flatnonzero(np.bitwise_and.reduce(np.packbits(sides, axis=0)[0][grid.cells], axis=1) == 0)
    local = np.array(PIECES[dim] if grid.cells.shape[1] > dim + 1 else [range(dim + 1)])
    nodes, cells = grid.cells[cells][:, local].reshape(-1, dim + 1), np.repeat(cells, len(local))
    reference = np.vstack([np.eye(dim + 1), np.eye(dim + 1)[np.array(EDGES[dim])].mean(axis=1)])
    pixel = (window.high - window.low) / [columns, rows]
    barycentric = np.tile(reference[local], (len(nodes) // len(local), 1, 1))
    corners = np.concatenate([(flat[nodes] - window.low) / pixel - 0.5, barycentric], axis=2)
    regions = grid.regions[cells]
    facets = np.vstack([nodes[:0, 1:], *(outer_facets(nodes[regions == region], dim) for region in np.unique(regions))])
    outlines = flat[facets]
    if window.cut:
        corners, owners = cut(corners, heights[nodes])
        cells, outlines = cells[owners], cut(outlines, heights[facets])[0]
    pixels, owners, barycentric = _rasterised(corners, columns, rows)
    picture = np.full(rows * columns, -1)
    picture[pixels] = grid.regions[cells[owners]]
    centres = [window.low[n] + pixel[n] * (np.arange(count) + 0.5) for n, count in enumerate((columns, rows))]
    return Sampler(
        centres, picture.reshape(shape), _matrix(grid, cells[owners], barycentric, pixels, picture.size), outlines
    )


def _mirrored(grid: SavedMesh, window: Window, shape: tuple[int, int]) -> Sampler:
    """Sample a section through the axis of a body of revolution."""
    radial = window.axes.index(0)
    low, counts, side = window.low.copy(), list(shape), 1 - radial
    low[radial], counts[side] = 0.0, shape[side] // 2
    half = _section(grid, replace(window, low=low), (counts[0], counts[1]))
    numbers = np.arange(half.regions.size).reshape(half.regions.shape)
    numbers = np.concatenate([np.flip(numbers, side), numbers], axis=side)
    coordinates = [
        np.concatenate([-places[::-1], places]) if n == radial else places for n, places in enumerate(half.coordinates)
    ]
    outlines = half.outlines[half.outlines[..., radial].max(axis=1) > 1e-9 * window.high[radial]]
    outlines = np.concatenate([outlines, outlines * np.where(np.arange(2) == radial, -1, 1)])
    return Sampler(coordinates, half.regions.ravel()[numbers], half.matrix[numbers.ravel()], outlines)


def sampler(grid: SavedMesh, window: Window, shape: tuple[int, int], revolved: bool) -> Sampler:
    """Return the sampler of a window whose `shape` is its numbers of rows and of columns."""
    if len(window.axes) == 1:
        return _profile(grid, window)
    return (_mirrored if revolved else _section)(grid, window, shape)
