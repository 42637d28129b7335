"""netCDF's conventions for dimensions and packed values, and its classic format. Its version 4 is HDF5."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.scans.archive import chosen
from meshes.scans.gridded import Axis, Gridded, axis_called
from meshes.scans.guards import reading, real, refuse_if_huge

UNWRITTEN = 9.969209968386869e36  # what netCDF leaves in a float that was never written
NOT_IN_SPACE = ("t", "time", "f", "freq", "frequency", "focal_point_index")  # names of dimensions

Attributes = Mapping[str, Any]


def text_of(attribute: Any) -> str | None:
    """Return an attribute's text, which may be stored as bytes or as an array of one."""
    item = np.ravel(attribute)[0] if np.size(attribute) == 1 else None
    text = item.decode(errors="replace") if isinstance(item, bytes) else item
    return (str(text).strip() or None) if isinstance(text, str) else None


def unit_in(attributes: Attributes) -> str | None:
    return text_of(attributes.get("units")) or text_of(attributes.get("unit"))


def unpacked(values: NDArray[Any], attributes: Attributes, mask: bool = True) -> NDArray[Any]:
    """Scale packed values. With `mask`, those that are marked as missing become NaN."""
    marks = [mark for key in ("_FillValue", "missing_value") for mark in np.ravel(attributes.get(key, []))]
    marks += [UNWRITTEN] * (values.dtype.kind == "f" and values.itemsize >= 4)
    # A 0 is kept, as it is the right value wherever a power is missing.
    marks = [mark for mark in marks if mask and isinstance(mark, float | np.number) and mark]
    missing = np.isin(values, np.array(marks).astype(values.dtype))
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * float(np.ravel(attributes.get("scale_factor", 1))[0])
        values += np.ravel(attributes.get("add_offset", 0))[0]
    return np.where(missing, np.nan, values) if missing.any() else values


def axis_of(dimension: str, positions: NDArray[Any] | None, attributes: Attributes) -> Axis:
    name, unit = axis_called(dimension)
    name = axis_called(text_of(attributes.get("axis")) or "")[0] or name
    if positions is None or positions.dtype.kind not in "iuf":
        return Axis(name)
    return Axis(name, unpacked(positions, attributes).astype(float), unit_in(attributes) or unit)


def over_dimensions(path: Path, values: NDArray[Any], axes: list[tuple[str, Axis]], unit: str | None) -> Gridded:
    """Return a variable with an axis for each named dimension, but for a single time, frequency or the like."""
    single = []
    for number, ((dimension, axis), count) in enumerate(zip(axes, values.shape, strict=True)):
        is_other = dimension.lower() in NOT_IN_SPACE
        if count > 1 and is_other:
            raise GeometryError(f'{path.name} holds {count} volumes along "{dimension}"; save the one that is meant')
        if count == 1 and not axis.name and (is_other or values.ndim > 3):
            single.append(number)
    found = Gridded(values, tuple(axis for _, axis in axes), True, unit).without(single)
    if found.names or found.values.ndim > 3:
        return found
    kept = [name for number, (name, _) in enumerate(axes) if number not in single]
    if names := _differing_letters(kept):
        return found.renamed(names)
    dimensions = ", ".join(f'"{name}"' for name in kept)
    # Those that have no name of an axis take the names that are left.
    left = (name for name in "xyz" if name not in [axis.name for axis in found.axes])
    names = tuple(axis.name or next(left) for axis in found.axes)
    doubt = f"the dimensions {dimensions} of {path.name} are taken for {', '.join(names)}; give axes to be sure"
    return replace(found.renamed(names), doubts=(doubt,))


def _differing_letters(dimensions: list[str]) -> tuple[str, ...]:
    """Return the axes of dimensions whose names differ only in an x, y or z, as nz, ny and nx do."""
    if len(set(map(len, dimensions))) != 1:
        return ()
    differing = [letters for letters in zip(*map(str.lower, dimensions), strict=True) if len(set(letters)) > 1]
    return differing[0] if len(differing) == 1 and len(set(differing[0]) & set("xyz")) == len(dimensions) else ()


def is_classic(path: Path) -> bool:
    with reading(path, "netCDF"), path.open("rb") as file:
        return file.read(3) == b"CDF"


def gridded(path: Path, array: str | None) -> Gridded:
    """Read a variable of a classic file."""
    from scipy.io import netcdf_file

    with reading(path, "classic netCDF (save CDF-5 as netCDF-4)"), netcdf_file(path, mmap=False) as file:
        variables = file.variables
        shapes = {
            name: variable.shape
            for name, variable in variables.items()
            if variable.data.dtype.kind in "iuf" and (name not in file.dimensions or name == array)
        }
        variable = variables[chosen(path, shapes, array)]
        refuse_if_huge(path, variable.shape)
        axes = [
            (name, axis_of(name, variables[name].data, vars(variables[name])))
            if name in variables
            else (name, axis_of(name, None, {}))
            for name in variable.dimensions
        ]
        return over_dimensions(path, unpacked(real(path, variable.data), vars(variable)), axes, unit_in(vars(variable)))
