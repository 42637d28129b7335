"""What the text formats of Abaqus, Nastran and COMSOL have in common: their text, and local systems of coordinates."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshes.arrays import Floats
from meshes.errors import GeometryError

MAX_INCLUDES = 100  # more than a model has, so it ends a loop of files


def decoded(path: Path) -> str:
    """Read a text file in any usual encoding, with any line ends."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def text_of(path: Path) -> str:
    """Read a deck, with plain spaces for unbreakable ones and without DOS's end-of-file mark."""
    return decoded(path).replace("\xa0", " ").rstrip("\x1a")


def included(name: str, folders: Iterable[Path], files: list[Path]) -> Path:
    """Return the named file in the first folder that has it, and add it to `files`."""
    if len(files) > MAX_INCLUDES:
        raise GeometryError(f"it includes more than {MAX_INCLUDES} files; does one include itself?")
    name = name.strip(" \t\"'").replace("\\", "/")
    for path in (folder / name for folder in folders):
        if "\0" not in name and path.is_file():
            files.append(path)
            return path
    raise GeometryError(f'it includes "{name}", which is not there; put that file beside it')


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(name[:40] for name in names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def from_cylindrical(radius: Floats, degrees: Floats, z: Floats) -> Floats:
    return np.column_stack([radius * np.cos(np.radians(degrees)), radius * np.sin(np.radians(degrees)), z])


def from_spherical(radius: Floats, azimuth: Floats, elevation: Floats) -> Floats:
    return from_cylindrical(radius * np.cos(np.radians(elevation)), azimuth, radius * np.sin(np.radians(elevation)))


@dataclass(frozen=True, eq=False)
class LocalAxes:
    origin: Floats
    axes: Floats  # one in each row

    def __call__(self, points: Floats) -> Floats:
        return self.origin + points @ self.axes


UNMOVED = LocalAxes(np.zeros(3), np.eye(3))


def right_handed(first: Floats, toward_second: Floats, card: str) -> Floats:
    """Return three orthonormal axes, given the first and a direction in the plane of the first two."""
    third = np.cross(first, toward_second)
    if not np.linalg.norm(third) > 1e-9 * np.linalg.norm(first) * np.linalg.norm(toward_second):  # more than rounding
        raise GeometryError(f"the points of {card} lie on one line, so they give no axes; correct that card")
    axes = np.array([first, np.cross(third, first), third])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)
