"""Thermal stress. Temperatures are set at the start and barely run on, so that only the elastic solve is tested."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, solve

import fem
from fem import exact

ELASTIC = {"youngs_modulus": 9e9, "poissons_ratio": 0.33, "expansion": 5e-5}
PER_KELVIN = 9e9 * 5e-5 / (1 - 0.33)


def stress_of(formula, kind, coordinates, solid_below=1000, size="1 mm", **geometry):
    """A steady case whose perfusion is so strong that the tissue takes the blood's temperature."""
    changes = {
        f"geometry.{key}": value for key, value in (geometry | {"kind": kind, "coordinates": coordinates}).items()
    }
    changes |= {"tissue.body.conductivity": "1e-3 W/m/K", "tissue.body.perfusion": "1e3 1/s"}
    changes |= {"blood.temperature": {"formula": formula, "unit": "degC"}, "mesh": {"refine": -5, "size": size}}
    solve(changes, output="out")
    return fem.thermal_stress("out", solid_below=solid_below, **ELASTIC)


def test_a_plate_stretches_and_bends_freely():
    stress = stress_of("-3e5 * z^2", "skin", "1d", size="0.2 mm")
    from_middle = stress.points[:, 0] - 5e-3
    wanted = PER_KELVIN * 3e5 * (from_middle**2 - 5e-3**2 / 3)
    assert stress.tensor[0] == pytest.approx(wanted[:, None, None] * np.diag([0, 1, 1]), abs=1e-3 * wanted.max())


@pytest.mark.parametrize("coordinates", ["1d", "planar"])
def test_a_long_cylinder(coordinates):
    stress = stress_of("-3e5 * r^2", "limb", coordinates, size="0.8 mm")
    R2 = (stress.points**2).sum(axis=1) / 1e-4
    wanted = 30 * PER_KELVIN * np.sort([(R2 - 1) / 4, (3 * R2 - 1) / 4, R2 - 0.5], axis=0).T
    assert np.linalg.eigvalsh(stress.tensor[0]) == pytest.approx(wanted, abs=0.01 * wanted.max())


@pytest.mark.long
def test_a_linear_temperature_leaves_no_stress_in_3d():
    stress = stress_of("1000 * (x + 2 * y - z)", "skin", "3d", size="5 mm", width="10 mm")
    assert np.abs(stress.tensor).max() < 1e-3 * 40 * PER_KELVIN


def test_a_shell_whose_front_cuts_the_cells():
    sphere = exact.FreezingSphere(radius=0.01, cooling_rate=0.1, frozen_conductivity=2, latent_heat=3e8, **ELASTIC)
    formula = f"{-0.1 * sphere.time(0.006) / 0.4} * (1 - 0.006 / max(sqrt(r^2 + z^2), 0.004))"
    stress = stress_of(formula, "sphere", "axisymmetric", solid_below=0, size="0.5 mm")
    r = np.linalg.norm(stress.points, axis=1)
    hoop = sphere.stress(r.clip(0.006, 0.01), 0.006)[1]
    errors = np.abs(stress.tensor[0, :, 2, 2] - hoop) / np.abs(hoop).max()
    assert errors[r > 0.0065].max() < 0.02
    assert errors[r > 0.0061].max() < 0.08  # in the cells that the front cuts
    assert stress.resolved.all() and not stress.tensor[0, r < 0.0059].any()


def test_a_solid_thinner_than_the_cells_is_warned_of():
    with pytest.warns(UserWarning, match="thinner than the cells"):
        assert not stress_of("1e4 * z - 7", "skin", "1d", solid_below=0).resolved.any()


def test_bad_input():
    stress_of("-10 + z", "skin", "1d")
    for folder, changes, message in [
        ("nowhere", {}, "summary.json is missing"),
        ("out", {"regions": "bodi"}, 'did you mean "body"'),
        ("out", {"poissons_ratio": 0.5}, "poissons_ratio"),
        ("out", {"youngs_modulus": -1}, "youngs_modulus"),
        ("out", {"solid_below": -20}, "solid_below.*-10 °C"),
    ]:
        with pytest.raises(fem.CaseError, match=message):
            fem.thermal_stress(folder, **ELASTIC | {"solid_below": 0} | changes)


@pytest.mark.demo("vitrification")
@pytest.mark.long
def test_vitrification_demo():
    """In a glassy bar's corner only the axial stress is left: E β times how much colder it is than the mean."""
    plunged, annealed, _ = runpy.run_path(str(ROOT / "demos/vitrification.py"))["stresses"].values()
    bath = {"conductivity": 0.3, "heat_capacity": 2.5e6, "heat_transfer_coefficient": 40}
    bath |= {"shape": "slab", "time": 3600, "initial_temperature": 1, "ambient_temperature": 0}
    x, z = (exact.quench(distance=np.linspace(0, half, 201), radius=half, **bath) for half in (0.0275, 0.0175))
    wanted = 1e9 * 5e-5 * 154 * (np.trapezoid(x) * np.trapezoid(z) / 200**2 - x[-1] * z[-1])
    corner = plunged.points.sum(axis=1).argmax()
    assert plunged.tension[plunged.times == 3600, corner] == pytest.approx(wanted, rel=0.02)
    assert annealed.tension.max() < 0.6 * plunged.tension.max()
    assert Path("vitrification.png").stat().st_size
