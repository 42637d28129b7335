"""Fill the outlines that one structure has in one plane. Points that are filled are in pixels."""

from itertools import combinations, product

import numpy as np

from meshes.arrays import Floats, Mask

SAMPLES = 64  # along each side of an outline's box, to find how much of it another covers at any size of pixel
GRAZING = 0.02  # of an outline's area: a hole may stick out so far, as outlines are smoothed one by one
SAME_AREA = 1e-3  # relative; even a skin of 1 mm around a trunk has ten times this between its outlines


def odd_fill(outlines: list[Floats], shape: tuple[int, ...]) -> Mask:
    """Return the pixels whose centres an odd number of outlines enclose. A keyhole's two edges cancel."""
    starts, ends = np.concatenate(outlines), np.concatenate([np.roll(outline, -1, axis=0) for outline in outlines])
    lines = np.arange(shape[1])
    edge, line = np.nonzero((starts[:, 1:] <= lines) != (ends[:, 1:] <= lines))
    along = (line - starts[edge, 1]) / (ends[edge, 1] - starts[edge, 1])
    columns = np.ceil(starts[edge, 0] + along * (ends - starts)[edge, 0]).clip(0, shape[0]).astype(int)
    crossings = np.zeros((shape[0] + 1, shape[1]), dtype=bool)
    np.logical_xor.at(crossings, (columns, line), True)
    return np.logical_xor.accumulate(crossings[:-1], axis=0)


def nested_fill(outlines: list[Floats], shape: tuple[int, ...]) -> tuple[Mask, bool]:
    """Return the pixels within some outlines, and whether any two of them cross.

    An outline within another is a hole, and one within a hole is an island. Outlines that cross are joined, and one
    that is there twice counts once.
    """
    outlines = sorted(outlines, key=_area, reverse=True)
    boxes = list(map(_box, outlines))
    around: list[list[int]] = [[] for _ in outlines]
    copies, crossing = set(), False
    for large, small in combinations(range(len(outlines)), 2):
        if large in copies or not _meet(boxes[large], boxes[small]):
            continue
        share = _covered_share(outlines[small], outlines[large])
        if share < 1 - GRAZING:
            crossing |= share > GRAZING
        elif _area(outlines[small]) > (1 - SAME_AREA) * _area(outlines[large]):
            copies.add(small)
        else:
            around[small].append(large)
    kept = [index for index in range(len(outlines)) if index not in copies]
    if not crossing:
        return odd_fill([outlines[index] for index in kept], shape), False
    depths: dict[int, int] = {}
    for index in kept:
        depths[index] = 1 + max((depths[outer] for outer in around[index]), default=-1)
    inside = np.zeros(shape, dtype=bool)
    for outer in (index for index in kept if depths[index] % 2 == 0):
        piece = odd_fill([outlines[outer]], shape)
        for hole in (index for index in kept if outer in around[index] and depths[index] % 2):
            piece &= ~odd_fill([outlines[hole]], shape)
        inside |= piece
    return inside, True


def may_overlap(outlines: list[Floats], others: list[Floats]) -> bool:
    """Say whether the box around any outline meets that around any of the others, seen across their planes."""
    return any(_meet(box, other) for box, other in product(map(_box, outlines), map(_box, others)))


def _box(outline: Floats) -> tuple[float, ...]:
    return (*outline[:, :2].min(axis=0).tolist(), *outline[:, :2].max(axis=0).tolist())


def _area(outline: Floats) -> float:
    x, y = (outline - outline[0]).T
    return abs(float(x[:-1] @ y[1:] - x[1:] @ y[:-1])) / 2


def _meet(box: tuple[float, ...], other: tuple[float, ...]) -> bool:
    return box[0] < other[2] and other[0] < box[2] and box[1] < other[3] and other[1] < box[3]


def _covered_share(outline: Floats, cover: Floats) -> float:
    """Measure the share of an outline's area that lies within another."""
    low, size = outline.min(axis=0), np.ptp(outline, axis=0)
    if not size.all():
        return 0.0
    inside, covered = (odd_fill([(points - low) / size * SAMPLES - 0.5], (SAMPLES,) * 2) for points in (outline, cover))
    return float(covered[inside].mean()) if inside.any() else 0.0
