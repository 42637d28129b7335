"""What a case and its measures need to know of a body, be it built in, a mesh file or an image."""

from collections.abc import Sequence
from typing import Protocol

from meshes.arrays import Floats, Ints
from meshes.bodies.solids import Solid


class Anatomy(Protocol):
    @property
    def axes(self) -> tuple[str, ...]: ...

    @property
    def dim(self) -> int: ...

    @property
    def regions(self) -> list[str]: ...

    @property
    def boundaries(self) -> list[str]: ...

    @property
    def tumors(self) -> tuple[tuple[str, Solid], ...]: ...

    @property
    def solids(self) -> list[Solid]:
        """The tumors and holes that the case placed in it."""

    @property
    def size(self) -> float:
        """The longest side of its box."""

    @property
    def has_fixed_cells(self) -> bool:
        """Whether it comes with its mesh, so that the physics cannot choose the sizes of the cells."""

    def bounds(self) -> tuple[Floats, Floats]: ...

    def region_at(self, points: Floats, slack: float = 0.0) -> Ints:
        """The index into `regions` at each point, or -1 further than `slack` outside the body."""

    def depth(self, points: Floats, regions: Sequence[str] | None) -> Floats | None:
        """Below the surface, or `None` where the body does not say which face that is."""
