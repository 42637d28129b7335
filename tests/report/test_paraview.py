"""The ParaView script, run by ParaView itself."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import make_case, metres

import fem

# One ParaView runs each script in turn, as it takes seconds to start.
DRIVER = """
import json, runpy, sys
from paraview import simple as pv
found = {}
for name in ("1d", "planar", "axisymmetric", "3d"):
    sys.argv = [name + "/open_in_paraview.py", name + ".png"]
    runpy.run_path(sys.argv[0])
    sources = {key[0]: source for key, source in pv.GetSources().items()}
    shown = sources.get("revolved") or sources.get("surface") or sources["profile"]
    lines = sources.get("isotherms")
    found[name] = {
        "bounds": shown.GetDataInformation().GetBounds(),
        "range": shown.PointData["temperature"].GetRange(),
        "isotherms": lines and lines.PointData["temperature"].GetRange(),
    }
    for own in [*reversed(sorted(sources.values(), key=lambda own: own.GetGlobalID())), *pv.GetViews()]:
        pv.Delete(own)
json.dump(found, open("found.json", "w"))
"""


needs_paraview = pytest.mark.skipif(not all(map(shutil.which, ("pvbatch", "xvfb-run"))), reason="needs ParaView, Xvfb")


def run_driver(text):
    Path("driver.py").write_text(text)
    command = ["xvfb-run", "-a", "-s", "-noreset -screen 0 1280x1024x24", "pvbatch", "driver.py"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0 and "ERR" not in done.stderr, done.stderr
    return json.loads(Path("found.json").read_text())


@needs_paraview
@pytest.mark.long
def test_paraview_shows_each_kind_of_result():
    held = [{"on": "surface", "temperature": "47 degC"}, {"on": "core", "temperature": "37 degC"}]
    for name in ("1d", "planar", "axisymmetric", "3d"):
        changes = {"geometry.coordinates": name, "boundary": held, "mesh": {"refine": -5, "size": "3 mm"}}
        changes |= {} if name == "1d" else {"geometry.width": "16 mm"}
        changes |= {"time.end": "1 h", "output.every": "30 min"} if name == "axisymmetric" else {}
        # The script must be valid whatever its folder is called, and follow it when it moves.
        fem.run(make_case(changes), 'it\'s "$here"', report=False)
        Path('it\'s "$here"').rename(name)
    found = run_driver(DRIVER)
    for name, shown in found.items():
        assert shown["range"] == pytest.approx([37, 47], abs=0.02), name
        if name != "1d":
            assert shown["isotherms"] == pytest.approx([38, 46]), name
            red, _, blue = np.asarray(Image.open(f"{name}.png").convert("RGB"), dtype=int)[:, :1000].transpose(2, 0, 1)
            hot, cool = red > blue + 100, blue > red + 20
            assert hot.mean() > 0.03 and cool.mean() > 0.01, name
            assert np.nonzero(hot)[0].mean() < np.nonzero(cool)[0].mean(), f"{name}: depth must point down"
    left, right, *_, top, bottom = found["axisymmetric"]["bounds"]
    assert [left, right, top, bottom] == pytest.approx([-8e-3, 8e-3, 0, 1e-2], abs=2e-5)


SHOWN = """
import json, runpy, sys
from paraview import simple as pv
found = {}
for name in ("planar", "axisymmetric", "3d"):
    sys.argv = [name + "/open_in_paraview.py", name + ".png"]
    runpy.run_path(sys.argv[0])
    sources = pv.GetSources()
    shown = [own.Input for own in pv.GetActiveView().Representations if own.Visibility and hasattr(own, "Input")]
    found[name] = {key[0]: own.GetDataInformation().GetBounds() for key, own in sources.items() if own in shown}
    for own in [*reversed(sorted(sources.values(), key=lambda own: own.GetGlobalID())), *pv.GetViews()]:
        pv.Delete(own)
json.dump(found, open("found.json", "w"))
"""


@needs_paraview
@pytest.mark.long
def test_paraview_shows_a_treatment():
    """The temperature falls evenly from 47 °C at the surface to 37 °C at 10 mm, so the zone ends at 6 mm."""
    held = [{"on": "surface", "temperature": "47 degC"}, {"on": "core", "temperature": "37 degC"}]
    for name in ("planar", "axisymmetric", "3d"):
        axis = [0] * (1 + (name == "3d"))
        changes = {
            "geometry.coordinates": name,
            "geometry.width": "16 mm",
            "geometry.tumor": [{"name": "lump", "shape": "sphere", "center": metres(*axis, 4e-3), "diameter": "3 mm"}],
            "geometry.needle": [
                {"name": "n", "tip": metres(*axis, 2e-3), "diameter": "0.4 mm", "active_length": "1 mm"}
            ],
            "tissue.lump": {"conductivity": "0.5 W/m/K"},
            "treatment": {"target": "lump", "above": "41 degC"},
        }
        fem.run(make_case(changes | {"boundary": held, "mesh": {"refine": -2}}), name, report=False)
    found = run_driver(SHOWN)
    for name, zone, target, depth in [
        ("planar", "zone", "target's edge", slice(2, 4)),
        ("axisymmetric", "zone on a face", "target on a face", slice(4, 6)),
        ("3d", "zone", "target", slice(4, 6)),
    ]:
        depths = [1e3 * end for part in (zone, target, "needle 1") for end in found[name][part][depth]]
        assert depths == pytest.approx([6, 6, 2.5, 5.5, 1, 2], abs=0.1), name
