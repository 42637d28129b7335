"""A beam that enters an eye through the cornea, and narrows to a spot on the retina."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fem.physics.grading import Grader
from fem.physics.setting import Setting
from fem.physics.sources.laser.ocular import cells
from fem.physics.sources.laser.ocular.cone import Cone
from fem.physics.sources.laser.sizes import GAUSSIAN_REACH
from fem.physics.sources.laser.transport import USE_PHOTONS
from fem.physics.tissue.materials import Material
from fem.values.section import KeyProblem
from meshes.arrays import Floats
from meshes.bodies.eye import COATS, Eye
from meshes.sizing.zones import Zone

if TYPE_CHECKING:
    from fem.physics.forms import Forms
    from fem.physics.sources.laser import Laser
    from fem.physics.sources.laser.beam import Lit

UNSEEN = 1e-6  # of the beam: a focus gathers light a million times at most, so less cannot burn the retina first
WIDEST_AIM = 0.7  # of the retina's radius; further out the beam would graze it


def _lateral(key: str, given: list[float] | None, eye: Eye) -> Floats:
    if given is not None and len(given) != eye.dim - 1:
        raise KeyProblem(key, f"in an eye it takes [{', '.join(eye.axes[:-1])}], and the eye's shape gives z")
    if eye.dim == 2 and given and given[0]:
        raise KeyProblem(key, "an axisymmetric beam lies on the axis; use 3d coordinates for any other")
    return np.array(given or [0.0] * (eye.dim - 1))


@dataclass(frozen=True)
class Focused:
    """The `BeamPath` in an eye."""

    source: "Laser"
    setting: Setting
    eye: Eye
    to_photons = f'use geometry.kind = "retina", and {USE_PHOTONS}'

    def cone(self) -> Cone:
        source, setting, eye = self.source, self.setting, self.eye
        pupil, aim = _lateral("center", source.center, eye), _lateral("aim", source.aim, eye)
        if np.linalg.norm(pupil) > eye.sizes.cornea_diameter / 2:
            raise KeyProblem("center", "the beam's axis misses the cornea")
        if np.linalg.norm(aim) > (widest := WIDEST_AIM * eye.inner_radius):
            raise KeyProblem("aim", f"must lie within {1e3 * widest:.3g} mm of the axis")
        attenuations = {
            name: material.absorption + material.scattering for name, material in source.materials(setting).items()
        }
        for name in (name for name, mu in attenuations.items() if mu.variables):
            raise KeyProblem("", f"a laser in an eye needs the optical properties of tissue.{name} to be constant")
        narrowing = source.spot / (2 * source.radius) if source.spot else 1.0
        return Cone.through(eye, pupil, aim, narrowing, {name: float(mu()) for name, mu in attenuations.items()})

    def check(self) -> None:
        source, setting = self.source, self.setting
        if source.is_random:
            raise KeyProblem(
                "transport", 'photons cannot be focused by an eye; remove it, or use geometry.kind = "retina"'
            )
        rays = self.cone()
        along = rays.followed(np.zeros((1, rays.eye.dim - 1)), np.array([rays.eye.sizes.retina]))
        if source.spot is None and (share := math.exp(-along.depths.sum())) > UNSEEN:
            raise KeyProblem(
                "spot",
                f"missing; {share:.2g} of the beam's middle reaches the retina, so give its diameter there, such as "
                '"50 um". For a beam that stops sooner, give the media in front their absorption',
            )
        if source.spot and source.spot > rays.eye.inner_radius:
            raise KeyProblem("spot", f"must be under {1e3 * rays.eye.inner_radius:.3g} mm, as the retina curves away")
        if source.radius > rays.eye.sizes.pupil_diameter / 2 and not rays.attenuations["iris"] and source.spot:
            setting.warnings.append(
                "the laser is wider than the pupil, but the iris has no absorption, so all of it goes on to the "
                "retina; give tissue.iris.absorption, or widen geometry.pupil_diameter"
            )

    def zones(self, grader: Grader, key: str) -> Iterator[Zone]:
        is_flat, radius = self.source.profile == "flat", min(self.source.radius, grader.body.size / 2)
        outline = cells.Outline(radius, radius * (1.0 if is_flat else GAUSSIAN_REACH), is_flat)
        return cells.zones(grader, key, self.cone(), outline)

    def heated_lengths(self) -> tuple[float, float]:
        rays = self.cone()
        lit = {name: mu for name, mu in rays.attenuations.items() if mu}
        depth = min(1 / max(lit.values()), *(getattr(rays.eye.sizes, name, math.inf) for name in lit))
        return depth, 2 * self.source.radius * (rays.narrowing if set(lit) & {*COATS, "vitreous"} else 1.0)

    def lit(self, forms: "Forms", materials: dict[str, Material]) -> Iterator["Lit"]:
        from fem.physics.sources.laser.beam import converging  # late, as it loads DOLFINx

        return converging(forms, self.source, materials, self.cone())
