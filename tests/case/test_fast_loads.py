"""Every load deposits its true integral, and only what heat cannot follow is averaged."""

import math

import numpy as np
import pytest
from support import make_case, solve, temperatures

import fem
from fem.errors import CaseError

THICKNESS, CAPACITY, K = 0.01, 4e6, 0.5
FREEZING = {
    "conductivity": "2 W/m/K",
    "heat_capacity": "2 MJ/m^3/K",
    "latent_heat": "250 MJ/m^3",
    "liquidus": "-1 degC",
    "solidus": "-8 degC",
}


def heated(formula, end=100, **keys):
    source = {"kind": "volume", "power_density": {"formula": formula, "unit": "W/m^3"}} | keys
    return {"source": [source], "time.end": f"{end} s", "output.times": [f"{end} s"], "probes.p": ["5 mm"]}


def pulsed(width, period, end, **keys):
    flux = {"on": "surface", "flux": "10 kW/m^2", "pulses": {"width": f"{width} s", "period": f"{period} s"}}
    flux |= {"during": ["0 s", f"{end} s"]} | keys
    return {"boundary": [flux], "time.end": f"{end} s", "output.times": [f"{end} s"], "probes.p": ["0 mm"]}


INTEGRALS = {
    "flash": ("1e10 * exp(-((t - 37.3) / 1e-3)**2)", 1e7 * math.sqrt(math.pi)),
    "flash-on-a-ramp": ("1e3 * t + 1e10 * exp(-((t - 37.3) / 1e-3)**2)", 5e6 + 1e7 * math.sqrt(math.pi)),
    "lorentzian": ("1e9 / (1 + ((t - 61) / 1e-3)**2)", 1e6 * (math.atan(61e3) + math.atan(39e3))),
    "discharge": ("1e9 * exp(-t / 0.01)", 1e7),
    "late-discharge": ("1e7 * (t > 50) * exp(-abs(t - 50))", 1e7),
    "window": ("1e10 * (abs(t - 20) < 5e-4)", 1e7),
    "triangle": ("1e10 * max(0, 1 - abs(t - 20) / 1e-3)", 1e7),
    "few-pulses": ("1e8 * (sin(2*pi*0.1*t) > 0.9999)", 1e10 * math.acos(0.9999) / math.pi),
    "crests": ("1e6 * max(sin(2*pi*0.2*t), 0)", 1e8 / math.pi),
    "train": ("5e6 * (sin(2*pi*50*t) > 0.5)", 5e8 / 3),
    "wave": ("1e5 * (1 + sin(2*pi*1000*t))", 1e7),
    "radio": ("2e5 * sin(2*pi*5e5*t)**2", 1e7),
    "modulated": ("2e3 * t * sin(2*pi*1000*t)**2", 5e6),
    "gated": ("4e5 * (sin(2*pi*0.1*t) > 0) * cos(2*pi*1e4*t)**2", 1e7),
    "chirp": ("2e3 * t * sin(pi * t**2 / 500)**2", 5e6),
    "flash-in-a-layer": ("1e10 * exp(-((t - 37.3) / 1e-3)**2 - z / 0.01)", 1e7 * math.sqrt(math.pi) * (1 - 1 / math.e)),
    "train-and-background": ("1e6 * (cos(2*pi*100*t) > 0) * z / 0.01 + 1e4", 2.5e7 + 1e6),
    "travelling": ("1e5 * (1 + sin(2*pi*(0.5*t - z / 0.04)))", 1e7),
}


@pytest.mark.parametrize("name", INTEGRALS)
def test_a_formula_deposits_its_integral(name):
    formula, integral = INTEGRALS[name]
    summary = solve(heated(formula))
    assert summary["energy"]["sources"] == pytest.approx(integral * THICKNESS, rel=1e-3)
    assert summary["regions"]["body"]["mean_temperature"][0] - 37 == pytest.approx(integral / CAPACITY, rel=1e-3)


@pytest.mark.parametrize(
    "control", [{"time.step": "25 s"}, {"time.tolerance": "1 K"}, {"tissue.body.freezing": FREEZING}]
)
@pytest.mark.parametrize("name", ["flash", "few-pulses", "crests"])
def test_the_integral_does_not_depend_on_the_steps(name, control):
    formula, integral = INTEGRALS[name]
    summary = solve(heated(formula) | control | {"mesh.refine": -3})
    assert summary["energy"]["sources"] == pytest.approx(integral * THICKNESS, rel=1e-5)


def test_the_mesh_resolves_a_flash_on_the_surface():
    """q = q0 t e^(−t/τ) / τ, by Duhamel's integral over a half-space."""
    flux = {"formula": "1e6 * max(t - 30, 0) / 1e-3 * exp(-abs(t - 30) / 1e-3)", "unit": "W/m^2"}
    summary = solve({"boundary": [{"on": "surface", "flux": flux}], "time.end": "100 s", "probes.p": ["0 mm"]})
    times, root = np.linspace(0, 5e-3, 501)[:, None], np.linspace(0, 1, 2001)
    since = times * (1 - root**2)
    rises = (
        np.trapezoid(1e9 * since * np.exp(-since / 1e-3), root) * 2 * np.sqrt(times[:, 0] / (math.pi * K * CAPACITY))
    )
    assert summary["probes"]["p"]["max_temperature"] - 37 == pytest.approx(rises.max(), rel=0.01)


def test_a_brief_contact_written_as_a_formula():
    contact = {"formula": "37 + 20 * (abs(t - 40) < 0.05)", "unit": "degC"}
    changes = {"boundary": [{"on": "surface", "temperature": contact}], "time.end": "100 s"}
    summary = solve(changes | {"output.times": ["40.05 s"]})
    rise = 20 * 2 * math.sqrt(K * CAPACITY * 0.1 / math.pi) / (CAPACITY * THICKNESS)
    assert summary["regions"]["body"]["mean_temperature"][0] - 37 == pytest.approx(rise, rel=0.01)


def test_a_train_starts_afresh_in_each_span():
    pulses = {"start": "1 s", "width": "2 s", "period": "5 s"}
    spans = [["0 s", "12 s"], ["20 s", "29 s"]]
    assert solve(heated("1e5", during=spans, pulses=pulses))["energy"]["sources"] == pytest.approx(1e3 * (5 + 4))
    limited = heated("1e5", during=spans, pulses=pulses | {"count": 1})
    assert solve(limited)["energy"]["sources"] == pytest.approx(1e3 * (2 + 2))


def test_a_fast_train_acts_by_its_mean_and_says_what_is_left_out():
    summary = solve(heated("2e6", end=400, during=["0 s", "1 h"], pulses={"width": "0.1 ms", "period": "1 ms"}))
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(2e5 * 400 / CAPACITY, rel=1e-6)
    assert summary["solver"]["steps"] < 100
    assert "mean of its 400,000 pulses" in summary["notes"][0]
    true_ripple = 2e6 * 0.9 * 1e-4 / CAPACITY
    assert true_ripple < summary["solver"]["ripple"] < 5 * true_ripple


def test_the_ripple_of_a_flux_is_that_of_the_pulses_followed_one_by_one():
    mean, each = (solve(pulsed(0.05, 0.1, 20, average=choice)) for choice in (True, False))
    ripple = each["probes"]["p"]["max_temperature"] - temperatures(each)[0, 0]
    assert ripple / 1.5 < mean["solver"]["ripple"] < 1.5 * ripple
    assert temperatures(each)[0, 0] < temperatures(mean)[0, 0] < each["probes"]["p"]["max_temperature"]
    assert any("ripple" in warning for warning in mean["warnings"])


def test_pulses_that_the_surface_follows_are_not_averaged():
    assert not make_case(pulsed(0.001, 0.1, 20))._model.loads["boundary.0"].ripple
    with pytest.raises(CaseError, match=r"limits\.pulses.*average = true"):
        make_case(pulsed(1e-8, 1e-3, 200))


def test_an_alternating_voltage_heats_by_its_rms():
    voltages = {"surface": {"formula": "10 * sin(2*pi*5e5*t)", "unit": "V"}, "core": "0 V"}
    source = {"source": [{"kind": "joule", "voltages": voltages}], "tissue.body.electrical_conductivity": "0.3 S/m"}
    summary = solve(source | {"time.end": "10 s"})
    assert summary["energy"]["sources"] == pytest.approx(0.3 * 50 / THICKNESS * 10, rel=1e-6)


def test_a_steady_start_is_still_found_under_the_value_at_0_s():
    changes = {"initial.temperature": "steady", "tissue.body.perfusion": "0.01 1/s"}
    summary = solve(heated("2e5 * sin(2*pi*1000*t)**2") | changes)
    w = 0.01 * 1060 * 3770
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(-1e5 / w * math.expm1(-w * 100 / CAPACITY), rel=2e-3)


def test_converge_counts_the_ripple_as_error():
    summary = fem.converge(make_case(heated("5e6 * (sin(2*pi*10*t) > 0.9510565)")))
    assert summary["error"]["probes"]["p"]["temperature"][0] >= 5e6 * 0.9 * 0.01 / CAPACITY / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (heated("1e5 * sin(1e7 * t**2)**2"), "too often to follow"),
        (heated("1e5 * t", average=True), "can be averaged"),
        (heated("1e5", pulses={"width": "1 s", "period": "2 s"}), "count: missing"),
        (
            heated("1", during=["0 s", "1 s"], pulses={"start": "2 s", "width": "1 s", "period": "2 s"}),
            "beyond them all",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused(changes, message):
    with pytest.raises(CaseError, match=message):
        make_case(changes)


def test_thousands_of_degrees_draw_a_warning():
    assert any("no tissue is left" in warning for warning in solve(heated("1e9"))["warnings"])
