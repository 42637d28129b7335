"""An array as a field solver stores it, with whatever its file says of each axis."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from meshes.scans.scan import METRES, SAME_PLACE, Scan

ORDER = "rxyz"  # in which a body's axes come
_ALIASES = {"rho": "r", "radius": "r", "radial": "r", "depth": "z"}
_ALIASES |= {"lateral": "x", "elevation": "y", "axial": "z", "lat": "x", "ele": "y", "ax": "z"}  # of a transducer
_ALIASES |= {f"{word}{number}": axis for word in ("axis", "points:", "points_") for number, axis in enumerate("xyz")}
_AXIS = re.compile(
    rf"(?i)(?:(?:pos|position|coord|coordinate|grid)[ _]?)?(?P<axis>[{ORDER}]|{'|'.join(_ALIASES)})"
    r"(?:[ _-]?(?:coord(?:inate)?s?|pos(?:ition)?|location|vec|axis|grid|edges|cent(?:re|er)s))?"
    r"(?:[ _]*[\[(](?P<bracketed>[^\])]*)[\])]|(?: in |, ?| ?/ ?|[ _])(?P<appended>[cmuµμn]?m))?"
)


def axis_called(name: str) -> tuple[str | None, str | None]:
    """Return the axis and the unit that a name such as `X`, `y_mm` or `z [cm]` gives, each if it gives one."""
    if not (match := _AXIS.fullmatch(name.strip())):
        return None, None
    axis, unit = match["axis"].lower(), match["bracketed"] or match["appended"]
    # A heading in capitals means no megametres.
    return _ALIASES.get(axis, axis), unit.lower() if unit and unit.lower() in METRES else unit


def shape_text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def unevenness(positions: Floats) -> float:
    """Return how far positions are from being evenly spaced, in mean steps."""
    if len(positions) < 3:
        return 0.0
    even, step = np.linspace(positions[0], positions[-1], len(positions), retstep=True)
    return float(np.abs(positions - even).max() / abs(step)) if step else np.inf


@dataclass(frozen=True, eq=False)
class Axis:
    name: str | None = None  # x, y, z or r, where the file tells
    positions: Floats | None = None  # of the voxels' centres; or of their edges, if there is one more
    unit: str | None = None  # of the positions
    spacing: float | None = None  # in metres, where the file gives that but no positions
    padding: int = 0  # the voxels at each end that are the solver's absorbing layer


@dataclass(frozen=True, eq=False)
class Gridded:
    values: NDArray[Any]
    axes: tuple[Axis, ...]  # one for each of the values' dimensions
    declared: bool = False  # whether the format ties the axes to the array, rather than their only lying beside it
    unit: str | None = None  # of the values
    doubts: tuple[str, ...] = ()  # of which axis is which, unless the case says
    unplaced: str | None = None  # why values of a volume are only a list, which serves at most along a line
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def bare(cls, values: NDArray[Any]) -> "Gridded":
        return cls(values, (Axis(),) * values.ndim)

    @property
    def names(self) -> tuple[str, ...]:
        """The axes' names, or none unless each has a different one."""
        names = tuple(axis.name for axis in self.axes if axis.name)
        return names if len(set(names)) == len(self.axes) else ()

    @property
    def has_positions(self) -> bool:
        return all(axis.positions is not None for axis in self.axes)

    @property
    def is_even(self) -> bool:
        """Whether any coordinates that it has ascend in equal steps."""
        lines = [axis.positions for axis in self.axes if axis.positions is not None]
        return all(unevenness(line) <= SAME_PLACE and line[-1] >= line[0] for line in lines)

    @property
    def spacing(self) -> Floats | None:
        return np.array([axis.spacing for axis in self.axes]) if all(axis.spacing for axis in self.axes) else None

    def renamed(self, names: tuple[str, ...]) -> "Gridded":
        """Name the axes anew. Coordinates that were only matched to them by their lengths go with their names."""
        if self.doubts and not self.declared and set(names) == set(self.names):
            moved = tuple(self.axes[self.names.index(name)] for name in names)
            if tuple(self.values.shape[self.names.index(name)] for name in names) == self.values.shape:
                return replace(self, axes=moved, doubts=())
        axes = tuple(replace(axis, name=name) for axis, name in zip(self.axes, names, strict=True))
        return replace(self, axes=axes, doubts=())

    def without(self, single_axes: list[int]) -> "Gridded":
        axes = tuple(axis for number, axis in enumerate(self.axes) if number not in single_axes)
        return replace(self, values=self.values.squeeze(tuple(single_axes)), axes=axes)

    def in_order(self, path: Path | None = None) -> "Gridded":
        """Put the axes in the order x, y, z. With a `path`, a note tells of any change."""
        order = np.argsort([ORDER.index(name) for name in self.names])
        if (order == np.arange(len(order))).all():
            return self
        ordered = replace(self, values=self.values.transpose(order), axes=tuple(self.axes[at] for at in order))
        if path is None:
            return ordered
        stored, read = ", ".join(self.names), ", ".join(ordered.names)
        note = f"{path.name} stores its axes in the order {stored}; they are read as {read}"
        return replace(ordered, notes=(*self.notes, note))

    def as_scan(self, path: Path) -> Scan:
        """Return the array as a segmentation, whose voxels are of one size and count from the first."""
        if not self.names:
            return Scan(self.values, notes=self.notes, warnings=self.warnings)
        ordered = self.in_order(path)
        spacing, warnings = ordered.spacing, ordered.warnings
        lines = [axis.positions for axis in ordered.axes if axis.positions is not None and len(axis.positions) > 1]
        if self.doubts and self.names != ordered.names:
            warnings += (
                f"{path.name} does not settle the order of its axes, which is taken as {', '.join(self.names)}; check "
                "where the regions lie, or save it as NIfTI or NRRD",
            )
        if not ordered.is_even:
            warnings += (
                f"the coordinates in {path.name} are uneven or descend, but an image's voxels are taken to be of one "
                "size and to ascend; resample it, and save it as NIfTI or NRRD",
            )
        elif len(lines) == len(ordered.axes) and all(axis.unit in METRES for axis in ordered.axes):
            spacing = np.array([np.diff(line).mean() for line in lines]) * [METRES[str(a.unit)] for a in ordered.axes]
        return Scan(ordered.values, spacing=spacing, notes=ordered.notes, warnings=warnings)
