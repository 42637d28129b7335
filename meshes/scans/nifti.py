"""NIfTI, whose world is RAS."""

import logging
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from meshes.scans.guards import checked_frame, checked_spacing, reading, refuse_if_huge, refuse_if_several
from meshes.scans.scan import METRES, MILLIMETRE, Frame, Scan, Segment, in_itk

PIECE = 2**20  # bytes unpacked at once


def read(path: Path) -> Scan:
    import nibabel

    logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)
    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path, mmap=False)
        header, values = image.header, one_volume(path, image)
        unit = METRES.get(header.get_xyzt_units()[0], MILLIMETRE)
        content: dict[str, Any] = {"segments": _segments(header), "rounding": _rounding(image.dataobj)}
        if not (header["sform_code"] or header["qform_code"]):
            # nibabel would make up a position, by centring and mirroring the volume.
            spacing = checked_spacing(path, _tidied(header["pixdim"][1:4]) * unit)
            return Scan(values, spacing=spacing, shown=in_itk(np.diag(spacing)), **content)
        frame = frame_of(path, image.affine, unit)
        return Scan(values, frame, warnings=_disagreement(path, header, frame, unit, values.shape), **content)


def one_volume(path: Path, image: Any) -> NDArray[Any]:
    shape = (*map(int, image.shape), 1, 1)
    refuse_if_huge(path, image.shape)
    refuse_if_several(path, math.prod(shape[3:]))
    return _voxels(path, image.dataobj).reshape(shape[:3])


def _voxels(path: Path, stored: Any) -> NDArray[Any]:
    """Read the scaled voxels. nibabel would unpack the same values more slowly, and hold them twice."""
    from isal import igzip
    from nibabel.volumeutils import apply_read_scaling

    if not path.name.lower().endswith((".gz", ".mgz")):
        return np.asanyarray(stored)
    data = np.empty(math.prod(map(int, stored.shape)) * stored.dtype.itemsize, np.uint8)
    with igzip.open(path) as file:
        file.read(stored.offset)
        for first in range(0, len(data), PIECE):
            if file.readinto(piece := data[first : first + PIECE]) < len(piece):
                raise ValueError("it ends before its last voxel; copy it again")
    values = data.view(stored.dtype).reshape(stored.shape, order="F")
    return np.asarray(apply_read_scaling(values, stored.slope, stored.inter))


def _tidied(numbers: Floats) -> Floats:
    """Round numbers to seven digits, as headers hold single precision, in which 0.1 is not quite 0.1."""
    return np.reshape([float(f"{number:.7g}") for number in numbers.ravel()], numbers.shape)


def frame_of(path: Path, affine: Floats, unit: float) -> Frame:
    affine = _tidied(affine[:3]) * unit
    return checked_frame(path, affine[:, 3], affine[:, :3])


def _disagreement(path: Path, header: Any, frame: Frame, unit: float, shape: tuple[int, ...]) -> tuple[str, ...]:
    if not (header["sform_code"] and header["qform_code"]):
        return ()
    try:
        other = frame_of(path, header.get_qform(), unit)
    except ValueError:  # no program can use such a qform
        return ()
    # A quaternion in single precision fixes a half turn only to about this angle.
    rounding = 1e-3 * float(np.linalg.norm(frame.spacing * shape))
    if frame.matches(other, shape) or (distance := frame.distance_from(other, shape)) < rounding:
        return ()
    mirrored = np.linalg.det(frame.steps) * np.linalg.det(other.steps) < 0
    return (
        f"the qform and sform of {path.name} disagree by up to {distance / MILLIMETRE:.3g} mm"
        f"{', and mirror each other' * bool(mirrored)}; the sform is used, but other programs may show the qform. "
        "Save it again with the right one in both",
    )


def _rounding(stored: Any) -> float:
    """Return half the step between the values that scaled integers can stand for."""
    is_whole = float(stored.slope).is_integer() and float(stored.inter).is_integer()
    return 0.0 if is_whole or stored.dtype.kind == "f" else abs(float(stored.slope)) / 2


def _segments(header: Any) -> tuple[Segment, ...]:
    """Read the table of labels that TotalSegmentator and Connectome Workbench put in an extension."""
    for extension in header.extensions:
        content = extension.get_content() if extension.get_code() in (0, 30) else b""  # unknown, or Caret's
        if table := re.search(rb"<LabelTable>.*?</LabelTable>", content, re.DOTALL):
            with suppress(ElementTree.ParseError, KeyError, ValueError):
                names = {int(label.attrib["Key"]): label.text or "" for label in ElementTree.fromstring(table[0])}
                return tuple(Segment(number, name, frozenset([number])) for number, name in names.items() if number)
    return ()
