"""A beam finds the tissues of a scan wherever they lie, and asks for small cells nowhere else."""

import meshio
import nibabel
import numpy as np
import pytest
from support import make_case, metres, solve, temperatures

from fem.adapt.first_guess import asked_zones
from fem.case import model_of

THERMAL = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"}
BEAM = {"kind": "laser", "profile": "gaussian", "diameter": "6 mm", "power": "0.5 W"}
LAYERS = {
    "geometry": {
        "kind": "skin",
        "coordinates": "axisymmetric",
        "width": "32 mm",
        "layers": [{"name": "near", "thickness": "3 mm"}, {"name": "far", "thickness": "11 mm"}],
    },
    "tissue": {"near": THERMAL | {"absorption": "3 1/cm"}, "far": THERMAL | {"absorption": "10 1/cm"}},
    "source": [BEAM],
    "initial": {"temperature": "37 degC"},
    "time": {"end": "10 s"},
}


def scan(labels, *centre):
    nibabel.save(nibabel.Nifti1Image(labels.astype(np.uint8), np.eye(4)), "scan.nii")
    geometry = {"kind": "image", "path": "scan.nii", "labels": {"1": "near", "2": "far"}}
    return {"geometry": geometry, "source.0.center": metres(*centre)}


@pytest.mark.long
def test_layers_in_a_scan_heat_as_they_do_around_an_axis():
    z, places = np.indices((30, 30, 18))[2], {"a": (0, 0), "b": (0, 0.004), "c": (0.003, 0.001)}
    probes = {name: metres(0.0145 + r, 0.0145, 0.0035 + depth) for name, (r, depth) in places.items()}
    found = solve(scan(np.digitize(z, [4, 7]), 0.0145, 0.0145) | {"probes": probes}, LAYERS)
    wanted = temperatures(solve({"probes": {name: metres(*at) for name, at in places.items()}}, LAYERS))
    assert temperatures(found) == pytest.approx(wanted, abs=0.005 * (wanted.max() - 37))
    assert not found["warnings"]


def test_small_cells_lie_only_where_the_light_enters_a_ball():
    """The beam enters off the ball's middle, where its surface is 8 mm behind its foremost point."""
    distance = np.linalg.norm(np.indices((50, 50, 50)) - 24, axis=0)
    dark = {"tissue.near.absorption": "100 1/cm", "source.0.diameter": "0.5 mm"}
    model = model_of(make_case(scan(np.digitize(distance, [12, 20]).choose([2, 1, 0]), 0.04, 0.024) | dark, LAYERS))
    corners = np.concatenate([zone.place.bounds() for zone in asked_zones(model)["source.0"]])
    assert np.abs(corners - [0.04, 0.024, 0.012]).max() < 1.2e-3
    assert corners[:, 2].min() < 0.012 < corners[:, 2].max()


def test_diffusion_in_a_thin_shell_gets_a_warning():
    distance = np.linalg.norm(np.indices((50, 50, 50)) - 24, axis=0)
    turbid = THERMAL | {"absorption": "0.1 1/cm", "scattering": "10 1/cm", "anisotropy": 0}
    shell = scan(np.digitize(distance, [17, 20]).choose([2, 1, 0]), 0.024, 0.024)
    model = model_of(make_case(shell | {"tissue": {"near": turbid, "far": turbid}}, LAYERS))
    assert model.body.thickness_of("near") == pytest.approx(3e-3, rel=0.15)
    assert any('transport lengths across "near";' in warning for warning in model.warnings)


def test_the_thickness_of_a_strip_in_a_mesh_file():
    points = np.array([[0, 0, 0], [20, 0, 0], [20, 2, 0], [0, 2, 0.0]])
    meshio.write("strip.vtu", meshio.Mesh(points, {"triangle": [[0, 1, 2], [0, 2, 3]]}))
    geometry = {"kind": "file", "path": "strip.vtu", "unit": "mm", "coordinates": "axisymmetric"}
    body = model_of(make_case({"geometry": geometry, "tissue": {"body": LAYERS["tissue"]["far"]}}, LAYERS)).body
    assert body.thickness_of("body") == pytest.approx(2e-3, rel=0.01)


def test_a_dark_speck_in_the_fringe_of_a_beam_gets_small_cells():
    labels = np.ones((40, 40, 20))
    labels[24:27, 19:22, 9:12] = 2
    model = model_of(make_case(scan(labels, 0.019, 0.02) | {"tissue.near": THERMAL}, LAYERS))
    (zone,) = asked_zones(model)["source.0"]
    assert np.mean(zone.place.bounds(), axis=0) == pytest.approx([0.025, 0.02, 0.01])
