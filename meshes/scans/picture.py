"""PNG and TIFF."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from meshes.errors import GeometryError
from meshes.scans.guards import reading, refuse_if_huge
from meshes.scans.scan import METRES, Scan

# Resolutions that programs write unasked, for a screen or a printer. They say nothing of the specimen.
DEFAULT_DPI = (1, 72, 96, 100, 120, 144, 150, 200, 300, 600)
DESCRIPTION, X_RESOLUTION, Y_RESOLUTION = 270, 282, 283  # TIFF's tags
INCH = 0.0254  # m


def _pixel_size(picture: Any) -> Floats | None:
    tags = getattr(picture, "tag_v2", {})
    # ImageJ names the unit of a TIFF's resolution in its description.
    unit = re.search(r"^unit=(\S+)", str(tags.get(DESCRIPTION, "")), re.MULTILINE)
    if unit and unit[1] in METRES and tags.get(X_RESOLUTION) and tags.get(Y_RESOLUTION):
        return METRES[unit[1]] / np.array([float(tags[X_RESOLUTION]), float(tags[Y_RESOLUTION])])
    dpi = np.array(picture.info.get("dpi", (0, 0)), dtype=float)
    # A resolution that was stored per metre or per centimetre comes back rounded.
    return INCH / dpi if (dpi > 0).all() and not np.isclose(dpi[0], DEFAULT_DPI, rtol=2e-3).any() else None


def read(path: Path, colours: bool) -> Scan:
    """Read a picture's values or 0xRRGGBB colours, indexed by x and y, with y upwards."""
    from PIL import Image, ImageOps

    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with reading(path, "a PNG or TIFF picture"), Image.open(path, formats=["PNG", "TIFF"]) as picture:
            refuse_if_huge(path, picture.size)
            if getattr(picture, "n_frames", 1) > 1:
                raise GeometryError(f"{path.name} is a stack of pictures; save one of them, or the stack as NIfTI")
            pixel = _pixel_size(picture)
            ImageOps.exif_transpose(picture, in_place=True)
            values, clear = _pixels(path, picture, colours)
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit
    return Scan(values[::-1].T, spacing=pixel, clear=clear[::-1].T)


def _pixels(path: Path, picture: Any, colours: bool) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    if picture.mode[0] in "IF":
        if colours:
            raise GeometryError(f'{path.name} holds numbers, not colours; list them as in {{ 1 = "dermis" }}')
        return np.asarray(picture), np.zeros(picture.size[::-1], dtype=bool)
    red, green, blue, alpha = np.moveaxis(np.asarray(picture.convert("RGBA")), -1, 0)
    clear = alpha < 128  # more clear than opaque
    if colours:
        return red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue, clear
    if picture.mode in ("P", "1"):
        return np.asarray(picture).astype(bool if picture.mode == "1" else np.uint8).astype(np.uint8), clear
    if (((red != green) | (red != blue)) & ~clear).any():
        raise GeometryError(f'{path.name} is in colour; list its labels as in {{ "#ff0000" = "dermis" }}')
    return red, clear
