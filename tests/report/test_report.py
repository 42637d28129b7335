"""The report and its figures."""

import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from browsing import browse, needs_browser
from matplotlib.text import Text
from scipy.special import erfc
from support import ROOT, bioheat, make_case, python, read_summary, write_case
from two_ranks import on_two_ranks

import fem
from fem.report import charts, present, wording
from fem.report.sampling import sampler
from fem.report.saved import Saved
from fem.report.view import FRAMES, View, Window

HOSTILE = "<i>$\\bad{$ & \"'</script>"
TOUCH = {
    "boundary": [{"on": "surface", "temperature": "70 degC"}],
    "time.end": "10 s",
    "damage": [{"model": "henriques"}],
    "probes": {"below": ["0.5 mm"]},
}
SPOT = {
    "geometry": {"kind": "retina", "coordinates": "axisymmetric"},
    "tissue": {"rpe": {"like": "rpe", "absorption": "1000 1/cm"}},
    "source": [{"kind": "laser", "profile": "flat", "diameter": "10 um", "power": "5 mW", "during": ["0 s", "70 us"]}],
    "time.end": "100 us",
    "output.every": "5 us",
    "mesh.refine": -1,
}
BLOCK = {"geometry.coordinates": "3d", "geometry.width": "10 mm", "mesh": {"refine": -5, "size": "2.5 mm"}}


def drawn(changes, **options):
    summary = fem.run(make_case(changes), "out", report=False).summary
    return summary, fem.figures("out", **options)


def page(folder="out"):
    return Path(folder, "report.html").read_text(encoding="utf-8")


def profile(figure):
    return next(line for line in figure.axes[0].lines if line.get_label() == "temperature").get_data()


def test_profile_is_the_exact_one_at_the_time_asked_for():
    _, figures = drawn(TOUCH, time=3.95)
    assert set(figures) == {"geometry", "temperature", "extreme", "damage", "probes", "energy"}
    axes, (depth, temperature) = figures["temperature"].axes[0], profile(figures["temperature"])
    assert (axes.get_title("left"), axes.get_xlabel()) == ("Temperature at 4 s", "z [mm]")
    assert temperature == pytest.approx(37 + 33 * erfc(depth * 1e-3 / np.sqrt(4 * 1.25e-7 * 4)), abs=0.1)
    assert 2 < axes.get_xlim()[1] < 6
    assert figures["temperature"]._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("power", "is_cold"), [(None, True), ("400 kW/m^3", False)])
def test_a_source_is_drawn_though_water_cools_the_skin_more(power, is_cold):
    """The water takes 17 K, and the source adds some 7."""
    heat = [{"kind": "volume", "in": "fat", "power_density": power}] if power else []
    layers = [{"name": "body", "thickness": "30 mm"}, {"name": "fat", "thickness": "10 mm"}]
    cooled = {"boundary": [{"on": "surface", "temperature": "20 degC"}], "time.end": "40 s"}
    case = make_case(cooled | {"geometry.layers": layers, "source": heat})
    fem.run(case, "out", report=False)
    assert View(Saved(Path("out"), case._model)).cold == is_cold


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("coordinates", ["planar", "axisymmetric", "3d"])
def test_pixels_reproduce_the_elements_polynomials_on_stretched_cells(coordinates, order):
    layers = [{"name": "fat", "thickness": "0.1 um"}, {"name": "body", "thickness": "10 mm"}]
    held = [{"on": "surface", "temperature": "40 degC"}]
    case = make_case(
        BLOCK | {"geometry.coordinates": coordinates, "geometry.layers": layers, "mesh.order": order, "boundary": held}
    )
    fem.run(case, "out", report=False)
    saved = Saved(Path("out"), case._model)
    grid, revolved, dim = saved.grid(saved.frames[0]), coordinates == "axisymmetric", len(saved.axes)

    def polynomial(x, z, y=0.0):
        return (1 + x / 1e-2 + z / 1e-6 + y / 2e-2) ** order

    for depth in (4e-7, 1e-2):
        window = Window((0, dim - 1), np.array([-4e-3, 0]), np.array([4e-3, depth]), (1, 1e-3) if dim == 3 else None)
        sample = sampler(grid, window, (40, 60), revolved)
        x, z = np.meshgrid(*sample.coordinates)
        nodal = polynomial(grid.points[:, 0], grid.points[:, -1], grid.points[:, 1] * (dim == 3))
        assert sample(nodal) == pytest.approx(polynomial(abs(x) if revolved else x, z, 1e-3 * (dim == 3)), rel=1e-6)
        assert np.array_equal(sample.regions, z > 1e-7)


def test_a_small_spot_fills_the_picture_on_one_scale():
    summary, figures = drawn(SPOT)
    figure = figures["temperature"]
    axes, picture = figure.axes[0], figure.axes[0].images[0].get_array()
    assert figure.get_suptitle() == "Temperature at 70 µs"
    assert (axes.get_xlabel(), axes.yaxis_inverted()) == ("r [µm]", True)
    assert 5 < axes.get_xlim()[1] == -axes.get_xlim()[0] < 40
    assert np.array_equal(picture, picture[:, ::-1])
    assert picture.max() == pytest.approx(summary["regions"]["rpe"]["max_temperature"], abs=0.3)
    assert sum(text.get_text().endswith("°C") for text in axes.texts) >= 3
    early = fem.figures("out", time=0)["temperature"].axes[0].images[0]
    assert early.get_array().max() < picture.max() - 10
    assert early.get_clim() == axes.images[0].get_clim()


def test_slices_pass_through_the_hottest_place():
    heat = {"formula": "1e6 * exp(-((x - 0.002)^2 + (y + 0.001)^2 + (z - 0.006)^2) / 0.002^2)", "unit": "W/m^3"}
    changes = {"source": [{"kind": "volume", "power_density": heat}], "time": {"end": "1 s", "step": "1 s"}}
    _, figures = drawn(BLOCK | changes | {"mesh.size": "2 mm", "output.times": ["1 s"]})
    planes = dict(re.findall(r"(\w) = (\S+) mm", " ".join(a.get_title("left") for a in figures["temperature"].axes)))
    assert len(planes) == 2
    for axis, place in planes.items():
        assert float(place.replace("−", "-")) == pytest.approx({"x": 2, "y": -1, "z": 6}[axis], abs=0.6)


def test_ice_ends_where_the_summary_says():
    freezing = {"conductivity": "2 W/m/K", "heat_capacity": "2 MJ/m^3/K", "latent_heat": "250 MJ/m^3"}
    freezing |= {"liquidus": "-1 degC", "solidus": "-8 degC"}
    cold = [{"on": "surface", "temperature": "-50 degC"}]
    summary, figures = drawn({"tissue.body.freezing": freezing, "boundary": cold, "time.end": "10 s"})
    depth, fraction = figures["ice"].axes[0].lines[-1].get_data()
    assert depth[fraction > 0].max() == pytest.approx(1e3 * summary["regions"]["body"]["frozen_volume"][-1], rel=0.02)
    assert "volumes" in figures


def test_a_run_resumed_on_other_ranks_is_drawn_from_both_its_meshes():
    def stop(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fem.run(make_case(TOUCH), "out", progress=stop)
    printed = on_two_ranks("run", "out/case.toml", "-o", "out", "--resume", report=True)
    assert "report.html" in printed and "warning" not in printed
    assert 1 < page().count("data-time=") <= FRAMES
    saved = Saved(Path("out"), fem.load("out/case.toml")._model)
    assert len({frame.mesh for frame in View(saved).frames}) == 2
    for time in (2, 9):
        depth, temperature = profile(fem.figures("out", time)["temperature"])
        assert temperature == pytest.approx(37 + 33 * erfc(depth * 1e-3 / np.sqrt(4 * 1.25e-7 * time)), abs=0.1)


def test_a_failed_run_has_a_report_that_says_so_until_it_is_replaced():
    with pytest.raises(fem.SolverError):
        fem.run(make_case(TOUCH | {"limits.steps": 30}), "out")
    assert "This run did not finish" in page() and "data-time=" in page()
    fem.run(make_case(TOUCH), "out", overwrite=True, report=False)
    assert not Path("out/report.html").exists() and Path("out/open_in_paraview.py").exists()


def test_a_run_that_failed_before_any_output_has_a_report():
    with pytest.raises(fem.SolverError):
        fem.run(make_case(TOUCH | {"limits.steps": 2, "output.times": ["10 s"]}), "out")
    assert "raise limits.steps" in page() and "data-time=" not in page()


def test_a_fault_in_drawing_is_a_warning(monkeypatch):
    monkeypatch.setattr(charts, "energy", lambda _: 1 / 0)
    summary = fem.run(make_case(TOUCH), "out").summary
    assert summary["status"] == "complete" and "report.html could not be made" in summary["warnings"][-1]
    assert read_summary("out")["warnings"] == summary["warnings"]
    assert not Path("out/report.html").exists()


def test_a_body_in_which_nothing_happens_is_drawn():
    changes = {"geometry.coordinates": "planar", "geometry.width": "10 mm", "time.end": "1 s", "output.times": ["1 s"]}
    assert fem.run(make_case(changes), "out").summary["warnings"] == []
    assert "37.00 ± 0.01 °C" in page()


def test_figures_need_a_result_but_no_solver():
    with pytest.raises(fem.CaseError, match="output folder of a run"):
        fem.figures("nowhere")
    drawn(TOUCH)
    code = "import fem, sys; fem.figures('out'); assert not {'dolfinx', 'mpi4py', 'gmsh'} & set(sys.modules)"
    assert (done := python("-c", code)).returncode == 0, done.stderr
    Path("out/fields.h5").write_bytes(b"cut short")
    with pytest.raises(fem.CaseError, match="cannot draw the result in out"):
        fem.figures("out")


def test_a_long_history_keeps_every_peak():
    times = np.linspace(0, 1, 100_001)
    values = 1.0 * (np.arange(len(times)) % 5003 == 7)
    kept, thinned = charts._thinned(times, values)
    assert len(kept) < 3000 and thinned.sum() == values.sum()


@pytest.mark.parametrize(
    ("value", "per", "text"),
    [
        (2.5e-6, "", "2.5 cm³"),
        (4e-10, "", "0.4 mm³"),
        (5e-16, "", "500 µm³"),
        (3e-6, "/m", "3 mm³/mm"),
        (2e-4, "/m^2", "0.2 mm³/mm²"),
    ],
)
def test_volumes_have_fitting_units(value, per, text):
    assert wording.volume(value, per) == text


def named_badly():
    """A case with markup in every name that it may hold."""
    layers = [{"name": f"_{HOSTILE}", "thickness": "10 mm"}]
    return TOUCH | {
        "title": HOSTILE,
        "geometry.layers": layers,
        "tissue": {layers[0]["name"]: {"like": "dermis"}},
        "probes": {HOSTILE: ["0.5 mm"], "_温度": ["1 mm"]},
        "damage": [{"model": "henriques", "name": HOSTILE}],
    }


def test_names_stay_text():
    summary = fem.run(make_case(named_badly()), "out").summary
    assert summary["warnings"] == []
    assert "<i>" not in page() and f"<h1>{HOSTILE}</h1>" in unescape(page())
    assert "bad" not in Path("out/open_in_paraview.py").read_text(encoding="utf-8")
    assert {HOSTILE, "_温度"} <= {text.get_text() for text in fem.figures("out")["probes"].findobj(Text)}
    hottest = wording.celsius(summary["probes"][HOSTILE]["max_temperature"]).replace("°C", "±")
    for part in (hottest, "0.45 W/m/K", "Table 1", "Diller"):
        assert part in page()


@needs_browser
def test_in_a_browser():
    bioheat("run", write_case(named_badly()), "-o", "out", report=True)
    script = """
      const seen = () => [...document.querySelectorAll("#temperature img")].filter(own => own.offsetHeight)
        .map(own => own.dataset.time).concat(document.querySelector("output").textContent);
      const before = seen(), slider = document.getElementById("time");
      slider.value = 0;
      slider.dispatchEvent(new Event("input"));
      return [before, seen(), document.querySelector("h1").textContent];"""
    assert browse("out", script) == [["10 s", "10 s"], ["0.2 s", "0.2 s"], HOSTILE]


def test_a_result_of_the_first_format_is_drawn():
    figure = fem.figures(ROOT / "tests/stored/format-1")["probes"]
    rows = np.loadtxt(ROOT / "tests/stored/format-1/probes.csv", delimiter=",", skiprows=1)
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(rows[:, 1])


def test_errors_stand_beside_probes_and_volumes():
    case = make_case(TOUCH | {"output": {"times": ["5 s", "10 s"], "isotherms": ["50 degC"]}})
    summary = fem.run(case, "out", report=False).summary
    error = {"probes": {"below": {"temperature": [0.5, 0.25]}}, "isotherms": [{"volume": [None, 2e-5]}]}
    Path("out/summary.json").write_text(json.dumps(summary | {"error": error}))
    assert present(Path("out"), case._model, True) == []
    last = summary["probes"]["below"]["temperature"][-1]
    assert f"{last:.2f} ± 0.25 °C" in page() and "± 0.02 mm³/mm²" in page()
    (bars,) = fem.figures("out")["probes"].axes[0].collections
    assert bars.get_segments()[-1] == pytest.approx(np.array([[10, last - 0.25], [10, last + 0.25]]))
    Path("out/summary.json").write_text(json.dumps(summary | {"error": {}}))
    present(Path("out"), case._model, True)
    assert "±" not in page() and "no estimate" in page()
