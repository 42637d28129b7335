"""Keller and Seiler's coupled fields, and the three-layer tissue. `bioheat verify` holds the discrete vessels."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from blood import BLOOD, HELD, ICE, formula
from support import ROOT, fitted_order, make_case, probes_at, temperatures

import fem
from fem import exact, models

PERFUSED = {"tissue.body.perfusion": "4e-3 1/s", "boundary": HELD}
SLAB = {"thickness": 0.01, "conductivity": 0.5, "perfusion": 4e-3}
DEPTHS = np.array([0.002, 0.005, 0.008])


def solve(changes, exchange=3e4, **options):
    summary = models.three_temperatures(make_case(PERFUSED | changes), exchange=exchange, **options).summary
    assert summary["energy"]["imbalance"] < 1e-6
    return summary


def three(summary):
    blood = [[probe[f"{name}_temperature"] for probe in summary["probes"].values()] for name in ("artery", "vein")]
    return np.array([temperatures(summary)[:, -1], *blood])


def wanted(depths=DEPTHS, exchange=3e4):
    return np.array(exact.keller_seiler(depth=depths, exchange=exchange, surface_temperature=27, **SLAB))


def test_order_of_all_three_fields():
    depths = np.linspace(0.0002, 0.0098, 60)
    meshes = [{"refine": -5, "size": f"{10 / cells} mm"} for cells in (8, 16, 32)]
    runs = [solve({"probes": probes_at(depths), "mesh": mesh}, 6e4) for mesh in meshes]
    errors = np.array([np.sqrt(np.mean((three(run) - wanted(depths, 6e4)) ** 2, axis=1)) for run in runs])
    assert np.all(fitted_order([1 / run["solver"]["cells"] for run in runs], errors) > 2.5)
    assert errors[-1].max() < 1e-4


@pytest.mark.parametrize(("coordinates", "across"), [("axisymmetric", [0.002]), ("3d", [0.002, 0.001])])
def test_slab_in_more_dimensions(coordinates, across):
    body = {"geometry.coordinates": coordinates, "geometry.width": "10 mm"}
    summary = solve(body | {"probes": probes_at([[*across, depth] for depth in DEPTHS])})
    np.testing.assert_allclose(three(summary), wanted(), atol=0.01)


@pytest.mark.parametrize("exchange", [0, {"body": 5e3}, 1e7])
def test_blood_loses_what_the_tissue_gains(exchange):
    """In a limb under an unperfused layer, where the blood does not flow."""
    limb = {
        "geometry.kind": "limb",
        "geometry.inner_radius": "10 mm",
        "geometry.layers": [{"name": "body", "thickness": "10 mm"}, {"name": "dry", "thickness": "1 mm"}],
        "tissue.dry": {"conductivity": "0.2 W/m/K"},
        "tissue.body.perfusion": formula("0.2 * r", "1/s"),
        "boundary": HELD[:1],
    }
    summary = solve(limb, exchange, supply="inner")
    blood, loss = summary["blood"], -summary["boundaries"]["surface"]["heat_flow"][0]
    assert blood["flow"] == pytest.approx(BLOOD * 0.4 * np.pi * (0.02**3 - 0.01**3) / 3)
    assert blood["flow"] * (37 - blood["return_temperature"]) == pytest.approx(loss, rel=1e-3)
    assert summary["energy"]["perfusion"] == pytest.approx(loss)
    assert any("too abruptly" in warning for warning in summary["warnings"]) == isinstance(exchange, dict)
    if not exchange:
        pennes = fem.run(make_case(PERFUSED | limb)).summary
        assert -pennes["boundaries"]["surface"]["heat_flow"][0] == pytest.approx(loss, rel=1e-4)


def test_transient_settles_as_the_supply_warms():
    warming = {"blood.temperature": {"table": [["0 s", "30 degC"], ["100 s", "37 degC"]]}, "time.end": "1500 s"}
    summary = solve(warming | {"output.times": ["1500 s"], "probes": probes_at(DEPTHS)})
    np.testing.assert_allclose(three(summary), wanted(), atol=0.005)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"exchange": -1}, "exchange.*0 or more"),
        ({}, {"exchange": "5 W/m^3/K"}, "exchange.*give a number"),
        ({}, {"exchange": {"bodi": 1}}, 'exchange.*did you mean "body"'),
        ({}, {"supply": "inner"}, "supply.*no boundary"),
        ({"tissue.body.perfusion": "0 1/s"}, {}, "no blood flows"),
        ({"tissue.body.perfusion": formula("1e-4 * T", "1/s")}, {}, "perfusion.*position alone"),
        ({"tissue.body.freezing": ICE}, {}, "freezing.*does not change"),
        ({"tissue.body.arterial_temperature": "30 degC"}, {}, "arterial_temperature.*takes its place"),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(fem.CaseError, match=message):
        solve(changes, **options)


@pytest.mark.demo("arterial-precooling")
def test_precooling_demo():
    names = runpy.run_path(str(ROOT / "demos/arterial-precooling.py"))
    for perfusion, (gagge, *solved) in zip(names["perfusions"], names["rows"], strict=True):
        slab = {"thickness": 0.02, "conductivity": 0.5, "perfusion": perfusion}
        closed = [exact.keller_seiler_conductivity(exchange=exchange, **slab) for exchange in (0, names["exchange"])]
        assert solved == pytest.approx(closed, rel=1e-4)
        assert gagge > solved[0] > solved[1] > 0.5
    assert Path("arterial-precooling.png").stat().st_size


@pytest.mark.demo("peripheral-layers")
def test_peripheral_demo():
    names = runpy.run_path(str(ROOT / "demos/peripheral-layers.py"))
    assert names["losses"] == pytest.approx(
        {name: state.heat_loss for name, state in names["STATES"].items()}, rel=1e-4
    )
    assert Path("peripheral-layers.png").stat().st_size
