"""Meshes that other programs made."""

import mmap
import re
import stat
from functools import lru_cache
from pathlib import Path

from meshes.errors import GeometryError
from meshes.files import abaqus, comsol, frames, gmsh_formats, meshio_formats, msh2, nastran, surfaces
from meshes.files.cells import Cells, simplices
from meshes.files.elements import Elements, refuse_above_limit
from meshes.files.faces import Faces, faces
from meshes.files.request import Request
from meshes.files.script import read_script
from meshes.files.script_meshing import Wanted
from meshes.limits import limit

FORMATS = (".msh", ".geo", ".med", ".inp", ".mphtxt", *meshio_formats.FORMATS, *nastran.SUFFIXES, *surfaces.SUFFIXES)
MAX_BYTES = 4_000_000_000  # as a reader may hold the whole file in memory
# Where formats announce how many elements follow.
_COUNTS = {
    ".msh": rb"\$Elements\r?\n(?:\d+ )?(\d+)[ \r\n]",
    ".vtu": rb'NumberOfCells=" *(\d+)"',
    ".vtk": rb"\nCELL_TYPES (\d+)",
    ".xdmf": rb'NumberOfElements="(\d+)"',
    ".mesh": rb"\n *(?:Triangles|Quadrilaterals|Tetrahedra|Hexahedra)\s+(\d+)",
}
Stamps = tuple[tuple[int, int], ...]


def follows_sizes(path: Path) -> bool:
    """Say whether a file is a closed surface or a script whose cells can be of any size."""
    if surfaces.holds_surfaces(path):
        return True
    try:
        return path.suffix.lower() == ".geo" and path.is_file() and read_script(path).follows_sizes
    except OSError:  # `read` reports it
        return False


def takes_any_sizes(path: Path) -> bool:
    """Say whether a file that has been read is a script that `remeshed` can mesh again."""
    return path.suffix.lower() == ".geo" and read_script(path).takes_any_sizes


def remeshed(request: Request, wanted: Wanted) -> tuple[Cells, Faces]:
    """Run a script again, and mesh it to the sizes that a case wants."""
    try:
        elements = gmsh_formats.read(request, wanted)
    except OSError as error:
        raise GeometryError(f"cannot read it again: {error.strerror or error}") from None
    cells = simplices(elements, request.unit, request.regions, request.max_cells)
    return cells, faces(cells, elements)


def read(request: Request) -> tuple[Cells, Faces]:
    """Read a mesh file. It is cached while the files are unchanged, as a study resolves its case many times."""
    path = request.path
    try:
        _check(path)
        for _, other in request.organs:
            try:
                _check(other)
            except GeometryError as error:
                raise GeometryError(f"as for {other.name}, {error}") from None
        files = read_script(path).files if path.suffix.lower() == ".geo" else [path]
        if path.suffix.lower() in (".xdmf", ".xmf"):
            files += [path.with_suffix(".h5"), meshio_formats.facet_file(path)]
        stamps = _stamps([*files, *(other for _, other in request.organs)])
        included, their_stamps = _read(request, stamps)[2:]
        if _stamps(included) != their_stamps:
            _read.cache_clear()
        return _read(request, stamps)[:2]
    except OSError as error:
        name = error.filename if error.filename and Path(error.filename) != path else "it"
        raise GeometryError(f"cannot read {name}: {error.strerror or error}") from None


def _check(path: Path) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode) or not status.st_size:
        raise GeometryError("it is empty, or no file")
    if path.suffix.lower() in (".mphbin", ".mph"):
        raise GeometryError("it is a binary file of COMSOL; export the mesh from there as text, .mphtxt")
    if path.suffix.lower() not in FORMATS and not comsol.recognises(frames.head(path)):
        raise GeometryError(f"its name gives no known mesh format; save it as one of {', '.join(FORMATS)}")
    if status.st_size > (most := limit("BIOHEAT_MAX_MESH_BYTES", MAX_BYTES)):
        raise GeometryError(f"it is larger than {most:.0f} bytes; set BIOHEAT_MAX_MESH_BYTES to read it")


def _stamps(files: list[Path]) -> Stamps:
    return tuple((status.st_mtime_ns, status.st_size) for status in (file.stat() for file in files if file.exists()))


@lru_cache(maxsize=2)
def _read(request: Request, stamps: Stamps) -> tuple[Cells, Faces, list[Path], Stamps]:
    """Return the cells and faces, with the files that the mesh turned out to include and their stamps."""
    if surfaces.holds_surfaces(request.path):
        elements, chosen = surfaces.read(request), request.regions
    else:
        elements, chosen = _elements(request)
        if request.frame and frames.declared(request.path) not in (None, request.frame):
            elements.points = frames.turned(elements.points)
    cells = simplices(elements, request.unit, chosen, request.max_cells)
    return cells, faces(cells, elements), elements.files, _stamps(elements.files)


def _elements(request: Request) -> tuple[Elements, tuple[str, ...]]:
    path, suffix, chosen = request.path, request.path.suffix.lower(), request.regions
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        version = _msh_version(data) if suffix == ".msh" else 0
        if suffix in _COUNTS and (count := re.search(_COUNTS[suffix], data)):
            refuse_above_limit(float(count[1]), request.max_cells)
        elif version == 4 and (at := data.find(b"\n$Elements\n")) > 0:
            # Binary: after the heading come two counts of 8 bytes, of blocks and of elements.
            refuse_above_limit(int.from_bytes(data[at + 19 : at + 27], "little"), request.max_cells)
    if suffix == ".inp":
        return abaqus.read(path, chosen, request.max_cells), chosen
    if suffix in nastran.SUFFIXES:
        return nastran.read(path), chosen
    if suffix == ".mphtxt" or suffix not in FORMATS:
        return comsol.read(path, chosen), chosen
    if version == 2:
        return msh2.read(path), chosen
    if suffix in meshio_formats.FORMATS:
        elements, array = meshio_formats.read(path, chosen)
        return elements, tuple(name for name in chosen if name != array)
    return gmsh_formats.read(request), chosen


def _msh_version(data: mmap.mmap) -> int:
    """Return the major version of a .msh file. Refuse any other start, as Gmsh would run the file as a script."""
    start = re.match(rb"(?s)(?:\$Comments.*?\$EndComments\s+)?\$MeshFormat\s+([24])[. ]", data)
    if not start and re.match(rb"\s*\(\d+[\s(]", data):
        raise GeometryError(
            "it is a mesh of Ansys Fluent, not of Gmsh, and cannot be read; export it from Ansys as Nastran bulk data "
            "(.bdf) or Abaqus input (.inp)"
        )
    if not start:
        raise GeometryError("it does not start as a Gmsh mesh of version 2 or 4 does, with $MeshFormat")
    if data.rfind(b"$EndElements") < 0:
        raise GeometryError("it has no $EndElements, so it is cut short or holds no cells")
    return int(start[1])
