"""Where a map's voxels lie among the case's points."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshes import scans
from meshes.arrays import Floats
from meshes.scans.gridded import shape_text
from meshes.scans.scan import MILLIMETRE, SAME_PLACE, corners

Remarks = tuple[list[str], list[str]]  # notes and warnings


@dataclass(frozen=True)
class Grid:
    """The grid of the labelled image that is the body."""

    shape: tuple[int, ...]
    frame: scans.Frame
    placed: bool  # by its file


@dataclass(frozen=True)
class Placement:
    """What the case says of where a map lies."""

    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    system: scans.System
    labels: Grid | None
    axes: tuple[str, ...] = ()  # of the array as it is stored
    length_unit: str | None = None  # of the file's coordinates
    body_widths: tuple[tuple[str, float], ...] = ()  # along each of its axes, where they are known

    def frame(self, path: Path, scan: scans.Scan, shape: tuple[int, ...]) -> tuple[scans.Frame, Remarks]:
        if scan.frame:
            if self.origin or self.spacing:
                raise ValueError(f"origin and spacing have no effect, as {path.name} has its own; remove them")
            return self.by_file(path, scan.frame.turned("ras", self.system), scan.system, shape)
        if not (self.origin or self.spacing):
            if self.labels and self.labels.shape == shape:
                return self.labels.frame, borrowed(path, scan.spacing, self.labels, is_bare=False)
            if scan.spacing is not None:
                warning = (
                    f"{path.name} gives no position (in NIfTI, no sform or qform), so the centre of its first voxel is "
                    "put at 0; give origin if it lies elsewhere"
                )
                return scans.Frame(0 * scan.spacing, np.diag(scan.spacing)), ([], [warning])
        return self.by_keys(path, scan.spacing, shape), ([], [])

    def by_keys(self, path: Path, files_spacing: Floats | None, shape: tuple[int, ...]) -> scans.Frame:
        dim, spacing = len(shape), self.spacing or files_spacing
        if len(self.origin) != dim or spacing is None or len(spacing) not in (1, dim):
            unlike = self.labels and self.labels.shape != shape and f", and the labels {shape_text(self.labels.shape)}"
            if unlike and self.labels and self.labels.shape == shape[::-1] and scans.has_suffix(path, scans.ARRAYS):
                unlike += f". If its axes are only reversed, give axes = {axes_text('xyz'[:dim][::-1])} instead"
            raise ValueError(
                f"{path.name} does not say where it lies; give origin, the {dim} coordinates of the centre of its "
                f"first voxel, and spacing, one length or one for each axis. It has {shape_text(shape)} voxels"
                f"{unlike or ''}"
            )
        return scans.Frame(np.array(self.origin), np.diag(np.broadcast_to(spacing, dim)))

    def by_file(
        self, path: Path, frame: scans.Frame, written: scans.System, shape: tuple[int, ...]
    ) -> tuple[scans.Frame, Remarks]:
        labels, notes, warnings = self.labels, [], []
        alike = labels is not None and labels.shape == shape
        if labels and alike and frame.matches(labels.frame, shape):
            return frame, ([], [])
        if labels and alike and not labels.placed:
            warning = (
                f"the labels give no position, but {path.name} does; it has their shape, so it is laid on them voxel "
                f"for voxel and its position is not used{_other_spacing(frame.spacing, labels)}. "
                "Save the labels with its header if the case's points are in its world"
            )
            return labels.frame, ([], [warning])
        if labels and not labels.placed:
            warnings.append(f"{path.name} lies at its own position, but the labels give none; check that the two meet")
        elif labels and alike and not _same_voxels(frame, labels):
            warnings.append(
                f"{path.name} has the labels' shape, but lies at its own position, up to "
                f"{frame.distance_from(labels.frame, shape) / MILLIMETRE:.3g} mm from their voxels; "
                "if it was computed on their grid, save it with their header"
            )
        if written != self.system and len(shape) == 3:
            notes.append(f"{path.name} is in {written.upper()}, and is turned into the case's {self.system.upper()}")
        return frame, (notes, warnings)


def axes_text(names: Iterable[str]) -> str:
    """Write names as the key `axes` takes them."""
    return json.dumps(list(names))


def _same_voxels(frame: scans.Frame, labels: Grid) -> bool:
    """Return whether a grid is the labels' own, stored in another order."""
    ends = corners(labels.shape)
    moved = labels.frame.indices(frame.points(ends))
    return bool((np.abs(moved[:, None] - ends).max(axis=2).min(axis=1) < SAME_PLACE).all())


def _other_spacing(spacing: np.ndarray | None, labels: Grid) -> str:
    """Return a clause on a spacing that is neither the labels' nor 1 mm, which programs write if they know none."""
    # Headers round a spacing to a few digits.
    if spacing is None or any(
        np.allclose(spacing, expected, 1e-3, 0) for expected in (labels.frame.spacing, MILLIMETRE)
    ):
        return ""
    return f", though its own voxels are of {' × '.join(f'{width / MILLIMETRE:.4g}' for width in spacing)} mm"


def borrowed(path: Path, spacing: Floats | None, labels: Grid, is_bare: bool) -> Remarks:
    """Return the note or warning that a map takes the labels' grid. A bare array does not name its axes."""
    text = f"{path.name} gives no position but has the labels' shape, so it is laid on them voxel for voxel"
    if doubt := _other_spacing(spacing, labels):
        return [], [f"{text}{doubt}; give origin if it lies elsewhere"]
    if is_bare and labels.shape == labels.shape[::-1]:
        return [], [f"{text}; check that its axes are in their order, as some programs reverse them"]
    return [text], []
