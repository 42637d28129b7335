"""Antennas in bodies. `references/device-antenna.json` holds the temperatures of an independent program."""

import json
import signal
import tomllib

import numpy as np
import pytest
from scan_samples import centres, grid, nifti
from support import REFERENCES, assert_same_results, bioheat, make_case, read_summary, solve, temperatures, write_case
from two_ranks import on_two_ranks

import fem

CASE = tomllib.loads((REFERENCES / "device-antenna.toml").read_text(encoding="utf-8"))
ANSWER = json.loads((REFERENCES / "device-antenna.json").read_text(encoding="utf-8"))["expect"]
LIVER, NEEDLE = CASE["tissue"]["liver"], CASE["geometry"]["needle"][0]
FAT = LIVER | {"electrical_conductivity": "0.27 S/m", "permittivity": 10.8}
BRIEF = {"time.end": "30 s", "output.times": ["30 s"], "mesh.refine": -1}
DRYING = {
    "tissue.liver.permittivity": {"table": [["37 degC", 43.03], ["100 degC", 30]]},
    "tissue.liver.electrical_conductivity": {"table": [["37 degC", "1.69 S/m"], ["100 degC", "1.2 S/m"]]},
}


def mm(*point):
    return [f"{entry} mm" for entry in point]


def shares(summary):
    """Return the deposited, reflected and escaped shares of the forward 10 W, at the last output."""
    antenna = summary["sources"]["antenna"]
    return np.array([antenna["power"][-1] / 10, antenna["reflected_share"][-1], antenna["escaped_share"][-1]])


def warned(summary, words):
    return any(words in warning for warning in summary["warnings"])


@pytest.mark.parametrize("shape", ["round", "cone"])
def test_the_power_balances_at_any_tip_and_on_a_coarse_mesh(shape):
    summary = solve(BRIEF | {"geometry.needle.0.tip_shape": shape, "mesh.refine": -2}, CASE)
    assert shares(summary).sum() == pytest.approx(1, abs=1e-6)
    assert 0 < shares(summary)[2] < 0.003
    assert summary["sources"]["antenna"]["energy"] == pytest.approx(300 * shares(summary)[0])


def test_no_power_heats_nothing():
    assert temperatures(solve(BRIEF | {"source.0.power": "0 W"}, CASE)) == pytest.approx(37)


def test_what_leaves_a_small_body_escapes_without_reflection():
    small = solve(BRIEF | {"geometry.width": "26 mm"}, CASE)
    assert shares(small).sum() == pytest.approx(1, abs=1e-6)
    assert shares(small)[1] == pytest.approx(ANSWER["sources.antenna.reflected_share"]["value"][0], abs=2e-4)
    assert temperatures(small)[0, 0] == pytest.approx(ANSWER["probes.near.temperature"]["value"][0], abs=0.3)
    assert warned(small, "of the antenna's power escapes")


def test_a_slanted_needle_in_a_scan_finds_the_tissue_around_it():
    """Fat lies ahead of a plane that is square to the needle, so the axisymmetric body is the same."""
    layers = [{"name": "liver", "thickness": "98 mm"}, {"name": "fat", "thickness": "62 mm"}]
    both = BRIEF | {"tissue.fat": FAT, "probes": {"near": mm(2.5, 93), "behind": mm(4, 85)}}
    flat = solve(both | {"geometry.layers": layers, "mesh.refine": 0}, CASE)
    affine = grid(spacing=2.0, turn=(0.3, -0.5, 0.2))
    nifti("scan.nii.gz", np.where(centres((41,) * 3, grid(spacing=2.0))[..., 2] < 0.049, 1, 2).astype("uint8"), affine)

    def placed(r, z):
        return mm(*affine[:3, :3] @ [40 + r, 40, z - 49] / 2)

    needle = NEEDLE | {"tip": placed(0, 100), "entry": placed(0, 60)}
    scan = {"kind": "image", "path": "scan.nii.gz", "labels": {"1": "liver", "2": "fat"}, "needle": [needle]}
    slanted = solve(both | {"geometry": scan, "probes": {"near": placed(2.5, 93), "behind": placed(4, 85)}}, CASE)
    assert shares(slanted).sum() == pytest.approx(1, abs=1e-6)
    assert shares(slanted)[1] == pytest.approx(shares(flat)[1], abs=2e-3)
    assert temperatures(slanted) - 37 == pytest.approx(temperatures(flat) - 37, rel=0.04)
    assert not warned(slanted, "far from axisymmetric")


IN_3D = {"geometry.coordinates": "3d", "geometry.needle.0.tip": mm(0, 0, 100), "probes": {}}


def test_tissue_that_differs_around_the_needle_is_heated_by_its_own_conductivity_and_warned_of():
    sided = {"formula": "0.1 + 1.6 / (1 + exp(-x / 1e-4))", "unit": "S/m"}
    changes = {"tissue.liver.electrical_conductivity": sided, "time.end": "2 s", "output.times": ["2 s"]}
    probes = {"probes": {"wet": mm(4, 0, 93), "dry": mm(-4, 0, 93)}, "geometry.width": "60 mm"}
    summary = solve(IN_3D | BRIEF | changes | probes | {"tissue.liver.permittivity": 20}, CASE)
    wet, dry = temperatures(summary)[:, 0] - 37
    assert dry / wet == pytest.approx(0.1 / 1.7, abs=0.03)
    assert warned(summary, "far from axisymmetric")


@pytest.mark.parametrize(("apart", "is_close"), [(15, True), (50, False)])
def test_a_needle_close_to_an_antenna_is_warned_of_before_the_solve(apart, is_close):
    needles = [NEEDLE | {"tip": mm(0, 0, 100)}, NEEDLE | {"name": "second", "tip": mm(apart, 0, 100)}]
    done = bioheat("check", write_case(IN_3D | {"geometry.needle": needles}, CASE))
    assert (f'"second" is {apart} mm from a slot' in " ".join((done.stdout + done.stderr).split())) == is_close


def test_values_that_follow_temperature_give_the_field_of_the_temperature_reached():
    """A strong metabolism takes the whole body from 37 to 67 °C, where the tables have the reference's values."""
    warming = {
        "tissue.liver.permittivity": {"table": [["37 degC", 47], ["60 degC", 43.03]]},
        "tissue.liver.electrical_conductivity": {"table": [["37 degC", "1.8 S/m"], ["60 degC", "1.69 S/m"]]},
        "tissue.liver.metabolism": "3.8 MW/m^3",
        "tissue.liver.perfusion": None,
        "source.0.power": "1 mW",
        "output.times": ["0.1 s", "30 s"],
    }
    first, last = solve(BRIEF | warming, CASE)["sources"]["antenna"]["reflected_share"]
    wanted = ANSWER["sources.antenna.reflected_share"]["value"][0]
    assert last == pytest.approx(wanted, abs=0.15 * abs(first - wanted))


def test_a_run_that_follows_temperature_resumes_to_the_same_answer_on_two_ranks():
    case = make_case(BRIEF | DRYING | {"time.end": "12 s", "output.times": ["6 s", "12 s"]}, CASE)
    whole = fem.run(case, report=False).summary
    assert shares(whole).sum() == pytest.approx(1, abs=1e-6)
    assert len(set(whole["sources"]["antenna"]["reflected_share"])) == 2
    with pytest.raises(KeyboardInterrupt):
        fem.run(case, "parts", progress=lambda done: done >= 0.5 and signal.raise_signal(signal.SIGINT))
    on_two_ranks("run", "made.toml", "-o", "parts", "--resume")
    assert_same_results(read_summary("parts"), whole, 1e-5)


def test_a_steady_state_is_where_a_transient_ends():
    perfused = DRYING | {"tissue.liver.perfusion": "0.05 1/s", "mesh.refine": -1, "source.0.power": "5 W"}
    steady = solve(perfused | {"time": None, "output": None, "initial": None}, CASE)
    late = solve(perfused | {"output.times": ["300 s"]}, CASE)
    assert temperatures(steady) - 37 == pytest.approx(temperatures(late) - 37, rel=0.015)


def test_a_steady_state_is_found_where_the_field_and_the_heat_would_swing():
    steep = {"tissue.liver.electrical_conductivity": {"table": [["40 degC", "1.69 S/m"], ["90 degC", "0.1 S/m"]]}}
    summary = solve(steep | {"time": None, "output": None, "initial": None, "mesh.refine": -1}, CASE)
    assert summary["solver"]["newton_iterations"] < 25
    assert shares(summary).sum() == pytest.approx(1, abs=1e-6)


TWO_SLOTS = [{"from_tip": "7 mm", "width": "1 mm"}, {"from_tip": "6.5 mm", "width": "1 mm"}]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source.0.slots.0.from_tip": "120 mm"}, r"slots\.0\.from_tip: the slot ends 121 mm from the tip, outside"),
        ({"source.0.slots.0.from_tip": "0.4 mm"}, r"slots\.0\.from_tip: .* at least 0\.425 mm"),
        ({"source.0.slots": TWO_SLOTS}, r"slots\.0: overlaps slots\.1"),
        ({"source.0.slots": []}, r"source\.0\.slots: "),
        ({"source.0.cable.outer_diameter": "2 mm"}, r"cable\.outer_diameter: the cable is wider than the needle"),
        ({"source.0.cable.inner_diameter": "1 mm"}, r"dielectric_diameter: must be greater than inner_diameter"),
        ({"source.0.needle": "nedle"}, r"source\.0\.needle: .*nedle"),
        ({"geometry.needle": None}, r"source\.0\.needle: the body has no needle"),
        ({"geometry.coordinates": "planar"}, r"needs axisymmetric or 3d coordinates"),
        ({"source.0.frequency": "2450 GHz"}, r"source\.0\.frequency: above 111 GHz"),
        ({"tissue.liver.permittivity": None}, r"an antenna needs tissue\.liver\.permittivity"),
        ({"tissue.liver.electrical_conductivity": "0 S/m"}, r"nothing absorbs"),
        ({"tissue.liver.permittivity": {"formula": "43 - t / 100"}}, r"permittivity may not follow time"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        fem.load(write_case(changes, CASE))
