"""Sweeps and uncertainty, on a slab whose surface is at 37 °C + flux · thickness / conductivity."""

import csv
import gc
import json
import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from support import ENVIRONMENT, MPIEXEC, ROOT, bioheat, make_case, python, write_case

import fem
from fem.studies import common, workers

HEATED = {
    "boundary": [{"name": "lamp", "on": "surface", "flux": "100 W/m^2"}, {"on": "core", "temperature": "37 degC"}],
    "probes.top": ["0 mm"],
}
FLUX, CORE, K, TOP = (
    "boundary.lamp.flux",
    "boundary.1.temperature",
    "tissue.body.conductivity",
    "probes.top.temperature",
)


def sweep(vary, output=None, changes=None, **options):
    return fem.sweep(make_case(HEATED | (changes or {})), vary, output, **{"processes": 1} | options)


def read_rows(path="out/sweep.csv"):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_exact(rows, count):
    assert len(rows) == count
    for row in rows:
        rise = float(row[f"{FLUX} [W/m^2]"]) * 0.01 / float(row.get(f"{K} [W/m/K]", 0.5))
        assert float(row[f"{TOP} [degC]"]) == pytest.approx(37 + rise, abs=1e-8)


def test_command_with_lists_ranges_and_a_failure():
    vary = ["--vary", f"{K}=0.5 W/m/K,-1 W/m/K,2 mW/cm/K", "--vary", f"{FLUX}=1 mW/cm^2..1 kW/m^2:3:log"]
    done = bioheat("sweep", write_case(HEATED), *vary, "-o", "out", "--processes", 2)
    rows = read_rows()
    assert [row["status"] for row in rows] == ["complete"] * 3 + ["failed"] * 3 + ["complete"] * 3
    assert [float(row[f"{FLUX} [W/m^2]"]) for row in rows[:3]] == [10, 100, 1000]
    assert_exact(rows[:3] + rows[6:], 6)
    assert "must be above 0" in rows[3]["reason"] and "3 of them failed" in done.stderr
    assert Path("out/sweep.png").exists()


def test_on_ranks():
    words = ["-m", "fem", "sweep", write_case(HEATED), "--vary", f"{FLUX}=0 W/m^2..60 W/m^2:7", "-o", "out"]
    subprocess.run([MPIEXEC, "-n", "2", sys.executable, *words], env=ENVIRONMENT, check=True, timeout=600)
    assert_exact(read_rows(), 7)


@pytest.mark.long
def test_a_script_needs_no_main_guard_and_outlives_a_killed_process():
    write_case(HEATED)
    Path("script.py").write_text(
        f"""
import fem
from fem.studies import workers
print("started")
give = workers._Worker.give
def sabotage(worker, number, changes):
    if number == 0:
        worker.process.kill()
    give(worker, number, changes)
workers._Worker.give = sabotage
fem.sweep(fem.load("case.toml"), {{"{FLUX}": "1 W/m^2..3 W/m^2:3"}}, "out", processes=2)
"""
    )
    done = python("script.py")
    assert (done.returncode, done.stdout) == (0, "started\n"), done.stderr
    assert "ended with status" in read_rows()[0]["reason"]
    assert_exact(read_rows()[1:], 2)


def test_resume_runs_only_what_is_missing(monkeypatch):
    vary, shares = {FLUX: "1 W/m^2..4 W/m^2:4"}, []
    with pytest.raises(KeyboardInterrupt, match="2 of 4 runs; continue with --resume"):
        sweep(vary, "out", progress=lambda share: share == 0.5 and os.kill(os.getpid(), signal.SIGTERM))
    assert_exact(read_rows(), 2)
    with Path("out/sweep.jsonl").open("a") as journal:
        journal.write('{"changes": {"bound')
    with pytest.raises(fem.CaseError, match="--overwrite"):
        sweep(vary, "out")
    with pytest.raises(fem.CaseError, match=f"{K}: differs"):
        sweep(vary, "out", {K: "1 W/m/K"}, resume=True)
    sweep(vary, "out", resume=True, progress=shares.append)
    assert shares == [0.75, 1]
    assert_exact(read_rows(), 4)
    monkeypatch.setattr(workers.Job, "__call__", None)
    assert len(sweep(vary, "out", resume=True).complete) == 4


def test_a_mistyped_result_leaves_the_earlier_sweep():
    sweep({FLUX: ["5 W/m^2"]}, "out")
    with pytest.raises(fem.CaseError, match='did you mean "top"'):
        sweep({FLUX: ["6 W/m^2"]}, "out", results=["probes.tops.temperature"], overwrite=True)
    assert float(read_rows()[0][f"{FLUX} [W/m^2]"]) == 5


def test_text_stays_text():
    table = sweep({"title": ["=1+1", r"$\bad{$"], FLUX: '{ table = [["0 s", "1 W/m^2"]] },2 W/m^2'}, "out")
    assert [row["title"] for row in read_rows()] == ["'=1+1", "'=1+1", r"$\bad{$", r"$\bad{$"]
    assert [row[TOP] for row in table.rows[:2]] == pytest.approx([37.02, 37.04])


def test_a_mesh_is_built_only_when_it_changes(monkeypatch):
    built, mesh = [], common.adapt.mesh
    monkeypatch.setattr(common.adapt, "mesh", lambda model, *sizes: built.append(1) or mesh(model, *sizes))
    table = sweep({FLUX: "100 W/m^2,200 W/m^2", "geometry.layers.body.thickness": "10 mm,20 mm"})
    assert [row[TOP] for row in table.rows] == pytest.approx([39, 41, 41, 45])
    assert len(built) == 2


def test_finished_runs_are_let_go(monkeypatch):
    """Each holds communicators, of which MPI has few."""
    meshes, alive, solve = weakref.WeakSet(), [], common.Simulation.start
    monkeypatch.setattr(common.Simulation, "start", lambda run, *rest: meshes.add(run.domain.mesh) or solve(run, *rest))
    monkeypatch.setattr("fem.simulation.MOST_UNCOLLECTED", 2)
    gc.disable()
    try:
        sweep({FLUX: "1 W/m^2..6 W/m^2:6"}, progress=lambda _: alive.append(len(meshes)))
    finally:
        gc.enable()
    assert len(alive) == 6 and max(alive) <= 2


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"tissue.body.conductivty": "1 W/m/K"}, 'did you mean "conductivity"'),
        ({"boundary.lanp.flux": "1 W/m^2"}, 'did you mean "lamp"'),
        ({FLUX: "1,2"}, "has no unit"),
        ({FLUX: "1 W/m^2,"}, "a value is missing"),
        ({FLUX: []}, "a value is missing"),
        ({FLUX: "1 W/m^2..2 W/m^2"}, "FIRST..LAST:COUNT"),
        ({FLUX: "0 W/m^2..2 W/m^2:3:log"}, "cannot reach 0"),
        ({FLUX: "0 W/m^2..2 W/m^2:1000", K: "1 W/m/K..2 W/m/K:1000"}, "above the limit"),
    ],
)
def test_bad_sweeps(vary, message):
    with pytest.raises(fem.CaseError, match=message):
        sweep(vary, "out")
    assert not Path("out").exists()


def test_uncertainty_of_a_sum():
    """The rise has a deviation of 1 K and the core one of 0.5 K; the heat capacity has no effect when steady."""
    spread = {CORE: "0.5 K", FLUX: "5 mW/cm^2", "tissue.body.heat_capacity": "3 MJ/m^3/K..4 MJ/m^3/K"}
    study = fem.uncertainty(make_case(HEATED), spread, "out", samples=64, processes=1)
    top = study["results"][TOP]
    for percent in (25, 50, 75):
        assert top["percentiles"][str(percent)] == pytest.approx(norm.ppf(percent / 100, 39, 1.25**0.5), abs=0.2)
    assert [entry["key"] for entry in top["ranking"][:2]] == [FLUX, CORE]
    assert [entry["share"] for entry in top["ranking"]] == pytest.approx([0.8, 0.2, 0], abs=1e-6)
    assert json.loads(Path("out/uncertainty.json").read_text()) == study
    assert len(read_rows("out/samples.csv")) == 64


@pytest.mark.long
def test_uncertainty_of_a_quotient_and_its_seed():
    """The rise is lognormal, since the conductivity is."""
    words = ["uncertainty", write_case(HEATED), "--spread", f"{K}=20 %", "--samples", 16, "--seed", 3, "-o", "out"]
    bioheat(*words, "--processes", 1)
    top = json.loads(Path("out/uncertainty.json").read_text())["results"][TOP]
    assert top["percentiles"]["50"] == pytest.approx(37 + 2 * 1.04**0.5, abs=0.04)
    assert top["ranking"][0]["direction"] == "lowers"
    again = fem.uncertainty(fem.load("case.toml"), {K: "20 %"}, samples=16, seed=3, processes=1)
    assert again["results"][TOP]["mean"] == pytest.approx(top["mean"], abs=1e-10)


def test_failed_samples_are_reported():
    study = fem.uncertainty(make_case(HEATED), {K: "0.5 W/m/K"}, samples=8, processes=1)
    assert study["failed"] >= 1 and "biases" in study["warnings"][0]


@pytest.mark.parametrize(
    ("spread", "message"),
    [
        ({CORE: "5 %"}, "no meaning"),
        ({K: "0.1"}, "has no unit"),
        ({K: "0 %"}, "not a spread"),
        ({K: "1 W/m/K..2 W/m/K:5"}, "not a spread"),
        ({"tissue.body.conductivty": "5 %"}, 'did you mean "conductivity"'),
    ],
)
def test_bad_spreads(spread, message):
    with pytest.raises(fem.CaseError, match=message):
        fem.uncertainty(make_case(HEATED), spread)


@pytest.mark.demo("skin-tumor-study")
def test_skin_tumor_study():
    demo = runpy.run_path(ROOT / "demos/skin-tumor-study.py")
    for curves in demo["studies"]("in air").values():
        for _, temperatures, arguments in curves:
            exact = demo["exact"](demo["OFFSETS"], **arguments)
            assert np.abs(temperatures - exact).max() < 0.005 * np.abs(exact - 37).max()


@pytest.mark.long
def test_the_documented_script():
    shutil.copy(ROOT / "demos/forearm.toml", ".")
    [script] = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/studies.md").read_text(encoding="utf-8"), re.DOTALL
    )
    names = {}
    exec(script, names)
    still, breezy = (row["probes.skin.temperature"] for row in names["table"].rows)
    assert 26.6 < breezy < still < 37.5
