"""The keys that change only the report: `geometry.scan` and `[report]`."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, model_validator

from fem.values.fields import Point, parsed
from fem.values.section import KeyProblem, Section, located
from meshes import scans
from meshes.errors import GeometryError


def _scan(name: object, info: ValidationInfo) -> Path:
    """Check a scan's path without reading it, so that a large image costs a run with no report nothing."""
    path = located(name, info)
    if not path.exists():
        raise ValueError(f"there is no file {path}")
    try:
        if scans.is_series(path):
            return path
    except (GeometryError, OSError) as error:
        raise ValueError(str(error)) from None
    if path.is_dir():
        raise ValueError(f"the folder {path} holds no DICOM files; name the one that holds the slices, or a volume")
    if not scans.has_suffix(path, tuple(scans.SUFFIXES)):
        raise ValueError(f"{path.name} must be DICOM, or end in {', '.join(scans.SUFFIXES)}")
    return path


ScanFile = Annotated[Path, parsed(_scan, {"type": "string", "title": "a file"})]
SCAN = "The CT or MR image under the report's slices, on any grid: a volume, or a DICOM series' folder or file"


class Report(Section):
    """What the report's pictures show. It changes no result."""

    slices: Point | None = Field(
        None, description="The point that the slices of a 3D body pass through; by default the target's middle"
    )
    window: list[float] | None = Field(
        None, min_length=2, max_length=2, description="The values of `geometry.scan` that are drawn black and white"
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.window and not -float("inf") < self.window[0] < self.window[1] < float("inf"):
            raise KeyProblem("window", "give the value for black and then a greater one for white, as in [-160, 240]")
        return self


def without_pictures(data: dict[str, Any]) -> dict[str, Any]:
    """Return a case's tables as they were written, less the keys that change only the report."""

    def without(table: dict[str, Any], unwanted: str) -> dict[str, Any]:
        return {key: item for key, item in table.items() if key.lower() != unwanted}

    kept = without(data, "report")
    return {key: without(item, "scan") if key.lower() == "geometry" else item for key, item in kept.items()}
