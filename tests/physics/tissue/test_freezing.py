"""Freezing and thawing in one dimension, against Neumann's solution, heat contents and steady profiles."""

from dataclasses import replace

import numpy as np
import pytest
from ice import FAT, SALINE, SHARP, TISSUE, WATER, half_space, tissue
from scipy import integrate, optimize
from support import make_case, probes_at, solve, temperatures

from fem.errors import CaseError
from fem.exact import Neumann


def ice_in_tissue(T):
    return np.clip((-1 - T) / 7, 0, 1)


def fraction_table(*rows):
    """Changes that put a table in place of the range."""
    gone = {f"tissue.body.freezing.{key}": None for key in ("liquidus", "solidus", "release")}
    return gone | {"tissue.body.freezing.frozen_fraction": {"table": [[f"{at} degC", share] for at, share in rows]}}


def assert_follows(exact, changes=None, end=600):
    depths = exact.front(end) * np.array([0.1, 0.25, 0.6, 0.9, 1.2])
    summary = solve(half_space(exact, end) | {"probes": probes_at(depths)} | (changes or {}))
    times, span = summary["times"], exact.initial_temperature - exact.surface_temperature
    assert temperatures(summary) == pytest.approx(exact.temperature(depth=depths[:, None], time=times), abs=0.01 * span)
    assert summary["regions"]["body"]["frozen_volume"] == pytest.approx(exact.front(times), rel=0.01)
    assert summary["energy"]["stored"] == pytest.approx(2 * end * exact.heat_flux(end), rel=0.01)
    assert summary["solver"]["overshoot"] <= 1e-3 * span


def test_neumann_matches_the_references():
    """The values of references/freeze-tissue.json and freeze-water.json."""
    assert TISSUE.front(600) == pytest.approx(0.02677389, rel=1e-5)
    assert TISSUE.temperature(depth=[2e-3, 25e-3], time=600) == pytest.approx([-137.9476, -10.26215], abs=1e-3)
    assert WATER.front(600) == pytest.approx(0.02220189, rel=1e-5)


def test_a_vanishing_range_is_the_sharp_front():
    narrow, depths = replace(WATER, solidus=-1e-5), np.linspace(0, 0.04, 30)
    assert narrow.front(600) == pytest.approx(SHARP.front(600), rel=1e-6)
    assert narrow.heat_flux(600) == pytest.approx(SHARP.heat_flux(600), rel=1e-6)
    assert narrow.temperature(depth=depths, time=600) == pytest.approx(
        SHARP.temperature(depth=depths, time=600), abs=1e-4
    )


def test_one_phase_stefan_problem():
    """At a Stefan number of 1, λ exp(λ²) erf λ = 1 / √π."""
    exact = replace(SHARP, initial_temperature=0.0, latent_heat=80 * 1.88e6)
    assert exact.front(1) / (2 * np.sqrt(2.22 / 1.88e6)) == pytest.approx(0.6200626, rel=1e-6)
    assert exact.temperature(depth=[0, 1e-3], time=0) == pytest.approx([-80, 0])


@pytest.mark.parametrize("change", [{"liquidus": 40.0}, {"solidus": 1.0}, {"release": "lever"}, {"release": "x"}])
def test_neumann_refuses_what_it_cannot_solve(change):
    with pytest.raises(ValueError, match=r"liquidus|release"):
        replace(WATER, **change)


@pytest.mark.parametrize(
    ("exact", "end"),
    [
        pytest.param(replace(TISSUE, solidus=None), 600, id="sharp"),
        pytest.param(replace(TISSUE, solidus=-30.0, surface_temperature=-196.0), 2, id="wide and brief"),
        pytest.param(replace(TISSUE, surface_temperature=-5.0), 600, id="never solid"),
        pytest.param(FAT, 300, id="fat"),
        pytest.param(SALINE, 600, id="lever"),
    ],
)
def test_default_settings_follow_neumann(exact, end):
    assert_follows(exact, end=end)


def test_frozen_fraction_as_a_table():
    rows = [(-22.2, 1), *((at, 1 + 0.53 / at) for at in np.geomspace(-21.2, -0.53, 40)[:-1]), (-0.53, 0), (20, 0)]
    assert_follows(SALINE, fraction_table(*rows))


def test_values_per_mass():
    per_mass = {"freezing.latent_heat": "200 kJ/kg", "freezing.heat_capacity": "1440 J/kg/K", "density": "1250 kg/m^3"}
    assert_follows(TISSUE, {f"tissue.body.{key}": value for key, value in per_mass.items()})


@pytest.mark.parametrize("step", [600, 60, 12])
def test_steps_that_cross_a_narrow_range_at_once(step):
    times = [f"{time} s" for time in range(step, 601, step)]
    summary = solve(half_space(SHARP) | {"time.step": f"{step} s", "output.times": times})
    assert summary["energy"]["imbalance"] < 1e-6
    assert summary["solver"]["overshoot"] <= 1e-3 * 90
    # Without its latent heat the front would lie over twice as deep.
    depth = summary["regions"]["body"]["frozen_volume"][-1]
    assert depth == pytest.approx(SHARP.front(summary["times"][-1]), rel=0.1 if step == 600 else 0.02)


@pytest.mark.parametrize("step", [None, "1e4 s"])
@pytest.mark.parametrize(("start", "end"), [(10, -40), (-40, 10)], ids=["freeze", "thaw"])
def test_each_region_exchanges_its_own_heat_content(start, end, step):
    layers = {"water": tissue(SHARP), "fat": tissue(FAT), "wall": tissue(FAT)}
    del layers["wall"]["freezing"]
    layers["fat"]["freezing"]["heat_capacity"] = {"formula": "1.8 + 0.01 * T", "unit": "MJ/m^3/K"}
    summary = solve(
        {
            "geometry.layers": [{"name": name, "thickness": "2 mm"} for name in layers],
            "tissue": layers,
            "boundary": [{"on": "surface", "convection": {"h": "500 W/m^2/K", "ambient": f"{end} degC"}}],
            "initial.temperature": f"{start} degC",
            "time": {"end": "4e4 s"} | ({"step": step} if step else {}),
            "output.times": ["4e4 s"],
            "mesh.refine": -2,
        }
    )

    def fat(T):
        ice = ice_in_tissue(T)
        return (1 - ice) * 2.275e6 + ice * (1.8e6 + 1e4 * T)

    water = 4.18e6 * 10.005 + 333e6 + 1.88e6 * 39.995
    content = water + integrate.quad(fat, -40, 10, points=[-8, -1])[0] + 70e6 + 2.275e6 * 50
    assert summary["energy"]["boundaries"] == pytest.approx(np.sign(end) * 2e-3 * content, rel=1e-4)
    assert summary["energy"]["imbalance"] < 1e-6
    frozen = [summary["regions"][name]["frozen_volume"][0] for name in layers]
    assert frozen == pytest.approx([2e-3 * (end < 0), 2e-3 * (end < 0), 0])


def test_thawing_is_neumann_with_the_phases_exchanged():
    mirror = Neumann(
        conductivity=2.22,
        heat_capacity=1.88e6,
        frozen_conductivity=0.59,
        frozen_heat_capacity=4.18e6,
        latent_heat=333e6,
        liquidus=0.0,
        initial_temperature=20.0,
        surface_temperature=-40.0,
    )
    depths = mirror.front(600) * np.array([0.2, 0.7, 2.0])
    thaw = {"initial.temperature": "-20 degC", "boundary.0.temperature": "40 degC", "probes": probes_at(depths)}
    summary = solve(half_space(SHARP) | thaw)
    melted = 0.15 - np.array(summary["regions"]["body"]["frozen_volume"])
    assert melted == pytest.approx(mirror.front([60, 600]), rel=0.01)
    assert temperatures(summary) == pytest.approx(-mirror.temperature(depth=depths[:, None], time=[60, 600]), abs=0.6)


def test_cycles_repeat_after_a_full_thaw():
    cycles = [
        {"on": "surface", "temperature": "-150 degC", "during": [["0 s", "10 s"], ["5000 s", "5010 s"]]},
        {"on": "surface", "temperature": "37 degC", "during": [["10 s", "5000 s"], ["5010 s", "1e4 s"]]},
    ]
    times = {"time.end": "1e4 s", "output.times": ["10 s", "5000 s", "5010 s", "1e4 s"]}
    summary = solve(half_space(TISSUE) | times | {"boundary": cycles, "geometry.layers.0.thickness": "10 mm"})
    assert summary["regions"]["body"]["frozen_volume"] == pytest.approx([TISSUE.front(10), 0] * 2, rel=0.01)
    assert summary["energy"]["imbalance"] < 1e-6
    assert summary["solver"]["overshoot"] <= 1e-3 * 187


@pytest.mark.parametrize(
    "conductivity",
    [
        {"formula": "2 - 0.01 * T", "unit": "W/m/K"},
        {"table": [["-200 degC", "4 W/m/K"], ["0 degC", "2 W/m/K"]]},
    ],
    ids=["formula", "table"],
)
def test_steady_ice_ball_whose_conductivity_follows_temperature(conductivity):
    """Around a sphere, ∫ k dT is linear in 1 / r."""

    def potential(T):
        return integrate.quad(lambda T: 0.5 + ice_in_tissue(T) * (1.5 - 0.01 * T), -150, T, points=[-8, -1])[0]

    summary = solve(
        {
            "geometry.kind": "sphere",
            "geometry.inner_radius": "2 mm",
            "geometry.layers.0.thickness": "48 mm",
            "tissue.body": tissue(TISSUE),
            "tissue.body.freezing.conductivity": conductivity,
            "boundary": [{"on": "inner", "temperature": "-150 degC"}, {"on": "surface", "temperature": "37 degC"}],
        }
    )
    strength = potential(37) / (1 / 2e-3 - 1 / 50e-3)
    radius = 1 / (1 / 2e-3 - potential(-1) / strength)
    assert summary["boundaries"]["inner"]["heat_flow"] == pytest.approx([-4 * np.pi * strength], rel=1e-3)
    assert summary["regions"]["body"]["frozen_volume"] == pytest.approx([4 / 3 * np.pi * (radius**3 - 8e-9)], rel=5e-3)


def test_ice_stops_perfusion_and_metabolism():
    """In a steady slab, q dq = k S dT for the flux q and the sink S. Solid ice adds nothing to it."""
    living = {"perfusion": "0.005 1/s", "metabolism": "100 kW/m^3"}
    summary = solve(
        {
            "geometry.layers.0.thickness": "100 mm",
            "tissue.body": tissue(TISSUE) | living,
            "boundary": [{"on": "surface", "temperature": "-60 degC"}],
        }
    )
    exchange = 0.005 * 1060 * 3770
    far = 37 + 1e5 / exchange

    def supply(T):
        ice = ice_in_tissue(T)
        return (0.5 + 1.5 * ice) * (1 - ice) * exchange * (far - T)

    flux = np.sqrt(2 * integrate.quad(supply, -8, far, points=[-1])[0])
    assert summary["boundaries"]["surface"]["heat_flow"] == pytest.approx([-flux], rel=0.01)


@pytest.mark.parametrize("refine", [0, 1])
def test_steady_ice_with_a_sharp_front(refine):
    """The ice conducts, along a straight profile, what the perfused tissue beyond it supplies."""
    summary = solve(
        {
            "geometry.layers.0.thickness": "100 mm",
            "tissue.body": tissue(replace(TISSUE, solidus=None)) | {"perfusion": "0.005 1/s"},
            "boundary": [{"on": "surface", "temperature": "-60 degC"}],
            "mesh.refine": refine,
        }
    )
    supply = 38 * np.sqrt(0.5 * 0.005 * 1060 * 3770)
    assert summary["regions"]["body"]["frozen_volume"] == pytest.approx([2.0 * 59 / supply], rel=0.01)


def test_a_library_entry_takes_part_of_a_freezing_table():
    saline = {"like": "saline", "freezing": {"release": "linear"}}
    exact = replace(SALINE, heat_capacity=4.08e6, latent_heat=326e6, solidus=-21.0, release="linear")
    assert_follows(exact, {"tissue.body": saline})


def test_heat_transfer_coefficient_that_follows_the_wall():
    """Film boiling, then a peak of nucleate boiling. A slab this thin has one temperature."""
    walls, coefficients = [-196, -180, -150, 40], [500, 3000, 120, 150]
    h = {
        "table": [
            [f"{wall} degC", f"{coefficient} W/m^2/K"] for wall, coefficient in zip(walls, coefficients, strict=True)
        ]
    }

    def time_to(temperature):
        def delay(T):
            ice = ice_in_tissue(T)
            capacity = 3.6e6 - 1.8e6 * ice + 250e6 / 7 * (-8 < T < -1)
            return 1e-3 * capacity / (np.interp(T, walls, coefficients) * (T + 196))

        return integrate.quad(delay, temperature, 37, points=[-180, -150, -8, -1], limit=200)[0]

    times = [2.0, 10.0, 25.0, 45.0]
    good_conductor = replace(TISSUE, conductivity=500.0, frozen_conductivity=500.0)
    summary = solve(
        half_space(good_conductor, 45)
        | {
            "geometry.layers.0.thickness": "1 mm",
            "boundary": [{"on": "surface", "convection": {"h": h, "ambient": "-196 degC"}}],
            "output.times": [f"{time} s" for time in times],
        }
    )
    wanted = [optimize.brentq(lambda T, time=time: time_to(T) - time, -196 + 1e-9, 37) for time in times[:-1]]
    assert summary["regions"]["body"]["mean_temperature"] == pytest.approx([*wanted, -196], abs=0.01 * 233)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solidus": "2 degC"}, "solidus.*must lie below the liquidus"),
        ({"solidus": "-1 degC"}, "solidus.*0.01 K below"),
        ({"liquidus": "0 degC", "release": "lever"}, "liquidus.*lever rule needs a liquidus below 0 °C"),
        ({"latent_heat": None}, "latent_heat.*missing"),
        ({"latent_heat": "250 kJ/kg"}, "latent_heat.*density"),
        ({"frozen_fraction": {"table": [["-8 degC", 1], ["-1 degC", 0]]}}, "frozen_fraction"),
    ],
)
def test_bad_freezing_tables(changes, message):
    with pytest.raises(CaseError, match=f"made.toml.*tissue.body.freezing.*{message}"):
        make_case(half_space(TISSUE) | {f"tissue.body.freezing.{key}": value for key, value in changes.items()})


def test_a_fraction_must_grow_towards_the_cold():
    with pytest.raises(CaseError, match=r"frozen_fraction.*grows towards the cold"):
        make_case(half_space(TISSUE) | fraction_table((-8, 0), (-1, 1)))


@pytest.mark.long
def test_slow_freezing_of_nearly_frozen_water():
    assert_follows(replace(WATER, solidus=-0.01, initial_temperature=0.5, surface_temperature=-5.0), end=3600)
