"""Fits of case inputs and of the pulse-decay models, against records made from closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc
from support import ROOT, bioheat, make_case, solve, temperatures, write_case

import fem
from fem import exact

BEAD, RECORD = ROOT / "demos/thermistor-bead.toml", ROOT / "demos/thermistor-record.csv"
PROBE = {"power": "5 mW", "pulse": "3 s", "heat_capacity": "4 MJ/m^3/K", "blood_specific_heat": "4000 J/kg/K"}
MEDIUM = {"power": 5e-3, "conductivity": 0.5, "heat_capacity": 4e6, "perfusion": 0.01, "blood_heat_capacity": 4e6}
HEATED = {
    "boundary": [{"on": "surface", "flux": "2 kW/m^2"}],
    "time.end": "20 s",
    "probes": {"top": ["0 mm"], "deep": ["1 mm"]},
}
K, CAPACITY = "tissue.body.conductivity", "tissue.body.heat_capacity"
TIMES = np.arange(1.0, 21.0)


def half_space(depth, k=0.4, capacity=3e6, times=TIMES):
    length = 2 * np.sqrt(k / capacity * times)
    return 2000 / k * (length / np.sqrt(np.pi) * np.exp(-((depth / length) ** 2)) - depth * erfc(depth / length))


def save(header, *columns):
    np.savetxt("data.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    Path("data.csv").write_text(Path("data.csv").read_text().replace("nan", ""))
    return "data.csv"


def numbers(answer, part="value"):
    return [parameter[part] for parameter in answer["parameters"].values()]


def test_point_source_is_the_limit_of_a_sphere_and_of_a_steady_state():
    times = np.array([3.5, 5, 20])
    point = exact.point_source(time=times, duration=3, **MEDIUM) - 37
    assert exact.spherical_source(time=times, duration=3, radius=1e-7, **MEDIUM) - 37 == pytest.approx(point, rel=1e-7)
    steady = 5e-3 / (4 * np.pi * 0.5 * 1e-3) * np.exp(-1e-3 * np.sqrt(4e4 / 0.5))
    assert exact.point_source(distance=1e-3, time=1e4, **MEDIUM) - 37 == pytest.approx(steady, rel=1e-7)
    assert exact.point_source(time=[0, 1], duration=3, **MEDIUM).tolist() == [37, np.inf]


def test_spherical_source_agrees_with_finite_elements():
    tissue = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K", "perfusion": "0.01 1/s"}
    layers = [{"name": "bead", "thickness": "0.3 mm"}, {"name": "body", "thickness": "20 mm"}]
    summary = solve(
        {
            "geometry": {"kind": "sphere", "coordinates": "1d", "layers": layers},
            "blood": {"density": "1000 kg/m^3", "specific_heat": "4000 J/kg/K"},
            "tissue": {"bead": tissue, "body": tissue},
            "source": [{"kind": "volume", "in": "bead", "power": "5 mW", "during": ["0 s", "3 s"]}],
            "time.end": "14 s",
            "output.every": "1 s",
            "probes.centre": ["0 mm"],
        }
    )
    wanted = exact.spherical_source(time=summary["times"], duration=3, radius=3e-4, **MEDIUM)
    assert temperatures(summary)[0] - 37 == pytest.approx(wanted - 37, rel=2e-3)


@pytest.mark.parametrize(("radius", "k", "perfusion"), [(0, 0.508, 9.01), (0.15, 0.5065, 9.19), (0.3, 0.502, 9.72)])
def test_pulse_decay_of_the_coated_bead(radius, k, perfusion):
    answer = fem.pulse_decay(RECORD, radius=f"{radius} mm", window=["13.4 s", "14.6 s"], **PROBE)
    assert numbers(answer) == [pytest.approx(k, abs=5e-4), pytest.approx(perfusion, abs=5e-3)]
    assert answer["points"] == 13


def test_calibration_from_the_command_line():
    times = np.arange(-5, 200) / 10
    save("time [s],bead [degC]", times, exact.spherical_source(time=times, duration=3, radius=3e-4, **MEDIUM))
    options = [word for name, value in PROBE.items() for word in (f"--{name.replace('_', '-')}", value)]
    bioheat("pulse-decay", "data.csv", *options, "--perfusion", "10 kg/m^3/s", "--window", "5 s", "15 s", "-o", "out")
    answer = json.loads(Path("out/fit.json").read_text(encoding="utf-8"))
    assert numbers(answer) == pytest.approx([0.5, 3e-4], rel=1e-6)
    assert (list(answer["parameters"]), numbers(answer, "unit")) == (["conductivity", "radius"], ["W/m/K", "m"])
    assert Path("out/fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_pulse_decay_errors_match_the_scatter():
    times, random = np.arange(6, 20, 0.5), np.random.default_rng(0)
    rises = exact.point_source(time=times, duration=3, **MEDIUM) - 37
    answers = [
        fem.pulse_decay(
            save("time [s],rise [K]", times, random.normal(rises, 5e-4)), radius="0 mm", window=["6 s", "20 s"], **PROBE
        )
        for _ in range(80)
    ]
    values, errors = (np.array([numbers(answer, part) for answer in answers]) for part in ("value", "std"))
    # The scatter of 80 is itself uncertain by 8 %.
    assert values.std(axis=0, ddof=1) == pytest.approx(errors.mean(axis=0), rel=0.24)
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(answers[0]["correlation"][0][1], abs=0.05)
    assert sum(bool(answer["warnings"]) for answer in answers) <= 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"power": "5"}, "--power: 5 has no unit"),
        ({"radius": "-1 mm"}, "--radius: .* not possible"),
        ({"window": ["2 s", "9 s"]}, "after the pulse ends"),
        ({"window": ["9 s", "5 s"]}, "must end after"),
        ({"window": ["30 s", "40 s"]}, "holds 0 of its times"),
        ({"radius": None}, "either --radius"),
    ],
)
def test_pulse_decay_refusals(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        fem.pulse_decay(RECORD, **PROBE | {"radius": "0 mm", "window": ["10 s", "12 s"]} | changes)


def test_the_bead_case_recovers_the_tissue():
    start = {"tissue.tissue.conductivity": "0.4 W/m/K", "tissue.tissue.perfusion": "7 kg/m^3/s"}
    answer = fem.fit(fem.load(BEAD, start), RECORD, list(start))
    assert numbers(answer) == pytest.approx([0.5, 10], rel=0.01)
    assert numbers(answer, "unit") == ["W/m/K", "kg/m^3/s"]


@pytest.mark.long
def test_two_probes_with_gaps_from_a_distant_start():
    deep = np.where(TIMES % 3, half_space(1e-3), np.nan)
    header = "time [ms],top [K],deep rise [K],room [degC]"
    save(header, 1000 * TIMES[::-1], 310.15 + half_space(0)[::-1], deep[::-1], TIMES)
    case = write_case(HEATED | {K: "4 W/m/K", "time.end": "19 s"})
    done = bioheat("fit", case, "--data", "data.csv", "--free", K, CAPACITY, "-o", "out")
    answer = json.loads(Path("out/fit.json").read_text(encoding="utf-8"))
    assert numbers(answer) == pytest.approx([0.4, 3e6], rel=1e-3)
    assert answer["points"] == 19 + 13
    assert '"room" names no probe' in done.stderr
    assert "2 values that lie outside the run" in done.stderr
    assert Path("out/fit.png").exists()


def test_standard_errors_are_those_of_the_exact_model():
    def model(k, capacity):
        return np.concatenate([half_space(depth, k, capacity) for depth in (0, 1e-3)])

    noisy = np.random.default_rng(1).normal(model(0.4, 3e6), 0.05)
    data = save("time [s],top rise [K],deep rise [K]", TIMES, *noisy.reshape(2, -1))
    answer = fem.fit(make_case(HEATED), data, [K, CAPACITY])
    found = np.array(numbers(answer))
    jacobian = np.column_stack([(model(*found + step) - model(*found)) / step.sum() for step in np.diag(1e-6 * found)])
    variance = np.sum((model(*found) - noisy) ** 2) / (len(noisy) - 2)
    assert numbers(answer, "std") == pytest.approx(
        np.diag(variance * np.linalg.inv(jacobian.T @ jacobian)) ** 0.5, 0.01
    )
    assert (np.abs(found - [0.4, 3e6]) < 3 * np.array(numbers(answer, "std"))).all()
    assert answer["warnings"] == []


@pytest.mark.long
def test_parameters_that_cannot_be_told_apart():
    """The surface of a half-space feels only the product of conductivity and heat capacity."""
    data = save("time [s],top rise [K]", TIMES, np.random.default_rng(2).normal(half_space(0), 0.02))
    answer = fem.fit(make_case(HEATED), data, [K, CAPACITY, "blood.conductivity"], "out")
    assert np.prod(numbers(answer)[:2]) == pytest.approx(0.4 * 3e6, rel=0.01)
    assert numbers(answer, "std") == [None] * 3
    assert "blood.conductivity has no effect" in answer["warnings"][0]
    assert f"{K} and {CAPACITY} cannot be told apart" in answer["warnings"][1]


def test_a_lone_parameter_without_effect():
    answer = fem.fit(make_case(HEATED), save("time [s],top rise [K]", TIMES, half_space(0)), ["blood.conductivity"])
    assert (numbers(answer), numbers(answer, "std")) == ([0.5], [None])
    assert "has no effect" in answer["warnings"][0]


def test_perfusion_stays_within_its_range():
    case = make_case(HEATED | {K: "0.4 W/m/K", CAPACITY: "3 MJ/m^3/K", "tissue.body.perfusion": "0.002 1/s"})
    answer = fem.fit(case, save("time [s],top rise [K]", TIMES, 1.02 * half_space(0)), ["tissue.body.perfusion"])
    assert 0 <= numbers(answer)[0] < 1e-6
    assert "limit of its range" in answer["warnings"][0]


def test_a_probe_position_and_a_temperature_between_many_times():
    times = np.linspace(0.5, 20, 700)
    case = make_case(HEATED | {K: "0.4 W/m/K", CAPACITY: "3 MJ/m^3/K", "initial.temperature": "37 degC"})
    data = save("time [s],deep [degC]", times, 35 + half_space(1.2e-3, times=times))
    answer = fem.fit(case, data, ["probes.deep.0", "initial.temperature"])
    assert numbers(answer) == [pytest.approx(1.2e-3, rel=1e-3), pytest.approx(35, abs=0.003)]


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("", K, "data.csv"),
        ("time [s],top [degC]\n", K, "no rows"),
        ("time [s],top [degC]\n1,\n2,\n", K, "is empty"),
        ("time [s],tip [degC]\n1,38\n2,39\n", K, 'names no probe.*did you mean "top"'),
        ("time [s],rise [K]\n1,1\n2,2\n", K, '"rise" names no probe'),
        ("time [s],top [K]\n1,1\n2,2\n", K, "top rise"),
        ("depth [mm],top [degC]\n1,38\n2,39\n", K, "must hold the times"),
        ("time [s],top [W]\n1,38\n2,39\n", K, "wrong dimension"),
        ("time [s],top [degC]\n100,38\n200,39\n", K, "check time.end"),
        ("time [s],top [degC]\n1,38\n2,39\n", "tissue.body.conductivty", 'did you mean "conductivity"'),
    ],
)
def test_fit_refusals(text, key, message):
    Path("data.csv").write_text(text)
    with pytest.raises(fem.CaseError, match=message):
        fem.fit(make_case(HEATED), "data.csv", [key], "out")
    assert not Path("out").exists()


def test_a_log_whose_times_start_again_is_warned_of():
    from fem.studies.records import restarts

    assert "start again after 2 s" in restarts("log.csv", np.array([0.0, 1, 2, 0, 1, 2]))[0]
    assert not restarts("log.csv", np.array([3.0, 2, 1, 0]))
