"""Where a parallel beam needs small cells. Each kind of body finds the lit depths in its own way."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fem.physics.grading import Grader
from fem.physics.sources.laser import sizes
from fem.physics.sources.laser.attenuation import absorption_and_fading, attenuations
from meshes.arrays import Floats
from meshes.files.script_body import ScriptBody
from meshes.labelled.body import ImageBody
from meshes.sizing.zones import Place, Zone

if TYPE_CHECKING:
    from fem.physics.sources.laser import Laser

Depths = tuple[float, float]


@dataclass(frozen=True)
class BeamCells:
    source: "Laser"
    grader: Grader
    key: str

    def zones(self) -> Iterator[Zone]:
        raise NotImplementedError

    @property
    def absorbing(self) -> dict[str, float]:
        return attenuations(self.source, self.grader.setting)

    @property
    def centre(self) -> Floats:
        return self.source.centre(self.grader.body)

    @property
    def radius(self) -> float:
        return min(self.source.radius, self.grader.body.size)

    @property
    def reach(self) -> float:
        return self.radius * (sizes.GAUSSIAN_REACH if self.source.profile == "gaussian" else 1)

    def column(self, depths: Depths, radius: float) -> Place:
        top, bottom = (np.append(self.centre, depth) for depth in depths)
        lateral = tuple(range(self.grader.body.dim - 1))
        return Place(top, bottom, lateral, (0.0, radius), across=lateral)

    def on_the_axis(self, depths: Depths, attenuation: float) -> list[Zone]:
        top, bottom = (np.append(self.centre, depth) for depth in depths)
        axis = Place(top, bottom, across=(self.grader.body.dim - 1,))
        return self.grader.zones([axis], sizes.in_depth(self.grader, attenuation))

    def in_the_spot(self, region: str, depths: Depths) -> Iterator[Zone]:
        grader, radius = self.grader, self.radius
        if grader.body.dim == 1:
            return
        spot = self.column(depths, self.reach)
        yield from grader.zones([spot], sizes.in_the_spot(grader, radius), f"the spot of {self.key}")
        if self.source.profile == "flat":
            edges = [replace(spot, radii=(radius, radius))]
            if grader.body.dim == 2:
                sides = [radius, 0], [-radius, 0]
                edges = [Place(spot.low + side, spot.high + side, across=spot.across) for side in sides]
            yield from grader.singular(edges, sizes.at_the_edge(grader, radius, grader.scales[region].quick))

    def on_faces(self, region: str, attenuation: float, faces: list[Place]) -> list[Zone]:
        fine, quick = self.grader.fine, self.grader.scales[region].quick
        size = min(2 * fine.layer * quick, fine.layer / attenuation, 2 * fine.formula * self.radius)
        return self.grader.zones(faces, size, f'the faces of "{region}" under {self.key}')


class InLayers(BeamCells):
    """The cells of a beam in a built-in body, whose layers and tumors lie at known depths."""

    def zones(self) -> Iterator[Zone]:
        body = self.grader.body
        for name, attenuation in self.absorbing.items():
            for front, back in body.depths_of(name):
                lit = front, min(back, front + sizes.DECAYS / attenuation)
                yield from self.on_the_axis(lit, attenuation)
                yield from self.in_the_spot(name, lit)
            yield from self.on_faces(name, attenuation, [self._crossed(face) for face in body.faces_of(name)])

    def _crossed(self, face: Place) -> Place:
        """Return the part of a horizontal face that the beam crosses, or any other face whole."""
        if face.across != (self.grader.body.dim - 1,):
            return face
        low, high = (np.append(self.centre + side * self.radius, face.low[-1]).clip(*face.bounds()) for side in (-1, 1))
        return Place(low, high, across=face.across)


@dataclass(frozen=True)
class InScan(BeamCells):
    """The cells of a beam in a scan, whose regions lie at any depth and whose faces are mostly dark."""

    scan: ImageBody

    def zones(self) -> Iterator[Zone]:
        from fem.physics.sources.laser.ray_casts import RayCasts

        setting, scan = self.grader.setting, self.scan
        materials = self.source.materials(setting)
        optics = {name: absorption_and_fading(setting, material) for name, material in materials.items()}
        ray_casts = RayCasts(scan, self.centre, self.reach, optics)
        for name, attenuation in self.absorbing.items():
            for lit in ray_casts.lit(name, sizes.DECAYS / attenuation, on_axis=True):
                yield from self.on_the_axis(lit, attenuation)
            for lit in ray_casts.lit(name, sizes.DECAYS / attenuation):
                yield from self.in_the_spot(name, lit)
            # Photons place heat within large cells, so the coarse solve will do.
            if not self.source.is_random:
                faces = [face for depths in ray_casts.faces(name) for face in self._lit_faces(name, depths)]
                if ray_casts.misses(name):  # a dark tissue may yet take much from the beam's fringe
                    fringe = self.column((scan.layer_bounds[0], scan.layer_bounds[-1]), 2 * self.reach)
                    faces += scan.faces_within(name, fringe)
                faces += [wall for tumor, solid in scan.tumors if tumor == name for wall in solid.walls()]
                yield from self.on_faces(name, attenuation, faces)

    def _lit_faces(self, region: str, depths: Depths) -> list[Place]:
        """Return a face within the beam. Where that is large and slopes, a column around it holds too many cells."""
        column, voxel = self.column(depths, self.radius), float(self.scan.image.frame.spacing.min())
        if depths[1] - depths[0] < voxel or column.cell_count(voxel) <= self.grader.fine.budget:
            return [column]
        return self.scan.faces_within(region, column)


@dataclass(frozen=True)
class InScript(BeamCells):
    """The cells of a beam in a script's body, whose depths are taken where the beam crosses the regions' faces."""

    outline: ScriptBody

    def zones(self) -> Iterator[Zone]:
        for name, attenuation in self.absorbing.items():
            deepest = float(self.outline.surface_of(name).high[-1])
            for near, far in self.outline.crossings(name, self.centre, self.reach):
                lit = near, min(deepest, far + sizes.DECAYS / attenuation)
                yield from self.on_the_axis(lit, attenuation)
                yield from self.in_the_spot(name, lit)
                yield from self.on_faces(name, attenuation, [self.column((near, far), self.radius)])
