"""Parts of a mesh that lie in each other are refused, and parts that only touch are not."""

import numpy as np
import pytest
from mesh_samples import body_of, from_gmsh, lattice, refused, saved, volumes_of, written
from scipy.spatial.transform import Rotation

from meshes.files import boxes

OCC = 'SetFactory("OpenCASCADE");'
BALLS = "Sphere(1) = {0, 0, 0, 20}; Sphere(2) = {0, 0, 0, 8};"


def two_lattices(counts, other_counts, scale, shift, turn=0.0):
    (points, cells), (others, other_cells) = lattice(*counts), lattice(*other_counts)
    points = np.concatenate([points, others * scale + shift])
    if turn:
        points = Rotation.from_rotvec([turn, 2 * turn, 0.3]).apply(points).astype(np.float32)
    blocks = [("hexahedron" if len(counts) == 3 else "quad", [*cells, *(other_cells + len(points) - len(others))])]
    return saved(points, blocks, region=[np.repeat([1, 2], [len(cells), len(other_cells)])])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("counts", "other_counts", "scale", "shift"),
    [
        pytest.param((9, 9, 9), (1, 1, 1), 0.01, (5.1, 2.4, 2.45), id="deep within one cell"),
        pytest.param((1, 1, 1), (3, 3, 3), 0.3, (0, 1, 1), id="flush with the surface"),
        pytest.param((5, 2, 2), (4, 3, 3), 1, (9.9, 0, 0), id="by a twentieth of a cell"),
        pytest.param((5, 2, 2), (4, 3, 3), 1, (9.7, 4.7, 4.7), id="at a corner"),
        pytest.param((1, 1, 1), (1, 1, 1), (0.01, 40, 0.1), (3.7, -30, 2), id="crossing with no node inside"),
        pytest.param((5, 2, 2), (4, 3, 3), 1, 0, id="meshed twice"),
        pytest.param((5, 2, 2), (5, 2, 2), 1, 0, id="copied"),
        pytest.param((5, 5, 5), (1, 1, 1), 0.2, (4, 2, 2), id="one cell copied"),
    ],
)
def test_overlap(dim, counts, other_counts, scale, shift):
    scale, shift = (np.broadcast_to(value, 3)[:dim] for value in (scale, shift))
    refused("overlap.*BooleanFragments", two_lattices(counts[:dim], other_counts[:dim], scale, shift))


def test_lines_that_overlap():
    refused('two parts of "body" overlap', saved([[0], [3], [6], [4], [5]], [("line", [[0, 1], [1, 2], [3, 4]])]))


def test_ring_that_runs_into_itself():
    points, cells = lattice(30, 2)
    radius, angle = 5 + points[:, 1], points[:, 0] * 0.66
    refused("overlap", saved(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), [("quad", cells)]))


@pytest.mark.parametrize(
    "shapes",
    [
        BALLS,
        "Sphere(1) = {0, 0, 0, 20}; Sphere(2) = {25, 0, 0, 8};",
        "Sphere(1) = {0, 0, 0, 20}; Sphere(2) = {0, 0, 0, 20};",
        "Disk(1) = {0, 0, 0, 20}; Disk(2) = {3, 0, 0, 8};",
    ],
)
def test_script_without_fragments(shapes):
    refused("overlap.*BooleanFragments", written("parts.geo", OCC, shapes))


def test_the_remedy_works():
    groups = 'Physical Volume("liver") = {%d}; Physical Volume("tumor") = {2};'
    refused('"liver" and "tumor" overlap', written("before.geo", OCC, BALLS, groups % 1))
    body = body_of(written("after.geo", OCC, BALLS, "BooleanFragments{ Volume{:}; Delete; }{}", groups % 3))
    exact = {"liver": 4 / 3 * np.pi * (20**3 - 8**3), "tumor": 4 / 3 * np.pi * 8**3}
    assert volumes_of(body) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("turn", [0.0, 0.4])
def test_flat_faces_that_touch(turn):
    body = body_of(two_lattices((5, 2, 2), (4, 3, 3), 1, (10, 0.3, 0), turn))
    assert volumes_of(body) == pytest.approx({"1": 250, "2": 250}, rel=1e-5)
    assert "faces touch other cells" in body.mesh.warnings[0]


def test_parts_that_nearly_touch():
    assert not body_of(two_lattices((5, 2, 2), (4, 3, 3), 1, (10.01, 0.3, 0))).mesh.warnings


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("outer", "inner"), [(8, 2), (2.5, 7)])
@pytest.mark.parametrize(
    ("kind", "host", "plug"),
    [
        ("Surface", "Disk(1) = {0, 0, 0, 12};", "Disk(%d) = {0, 0, 0, 8};"),
        ("Volume", "Sphere(1) = {0, 0, 0, 12};", "Sphere(%d) = {0, 0, 0, 8};"),
        ("Volume", "Box(1) = {-12, -12, 0, 24, 24, 9};", "Cylinder(%d) = {0, 0, 0, 0, 0, 9, 8};"),
        ("Volume", "Box(1) = {-14, -14, -6, 28, 28, 12};", "Torus(%d) = {0, 0, 0, 8, 4};"),
    ],
)
def test_curved_faces_that_touch_with_other_nodes(kind, host, plug, outer, inner, order):
    script = f"{OCC} {host} {plug % 2} BooleanDifference(3) = {{ {kind}{{1}}; Delete; }}{{ {kind}{{2}}; Delete; }};"
    script += f"{plug % 4} Rotate {{{{0, 0, 1}}, {{0, 0, 0}}, 0.4}} {{ {kind}{{4}}; }}"
    for tag, size in ((3, outer), (4, inner)):
        script += f"MeshSize{{ PointsOf{{ {kind}{{{tag}}}; }} }} = {size};"
    body = body_of(from_gmsh(script, "parts.msh", order, MshFileVersion=2.2))
    assert "faces touch other cells" in body.mesh.warnings[0]


def test_thin_curved_coat_is_sound():
    script = OCC + "Sphere(1) = {0, 0, 0, 10}; Sphere(2) = {0, 0, 0, 9.6}; BooleanFragments{ Volume{:}; Delete; }{}"
    body = body_of(from_gmsh(script + "Mesh.MeshSizeMin = 3;", "coat.msh", 2, MshFileVersion=2.2))
    assert not body.mesh.warnings


@pytest.mark.parametrize("count", [1, 2, 37, 300])
def test_boxes_meet_as_all_pairs_do(count):
    random = np.random.default_rng(count)
    few, many = ((low := random.random((3, n)), low + random.random((3, n)) ** 4) for n in (count, 500))
    expected = ((few[0][:, :, None] <= many[1][:, None]) & (many[0][:, None] <= few[1][:, :, None])).all(axis=0)
    found = [pair for batch in boxes.meeting(few, many) for pair in np.column_stack(batch).tolist()]
    assert sorted(found) == np.argwhere(expected).tolist()
