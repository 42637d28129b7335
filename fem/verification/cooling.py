"""Quenching, and freezing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fem import exact
from fem.verification import Row, check
from fem.verification.common import body, cooled, dirichlet, history, last, point, solve, tissue, transient

# Diller 1992, Table I: the first five roots and weights at an infinite Biot number. At Fo = 0.1 no more count.
TABLE_I = {
    "slab": (np.pi * np.arange(0.5, 5), [1.273240, -0.4244132, 0.2546479, -0.1818914, 0.1414711]),
    "cylinder": (
        np.array([2.404826, 5.520078, 8.653728, 11.791534, 14.930918]),
        [1.601975, -1.064799, 0.8513992, -0.7296453, 0.6485236],
    ),
    "sphere": (np.pi * np.arange(1, 6), [2.0, -2.0, 2.0, -2.0, 2.0]),
}
SPECIMEN: dict[str, Any] = {"radius": 0.005, "conductivity": 0.5, "heat_capacity": 4e6}


def _quenched(shape: str, boundary: dict[str, Any], *times: float) -> dict[str, Any]:
    kind = {"slab": "skin", "cylinder": "limb"}.get(shape, shape)
    return solve(
        geometry=body(kind, "1d", {"specimen": 0.005}),
        tissue={"specimen": tissue(0.5)},
        boundary=[boundary],
        probes={"centre": point(0.005 if shape == "slab" else 0)},
        **transient(*times, start=4),
    )


@check("Diller 1992, Table I")
def cooling_rates() -> Iterator[Row]:
    """Check the centre's rate 20 s after the surface drops from 4 to −150 °C, which is a Fourier number of 0.1."""
    for shape, (roots, weights) in TABLE_I.items():
        wanted = 154 / 200 * np.sum(weights * roots**2 * np.exp(-0.1 * roots**2))
        before, after = history(_quenched(shape, dirichlet("surface", -150), 19.9, 20.1), "centre")
        yield Row(f"{shape}, at the centre at Fo = 0.1", wanted, (before - after) / 0.2, 0.01 * wanted, "K/s")


@check("Diller 1992, Eq. 2.16")
def quench() -> Iterator[Row]:
    def centre(time: float, less: float = 0.0) -> float:
        bath = {"heat_transfer_coefficient": 1000, "initial_temperature": 4, "ambient_temperature": -150}
        return float(exact.quench(shape="sphere", distance=0, time=time, **SPECIMEN, **bath)) - less

    summary = _quenched("sphere", cooled("surface", 1000, -150), 10, 40)
    yield Row("sphere's centre at 40 s", centre(40), last(summary, "centre"), 0.005 * 154, "°C")
    rate = 30 / (brentq(centre, 1, 40, args=(-30,)) - brentq(centre, 1, 40))
    yield Row("cooling rate from 0 to −30 °C", rate, summary["probes"]["centre"]["cooling_rate"], rate / 100, "K/s")


@check("Neumann's freezing half-space")
def neumann() -> Iterator[Row]:
    keys = ["conductivity", "heat_capacity", "frozen_conductivity", "frozen_heat_capacity", "latent_heat"]
    keys += ["liquidus", "solidus", "initial_temperature", "surface_temperature"]
    for name, values in {
        "water": (0.59, 4.18e6, 2.22, 1.88e6, 333e6, 0, -0.1, 10, -80),
        "tissue": (0.5, 3.6e6, 2.0, 1.8e6, 250e6, -1, -8, 37, -150),
    }.items():
        given: dict[str, Any] = dict(zip(keys, values, strict=True))
        ice = exact.Neumann(**given)
        freezing = tissue(ice.frozen_conductivity, ice.frozen_heat_capacity, latent_heat=f"{ice.latent_heat} J/m^3")
        freezing |= {"liquidus": f"{ice.liquidus} degC", "solidus": f"{ice.solidus} degC"}
        summary = solve(
            geometry=body("skin", "1d", {name: 0.1}),
            tissue={name: tissue(ice.conductivity, ice.heat_capacity, freezing=freezing)},
            boundary=[dirichlet("surface", ice.surface_temperature)],
            probes={"inside": point(0.005)},
            **transient(600, start=ice.initial_temperature),
        )
        front, drop = 1e3 * ice.front(600), ice.initial_temperature - ice.surface_temperature
        depth = 1e3 * summary["regions"][name]["frozen_volume"][-1]
        yield Row(f"{name}, the front at 600 s", front, depth, front / 100, "mm")
        yield Row(
            f"{name}, 5 mm deep", ice.temperature(depth=0.005, time=600), last(summary, "inside"), drop / 200, "°C"
        )
