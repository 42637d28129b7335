"""Each kind of property, load and schedule, in a case simple enough to solve by hand."""

from pathlib import Path

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq
from support import make_case, probes_at, solve, temperatures

import fem

HELD = [{"on": "surface", "temperature": "47 degC"}, {"on": "core", "temperature": "37 degC"}]
MIDDLE = {"probes": probes_at([0.005])}
HEATING = {"kind": "volume", "power_density": "4 MW/m^3"}  # 1 K/s


def over(*times):
    return {"time.end": f"{times[-1]} s", "output.times": [f"{time} s" for time in times], **MIDDLE}


def test_tensor_with_cross_terms():
    # For T = 37 + 1e5 x z, only the off-diagonal entry makes heat: ∇·(K ∇T) = 2e5 Kxz.
    matrix = [["0.6 W/m/K", "0.2 W/m/K"], ["0.2 W/m/K", "0.3 W/m/K"]]
    held = {"on": ["surface", "core", "side"], "temperature": {"formula": "37 + 1e5 * x * z", "unit": "degC"}}
    changes = {"geometry.coordinates": "planar", "geometry.width": "10 mm", "tissue.body.conductivity": matrix}
    changes |= {"boundary": [held], "tissue.body.metabolism": "-4e4 W/m^3", "probes": probes_at([[0.002, 0.005]])}
    assert temperatures(solve(changes)).item() == pytest.approx(38, abs=1e-6)


def test_conductivity_for_each_axis():
    changes = {"geometry.coordinates": "axisymmetric", "geometry.width": "20 mm", "boundary": HELD}
    summary = solve(changes | {"tissue.body.conductivity": ["5 W/m/K", "0.2 W/m/K"]})
    assert summary["boundaries"]["surface"]["heat_flow"] == pytest.approx([200 * np.pi * 1e-4])


@pytest.mark.parametrize(
    "conductivity",
    [
        {"table": [["37 degC", "0.5 W/m/K"], ["320.15 K", "1.5 W/m/K"]]},
        {"formula": "0.5 + 0.1 * (T - 37)", "unit": "W/m/K"},
        {"csv": "k.csv"},
    ],
    ids=["table", "formula", "csv"],
)
def test_conductivity_follows_temperature(conductivity):
    Path("k.csv").write_text("temperature [degC],conductivity [mW/cm/K]\n37,5\n47,15\n")
    summary = solve({"tissue.body.conductivity": conductivity, "boundary": HELD} | MIDDLE)
    # The integral of k dT, 0.5 u + 0.05 u², is linear in depth.
    assert temperatures(summary).item() == pytest.approx(37 - 5 + np.sqrt(125), abs=1e-3)
    assert summary["boundaries"]["surface"]["heat_flow"] == pytest.approx([1000], rel=1e-4)


@pytest.mark.parametrize("perfusion", ["1e-3 1/s", "1.06 kg/m^3/s", "50 ml/min/kg", "5 ml/100g/min"])
def test_perfusion_balances_metabolism(perfusion):
    tissue = {"perfusion": perfusion, "density": "1200 kg/m^3", "metabolism": "5 W/kg", "arterial_temperature": "35 °C"}
    summary = solve({f"tissue.body.{key}": value for key, value in tissue.items()} | MIDDLE)
    assert temperatures(summary).item() == pytest.approx(35 + 6000 / (1.06 * 3770))
    assert summary["energy"]["metabolism"] == pytest.approx(60)
    assert summary["energy"]["perfusion"] == pytest.approx(-60)


def test_perfusion_follows_temperature():
    perfusion = {"formula": "1e-3 * max(1 + 0.1 * (T - 37), 0.2)", "unit": "1/s"}
    summary = solve({"tissue.body.perfusion": perfusion, "tissue.body.metabolism": f"{3996.2 * 7.5} W/m^3"} | MIDDLE)
    assert temperatures(summary).item() == pytest.approx(42, abs=1e-4)


def test_flux_convection_and_radiation_add_up():
    boundary = [
        {"on": "surface", "flux": "2 kW/m^2", "convection": {"h": "10 W/m^2/K", "ambient": "20 degC"}},
        {"on": "surface", "radiation": {"emissivity": 0.9, "ambient": "300 degC"}},
        HELD[1],
    ]

    def gain(T):
        return 2000 + 10 * (20 - T) + 0.9 * 5.670374e-8 * (573.15**4 - (T + 273.15) ** 4) - 50 * (T - 37)

    summary = solve({"boundary": boundary, "probes": probes_at([0])})
    assert temperatures(summary).item() == pytest.approx(brentq(gain, 0, 500), abs=1e-3)


def test_temperature_overrides_a_flux_only_while_active():
    boundary = [{"on": "surface", "flux": "100 W/m^2"}, HELD[0] | {"during": ["0 s", "5000 s"]}, HELD[1]]
    summary = solve({"boundary": boundary} | over(5000, 10000))
    assert temperatures(summary)[0] == pytest.approx([42, 38], abs=0.01)
    assert summary["boundaries"]["surface"]["heat_flow"] == pytest.approx([500, 100], rel=0.005)


@pytest.mark.parametrize(
    ("load", "rises"),
    [
        ({"during": ["1 s", "3.5 s"]}, [1, 2.5, 2.5]),
        ({"during": [["0 s", "0.5 s"], ["7 s", "7.001 s"]]}, [0.5, 0.5, 0.501]),
        ({"pulses": {"start": "0.5 s", "width": "10 ms", "period": "1 s", "count": 7}}, [0.02, 0.05, 0.07]),
        ({"power_density": {"table": [["0 s", "0 W/m^3"], ["4 s", "4 MW/m^3"]]}}, [0.5, 3, 8]),
        ({"power_density": {"csv": "ramp.csv"}}, [0.5, 3, 8]),
        ({"power_density": {"formula": "4 * (t > 3) * (t < 3.01)", "unit": "MW/m^3"}}, [0, 0.01, 0.01]),
        ({"power_density": {"formula": "4 * cos(t)", "unit": "MW/m^3"}}, np.sin([2, 5, 10])),
    ],
    ids=["during", "windows", "pulses", "table", "csv", "window-formula", "formula"],
)
def test_schedules_deliver_their_energy(load, rises):
    Path("ramp.csv").write_text("time [ms],power [W/cm^3]\n0,0\n4000,4\n")
    summary = solve({"source": [HEATING | load]} | over(2, 5, 10))
    assert summary["times"] == [2, 5, 10]
    assert temperatures(summary)[0] - 37 == pytest.approx(rises, abs=0.002 * max(rises))
    assert summary["energy"]["sources"] == pytest.approx(4e4 * rises[-1], rel=0.002)


def test_fixed_steps_land_on_switches():
    summary = solve({"source": [HEATING | {"during": ["0.3 s", "0.45 s"]}], "time.step": "1 s"} | over(2))
    assert temperatures(summary).item() == pytest.approx(37.15)


def test_extremes_between_output_times_are_kept():
    sources = [HEATING | {"during": ["0 s", "3 s"]}, HEATING | {"power_density": "-4 MW/m^3", "during": ["3 s", "8 s"]}]
    summary = solve({"source": sources} | over(10))
    for part in (summary["probes"]["p0"], summary["regions"]["body"]):
        assert [part["min_temperature"], part["max_temperature"]] == pytest.approx([35, 40])


def test_total_power_spreads_over_a_sphere():
    summary = solve({"geometry.kind": "sphere", "source": [{"kind": "volume", "power": "2 W"}]} | over(10))
    assert summary["energy"]["stored"] == pytest.approx(20)
    assert summary["regions"]["body"]["mean_temperature"] == pytest.approx([37 + 20 / (4e6 * 4 / 3 * np.pi * 1e-6)])


def test_steady_start_leaves_out_what_is_scheduled():
    changes = {"boundary": HELD, "initial.temperature": "steady", "source": [HEATING | {"during": ["0 s", "1 s"]}]}
    assert temperatures(solve(changes | over(0, 1)))[0] == pytest.approx([42, 43], abs=1e-3)


@pytest.mark.parametrize(
    "capacity",
    [
        {"table": [["37 degC", "4 MJ/m^3/K"], ["57 degC", "12 MJ/m^3/K"]]},
        {"formula": "4 + 0.4 * (T - 37)", "unit": "MJ/m^3/K"},
    ],
    ids=["table", "formula"],
)
def test_heat_capacity_follows_temperature(capacity):
    # The enthalpy gives u + 0.05 u² = t, however long the steps.
    summary = solve({"tissue.body.heat_capacity": capacity, "source": [HEATING], "time.step": "15 s"} | over(15, 30))
    assert temperatures(summary)[0] - 37 == pytest.approx([10, np.sqrt(700) - 10], rel=1e-4)


def test_tighter_tolerance_gives_a_smaller_error():
    changes = {"tissue.body.perfusion": "0.01 1/s", "initial.temperature": "47 degC"} | over(300)
    wanted = 37 + 10 * np.exp(-3 * 1060 * 3770 / 4e6)
    loose, tight = (
        abs(temperatures(solve(changes | {"time.tolerance": t})).item() - wanted) for t in ("0.1 K", "0.1 mK")
    )
    assert tight < 1e-4 < loose < 0.1


def test_sudden_contact_reports_nothing_outside_the_physical_range():
    summary = solve({"boundary": HELD, "time.step": "0.01 s", "mesh.refine": -5} | over(0.01, 0.05))
    region = summary["regions"]["body"]
    assert [region["min_temperature"], region["max_temperature"]] == pytest.approx([37, 47])
    assert summary["solver"]["overshoot"] > 0


def test_user_terms_in_the_volume_and_on_a_boundary():
    terms = [lambda s: 1e3 * (37 - s.T) ** 3 * s.v * s.dx("body"), lambda s: 8e3 * s.v * s.dx()]
    assert temperatures(solve(over(1e5), terms=terms)).item() == pytest.approx(39, abs=1e-3)
    summary = solve({"boundary": HELD[1:]} | MIDDLE, terms=[lambda s: 100 * s.v * s.ds("surface")])
    assert temperatures(summary).item() == pytest.approx(38)


def test_user_term_follows_time():
    summary = solve(over(2), terms=[lambda s: 4e6 * ufl.cos(s.t) * s.v * s.dx()])
    assert temperatures(summary).item() - 37 == pytest.approx(np.sin(2), rel=0.005)


@pytest.mark.parametrize("kind", ["Constant", "Function"])
def test_user_term_follows_a_value_that_changes_between_steps(kind):
    import dolfinx

    values = []

    def heating(s):
        if kind == "Constant":
            values.append((power := dolfinx.fem.Constant(s.mesh, 4e6)).value)
        else:
            values.append((power := dolfinx.fem.Function(s.T.function_space)).x.array)
            values[0][:] = 4e6
        return power * s.v * s.dx()

    def switch_off(share):
        if share >= 0.5:
            values[0][...] = 0

    summary = solve(over(5, 10), terms=[heating], progress=switch_off)
    assert temperatures(summary)[0] == pytest.approx([42, 42])


@pytest.mark.parametrize(
    ("term", "words"), [(lambda s: s.v * s.dx("bdy"), 'did you mean "body"'), (lambda s: s.T, "heat gained")]
)
def test_bad_user_term(term, words):
    with pytest.raises(fem.CaseError, match=words):
        solve(over(1), terms=[term])


def test_replace_leaves_the_first_case_alone():
    data = make_case({"boundary": [HELD[0] | {"name": "plate"}, HELD[1]]} | MIDDLE).to_dict()
    case = fem.Case.from_dict(data)
    hotter = case.replace({"boundary.plate.temperature": "57 degC"})
    assert case.to_dict() == data
    result = fem.run(hotter)
    assert temperatures(result.summary).item() == pytest.approx(47)
    assert result.temperature.x.array.max() == pytest.approx(57)
