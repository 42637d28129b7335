"""What every kind of `[geometry]` does for its case."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from fem.case.geometry.needles import Needle
from fem.values.maps.keys import MapSetting
from fem.values.section import Section
from fem.values.tree import Value
from meshes.bodies.anatomy import Anatomy
from meshes.scans import System


@dataclass(frozen=True)
class BodyRequest:
    """What the rest of a case says that may shape its body."""

    refine: float
    size: float | None
    tolerance: float | None
    max_cells: float
    tissues: list[str]  # the names of the case's tables


class Built(NamedTuple):
    body: Anatomy
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


class GeometrySection(Section):
    has_retina: ClassVar[bool] = False
    depths_from: ClassVar[tuple[str, ...]] = ()  # the layers below whose face depths count, if not the surface

    def build(self, request: BodyRequest) -> Built:
        """Make the body, with the notes and warnings about it."""
        raise NotImplementedError

    def map_setting(self) -> MapSetting:
        """Return what maps are laid in. It is asked for before the rest of the case is read."""
        return MapSetting(self.case_frame)

    def function_mesh(self) -> tuple[Any, tuple[str, ...]]:
        """Return the DOLFINx mesh that the user's functions must lie on, if there is one, and its axes."""
        return None, ()

    @property
    def is_spherical(self) -> bool:
        """Whether `r` is measured from a point, and not from an axis."""
        return getattr(self, "kind", None) == "sphere"

    @property
    def case_frame(self) -> System:
        """The frame of the case's points, into which maps and markups are turned."""
        return "ras"

    @property
    def declares_frame(self) -> bool:
        """Whether the case or its mesh says that the axes are anatomical directions."""
        return False

    @property
    def needles(self) -> dict[str, Needle]:
        """The needles and cryoprobes, by their keys."""
        return {}

    @property
    def picked(self) -> dict[str, Value]:
        """The formulas that pick boundaries, by their names."""
        return {}

    @property
    def paths(self) -> list[Path]:
        """The files or folders that its `path` names."""
        return []

    @property
    def backdrop(self) -> Path | None:
        """The grey scan that the report draws the results over."""
        return None
