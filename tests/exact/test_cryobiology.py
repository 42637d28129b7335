"""Mixtures, cells, and the place for a probe."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from support import ROOT, solve

import fem
from fem import exact

CELL = {"radius": 8e-6, "permeability": 3.4e-6, "activation_energy": 121e3}


def test_a_mixture_keeps_its_salt_and_gives_up_all_its_latent_heat():
    saline, T = exact.Mixture(eutectic=-21), np.array([5, -1, -10, -21])
    liquid = 1 - saline.water * saline.frozen_fraction(T)
    assert saline.salt_concentration(T) * liquid == pytest.approx(0.009)
    sensible = quad(lambda T: 4.08e6 - 2.2e6 * saline.frozen_fraction(T), -30, 0, points=[-22, -21, saline.liquidus])[0]
    assert quad(saline.heat_capacity, -30, 0, points=[-22, -21, saline.liquidus])[0] - sensible == pytest.approx(326e6)


def test_a_slowly_cooled_cell_follows_the_liquidus_and_a_quenched_one_keeps_its_water():
    slow, fast = (exact.cell_dehydration(times=[0, end], temperatures=[5, -10], **CELL) for end in (1e7, 1e-3))
    assert (slow.water[-1], slow.supercooling[-1]) == pytest.approx((0.053, 0), abs=1e-3)
    assert (fast.water[-1], fast.supercooling[-1]) == pytest.approx((1, 9.47), abs=1e-3)


def test_a_short_freeze_is_not_skipped_and_the_cell_swells_again():
    times, temperatures = [0, 1e5, 1e5 + 1e-6, 1e5 + 30, 1e5 + 31, 2e5], [37, 37, -5, -5, 37, 37]
    water = exact.cell_dehydration(times=times, temperatures=temperatures, **CELL).water
    alone = exact.cell_dehydration(times=[0, 30], temperatures=[-5, -5], **CELL).water[-1]
    assert alone < 0.6
    assert water[[1, 3, 5]] == pytest.approx([1, alone, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact.Mixture(salt=0.9), "salt.*share of the mass"),
        (lambda: exact.Mixture(salt=0), "pure water"),
        (lambda: exact.Mixture(cryoprotectant=0.6, eutectic=-21), "eutectic"),
        (lambda: exact.cell_dehydration(times=[1, 0], temperatures=[0, 0], **CELL), "times"),
        (lambda: exact.cell_dehydration(times=[0, 1], temperatures=[0], **CELL), "temperatures"),
        (lambda: exact.cell_dehydration(times=[0, 1], temperatures=[0, 0], liquidus=0, **CELL), "liquidus"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_representation_weighs_by_volume():
    """A sphere that hardly conducts, cooled at a rate that is proportional to r."""
    changes = {"geometry.kind": "sphere", "tissue.body.conductivity": "1e-9 W/m/K", "initial.temperature": "1 degC"}
    changes |= {"source": [{"kind": "volume", "power_density": {"formula": "-4e8 * r", "unit": "W/m^3"}}]}
    solve(changes | {"time.end": "100 s"}, output="plain")
    with pytest.raises(fem.CaseError, match="cooling_rate_between"):
        fem.probe_representation("plain")
    changes |= {"time.end": "100 s", "output.cooling_rate_between": ["0 degC", "-1 degC"], "mesh.size": "0.02 mm"}
    solve(changes, output="out")
    found = fem.probe_representation("out")
    R = found.points[:, 0] / 0.01
    assert found.share == pytest.approx(np.minimum(1.5 * R, 1) ** 3 - (0.5 * R) ** 3, abs=0.005)
    assert found.best[0] == pytest.approx(0.01 * 2 / 3, abs=3e-5)


@pytest.mark.demo("hartmann-bag", "hartmann-probe")
@pytest.mark.long
def test_probe_demo():
    names = runpy.run_path(str(ROOT / "demos/hartmann-probe.py"))
    assert names["best"] == pytest.approx(2 / 3, abs=0.05)
    assert Path("hartmann-probe.png").stat().st_size
