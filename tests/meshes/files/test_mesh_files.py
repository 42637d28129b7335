"""Meshes that other programs made give the right answer."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import BAR, DISC, assert_conducts, file_case, from_gmsh, lattice, saved
from scipy.special import i0
from support import assert_same_results, fitted_order, make_case, read_summary, solve, write_case
from two_ranks import on_two_ranks

import fem
import fem.backend
from fem import adapt
from fem.cli import main

NAMED = {"regions": ("soft tissue", "7"), "ends": ("hot end", "12")}


@pytest.mark.parametrize(
    ("version", "binary", "order", "everything"),
    [(2.2, 0, 1, 0), (2.2, 1, 2, 0), (4.1, 0, 2, 1), (4.1, 1, 1, 0), (4.1, 1, 3, 1)],
)
def test_gmsh(version, binary, order, everything):
    options = {"MshFileVersion": version, "Binary": binary, "SaveAll": everything, "FirstNodeTag": 100}
    assert_conducts(from_gmsh(BAR, "bar.msh", order, **options), **NAMED)


@pytest.mark.parametrize(
    ("path", "order", "binary"), [("bar.vtk", 2, 0), ("bar.vtk", 1, 1), ("bar.mesh", 1, 0), ("bar.bdf", 2, 0)]
)
def test_numbered_formats(path, order, binary):
    assert_conducts(from_gmsh(BAR, path, order, SaveElementTagType=2, Binary=binary), ("1", "7"), ("11", "12"))


@pytest.mark.parametrize("dim", [2, 3])
def test_tagged_mesh_from_dolfinx(dim):
    fem.backend.start()
    from dolfinx import io, mesh
    from mpi4py import MPI

    make = mesh.create_box if dim == 3 else mesh.create_rectangle
    bar = make(MPI.COMM_SELF, [np.zeros(dim), np.array([10, 5, 5][:dim])], [5, 2, 2][:dim])
    bar.topology.create_connectivity(dim - 1, dim)
    with io.XDMFFile(bar.comm, "bar.xdmf", "w") as file:
        file.write_mesh(bar)
        for entity_dim, wanted in ((dim, lambda x: x[0] > -1), (dim - 1, lambda x: np.isin(x[0].round(6), [0, 10]))):
            entities = mesh.locate_entities(bar, entity_dim, wanted)
            tags = mesh.meshtags(
                bar, entity_dim, entities, np.int32(1) + (mesh.compute_midpoints(bar, entity_dim, entities)[:, 0] > 4)
            )
            tags.name = f"tags{entity_dim}"
            file.write_meshtags(tags, bar.geometry)
    assert_conducts("bar.xdmf", ("1", "2"), ("1", "2"), dim)


def test_flux_on_an_inner_boundary_counts_once():
    joint = 'Physical Surface("joint") = Surface In BoundingBox{3.9, -1, -1, 4.1, 6, 6};'
    case = file_case(from_gmsh(BAR + joint, "bar.msh"), NAMED["regions"])
    summary = solve({"boundary": [{"on": "joint", "flux": "100 W/m^2"}]}, case)
    assert summary["energy"]["perfusion"] == pytest.approx(-100 * 25e-6)


def test_med():
    assert_conducts(from_gmsh(BAR, "bar.med"), ("soft tissue", "G_3D_7"), ("hot end", "G_2D_12"))


def test_abaqus_as_gmsh_writes_it():
    summary = assert_conducts(from_gmsh(BAR, "bar.inp", 2), ("Volume1", "Volume2"), ("hot_end", "PhysicalSurface12"))
    assert "soft_tissue" in summary["notes"][0]


def test_abaqus_with_heat_elements_sets_and_gaps():
    points, cells = lattice(5, 1, 1)
    Path("nodes.txt").write_text("".join(f"{10 * n + 3}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(points)))
    rows = [f"{2 * n + 1}, " + ", ".join(map(str, 10 * cell + 3)) for n, cell in enumerate(cells)]
    lines = ["*Heading", "** a comment", "*Part, name=P", "*Node", "*Include, input=nodes.txt", "*Node", "999, 7, 7, 7"]
    lines += ["*Element, type=DC3D8", *rows[2:], "*ELEMENT, TYPE=DC3D8, ELSET=Fat.1", *rows[:2]]
    lines += ["*Elset, elset=Muscle, generate", "5, 9, 2", "*End Part", "*Instance, name=P-1, part=P", "*End Instance"]
    lines += ["*Nset, nset=Hot, instance=P-1", "3, 13,", "23, 33", "*Elset, elset=_Cold_S4, internal", "9,"]
    Path("bar.inp").write_text("\r\n".join([*lines, "*Surface, type=ELEMENT, name=Cold", "_COLD_S4, S4", ""]))
    assert_conducts("bar.inp", ("Fat_1", "Muscle"), ("Hot", "Cold"))


def test_script_and_its_sizes():
    Path("part.geo").write_text(BAR)
    Path("bar.geo").write_text('// no System call here\nInclude "part.geo";\nMesh 3;\nSave "made.msh";\n')
    assert_conducts("bar.geo", **NAMED)
    assert not Path("made.msh").exists()
    Path("disc.geo").write_text(DISC)
    counts = [
        len(adapt.mesh(make_case({"mesh": mesh}, file_case("disc.geo"))._model).cells)
        for mesh in ({"refine": 0.5}, {"refine": 2.5}, {"size": "0.5 mm"})
    ]
    assert counts[1] == pytest.approx(16 * counts[0], rel=0.25)
    assert counts[2] == pytest.approx(np.pi * 10**2 / (np.sqrt(3) / 4 * 0.5**2), rel=0.1)


def test_script_with_a_cad_file():
    from_gmsh(BAR, "bar.brep")
    Path("cad.geo").write_text('SetFactory("OpenCASCADE");\nMerge "bar.brep";\nMesh.MeshSizeMin = 4;\n')
    assert_conducts("cad.geo")


def test_script_that_fills_a_surface():
    from_gmsh(BAR.split("Box")[0] + "Box(1) = {0, 0, 0, 10, 5, 5}; Mesh.MeshSizeMin = 4;", "bar.stl")
    Path("fill.geo").write_text('Merge "bar.stl";\nSurface Loop(1) = {1};\nVolume(1) = {1};')
    assert_conducts("fill.geo")


def test_physical_groups_that_share_an_elementary_tag():
    points, cells = lattice(5, 2)
    nodes = [f"{3 * n + 1} {x} {y} 0" for n, (x, y) in enumerate(points)]
    rows = [f"{n + 1} 3 2 {1 + (n >= 4)} 0 " + " ".join(map(str, 3 * cell + 1)) for n, cell in enumerate(cells)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes)), *nodes, "$EndNodes"]
    Path("m.msh").write_text("\n".join([*lines, "$Elements", str(len(rows)), *rows, "$EndElements", ""]))
    assert_conducts("m.msh", ("1", "2"), dim=2)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_overlapping_groups(version):
    more = 'Physical Volume("all") = {1, 2}; Physical Surface("skin") = CombinedBoundary{ Volume{1, 2}; };'
    more += 'Physical Surface("joint") = Surface In BoundingBox{3.9, -1, -1, 4.1, 6, 6};'
    summary = assert_conducts(from_gmsh(BAR + more, "bar.msh", MshFileVersion=version), **NAMED)
    areas = {name: boundary["area"] * 1e6 for name, boundary in summary["boundaries"].items()}
    assert areas == pytest.approx({"hot end": 25, "12": 25, "skin": 250, "joint": 25})


def mixed_bar(seed):
    """Slices of hexahedra, wedges, pyramids, collapsed hexahedra and tetrahedra, with their nodes in any order."""
    points, cells = lattice(5, 2, 2)
    plain, wedged, pointed, collapsed, cut = cells.reshape(5, 4, 8)
    sides = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    pyramids = np.column_stack([pointed[:, sides].reshape(-1, 4), np.arange(4).repeat(6) + len(points)])
    points = np.concatenate([points, points[pointed].mean(axis=1), [[99, 99, 99]]])
    blocks = [
        ("hexahedron", plain),
        ("wedge", wedged[:, [0, 1, 2, 4, 5, 6, 0, 2, 3, 4, 6, 7]].reshape(-1, 6)),
        ("pyramid", pyramids),
        ("hexahedron", collapsed[:, [0, 1, 2, 2, 4, 5, 6, 6, 0, 2, 3, 3, 4, 6, 7, 7]].reshape(-1, 8)),
        ("tetra", cut[:, [[0, 6, a, b] for a, b in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))]].reshape(-1, 4)),
    ]
    order = np.random.default_rng(seed).permutation(len(points))
    return saved(points[np.argsort(order)], [(shape, order[nodes]) for shape, nodes in blocks])


@pytest.mark.parametrize("seed", range(4))
def test_mixed_cells_are_split_without_cracks(seed):
    summary = assert_conducts(mixed_bar(seed), changes={"mesh.refine": seed % 2})
    assert summary["boundaries"]["outside"]["area"] == pytest.approx(200e-6)
    assert not summary["warnings"]


def test_concave_quadrilaterals():
    points, cells = lattice(5, 2)
    points[4] = 0.3, 0.4
    assert_conducts(saved(points, [("quad", cells)]), dim=2)


@pytest.mark.parametrize("across", [(0, 1, 0), (0, 0, 1), (0, 0.8, 0.6)])
def test_flat_mesh_in_space(across):
    points, cells = lattice(5, 2)
    placed = points @ [(1, 0, 0), across] + 7 * np.cross((1, 0, 0), across)
    assert_conducts(saved(placed, [("quad", cells)], tissue=[3 * (np.arange(10) >= 4)]), ("0", "3"), dim=2)


def test_parts_with_their_own_nodes_are_joined():
    points, cells = lattice(5, 2)
    path = saved(points[cells].reshape(-1, 2), [("quad", np.arange(cells.size).reshape(-1, 4))])
    assert "joined" in assert_conducts(path, dim=2)["notes"][0]


def test_line_mesh_is_counted_per_area():
    path = saved(np.linspace(0, 10, 6)[:, None], [("line", np.arange(5)[:, None] + [0, 1])])
    assert_conducts(path, dim=1, changes={"mesh.refine": 2})
    assert make_case(base=file_case(path))._model.per == "/m^2"


def test_axisymmetric_rod():
    points, cells = lattice(5, 2)
    case = file_case(saved(points, [("quad", cells)]), coordinates="axisymmetric")
    assert solve(base=case)["boundaries"]["outside"]["area"] == pytest.approx(np.pi * (2e-4 + 1e-4))
    case["geometry"]["boundary"] = [{"name": "wall", "where": "r > 0.0099"}]
    case["tissue"]["body"] = {"conductivity": "0.5 W/m/K", "metabolism": "1e5 W/m^3"}
    case |= {"boundary": [{"on": "wall", "temperature": "30 degC"}], "probes": {"axis": ["0 mm", "2 mm"]}}
    assert solve(base=case)["probes"]["axis"]["temperature"][0] == pytest.approx(30 + 1e5 * 1e-4 / 2)


def test_refining_a_curved_mesh_converges():
    case = file_case(from_gmsh(DISC, "disc.msh", 2))
    m = np.sqrt(1e-3 * 1060 * 3770 / 0.5)
    exact = f"37 + exp({m} * x)"
    case["boundary"] = [{"on": "outside", "temperature": {"formula": exact, "unit": "degC"}}]
    errors, volumes = [], []
    for refine in range(3):
        result = fem.run(make_case({"mesh.refine": refine}, case))
        x = result.temperature.function_space.tabulate_dof_coordinates()[:, 0]
        errors.append(np.std(result.temperature.x.array - 37 - np.exp(m * x)))
        volumes.append(result.summary["regions"]["body"]["volume"])
    assert fitted_order([1, 0.5, 0.25], errors) > 2.8
    assert volumes == pytest.approx([volumes[0]] * 3, rel=1e-12)
    case |= {"boundary": [{"on": "outside", "temperature": "47 degC"}], "probes": {"rim": ["6 mm", "8 mm"]}}
    probes = solve({"probes.middle": ["0 mm", "0 mm"]}, case)["probes"]
    assert probes["middle"]["temperature"][0] == pytest.approx(37 + 10 / i0(m * 0.01), abs=2e-3)


def test_probes_lie_anywhere_in_a_thin_layer_whose_cells_bend_far_out_of_their_corners():
    coated = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 10}; Disk(2) = {0, 0, 0, 9.9};
    BooleanFragments{Surface{1, 2}; Delete;}{} Mesh.MeshSizeMax = 3;"""
    case = file_case(from_gmsh(coated, "coated.msh", 2))
    case["boundary"] = [{"on": "outside", "temperature": {"formula": "37 + 1000 * x", "unit": "degC"}}]
    case["tissue"] = {"body": {"conductivity": "0.5 W/m/K"}}
    points = np.outer([9.95e-3, 10e-3], np.exp(1j * np.arange(12))).ravel()
    case["probes"] = {f"p{n}": [f"{point.real} m", f"{point.imag} m"] for n, point in enumerate(points)}
    found = [probe["temperature"][0] for probe in solve({}, case)["probes"].values()]
    assert found == pytest.approx(37 + 1000 * points.real, abs=2e-3)
    with pytest.raises(fem.CaseError, match=r"probes\.p0"):
        solve({"probes.p0": ["10.5 mm", "0 mm"]}, case)


def test_refining_curved_tetrahedra_keeps_their_shape():
    ball = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 10}; Mesh.MeshSizeMin = 7;\n'
    case = file_case(from_gmsh(ball, "ball.msh", 2))
    coarse, fine = (solve({"mesh.refine": refine}, case)["regions"]["body"]["volume"] for refine in (0, 1))
    assert fine == pytest.approx(coarse, rel=1e-10)
    assert fine == pytest.approx(4e-6 * np.pi / 3, rel=0.01)


@pytest.mark.parametrize("suffix", [".msh", ".xdmf", ".vtu"])
@pytest.mark.parametrize(("kind", "coordinates"), [("skin", "1d"), ("skin", "planar"), ("sphere", "axisymmetric")])
def test_written_meshes_read_back(suffix, kind, coordinates):
    layers = [{"name": name, "thickness": "5 mm"} for name in ("a", "b")]
    case = file_case("", ("a", "b")) | {"geometry": {"kind": kind, "coordinates": coordinates, "layers": layers}}
    case["geometry"] |= {"width": "10 mm"} if coordinates == "planar" else {}
    case["tissue"]["b"]["metabolism"] = "1e4 W/m^3"
    case["boundary"] = [{"on": "surface", "temperature": "20 degC"}]
    assert main(["mesh", str(write_case(base=case)), "-o", f"out{suffix}"]) == 0
    *regions, surface = ("a", "b", "surface") if suffix == ".msh" else ("1", "2", "1")
    again = file_case(f"out{suffix}", unit="m", coordinates=coordinates)
    again["tissue"] = dict(zip(regions, case["tissue"].values(), strict=True))
    first, second = solve(base=case), solve({"boundary": [{"on": surface, "temperature": "20 degC"}]}, again)
    assert_same_results(first["regions"]["b"], second["regions"][regions[1]])
    assert_same_results(first["boundaries"]["surface"], second["boundaries"][surface])


def test_stored_case_runs_again_on_two_ranks():
    Path("bar.geo").write_text(BAR)
    summary = assert_conducts("bar.geo", **NAMED)
    fem.run(fem.load("made.toml"), "first", report=False)
    shutil.move("first", "moved")
    on_two_ranks("run", "moved/case.toml", "-o", "second")
    assert_same_results(summary, read_summary("second"), 1e-5)


def test_changed_file_is_read_again():
    points, cells = lattice(5, 2)
    case = make_case(base=file_case(saved(points, [("quad", cells)])))
    assert case.replace({"title": "same"})._model.body.mesh is case._model.body.mesh
    saved(points, [("quad", cells[:4])])
    assert case.replace({})._model.body.size == pytest.approx(0.005)
