"""A place of any shape, given by faces, edges or vertices of a mesh."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from meshes.arrays import Floats, Ints, Mask
from meshes.cells.locate import shape_functions
from meshes.sizing.zones import Place

ALIKE = 1.25  # the ratio of the sizes within one zone
MOST_PIECES = 20_000  # into which a place is cut for a size field: ten times what a zone can afford
HALVINGS = 3  # of a face, into pieces that the edge of a condition crosses about straight
BISECTIONS = 12  # of a piece's edge, which place the crossing to within 10⁻⁴ of the face

type Condition = Callable[[Floats], Mask]  # says which of some points meet it


def measures(corners: Floats) -> Floats:
    """Return the length, area or volume of each straight simplex, in a space of any dimension."""
    edges = np.diff(corners, axis=1)
    return np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2)).clip(0)) / math.factorial(edges.shape[1])


@dataclass(frozen=True, kw_only=True)
class Facets(Place):
    """Straight or quadratic simplices. As a plain `Place` it is the box around them."""

    nodes: Floats = field(repr=False)  # by simplex, node and axis
    dim: int  # of the simplices themselves
    regions: tuple[str, ...] = ()  # that they touch

    @classmethod
    def of(cls, nodes: Floats, dim: int, regions: tuple[str, ...] = ()) -> "Facets":
        return cls(nodes.min(axis=(0, 1)), nodes.max(axis=(0, 1)), nodes=nodes, dim=dim, regions=regions)

    @classmethod
    def by_size(cls, nodes: Floats, dim: int, sizes: Floats) -> Iterator[tuple["Facets", float]]:
        """Group simplices that each ask for a size into a few places, each with one size."""
        steps = np.rint(np.log(sizes) / np.log(ALIKE))
        for step in np.unique(steps):
            yield cls.of(nodes[steps == step], dim), float(ALIKE**step)

    @property
    def width(self) -> float:
        """The longest side of its box."""
        return float((self.high - self.low).max())

    @property
    def measure(self) -> float:
        """Its length or area, or the number of its points."""
        return float(measures(self.nodes[:, : self.dim + 1]).sum())

    def cell_count(self, size: float) -> float:
        length = 0.0 if self.sweep is None else float(np.linalg.norm(self.sweep))
        return (1 + self.measure / size**self.dim if self.dim else 1.0) * (1 + length / size)

    def balls(self, size: float, wanted: Callable[[Floats, Floats], Mask] | None = None) -> tuple[Floats, Floats]:
        """Return the centres and radii of balls that cover it, each about `size` across or less.

        Simplices are bisected at their longest edge. `wanted` is given balls, and says which to go on with.
        """
        if not self.dim:
            return self.nodes[:, 0], np.zeros(len(self.nodes))
        if wanted is None:
            size = max(size, (self.measure / MOST_PIECES) ** (1 / self.dim))
        ends = np.array(list(combinations(range(self.dim + 1), 2)))
        parents, count = np.arange(len(self.nodes)), self.nodes.shape[1]
        pieces: Floats = np.tile(np.eye(self.dim + 1), (len(parents), 1, 1))  # their corners' barycentric coordinates
        centres, radii = [], []
        while len(parents):
            corners = shape_functions(pieces, count) @ self.nodes[parents]
            centre = (shape_functions(pieces.mean(axis=1, keepdims=True), count) @ self.nodes[parents])[:, 0]
            radius = np.linalg.norm(corners - centre[:, None], axis=2).max(axis=1)
            lengths = np.linalg.norm(corners[:, ends[:, 0]] - corners[:, ends[:, 1]], axis=2)
            kept = np.ones(len(parents), dtype=bool) if wanted is None else wanted(centre, radius)
            large = lengths.max(axis=1) > size
            centres.append(centre[kept & ~large])
            radii.append(radius[kept & ~large])
            cut = kept & large
            pieces, parents = _bisected(pieces[cut], ends[lengths[cut].argmax(axis=1)]), np.tile(parents[cut], 2)
        return np.concatenate(centres), np.concatenate(radii)

    def edge_of(self, condition: Condition) -> "Facets | None":
        """Return the segments (on lines, the points) at which a condition on these faces begins to hold, if any."""
        ends = np.array(list(combinations(range(self.dim + 1), 2)))
        pieces: Floats = np.eye(self.dim + 1)[None]
        for _ in range(HALVINGS * self.dim):
            lengths = np.linalg.norm(np.diff(pieces[:, ends], axis=2)[:, :, 0], axis=2)
            pieces = _bisected(pieces, ends[lengths.argmax(axis=1)])
        count, axes = self.nodes.shape[1:]
        sides = (shape_functions(pieces, count) @ self.nodes[:, None])[:, :, ends].reshape(-1, 2, axes)
        met = condition(sides.reshape(-1, axes)).reshape(-1, 2)
        # The edge crosses two sides of a triangle or none, so each pair of crossings is a segment.
        if not (crossed := met[:, 0] != met[:, 1]).any():
            return None
        sides, first_meets = sides[crossed], met[crossed, 0]
        for _ in range(BISECTIONS):
            middles = sides.mean(axis=1)
            sides[np.arange(len(sides)), (condition(middles) != first_meets).astype(int)] = middles
        return Facets.of(sides.mean(axis=1).reshape(-1, self.dim, axes), self.dim - 1)


def _bisected(simplices: Floats, edges: Ints) -> Floats:
    """Return one half of each simplex, and then the other half of each."""
    rows, halves = np.arange(len(simplices)), [simplices.copy(), simplices.copy()]
    middles = simplices[rows[:, None], edges].mean(axis=1)
    for half, end in zip(halves, edges.T, strict=True):
        half[rows, end] = middles
    return np.concatenate(halves)
