"""Mesh an eye: Gmsh fills its interior, and the coats of its wall are swept out from that."""

import math
from dataclasses import replace

import numpy as np

from meshes.bodies.eye import Eye
from meshes.bodies.solids import Box, Rod, ring
from meshes.cells.tagged import outer_facets
from meshes.errors import GeometryError
from meshes.meshing.extrude import Simplices, with_shell
from meshes.meshing.unstructured import Carving, Shapes, unstructured
from meshes.sizing.field import graded
from meshes.sizing.zones import FAR_GROWTH, Sizing, Zone

OF_THE_BUDGET = 1 / 3  # for a zone, as each cell on the interior's face is repeated in every layer of the wall
CLOSE = 1e-6  # of the eye's size: OpenCASCADE's points lie nearer than this to their faces
# By dimension, of the inner radius: cells that follow the wall, and the lens, the iris and the cornea's rim.
ON_THE_WALL = {2: 0.15, 3: 0.3}
IN_FRONT = {2: 0.04, 3: 0.14}


class _Interior(Carving):
    """The eye's interior, in which the iris and the lens part the aqueous from the vitreous."""

    body: Eye

    def _slab(self, front: float, back: float) -> Shapes:
        wide = np.full(self.body.dim - 1, self.body.size)
        return self.add(Box(np.append(-wide, front), np.append(wide, back)))

    def _whole(self) -> Shapes:
        eye, occ, limbus = self.body, self.occ, self.body.ciliary_span[0]
        globe = eye.ball(eye.centre[-1], eye.inner_radius)
        behind = occ.intersect(self.add(globe), self._slab(limbus, 2 * eye.size))[0]
        return self._half([*behind, *occ.intersect(self.add(eye.cornea_faces[0]), self._slab(0.0, limbus))[0]])

    def _half(self, shapes: Shapes) -> Shapes:
        if self.body.dim == 3:
            return shapes
        return list(self.occ.intersect(shapes, self.add(Box(np.zeros(2), np.full(2, 2 * self.body.size))))[0])

    def _lens(self) -> Shapes:
        return list(self.occ.intersect(*map(self.add, self.body.lens_faces))[0])

    def _iris(self) -> Shapes:
        eye, occ = self.body, self.occ
        globe, (limbus, back) = eye.ball(eye.centre[-1], eye.inner_radius), eye.ciliary_span
        drape = occ.intersect(self.add(eye.iris_face), self._slab(0.0, limbus))[0]
        drape = drape and occ.intersect(drape, self.add(eye.cornea_faces[0]))[0]
        ciliary = occ.intersect(self.add(globe), self._slab(limbus, back))[0]
        pupil = Rod(eye.on_axis(0.0), eye.on_axis(eye.lens_bounds[1]), eye.sizes.pupil_diameter / 2)
        solid = occ.fuse(ciliary, drape)[0] if drape else ciliary
        return list(occ.cut(occ.cut(solid, self._lens())[0], self.add(pupil))[0])

    def build(self, first: float, last: float) -> None:
        whole = self._whole()
        self.occ.fragment(self.occ.fuse(whole[:1], whole[1:])[0], self._half(self._lens() + self._iris()))
        self.occ.synchronize()


def _shape_zones(eye: Eye) -> list[Zone]:
    radius, small = eye.inner_radius, IN_FRONT[eye.dim] * eye.inner_radius
    # The conditions of `front` and `back` meet over this rim.
    rim = ring(eye.on_axis(eye.ciliary_span[0]), eye.on_axis(1.0), radius * math.sin(eye.limbus))
    zones = [Zone(eye.sheet(radius, radius), ON_THE_WALL[eye.dim] * radius, FAR_GROWTH, firm=True)]
    return zones + [Zone(place, small, FAR_GROWTH, firm=True) for place in (eye.anterior, *rim)]


def _on_interior(eye: Eye, zone: Zone) -> Zone:
    """Return a zone of the wall, moved onto the face that the wall is swept from."""
    place, face = zone.place, eye.inner_radius
    middle = (place.low + place.high) / 2
    ends = np.array([middle, middle + (0.0 if place.sweep is None else place.sweep)])
    if eye.layer_coordinate(ends).min() <= face:
        return zone
    start, end = eye.moved(ends, face)
    moved = replace(place, low=place.low + start - middle, high=place.high + start - middle, sweep=end - start)
    return replace(zone, place=moved)


def _interior_sizing(eye: Eye, sizing: Sizing, warnings: list[str]) -> Sizing:
    """Return the interior's sizing. Sheets are left to the wall's layers, which small cells here would multiply."""
    zones = _shape_zones(eye) + [_on_interior(eye, zone) for zone in sizing.zones if not eye.is_sheet(zone.place)]
    spots = [
        eye.moved(at[None], eye.inner_radius)[0] if eye.layer_coordinate(at[None]) > eye.inner_radius else at
        for at in sizing.spots
    ]
    inside, shortfalls = replace(sizing, zones=zones, spots=spots, budget=OF_THE_BUDGET * sizing.budget).affordable()
    warnings += shortfalls
    return inside


def eye_cells(eye: Eye, sizing: Sizing, warnings: list[str]) -> Simplices:
    inside = _interior_sizing(eye, sizing, warnings)
    # Graded surroundings hold several times the cells of the zones themselves.
    sizing.refuse_above_limit(3 * max(z.place.cell_count(z.size) for z in inside.zones) / sizing.scale**eye.dim)
    interior = unstructured(eye, 0.0, eye.inner_radius, inside, _Interior)
    facets = outer_facets(interior.cells, eye.dim)
    coordinates = graded(eye.layer_bounds[1:], eye.across_layers(sizing, [eye.dim - 1]))
    corners = facets[:, : eye.dim]
    on_axis = (np.abs(interior.points[corners, 0]).max(axis=1) < CLOSE * eye.size) & (eye.dim == 2)
    if np.abs(eye.layer_coordinate(interior.points)[corners[~on_axis]] - eye.inner_radius).max() > CLOSE * eye.size:
        raise GeometryError("the eye's interior does not meet its wall; change a dimension of the lens or the cornea")
    face = facets[~on_axis]
    sizing.refuse_above_limit(len(interior.cells) + eye.dim * len(face) * len(coordinates))
    mesh = with_shell(interior, face, coordinates, eye.moved)
    # The centre of a thin, curved cell may lie in the next coat.
    wall = slice(len(interior.cells), None)
    middles = eye.layer_coordinate(mesh.points)[mesh.cells[wall, : eye.dim + 1]].mean(axis=1)
    mesh.witnesses[wall] = eye.moved(mesh.witnesses[wall], middles)
    return mesh
