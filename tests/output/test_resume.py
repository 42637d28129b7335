"""Stopping, killing and resuming a run, and starting one from another's result."""

import csv
import errno
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.special import erfcinv
from support import (
    ENVIRONMENT,
    assert_same_results,
    bioheat,
    make_case,
    metres,
    read_summary,
    solve,
    temperatures,
    write_case,
)

import fem
from fem.output import xdmf
from fem.solve.compile import folder_of

BURN = {
    "geometry.coordinates": "axisymmetric",
    "geometry.width": "20 mm",
    "geometry.patch": [{"name": "pad", "diameter": "6 mm"}],
    "tissue.body.perfusion": "0.01 1/s",
    "mesh.refine": -1,
    "boundary": [{"on": "pad", "flux": "2 W/cm^2", "pulses": {"width": "1 s", "period": "2 s", "count": 3}}],
    "damage": [{"model": "henriques"}],
    "time": {"end": "8 s"},
    "output": {"every": "1 s", "isotherms": ["45 degC"]},
    "probes": {"skin": metres(0, 1e-4)},
}
FREEZING = {
    "tissue.body.freezing": {
        "conductivity": "2 W/m/K",
        "heat_capacity": "1.8 MJ/m^3/K",
        "latent_heat": "250 MJ/m^3",
        "liquidus": "-1 degC",
        "solidus": "-8 degC",
    },
    "mesh.refine": -2,
    "boundary": [{"on": "surface", "temperature": "-100 degC", "until": {"probe": "deep", "temperature": "-35 degC"}}],
    "time": {"end": "60 s"},
    "output": {"every": "10 s"},
    "probes": {"deep": metres(3e-3)},
}
HELD = {
    "damage.0.stops_perfusion": True,
    "boundary.0.hold": {"probe": "skin", "temperature": "60 degC"},
}
LONG = BURN | {"time": {"end": "8 s", "step": "40 ms"}}


def stop_at(share):
    return lambda done: done >= share and signal.raise_signal(signal.SIGINT)


def stored_times(folder):
    with meshio.xdmf.TimeSeriesReader(Path(folder, "fields.xdmf")) as reader:
        reader.read_points_cells()
        steps = [reader.read_data(step) for step in range(reader.num_steps)]
    assert all(np.isfinite(nodal["temperature"]).all() for _, nodal, _ in steps)
    return [at for at, _, _ in steps]


def probe_rows(folder):
    return np.array(list(csv.reader(Path(folder, "probes.csv").read_text().splitlines()))[1:], dtype=float)


@pytest.mark.parametrize("changes", [BURN, BURN | HELD, FREEZING], ids=["modes", "held", "freezing"])
def test_an_interrupted_run_resumes_to_the_same_answer(changes):
    case = make_case(changes)
    whole = fem.run(case, "whole", report=False).summary
    for share, resume in ((0.3, False), (0.7, True)):
        with pytest.raises(KeyboardInterrupt, match="--resume"):
            fem.run(case, "parts", resume=resume, progress=stop_at(share))
        stopped = read_summary("parts")
        assert stopped["status"] == "interrupted"
        assert stopped["times"] == stored_times("parts") == whole["times"][: len(stopped["times"])]
    assert_same_results(fem.run(case, "parts", resume=True, report=False).summary, whole)
    assert stored_times("parts") == whole["times"]
    np.testing.assert_allclose(probe_rows("parts"), probe_rows("whole"), rtol=1e-6)
    assert_same_results(fem.run(case, "parts", resume=True, report=False).summary, whole)


def started(*words):
    """The command, once it has got some way into its steps."""
    command = [sys.executable, "-m", "fem", "run", "case.toml", "-o", "out", *words]
    process = subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while not Path("out/fields.xdmf").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    return process


@pytest.mark.parametrize(
    ("stop", "before", "after"), [(signal.SIGKILL, 1, 2), (signal.SIGTERM, 2, 1), (signal.SIGINT, 2, 1)]
)
def test_a_signalled_run_resumes_on_other_ranks(stop, before, after):
    write_case(LONG)
    process = started("-n", str(before))
    process.send_signal(stop)
    errors = process.communicate()[1]
    assert process.returncode == (-stop if stop == signal.SIGKILL else 130)
    assert "Traceback" not in errors
    assert read_summary("out")["status"] == "interrupted"
    bioheat("run", "out/case.toml", "-o", "out", "--resume", "--no-report", ranks=after)
    assert_same_results(read_summary("out"), solve(LONG))
    assert stored_times("out") == list(range(1, 9))
    np.testing.assert_allclose(probe_rows("out")[:, 0], np.arange(201) * 0.04, atol=1e-9)


def test_a_changed_case_or_table_is_not_resumed():
    Path("flux.csv").write_text("time [s],flux [W/m^2]\n0,0\n8,1000\n")
    case = make_case(BURN | {"boundary.0.flux": {"csv": "flux.csv"}})
    with pytest.raises(KeyboardInterrupt):
        fem.run(case, "out", progress=stop_at(0.5))
    before = Path("out/probes.csv").read_bytes()
    with pytest.raises(fem.CaseError, match=r"tissue\.body\.perfusion: differs"):
        fem.run(case.replace({"tissue.body.perfusion": "0.02 1/s"}), "out", resume=True)
    Path("flux.csv").write_text("time [s],flux [W/m^2]\n0,0\n8,2000\n")
    with pytest.raises(fem.CaseError, match=r"boundary\.0\.flux\.csv: differs"):
        fem.run(case.replace({}), "out", resume=True)
    assert Path("out/probes.csv").read_bytes() == before
    assert fem.run(fem.load("out/case.toml"), "out", resume=True).summary["status"] == "complete"


def test_a_run_that_hit_its_limit_on_steps_resumes_with_a_higher_one():
    case = make_case(BURN)
    with pytest.raises(fem.SolverError, match=r"limits\.steps"):
        fem.run(case.replace({"limits.steps": 20}), "out")
    assert read_summary("out")["status"] == "failed"
    assert_same_results(fem.run(case, "out", resume=True, report=False).summary, solve(BURN))


def test_a_full_disk_keeps_the_output_so_far(monkeypatch):
    write_slabs = xdmf.write_slabs

    def filling(comm, path, arrays):
        if "3/temperature" in arrays:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_slabs(comm, path, arrays)

    with monkeypatch.context() as patch, pytest.raises(fem.SolverError, match="No space left"):
        patch.setattr(xdmf, "write_slabs", filling)
        fem.run(make_case(BURN), "out")
    assert stored_times("out") == [1, 2, 3]
    assert_same_results(fem.run(make_case(BURN), "out", resume=True).summary, solve(BURN))


def test_a_killed_compile_does_not_hold_up_the_next_run():
    forms = []

    def heating(s):
        forms.append(12345.6 * s.v * s.dx())
        return forms[-1]

    first = solve(BURN, terms=[heating])
    marks = list(folder_of(forms[0]).glob("*.c.cached"))
    for mark in marks:
        mark.unlink()
    assert_same_results(solve(BURN, terms=[heating]), first)
    assert marks and all(mark.exists() for mark in marks)


@pytest.mark.parametrize("refine", [0, 0.5])
def test_a_run_in_two_parts_is_the_whole_run(refine):
    once = BURN | {"mesh.refine": 0, "boundary.0": {"on": "pad", "flux": "2.5 W/cm^2", "during": ["0 s", "2 s"]}}
    whole = solve(once | {"output": {"times": ["3 s", "8 s"]}})
    fem.run(make_case(once | {"time.end": "2 s"}), "first", report=False)
    later = {"boundary": [], "initial": {"result": "first"}, "time.end": "6 s", "output": {"times": ["1 s", "6 s"]}}
    second = solve(BURN | later | {"mesh.refine": refine})
    np.testing.assert_allclose(temperatures(second), temperatures(whole), atol=0.02)
    for part in ("probes", "regions"):
        (got,), (want,) = second[part].values(), whole[part].values()
        key = "damage" if part == "probes" else "damaged_volume"
        assert got[key]["henriques"] == pytest.approx(want[key]["henriques"], rel=0.02)
    assert whole["regions"]["body"]["damaged_volume"]["henriques"] > 0


def test_a_start_from_an_unsuitable_result_is_refused():
    with pytest.raises(fem.CaseError, match=r"initial\.result: .*missing"):
        make_case(BURN | {"initial": {"result": "nowhere"}})
    fem.run(make_case(BURN), "first", report=False)
    start = BURN | {"initial": {"result": "first"}}
    with pytest.raises(fem.CaseError, match=r"coordinates \[r, z\]"):
        make_case(start | {"geometry.coordinates": "planar"})
    with pytest.raises(fem.CaseError, match="does not reach"):
        fem.run(make_case(start | {"geometry.width": "40 mm"}))
    with pytest.raises(fem.CaseError, match="own output"):
        fem.run(make_case(start), "first", overwrite=True)


@pytest.mark.parametrize(("sign", "side"), [(1, "above"), (-1, "below")])
def test_a_zone_is_carried_through_a_pause_into_a_later_run(sign, side):
    """Each end of a slab is held in turn, and beyond 5 K the zone is where erfc says."""
    level, depth = f"{37 + 5 * sign} degC", 2 * erfcinv(0.25) * math.sqrt(1.25e-7 * 10)

    def holding(face, temperature, seconds):
        boundary = {"on": face, "temperature": f"{temperature} degC"}
        return {"geometry.layers.0.thickness": "20 mm", "boundary": [boundary], "time": {"end": f"{seconds} s"}}

    fem.run(make_case(holding("surface", 37 + 20 * sign, 10)), "first", report=False)
    # Heat that spreads on would widen the zone, so a strong perfusion takes it away.
    pause = holding("surface", 37, 1) | {"tissue.body.perfusion": "1000 1/s", "initial": {"result": "first"}}
    fem.run(make_case(pause), "pause", report=False)
    last = {"initial": {"result": "pause"}, "treatment": {side: level}, "output": {"isotherms": [level]}}
    summary = solve(holding("core", 37 + 20 * sign, 10) | last)
    assert summary["treatment"]["volume"] == pytest.approx(2 * depth, rel=0.005)
    assert summary["isotherms"][0]["share"]["body"] == pytest.approx(2 * depth / 0.02, rel=0.005)
    idle = solve(holding("core", 37, 1) | last)
    assert idle["treatment"]["volume"] == pytest.approx(depth, rel=0.005)
