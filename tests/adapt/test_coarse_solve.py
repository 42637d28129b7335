"""Meshes chosen from a cheap solution are right everywhere, and spend nothing where no heat goes."""

import nibabel
import numpy as np
import pytest
from heating import MEDIUM, read_at, wide
from scipy.interpolate import LinearNDInterpolator
from support import REFERENCES, make_case, metres, read_summary, solve, temperatures, write_case
from two_ranks import on_two_ranks

import fem
from fem.case import model_of
from fem.exact import gaussian_source
from fem.passes import Meshes

NEEDLE = REFERENCES / "freeze-needle-3d.toml"
ON_ITS_AXIS = {"geometry.coordinates": "axisymmetric", "geometry.cryoprobe.0.tip": ["0 mm", "60 mm"], "mesh.refine": 1}


def focus(at, radius=4e-3):
    squares = " + ".join(f"({axis} - {x})**2" for axis, x in zip("xyz", at, strict=True))
    heat = {"formula": f"2e6 * exp(-({squares}) / {radius}**2)", "unit": "W/m^3"}
    return {"source": [{"kind": "volume", "power_density": heat}]}


def exact_focus(distance, time):
    return gaussian_source(distance=distance, time=time, dimensions=3, radius=4e-3, power_density=2e6, **MEDIUM)


def nodes(result):
    return result.temperature.function_space.tabulate_dof_coordinates(), result.temperature.x.array


CUBE = wide("3d", "80 mm") | {"geometry.layers.0.thickness": "80 mm"} | focus([0, 0, 0.04]) | read_at(60)


def test_a_focus_is_right_at_every_node_with_no_probe():
    points, found = nodes(fem.run(make_case(CUBE)))
    radii = np.linspace(0, 0.08, 800)
    exact = np.interp(np.linalg.norm(points - [0, 0, 0.04], axis=1), radii, exact_focus(radii, 60))
    assert np.abs(found - exact).max() <= 0.005 * (exact.max() - 37)


@pytest.mark.long
def test_a_needles_ice_is_right_at_every_node_with_no_probe():
    minute = {"probes": None} | read_at(60)
    section, wanted = nodes(fem.run(fem.load(NEEDLE, minute | ON_ITS_AXIS)))
    points, found = nodes(fem.run(fem.load(NEEDLE, minute)))
    r, z = np.hypot(points[:, 0], points[:, 1]), points[:, 2]
    clear = (np.hypot(r - 1.2e-3, np.abs(z - 0.05) - 0.01) > 1.5e-3) & (r > 1.21e-3) & (r < 0.045)
    errors = np.abs(found - LinearNDInterpolator(section[:, :2], wanted)(r, z))[clear]
    assert np.nanquantile(errors, 0.999) <= 0.02 * 177


@pytest.mark.long
def test_thin_ice_with_a_sharp_front():
    thin = {"probes": None, "boundary.0.temperature": "-20 degC", "tissue.liver.freezing.solidus": "-1.1 degC"}
    fine, summary = (fem.run(fem.load(NEEDLE, thin | read_at(60) | more)).summary for more in (ON_ITS_AXIS, {}))
    wanted, found, error = (tree["regions"]["liver"]["frozen_volume"][0] for tree in (fine, summary, summary["error"]))
    assert found == pytest.approx(wanted, rel=0.03)
    assert abs(found - wanted) <= error <= 0.06 * wanted


def test_two_ranks_get_the_same_mesh():
    on_two_ranks("run", write_case(CUBE), "-o", "two")
    assert read_summary("two")["solver"]["cells"] == solve(CUBE)["solver"]["cells"]


@pytest.mark.long
def test_a_sweep_is_smooth():
    case = make_case(CUBE | {"probes": {"p": metres(0.002, 0, 0.04)}, "tissue.body.perfusion": "0.01 1/s"})
    table = fem.sweep(
        case, {"tissue.body.perfusion": "0.0100 1/s..0.0104 1/s:5"}, results="probes.p.temperature", processes=1
    )
    steps = np.diff([row["probes.p.temperature"] for row in table.rows])
    assert steps == pytest.approx(steps.mean(), rel=0.02)


def striped_scan(name, voxels):
    """Two like tissues in stripes, and a small organ in the far corner, with air around."""
    labels = np.zeros((voxels + 8, 68, 68), dtype=np.uint8)
    labels[4:-4, 4:-4, 4:-4] = 1 + (np.arange(voxels) // 10 % 2)[:, None, None]
    labels[-12:-8, 8:12, 8:12] = 3
    nibabel.save(nibabel.Nifti1Image(labels, np.eye(4)), name)
    tissue = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"}
    geometry = {"kind": "image", "path": name, "labels": {"1": "a", "2": "b", "3": "far"}}
    return {"geometry": geometry, "tissue": dict.fromkeys(["a", "b", "far"], tissue)}, np.bincount(labels.ravel())[
        1:
    ] * 1e-9


def test_a_scan_is_followed_only_where_the_heat_goes():
    heated, cells = focus([0.034] * 3) | read_at(30) | {"probes": {"p": metres(0.034, 0.034, 0.036)}}, []
    for voxels in (60, 600):
        base, volumes = striped_scan(f"{voxels}.nii", voxels)
        summary = solve(heated, base)
        regions = summary["regions"].values()
        assert temperatures(summary).item() == pytest.approx(exact_focus(0.002, 30), abs=0.03)
        assert [region["volume"] for region in regions] == pytest.approx(volumes, rel=1e-6)
        gained = sum(region["volume"] * (region["mean_temperature"][0] - 37) * 4e6 for region in regions)
        assert gained == pytest.approx(2e6 * (np.pi * 0.004**2) ** 1.5 * 30, rel=0.01)
        cells.append(summary["solver"]["cells"])
    assert cells[1] < 1.5 * cells[0]


@pytest.mark.parametrize("start", ["37 degC", "steady"])
def test_metabolism_does_not_make_all_of_a_scan_count_as_heated(start):
    """It warms every tissue by far more than 2 % of what the focus does."""
    base, _ = striped_scan("scan.nii", 200)
    living = {"perfusion": "0.01 1/s", "metabolism": "40000 W/m^3"}
    base["tissue"] = {name: keys | (living if name == "a" else {}) for name, keys in base["tissue"].items()}
    changes = focus([0.034] * 3) | read_at(30) | {"initial": {"temperature": start}}
    changes["source"][0]["during"] = ["0 s", "5 s"]
    heated = Meshes(model_of(make_case(changes, base))).sizing(0).heated
    near, far = (np.array([[x + step / 1000, 0.034, 0.034] for step in range(-8, 9)]) for x in (0.034, 0.12))
    assert heated.holds(near).all()
    assert not heated.holds(far).any()


@pytest.mark.long
def test_a_run_carries_on_from_a_rough_mesh_elsewhere():
    base, _ = striped_scan("scan.nii", 160)
    solve(focus([0.034] * 3) | read_at(30), base, output="first")
    probes = {"probes": {"old": metres(0.034, 0.034, 0.034), "new": metres(0.134, 0.034, 0.034)}}
    summary = solve(focus([0.134, 0.034, 0.034]) | read_at(30) | probes | {"initial.result": "first"}, base)
    wanted = [exact_focus(0, 60) - exact_focus(0, 30) + 37, exact_focus(0, 30)]
    assert temperatures(summary)[:, 0] == pytest.approx(wanted, abs=0.05)
