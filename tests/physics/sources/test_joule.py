"""Current between electrodes, against Ohm's law and closed forms."""

import numpy as np
import pytest
from heating import C, K, joule, read_at, wide
from support import metres, solve, temperatures

import fem

CONDUCTOR = {"tissue.body.electrical_conductivity": "0.5 S/m", "probes.middle": ["5 mm"]}
WARMING = CONDUCTOR | {"tissue.body.electrical_conductivity": {"formula": "0.5 * (1 + 0.02 * (T - 37))", "unit": "S/m"}}
FIELD_HEATING = 0.5 * (10 / 0.01) ** 2


def layers(*conductivities):
    tissue = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"}
    return {
        "geometry.layers": [{"name": f"layer{n}", "thickness": "10 mm"} for n in range(len(conductivities))],
        "tissue": {
            f"layer{n}": tissue | {"electrical_conductivity": f"{sigma} S/m"} for n, sigma in enumerate(conductivities)
        },
    }


@pytest.mark.parametrize(
    ("drive", "voltage"), [({}, 10), ({"current": "1000 A/m^2"}, 20), ({"power": "45 kW/m^2"}, 30)]
)
def test_drives(drive, voltage):
    summary = solve(CONDUCTOR | joule(**drive) | read_at(10))
    power, found = voltage**2 / 0.02, summary["sources"]["0"]
    wanted = {"voltage": voltage, "current": voltage / 0.02, "resistance": 0.02, "power": power, "energy": 10 * power}
    assert {key: np.ravel(found[key])[0] for key in wanted} == pytest.approx(wanted)
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(10 * power / 0.01 / C)


def test_voltage_that_follows_time():
    ramp = {"table": [["0 s", "0 V"], ["10 s", "30 V"]]}
    summary = solve(CONDUCTOR | joule(voltages={"surface": ramp, "core": "0 V"}) | read_at(10))
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(9 * FIELD_HEATING * 10 / 3 / C, rel=1e-3)


def test_layers_of_a_limb_in_parallel():
    limb = {"geometry.kind": "limb", "geometry.coordinates": "axisymmetric", "geometry.length": "100 mm"}
    probes = {"probes": {"inner": metres(5e-3, 0.05), "outer": metres(15e-3, 0.05)}}
    source = joule(voltages={"proximal": "1 V", "distal": "0 V"}, current="2 A")
    summary = solve(limb | layers(0.1, 0.5) | source | probes | read_at(1) | {"mesh.refine": -1})
    resistance = 0.1 / (np.pi * 1e-4 * (0.1 + 3 * 0.5))
    assert summary["sources"]["0"]["resistance"] == pytest.approx([resistance])
    assert temperatures(summary)[:, 0] - 37 == pytest.approx(
        np.array([0.1, 0.5]) * (20 * resistance) ** 2 / C, rel=1e-3
    )


def test_warming_lowers_the_resistance():
    times = np.array([100, 300])
    summary = solve(WARMING | joule() | read_at(*times))
    growth = np.exp(0.02 * FIELD_HEATING / C * times)
    assert temperatures(summary)[0] - 37 == pytest.approx(50 * (growth - 1), rel=2e-3)
    assert summary["sources"]["0"]["resistance"] == pytest.approx(0.02 / growth, rel=2e-3)


def test_warming_under_a_fixed_current():
    summary = solve(WARMING | joule(current="1000 A/m^2") | read_at(100))
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(50 * (np.sqrt(1 + 0.04 * 2e6 / C * 100) - 1), rel=2e-3)


@pytest.mark.parametrize(("tissue", "rise"), [(CONDUCTOR, 0.5 * 100 / 8 / K), (WARMING, 50 * np.expm1(0.25))])
def test_the_hottest_point_by_a_needle(tissue, rise):
    """Kohlrausch: between electrodes of any shape, both at one temperature, ∫ k / σ dT rises to V² / 8."""
    needle = {"name": "needle", "tip": ["0 mm", "6 mm"], "diameter": "1 mm", "active_length": "3 mm"}
    changes = {"geometry.cryoprobe": [needle], "boundary": [{"on": ["needle", "core"], "temperature": "37 degC"}]}
    source = joule(voltages={"needle": "10 V", "core": "0 V"})
    summary = solve(wide("axisymmetric") | tissue | changes | source | {"probes": {}})
    assert summary["regions"]["body"]["max_temperature"] - 37 == pytest.approx(rise, rel=0.005)


def test_two_needles_in_3d():
    needles = [
        {"name": name, "tip": metres(x, 0, 6e-3), "diameter": "1.5 mm", "active_length": "3 mm"}
        for name, x in (("left", -3e-3), ("right", 3e-3))
    ]
    changes = {"geometry.cryoprobe": needles, "boundary": [{"on": ["left", "right"], "temperature": "37 degC"}]}
    source = joule(voltages={"left": "5 V", "right": "-5 V"})
    summary = solve(
        wide("3d") | CONDUCTOR | changes | source | {"probes.middle": metres(0, 0, 4e-3), "mesh.refine": -0.5}
    )
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(0.5 * 100 / 8 / K, rel=0.01)


def test_resistance_of_a_sphere():
    shell = {"geometry.kind": "sphere", "geometry.coordinates": "axisymmetric", "geometry.inner_radius": "2 mm"}
    changes = {"boundary": [{"on": "surface", "temperature": "37 degC"}], "probes": {}}
    found = solve(shell | CONDUCTOR | changes | joule(voltages={"inner": "1 V", "surface": "0 V"}, power="1 W"))
    assert found["sources"]["0"]["resistance"] == pytest.approx([(1 / 2e-3 - 1 / 12e-3) / (2 * np.pi)], rel=1e-3)
    assert found["boundaries"]["surface"]["heat_flow"] == pytest.approx([-1], rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (CONDUCTOR | joule(voltages={"surface": "10 V"}), "two electrodes at different voltages"),
        (CONDUCTOR | joule(voltages={"surface": "1 V", "core": "1000 mV"}), "two electrodes at different voltages"),
        (joule(), "needs tissue.body.electrical_conductivity"),
        (layers(1) | wide("planar") | joule(voltages={"surface": "1 V", "side": "0 V"}), "short circuit"),
        (layers(1, 0, 1) | joule(current="1 A/m^2"), '"layer1" parts the electrodes'),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        solve(changes | read_at(1))
