"""Whether a laser's way of carrying light suits its own keys and the tissue."""

from typing import TYPE_CHECKING

from fem.physics.setting import Setting, sampled
from fem.values.section import KeyProblem

if TYPE_CHECKING:
    from fem.physics.sources.laser import Laser

MOST_ABSORPTION = 0.1  # of the reduced scattering, the usual limit of the diffusion approximation
FEWEST_LENGTHS = 5.0  # transport lengths across a region or a beam, for light to forget its direction in it
USE_PHOTONS = 'set transport = "monte-carlo"'


def check_transport(source: "Laser", setting: Setting, to_photons: str) -> None:
    """Refuse or warn of what does not suit the transport. `to_photons` tells how to take Monte Carlo instead."""
    if source.transport == "monte-carlo":
        _check_photons(source, setting)
        return
    for key in ("photons", "seed"):
        if getattr(source, key) is not None:
            raise KeyProblem(key, f"only Monte Carlo takes it; remove it, or {USE_PHOTONS}")
    for name, material in setting.materials.items():
        if material.tissue.coagulated:
            raise KeyProblem("transport", f"only Monte Carlo can follow tissue.{name}.coagulated; {USE_PHOTONS}")
    if indexed := [
        name for name, material in setting.materials.items() if (material.tissue.refractive_index or 1) != 1
    ]:
        setting.warnings.append(
            f"the refractive_index of {_listed(indexed)} has no effect on a laser by Beer's law or diffusion, which "
            f"takes its own reflectance and refractive_index; or {USE_PHOTONS}"
        )
    scattering = [name for name, material in setting.materials.items() if not material.scattering.is_zero]
    if source.transport == "beer":
        if source.refractive_index != 1:
            raise KeyProblem("refractive_index", "has no effect with Beer's law; give a reflectance instead")
        if scattering:
            setting.warnings.append(f'transport = "beer" leaves out the scattering of {_listed(scattering)}')
    elif scattering:
        _warn_of_diffusion(source, setting, to_photons)
    elif source.transport == "diffusion":
        raise KeyProblem("transport", 'diffusion needs a tissue with `scattering`; give one, or use "beer"')
    elif source.refractive_index != 1:
        setting.warnings.append("a laser's refractive_index has no effect, as no tissue scatters; give a reflectance")


def _listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _check_photons(source: "Laser", setting: Setting) -> None:
    indices = [material.tissue.refractive_index for material in setting.materials.values()]
    if source.refractive_index != 1 and all(indices):
        raise KeyProblem("refractive_index", "has no effect, as every tissue gives its own; remove it")
    if source.reflectance and any((index or source.refractive_index) != 1 for index in indices):
        setting.warnings.append(
            "a laser's reflectance is lost on top of Fresnel's reflection, which Monte Carlo finds from the "
            "refractive_index; remove it if it stands for the same loss"
        )


def _warn_of_diffusion(source: "Laser", setting: Setting, remedy: str) -> None:
    absorbing, thin, wide = [], [], []
    for name, material in setting.materials.items():
        absorption, scattering = (sampled(setting, value)[1] for value in (material.absorption, material.scattering))
        if not absorption + scattering:
            continue
        least = FEWEST_LENGTHS / (absorption + scattering)
        absorbing += [name] * (absorption > MOST_ABSORPTION * scattering)
        thin += [name] * (setting.body.thickness_of(name) < least)
        wide += [name] * (scattering > 0 and setting.body.dim > 1 and 2 * source.radius < least)
    faults = {
        f"absorption is over {MOST_ABSORPTION:g} of the reduced scattering in": absorbing,
        f"there are fewer than {FEWEST_LENGTHS:g} transport lengths across": thin,
        f"the beam is under {FEWEST_LENGTHS:g} transport lengths wide in": wide,
    }
    if found := [f"{words} {_listed(names)}" for words, names in faults.items() if names]:
        setting.warnings.append(f"the diffusion model of light does not hold: {'; '.join(found)}; {remedy}")
