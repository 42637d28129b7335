"""Organs that are given by their closed surfaces, as segmentation programs export them."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from meshes.cells.curved import cell_volumes, untangled
from meshes.cells.tagged import EDGES, VTK_EDGES, node_order
from meshes.errors import GeometryError
from meshes.files import frames, isolated, vtk_formats
from meshes.files.cells import UNGROUPED
from meshes.files.elements import Elements, refuse_above_limit
from meshes.files.request import Request
from meshes.files.surfaces import filling, shells
from meshes.files.surfaces.filling import Enclosure
from meshes.files.surfaces.shells import Shell

SUFFIXES = (".stl", ".vtp")
CELLS_ACROSS = 12  # an organ's longest extent: quadratic cells then hold a ball's volume to 0.1 %
MOST_ACROSS = 100  # for a thin organ, whose cells are otherwise no wider than twice its thickness
CELLS_IN_A_CUBE = 5  # that Gmsh puts in a cube of the cells' size
VOLUME_CHANGE = 0.01  # of a region by meshing, above which the user is told


def holds_surfaces(path: Path) -> bool:
    """Say whether a file holds surfaces rather than cells. 3D Slicer saves its models as .vtk too."""
    suffix = path.suffix.lower()
    return suffix in SUFFIXES or (suffix == ".vtk" and b"DATASET POLYDATA" in frames.head(path).upper())


def read(request: Request) -> Elements:
    """Fill the surfaces with cells, and return those in the file's unit and the request's frame."""
    notes: list[str] = []
    warnings: list[str] = []
    found = _shells(request, None, request.path, notes)
    for name, path in request.organs:
        try:
            found += _shells(request, name, path, notes)
        except GeometryError as error:
            raise GeometryError(f"in {path.name}, {error}") from None
    marks = {path.name: frames.declared(path) for path in (request.path, *dict(request.organs).values())}
    if None in marks.values() and set(marks.values()) - {None, request.frame}:
        unmarked = ", ".join(name for name, mark in marks.items() if not mark)
        warnings.append(f"some surfaces were turned into the case's frame, but not {unmarked}, which declares none")
    shells.refuse_crossings(found)
    spaces = _spaces(found, request, notes)
    refuse_above_limit(CELLS_IN_A_CUBE * sum(space.shell.volume / space.size**3 for space in spaces), request.max_cells)
    elements = _filled(spaces, warnings)
    _compare_volumes(spaces, elements, warnings)
    return Elements(elements.points / request.unit, elements.blocks, notes=notes, warnings=warnings)


def _shells(request: Request, organ: str | None, path: Path, notes: list[str]) -> list[Shell]:
    """Read a file's shells. Solids that each close are separate organs, unless the case names the whole file."""
    if not holds_surfaces(path):
        raise GeometryError(f"there is no surface; give a file that ends in {', '.join(SUFFIXES)}, or .vtk polydata")
    solids = [(name, corners * request.unit) for name, corners in isolated.call("VTK", vtk_formats.triangles, path)]
    if request.frame and frames.declared(path) not in (None, request.frame):
        solids = [(name, frames.turned(corners)) for name, corners in solids]
    surfaces = [(name or str(number + 1), *shells.welded(corners)) for number, (name, corners) in enumerate(solids)]
    if len(solids) > 1 and any(shells.edge_fault(*surface[1:]) for surface in surfaces):
        notes.append(f"the solids of {path.name} do not each close, so they are taken as pieces of one surface")
        surfaces = [("", *shells.welded(np.concatenate([corners for _, corners in solids])))]
    found = []
    for solid, points, triangles in surfaces:
        name = organ or (frames.unmarked(solid) if len(surfaces) > 1 else "") or UNGROUPED
        if fault := shells.edge_fault(points, triangles):
            raise GeometryError(f"the surface {fault}")
        found += shells.shells(name, points, triangles)
    return found


def _spaces(found: list[Shell], request: Request, notes: list[str]) -> list[Enclosure]:
    """Return the space that each shell encloses, from the outermost inward."""
    found = sorted(found, key=lambda shell: -shell.volume)
    spaces: list[Enclosure] = []
    for shell, parent in zip(found, shells.parents(found), strict=True):
        if not shell.volume > 1e-9 * shell.area**1.5:  # more than rounding
            raise GeometryError(f'a surface of "{shell.name}" encloses no volume; remove it')
        region: str | None = shell.name
        if parent is not None and (outer := spaces[parent]).shell.name == shell.name:
            if _opposed(shell, outer.shell) and outer.region == shell.name:
                region = None if outer.parent is None else spaces[outer.parent].region
                notes.append(f'a surface within "{shell.name}" faces the other way, so it bounds a hollow in it')
            elif not _opposed(shell, outer.shell):
                region = f"{outer.region or shell.name}_inner"
                notes.append(f'a surface within "{shell.name}" faces the same way, so it bounds the region "{region}"')
        spaces.append(Enclosure(shell, parent, region, _size(shell, request)))
    notes[:] = dict.fromkeys(notes)
    return spaces


def _opposed(first: Shell, second: Shell) -> bool:
    return bool((first.flipped.mean() > 0.5) != (second.flipped.mean() > 0.5))


def _size(shell: Shell, request: Request) -> float:
    extent, thickness = float(np.ptp(shell.points, axis=0).max()), 2 * shell.volume / shell.area
    size = min(extent / CELLS_ACROSS, max(2 * thickness, extent / MOST_ACROSS))
    return min(size * request.scale, request.largest * min(request.scale, 1))


def _filled(spaces: list[Enclosure], warnings: list[str]) -> Elements:
    def attempt(remesh: bool) -> Elements:
        elements = isolated.call("Gmsh", filling.fill, spaces, remesh)
        if not all(len(block.nodes) for block in elements.blocks):
            raise GeometryError("Gmsh could not fill its surfaces with cells; smooth them, or give a smaller mesh.size")
        return elements

    try:
        return attempt(remesh=True)
    except GeometryError:  # such as when new, larger triangles of two close surfaces cross
        warnings.append(
            "Gmsh could not mesh its surfaces anew, so their own triangles are kept, and the case's sizes apply only "
            "within them; smoother surfaces or a smaller mesh.size may help"
        )
        return attempt(remesh=False)


def _compare_volumes(spaces: list[Enclosure], elements: Elements, warnings: list[str]) -> None:
    enclosed: dict[str | None, float] = defaultdict(float)
    meshed: dict[str, float] = defaultdict(float)
    for space in spaces:
        enclosed[space.region] += space.shell.volume
        enclosed[None if space.parent is None else spaces[space.parent].region] -= space.shell.volume
    points, parts = elements.points, [block.nodes for block in elements.blocks]
    if parts[0].shape[1] > 4:  # as they will be solved: in a thin coat, flattening folded cells changes the volume
        parts = [cells[:, node_order(3, VTK_EDGES, EDGES)] for cells in parts]
        points = untangled(points, np.concatenate(parts))
    for block, cells in zip(elements.blocks, parts, strict=True):
        meshed[next(iter(block.groups))] += float(cell_volumes(points, cells).sum())
    for region, volume in meshed.items():
        if abs(change := volume / enclosed[region] - 1) > VOLUME_CHANGE:
            warnings.append(
                f'the cells of "{region}" hold {abs(change):.1%} {"more" if change > 0 else "less"} than its surfaces '
                "enclose; raise mesh.refine"
            )
