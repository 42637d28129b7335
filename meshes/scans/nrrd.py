"""NRRD, with the segments that 3D Slicer lists in its header."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from meshes.errors import GeometryError
from meshes.scans import guards
from meshes.scans.scan import MILLIMETRE, Scan, Segment, in_itk, overlay

Header = dict[str, Any]
LPS = ("left-posterior-superior", "lps", "scanner-xyz")
LAS = ("left-anterior-superior", "las")
RAS = ("right-anterior-superior", "ras")
SPATIAL_KINDS = ("domain", "space", "???", "none")


def _header(file: BinaryIO) -> Header:
    import nrrd

    # Given the file itself, pynrrd drops every letter of a name that is not ASCII.
    lines = []
    while line := file.readline().rstrip():
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("latin-1"))
    return dict(nrrd.read_header(lines or [""]))


def side_files(path: Path) -> list[Path]:
    with guards.reading(path, "NRRD"), path.open("rb") as file:
        header = _header(file)
    if (name := header.get("data file", header.get("datafile"))) is None:
        return []
    if name.startswith("LIST") or re.search(r"%\d*d", name):
        raise GeometryError(f"{path.name} spreads its voxels over several files; save it as one .nrrd")
    guards.require_beside(path, path.parent / name)
    return [path.parent / name]


def read(path: Path) -> Scan:
    import nrrd

    side_files(path)
    with guards.reading(path, "NRRD"), path.open("rb") as file:
        header = _header(file)
        guards.refuse_if_huge(path, tuple(header["sizes"]))
        values, axes = nrrd.read_data(header, file, str(path)), _spatial_axes(header)
        shape = [values.shape[axis] for axis in axes]
        layers = np.moveaxis(values, axes, range(-len(axes), 0)).reshape(values.size // math.prod(shape), *shape)
        return _placed(path, header, axes, _segmented(path, header, layers))


def _spatial_axes(header: Header) -> list[int]:
    if "space directions" in header:
        return [axis for axis, step in enumerate(header["space directions"]) if np.isfinite(step).all()]
    kinds = header.get("kinds", ["domain"] * header["dimension"])
    return [axis for axis, kind in enumerate(kinds) if kind.lower() in SPATIAL_KINDS]


def _placed(path: Path, header: Header, axes: list[int], scan: Scan) -> Scan:
    if "space directions" in header:
        steps, origin = header["space directions"][axes].T, header.get("space origin")
        if len(steps) != len(axes):
            raise GeometryError(
                f"{path.name} has {len(axes)} axes in a space of {len(steps)}; save it with as many of each"
            )
        units = _metres(path, header.get("space units", [""]))
    elif np.isfinite(spacing := header.get("spacings", np.full(header["dimension"], np.nan))[axes]).all():
        steps, origin = np.diag(spacing), header.get("space origin", _first_centre(header, axes, spacing))
        units = _metres(path, [header["units"][axis] for axis in axes] if "units" in header else [""])
    else:
        return replace(scan, shown=in_itk(MILLIMETRE * np.eye(len(axes))))
    steps = units[:, None] * steps
    space = header.get("space", "").lower()
    signs = np.array([-1.0, 1.0, 1.0]) if space in LAS else np.ones(len(axes))
    if origin is None or np.isnan(origin).all():
        to_lps = signs * [-1, -1, 1] if space in LAS + RAS else signs
        spacing = guards.checked_spacing(path, np.linalg.norm(steps, axis=0))
        return replace(scan, spacing=spacing, shown=in_itk(to_lps[:, None] * steps))
    frame = guards.checked_frame(path, signs * units * origin, signs[:, None] * steps)
    scan = replace(scan, frame=frame, system="lps" if space in LPS else "ras")
    if len(axes) == 3 and space not in LPS + LAS + RAS:
        doubt = f"{path.name} does not say whether it is in RAS or LPS, and is taken as RAS; name the `space` in it"
        return replace(scan, shown=in_itk(frame.steps, frame.origin), warnings=(doubt,))
    return scan


def _metres(path: Path, units: list[str]) -> Floats:
    return np.array([guards.metres_in(path, unit) for unit in units])


def _first_centre(header: Header, axes: list[int], spacing: Floats) -> Floats | None:
    """Return the first voxel's centre from `axis mins`, which are at its faces unless samples lie on nodes."""
    if "axis mins" not in header:
        return None
    centring = header.get("centerings") or header.get("centers") or ["cell"] * header["dimension"]
    centring = centring.split() if isinstance(centring, str) else centring
    return header["axis mins"][axes] + spacing / 2 * np.array([centring[axis] != "node" for axis in axes])


def _refuse_strays(path: Path, layers: NDArray[Any], numbers: list[int], segment_layers: list[int]) -> None:
    for row, layer in enumerate(layers):
        listed = [number for number, layer in zip(numbers, segment_layers, strict=True) if layer == row]
        if (stray := layer[~np.isin(layer, [0, *listed])]).size:
            raise GeometryError(f"a layer of {path.name} holds {stray[0]}, which is no segment; save it from Slicer")


def _segmented(path: Path, header: Header, layers: NDArray[Any]) -> Scan:
    rows = sorted({int(found[1]) for key in header if (found := re.fullmatch(r"Segment(\d+)_(Name|ID)", key))})
    if not rows:
        guards.refuse_if_several(path, len(layers))
        return Scan(layers[0])
    source = header.get("Segmentation_SourceRepresentation") or header.get("Segmentation_MasterRepresentation", "")
    if source.startswith("Fractional"):
        raise GeometryError(f"{path.name} holds fractional segments; save it from Slicer as a binary labelmap")
    names = [header.get(f"Segment{row}_Name") or header.get(f"Segment{row}_ID", "") for row in rows]
    numbers = [int(header.get(f"Segment{row}_LabelValue", 1)) for row in rows]
    # Before Slicer 4.11, each segment had a layer to itself, and neither key.
    is_old = not any(f"Segment{row}_LabelValue" in header for row in rows)
    segment_layers = [int(header.get(f"Segment{row}_Layer", row * is_old)) for row in rows]
    if max(segment_layers) >= len(layers):
        raise GeometryError(f"{path.name} lists more layers of segments than it holds; save it again from Slicer")
    if is_old:
        layers = (layers != 0).view(np.uint8)
    if len(layers) == 1:
        pairs = zip(numbers, names, strict=True)
        return Scan(layers[0], segments=tuple(Segment(number, name, frozenset([number])) for number, name in pairs))
    _refuse_strays(path, layers, numbers, segment_layers)
    parts = ((row, ..., layers[layer] == numbers[row]) for row, layer in enumerate(segment_layers))
    values, segments = overlay(layers.shape[1:], parts, list(zip(numbers, names, strict=True)))
    return Scan(values, segments=segments, overlaid=True)
