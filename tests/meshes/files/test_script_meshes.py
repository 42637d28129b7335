"""A Gmsh script gets the mesh and the error bar of a built-in body, and means what it does when Gmsh saves it."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import DISC, body_of, file_case, from_gmsh, refused, volumes_of, written
from support import make_case

import fem
from fem import adapt
from meshes.cells.curved import cell_volumes
from meshes.files import isolated

OCC = 'SetFactory("OpenCASCADE");'
SQUARES = OCC + "Rectangle(1) = {0, 0, 0, 10, 10}; Rectangle(2) = {10, 0, 0, 5, 10}; Coherence;"
BALLS = """Sphere(1) = {0, 0, 0, 1, 0, Pi / 2, Pi / 2}; Sphere(2) = {0, 0, 0, 30, 0, Pi / 2, Pi / 2};
BooleanFragments{ Volume{:}; Delete; }{} Physical Volume("seed") = {1}; Physical Volume("host") = {2};"""
HALF_DISCS = """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 30}; Rectangle(3) = {-40, -40, 0, 40, 80};
BooleanDifference{ Surface{1, 2}; Delete; }{ Surface{3}; Delete; } BooleanFragments{ Surface{:}; Delete; }{}
seed() = Surface In BoundingBox{-2, -2, -2, 2, 2, 2}; host() = Surface{:}; host() -= seed();
Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Surface{:}; }
Physical Surface("seed") = {seed()}; Physical Surface("host") = {host()};"""


@pytest.fixture(autouse=True)
def gmsh_in_this_process(monkeypatch):
    """These scripts are sound, and starting a process for each mesh would take most of the time."""

    def call(library, function, *arguments):
        with contextlib.chdir(Path.cwd()):
            return function(*arguments)

    monkeypatch.setattr(isolated, "call", call)


def run(case, changes=None):
    return fem.run(make_case(changes, case)).summary


def seed_case(path, dim):
    """A heated ball of radius a in a perfused host, and the exact rise at its centre."""
    a, k, density, exchange = 1e-3, 0.5, 1e7, 0.5 / 3e-3**2
    case = file_case(path, (), coordinates="3d" if dim == 3 else "axisymmetric")
    case["blood"] = {"density": "1000 kg/m^3", "specific_heat": "4000 J/kg/K", "temperature": "37 degC"}
    case["tissue"] = {
        "seed": {"conductivity": "2 W/m/K"},
        "host": {"conductivity": f"{k} W/m/K", "perfusion": f"{exchange / 4e6} 1/s"},
    }
    case["source"] = [{"kind": "volume", "in": "seed", "power_density": f"{density} W/m^3"}]
    case["probes"] = {"centre": ["0 mm"] * dim}
    return case, density * a**2 * (1 / (3 * k * (1 + a * np.sqrt(exchange / k))) + 1 / (6 * 2))


def assert_within_its_bar(summary, probe, exact, widest):
    found, bar = (tree["probes"][probe]["temperature"][-1] for tree in (summary, summary["error"]))
    assert abs(found - exact) <= bar <= widest


@pytest.mark.parametrize(("shapes", "dim"), [(HALF_DISCS, 2), (BALLS, 3)], ids=["flat in x and z", "solid"])
def test_small_source_is_resolved_whatever_the_scripts_least_size(shapes, dim):
    case, rise = seed_case(written("seed.geo", OCC, shapes, "Mesh.MeshSizeMin = 5;"), dim)
    summary = run(case)
    assert_within_its_bar(summary, "centre", 37 + rise, 0.02 * rise)
    assert summary["regions"]["seed"]["volume"] == pytest.approx(4e-9 / 3 * np.pi / (8 if dim == 3 else 1), rel=1e-3)


def test_tolerance_narrows_the_bar():
    case, rise = seed_case(written("seed.geo", OCC, HALF_DISCS), 2)
    assert_within_its_bar(run(case, {"mesh.tolerance": "0.05 %"}), "centre", 37 + rise, 5e-4 * rise)


def test_brief_flux_on_a_line():
    ends = 'Point(1) = {0, 0, 0}; Point(2) = {50, 0, 0}; Line(1) = {1, 2}; Physical Point("skin") = {1};'
    case = file_case(written("line.geo", ends), ())
    case["tissue"] = {"body": {"conductivity": "0.5 W/m/K", "density": "1000 kg/m^3", "specific_heat": "4000 J/kg/K"}}
    case |= {"boundary": [{"on": "skin", "flux": "1e4 W/m^2"}], "time": {"end": "1 s"}, "probes": {"skin": ["0 mm"]}}
    rise = 2e4 * np.sqrt(1 / (np.pi * 0.5 * 4e6))
    assert_within_its_bar(run(case), "skin", 37 + rise, 0.01 * rise)


def test_narrow_beam_on_a_curved_face():
    """The beam enters a hollow, far from the body's least z, and is so brief that its heat stays where it is."""
    shapes = "Rectangle(1) = {0, 0, 0, 20, 20}; Disk(2) = {0, 0, 0, 8};"
    path = written("cup.geo", OCC, shapes, "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }")
    case = file_case(path, (), coordinates="axisymmetric")
    tissue = {"conductivity": "0.5 W/m/K", "density": "1000 kg/m^3", "specific_heat": "4000 J/kg/K"}
    case["tissue"] = {"body": tissue | {"absorption": "5 1/mm"}}
    case["source"] = [{"kind": "laser", "profile": "gaussian", "diameter": "0.4 mm", "power": "10 W"}]
    case |= {"time": {"end": "10 us"}, "probes": {"lit": ["0 mm", "8.1 mm"]}}
    rise = 2 * 10 / (np.pi * 0.2e-3**2) * 5e3 * np.exp(-0.5) * 1e-5 / 4e6
    assert run(case)["probes"]["lit"]["temperature"][-1] == pytest.approx(37 + rise, abs=0.01 * rise)


@pytest.mark.parametrize(
    "sizes",
    [
        "Mesh.MeshSizeMax = 0.4;",
        "MeshSize{ PointsOf{ Surface{:}; } } = 0.4;",
        'Field[1] = MathEval; Field[1].F = "0.4"; Background Field = 1;',
        "Mesh.MeshSizeMax = 0.8; Mesh.MeshSizeFactor = 0.5; Recombine Surface{:};",
    ],
)
def test_scripts_sizes_are_upper_bounds(sizes):
    mesh = adapt.mesh(make_case(None, file_case(written("fine.geo", SQUARES, sizes)))._model)
    assert len(mesh.cells) == pytest.approx(150 / (np.sqrt(3) / 4 * 0.4**2), rel=0.1)


def test_thin_round_wall_keeps_its_volume():
    """Coarse facets of its two faces cross, which must not spoil the meshes that follow."""
    shapes = "Cylinder(1) = {0, 0, 0, 0, 0, 5, 10}; Cylinder(2) = {0, 0, 0.25, 0, 0, 4.5, 9.75};"
    groups = 'BooleanFragments{ Volume{:}; Delete; }{} Physical Volume("gas") = {2}; Physical Volume("can") = {3};'
    mesh = adapt.mesh(make_case(None, file_case(written("can.geo", OCC, shapes, groups), ("gas", "can")))._model)
    volume = cell_volumes(mesh.points, mesh.cells)[mesh.cell_tags == mesh.regions.index("can")].sum()
    assert volume == pytest.approx(1e-9 * np.pi * (10**2 * 5 - 9.75**2 * 4.5), rel=2e-3)


@pytest.mark.parametrize(("size", "is_coarse"), [(8, True), (0.4, False)])
def test_fixed_mesh_that_is_too_coarse_says_so(size, is_coarse):
    path = from_gmsh(SQUARES, "squares.msh", MeshSizeMin=size, MeshSizeMax=size, MshFileVersion=2.2)
    heat = {"formula": "exp(-((x - 0.005)**2 + (y - 0.005)**2) / 0.001**2)", "unit": "MW/m^3"}
    case = file_case(path) | {"source": [{"kind": "volume", "power_density": heat}]}
    case["tissue"]["body"]["perfusion"] = "0.1 1/s"
    assert any("the mesh is too coarse near" in warning for warning in run(case)["warnings"]) == is_coarse


def test_bar_of_a_structured_script_holds_the_curve_that_its_cells_miss():
    """Halving keeps the octagon, whose area is a tenth less than the disc's."""
    case = file_case(written("octagon.geo", DISC, "Transfinite Curve{1} = 9; Recombine Surface{1};"))
    case["tissue"]["body"] = {"conductivity": "0.5 W/m/K"}
    case["source"] = [{"kind": "volume", "power_density": "1e5 W/m^3"}]
    case |= {"boundary": [{"on": "outside", "temperature": "37 degC"}], "probes": {"centre": ["0 mm", "0 mm"]}}
    summary, rise = run(case, {"mesh.refine": 1}), 1e5 * 0.01**2 / (4 * 0.5)
    assert_within_its_bar(summary, "centre", 37 + rise, 0.3 * rise)
    assert abs(summary["regions"]["body"]["volume"] - np.pi * 1e-4) <= summary["error"]["regions"]["body"]["volume"]
    assert any("miss the volume of a curved part" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("factor", "unit", "metres", "is_doubtful"),
    [(0.001, "m", 0.001, False), (10, "mm", 0.01, False), (0.001, "mm", 0.001, True)],
)
def test_scaling_factor(factor, unit, metres, is_doubtful):
    path = written("scaled.geo", SQUARES, f"Mesh.ScalingFactor = {factor};")
    model = make_case({"mesh.size": f"{metres / 2} m"}, file_case(path, unit=unit))._model
    mesh = adapt.mesh(model)
    assert model.body.size == pytest.approx(15 * metres)
    assert cell_volumes(mesh.points, mesh.cells).sum() == pytest.approx(150 * metres**2)
    assert len(mesh.cells) == pytest.approx(150 / (np.sqrt(3) / 4 * 0.5**2), rel=0.1)
    assert any("ScalingFactor" in remark for remark in (model.warnings if is_doubtful else model.notes))


def test_scaling_factor_must_be_positive():
    refused("ScalingFactor is 0", written("none.geo", SQUARES, "Mesh.ScalingFactor = 0;"))


@pytest.mark.parametrize(
    ("groups", "areas"),
    [
        ('Physical Surface("kept") = {1};', {"kept": 100}),
        ('Physical Surface("kept") = {1}; Mesh 2; RenumberMeshNodes;', {"kept": 100}),
        ('Physical Surface("kept") = {1}; Mesh.SaveAll = 1;', {"kept": 100, "body": 50}),
        ('Physical Curve("edge") = {1};', {"body": 150}),
        ("", {"body": 150}),
    ],
)
def test_parts_in_no_physical_group(groups, areas):
    body = body_of(written("parts.geo", SQUARES, groups))
    assert volumes_of(body) == pytest.approx(areas)
    assert any("Surface 2" in note for note in body.mesh.notes) == (areas == {"kept": 100})
    assert not body.mesh.warnings


def test_sharp_cone():
    """Gmsh folds its tip flat at many sizes."""
    needle = "Cylinder(2) = {0, 0, 0, 0, 0, 20, 0.75}; Cone(3) = {0, 0, 20, 0, 0, 3, 0.75, 0};"
    cut = "Box(1) = {-20, -20, 0, 40, 40, 40}; BooleanDifference{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }"
    hole = 40**3 - volumes_of(body_of(written("needle.geo", OCC, needle, cut)))["body"]
    assert hole == pytest.approx(np.pi * 0.75**2 * (20 + 3 / 3), rel=0.01)


def test_formula_that_picks_a_boundary_asks_for_no_cells():
    case = file_case(written("picked.geo", SQUARES), boundary=[{"name": "left", "where": "x < 1e-4"}])
    assert min(zone.size for zone in adapt.sizing(make_case(None, case)._model).zones) > 1e-3


@pytest.mark.parametrize(
    ("shape", "coordinates", "slack"),
    [
        ("Rectangle(1) = {0, 0, 0, 20, 30};", "axisymmetric", 0.001),
        pytest.param("Box(1) = {-15, -15, 0, 30, 30, 20};", "3d", 0.01, marks=pytest.mark.long),
    ],
)
def test_patch_that_a_formula_picks_has_its_area(shape, coordinates, slack):
    patch = {"name": "pad", "where": "(z < 1e-6) * (r < 0.005)"}
    case = file_case(written("pad.geo", OCC, shape), coordinates=coordinates, boundary=[patch])
    case["boundary"] = [{"on": "pad", "flux": "1000 W/m^2"}, {"on": "outside", "temperature": "37 degC"}]
    assert run(case)["boundaries"]["pad"]["area"] == pytest.approx(np.pi * 0.005**2, rel=slack)
