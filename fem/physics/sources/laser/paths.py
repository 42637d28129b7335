"""The way that a laser's light takes through a body. `path_of` is the one place that chooses it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fem.physics.grading import Grader
from fem.physics.setting import Setting
from fem.physics.sources.laser.attenuation import attenuations
from fem.physics.sources.laser.cells import BeamCells, InLayers, InScan, InScript
from fem.physics.sources.laser.ocular import Focused
from fem.physics.sources.laser.transport import USE_PHOTONS
from fem.physics.tissue.materials import Material
from fem.values.section import KeyProblem
from meshes.bodies.eye import Eye
from meshes.files.script_body import ScriptBody
from meshes.labelled.body import ImageBody
from meshes.sizing.zones import Zone

if TYPE_CHECKING:
    from fem.physics.forms import Forms
    from fem.physics.sources.laser import Laser
    from fem.physics.sources.laser.beam import Lit


class BeamPath(Protocol):
    @property
    def to_photons(self) -> str:
        """The advice on how the case could take Monte Carlo."""

    def check(self) -> None:
        """Refuse the laser's keys that do not suit this path."""

    def zones(self, grader: Grader, key: str) -> Iterator[Zone]:
        """Yield the cells that resolve the light."""

    def heated_lengths(self) -> tuple[float, float]:
        """Return the depth and the width of what it heats."""

    def lit(self, forms: "Forms", materials: dict[str, Material]) -> Iterator["Lit"]:
        """Yield the unscattered light in each region."""


def path_of(source: "Laser", setting: Setting) -> BeamPath:
    match body := setting.body:
        case Eye():
            return Focused(source, setting, body)
        case ImageBody():
            return Parallel(source, setting, lambda grader, key: InScan(source, grader, key, body))
        case ScriptBody():
            return Parallel(source, setting, lambda grader, key: InScript(source, grader, key, body))
    return Parallel(source, setting, lambda grader, key: InLayers(source, grader, key))


@dataclass(frozen=True)
class Parallel:
    """A beam along +z that keeps its width."""

    source: "Laser"
    setting: Setting
    cells: Callable[[Grader, str], BeamCells]
    to_photons = USE_PHOTONS

    def check(self) -> None:
        for key in (key for key in ("spot", "aim") if getattr(self.source, key) is not None):
            raise KeyProblem(key, 'only geometry.kind = "eye" focuses a beam; elsewhere its diameter is the spot\'s')

    def zones(self, grader: Grader, key: str) -> Iterator[Zone]:
        return self.cells(grader, key).zones()

    def heated_lengths(self) -> tuple[float, float]:
        body, absorbing = self.setting.body, attenuations(self.source, self.setting)
        depth, width = body.lengths_of(list(absorbing)) or (np.inf, np.inf)
        return min(1 / max(absorbing.values()), depth), min(2 * self.source.radius, width, body.thinnest_side)

    def lit(self, forms: "Forms", materials: dict[str, Material]) -> Iterator["Lit"]:
        from fem.physics.sources.laser.beam import parallel  # late, as it loads DOLFINx

        return parallel(forms, self.source, materials)
