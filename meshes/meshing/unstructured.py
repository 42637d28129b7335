"""Gmsh's curved, equal-sided cells for the part of a body between two layer coordinates."""

import tempfile
import weakref
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.bodies.body import Body
from meshes.bodies.solids import Box, Ellipsoid, Rod, Solid
from meshes.cells.curved import untangled, with_edge_nodes
from meshes.cells.tagged import EDGES, GMSH_EDGES, GMSH_TYPES, centres, node_order
from meshes.errors import GeometryError
from meshes.meshing.engine import gmsh_model
from meshes.meshing.extrude import Simplices
from meshes.sizing.field import SizeField
from meshes.sizing.zones import Sizing

Shapes = list[tuple[int, int]]
OPTIONS = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.Algorithm": 6,
    "Mesh.Renumber": 0,
    "Mesh.RandomFactor": 1e-11,
    "Mesh.MinimumCirclePoints": 10,
}
_kept: tuple[weakref.ref[Body], tuple[float, float], bytes] | None = None


class Carving:
    """The body in OpenCASCADE. It is built 1000 units across, as layers below its fixed tolerance would vanish."""

    def __init__(self, model: Any, body: Body) -> None:
        self.model, self.occ, self.body, self.scale = model, model.occ, body, 1000 / body.size

    def add(self, solid: Solid) -> Shapes:
        return [(self.body.dim, solid.add(self.occ, self.scale))]

    def block(self, first: float, last: float) -> Shapes:
        body = self.body
        low, high = body.block(first, last)
        if not body.is_round:
            return self.add(body.box(first, last))

        def filled(radius: float) -> Shapes:
            if body.spans:
                return self.add(Rod(low * [0, 0, 1], high * [0, 0, 1], radius))
            return self.add(Ellipsoid(np.zeros(body.dim), np.full(body.dim, radius)))

        shapes = self.occ.cut(filled(last), filled(first))[0] if first > 0 else filled(last)
        if body.axes[0] == "r":
            shapes = self.occ.intersect(shapes, self.add(Box(2 * low, 2 * high)))[0]
        return list(shapes)

    def tumors(self, first: float, last: float) -> Shapes:
        body = self.body
        if (first, last)[body.exposed] == body.surface_coordinate:
            first, last = (first, last + body.size) if body.exposed else (first - body.size, last)
        (low, high), shapes = body.block(first, last), Shapes()
        for _, solid in body.tumors:
            within = not body.is_round and (low < solid.bounds()[0]).all() and (solid.bounds()[1] < high).all()
            # Cutting takes long, even where there is nothing to cut off. A scan's box may stand askew.
            whole = within and isinstance(body.box(first, last), Box)
            shapes += self.add(solid) if whole else self.occ.intersect(self.add(solid), self.block(first, last))[0]
        return shapes

    def patches(self, shapes: Shapes, coordinate: float) -> Shapes:
        """Return the pieces of the outer faces that the patches cover, once the exposed face is at `coordinate`."""
        body, pieces = self.body, []
        self.occ.synchronize()
        faces = self.model.getBoundary(shapes, combined=True, oriented=False)
        for _, patch in body.patches:
            column = self.add(body.patch_column(patch))
            if coordinate != body.surface_coordinate and body.is_round:
                factors = [coordinate / body.surface_coordinate if axis in body.layer_axes else 1 for axis in range(3)]
                self.occ.dilate(column, 0, 0, 0, *(factors[:1] * 3 if body.dim == 2 else factors))
            elif coordinate != body.surface_coordinate:
                shift = np.eye(3)[body.layer_axes[0]] * (coordinate - body.surface_coordinate) * self.scale
                self.occ.translate(column, *shift)
            pieces += self.occ.intersect(self.occ.copy(faces), column)[0]
        return pieces

    def build(self, first: float, last: float) -> None:
        body, occ = self.body, self.occ
        bounds = [first, *(coordinate for coordinate in body.layer_bounds if first < coordinate < last), last]
        shapes = [shape for pair in pairwise(bounds) for shape in self.block(*pair)] + self.tumors(first, last)
        holes = [shape for _, solid in body.holes for shape in self.add(solid)]
        if len(shapes + holes) > 1:
            pieces, origins = occ.fragment(shapes, holes)
            removed = {piece for origin in origins[len(shapes) :] for piece in origin}
            occ.remove(list(removed), recursive=True)
            shapes = [piece for piece in pieces if piece not in removed]
        if body.patches and (marks := self.patches(shapes, (first, last)[body.exposed])):
            occ.fragment(shapes, marks)
        occ.synchronize()


def _load(gmsh: Any, shapes: Carving, first: float, last: float) -> None:
    """Build the body in Gmsh. The last one with holes is kept, as cutting takes longer than a coarse mesh."""
    global _kept
    body = shapes.body
    if body.dim < 3 or not body.holes:
        return shapes.build(first, last)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "body.brep")
        if _kept is None or _kept[0]() is not body or _kept[1] != (first, last):
            shapes.build(first, last)
            gmsh.write(str(file))
            _kept = weakref.ref(body), (first, last), file.read_bytes()
            gmsh.model.remove()
            gmsh.model.add("bioheat")
        # It is read back even the first time, so that a mesh does not depend on what was meshed before.
        file.write_bytes(_kept[2])
        shapes.occ.importShapes(str(file))
    shapes.occ.synchronize()


def _nodes(mesh: Any, dim: int) -> Floats:
    tags, coordinates, _ = mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, dim))
    points[tags] = coordinates.reshape(-1, 3)[:, :dim]
    return points


def _elements(mesh: Any, dim: int, degree: int, entity: int) -> Ints:
    order = node_order(dim, GMSH_EDGES, EDGES)[: dim + 1 if degree == 1 else None]
    nodes = mesh.getElementsByType(GMSH_TYPES[degree][dim], entity)[1]
    return nodes.astype(np.int64).reshape(-1, len(order))[:, order]


def unstructured(body: Body, first: float, last: float, sizing: Sizing, carving: type[Carving] = Carving) -> Simplices:
    # Where curved faces graze each other their facets may cross, which smaller ones usually do not.
    for shrink in (1.0, 0.8):
        with suppress(GeometryError):
            return _attempt(body, first, last, replace(sizing, scale=sizing.scale * shrink), carving)
    return _attempt(body, first, last, replace(sizing, scale=sizing.scale * 0.6), carving)


def _attempt(body: Body, first: float, last: float, sizing: Sizing, carving: type[Carving]) -> Simplices:
    dim = body.dim
    with gmsh_model("mesh this geometry") as gmsh:
        for option, value in OPTIONS.items():
            gmsh.option.setNumber(option, value)
        model = carving(gmsh.model, body)
        _load(gmsh, model, first, last)
        scale, mesh = model.scale, gmsh.model.mesh
        sizes = SizeField(sizing, scale)
        sizes.serve(gmsh)
        try:
            mesh.generate(dim)
        finally:
            mesh.removeSizeCallback()
        blocks = [_elements(mesh, dim, 1, tag) for _, tag in gmsh.model.getEntities(dim)]
        if not blocks or not all(len(block) for block in blocks):
            raise GeometryError("Gmsh left part of the body empty; shapes that barely touch are the usual cause")
        points = _nodes(mesh, dim)
        # Only edges on faces can be curved, and Gmsh is slow to raise the order of all the others.
        mesh.clear(gmsh.model.getEntities(dim))
        mesh.setOrder(2)
        faces = _elements(mesh, dim - 1, 2, -1)
        points, cells = with_edge_nodes(points / scale, np.concatenate(blocks), faces, _nodes(mesh, dim) / scale)
    blocks = np.split(cells, np.cumsum([len(block) for block in blocks])[:-1])
    witnesses = []
    for block in blocks:
        largest = np.abs(np.linalg.det(points[block[:, 1 : dim + 1]] - points[block[:, :1]])).argmax()
        witnesses.append(np.repeat(centres(points, block[[largest]], dim), len(block), axis=0))
    return Simplices(untangled(points, cells), cells, np.concatenate(witnesses))
