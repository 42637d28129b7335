"""Each run's estimate of its error, and `mesh.tolerance`, against exact solutions."""

import json
from pathlib import Path

import numpy as np
import pytest
from heating import MEDIUM, read_at, warned, wide
from ice import TISSUE, half_space
from mesh_samples import BAR, file_case, from_gmsh
from scipy.integrate import simpson
from scipy.optimize import brentq
from support import (
    SLAB,
    find,
    make_case,
    metres,
    probes_at,
    read_summary,
    solve_with_errors,
    temperatures,
    write_case,
)
from two_ranks import on_two_ranks

import fem
from fem.exact import gaussian_source

TIMES, DEPTHS, RADIUS = np.array([2.0, 20.0]), np.array([0.0, 1e-3, 3e-3]), 2e-3
SHEET = {
    "geometry.layers.0.thickness": "40 mm",
    "source": [{"kind": "volume", "power_density": {"formula": f"1e6 * exp(-(z / {RADIUS})**2)", "unit": "W/m^3"}}],
    "probes": probes_at(DEPTHS),
} | read_at(*TIMES)
EXACT = gaussian_source(distance=DEPTHS[:, None], time=TIMES, dimensions=1, radius=RADIUS, power_density=1e6, **MEDIUM)
RISE = EXACT.max() - 37


@pytest.mark.parametrize(
    "rough",
    [{"mesh.refine": -4}, {"mesh.order": 1, "mesh.refine": -5}, {"time.step": "20 s"}, {"time.tolerance": "1 K"}, {}],
    ids=str,
)
def test_the_estimate_covers_the_true_error_without_dwarfing_it(rough):
    summary = solve_with_errors(SHEET | rough)
    true, estimate = np.abs(temperatures(summary) - EXACT), temperatures(summary["error"])
    assert (true <= 3 * estimate).all()
    assert true.max() <= estimate.max() <= 30 * true.max() + 2e-3 * RISE


@pytest.mark.parametrize("rough", [{}, {"mesh.order": 1, "mesh.refine": -4}, {"time.step": "2 s"}], ids=str)
def test_the_errors_of_an_injury_and_its_depth_cover_the_true_ones(rough):
    times = np.linspace(0, 20, 401)

    def omega(depth):
        heated = gaussian_source(distance=depth, time=times, dimensions=1, radius=RADIUS, power_density=8e6, **MEDIUM)
        return simpson(3.1e98 * np.exp(-75000 / (heated + 273.15)), x=times)

    burn = {"source.0.power_density.formula": f"8e6 * exp(-(z / {RADIUS})**2)", "damage": [{"model": "henriques"}]}
    summary = solve_with_errors(SHEET | burn | rough)
    exact = {
        "probes.p1.damage.henriques": omega(DEPTHS[1]),
        "damage.henriques.max": omega(0),
        "damage.henriques.depth": brentq(lambda depth: omega(depth) - 1, 0, 0.01),
        "damage.henriques.burn_depths.0": brentq(lambda depth: omega(depth) - 0.53, 0, 0.01),
    }
    for path, wanted in exact.items():
        true = abs(find(summary, path) - wanted)
        assert true <= find(summary["error"], path) <= 30 * true + 0.03 * wanted, path


def test_a_tolerance_is_met():
    coarse = SHEET | {"mesh.order": 1, "mesh.refine": -5}
    assert np.abs(temperatures(solve_with_errors(coarse)) - EXACT).max() > 1e-3 * RISE
    summary = solve_with_errors(coarse | {"mesh.tolerance": "0.05 %"})
    assert np.abs(temperatures(summary) - EXACT).max() <= temperatures(summary["error"]).max() <= 5e-4 * RISE
    assert not summary["warnings"]


def test_a_tolerance_holds_a_volume_and_leaves_the_files_of_the_last_pass():
    summary = solve_with_errors(half_space(TISSUE) | {"mesh.refine": -4, "mesh.tolerance": "0.5 %"}, output="out")
    assert summary["regions"]["body"]["frozen_volume"][-1] == pytest.approx(TISSUE.front(600), rel=0.005)
    assert summary["error"]["regions"]["body"]["frozen_volume"][-1] <= 0.005 * TISSUE.front(600)
    assert read_summary("out")["solver"]["dofs"] == summary["solver"]["dofs"]
    assert len(Path("out/probes.csv").read_text().splitlines()) == summary["solver"]["steps"] + 2


def test_a_tolerance_out_of_reach_is_said():
    summary = solve_with_errors(SHEET | {"mesh.tolerance": "1e-4 %", "limits.cells": 300})
    assert warned(summary, "mesh.tolerance was not met")
    assert summary["status"] == "complete"


@pytest.mark.parametrize("given", [5, "0 %", "1 K", "50 %"])
def test_a_tolerance_that_is_no_small_share_is_refused(given):
    with pytest.raises(fem.CaseError, match=r"mesh\.tolerance"):
        make_case({"mesh.tolerance": given})


def test_a_run_that_is_stopped_in_a_finer_pass_resumes_there():
    case, finished = make_case(SHEET | {"mesh.order": 1, "mesh.refine": -5, "mesh.tolerance": "0.05 %"}), []

    def stop_in_the_second_pass(share):
        if finished and share > 0.5:
            raise KeyboardInterrupt
        if share == 1:
            finished.append(share)

    with pytest.raises(KeyboardInterrupt):
        fem.run(case, "out", report=False, progress=stop_in_the_second_pass)
    summary = fem.run(case, "out", report=False, resume=True).summary
    assert np.abs(temperatures(summary) - EXACT).max() <= temperatures(summary["error"]).max() <= 5e-4 * RISE


def test_a_mesh_file_has_no_estimate_until_it_may_be_halved():
    base = file_case(from_gmsh(BAR, "bar.msh"))
    base["tissue"] = dict.fromkeys(("soft tissue", "7"), SLAB["tissue"]["body"])
    plain, halved = solve_with_errors(read_at(1), base), solve_with_errors(read_at(1) | {"mesh.tolerance": "1 %"}, base)
    assert plain["error"] == {}
    assert any("no estimate of the error" in note for note in plain["notes"])
    assert halved["error"]["regions"].keys() == halved["regions"].keys()


def test_own_terms_are_given_one_mesh():
    meshes = []

    def heating(symbols):
        meshes.append(symbols.T.function_space.mesh)
        return 1e4 * symbols.v * symbols.dx()

    result = fem.run(make_case(read_at(1)), terms=[heating])
    assert meshes == [result.temperature.function_space.mesh]
    assert result.summary["error"] == {}


def test_the_flattening_of_a_map_counts():
    z = (np.arange(81) - 40) * 1e-3
    np.save("heat.npy", np.tile(1e6 * np.exp(-((z / 4e-3) ** 2)), (41, 1)))
    heat = {"volume": "heat.npy", "unit": "W/m^3", "origin": ["-20 mm", "0 mm"], "spacing": "1 mm", "axes": ["x", "z"]}
    case = {"geometry.layers.0.thickness": "80 mm", "source": [{"kind": "volume", "power_density": heat}]}
    summary = solve_with_errors(case | wide("planar") | read_at(5) | {"probes": {"peak": metres(0, 0.04)}})
    exact = gaussian_source(distance=0, time=5, dimensions=1, radius=4e-3, power_density=1e6, **MEDIUM)
    true = abs(temperatures(summary).item() - exact)
    assert 0.005 * (exact - 37) < true <= temperatures(summary["error"]).item() < 3 * true


def test_the_console_gives_the_errors_of_two_ranks():
    probes = {"probes": probes_at([[0.0, depth] for depth in DEPTHS])}
    printed = on_two_ranks("run", write_case(SHEET | wide("planar") | probes), "-o", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert f"± {summary['error']['probes']['p0']['temperature'][-1]:.2g}" in printed
    assert (np.abs(temperatures(summary) - EXACT) <= temperatures(summary["error"])).all()
