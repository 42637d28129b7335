"""DICOM SEG: a frame for each segment in each slice, of which the empty ones may be left out."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats, Mask
from meshes.errors import GeometryError
from meshes.scans import slices
from meshes.scans.dicom_frames import Stack, of_frames
from meshes.scans.guards import refuse_if_huge
from meshes.scans.scan import Scan, Segment, overlay
from meshes.scans.slices import ALIKE, THICKEST, EvenSlices, alike

OCCUPANCY_ERROR = 0.05  # of a segment's volume: more than rounding a smooth edge to whole voxels makes


def read(path: Path, dataset: Any) -> Scan:
    measures = of_frames(dataset, "PixelMeasuresSequence")
    orientations, positions = (of_frames(dataset, f"Plane{group}Sequence") for group in ("Orientation", "Position"))
    stack = Stack.of(path, orientations, measures, positions)
    bounds, doubts = _slabs(path, stack, measures)
    even = EvenSlices.following(bounds)
    frame, shape = stack.frame(path, even), (int(dataset.Columns), int(dataset.Rows), even.count)
    refuse_if_huge(path, shape)
    scan = _segments(path, dataset, shape, [even.within(*bounds[plane]) for plane in stack.plane_of])
    notes = list(scan.notes)
    if any(len(even.within(*slab)) != 1 for slab in bounds):
        notes.append(f"the slices of {path.name} are uneven, so they are split into slices of {even.step:.3g} mm")
    return replace(scan, frame=frame, system="lps", notes=tuple(notes), warnings=(*doubts, *scan.warnings))


def _slabs(path: Path, stack: Stack, measures: list[Any]) -> tuple[Floats, list[str]]:
    """Return the heights between which each plane lies, and any doubts about them.

    Writers copy the spacing and the thickness from one slice of the scan, which may have been resampled since. So
    the frames' positions count for more than either.
    """
    planes, gaps = stack.planes, np.diff(stack.planes)
    stated = abs(float(measures[0].get("SpacingBetweenSlices") or 0))
    thicknesses = np.zeros(len(planes))
    thicknesses[stack.plane_of] = [abs(float(entry.get("SliceThickness") or 0)) for entry in measures]
    nominal = stated or float(thicknesses[0])
    if not (gaps.size or nominal):
        raise GeometryError(f"{path.name} has one slice, and does not say how thick; save it with its SliceThickness")
    touching = alike(gaps, (thicknesses[:-1] + thicknesses[1:]) / 2)
    single = _single_slices(gaps, stated, nominal, touching, bool(np.ptp(thicknesses)))
    spans = np.column_stack([planes[:-1], planes[1:]])[single]
    bounds = slices.slabs(planes, single, slices.nearest_spacing(planes, spans) if single.any() else nominal)
    doubts = []
    if (unstated := gaps[single & ~alike(gaps, nominal) & ~(touching & (not stated))]).size:
        header = f"gives its slices' spacing as {nominal:.3g} mm" if nominal else "does not give its slices' spacing"
        doubts.append(
            f"{path.name} {header}, but has frames {np.median(unstated):.3g} mm apart, which are taken for "
            "neighbouring slices; check the regions' volumes"
        )
    is_lone = ~(np.append(single, False) | np.append(False, single))
    if np.count_nonzero(is_lone) > 1:
        doubts.append(
            f"{np.count_nonzero(is_lone)} slices of {path.name} have no neighbour, and each is taken for a piece one "
            "slice thick; if the slices between them were skipped in drawing, fill those in 3D Slicer"
        )
    return bounds, doubts


def _single_slices(gaps: Floats, stated: float, nominal: float, touching: Mask, thickness_varies: bool) -> Mask:
    """Find the gaps in which no empty slice was left out. Across those that are `touching`, the thicknesses meet."""
    if not gaps.size:
        return touching
    is_least, repeats = alike(gaps, float(gaps.min())), slices.repeats(gaps)
    is_regular = slices.recurring(gaps, float(gaps.min()))
    if stated:  # which two equal gaps do not outweigh, as they are as likely two islands
        is_regular &= repeats > 2
    else:
        is_regular |= is_least & (repeats > 1)
    certain = is_regular | touching & (is_least | (repeats > 1) | thickness_varies)
    # The least gap is one slice too, unless whole slices of the nominal spacing fill every gap.
    counts = gaps / nominal if nominal else np.ones(len(gaps))
    if np.rint(counts.min()) <= 1 or np.abs(counts - np.rint(counts)).max() > ALIKE:
        certain |= is_least & (gaps <= max(THICKEST, (1 + ALIKE) * nominal if nominal else np.inf))
    return slices.single_slices(gaps, certain)


def _frames(dataset: Any, count: int) -> NDArray[Any]:
    """Return the pixels by frame, column and row."""
    from pydicom.pixels import pixel_array

    rows, columns = int(dataset.Rows), int(dataset.Columns)
    packed, padded = math.ceil(count * rows * columns / 8), count * math.ceil(rows * columns / 8)
    is_bits = dataset.BitsAllocated == 1 and not dataset.file_meta.TransferSyntaxUID.is_compressed
    # Some writers start each frame on a new byte, against the standard. A value's length is always made even.
    if is_bits and len(dataset.PixelData) == padded + padded % 2 > packed + packed % 2:
        data = np.frombuffer(dataset.PixelData, np.uint8, padded).reshape(count, -1)
        pixels = np.unpackbits(data, axis=1, count=rows * columns, bitorder="little")
    else:
        pixels = pixel_array(dataset, raw=True)
    return pixels.reshape(count, rows, columns).transpose(0, 2, 1)


def _segments(path: Path, dataset: Any, shape: tuple[int, int, int], covered: list[range]) -> Scan:
    """Put each frame into the slices that it covers."""
    names = [(int(entry.SegmentNumber), str(entry.get("SegmentLabel") or "")) for entry in dataset.SegmentSequence]
    frames = _frames(dataset, len(covered))
    if dataset.SegmentationType == "LABELMAP":
        background = int(dataset.get("PixelPaddingValue") or 0)
        values = np.zeros(shape, frames.dtype)
        for frame, indices in zip(frames, covered, strict=True):
            values[..., indices.start : indices.stop] = np.where(frame == background, 0, frame)[..., None]
        named = [(number, name) for number, name in names if number not in (0, background)]
        return Scan(values, segments=tuple(Segment(number, name, frozenset([number])) for number, name in named))
    row_of = {number: row for row, (number, _) in enumerate(names)}
    rows = [row_of[entry.ReferencedSegmentNumber] for entry in of_frames(dataset, "SegmentIdentificationSequence")]
    whole: Floats = np.ones(len(names))
    notes, warnings = list[str](), list[str]()
    if dataset.SegmentationType == "FRACTIONAL":
        whole, notes, warnings = _fractions(path, dataset, frames, rows, [name for _, name in names])
    parts = (
        (row, (..., index), frame >= math.ceil(whole[row] / 2))
        for row, indices, frame in zip(rows, covered, frames, strict=True)
        for index in indices
    )
    values, segments = overlay(shape, parts, names)
    return Scan(values, segments=segments, overlaid=True, notes=tuple(notes), warnings=tuple(warnings))


def _fractions(
    path: Path, dataset: Any, frames: NDArray[Any], rows: list[int], names: list[str]
) -> tuple[Floats, list[str], list[str]]:
    """Return the value that stands for a whole voxel in each segment, with notes and warnings."""
    peaks = np.zeros(len(names))
    np.maximum.at(peaks, rows, frames.max(axis=(1, 2)))
    stated = max(int(dataset.get("MaximumFractionalValue") or 1), peaks.max())
    # A mask of 0 and 1 is often saved as fractions without being scaled.
    whole = np.where(peaks == 1, 1.0, stated)
    notes = [f"{path.name} holds fractions; a voxel belongs to a segment where its fraction is a half or more"]
    warnings = []
    kept = np.bincount(
        rows, [np.count_nonzero(frame >= whole[row] / 2) for row, frame in zip(rows, frames, strict=True)]
    )
    occupied = np.bincount(rows, frames.sum(axis=(1, 2)) / whole[rows])
    is_occupancy = dataset.get("SegmentationFractionalType") == "OCCUPANCY"
    for row in np.flatnonzero(peaks):
        segment = f'"{names[row]}" of {path.name}'
        if whole[row] != stated:
            warnings.append(f"{segment} holds only 0 and 1, in fractions of {stated:g}, and is taken for a mask")
        elif not kept[row]:
            warnings.append(
                f"{segment} is empty, as its greatest fraction is {peaks[row]:g} of {stated:g}; "
                "threshold it, and save it as a binary segmentation"
            )
        elif is_occupancy and abs(kept[row] / occupied[row] - 1) > OCCUPANCY_ERROR:
            warnings.append(
                f"{segment} has {100 * kept[row] / occupied[row]:.0f} % of the volume that its fractions add up to; "
                "resample it on a finer grid"
            )
    return whole, notes, warnings
