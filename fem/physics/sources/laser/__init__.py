"""A beam of light along z."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from fem.physics.grading import Fineness, Grader
from fem.physics.setting import ANY_TEMPERATURE, Setting, sampled, span
from fem.physics.sources.laser.paths import path_of
from fem.physics.sources.laser.transport import check_transport
from fem.physics.sources.source import Irradiance, Source
from fem.physics.supply import Supply
from fem.physics.tissue.materials import ZERO, Material
from fem.values.fields import NUMBER, Length, Point, fixed, varying
from fem.values.placement import point
from fem.values.section import NOT_NEGATIVE, SHARE, KeyProblem
from fem.values.tree import POSITION, Range, Value
from fem.values.units import kind
from meshes.arrays import Floats
from meshes.bodies.anatomy import Anatomy
from meshes.sizing.zones import Zone

if TYPE_CHECKING:
    from fem.physics.forms import Forms
    from meshes.files.body import FileBody

ON_THE_SURFACE = 1e-3  # of the body's size: a point that is typed with a few digits may lie this deep
ALONG_THE_BEAM = 1000  # points at which tissue is looked for, ahead of a centre


class Laser(Source):
    """A beam along +z, carried through the tissue by Beer's law, by diffusion or as photons."""

    credit = ("laser heating", "Diller 1992")
    is_absorbed = True

    kind: Literal["laser"]
    profile: Literal["flat", "gaussian"] | None = Field(
        None, description="How the irradiance varies across the beam; not needed in 1D"
    )
    diameter: Length | None = Field(None, description="At 1/e² when Gaussian; a strip's width when planar")
    power: Annotated[Value, varying(kind("a power", "10 mW", "W"), NOT_NEGATIVE)] | None = Field(
        None, description="The whole beam's power; or give `irradiance`"
    )
    irradiance: Irradiance | None = Field(None, description="At the centre; the only choice in 1D and planar cases")
    center: Point | None = Field(None, description="Where the beam's axis crosses the surface; any z has no effect")
    spot: Length | None = Field(None, description="In an eye: the diameter to which it narrows on the retina")
    aim: Point | None = Field(None, description="In a 3D eye: the x and y of that spot; on the axis by default")
    reflectance: Annotated[float, fixed(NUMBER, SHARE)] = Field(0.0, description="The share lost before it enters")
    refractive_index: Annotated[float, fixed(NUMBER, Range(1.0, 3.0))] = Field(
        1.0, description="Holds diffuse light in; with Monte Carlo, that of each tissue that gives none"
    )
    transport: Literal["beer", "diffusion", "monte-carlo"] | None = Field(
        None, description="By default diffusion if any tissue scatters, and else Beer's law"
    )
    photons: int | None = Field(None, ge=1000, le=10**12, description="By default, as many as the accuracy needs")
    seed: int | None = Field(None, ge=0, description="The seed of the photons' random numbers; 0 by default")

    @property
    def is_random(self) -> bool:
        return self.transport == "monte-carlo"

    def materials(self, setting: Setting) -> dict[str, Material]:
        """Return the materials as its transport sees them: Beer's law ignores scattering."""
        if self.transport == "beer":
            return {name: replace(material, scattering=ZERO) for name, material in setting.materials.items()}
        return setting.materials

    def centre(self, body: Anatomy) -> Floats:
        """Return the lateral coordinates of the beam's axis."""
        given = self.center or [0.0] * body.dim
        return point("center", given + [0.0] * (len(given) == body.dim - 1), body.axes)[:-1]

    @property
    def radius(self) -> float:
        return (self.diameter or np.inf) / 2

    @property
    def peak_irradiance(self) -> Value:
        area = np.pi * self.radius**2 / (2 if self.profile == "gaussian" else 1)
        return self.irradiance or (self.power or Value.of(0.0)) / area

    def check(self, setting: Setting) -> None:
        body = setting.body
        self.one_of("power", "irradiance")
        if body.axes[-1] != "z":
            raise KeyProblem("kind", f"a laser travels along z, but these coordinates are [{', '.join(body.axes)}]")
        if self.power and setting.per:
            raise KeyProblem("power", 'a 1D or planar beam has no end, so give its irradiance, such as "10 W/cm^2"')
        for key in ("profile", "diameter"):
            if body.dim > 1 and getattr(self, key) is None:
                raise KeyProblem(key, 'missing; a beam needs a profile, "flat" or "gaussian", and a diameter')
        centre, (low, high) = self.centre(body), body.bounds()
        if body.axes[0] == "r" and centre.any():
            raise KeyProblem("center", "an axisymmetric beam lies on the axis; use 3d coordinates for any other")
        aside = np.linalg.norm(centre - centre.clip(low[:-1], high[:-1]))
        if aside >= self.radius * (2 if self.profile == "gaussian" else 1):
            raise KeyProblem("center", "the beam misses the body")
        if all(material.absorption.is_zero for material in setting.materials.values()):
            raise KeyProblem(
                "",
                'nothing absorbs this laser; give a tissue its absorption at this wavelength, such as "300 1/cm"',
            )
        for name, material in setting.materials.items():
            if (material.absorption + material.scattering).variables - POSITION:
                raise KeyProblem("", f"a laser needs the optical properties of tissue.{name} to follow position alone")
        path = path_of(self, setting)
        check_transport(self, setting, path.to_photons)
        path.check()
        self._warn_of_depth(setting)

    def _warn_of_depth(self, setting: Setting) -> None:
        """Warn of a centre within the tissue, likely meant as where the light starts. A z of 0 only fills the list."""
        body = setting.body
        if not self.center or len(self.center) < body.dim or not (depth := self.center[-1]):
            return
        depths = np.linspace(body.bounds()[0][-1], depth - ON_THE_SURFACE * body.size, ALONG_THE_BEAM)
        before = np.column_stack([np.tile(self.centre(body), (len(depths), 1)), depths])
        if depths[0] < depths[-1] and (in_tissue := body.region_at(before) >= 0).any():
            setting.warnings.append(
                f"the laser's center has z = {1e3 * depth:.4g} mm, which has no effect: the light comes from outside "
                f"along +z, and enters the tissue at z = {1e3 * depths[in_tissue.argmax()]:.3g} mm; leave that z out, "
                "or use a volume source for heat that starts deeper"
            )

    def add(self, forms: "Forms", supply: Supply) -> None:
        if self.transport == "monte-carlo":
            from fem.physics.sources.laser.monte_carlo.heating import add
        else:
            from fem.physics.sources.laser.beam import add

        add(forms, supply, self)

    def heat_range(self, setting: Setting, temperatures: tuple[float, float] = ANY_TEMPERATURE) -> tuple[float, float]:
        return 0.0, span(setting, self.peak_irradiance)[1]

    def is_local(self, setting: Setting) -> bool:
        return True

    def seams(self, setting: Setting) -> list[tuple[Floats, float]]:
        has_edge = self.profile == "flat" and setting.body.dim > 1 and self.radius < setting.body.size
        return [(self.centre(setting.body), self.radius)] if has_edge else []

    def zones(self, grader: Grader, key: str) -> Iterator[Zone]:
        return path_of(self, grader.setting).zones(grader, key)

    def coarseness(self, setting: Setting, body: "FileBody", fine: Fineness, key: str) -> dict[str, float]:
        """Compare the first absorbing cell on the beam's axis with the beam's radius and the depth of absorption."""
        absorption = np.array([sampled(setting, setting.materials[name].absorption)[1] for name in body.regions])
        if not len(cells := np.flatnonzero(absorption[body.mesh.tags] > 0)):
            return {}
        corners, centre = body.mesh.points[body.mesh.cells[cells, : body.dim + 1]], self.centre(body)
        low, high = corners.min(axis=1), corners.max(axis=1)
        aside = np.linalg.norm(centre - centre.clip(low[:, :-1], high[:, :-1]), axis=1)
        first = np.lexsort([low[:, -1], aside])[0]
        size = high[first] - low[first]
        ratio = max(size[-1] * absorption[body.mesh.tags[cells[first]]], size[:-1].max(initial=0) / self.radius)
        return {f"in the beam of {key}": float(ratio) / fine.layer}

    def heated_lengths(self, setting: Setting) -> tuple[float, float]:
        return path_of(self, setting).heated_lengths()
