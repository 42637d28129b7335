"""A file of several named arrays, in which the coordinates of an array's axes may lie beside it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.scans.gridded import ORDER, Axis, Gridded, axis_called, shape_text
from meshes.scans.points import on_grid

MOST_LISTED = 12  # arrays in a message
SIM4LIFE = "Snapshot0"  # its name for a field, beside which Axis0, Axis1 and Axis2 are in metres


def _parts(name: str) -> list[str]:
    """Split an array's name, which MATLAB joins with dots and HDF5 with slashes."""
    return name.strip("/").replace(".", "/").split("/")


def chosen(path: Path, shapes: Mapping[str, tuple[int, ...]], array: str | None) -> str:
    """Return the array that is named, or the only one that is more than a single number and is no axis."""
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    fields = [name for name in arrays if not axis_called(_parts(name)[-1])[0]] or arrays
    if array is None and len(fields) == 1:
        return fields[0]
    for name in shapes:
        if array is not None and _parts(name) == _parts(array):
            return name
    if not arrays:
        raise GeometryError(f"{path.name} holds no array of numbers; save one in it")
    arrays.sort(key=lambda name: name not in fields)
    listed = ", ".join(f'"{name}" ({shape_text(shapes[name])})' for name in arrays[:MOST_LISTED])
    fault = "holds several arrays" if array is None else f'holds no array "{array}"'
    raise GeometryError(f"{path.name} {fault}; give array, one of {listed}{', …' * (len(arrays) > MOST_LISTED)}")


@dataclass(frozen=True)
class Archive:
    path: Path
    shapes: Mapping[str, tuple[int, ...]]
    load: Callable[[str], NDArray[Any]]
    unit_of: Callable[[str], str | None] = lambda _: None

    def with_coordinates(self, name: str) -> Gridded:
        """Return an array with the coordinates that fit it: a list for each axis, or a position for each value."""
        values = self.load(name)
        axes = [axis for other in self._beside(name) if (axis := self._axis(other, values.shape))]
        alike = [axis for axis in axes if np.asarray(axis.positions).shape == values.shape]
        lists = [
            replace(axis, positions=np.asarray(axis.positions).ravel())
            for axis in axes
            if _is_list(np.asarray(axis.positions).shape)
        ]
        if not _is_list(values.shape):
            if name == SIM4LIFE and values.ndim == 2 and len(lists) == 3:
                raise GeometryError(f"{self.path.name} holds a vector field; export a scalar one, such as the SAR")
            found = _of_meshgrid(values, alike) or self._of_lists(values, lists)
        elif len(alike) > 1:
            found = self._of_points(values, alike)
        else:
            found = self._of_column(values, lists)
        return replace(found or Gridded.bare(values), unit=self.unit_of(name))

    def _beside(self, name: str) -> list[str]:
        """Return the arrays that are named as axes, in the order x, y, z, from the array's group or the only other."""
        groups: dict[tuple[str, ...], dict[str, str]] = {}
        for other in self.shapes:
            *group, leaf = _parts(other)
            if other != name and (axis := axis_called(leaf)[0]):
                groups.setdefault(tuple(group), {}).setdefault(axis, other)
        only = next(iter(groups.values())) if len(groups) == 1 else {}
        found = groups.get(tuple(_parts(name)[:-1]), only)
        return [found[axis] for axis in ORDER if axis in found and not (axis == "r" and "x" in found)]

    def _axis(self, name: str, fields_shape: tuple[int, ...]) -> Axis | None:
        """Read an array as coordinates, unless its shape or its type shows that it holds none."""
        shape, leaf = self.shapes[name], _parts(name)[-1]
        if math.prod(shape) < 2 or not (_is_list(shape) or shape == fields_shape):
            return None
        try:
            positions = self.load(name).astype(float)
        except GeometryError:
            return None
        axis, unit = axis_called(leaf)
        by_sim4life = "m" if leaf.startswith("Axis") and SIM4LIFE in self.shapes else None
        return Axis(axis, positions, self.unit_of(name) or unit or by_sim4life)

    def _of_points(self, values: NDArray[Any], axes: list[Axis]) -> Gridded | None:
        try:
            return replace(on_grid(self.path, values.ravel(), axes), declared=False)
        except GeometryError:  # they were not its coordinates, or are of no use
            return None

    def _of_column(self, values: NDArray[Any], axes: list[Axis]) -> Gridded | None:
        """Fold a single column, in which the first axis runs fastest, as in MATLAB and Sim4Life."""
        shape = next((shape for shape in _shapes_of(axes) if axes and math.prod(shape) == values.size), None)
        if shape is None:
            return None
        if len(axes) == 1:
            return Gridded(values, tuple(axes[0] if count > 1 else Axis() for count in values.shape))
        is_known = SIM4LIFE in self.shapes
        doubt = (
            f"{self.path.name} holds one column, in which {axes[0].name} is taken to run fastest; check that it does"
        )
        return Gridded(values.reshape(shape, order="F"), tuple(axes), is_known, warnings=() if is_known else (doubt,))

    def _of_lists(self, values: NDArray[Any], axes: list[Axis]) -> Gridded | None:
        """Give each dimension the list of its length. Of the orders that fit, the usual and its reverse come first."""
        usual = tuple(range(len(axes)))
        orders = [
            order
            for shape in _shapes_of(axes)
            for order in dict.fromkeys([usual, usual[::-1], *permutations(usual)])
            if tuple(shape[at] for at in order) == values.shape
        ]
        if not orders:
            return None
        found = Gridded(values, tuple(axes[at] for at in orders[0]))
        doubt = (
            f"{self.path.name} has axes of equal length, which are taken in the order {', '.join(found.names)}; "
            "MATLAB's meshgrid swaps the first two and its h5write reverses all, so give axes to be sure"
        )
        return replace(found, doubts=(doubt,) * (len(orders) > 1))


def _shapes_of(axes: list[Axis]) -> list[tuple[int, ...]]:
    """Return the shape of the grid if the coordinates are the centres of its voxels, and if they are their edges."""
    return [tuple(len(np.asarray(axis.positions)) - extra for axis in axes) for extra in (0, 1)]


def _is_list(shape: tuple[int, ...]) -> bool:
    return sum(count > 1 for count in shape) <= 1


def _of_meshgrid(values: NDArray[Any], axes: list[Axis]) -> Gridded | None:
    """Find the axes from coordinates that have the array's shape, and each change along one of its dimensions."""
    found = [Axis()] * values.ndim
    for axis in axes:
        positions = np.asarray(axis.positions)
        changing = [dimension for dimension in range(values.ndim) if np.ptp(positions, axis=dimension).any()]
        if len(changing) == 1:
            line = np.moveaxis(positions, changing[0], -1)[(0,) * (values.ndim - 1)]
            found[changing[0]] = replace(axis, positions=line.copy())
    gridded = Gridded(values, tuple(found))
    return gridded if gridded.names else None
