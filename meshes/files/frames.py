"""The patient's frame that a mesh file says it is in, as 3D Slicer marks the models that it saves."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from meshes.arrays import Floats
from meshes.errors import GeometryError
from meshes.files import isolated, vtk_formats

Frame = Literal["ras", "lps"]
_FRAMES: dict[str, Frame] = {"RAS": "ras", "LPS": "lps"}
_HEAD = 65_536  # bytes: a title, comments and field data come before the mesh
_IN_TITLE = r"SPACE ?= ?(LPS|RAS)"
_IN_FIELD = r"\nSPACE 1 1 string\s+\W?(LPS|RAS)"  # of a .vtk
_SURFACE_OF_A_SCRIPT = r'(?im)^[^/\n]*\bMerge\s*"([^"\n\0]+\.stl)"'


def head(path: Path) -> bytes:
    """Return the start of a file, or nothing if it cannot be opened, which its reader reports."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError:
        return b""


def declared(path: Path) -> Frame | None:
    """Return the frame that a file declares, if any. A script is in the frame of the surface that it fills."""
    text, suffix = head(path).decode(errors="replace"), path.suffix.lower()
    if found := re.search(_IN_TITLE, text) or re.search(_IN_FIELD, text):
        return _FRAMES[found[1]]
    if suffix in (".vtu", ".vtp") and re.search(r"""Name=["']SPACE["']""", text):
        return _in_xml_field(path.resolve(), text)
    merged = re.findall(_SURFACE_OF_A_SCRIPT, text) if suffix == ".geo" else []
    return next(filter(None, (declared(path.parent / name) for name in merged)), None)


@lru_cache(maxsize=16)
def _in_xml_field(path: Path, start: str) -> Frame | None:
    """Read the field SPACE with VTK, as it may be packed. The file's `start` tells the cache when it has changed."""
    try:
        return _FRAMES.get(isolated.call("VTK", vtk_formats.space, path).strip().upper())
    except GeometryError:  # which reading the mesh reports
        return None


def unmarked(title: str) -> str:
    return re.sub(_IN_TITLE, "", title).strip()


def turned(points: Floats) -> Floats:
    """Convert points from RAS to LPS or back, by half a turn about z."""
    return points * np.array([-1, -1, 1][: points.shape[-1]]) + 0.0
