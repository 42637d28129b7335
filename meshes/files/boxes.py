"""Find which boxes meet, among very many of any size and shape."""

from collections.abc import Iterator

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.cells.ordering import nearby_together

Boxes = tuple[Floats, Floats]  # the lowest and the highest corners, each with one row for each axis
_BATCH = 200_000  # pairs that are tested at once, which bounds the memory


def around(points: Floats, simplices: Ints) -> Boxes:
    ends = [
        (coordinates.min(axis=0), coordinates.max(axis=0)) for coordinates in (axis[simplices.T] for axis in points.T)
    ]
    return np.array([low for low, _ in ends]), np.array([high for _, high in ends])


def meeting(few: Boxes, many: Boxes) -> Iterator[tuple[Ints, Ints]]:
    """Yield the pairs of boxes that meet, in batches of indices into `few` and into `many`."""
    order, levels = _tree(*few)
    count = many[0].shape[1]
    waiting = [(0, np.zeros(count, dtype=np.int64), np.arange(count))]
    while waiting:
        depth, nodes, asked = waiting.pop()
        if len(asked) > _BATCH:
            waiting.append((depth, nodes[_BATCH:], asked[_BATCH:]))
            nodes, asked = nodes[:_BATCH], asked[:_BATCH]
        for low, high, other_low, other_high in zip(*levels[depth], *many, strict=True):
            meet = (low[nodes] <= other_high[asked]) & (other_low[asked] <= high[nodes])
            nodes, asked = nodes[meet], asked[meet]
        if not len(asked):
            continue
        if depth == len(levels) - 1:
            yield order[nodes], asked
        else:
            waiting.append((depth + 1, np.concatenate([2 * nodes, 2 * nodes + 1]), np.tile(asked, 2)))


def _tree(low: Floats, high: Floats) -> tuple[Ints, list[Boxes]]:
    """Return the leaves' order, and each level's boxes from the root. Node n holds the next level's 2n and 2n + 1."""
    count = low.shape[1]
    depth = max(count - 1, 0).bit_length()
    # Repeats fill the tree up to a power of two, and are then emptied.
    source = np.arange(2**depth) * count // 2**depth
    slots = nearby_together((low + high).T[source])
    order, repeat = source[slots], (np.diff(source, prepend=-1) == 0)[slots]
    levels = [(np.where(repeat, np.inf, low[:, order]), np.where(repeat, -np.inf, high[:, order]))]
    for _ in range(depth):
        low, high = levels[0]
        levels.insert(0, (np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2])))
    return order, levels
