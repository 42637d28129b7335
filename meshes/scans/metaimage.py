"""ITK's MetaImage, whose world is LPS.

It is read here because SimpleITK takes 250 MB, and metaimageio misreads 2D images and `HeaderSize = -1`.
"""

import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from meshes.errors import GeometryError
from meshes.scans import guards
from meshes.scans.scan import Scan, in_itk

Header = dict[str, str]
TYPES = {"CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4", "LONG": "i4"}
TYPES |= {"ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8"}


def _header(path: Path) -> tuple[Header, Path, int]:
    """Return the header's fields by lower-case key, the file that holds the voxels, and where in it they start."""
    header = {}
    with path.open("rb") as file:
        while "elementdatafile" not in header:
            if not (line := file.readline()):
                raise ValueError("its header has no ElementDataFile")
            key, _, text = line.decode("utf-8-sig", errors="replace").partition("=")
            header[key.strip().lower()] = text.strip()
        name, end = header["elementdatafile"], file.tell()
    if name.upper() == "LOCAL":
        return header, path, end
    if name.split()[:1] == ["LIST"] or ("%" in name and not (path.parent / name).is_file()):
        raise GeometryError(f"{path.name} spreads its voxels over several files; save it as one .mha")
    guards.require_beside(path, path.parent / name)
    return header, path.parent / name, 0


def side_files(path: Path) -> list[Path]:
    with guards.reading(path, "MetaImage"):
        return [data for data in [_header(path)[1]] if data != path]


def _numbers(header: Header, *synonyms: str) -> Floats | None:
    return next((np.array(header[key].split(), dtype=float) for key in synonyms if key in header), None)


def _is_set(header: Header, key: str, default: str = "false") -> bool:
    return header.get(key, default).lower().startswith(("t", "1"))


def read(path: Path) -> Scan:
    with guards.reading(path, "MetaImage"):
        header, data, start = _header(path)
        values = _values(path, header, data, start)
        dim, unit = values.ndim, guards.metres_in(path, header.get("distanceunits", ""))
        spacing = _numbers(header, "elementspacing", "elementsize")
        origin = _numbers(header, "offset", "position", "origin")
        count = len(header["dimsize"].split()) if origin is None else len(origin)
        directions = _numbers(header, "transformmatrix", "orientation", "rotation")
        steps = np.eye(count) if directions is None else directions.reshape(count, count).T
        steps = steps * (1.0 if spacing is None else spacing[:count])
        if origin is None:
            spacing = None if spacing is None else guards.checked_spacing(path, spacing[:dim] * unit)
            return Scan(values, spacing=spacing, shown=in_itk(steps[:dim, :dim] * unit))
        frame = guards.checked_frame(path, origin[:dim] * unit, steps[:dim, :dim] * unit)
        return Scan(values, frame, system="lps" if dim == 3 else "ras")


def _values(path: Path, header: Header, data: Path, start: int) -> NDArray[Any]:
    kind = header.get("elementtype", "").upper().removeprefix("MET_")
    if "dimsize" not in header or kind not in TYPES:
        raise ValueError("its header needs a DimSize, and an ElementType of one number")
    shape = tuple(map(int, header["dimsize"].split()))
    guards.refuse_if_huge(path, shape)
    guards.refuse_if_several(path, math.prod(shape[3:]) * int(header.get("elementnumberofchannels", 1)))
    big_end = _is_set(header, "binarydatabyteordermsb") or _is_set(header, "elementbyteordermsb")
    dtype = np.dtype(TYPES[kind]).newbyteorder(">" if big_end else "<")
    size, skipped = math.prod(shape) * dtype.itemsize, int(header.get("headersize", 0))
    with data.open("rb") as file:
        file.seek(skipped if skipped > 0 else start)
        content = file.read()
    if not _is_set(header, "binarydata", "true"):
        content = np.array(content.split(), dtype=float).astype(dtype).tobytes()
    elif _is_set(header, "compresseddata"):
        # The 32 admits both zlib's and gzip's headers.
        content = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(content, size + 1)
    elif skipped < 0:  # the voxels end the file
        content = content[-size:]
    if len(content) < size or content[size:].strip():
        raise ValueError(f"DimSize and ElementType ask for {size} bytes, but {data.name} gives {len(content)}")
    return np.frombuffer(content, dtype, math.prod(shape)).reshape(shape[:3], order="F")
