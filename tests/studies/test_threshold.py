"""Thresholds against closed forms, and the searches that cannot end."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import brentq
from support import ROOT, bioheat, make_case

import fem
from fem.studies.roots import Search
from fem.studies.unknowns import Unknown

BURN = ROOT / "demos/flux-burn.toml"
K, CAPACITY = 0.5, 4e6
PULSED = {
    "boundary": [{"on": "surface", "flux": "5 kW/m^2", "during": ["0 s", "2 s"]}],
    "time.end": "10 s",
    "output.times": ["1 s", "10 s"],
    "damage": [{"model": "henriques"}],
    "probes.top": ["0 mm"],
}
STEADY = {
    "boundary": [{"on": "surface", "flux": "1 kW/m^2"}, {"on": "core", "temperature": "37 degC"}],
    "probes.top": ["0 mm"],
}
PEAK, DAMAGE = "probes.top.max_temperature", "probes.top.damage.henriques"


def surface(flux, duration, time):
    """Of a half-space."""
    return 37 + 2 * flux / np.sqrt(np.pi * K * CAPACITY) * (np.sqrt(time) - np.sqrt(np.maximum(time - duration, 0)))


def omega(flux, duration):
    times = np.linspace(0, 10, 200001)
    return trapezoid(3.1e98 * np.exp(-75000 / (surface(flux, duration, times) + 273.15)), times)


def test_second_degree_burn_from_the_command_line():
    until = "probes.basal.damage.henriques=1"
    done = bioheat("threshold", BURN, "--vary", "boundary.exposure.flux", "--until", until, "-o", "out")
    answer = json.loads(Path("out/threshold.json").read_text(encoding="utf-8"))
    assert (answer["value"], answer["unit"]) == (pytest.approx(9380, abs=10), "W/m^2")
    assert (answer["format"], answer["method"], len(answer["runs"]), answer["warnings"]) == (1, "scaling", 2, [])
    assert f"± {answer['error']:.2g} W/m^2" in done.stdout
    assert Path("out/threshold.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(fem.CaseError, match="--overwrite"):
        fem.threshold(fem.load(BURN), "boundary.0.flux", "probes.basal.max_temperature", 50, "out")


@pytest.mark.parametrize("start", ["5 W/m^2", "5 MW/m^2"])
def test_damage_is_scaled_from_any_start(start):
    answer = fem.threshold(make_case(PULSED | {"boundary.0.flux": start}), "boundary.0.flux", DAMAGE, 1)
    assert answer["value"] == pytest.approx(brentq(lambda flux: omega(flux, 2) - 1, 1e3, 1e5), rel=2e-3)
    assert len(answer["runs"]) <= 3


@pytest.mark.parametrize(
    ("path", "target", "time"),
    [
        (PEAK, 60, 2),
        ("probes.top.temperature.0", 30, 1),
        ("probes.top.temperature", 40, 10),
        ("regions.body.max_temperature", 60, 2),
    ],
)
def test_temperatures_are_scaled(path, target, time):
    answer = fem.threshold(make_case(PULSED), "boundary.0.flux", path, target)
    assert answer["value"] == pytest.approx((target - 37) / (surface(1, 2, time) - 37), rel=2e-3)
    assert (answer["method"], len(answer["runs"])) == ("scaling", 2)


def test_a_baseline_that_moves_is_solved_for():
    case = make_case(PULSED | {"tissue.body.metabolism": "4 MW/m^3"})  # 1 K/s
    answer = fem.threshold(case, "boundary.0.flux", "probes.top.temperature", 50)
    assert answer["value"] == pytest.approx(3 / (surface(1, 2, 10) - 37), rel=2e-3)
    assert (answer["method"], len(answer["runs"])) == ("scaling", 3)


@pytest.mark.parametrize("key", ["boundary.0.during.1", "boundary.0.pulses.width"])
def test_duration(key):
    changes = {"boundary.0.flux": "15 kW/m^2", "output.times": ["10 s"]}
    if "pulses" in key:
        changes |= {"boundary.0.during": None, "boundary.0.pulses": {"width": "0.1 s", "period": "10 s", "count": 1}}
    answer = fem.threshold(make_case(PULSED | changes), key, DAMAGE, 1)
    assert answer["value"] == pytest.approx(brentq(lambda time: omega(15e3, time) - 1, 1, 9), rel=3e-3)
    assert (answer["unit"], answer["warnings"]) == ("s", [])


@pytest.mark.parametrize("rough", [{}, {"mesh.order": 1, "mesh.refine": -4}, {"time.step": "0.5 s"}], ids=str)
@pytest.mark.parametrize("key", ["boundary.0.flux", "boundary.0.during.1"])
def test_the_error_covers_the_true_one_without_dwarfing_it(key, rough):
    case = make_case(PULSED | {"boundary.0.flux": "15 kW/m^2", "output.times": ["10 s"]} | rough)
    answer = fem.threshold(case, key, DAMAGE, 1)
    exact = brentq(lambda x: (omega(x, 2) if "flux" in key else omega(15e3, x)) - 1, 1, 1e5 if "flux" in key else 9)
    true = abs(answer["value"] - exact)
    unseen = 3 if "time.step" in rough else 1  # long fixed steps all miss the sharp peak alike
    assert true / unseen <= answer["error"] <= 10 * true + 0.005 * exact


def test_a_result_with_no_error_bar_gives_none():
    answer = fem.threshold(make_case(STEADY), "boundary.0.flux", "boundaries.core.heat_flow", -300)
    assert (answer["value"], answer["error"]) == (pytest.approx(300, rel=1e-3), None)


def test_temperature_as_the_input():
    answer = fem.threshold(make_case(STEADY), "boundary.1.temperature", PEAK, 15)
    assert (answer["value"], answer["unit"]) == (pytest.approx(-5, abs=0.005), "degC")


def test_a_conductivity_that_follows_temperature_is_searched():
    conductivity = {"formula": "0.5 + 0.01 * (T - 37)", "unit": "W/m/K"}
    answer = fem.threshold(make_case(STEADY | {"tissue.body.conductivity": conductivity}), "boundary.0.flux", PEAK, 77)
    assert answer["value"] == pytest.approx((0.5 * 40 + 0.005 * 40**2) / 0.01, rel=1e-3)
    assert answer["method"] == "search"


def test_a_run_that_ends_while_hot_is_warned_of():
    case = make_case(PULSED | {"time.end": "2 s", "output.times": ["2 s"]})
    assert "lengthen time.end" in fem.threshold(case, "boundary.0.flux", DAMAGE, 1)["warnings"][0]


@pytest.mark.parametrize(
    ("key", "path", "target", "message"),
    [
        ("boundary.0.flx", PEAK, 50, 'did you mean "flux"'),
        ("boundary.0.flux", "probes.tip.max_temperature", 50, 'did you mean "top"'),
        ("boundary.0.flux", PEAK, "50 degC", "without a unit"),
        ("boundary.0.flux", DAMAGE, 0, "above 0"),
        ("boundary.0.flux", "probes.top.burn_degree.henriques", 2, "aim at the damage"),
        ("boundary.0.flux", "probes.top.min_temperature", 37, "just beyond it"),
        ("boundary.0.during.1", PEAK, 90, "does not reach 90.*lengthen time.end"),
        ("tissue.body.perfusion", PEAK, 40, "to start from"),
    ],
)
def test_refusals(key, path, target, message):
    with pytest.raises(fem.CaseError, match=message):
        fem.threshold(make_case(PULSED), key, path, target, "out")
    assert not Path("out/threshold.json").exists()


def search(function, start=1.0, positive=True):
    def miss(value):
        if value > 500:
            raise fem.CaseError("too large")
        return function(value)

    search = Search(Unknown("x", "1", start, abs(start), 0.0 if positive else -np.inf, positive), miss, 1e-4, 0.01)
    search.attempt(start)
    return search.root()


@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize(
    ("function", "root"),
    [
        (lambda x: max(x - 300, 0) - 5, 305),  # flat at the start, and near a wall
        (lambda x: min(x, 0.01) * 1000 - 5, 0.005),  # flat the other way
        (lambda x: np.exp(-x) - 1e-3, np.log(1e3)),
        (lambda x: np.nan if x < 4 else x - 7, 7),
        (lambda x: 1 if x >= 20 else -1, 20),
        (lambda x: x - 600, None),
        (lambda x: 1 + np.exp(-((x - 2) ** 2)) - max(x - 20, 0), 21),  # sets off the wrong way
        (lambda x: 1.0, None),
    ],
)
def test_search_on_awkward_functions(function, root, positive):
    assert search(function, positive=positive) == (root and pytest.approx(root, rel=3e-4))
