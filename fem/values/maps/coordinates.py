"""Turn the coordinates that a file lists for each axis into a frame in metres."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem.values.maps.graded import GradedFrame
from fem.values.maps.placement import Placement
from fem.values.section import KeyProblem
from fem.values.units import LENGTH, conversion, is_unit
from meshes.arrays import Floats
from meshes.scans import Frame
from meshes.scans.gridded import Gridded, unevenness
from meshes.scans.scan import MILLIMETRE

EVEN = 0.01  # of a voxel: coordinates that are further from even ones are graded, and not just rounded
MISPLACED = 0.5  # of a voxel, from which an even spacing puts a value into the wrong one
LIKE_THE_BODY = 3.0  # a factor in width, small enough that centimetres are not taken for millimetres
SAME_SPACING = 0.01  # more than the rounding of a spacing that is typed


def _metres(path: Path, unit: str) -> float:
    try:
        return conversion(unit, LENGTH).scale
    except ValueError:
        raise ValueError(
            f'{path.name} has coordinates in "{unit}", which is no length; save it with m, cm, mm or um'
        ) from None


def _likely_unit(path: Path, array: Gridded, placement: Placement) -> str:
    """Return metres or millimetres, if one of them makes the map about as wide as the body."""
    widths = dict(placement.body_widths)
    width = max(float(np.ptp(np.asarray(axis.positions))) for axis in array.axes)
    body = max((widths.get(name, 0.0) for name in array.names), default=0.0)
    for unit, metres in (("m", 1.0), ("mm", MILLIMETRE)):
        if body / LIKE_THE_BODY < width * metres < body * LIKE_THE_BODY:
            return unit
    raise KeyProblem(
        "length_unit",
        f'missing, and {path.name} gives no unit for its coordinates, which span {width:.4g}; give one, such as "mm"',
    )


def in_metres(path: Path, array: Gridded, placement: Placement) -> tuple[list[Floats], list[str]]:
    """Return the positions along each axis, and a warning if their unit had to be inferred."""
    unit, warnings = placement.length_unit, []
    for stated in (axis.unit for axis in array.axes if axis.unit and is_unit(axis.unit)):
        if unit and not np.isclose(_metres(path, stated), _metres(path, unit), atol=0):
            raise KeyProblem("length_unit", f"{path.name} has its coordinates in {stated}; remove this key")
    if not unit and not all(axis.unit for axis in array.axes):
        unit = _likely_unit(path, array, placement)
        warnings.append(
            f"{path.name} gives no unit for its coordinates; they are taken to be in {unit}, which makes it about as "
            "wide as the body. Give length_unit to be sure"
        )
    units = [placement.length_unit or axis.unit or str(unit) for axis in array.axes]
    lines = [np.asarray(axis.positions) * _metres(path, unit) for axis, unit in zip(array.axes, units, strict=True)]
    return lines, warnings


def _centres_and_edges(path: Path, line: Floats, count: int) -> tuple[Floats, Floats]:
    steps = np.diff(line)
    if len(line) not in (count, count + 1) or not len(steps):
        raise ValueError(
            f"{path.name} has {len(line)} coordinates for an axis of {count} voxels; give origin and spacing"
        )
    if not (np.isfinite(line).all() and ((steps > 0).all() or (steps < 0).all())):
        raise ValueError(f"the coordinates of an axis of {path.name} neither rise nor fall throughout; sort them")
    middles = line[:-1] + steps / 2
    if len(line) > count:
        return middles, line
    return line, np.r_[line[0] - steps[0] / 2, middles, line[-1] + steps[-1] / 2]


def frame_of(
    path: Path, values: NDArray[Any], lines: list[Floats], origin: tuple[float, ...]
) -> tuple[NDArray[Any], Frame | GradedFrame]:
    """Return the values with every axis ascending, and their frame. An `origin` moves the first voxel there."""
    if len(origin) not in (0, values.ndim):
        raise KeyProblem("origin", f"give the {values.ndim} coordinates of the first voxel of {path.name}, or none")
    all_centres, all_edges = [], []
    for axis, line in enumerate(lines):
        centres, edges = _centres_and_edges(path, line, values.shape[axis])
        shift = origin[axis] - centres[0] if origin else 0.0
        if line[-1] < line[0]:
            values, centres, edges = np.flip(values, axis), centres[::-1], edges[::-1]
        all_centres.append(centres + shift)
        all_edges.append(edges + shift)
    graded = GradedFrame(tuple(all_centres), tuple(all_edges))
    if any(unevenness(line) > EVEN for line in lines):
        return values, graded
    steps = [np.abs(np.diff(line).mean()) for line in lines]
    return values, Frame(np.array([centres[0] for centres in all_centres]), np.diag(steps))


def against_keys(path: Path, array: Gridded, frame: Frame, placement: Placement) -> list[str]:
    """Refuse or warn where the case's origin and spacing contradict the file."""
    warnings = []
    for axis, spacing in zip(array.axes, frame.spacing, strict=True):
        in_file = axis.spacing
        if axis.positions is not None and len(axis.positions) > 1:
            if unevenness(axis.positions) > MISPLACED:
                raise KeyProblem(
                    "spacing", f"{path.name} has its own coordinates, which are graded; remove origin and spacing"
                )
            step, unit = float(np.diff(axis.positions).mean()), placement.length_unit or axis.unit
            if step < 0:
                warnings.append(
                    f"{axis.name} descends in {path.name}, but origin and spacing make it ascend, which mirrors the "
                    "map; remove them to use its own coordinates"
                )
            in_file = abs(step) * _metres(path, unit) if unit and is_unit(unit) else None
        if in_file and abs(spacing / in_file - 1) > SAME_SPACING:
            warnings.append(
                f"{path.name} has its own spacing of {in_file / MILLIMETRE:.4g} mm along {axis.name}, but is laid "
                f"with {spacing / MILLIMETRE:.4g} mm; remove spacing, unless that is meant"
            )
    return warnings
