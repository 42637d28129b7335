"""Stress, probe placement, mixtures, cells and moving specimens, from Diller 1992, Sections III and V."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.integrate import quad

import fem
from fem import exact
from fem.verification import Row, check
from fem.verification.common import body, demo, dirichlet, last, point, solve, tissue, transient

ICE = {"conductivity": "2.22 W/m/K", "heat_capacity": "1.88 MJ/m^3/K", "latent_heat": "326 MJ/m^3"}
SHARP_ICE = ICE | {"liquidus": "0 degC", "solidus": "-0.002 degC"}
ELASTIC: dict[str, Any] = {"youngs_modulus": 9e9, "poissons_ratio": 0.33, "expansion": 5e-5}


@check("Rubinsky, Cravalho and Mikic 1980; Diller Eqs. 5.15 to 5.25")
def freezing_sphere() -> Iterator[Row]:
    """Check a sphere's stress, cooled so slowly that the Stefan number, which the closed form neglects, is 0.006."""
    radius, front, rate = 0.01, 0.006, 0.02 / 60
    sphere = exact.FreezingSphere(
        radius=radius, cooling_rate=rate, frozen_conductivity=2.22, latent_heat=326e6, **ELASTIC
    )
    end = sphere.time(front)
    ramp = {"table": [["0 s", "0 degC"], [f"{end} s", f"{-rate * end} degC"]]}
    case = {
        "geometry": body("sphere", "1d", {"organ": radius}),
        "tissue": {"organ": tissue(0.59, freezing=SHARP_ICE)},
        "boundary": [{"on": "surface", "temperature": ramp}],
    }
    with TemporaryDirectory() as folder:
        fem.run(fem.Case.from_dict(case | transient(end, start=0)), folder)
        stress = fem.thermal_stress(folder, solid_below=-0.002, **ELASTIC)
    order = stress.points[:, 0].argsort()
    scale = float(sphere.stress(radius, front)[1]) / 1e3
    for name, axis, r in (("hoop", 1, radius), ("hoop", 1, 0.0065), ("radial", 0, 0.0075)):
        value = np.interp(r, stress.points[order, 0], stress.tensor[-1, order, axis, axis])
        yield Row(
            f"{name} stress at {1e3 * r:g} mm", sphere.stress(r, front)[axis] / 1e3, value / 1e3, scale / 50, "kPa"
        )


@check("Hartmann et al. 1991; Diller Fig. 25")
def bag() -> Iterator[Row]:
    """Check the cooling of a bag. The text gives round figures and omits properties, so the tolerances are wide."""
    with TemporaryDirectory() as folder:
        probes = fem.run(demo("hartmann-bag"), folder).summary["probes"]
        found = fem.probe_representation(folder, "saline")
    yield Row("cooling rate at the wall", 33, 60 * probes["wall"]["cooling_rate"], 3.3, "K/min")
    yield Row("best place, from wall to centre", 2 / 3, (found.best[0] - 2.07e-3) / 2.5e-3, 0.05)


@check("Rubinsky and Cravalho 1984; Diller Eqs. 3.33 and 3.34; the heat at mesh.refine = -3")
def mixture() -> Iterator[Row]:
    """Check a slab of 1 M glycerol in saline, against the integrals of the two equations."""
    yield Row("liquidus of isotonic saline", -0.53, exact.Mixture().liquidus, 0.01, "°C")
    solution = exact.Mixture(salt=0.0083, cryoprotectant=0.09)
    slab = {"geometry": body("skin", "1d", {"solution": 1e-3}), "tissue": {"solution": solution.tissue()}}
    flux = quad(solution.conductivity, -60, 10, points=[solution.liquidus])[0]
    summary = solve(**slab, boundary=[dirichlet("surface", 10), dirichlet("core", -60)])
    yield Row(
        "flux from 10 to −60 °C", flux, summary["boundaries"]["surface"]["heat_flow"][0] / 1e3, flux / 1e3, "kW/m²"
    )
    heat = quad(solution.heat_capacity, -60, 10, points=[solution.liquidus])[0] / 1e6
    summary = solve(**slab, boundary=[dirichlet("surface", -60)], **transient(60, start=10), mesh={"refine": -3})
    yield Row("heat given up between them", heat, -summary["energy"]["boundaries"] / 1e3, heat / 1e3, "MJ/m³")


@check("Levin; Diller Eqs. 5.1 and 5.2")
def cell() -> Iterator[Row]:
    """Check a cell in ice at one temperature, which shrinks along a curve whose inverse is known."""
    radius, permeability, energy = 8e-6, 3.4e-6, 121e3
    for temperature in (-2, -10):
        slowed = permeability * np.exp(-energy / 8.314462 * (1 / (temperature + 273.15) - 1 / 273.15))
        rate, outside = 3 * slowed / radius * 0.018015 * 0.53 / 1.86, temperature / -0.53
        half = (0.5 / outside + np.log((outside - 1) / (outside / 2 - 1)) / outside**2) / rate
        found = exact.cell_dehydration(
            times=[0, half],
            temperatures=[temperature] * 2,
            radius=radius,
            permeability=permeability,
            activation_energy=energy,
        )
        yield Row(f"water left after {half:.0f} s at {temperature} °C", 0.5, found.water[-1], 1e-6)


@check("Rubinsky et al. 1991; Diller Eq. 3.47")
def directional_solidification() -> Iterator[Row]:
    stage = {"length": 4e-3, "speed": 1e-4, "warm_temperature": 20, "cold_temperature": -40}
    ice = {"frozen_conductivity": 2.22, "frozen_heat_capacity": 1.88e6, "latent_heat": 326e6}
    for name, freezing, frozen in (("without ice", {}, {}), ("with ice", {"freezing": SHARP_ICE}, ice)):
        wanted = exact.DirectionalSolidification(conductivity=0.59, heat_capacity=4.08e6, **stage, **frozen)
        summary = solve(
            geometry=body("skin", "1d", {"specimen": 4e-3}),
            tissue={"specimen": tissue(0.59, 4.08e6, velocity=["0.1 mm/s"], **freezing)},
            boundary=[dirichlet("surface", 20), dirichlet("core", -40)],
            probes={"middle": point(2e-3)},
        )
        yield Row(f"middle, {name}", wanted.temperature(2e-3), last(summary, "middle"), 0.2, "°C")
    ice_length = summary["regions"]["specimen"]["frozen_volume"][0]
    yield Row("front", 1e3 * wanted.front, 4 - 1e3 * ice_length, 0.02, "mm")
