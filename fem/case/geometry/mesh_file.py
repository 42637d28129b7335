"""The `[geometry]` of a mesh that another program made."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fem.case.faults import under
from fem.case.geometry.built_in import LIKELY_SIZES, Coordinates
from fem.case.geometry.section import BodyRequest, Built, GeometrySection
from fem.case.geometry.vessels import VesselPath
from fem.case.pictures import SCAN, ScanFile
from fem.values import formula
from fem.values.fields import Name, Names, parsed
from fem.values.maps.keys import MapSetting
from fem.values.placement import extent_of
from fem.values.section import POSITIVE, Amount, KeyProblem, Section, amount, blamed_on, located
from fem.values.tree import Value, coordinates
from fem.values.units import LENGTH
from meshes import files
from meshes.arrays import Ints
from meshes.errors import GeometryError
from meshes.files import frames, surfaces
from meshes.files.body import REST, FileBody
from meshes.files.script_body import ScriptBody
from meshes.files.script_meshing import Wanted
from meshes.files.storage import StoredBody, StoredMesh
from meshes.sizing.zones import Sizing

MISSED_VOLUME = 0.005  # the share of a region that fixed cells may miss without a warning
AXES = {"1d": ("x",), "planar": ("x", "y"), "axisymmetric": ("r", "z"), "3d": ("x", "y", "z")}
AXES |= {"cylindrical": ("r",), "spherical": ("r",)}


def _unit(text: object, _: object) -> Amount:
    if not isinstance(text, str) or not text.strip():
        raise ValueError('give the unit of the file\'s coordinates, such as "mm"')
    return amount(text if text.strip()[0] in "0123456789." else f"1 {text}", LENGTH, POSITIVE)


def _condition(text: object, _: object) -> Value:
    if not isinstance(text, str):
        raise ValueError('give a comparison in quotes, such as "z < 0.001"')
    return Value(formula.parse(text), text=text)


class PickedBoundary(Section):
    """The faces of the outer surface whose centres meet a condition. `outside` then no longer includes them."""

    name: Name
    where: Annotated[Value, parsed(_condition, {"type": "string"})] = Field(
        description="A formula of the coordinates in m, such as `(z < 1e-6) * (r < 0.005)`"
    )

    def faces(self, key: str, body: FileBody) -> Ints:
        position = coordinates(body.face_centres, body.axes, False)
        if self.name in (*body.faces.groups, *dict(body.picked), REST):
            raise KeyProblem(f"{key}.name", f'"{self.name}" is a boundary already; choose another name')
        if absent := sorted(self.where.variables - set(position)):
            raise KeyProblem(f"{key}.where", f"cannot use {absent[0]} here, only {', '.join(position)}")
        met = np.broadcast_to(self.where(**position), body.surface.shape)
        if not np.isin(met[body.surface], range(100)).all():  # a sum of comparisons is a small whole number
            raise KeyProblem(f"{key}.where", 'must be a comparison, such as "x < 0.001"; * is "and", and + is "or"')
        if not (rows := np.flatnonzero(body.surface & (met > 0))).size:
            remedy = "if the patch is smaller than the faces, mesh it finer (Mesh.MeshSizeMax in a Gmsh script)"
            raise KeyProblem(f"{key}.where", f"no face's centre meets this on the body, {extent_of(body)}; {remedy}")
        return rows


class Organ(Section):
    """A further closed surface, within or apart from the others."""

    name: Name = Field(description="The name of its region")
    path: Annotated[Path, parsed(located, {"type": "string"})] = Field(description=".stl, .vtp, or .vtk polydata")


class GivenMesh(GeometrySection):
    """What a mesh from a file and one from Python have in common."""

    coordinates: Literal[Coordinates, "cylindrical", "spherical"] | None = Field(
        None, description="By default Cartesian, in the mesh's dimension. The last two take a 1D mesh as a radius"
    )
    boundary: list[PickedBoundary] = []

    @property
    def is_spherical(self) -> bool:
        return self.coordinates == "spherical"

    @property
    def picked(self) -> dict[str, Value]:
        return {boundary.name: boundary.where for boundary in self.boundary}

    @property
    def vessel(self) -> list[VesselPath]:
        return []

    def axes(self, dim: int, name: str) -> tuple[str, ...]:
        """Return the axes of a mesh of this dimension. `name` is what messages call the mesh."""
        if len(axes := AXES[self.coordinates or ("1d", "planar", "3d")[dim - 1]]) != dim:
            raise KeyProblem("geometry.coordinates", f"{name} is a {dim}D mesh, so not {self.coordinates}")
        return axes

    def completed(self, body: FileBody, name: str) -> FileBody:
        """Check that a body of revolution keeps to its side of the axis, and add the picked boundaries."""
        if body.axes[0] == "r" and body.bounds()[0][0] < -1e-9 * body.size:  # more than rounding
            raise KeyProblem(
                "geometry.coordinates",
                f"the first coordinate is the radius, but {name} reaches {body.bounds()[0][0]:g} m; "
                "mesh only the half beside the axis",
            )
        for number, boundary in enumerate(self.boundary):
            rows = boundary.faces(f"geometry.boundary.{number}", body)
            body = replace(body, picked=(*body.picked, (boundary.name, rows)))
        return body

    @staticmethod
    def doubts(body: FileBody, units: str) -> list[str]:
        """Return the warnings that any mesh may earn. `units` says how to mend its scale."""
        warnings = list(body.mesh.warnings)
        if not LIKELY_SIZES[0] <= body.size <= LIKELY_SIZES[1]:
            warnings.append(f"it is {body.size:.3g} m across, which is unlikely for tissue; {units}")
        if len(body.parts) > 1:
            warnings.append(f"it is in {len(body.parts)} separate parts, and no heat passes between them")
        return warnings


class MeshFile(GivenMesh):
    """A mesh, a Gmsh script or closed surfaces. Groups are regions and boundaries; the rest is `outside`."""

    kind: Literal["file"]
    path: Annotated[Path, parsed(located, {"type": "string"})] = Field(description=", ".join([*files.FORMATS, ".h5"]))
    unit: Annotated[float, parsed(_unit, {"type": "string", "examples": ["mm"]})] = Field(
        description="The unit of the file's coordinates"
    )
    regions: Names | None = Field(
        None, description="The groups, or the one cell array, that give the regions where the file has others too"
    )
    organ: list[Organ] = []
    frame: frames.Frame | None = Field(
        None, description="The frame of the case's points: the file's, or else RAS. A mesh in the other is turned"
    )
    scan: ScanFile | None = Field(None, description=SCAN)

    @model_validator(mode="after")
    def _organs_suit_the_file(self) -> Self:
        if self.organ and self.path.is_file() and not surfaces.holds_surfaces(self.path):
            raise KeyProblem(
                "organ", f"needs a closed surface as the path, such as an .stl, but {self.path.name} is none"
            )
        return self

    @property
    def case_frame(self) -> frames.Frame:
        marks = (frames.declared(path) for path in (self.path, *(organ.path for organ in self.organ)))
        return self.frame or next(filter(None, marks), None) or "ras"

    @property
    def paths(self) -> list[Path]:
        return [self.path]

    @property
    def backdrop(self) -> Path | None:
        return self.scan

    @property
    def declares_frame(self) -> bool:
        return bool(self.frame or self.scan) or self.case_frame == "lps"

    def map_setting(self) -> MapSetting:
        with under("geometry"):  # the files are read for their frame
            return super().map_setting()

    def build(self, request: BodyRequest) -> Built:
        if self.path.suffix.lower() == ".h5":
            return Built(self._stored(bool(request.refine or request.size), request.max_cells))
        body = self.body(request.refine, request.size, request.max_cells)
        return Built(body, *self._remarks(body))

    def body(self, refine: float, size: float | None, max_cells: float) -> FileBody:
        """Read the body. Surfaces, and a script that allows it, are meshed at these sizes; meshes are split later."""
        organs = tuple((organ.name, organ.path) for organ in self.organ)
        request = files.Request(
            self.path, self.unit, tuple(self.regions or ()), max_cells, frame=self.case_frame, organs=organs
        )
        with blamed_on("geometry.path", GeometryError, f"{self.path}: "):
            if remeshed := files.follows_sizes(self.path):
                request = replace(request, scale=2.0**-refine, largest=size or np.inf)
            mesh, faces = files.read(request)
        if not remeshed and (size or refine < 0 or refine % 1):
            raise KeyProblem(
                "mesh.size" if size else "mesh.refine",
                f"{self.path.name} fixes its cells, which can only be halved: give refine = 1, 2, ..., "
                "or mesh it again at the size you want",
            )
        axes = self.axes(mesh.points.shape[1], self.path.name)
        body = self.completed(FileBody(axes, mesh, faces, 0 if remeshed else int(refine)), self.path.name)
        if files.takes_any_sizes(self.path):
            return ScriptBody(axes, mesh, faces, picked=body.picked, remesh=partial(self._remeshed, request, body))
        return body

    def _remeshed(self, request: files.Request, outline: FileBody, sizing: Sizing) -> FileBody:
        with blamed_on("geometry.path", GeometryError, f"{self.path}: "):
            mesh, faces = files.remeshed(request, Wanted(sizing, outline.mesh.projection))
        if mesh.regions != outline.regions:
            raise KeyProblem("geometry.path", f"{self.path}: its regions changed after it was read; run the case again")
        return self.completed(FileBody(outline.axes, mesh, faces), self.path.name)

    def _stored(self, resized: bool, max_cells: float) -> StoredBody:
        """Open a mesh that `bioheat mesh` wrote for a cluster. No rank reads it whole, so it cannot be changed."""
        try:
            mesh = StoredMesh(self.path)
        except GeometryError as error:
            raise KeyProblem("geometry.path", f"{error}; for an XDMF mesh, name its .xdmf file") from None
        if mesh.dim != 3 or self.coordinates not in (None, "3d") or self.unit != 1:
            raise KeyProblem("geometry", f'{self.path.name} can serve only as a 3D mesh with unit = "m"')
        if resized or self.regions or self.boundary:
            raise KeyProblem(
                "geometry",
                f"{self.path.name} is used as it is; refine it and pick boundaries in the case that writes it",
            )
        if mesh.cell_count > max_cells:
            raise KeyProblem(
                "geometry.path", f"has {mesh.cell_count:,} cells, above the limit of {max_cells:g}; raise limits.cells"
            )
        return StoredBody(mesh)

    def _remarks(self, body: FileBody) -> tuple[list[str], list[str]]:
        """Return the notes and the warnings."""
        notes, warnings = list(body.mesh.notes), self.doubts(body, "check geometry.unit")
        if body.mesh.flattened and body.has_fixed_cells:  # an outline is not solved on
            notes.append(f"{body.mesh.flattened} curved edges were flattened, as they folded their cells")
        if body.mesh.missed_volume > MISSED_VOLUME and body.has_fixed_cells:
            warnings.append(
                f"its cells miss the volume of a curved part by {100 * body.mesh.missed_volume:.2g} %, and halving "
                "them does not mend that; give its curves more cells"
            )
        if body.mesh.revolved and not self.coordinates:
            warnings.append(
                'its elements are axisymmetric, but it is solved as flat; give coordinates = "axisymmetric"'
            )
        return [f"{self.path.name}: {t}" for t in notes], [f"{self.path.name}: {t}" for t in warnings]
