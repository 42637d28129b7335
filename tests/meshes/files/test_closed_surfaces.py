"""Closed surfaces are filled with cells, as organs."""

import struct
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import assert_conducts, body_of, file_case, lattice, refused, saved, volumes_of, written
from scipy.spatial import ConvexHull
from support import solve


def hull(points):
    """The corners of outward triangles."""
    found = ConvexHull(points)
    corners = np.array(points, dtype=float)[found.simplices]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return np.where(((normals * found.equations[:, :3]).sum(axis=1) > 0)[:, None, None], corners, corners[:, ::-1])


def ball(radius, x=0.0, count=1500):
    z, angle = np.linspace(-1, 1, 2 * count + 1)[1::2], np.arange(count) * np.pi * (3 - 5**0.5)
    return hull(
        radius * np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    ) + np.array([x, 0, 0])


def enclosed(corners):
    return ConvexHull(corners.reshape(-1, 3)).volume


BOX = hull(lattice(1, 1, 1)[0])


def binary(path, *surfaces, title=""):
    corners = np.concatenate(surfaces)
    rows = (struct.pack("<12fH", 0, 0, 0, *triangle.ravel(), 0) for triangle in corners)
    Path(path).write_bytes(title.encode().ljust(80) + struct.pack("<I", len(corners)) + b"".join(rows))
    return path


def text(path, **solids):
    lines = []
    for name, corners in solids.items():
        lines.append(f"solid {name}")
        for triangle in corners:
            lines += [
                "facet normal 0 0 0",
                "outer loop",
                *(f"vertex {x} {y} {z}" for x, y, z in triangle),
                "endloop",
                "endfacet",
            ]
        lines.append(f"endsolid {name}")
    return written(path, *lines)


def test_box_keeps_its_edges():
    assert not assert_conducts(binary("box.stl", BOX, title="solid, though binary"))["warnings"]


def test_pieces_of_one_surface_facing_either_way():
    assert_conducts(text("box.stl", lid=BOX[:5], rest=BOX[5:, ::-1]))


def test_slicer_model_of_polygons():
    points, faces = lattice(1, 1, 1)[0], ["0 1 3 2", "4 6 7 5", "0 4 5 1", "2 3 7 6", "0 2 6 4", "1 5 7 3"]
    lines = ["# vtk DataFile Version 4.2", "3D Slicer output. SPACE=LPS", "ASCII", "DATASET POLYDATA", "POINTS 8 float"]
    lines += [f"{-x} {-y} {z}" for x, y, z in points] + ["POLYGONS 6 30", *(f"4 {face}" for face in faces)]
    assert_conducts(written("box.vtk", *lines), frame="RAS")


@pytest.mark.long
def test_heated_tumor_in_a_ball():
    organ = [{"name": "tumor", "path": binary("tumor.stl", ball(8))}]
    case = file_case(binary("liver.stl", ball(20)), ("body", "tumor"), organ=organ)
    case["tissue"] = {
        "body": {"conductivity": "0.5 W/m/K"},
        "tumor": {"conductivity": "0.2 W/m/K", "metabolism": "1e5 W/m^3"},
    }
    case |= {"boundary": [{"on": "outside", "temperature": "37 degC"}], "probes": {"middle": ["0 mm"] * 3}}
    summary = solve(base=case)
    rise = 1e5 * 0.008**2 / (6 * 0.2) + 1e5 * 0.008**3 / (3 * 0.5) * (1 / 0.008 - 1 / 0.02)
    assert summary["probes"]["middle"]["temperature"][0] - 37 == pytest.approx(rise, rel=0.005)
    assert summary["regions"]["tumor"]["volume"] * 1e9 == pytest.approx(enclosed(ball(8)), rel=1e-3)
    assert not summary["warnings"]


def test_solids_nested_and_apart():
    body = body_of(text("organs.stl", core=BOX / 5 + 2, liver=BOX * 3 - 3, tumor=BOX, bone=BOX + 40), refine=-1)
    assert volumes_of(body) == pytest.approx({"liver": 26 * 250, "tumor": 248, "core": 2, "bone": 250}, rel=1e-6)
    assert len(body.parts) == 2


def test_inner_surface_is_a_hollow_or_a_region_by_the_way_it_faces():
    assert volumes_of(body_of(binary("hollow.stl", BOX * 3 - 3, BOX[:, ::-1]), -1)) == pytest.approx({"body": 6500})
    both = volumes_of(body_of(binary("filled.stl", BOX * 3 - 3, BOX), -1))
    assert both == pytest.approx({"body": 6500, "body_inner": 250})
    organ = [{"name": "wall", "path": "hollow.stl"}]
    within = volumes_of(body_of(binary("trunk.stl", BOX * 5 - 6), -1, organ=organ))
    assert within == pytest.approx({"body": 125 * 250 - 6500, "wall": 6500})


def test_each_file_is_turned_into_the_frame_of_the_case():
    organ = [{"name": "tumor", "path": binary("tumor.stl", (BOX + 3) * [-1, -1, 1], title="SPACE=RAS")}]
    body = body_of(binary("liver.stl", BOX * 3, title="3D Slicer output. SPACE=LPS"), -1, organ=organ)
    assert body.regions[body.region_at(np.array([[0.005, 0.005, 0.005]]))[0]] == "tumor"


@pytest.mark.long
def test_cells_follow_the_sizes_of_the_case():
    path = binary("box.stl", BOX)
    coarse, fine, sized = (body_of(path, *sizes) for sizes in ((0, None), (1, None), (0, 0.0005)))
    assert fine.cell_count / coarse.cell_count == pytest.approx(8, rel=0.25)
    edges = np.diff(sized.mesh.points[sized.faces.nodes[:, :2]], axis=1)
    assert np.linalg.norm(edges, axis=2).mean() == pytest.approx(0.0005, rel=0.1)
    refused("limits.cells", path, {"mesh.size": "1 um"})


@pytest.mark.long
def test_coat_whose_volume_the_cells_miss_draws_a_warning():
    outer, inner = ball(20), ball(19.8)
    organ = [{"name": "core", "path": binary("core.stl", inner)}]
    for refine in (0, 1):
        body = body_of(binary("skin.stl", outer), refine, organ=organ)
        error = abs(volumes_of(body)["body"] / (enclosed(outer) - enclosed(inner)) - 1)
        assert (f"hold {error:.1%}" in "".join(body.mesh.warnings)) == (error > 0.01)
    assert error < 0.01


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (BOX[1:] + 20, "in other.stl, the surface is open: 3 edges"),
        (BOX + 2, '"body" and "other" cross or touch'),
        (BOX + np.array([10, 0, 0]), "cross or touch"),
        (BOX, "cross or touch"),
        (np.concatenate([BOX + 20, BOX + 21]), '"other" crosses or touches itself'),
        (np.concatenate([BOX + 20, BOX + np.array([30, 25, 20])]), "more than two triangles meet"),
    ],
)
def test_faults(other, message):
    refused(message, binary("box.stl", BOX), organ=[{"name": "other", "path": binary("other.stl", other)}])


def test_files_that_are_no_closed_surfaces():
    Path("cut.stl").write_bytes(Path(binary("box.stl", BOX)).read_bytes()[:-70])
    refused("is open|VTK cannot read", "cut.stl")
    refused("VTK cannot read|no triangles", written("words.stl", "some words"))
    refused("absent.stl", "box.stl", organ=[{"name": "a", "path": "absent.stl"}])
    points, cells = lattice(1, 1)
    refused(
        "geometry.organ: needs a closed surface",
        saved(points, [("quad", cells)]),
        organ=[{"name": "a", "path": "box.stl"}],
    )
