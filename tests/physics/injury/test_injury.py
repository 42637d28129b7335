"""Burns: the heating of a half-space, the injury integrals, and evaporation."""

import json

import numpy as np
import pytest
from heating import MEDIUM, C, K, read_at, warned, wide
from scipy import integrate, optimize
from scipy.special import erf
from support import probes_at, solve, temperatures

from fem import exact

# Diller 1992, Table XI: rates in 1/s at 40, 50, ... 100 °C, with 0 °C as 273 K. Two misprints are corrected:
# Henriques at 90 °C and Wu at 60 °C.
TABLE_XI = {
    "henriques": [2.67e-6, 4.50e-3, 4.75, 3.38e3, 1.60e6, 5.77e8, 1.47e11],
    "fugitt": [2.67e-6, 4.50e-3, 3.40e-1, 7.53, 1.40e2, 2.22e3, 3.00e4],
    "stoll": [4.03e-6, 4.18e-2, 1.79, 5.51e1, 1.39e3, 2.95e4, 5.30e5],
    "takata": [1.82e-5, 2.60e-3, 4.34, 4.78e3, 3.50e6, 1.80e9, 6.70e11],
    "wu": [2.67e-6, 4.50e-3, 17.1, 6.90e4, 1.76e8, 2.89e11, 3.20e14],
}
MODELS = [*TABLE_XI, "birngruber", "cem43"]
MIDDLE = {"probes.middle": ["5 mm"]}


def damage(*models, **keys):
    return {"damage": [{"model": model} | keys for model in models]}


def heated(power_density, **keys):
    return {"source": [{"kind": "volume", "power_density": f"{power_density} W/m^3"} | keys]}


def henriques(temperature):
    return np.exp(np.log(3.1e98) - 75000 / (temperature + 273.15))


def flash(flux, duration):
    return {"boundary": [{"on": "surface", "flux": f"{flux} W/m^2", "during": ["0 s", f"{duration} s"]}]}


def injury_after_flash(depth, flux, duration, end):
    def rate(time):
        return henriques(exact.half_space_flux(depth=depth, time=time, flux=flux, duration=duration, **MEDIUM))

    return integrate.quad(rate, 0, duration)[0] + integrate.quad(rate, duration, end, limit=200)[0]


@pytest.mark.parametrize("gradient", [0, 1000])
def test_flux_pulse(gradient):
    depths, times = np.array([0, 8e-5, 5e-4]), [0.5, 2, 2.5, 10]
    start = {"initial.temperature": {"formula": f"33 + {gradient} * z", "unit": "degC"}}
    summary = solve(flash(2e4, 2) | start | read_at(*times) | {"probes": probes_at(depths)})
    pulse = {"flux": 2e4, "duration": 2, "initial_temperature": 33, "initial_gradient": gradient}
    wanted = exact.half_space_flux(depth=depths[:, None], time=times, **pulse, **MEDIUM)
    assert temperatures(summary) - 33 == pytest.approx(wanted - 33, rel=0.005, abs=0.01)


def test_convection():
    depths, times = np.array([0, 8e-5, 5e-4]), [0.5, 2, 10]
    air = {"boundary": [{"on": "surface", "convection": {"h": "800 W/m^2/K", "ambient": "90 degC"}}]}
    summary = solve(air | read_at(*times) | {"probes": probes_at(depths)})
    scald = {"heat_transfer_coefficient": 800, "ambient_temperature": 90}
    wanted = exact.half_space_convection(depth=depths[:, None], time=times, **scald, **MEDIUM)
    assert temperatures(summary) - 37 == pytest.approx(wanted - 37, rel=0.005, abs=0.01)


@pytest.mark.parametrize("column", range(7))
def test_table_xi(column):
    summary = solve(damage(*TABLE_XI) | MIDDLE | read_at(2) | {"initial.temperature": f"{313 + 10 * column} K"})
    wanted = {model: 2 * rates[column] for model, rates in TABLE_XI.items()}
    if column < 2:  # these two entries were made with θ rounded from 93534.9 to 93500 K
        wanted["stoll"] *= np.exp(-34.9 / (313 + 10 * column))
    # The table strays up to 3.5 % from its own constants. The ramp below checks those closely.
    assert summary["probes"]["middle"]["damage"] == pytest.approx(wanted, rel=0.04)


def test_every_model_along_a_ramp():
    """From 37 to 62 °C in a few steps, across each model's change of constants."""
    custom = {"model": "arrhenius", "frequency_factor": "7.39e39 1/s", "activation_energy": "257.7 kJ/mol"}
    models = [*damage(*MODELS)["damage"], custom, {"model": "cem43", "name": "late", "above": "61 degC"}]
    summary = solve(heated(1e6) | MIDDLE | read_at(100) | {"damage": models})
    T = np.linspace(37, 62, 200_001)

    def rate(factor, theta):
        return np.exp(np.log(factor) - theta / (T + 273.15))

    rates = {
        "henriques": henriques(T),
        "fugitt": np.where(T <= 55, henriques(T), rate(5e45, 35400)),
        "stoll": np.where(T <= 50, rate(2.185e124, 93534.9), rate(1.823e51, 39109.8)),
        "takata": np.where(T <= 50, rate(4.322e64, 50000), rate(9.389e104, 80000)),
        "wu": rate(3.1e98, 75000 - 61 * np.maximum(T - 53, 0)),
        "birngruber": rate(1e44, 35000),
        "cem43": np.where(T < 43, 0.25, 0.5) ** (43 - T) / 60,
        "arrhenius": rate(7.39e39, 257.7e3 / 8.314462),
        "late": (T >= 61) * 0.5 ** (43 - T) / 60,
    }
    wanted = {name: np.trapezoid(rate, 4 * T) for name, rate in rates.items()}
    assert summary["probes"]["middle"]["damage"] == pytest.approx(wanted, rel=2e-3)
    assert {name: injury["max"] for name, injury in summary["damage"].items()} == pytest.approx(wanted, rel=2e-3)


@pytest.mark.parametrize(
    "outputs", [{"output.times": ["20 s"]}, {"output.times": ["0.01 s", "3.3 s"]}, {"output.every": "0.1 s"}]
)
def test_a_burn_whatever_the_output_times(outputs):
    summary = solve(flash(2.5e4, 3) | damage("henriques") | outputs | {"time.end": "20 s", "probes.basal": ["80 um"]})
    basal, burn = summary["probes"]["basal"], summary["damage"]["henriques"]
    assert basal["damage"]["henriques"] == pytest.approx(injury_after_flash(8e-5, 2.5e4, 3, 20), rel=0.02)

    def depth_of(level):
        return optimize.brentq(lambda z: np.log(injury_after_flash(z, 2.5e4, 3, 20) / level), 0, 1e-3, xtol=1e-8)

    assert burn["burn_depths"] == pytest.approx([depth_of(0.53), depth_of(1), 0], rel=0.005)
    assert summary["regions"]["body"]["damaged_volume"]["henriques"] == pytest.approx(depth_of(1), rel=0.005)
    assert (burn["burn_degree"], basal["burn_degree"]["henriques"]) == (2, 2)


@pytest.mark.parametrize(("omega", "degree"), [(0.5, 0), (0.56, 1), (1.1, 2), (9e3, 2), (1.1e4, 3)])
def test_degrees(omega, degree):
    summary = solve(damage("henriques") | {"initial.temperature": "60 degC"} | read_at(omega / henriques(60)))
    assert summary["damage"]["henriques"]["burn_degree"] == degree


def test_only_living_layers_are_judged():
    changes = {
        "geometry.layers": [{"name": "cover", "thickness": "0.2 mm"}, {"name": "body", "thickness": "10 mm"}],
        "tissue.cover": {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"},
        "probes": {"cover": ["0.19 mm"], "skin": ["0.2 mm"]},
    }
    summary = solve(flash(3e4, 3) | damage("henriques", **{"in": "body"}) | changes | read_at(20))
    burn, omega = summary["damage"]["henriques"], injury_after_flash(2e-4, 3e4, 3, 20)
    assert injury_after_flash(0, 3e4, 3, 20) > 1e4 > omega
    assert (burn["max"], burn["burn_degree"]) == (pytest.approx(omega, rel=0.02), 2)
    assert injury_after_flash(2e-4 + burn["depth"], 3e4, 3, 20) == pytest.approx(1, rel=0.03)
    assert [probe["damage"]["henriques"] for probe in summary["probes"].values()] == pytest.approx([0, omega], rel=0.02)
    assert summary["regions"]["cover"]["damaged_volume"]["henriques"] == 0


def test_volume_and_depth_of_a_lesion():
    """Tissue that barely conducts keeps its first temperature, so the lesion is a hemisphere."""
    start = {"formula": "37 + 40 * exp(-(r^2 + z^2) / 0.004^2)", "unit": "degC"}
    changes = {"initial.temperature": start, "tissue.body.conductivity": "1e-4 W/m/K"}
    burn = solve(wide("axisymmetric") | damage("cem43") | changes | read_at(14400 / 2**14))["damage"]["cem43"]
    radius = 4e-3 * np.sqrt(np.log(2))  # where it is 57 °C
    assert (burn["depth"], burn["volume"]) == pytest.approx((radius, 2 / 3 * np.pi * radius**3), rel=0.005)


@pytest.mark.parametrize("power_density", [1e11, 1e15, -1.2e9])
def test_injury_stays_finite(power_density):
    summary = solve(heated(power_density) | damage(*MODELS) | MIDDLE | read_at(1))
    json.dumps(summary, allow_nan=False)
    assert all((omega > 1e4) == (power_density > 0) for omega in summary["probes"]["middle"]["damage"].values())


@pytest.mark.parametrize("stops", [True, False])
def test_perfusion_stops_in_destroyed_tissue(stops):
    """Blood balances the source at 57 °C, until Ω reaches 1."""
    power_density, lethal = 20 * 0.01 * 1060 * 3770, 1 / henriques(57)
    changes = {"tissue.body.perfusion": "0.01 1/s", "initial.temperature": "57 degC"}
    summary = solve(heated(power_density) | damage("henriques", stops_perfusion=stops) | changes | MIDDLE | read_at(10))
    assert temperatures(summary)[0, 0] == pytest.approx(57 + stops * power_density / C * (10 - lethal), abs=0.015)


def test_evaporation_takes_its_latent_heat():
    water = {"tissue.body.evaporation.latent_heat": "1.5 GJ/m^3"}
    summary = solve(heated(1e8) | water | MIDDLE | read_at(2, 10.02, 20))
    assert temperatures(summary)[0] == pytest.approx([87, 100, 37 + (2e9 - 1.5e9) / C], abs=1e-3)
    assert ["reaches 162 °C" in warning for warning in summary["warnings"]] == [True]


def test_a_boiling_front_follows_stefan():
    water = {"latent_heat": "1.5 GJ/m^3", "start": "100 degC", "end": "100.1 degC"}
    changes = {"tissue.body.evaporation": water, "initial.temperature": "100 degC", "probes.dry": ["0.5 mm"]}
    summary = solve(changes | {"boundary": [{"on": "surface", "temperature": "300 degC"}]} | read_at(30))
    front = optimize.brentq(lambda x: np.sqrt(np.pi) * x * np.exp(x**2) * erf(x) - 200 * C / 1.5e9, 0.01, 2)
    wanted = 300 - 200 * erf(5e-4 / (2 * np.sqrt(K / C * 30))) / erf(front)
    assert temperatures(summary)[0, 0] == pytest.approx(wanted, abs=1)


@pytest.mark.parametrize(("end", "boils"), [(2.4, False), (2.6, True)])
def test_passing_100_degrees_without_evaporation_is_flagged(end, boils):
    assert warned(solve(heated(1e8) | read_at(end)), "passes 100 °C") == boils
