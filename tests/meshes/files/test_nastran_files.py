"""Nastran decks are read in all their layouts, or refused by the card."""

import numpy as np
import pytest
from mesh_samples import DISC, assert_conducts, body_of, file_case, from_gmsh, lattice, refused, volumes_of, written
from support import make_case

TETRA = ["GRID,1,,0.,0.,0.", "GRID,2,,1.,0.,0.", "GRID,3,,0.,1.,0.", "GRID,4,,0.,0.,1.", "CTETRA,1,1,1,2,3,4"]


def card(layout, name, *fields):
    size, _, link = layout.partition(" ")
    count, width, sign = (4, 16, "*") if "large" in size else (8, 8, "+")
    rows = [list(map(str, fields[start : start + count])) for start in range(0, len(fields), count)]
    if link == "long":
        return [",".join([name, *map(str, fields)])]
    labels = [
        {"labelled": f"{sign}{name[0]}{fields[0]}{n}", "marked": sign}.get(link, "") for n in range(len(rows) - 1)
    ]
    lines = []
    for head, row, label in zip([name + "*" * (count == 4), *labels], rows, [*labels, ""], strict=True):
        if "free" in size:
            lines.append(",".join([head, *row, label]).rstrip(","))
        elif size == "tabs":
            lines.append("\t".join([head, *row]))
        else:
            lines.append(f"{head:8}{''.join(field.rjust(width) for field in row):64}{label}".rstrip())
    return lines


@pytest.mark.parametrize(
    "layout",
    ["small", "small marked", "small labelled", "large marked", "large labelled", "tabs"]
    + [f"free{end}" for end in ("", " labelled", " marked", " long", "large marked", "large labelled")],
)
def test_layouts(layout):
    points, cells = lattice(5, 1, 1)
    lines = ["SOL 153", "CEND", "TITLE = GRID, and more", "BEGIN BULK $ here", "$ a comment"]
    for number, (x, y, z) in enumerate(points):
        lines += card(layout, "GRID", 3 * number + 1, "", f"{x * 10:.0f}.-1", f".{y:.0f}+1", f"{z}D0")
    for number, cell in enumerate(cells):
        lines += card(layout, "chexa", number + 1, 1 + (number >= 2), *(3 * cell + 1))
    assert not assert_conducts(written("bar.bdf", *lines, "ENDDATA"), ("1", "2"))["warnings"]


@pytest.mark.parametrize("layout", [0, 1, 2])
def test_second_order_cells_stay_curved(layout):
    ball = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 10}; Mesh.MeshSizeMax = 4;'
    for name, script, exact in (("ball", ball, 4000 * np.pi / 3), ("disc", DISC, 100 * np.pi)):
        body = body_of(from_gmsh(script, f"{name}.bdf", 2, BdfFieldFormat=layout))
        assert sum(volumes_of(body).values()) == pytest.approx(exact, rel=1e-3)


def test_continuation_apart_from_its_card():
    points, cells = lattice(1, 1, 1)
    first, second = card("small labelled", "CHEXA", 1, 1, *(cells[0] + 1))
    grids = [f"GRID,{n + 1},,{x},{y},{z}" for n, (x, y, z) in enumerate(points)]
    assert volumes_of(body_of(written("box.bdf", first, *grids, second, "ENDDATA"))) == pytest.approx({"1": 250})


def test_systems_of_coordinates():
    lines = ["GRDSET,,5", "CORD2C,5,6,0.,0.,0.,0.,0.,1.", ",1.,0.,0."]
    lines += ["CORD2R,6,,10.,0.,0.,11.,0.,0.", ",10.,1.,0."]  # its x, y and z run along y, z and x
    lines += ["CORD1S,7,11,12,13", "GRID,11,0,0.,0.,1.", "GRID,12,0,0.,0.,2.", "GRID,13,0,0.,1.,1."]
    lines += ["GRID,1,0,1.,2.,3.", "GRID,2,,2.,90.,3.", "GRID,3,6,1.,2.,3.", "GRID,4,7,2.,60.,90.", TETRA[-1]]
    expected = [[1, 2, 3], [13, 0, 2], [13, 1, 2], [-(3**0.5), 0, 2]]
    assert 1000 * body_of(written("one.bdf", *lines, "ENDDATA")).mesh.points == pytest.approx(np.array(expected))


def test_axisymmetric_triangle_lists_its_nodes_around():
    corners = [(1, 0), (2, 0), (3, 0), (2, 2), (1, 4), (1, 2)]
    lines = [f"GRID,{n + 1},,{r}.,0.,{z}." for n, (r, z) in enumerate(corners)]
    path = written("ring.bdf", *lines, "CTRIAX6,1,7,1,2,3,4,5,6", "ENDDATA")
    assert volumes_of(body_of(path)) == pytest.approx({"7": 4})
    assert "axisymmetric" in make_case(base=file_case(path, ["7"]))._model.warnings[0]
    assert not make_case(base=file_case(path, ["7"], coordinates="axisymmetric"))._model.warnings


def test_included_file():
    written("the grids.dat", *TETRA[:4])
    path = written("one.bdf", "INCLUDE 'the grids.dat'", TETRA[4], "ENDDATA")
    assert volumes_of(body_of(path)) == pytest.approx({"1": 1 / 6})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("CHEXA1,2,1,1,2,3,4", '"CHEXA1" cards cannot be read'),
        ("GRID 5 0 1. 1. 1.", '"GRID 5 0" cards cannot be read'),
        ("CHEXA,2,1,1,2,3,4,5,6", "CHEXA 2 lacks some of its 8 corners"),
        ("GRID,5,9,1.,1.,1.", "coordinate system 9"),
        ("GRID,4,,1.,1.,1.", "two GRID cards have the number 4"),
        ("GRID,5,,one,1.,1.", "card is damaged"),
        ("=,*1,=,*1.,==", "repeats cards"),
        ("BEGIN SUPER=2", "BEGIN SUPER=2"),
        ("GRID,5,9\nCORD2R,9,9,0.,0.,0.,0.,0.,1.\n,1.", "by way of itself"),
    ],
)
def test_cards_that_are_refused(line, message):
    refused(message, written("bad.bdf", *TETRA, line, "ENDDATA"))


def test_what_is_left_out_is_said():
    lines = ["GRID,9,,5.,5.,5.", "CBAR,2,1,1,9", "CELAS1,3,1,1,1", "MAT4,1,.5", "ENDDATA", "CTETRA,4,1,2,3,4,9"]
    mesh = body_of(written("one.bdf", *TETRA, *lines)).mesh
    assert all(word in " ".join(mesh.warnings) for word in ("1 CBAR", "CELAS1", "CTETRA"))
    assert "MAT4" in mesh.notes[-1]
