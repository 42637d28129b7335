"""Error estimates, against the true errors of cases with an exact solution."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from exact_references import EXACT
from support import REFERENCES, find, make_case, read_summary
from two_ranks import on_two_ranks

import fem
from fem.studies.richardson import trend

NEGLIGIBLE = 1e-7
COOLING = {
    "boundary": [{"on": "surface", "convection": {"h": "200 W/m^2/K", "ambient": "0 degC"}}],
    "initial.temperature": "37 degC",
    "time.end": "100 s",
    "output.times": ["100 s"],
    "probes.p": ["2 mm"],
}
COOLED = fem.exact.quench(
    shape="slab", distance=0.008, time=100, radius=0.01, conductivity=0.5, heat_capacity=4e6,
    heat_transfer_coefficient=200, initial_temperature=37, ambient_temperature=0,
)  # fmt: skip


def errors(summary, path="probes.p.temperature", exact=COOLED):
    return np.abs(np.array(find(summary, path)) - exact), np.array(find(summary["error"], path))


@pytest.mark.parametrize("name", ["pennes-slab", "pennes-forearm", "blood-wulff", "pennes-quench-sphere"])
def test_estimate_brackets_the_true_error(name):
    summary = fem.converge(fem.load(REFERENCES / f"{name}.toml"))
    for path, exact in EXACT[name]().items():
        true, estimate = errors(summary, path, exact)
        assert np.all(true <= estimate), (path, true, estimate)
        # Over the whole history: the error at one time can pass through zero.
        assert estimate.max() <= max(10 * true.max(), NEGLIGIBLE), (path, true, estimate)


def test_orders_are_those_of_the_method():
    summary = fem.converge(make_case(COOLING | {"time.step": "5 s", "mesh": {"order": 1, "size": "0.1 mm"}}))
    study = summary["convergence"]
    assert find(study, "space.order.regions.body.mean_temperature") == pytest.approx(2, abs=0.3)
    assert 1.5 < find(study, "time.order.probes.p.temperature") < 3.5
    assert [run["step"] for run in study["time"]["runs"]] == [5, 2.5, 1.25]
    cells = [run["cells"] for run in study["space"]["runs"]]
    assert cells[2] / cells[0] == pytest.approx(4, rel=0.1)
    true, estimate = errors(summary)
    assert true <= estimate <= 10 * true


@pytest.mark.long
def test_a_freezing_front():
    summary = fem.converge(fem.load(REFERENCES / "freeze-long-steps.toml"))
    path = "regions.medium.frozen_volume"
    true, estimate = errors(summary, path, EXACT["freeze-long-steps"]()[path])
    assert np.all(true <= estimate) and np.all(estimate <= 10 * true)
    assert [run["step"] for run in summary["convergence"]["time"]["runs"][:3]] == [60, 30, 15]


@pytest.mark.long
def test_a_front_is_refined_to_an_accuracy():
    case = fem.load(REFERENCES / "freeze-tissue.toml", {"mesh.refine": -4, "time.step": "30 s"})
    path, exact = "probes.b.temperature", EXACT["freeze-tissue"]()["probes.b.temperature"]
    assert np.abs(find(fem.run(case).summary, path) - exact).max() > 1
    true, estimate = errors(fem.converge(case, accuracy={path: 1}), path, exact)
    assert np.all(true <= estimate) and estimate.max() <= 1


@pytest.mark.long
def test_the_depth_of_a_burn_converges():
    contact = {"boundary": [{"on": "surface", "temperature": "65 degC", "during": ["0 s", "2 s"]}]}
    timed = {"initial.temperature": "34 degC", "time.end": "20 s", "damage": [{"model": "henriques"}]}
    summary = fem.converge(make_case(contact | timed))
    assert not [path for path in summary["convergence"]["untrusted"] if path.startswith("damage")]
    assert 0 < summary["error"]["damage"]["henriques"]["depth"] < 0.01 * summary["damage"]["henriques"]["depth"]


def test_a_mesh_file_is_halved():
    points = [[x, 0, 0] for x in np.linspace(0, 0.1, 41)]
    meshio.write("rod.vtu", meshio.Mesh(points, [("line", [[n, n + 1] for n in range(40)])]))
    rod = {"geometry": {"kind": "file", "path": "rod.vtu", "unit": "m"}, "probes.p": ["10 mm"]}
    held = {"boundary": [{"on": "outside", "temperature": "45 degC"}], "tissue.body.perfusion": "0.002 1/s"}
    summary = fem.converge(make_case(rod | held))
    assert [run["cells"] for run in summary["convergence"]["space"]["runs"]] == [40, 80, 160]
    exact = fem.exact.perfused_slab(
        depth=0.01, thickness=0.1, conductivity=0.5, perfusion=0.002, surface_temperature=45, core_temperature=45
    )
    true, estimate = errors(summary, exact=exact)
    assert true <= estimate <= 10 * true


def test_a_step_longer_than_the_run_is_still_refined():
    true, estimate = errors(fem.converge(make_case(COOLING | {"time.step": "1000 s"})))
    assert 0.01 < true <= estimate <= 10 * true


def test_accuracy_is_met_and_the_stored_case_repeats_it():
    case = make_case(COOLING | {"time.step": "25 s", "mesh": {"order": 1, "refine": -2}})
    assert abs(fem.run(case).summary["probes"]["p"]["temperature"][0] - COOLED) > 0.01
    summary = fem.converge(case, "out", accuracy={"probes.p.temperature": 0.003})
    true, estimate = errors(summary)
    assert true <= estimate <= 0.003
    assert read_summary("out")["convergence"]["accuracy_met"]
    assert fem.run(fem.load("out/case.toml")).summary["probes"] == summary["probes"]


def test_an_accuracy_out_of_reach_leaves_the_last_estimate():
    case = fem.load(REFERENCES / "pennes-slab.toml", {"limits.cells": 5000, "mesh.order": 1})
    with pytest.raises(fem.SolverError, match=r"accuracy was not met: .* limits\.cells"):
        fem.converge(case, "out", accuracy="1e-9 K")
    assert read_summary("out")["convergence"]["accuracy_met"] is False


def test_a_result_with_no_limit_is_not_trusted():
    """Where two held temperatures meet, the heat that passes between them is infinite."""
    held = [{"on": "surface", "temperature": "20 degC"}, {"on": "side", "temperature": "40 degC"}]
    body = {"geometry.coordinates": "planar", "geometry.width": "20 mm", "mesh.refine": -1}
    summary = fem.converge(make_case({"boundary": held, "probes.p": ["0 mm", "5 mm"], **body}))
    assert "observed order in space" in summary["convergence"]["untrusted"]["boundaries.surface.heat_flow"]
    assert "probes.p.temperature" not in summary["convergence"]["untrusted"]
    assert any("cannot be trusted" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("errors", [(1, 0.25, 0.0625), (1, -0.1, 0.03), (1, 0.7, 0.49), (1, 0.1, 0.1)])
def test_estimate_survives_errors_that_do_not_fall_steadily(errors):
    assert errors[0] <= trend(5 + np.array(errors), 2, 1).error <= 10 * errors[0]


def test_growing_changes_are_not_trusted():
    estimate = trend(5 + np.array([0.1, 0.3, 0.01]), 2, 1)
    assert estimate.error >= 0.1 and not estimate.trusted


@pytest.mark.parametrize(
    ("accuracy", "message"),
    [
        ("0.01", "has no unit"),
        ("-1 K", "above 0"),
        ({"probes.a.temprature": 1}, 'did you mean "temperature"'),
        ({"probes.a.temperature": "1 mm"}, "plain number"),
    ],
)
def test_bad_accuracy(accuracy, message):
    with pytest.raises(fem.CaseError, match=message):
        fem.converge(fem.load(REFERENCES / "pennes-slab.toml"), accuracy=accuracy)


def test_command_on_two_ranks():
    words = ["converge", REFERENCES / "pennes-slab.toml", "-o", "out", "--accuracy", "boundaries.surface.heat_flow=1 %"]
    assert "probes.a.temperature" in on_two_ranks(*words)
    summary, path = read_summary("out"), "probes.b.temperature"
    true, estimate = errors(summary, path, EXACT["pennes-slab"]()[path])
    assert true <= estimate <= 10 * true
    assert Path("out/converge.png").exists() and Path("out/fields.xdmf").exists()
    with pytest.raises(fem.CaseError, match="--overwrite"):
        fem.converge(fem.load(words[1]), "out")
