"""Fill closed surfaces with tetrahedra, by Gmsh. Call it through `isolated`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.cells.tagged import GMSH_EDGES, GMSH_TYPES, VTK_EDGES, node_order, rows_of
from meshes.files.elements import ElementBlock, Elements
from meshes.files.surfaces.shells import Shell
from meshes.meshing.engine import gmsh_model

CREASE = math.radians(40)  # Gmsh's usual angle for the edges of a part
# Creases are kept up to this length, over the root of the area. A cube has 5; more are the steps of voxels, or noise.
MOST_CREASES = 15


@dataclass
class Enclosure:
    """What lies within a shell, and outside the shells that it encloses."""

    shell: Shell
    parent: int | None
    region: str | None  # None for a cavity
    size: float  # of the cells at the shell


def fill(spaces: list[Enclosure], remesh: bool) -> Elements:
    """Fill the spaces with tetrahedra. Without `remesh`, the shells' triangles are the faces of the cells."""
    from scipy.spatial import KDTree

    every = np.concatenate([space.shell.points for space in spaces])
    # Gmsh's tolerances suit a body of about unit size at the origin.
    middle, scale = every.mean(axis=0), np.ptp(every, axis=0).max()
    owner = np.repeat(np.arange(len(spaces)), [len(space.shell.points) for space in spaces])
    with gmsh_model("fill its surfaces with cells") as gmsh:
        model = gmsh.model
        gmsh.option.setNumber("General.NumThreads", 1)  # so that every rank gets the same mesh
        gmsh.option.setNumber("Mesh.MeshSizeMax", max(space.size for space in spaces) / scale)
        _add_shells(model, [space.shell for space in spaces], (every - middle) / scale, owner, remesh)
        tree = KDTree((every - middle) / scale)
        patches: list[list[int]] = [[] for _ in spaces]
        for _, tag in model.getEntities(2):
            if len(corners := model.mesh.getNodes(2, tag, includeBoundary=True)[1]):
                patches[owner[tree.query(corners[:3])[1]]].append(tag)
        volumes = _add_volumes(model.geo, spaces, patches)
        _set_sizes(model.mesh.field, patches, [space.size / scale for space in spaces])
        model.mesh.generate(3)
        if remesh:
            model.mesh.setOrder(2)
        numbers, points, _ = model.mesh.getNodes()
        blocks = [_block(model, numbers, tag, region, remesh) for tag, region in volumes.items()]
    return Elements(middle + scale * points.reshape(-1, 3), blocks)


def _add_shells(model: Any, shells: list[Shell], points: Floats, owner: Ints, remesh: bool) -> None:
    """Add the shells to Gmsh as triangles that face outward, and for `remesh` as patches between creases."""
    for number, shell in enumerate(shells):
        tag, nodes = model.addDiscreteEntity(2), np.flatnonzero(owner == number) + 1
        model.mesh.addNodes(2, tag, nodes, points[nodes - 1].ravel())
        outward = np.where(shell.flipped[:, None], shell.triangles[:, ::-1], shell.triangles)
        model.mesh.addElementsByType(tag, 2, [], nodes[outward].ravel())
    if remesh:
        rough = any(shell.crease_length(CREASE) > MOST_CREASES * math.sqrt(shell.area) for shell in shells)
        model.mesh.classifySurfaces(math.pi if rough else CREASE, True, True, math.pi if rough else CREASE)
        model.mesh.createGeometry()


def _block(model: Any, numbers: Ints, volume: int, region: str, quadratic: bool) -> ElementBlock:
    rows = rows_of(model.mesh.getElementsByType(GMSH_TYPES[1 + quadratic][3], volume)[1], numbers)
    cells = rows.reshape(-1, 10)[:, node_order(3, GMSH_EDGES, VTK_EDGES)] if quadratic else rows.reshape(-1, 4)
    return ElementBlock("tetra", cells, {region: np.arange(len(cells))})


def _add_volumes(geo: Any, spaces: list[Enclosure], patches: list[list[int]]) -> dict[int, str]:
    loops = [geo.addSurfaceLoop(tags) for tags in patches]
    volumes = {}
    for number, space in enumerate(spaces):
        if space.region is not None:
            holes = [loop for loop, other in zip(loops, spaces, strict=True) if other.parent == number]
            volumes[geo.addVolume([loops[number], *holes])] = space.region
    geo.synchronize()
    return volumes


def _set_sizes(field: Any, patches: list[list[int]], sizes: list[float]) -> None:
    fields = []
    for tags, size in zip(patches, sizes, strict=True):
        fields.append(field.add("Constant"))
        field.setNumbers(fields[-1], "SurfacesList", tags)
        field.setNumber(fields[-1], "VIn", size)
    least = field.add("Min")
    field.setNumbers(least, "FieldsList", fields)
    field.setAsBackgroundMesh(least)
