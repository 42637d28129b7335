"""Join the files of a segmentation on one grid: a folder of masks, or several files that lie on top of each other."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # which loads ndimage only once it is used
from numpy.typing import NDArray

from meshes.arrays import Floats, Ints, Mask
from meshes.errors import GeometryError
from meshes.scans.guards import refuse_if_huge
from meshes.scans.scan import MILLIMETRE, SAME_PLACE, WHOLE, Frame, Scan, Segment, corners, overlay

MOST_LABELS = 1000  # in one file; an image of greys has more values, and no atlas has
OFF_TIE = 1e-6  # of a voxel, so that rounding does not decide for a sample on the face between two


@dataclass(frozen=True)
class Layer:
    """One file, cut down to the box around its segments so that a hundred of them fit in memory."""

    path: Path
    scan: Scan  # with the values in that box, but the frame of the whole file
    shape: tuple[int, ...]  # of the whole file
    corner: Ints  # of that box

    @classmethod
    def of(cls, path: Path, scan: Scan, name: str, precedence: int, in_folder: bool) -> "Layer":
        """Give the file segments, if it has none: a mask is called `name`, and several labels `name:1` and so on."""
        values = scan.values if scan.clear is None else np.where(scan.clear, 0, scan.values)
        box = _box(values)
        values = _whole_numbers(path, values[box], scan.rounding)
        found = _labels(values)
        segments = list(scan.segments)
        unnamed = sorted(found - {value for segment in segments for value in segment.values})
        if (in_folder and len(unnamed) > 1) or len(unnamed) > MOST_LABELS:
            remedy = "move it out of the folder, or give path as a list of files" if in_folder else "leave it out"
            raise GeometryError(f"{path.name} is no mask, as it holds {len(found)} values besides 0; {remedy}")
        if not segments and len(unnamed) <= 1:
            # Masks all hold 1, which therefore picks out none in a folder.
            segments = [Segment(None if in_folder or not unnamed else unnamed[0], name, frozenset(unnamed))]
        else:
            segments += [Segment(value, f"{name}:{value}", frozenset([value]), named=False) for value in unnamed]
        stacked = tuple(replace(segment, precedence=precedence) for segment in segments)
        cut = replace(scan, values=values, clear=None, segments=stacked)
        return cls(path, cut, scan.values.shape, np.array([side.start for side in box]))


def _box(values: NDArray[Any]) -> tuple[slice, ...]:
    """Find the box around all that is not 0. The slowest axis goes first, as that reads the memory in order."""
    box = [slice(0, 0)] * values.ndim
    for axis in np.argsort(-np.abs(values.strides)).tolist():
        used = np.flatnonzero(values.any(axis=tuple(other for other in range(values.ndim) if other != axis)))
        if not used.size:
            break
        box[axis] = slice(int(used[0]), int(used[-1]) + 1)
        values = values[(slice(None),) * axis + (box[axis],)]
    return tuple(box)


def _whole_numbers(path: Path, values: NDArray[Any], rounding: float) -> NDArray[Any]:
    """Return a copy in the smallest type of integer, so that the file's whole array can be freed."""
    if values.dtype.kind == "f":
        whole = np.rint(values)
        if rounding >= 0.5 or not (np.abs(values - whole) <= rounding + WHOLE).all():
            raise GeometryError(
                f"{path.name} holds values that are not whole numbers; threshold it, or if it was interpolated, "
                "save it again as integers with nearest-neighbour sampling"
            )
        values = whole
    ends = (int(values.min(initial=0)), int(values.max(initial=0)))
    return values.astype(np.result_type(*map(np.min_scalar_type, ends)))


def _labels(values: NDArray[Any]) -> set[int]:
    """List the values besides 0, by looking only where they change."""
    flat = values.ravel(order="K")
    return {*flat[:1].tolist(), *np.unique(flat[1:][flat[1:] != flat[:-1]]).tolist()} - {0}


def joined(layers: list[Layer]) -> Scan:
    """Make one scan of several files. Which segment wins where they overlap is left to its `precedence`."""
    base = _base(layers)
    frames = [layer.scan.frame or _by_index(layer) for layer in layers]
    base_frame = frames[[layer is base for layer in layers].index(True)]
    # A voxel of the grid is needed if its centre lies within any file.
    reached = np.concatenate(
        [base_frame.indices(_outer_corners(frame, layer.shape)) for frame, layer in zip(frames, layers, strict=True)]
    )
    first, last = np.ceil(reached.min(axis=0) - SAME_PLACE), np.floor(reached.max(axis=0) + SAME_PLACE)
    grid, shape = Frame(base_frame.points(first), base_frame.steps), tuple(int(count) for count in last - first + 1)
    refuse_if_huge(Path(f"the grid that covers {base.path.name} and the other files"), shape)
    given = [segment for layer in layers for segment in layer.scan.segments]
    if twice := [name for name, count in Counter(s.name for s in given if not s.named).items() if count > 1]:
        raise GeometryError(f'two files of one name hold the label "{twice[0]}"; rename one, to tell them apart')
    values, overlaid = overlay(shape, _parts(layers, frames, grid, shape), [(0, segment.name) for segment in given])
    notes = [note for layer in layers for note in layer.scan.notes]
    warnings = [warning for layer in layers for warning in layer.scan.warnings]
    if moved := [
        layer.path.name for frame, layer in zip(frames, layers, strict=True) if not frame.is_part_of(grid, layer.shape)
    ]:
        others = f" and {len(moved) - 1} more" * (len(moved) > 1)
        spacing = " × ".join(f"{step:.3g}" for step in grid.spacing / MILLIMETRE)
        notes.append(f"the labels of {moved[0]}{others} are resampled on the voxels of {base.path.name}, {spacing} mm")
    shown = base.scan.shown and Frame(base.scan.shown.points(first), base.scan.shown.steps)
    return replace(
        base.scan,
        values=values,
        frame=base.scan.frame and grid,
        shown=shown,
        segments=tuple(replace(old, values=new.values) for old, new in zip(given, overlaid, strict=True)),
        overlaid=True,
        rounding=0.0,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _base(layers: list[Layer]) -> Layer:
    """Choose the file whose grid the others are put on: the first of the finest."""
    first = layers[0]
    for layer in layers[1:]:
        pair = f"{first.path.name} and {layer.path.name}"
        if len(layer.shape) != len(first.shape) or (layer.scan.frame is None) != (first.scan.frame is None):
            raise GeometryError(f"{pair} differ in their axes, or only one gives a position; save both in one format")
        spacing, other = (np.zeros(1) if scan.spacing is None else scan.spacing for scan in (first.scan, layer.scan))
        is_alike = layer.shape == first.shape and np.allclose(spacing, other, rtol=1e-3, atol=0)
        if first.scan.frame is None and not is_alike:
            raise GeometryError(f"{pair} give no position, and differ in shape or spacing; save both on one grid")
    # An empty mask has no say, as its grid may be any.
    filled = [layer for layer in layers if layer.scan.values.size] or layers
    volumes = np.array([layer.scan.frame.volume if layer.scan.frame else 1.0 for layer in filled])
    return filled[int(np.argmax(volumes <= 1.01 * volumes.min()))]  # with room for the rounding in headers


def _by_index(layer: Layer) -> Frame:
    return Frame(np.zeros(len(layer.shape)), np.eye(len(layer.shape)))


def _outer_corners(frame: Frame, shape: Iterable[int]) -> Floats:
    return frame.points(corners(tuple(count + 1 for count in shape)) - 0.5)


def _parts(
    layers: list[Layer], frames: list[Frame], grid: Frame, shape: tuple[int, ...]
) -> Iterator[tuple[int, Any, Mask]]:
    row = 0
    for layer, frame in zip(layers, frames, strict=True):
        corner, values = _on_grid(layer.scan.values, Frame(frame.points(layer.corner * 1.0), frame.steps), grid, shape)
        for segment in layer.scan.segments:
            if values.size and segment.values:
                listed = list(segment.values)
                mask = values == listed[0] if len(listed) == 1 else np.isin(values, listed)
                box = _box(mask)
                moved = tuple(slice(at + side.start, at + side.stop) for at, side in zip(corner, box, strict=True))
                yield row, moved, mask[box]
            row += 1


def _on_grid(values: NDArray[Any], frame: Frame, grid: Frame, shape: tuple[int, ...]) -> tuple[Ints, NDArray[Any]]:
    """Return the first index of the box that some voxels fill in a grid, and the nearest value all over that box."""
    reached = grid.indices(_outer_corners(frame, values.shape))
    first = np.ceil(reached.min(axis=0) - SAME_PLACE).clip(0, shape).astype(int)
    end = (np.floor(reached.max(axis=0) + SAME_PLACE) + 1).clip(first, shape).astype(int)
    part = Frame(grid.points(first * 1.0), grid.steps)
    if not values.size or (tuple(end - first) == values.shape and part.matches(frame, values.shape)):
        return first, values
    offset = frame.indices(part.origin) + OFF_TIE
    return first, scipy.ndimage.affine_transform(
        values, frame.inverse @ part.steps, offset, tuple(end - first), order=0, mode="grid-constant"
    )
