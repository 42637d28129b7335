"""Read a CT or MR image from DICOM: a file for each slice, or one enhanced file with all of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.scans import dicom
from meshes.scans.dicom_frames import Stack, agree, of_frames
from meshes.scans.guards import reading, refuse_if_huge
from meshes.scans.scan import Scan
from meshes.scans.slices import ALIKE, EvenSlices

# What tells apart the volumes of one series, such as the phases of a contrast agent or the echoes of an MR image.
REPEATS = ("ImageType", "EchoNumbers", "TemporalPositionIdentifier", "AcquisitionNumber")
MOST_SHOWN = 6  # series in one message
FINEST = 0.25  # of the median gap: one pair of close slices must not multiply the size of the whole image


@dataclass(frozen=True)
class _Slice:
    file: Path
    header: Any

    def belongs_with(self, other: "_Slice") -> bool:
        """Say whether both are of one series and one grid. A series may also hold a scout at right angles."""
        mine, theirs = self.header, other.header
        return all(mine.get(key) == theirs.get(key) for key in ("SeriesInstanceUID", "Rows", "Columns")) and all(
            agree(np.array(mine.get(key), float), np.array(theirs.get(key), float))
            for key in ("ImageOrientationPatient", "PixelSpacing")
        )


def read(path: Path) -> Scan:
    """Read the one series in a folder, or the series that a file is part of."""
    if path.is_file():
        header = dicom.header(path)
        if "SegmentSequence" in header or "ROIContourSequence" in header:
            raise GeometryError(f"{path.name} holds segments, and no image; name the CT or MR that it was drawn on")
        if "PerFrameFunctionalGroupsSequence" in header:
            return _enhanced(path)
        if not _is_slice(header):
            raise GeometryError(f"{path.name} is no slice of a CT or MR image with a position; name one that is")
    files = _chosen(path)
    if "PerFrameFunctionalGroupsSequence" in files[0].header:
        return _enhanced(files[0].file)
    headers = [entry.header for entry in files]
    with reading(files[0].file, "DICOM"):
        stack = Stack.of(path, headers, headers, headers)
    refuse_if_huge(path, (headers[0].Columns, headers[0].Rows, len(files)))
    values = np.empty((len(files), headers[0].Rows, headers[0].Columns), np.float32)
    for entry, plane in zip(files, stack.plane_of, strict=True):
        values[plane] = _rescaled(_pixels(entry.file), entry.header)
    return _evenly(path, stack, values)


def _is_slice(header: Any) -> bool:
    placed = all(header.get(key) for key in ("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing", "Rows"))
    # A dose has a position too, and so do scouts and screenshots.
    is_one_grey_frame = int(header.get("NumberOfFrames") or 1) == 1 and header.get("SamplesPerPixel", 1) == 1
    return placed and is_one_grey_frame and "LOCALIZER" not in (header.get("ImageType") or [])


def _chosen(path: Path) -> list[_Slice]:
    """Return the files of the volume that is meant."""
    volumes = _volumes(path if path.is_dir() else path.parent, None if path.is_dir() else path)
    if path.is_file():
        volumes = [files for files in volumes if any(entry.file == path for entry in files)]
    if not volumes:
        raise GeometryError(f"{path} gives no DICOM image of two slices or more; name the folder that holds the slices")
    if len(volumes) > 1:
        shown = [
            f'{files[0].file.name} ("{files[0].header.get("SeriesDescription") or files[0].header.get("Modality")}", '
            f"{len(files)} files)"
            for files in sorted(volumes, key=len, reverse=True)[:MOST_SHOWN]
        ]
        raise GeometryError(f"{path} holds {len(volumes)} images; name a file of one, such as {' or '.join(shown)}")
    if _repeats_a_plane(volumes[0]):
        raise GeometryError(f"the series of {path} has several slices in one place; save one volume of it as NRRD")
    return volumes[0]


def _volumes(folder: Path, named: Path | None) -> list[list[_Slice]]:
    """Sort the images in a folder into volumes. Of the copies of a slice, the `named` file is the one to keep."""
    enhanced: list[list[_Slice]] = []
    series: list[list[_Slice]] = []
    seen = set()
    for file in sorted(dicom.files_in(folder), key=lambda file: file != named):
        entry = _Slice(file, header := dicom.header(file))
        if (instance := (header.get("SOPInstanceUID") or file, str(header.get("ImagePositionPatient")))) in seen:
            continue
        seen.add(instance)
        if "PerFrameFunctionalGroupsSequence" in header and "SegmentSequence" not in header:
            enhanced.append([entry])
        elif _is_slice(header):
            if fellows := next((files for files in series if entry.belongs_with(files[0])), None):
                fellows.append(entry)
            else:
                series.append([entry])
    for key in REPEATS:
        series = [part for files in series for part in (_split(files, key) if _repeats_a_plane(files) else [files])]
    return enhanced + [files for files in series if len(files) > 1]


def _repeats_a_plane(files: list[_Slice]) -> bool:
    headers = [entry.header for entry in files]
    return len(files) > 1 and len(Stack.of(files[0].file, headers, headers, headers).planes) < len(files)


def _split(files: list[_Slice], key: str) -> list[list[_Slice]]:
    parts: dict[str, list[_Slice]] = {}
    for entry in files:
        parts.setdefault(str(entry.header.get(key)), []).append(entry)
    return list(parts.values())


def _pixels(file: Path) -> NDArray[Any]:
    with reading(file, "DICOM"):
        dataset = dicom.load(file)
        try:
            return np.asarray(dataset.pixel_array)
        except RuntimeError:  # none of pydicom's decoders could do it
            raise GeometryError(
                f"{file.name} is compressed as {dataset.file_meta.TransferSyntaxUID.name}, which could not be decoded; "
                "install python-gdcm, or save the series as NRRD with 3D Slicer"
            ) from None


def _rescaled(pixels: NDArray[Any], rescale: Any) -> NDArray[np.float32]:
    """Turn stored numbers into Hounsfield units, or whatever the image is in. Each slice has its own scale."""
    slope, intercept = float(rescale.get("RescaleSlope") or 1), float(rescale.get("RescaleIntercept") or 0)
    return pixels.astype(np.float32) * np.float32(slope) + np.float32(intercept)


def _enhanced(path: Path) -> Scan:
    with reading(path, "DICOM"):
        header = dicom.header(path)
        groups = ("PlaneOrientationSequence", "PixelMeasuresSequence", "PlanePositionSequence")
        stack = Stack.of(path, *(of_frames(header, group) for group in groups))
        if not 1 < len(stack.planes) == len(stack.plane_of):
            raise GeometryError(f"{path.name} is not one volume of several slices; save one as NRRD, with 3D Slicer")
        refuse_if_huge(path, (header.Columns, header.Rows, len(stack.planes)))
        try:
            rescales = of_frames(header, "PixelValueTransformationSequence")
        except ValueError:  # it is optional
            rescales = [header] * len(stack.planes)
        values = np.empty((len(stack.planes), header.Rows, header.Columns), np.float32)
        for pixels, rescale, plane in zip(_pixels(path), rescales, stack.plane_of, strict=True):
            values[plane] = _rescaled(pixels, rescale)
    return _evenly(path, stack, values)


def _evenly(path: Path, stack: Stack, values: NDArray[np.float32]) -> Scan:
    """Interpolate linearly between slices that are uneven. The values come by slice, row and column."""
    planes, gaps = stack.planes, np.diff(stack.planes)
    heights = np.linspace(planes[0], planes[-1], len(planes))
    if np.abs(planes - heights).max() > ALIKE * gaps.mean():
        step = max(float(gaps.min()), FINEST * float(np.median(gaps)))
        heights = np.linspace(planes[0], planes[-1], round(np.ptp(planes) / step) + 1)
        refuse_if_huge(path, (*values.shape[:0:-1], len(heights)))
        given, values = values, np.empty((len(heights), *values.shape[1:]), np.float32)
        for index, place in enumerate(np.interp(heights, planes, np.arange(len(planes)))):
            below = min(int(place), len(planes) - 2)
            values[index] = given[below] + float(place - below) * (given[below + 1] - given[below])
    even = EvenSlices(float(heights[0]), float(heights[1] - heights[0]), len(heights))
    return Scan(values.T, stack.frame(path, even), system="lps")
