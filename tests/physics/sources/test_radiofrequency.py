"""Boiling at an electrode, pauses, and several needles."""

import signal

import numpy as np
import pytest
from heating import C, K, joule, read_at, warned
from support import assert_same_results, make_case, read_summary, solve, write_case
from two_ranks import on_two_ranks

import fem
from fem import backend
from fem.case import model_of

ROWS = [(37, 0.25), (99, 0.5), (101, 0.5), (106, 0.005)]
LATENT, RADIUS, OUTER, COOLING = 1.5e9, 2e-3, 12e-3, 3000.0
BALL = {
    "geometry": {
        "kind": "sphere",
        "coordinates": "1d",
        "inner_radius": "2 mm",
        "layers": [{"name": "body", "thickness": "10 mm"}],
    },
    "tissue.body.evaporation.latent_heat": "1.5 GJ/m^3",
    "tissue.body.electrical_conductivity": {"table": [[f"{T} degC", f"{sigma} S/m"] for T, sigma in ROWS]},
    "source": [
        {
            "kind": "joule",
            "voltages": {"inner": "45 V", "surface": "0 V"},
            "pause": {"resistance": "200 ohm", "duration": "10 s"},
        }
    ],
    "boundary": [{"on": "inner", "convection": {"h": "3000 W/m^2/K", "ambient": "10 degC"}}],
    "probes.far": ["6 mm"],
} | read_at(45)


def shells(voltage, limit, pause, end, count=120, step=1e-3):
    """`BALL` by explicit finite volumes, as resistors in series: its pauses, its energy and its probe."""
    faces = np.geomspace(RADIUS, OUTER, count + 1)
    centres, volumes = np.sqrt(faces[1:] * faces[:-1]), 4 * np.pi / 3 * np.diff(faces**3)
    shapes, links = -np.diff(1 / faces) / (4 * np.pi), -4 * np.pi * K / np.diff(1 / centres)
    wall = 4 * np.pi / (1 / (COOLING * RADIUS**2) + (1 / RADIUS - 1 / centres[0]) / K)
    knots = np.array([0.0, 99, 101, 1000])
    enthalpies, table = C * knots + LATENT * (knots > 100), np.transpose(ROWS)
    enthalpy, pauses, energy = np.full(count, 37 * C), [], 0.0
    for time in np.arange(0, end, step):
        T = np.interp(enthalpy, enthalpies, knots)
        flows = np.concatenate([[wall * (10 - T[0])], -links * np.diff(T), [0]])
        gain, resistances = -np.diff(flows), shapes / np.interp(T, *table)
        if not pauses or time >= pauses[-1] + pause:
            if (whole := resistances.sum()) > limit:
                pauses.append(time)
            else:
                gain += (voltage / whole) ** 2 * resistances
                energy += step * voltage**2 / whole
        enthalpy += step * gain / volumes
    return pauses, energy, np.interp(6e-3, centres, T)


def test_boiling_and_pauses_agree_with_finite_volumes():
    summary, (pauses, energy, far) = solve(BALL), shells(45, 200, 10, 45)
    assert summary["protocols"]["source_0"]["pauses"] == len(pauses) > 0
    assert summary["protocols"]["source_0"]["paused_at"] == pytest.approx(pauses, rel=0.03)
    assert summary["sources"]["0"]["energy"] == pytest.approx(energy, rel=0.03)
    assert summary["probes"]["far"]["temperature"][0] - 37 == pytest.approx(far - 37, rel=0.03)
    assert summary["energy"]["imbalance"] < 1e-8


def test_a_set_power_is_delivered_in_full_between_pauses():
    summary = solve(BALL | {"source.0.power": "25 W"})
    paused = np.minimum(45 - np.array(summary["protocols"]["source_0"]["paused_at"]), 10)
    assert len(paused) > 0
    assert summary["sources"]["0"]["energy"] == pytest.approx(25 * (45 - paused.sum()), rel=1e-6)


def test_a_run_resumes_within_a_pause():
    case = make_case(BALL | {"source.0.pause": {"rise": "50 ohm", "duration": "10 s"}})
    whole = fem.run(case, "whole", report=False).summary
    share = (whole["protocols"]["source_0"]["paused_at"][0] + 1) / 45
    with pytest.raises(KeyboardInterrupt):
        fem.run(case, "parts", report=False, progress=lambda done: done > share and signal.raise_signal(signal.SIGINT))
    assert_same_results(fem.run(case, "parts", resume=True, report=False).summary, whole, 1e-4)


def test_two_ranks_pause_when_one_does():
    on_two_ranks("run", write_case(BALL), "-o", "two")
    assert_same_results(read_summary("two")["protocols"], solve(BALL)["protocols"], 5e-3)


# An insulated slab of resistivity 2 + 0.1 (T − 37) Ω·m warms evenly, and its resistance is a hundredth of that.
RISING = {"tissue.body.electrical_conductivity": {"formula": "1 / (2 + 0.1 * (T - 37))", "unit": "S/m"}}


@pytest.mark.parametrize("limit", [{"resistance": "0.03 ohm*m^2"}, {"rise": "0.01 ohm*m^2"}])
@pytest.mark.parametrize(
    ("drive", "time"),
    [
        ({}, C * (2 * 10 + 0.05 * 10**2) / 1e6),
        ({"power": "4000 W/m^2"}, C * 10 / 4e5),
        ({"current": "400 A/m^2"}, C * np.log(1.5) / (0.1 * 400**2)),
    ],
    ids=["voltage", "power", "current"],
)
def test_a_slab_that_cannot_cool_pauses_again_and_again(limit, drive, time):
    summary = solve(RISING | joule(pause=limit | {"duration": "40 s"}, **drive) | read_at(200))
    assert summary["protocols"]["source_0"]["paused_at"] == pytest.approx(time + np.array([0, 40, 80]), abs=0.02 * time)
    assert summary["sources"]["0"]["power"] == [0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"source.0.pause.rise": "5 ohm"}, "rise"),
        ({"source.0.pause.resistance": "-5 ohm"}, r"pause\.resistance"),
        ({"source.0.pause.resistance": "5 ohm*m"}, "in these coordinates it is in ohm"),
        ({"tissue.body.electrical_conductivity": "0.3 S/m"}, "the resistance never changes"),
        ({"time": None, "output": None}, "steady"),
    ],
)
def test_a_pause_that_cannot_work_is_refused(changes, words):
    with pytest.raises(fem.CaseError, match=words):
        make_case(BALL | changes)


def test_a_limit_below_the_first_resistance_is_warned_of():
    assert warned(solve(BALL | {"source.0.pause.resistance": "20 ohm"}), "paused as soon as it started")


NEEDLES = {
    "geometry.coordinates": "3d",
    "geometry.width": "40 mm",
    "geometry.layers": [{"name": "body", "thickness": "40 mm"}],
    "geometry.needle": [
        {"name": name, "tip": [x, "0 mm", "25 mm"], "diameter": "2 mm", "active_length": "10 mm"}
        for name, x in (("a", "-5 mm"), ("b", "5 mm"))
    ],
    "tissue.body.electrical_conductivity": "0.5 S/m",
}


def test_needles_in_turn_together_and_as_a_pair_obey_one_network():
    """With own and mutual resistances Z and M, a pair has 2 (Z − M), both together (Z + M) / 2, and one alone Z."""
    wirings = [{"a": 30, "core": 0}, {"b": 30, "core": 0}, {"a": 30, "b": 0}, {"a": 30, "b": 30, "core": 0}]
    sources = [
        {
            "kind": "joule",
            "voltages": {name: f"{volts} V" for name, volts in wiring.items()},
            "during": [f"{10 * turn} s", f"{10 * turn + 10} s"],
        }
        for turn, wiring in enumerate(wirings)
    ]
    summary = solve(NEEDLES | {"source": sources, "mesh.refine": -1} | read_at(40))
    first, second, pair, both = resistances = [source["resistance"][0] for source in summary["sources"].values()]
    # An idle needle that was earthed would make these Z − M² / Z.
    assert [first, second] == pytest.approx([pair / 4 + both] * 2, rel=0.02)
    energies = [source["energy"] for source in summary["sources"].values()]
    assert energies == pytest.approx(10 * 30**2 / np.array(resistances), rel=1e-3)
    assert not warned(summary, "on together")


def test_needles_that_would_be_earthed_or_on_together_by_mistake_are_warned_of():
    switched = {"a": {"formula": "30 * (t < 5)", "unit": "V"}, "b": "30 V", "core": "0 V"}
    both = [{"kind": "joule", "voltages": voltages} for voltages in (switched, {"b": "30 V", "core": "0 V"})]
    said = {"warnings": make_case(NEEDLES | {"source": both} | read_at(10))._model.warnings}
    assert warned(said, '"a" is earthed')
    assert warned(said, "source.0 and source.1 are on together")


def test_a_vessel_is_warned_to_carry_no_current():
    vessel = {
        "geometry.vessel": [
            {"name": "vein", "path": [["12 mm", y, "20 mm"] for y in ("-20 mm", "20 mm")], "diameter": "3 mm"}
        ],
        "vessel.vein": {"speed": "10 cm/s", "inlet_temperature": "37 degC"},
        "source": [{"kind": "joule", "voltages": {"a": "30 V", "core": "0 V"}}],
    }
    assert warned({"warnings": make_case(NEEDLES | vessel | read_at(10))._model.warnings}, "heat but no current")


@pytest.mark.parametrize("order", [1, 2])
def test_large_cells_do_not_thicken_the_dry_layer(order):
    """At a set voltage, a layer as thick as the cells would close late and let in far more energy."""
    coarse = {"geometry.coordinates": "axisymmetric", "probes.far": ["6 mm", "0 mm"], "mesh.refine": -1.5}
    summary = solve(BALL | coarse | {"source.0.pause": None, "mesh.order": order})
    _, energy, far = shells(45, np.inf, 10, 45)
    assert summary["sources"]["0"]["energy"] == pytest.approx(energy, rel=0.04)
    assert summary["probes"]["far"]["temperature"][0] - 37 == pytest.approx(far - 37, rel=0.04)


def test_boiling_by_current_does_not_take_the_long_steps_of_ice():
    backend.start()
    from fem.adapt.steps import OPENING, STEPS_TO_AN_OUTPUT, step_schedule
    from fem.case.timing.timeline import timeline

    model = model_of(make_case(BALL | {"geometry.coordinates": "3d", "treatment": {"above": "60 degC"}, "probes": {}}))
    times = timeline(model)
    steps = step_schedule(model, times)
    assert steps.opening == pytest.approx(OPENING * times.shortest)
    assert steps.longest(0.0) == pytest.approx(times.outputs[0] / STEPS_TO_AN_OUTPUT)
