"""What earlier versions stored must still open. Add a folder to `stored` for each new format, and change none."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, solve

import fem
from fem.output.surfaces import read_surfaces


def surface(time):
    """A half-space with k = 0.5 W/m/K and ρc = 4 MJ/m³/K under 10 kW/m²."""
    return 37 + 2e4 * math.sqrt(time / (math.pi * 0.5 * 4e6))


def stored(kind):
    return pytest.mark.parametrize("folder", sorted(ROOT.glob(f"tests/stored/{kind}-*")), ids=lambda path: path.name)


@stored("format")
def test_a_stored_run_is_drawn_resumed_and_started_from(folder):
    shutil.copytree(folder, "out")
    assert fem.figures("out")
    summary = fem.run(fem.load("out/case.toml"), "out", resume=True, report=False).summary
    assert summary["probes"]["skin"]["temperature"] == pytest.approx([surface(2), surface(8)], abs=0.05)
    more = {"boundary": [{"on": "surface", "flux": "10 kW/m^2"}], "time.end": "4 s", "probes.skin": ["0 mm"]}
    later = solve(more | {"initial.result": "out"})
    assert later["probes"]["skin"]["temperature"][-1] == pytest.approx(surface(12), abs=0.05)


@stored("treatment")
def test_a_stored_treatment_is_sampled_and_drawn(folder):
    """Beyond a heated tumor of 8 mm, the ball is 0.4 K m (1 / r − 1 / 20 mm) above 37 °C. So 57 °C lies at 10 mm."""
    shutil.copytree(folder, "out")
    result, surfaces = fem.open("out"), read_surfaces(Path("out"))
    assert result.sample([0.006, 0.008]) == pytest.approx(57, abs=0.1)
    assert result.summary["treatment"]["margin"]["least"] == pytest.approx(0.002, abs=1e-4)
    assert surfaces.margin == pytest.approx(0.002, abs=1e-4)
    assert np.linalg.norm(surfaces.zone.points, axis=1).max() == pytest.approx(0.01, abs=1e-4)
    assert "margin" in " ".join(fem.figures("out"))
