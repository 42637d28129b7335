"""The refusals that all formats share."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from meshes.errors import GeometryError
from meshes.scans.scan import METRES, MILLIMETRE, Frame

MOST_VOXELS = 3e8  # a whole-body CT, 512 × 512 × 1100; it stops a header from claiming all the memory


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    if not path.is_file():
        raise GeometryError(f"there is no file {path}")
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except GeometryError:
        raise
    except Exception as error:  # each decoder has its own
        raise GeometryError(f"{path.name} cannot be read as {what}: {' '.join(str(error).split())}") from None


def refuse_if_huge(path: Path, shape: tuple[int, ...]) -> None:
    limit = float(os.environ.get("BIOHEAT_MAX_VOXELS", MOST_VOXELS))
    if not 0 < math.prod(map(int, shape)) <= limit:
        raise GeometryError(
            f"{path.name} has {' × '.join(map(str, shape))} voxels, and the limit is from 1 to {limit:.2g}; "
            "crop or resample it, or raise the environment variable BIOHEAT_MAX_VOXELS"
        )


def real(path: Path, values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind not in "biuf":
        raise GeometryError(f"{path.name} holds values of type {values.dtype}; save it with one real number a voxel")
    return values


def refuse_if_several(path: Path, count: int) -> None:
    if count > 1:
        raise GeometryError(f"{path.name} holds {count} volumes; save the one that is meant on its own")


def require_beside(path: Path, data: Path) -> None:
    if not data.is_file():
        raise GeometryError(f"{path.name} keeps its voxels in {data}, which is missing; copy the two files together")


def metres_in(path: Path, unit: str) -> float:
    """Return a unit of length in metres. Scans are in millimetres unless they say otherwise."""
    word = unit.strip().lower().removesuffix("s")
    if word in ("", "?"):
        return MILLIMETRE
    if word not in METRES:
        raise GeometryError(f'{path.name} gives its lengths in "{unit}"; save it with m, cm, mm or um')
    return METRES[word]


def checked_frame(path: Path, origin: Floats, steps: Floats) -> Frame:
    frame = Frame(origin, steps)
    # Axes that all but lie in one plane give none.
    if not np.isfinite([*origin, *steps.ravel()]).all() or frame.volume <= 1e-3 * frame.spacing.prod():
        raise GeometryError(f"the header of {path.name} gives its voxels no volume; mend its spacing and directions")
    return frame


def checked_spacing(path: Path, spacing: Floats) -> Floats:
    return checked_frame(path, 0 * spacing, np.diag(spacing)).spacing
