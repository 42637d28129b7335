"""A mesh as a file holds it, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.errors import GeometryError

# Each shape's dimension and its number of corners, which come first among its nodes.
SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


@dataclass
class ElementBlock:
    """Elements of one shape. Quadratic simplices are in VTK's node order."""

    shape: str
    nodes: Ints  # rows of `Elements.points`
    groups: dict[str, Ints] = field(default_factory=dict)  # the rows of `nodes` in each
    kind: str = ""  # the format's own name for them

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise GeometryError(f'it has "{self.shape}" cells; use {", ".join(list(SHAPES)[1:])} cells')

    @property
    def dim(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> Ints:
        return self.nodes[:, : SHAPES[self.shape][1]]

    def label(self, labels: Ints, least: int, names: dict[int, str] | None = None) -> None:
        """Put each element in the group of its number. Numbers below `least` stand for none."""
        for label in np.unique(labels[labels >= least]).tolist():
            name = (names or {}).get(label) or str(label)
            self.groups[name] = np.append(self.groups.get(name, labels[:0]), np.flatnonzero(labels == label))


@dataclass
class Elements:
    points: Floats
    blocks: list[ElementBlock]
    node_sets: dict[str, Ints] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)  # that it includes
    revolved: bool = False  # whether its elements are those of a body of revolution
    missed_volume: float = 0.0  # the share of a curved part that they miss, where the file has its true shape


def refuse_above_limit(count: float, limit: float) -> None:
    if count > limit:
        raise GeometryError(
            f"the mesh would have about {count:.2g} cells, above the limit of {limit:.2g}; "
            "use a coarser one, or raise limits.cells"
        )
