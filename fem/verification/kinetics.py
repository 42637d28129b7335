"""The kinetics of injury to cells and enzymes. Diller 1992, section VI."""

from collections.abc import Iterator

import numpy as np
from scipy import constants, integrate, stats

from fem import exact
from fem.verification import Row, check
from fem.verification.common import body, point, solve, tissue, transient


def _rate(factor: float, energy: float, temperature: float) -> float:
    return float(factor * np.exp(-energy / constants.R / (temperature + 273.15)))


def _along_a_ramp(**damage: str) -> float:
    """Return the solver's Ω in tissue that warms from 37 °C at 0.25 K/s for 160 s."""
    summary = solve(
        geometry=body("skin", "1d", {"sample": 0.01}),
        tissue={"sample": tissue(0.5)},
        source=[{"kind": "volume", "power_density": "1e6 W/m^3"}],
        damage=[damage],
        probes={"middle": point(0.005)},
        **transient(160),
    )
    return float(summary["probes"]["middle"]["damage"][damage["model"]])


@check("Han and Pearce 1990 and Moussa et al. 1977, in Diller 1992")
def heart_and_hela() -> Iterator[Row]:
    for model, factor, energy in (("myocardium", 3.5e22, 1.64e5), ("hela", 9.09e36, 2.49e5)):
        wanted = 4 * integrate.quad(lambda T, A=factor, E=energy: _rate(A, E, T), 37, 77)[0]
        yield Row(f"{model}: Ω along a ramp", wanted, _along_a_ramp(model=model), 0.002 * wanted)


@check("Xu et al. 1992, in Diller 1992, Eq. 6.16")
def enzyme() -> Iterator[Row]:
    """Check Ω against Xu's form, which is relative to the normal temperature. The constants are assumed."""
    normal, at_normal, bound, energy, binding = 310.15, 1e-3, 1e7, 2.5e5, 4.5e5

    def rate(kelvin: float) -> float:
        warmth = (1 - normal / kelvin) / (constants.R * normal)
        return float(at_normal * np.exp(energy * warmth) / (1 + bound * np.exp(-binding * warmth)))

    value = _along_a_ramp(
        model="xu",
        frequency_factor=f"{at_normal * np.exp(energy / constants.R / normal)} 1/s",
        activation_energy=f"{energy} J/mol",
        binding_energy=f"{binding} J/mol",
        release_temperature=f"{1 / (1 / normal - constants.R * np.log(bound) / binding)} K",
    )
    wanted = 4 * integrate.quad(rate, normal, normal + 40)[0]
    yield Row("Ω along a ramp", wanted, value, 0.002 * wanted)


@check("Moussa et al. 1979, in Diller 1992, Eqs. 6.12 and 6.14")
def red_cells() -> Iterator[Row]:
    for T, minutes in ((46, 150), (58, 6)):
        first, second = _rate(4.1e38, 2.5e5, T), _rate(1.7e19, 1.3e5, T)
        wanted = (second * np.exp(-first * minutes) - first * np.exp(-second * minutes)) / (second - first)
        destroyed = exact.two_step_injury(time=[0, 60 * minutes], temperature=T)[2, -1]
        yield Row(f"two steps: survivors, {minutes} min at {T} °C", wanted, 1 - destroyed, 1e-9)
    wanted = integrate.quad(stats.norm(1e-3, 3e-4).pdf, 1 / 1200, 1e-2)[0]
    share = exact.statistical_injury(time=[0, 1200], temperature=50, mean=lambda _: 1e-3, deviation=lambda _: 3e-4)
    yield Row("statistical: destroyed, by quadrature", wanted, share[-1], 1e-7)
