"""Formats that meshio or VTK reads, in which groups are the values of a cell array."""

import io
import mmap
import re
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from meshes.arrays import Ints
from meshes.errors import GeometryError
from meshes.files import isolated, vtk_formats, xdmf_grids
from meshes.files.elements import ElementBlock, Elements

FORMATS = {
    ".xdmf": "xdmf",
    ".xmf": "xdmf",
    ".vtu": "vtu",
    ".vtk": "vtk",
    ".mesh": "medit",
    ".meshb": "medit",
}
_REGION_ARRAYS = ("region", "gmsh:physical", "medit:ref", "cellentityids", "mat_id", "materialids")
_MEDIT_CELLS = r"(?:Edges|Triangles|Quadrilaterals|Tetrahedra|Pyramids|Prisms|Hexahedra)[PQ]\d|Poly(?:gons|hedra)"
_MAX_GROUPS = 1000  # an array with more values numbers the cells themselves


def facet_file(path: Path) -> Path:
    """Return the path of the file in which the boundaries of an XDMF mesh may be kept."""
    return path.with_stem(f"{path.stem}-boundaries")


def _by_format(path: Path, kind: str) -> Any:
    """Read a file with its format's reader, as meshio.read ends the process on a bad file."""
    import meshio

    if kind == "xdmf":
        return xdmf_grids.read(path)
    try:
        return getattr(meshio, kind).read(str(path))
    except meshio.ReadError:
        if kind != "vtk":
            raise
    # meshio needs a line end after binary data, which Gmsh leaves out.
    with TemporaryDirectory(prefix="bioheat-") as folder:
        (ended := Path(folder, path.name)).write_bytes(path.read_bytes() + b"\n")
        return meshio.vtk.read(str(ended))


def _opened(path: Path) -> Any:
    kind, said = FORMATS[path.suffix.lower()], io.StringIO()
    if kind == "vtu" and _needs_vtk(path):
        return isolated.call("VTK", vtk_formats.grid, path)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(said):
            mesh = _by_format(path, kind)
    except GeometryError:
        raise
    except Exception as error:
        if kind in ("vtu", "vtk"):
            return isolated.call("VTK", vtk_formats.grid, path)
        if kind == "medit" and (named := re.search(_MEDIT_CELLS, path.read_text(encoding="latin-1"))):
            raise _unread_cells(named[0]) from None
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise GeometryError(
            f"meshio cannot read it as {kind} ({cause}); if it is whole, save it as .msh or .vtu"
        ) from None
    if "cannot handle" in (remark := " ".join(said.getvalue().split())):
        if kind in ("vtu", "vtk"):
            return isolated.call("VTK", vtk_formats.grid, path)
        raise GeometryError(f"some of its cells would be lost ({remark}); save it with plain cells")
    if skipped := re.search(rf"know Gmf({_MEDIT_CELLS})", remark):
        raise _unread_cells(skipped[1])
    return mesh


def _needs_vtk(path: Path) -> bool:
    """Say whether a .vtu needs VTK. meshio starts sooner, but fails on much appended data and mixes up pieces."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data.find(b"<AppendedData") >= 0 or data.find(b"vtkGhostType") >= 0:
            return True
        return data.find(b"<Piece") != data.rfind(b"<Piece")


def _unread_cells(name: str) -> GeometryError:
    return GeometryError(f"its {name} cannot be read; save it with cells of first order, or as .msh")


def _label_arrays(mesh: Any) -> dict[str, list[Ints]]:
    arrays = {}
    for name, parts in mesh.cell_data.items():
        if name == "gmsh:geometrical" or name.startswith("vtk") or any(part.size != len(part) for part in parts):
            continue
        values = np.unique(np.concatenate([np.zeros(0), *(part.ravel() for part in parts)]))
        whole = np.isfinite(values).all() and (values == values.round()).all()
        if whole and (len(values) <= _MAX_GROUPS or name.lower() in _REGION_ARRAYS):
            arrays[name] = [part.ravel().astype(np.int64) for part in parts]
    return arrays


def _region_array(arrays: list[str], chosen: tuple[str, ...]) -> str | None:
    named = [name for name in arrays if name in chosen]
    usual = [name for known in _REGION_ARRAYS for name in arrays if name.lower() == known]
    others = [name for name in arrays if name != "boundary"]
    if not named and not usual and len(others) > 1:
        raise GeometryError(f'any of {", ".join(others)} could hold its regions; choose with regions = "{others[0]}"')
    return next(iter(named + usual + others), None)


def read(path: Path, chosen: tuple[str, ...]) -> tuple[Elements, str | None]:
    """Return the elements, and the name of the array that gave the regions: one of `chosen` if the file has it."""
    mesh = _opened(path)
    blocks = [_block(cells) for cells in mesh.cells]
    top = max((block.dim for block in blocks), default=0)
    arrays = _label_arrays(mesh)
    array = _region_array(list(arrays), chosen)
    tagged = array and any(
        labels.max(initial=0) > 0 for labels, b in zip(arrays[array], blocks, strict=True) if b.dim == top
    )
    for number, block in enumerate(blocks):
        source = "boundary" if block.dim < top and "boundary" in arrays else array
        if source:
            zero_counts = block.dim == top and tagged and array != "gmsh:physical"
            block.label(arrays[source][number], 0 if zero_counts else 1)
    if FORMATS.get(path.suffix.lower()) == "xdmf" and facet_file(path).exists():
        blocks += _facets(facet_file(path), mesh.points)
    return Elements(np.asarray(mesh.points, dtype=float), blocks), array


def _block(cells: Any) -> ElementBlock:
    shape = cells.type.rstrip("0123456789")
    if shape == "pixel":
        return ElementBlock("quad", cells.data[:, [0, 1, 3, 2]].astype(np.int64))
    if shape == "voxel":
        return ElementBlock("hexahedron", cells.data[:, [0, 1, 3, 2, 4, 5, 7, 6]].astype(np.int64))
    return ElementBlock(
        shape, np.asarray(cells.data, dtype=np.int64) if not shape.startswith("poly") else np.zeros(0, int)
    )


def _facets(path: Path, points: Any) -> list[ElementBlock]:
    mesh = _opened(path)
    arrays = _label_arrays(mesh)
    if len(arrays) != 1 or not np.array_equal(mesh.points, points):
        raise GeometryError(f"{path.name} must have the same points and one array of boundary numbers; or move it away")
    blocks = [_block(cells) for cells in mesh.cells]
    for block, labels in zip(blocks, *arrays.values(), strict=True):
        block.label(labels, 1)
    return blocks
