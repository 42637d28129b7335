"""The HDF5 files of k-Wave's C++ and CUDA programs, which store every array as [z, y, x]."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.scans.gridded import Axis, Gridded, shape_text
from meshes.scans.guards import refuse_if_huge
from meshes.scans.netcdf import text_of

AXES = "zyx"
SENSORS = "sensor_mask_index"
NO_AMPLITUDES = {"p_rms": "holds RMS values, which give half the heat", "p_final": "holds the wave at one instant"}


def wrote(file: Any, dataset: Any) -> bool:
    """Tell k-Wave's files by their attributes, or by the three dimensions that it gives even a single number."""
    author = (text_of(file.attrs.get("created_by")) or "").lower()
    return (
        any(name in author for name in ("k-wave", "kwave", "kspacefirstorder"))
        or {"domain_type", "data_type"} <= set(dataset.attrs)
        or (text_of(file.attrs.get("file_type")) in ("input", "output") and "Nx" in file)
        or all(getattr(file.get(f"N{axis}"), "shape", None) == (1, 1, 1) for axis in AXES)
    )


def _numbers(file: Any, pattern: str) -> list[float]:
    """Return a number for each axis, or 0 for one that the file lacks."""
    names = [pattern.format(axis) for axis in AXES]
    return [float(np.ravel(file[name][()])[0]) if name in file else 0.0 for name in names]


def gridded(path: Path, file: Any, name: str, values: NDArray[Any]) -> Gridded:
    whole = tuple(int(count) for count in _numbers(file, "N{}"))
    padding = [int(size) * (count > 1) for size, count in zip(_numbers(file, "pml_{}_size"), whole, strict=True)]
    quantity, warnings = name.split("/")[0], []
    if quantity == "p":
        raise GeometryError(f'"{name}" in {path.name} holds series in time; record p_max or p_max_all, and give that')
    if quantity in NO_AMPLITUDES:
        warnings.append(f'"{name}" in {path.name} {NO_AMPLITUDES[quantity]}; for amplitudes, give p_max or p_max_all')
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    if values.shape[:-3] == (1,):
        values = values[0]
    if values.ndim > 3:
        return Gridded.bare(values)
    if values.shape[:2] == (1, 1) and values.shape != whole and "/" not in name:
        if (at_sensors := _from_sensors(path, file, values.ravel(), whole, padding)) is None:
            unplaced = (
                f'"{name}" in {path.name} is a list of {values.size} sensor points, and the file does not say where '
                "they are; run k-Wave with --copy_sensor_mask, or record p_max_all"
            )
            return replace(Gridded.bare(values), unplaced=unplaced, warnings=tuple(warnings))
        values, remarks = at_sensors
        warnings += remarks
    axes = tuple(
        Axis(axis, spacing=spacing or None, padding=size * (values.shape == whole))
        for axis, spacing, size in zip(AXES, _numbers(file, "d{}"), padding, strict=True)
    )
    return Gridded(values, axes, declared=True, warnings=tuple(warnings))


def _from_sensors(
    path: Path, file: Any, values: NDArray[Any], whole: tuple[int, ...], padding: list[int]
) -> tuple[NDArray[Any], list[str]] | None:
    """Return the box of voxels that a list of sensor points spans, with any warning."""
    if SENSORS not in file or file[SENSORS].size != len(values) or not all(whole):
        inner = tuple(count - 2 * size for count, size in zip(whole, padding, strict=True))
        return next(((values.reshape(shape), []) for shape in (whole, inner) if math.prod(shape) == len(values)), None)
    # The indices are MATLAB's, which count from 1.
    voxels = np.array(np.unravel_index(np.ravel(file[SENSORS][()]).astype(np.int64) - 1, whole))
    voxels -= voxels.min(axis=1, keepdims=True)
    shape = tuple((voxels.max(axis=1) + 1).tolist())
    refuse_if_huge(path, shape)
    box = np.zeros(shape, dtype=values.dtype)
    box[tuple(voxels)] = values
    warning = (
        f"the sensor points of {path.name} fill {len(values) / box.size:.0%} of their box of "
        f"{shape_text(shape[::-1])} voxels, and the rest is taken as 0; record p_max_all to have all the heat"
    )
    return box, [warning] * (len(values) < box.size)
