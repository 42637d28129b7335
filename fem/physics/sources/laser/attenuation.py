"""How quickly each tissue weakens a laser's light, as a bound over the body."""

from typing import TYPE_CHECKING

import numpy as np

from fem.physics.setting import Setting, sampled
from fem.physics.tissue.materials import Material

if TYPE_CHECKING:
    from fem.physics.sources.laser import Laser


def attenuations(source: "Laser", setting: Setting) -> dict[str, float]:
    """Return the greatest attenuation of each region that takes any light."""
    found = {}
    for name, material in source.materials(setting).items():
        native = sampled(setting, material.absorption)[1] + sampled(setting, material.scattering)[1]
        found[name] = max(native, _coagulated(setting, material))
    return {name: greatest for name, greatest in found.items() if greatest}


def absorption_and_fading(setting: Setting, material: Material) -> tuple[float, float]:
    """Return its greatest absorption, and the least rate at which light fades in it: diffuse light goes further."""
    (least, most), scattering = sampled(setting, material.absorption), sampled(setting, material.scattering)[0]
    return most, min(least + scattering, float(np.sqrt(3 * least * (least + scattering))))


def _coagulated(setting: Setting, material: Material) -> float:
    """Return its greatest attenuation once it has coagulated, or 0 if it never does."""
    tissue = material.tissue
    if tissue.coagulated is None:
        return 0.0
    native = tissue.absorption, tissue.scattering, tissue.anisotropy
    absorption, scattering, anisotropy = tissue.coagulated.instead_of(*native)
    return sampled(setting, absorption + scattering * (1 - anisotropy))[1]
