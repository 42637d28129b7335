"""The commands, and the files that they write."""

import csv
import importlib.util
import tomllib
from pathlib import Path

import meshio
import numpy as np
import pytest
from support import ROOT, assert_same_results, bioheat, python, read_summary, write_case

import fem
from fem import backend
from fem.case import library
from fem.cli import main

DEMOS = sorted((ROOT / "demos").glob("*.toml"))
HELD = {"boundary": [{"on": "surface", "temperature": "47 degC"}, {"on": "core", "temperature": "37 degC"}]}
TIMED = HELD | {"time.end": "10 s", "output.every": "4 s", "probes.skin": ["1 mm"]}
MISSING_UNIT = {"tissue.body.conductivity": 0.5}
BAD = {
    "key": (HELD | {"tissue.body.perfusoin": "1e-3 1/s"}, ["tissue.body.perfusoin", '"perfusion"']),
    "region": (HELD | {"tissue.bdy.conductivity": "1 W/m/K"}, ["tissue.bdy", '"body"']),
    "source region": (HELD | {"source": [{"kind": "volume", "in": "bdy", "power": "1 W"}]}, ["source.0.in", '"body"']),
    "boundary": (HELD | {"boundary.0.on": "surfce"}, ["boundary.0.on", '"surface"']),
    "no unit": (HELD | MISSING_UNIT, ["tissue.body.conductivity", "W/m/K"]),
    "wrong unit": (HELD | {"tissue.body.conductivity": "0.5 W/m^2/K"}, ["tissue.body.conductivity", "W/m/K"]),
    "negative": (HELD | {"tissue.body.conductivity": "-0.5 W/m/K"}, ["tissue.body.conductivity", "must"]),
    "probe": (HELD | {"probes.deep": ["11 mm"]}, ["probes.deep", "outside"]),
    "no heat loss": ({"boundary": [{"on": "surface", "flux": "1 W/m^2"}]}, ["no way to lose heat"]),
    "two temperatures": (HELD | {"boundary.1.on": "surface"}, ["boundary.1.temperature", "same time"]),
    "no capacity": (TIMED | {"tissue.body.heat_capacity": None}, ["tissue.body", "heat_capacity"]),
    "no table file": (HELD | {"boundary.0.temperature": {"csv": "absent.csv"}}, ["boundary.0", "absent.csv"]),
    "code": (HELD | {"boundary.0.temperature": {"formula": "open('x', 'w')", "unit": "degC"}}, ["boundary.0"]),
    "schedule when steady": (HELD | {"boundary.0.during": ["0 s", "1 s"]}, ["boundary.0.during", "[time]"]),
    "too many cells": (HELD | {"mesh.size": "1e-12 m"}, ["limits.cells"]),
}


def assert_one_message(text, words):
    assert len(text.strip().splitlines()) == 1, text
    for word in words:
        assert word in text


@pytest.mark.parametrize("name", BAD)
def test_bad_input(name, capsys):
    changes, words = BAD[name]
    assert main(["run", str(write_case(changes))]) == 2
    assert_one_message(capsys.readouterr().err, ["case.toml", *words])
    assert [path.name for path in Path().iterdir()] == ["case.toml"]


@pytest.mark.parametrize("name", ["key", "probe", "too many cells"])
def test_bad_input_on_two_ranks(name):
    changes, words = BAD[name]
    assert_one_message(bioheat("run", write_case(changes), ranks=2, status=2).stderr, words)


def test_missing_and_malformed_files(capsys):
    Path("broken.toml").write_text("[time]\nend = 10 s\n")
    for name, words in (("absent.toml", []), ("broken.toml", ["line 2", "quotes"])):
        assert main(["check", name]) == 2
        assert_one_message(capsys.readouterr().err, [name, *words])


@pytest.mark.parametrize("ranks", [1, 2])
def test_failed_solve_keeps_what_it_had(ranks):
    # dT/dt = (T − 36)² runs away at 1 s.
    source = {"kind": "volume", "power_density": {"formula": "4 * (T - 36)^2", "unit": "MW/m^3"}}
    changes = {"source": [source], "time.end": "2 s", "output.times": ["0.5 s", "2 s"], "probes.a": ["1 mm"]}
    done = bioheat("run", write_case(changes), "-o", "out", ranks=ranks, status=1)
    assert_one_message(done.stderr, ["failed at"])
    assert float(done.stderr.split("failed at ")[1].split()[0]) == pytest.approx(1, abs=0.01)
    summary = read_summary("out")
    assert (summary["status"], summary["times"]) == ("failed", [0.5])
    assert summary["probes"]["a"]["temperature"] == pytest.approx([38], abs=0.005)
    with meshio.xdmf.TimeSeriesReader("out/fields.xdmf") as reader:
        assert reader.num_steps == 1


def test_property_that_leaves_its_range(capsys):
    conductivity = {"formula": "0.5 - 0.1 * (T - 37)", "unit": "W/m/K"}
    changes = {"source": [{"kind": "volume", "power_density": "4 MW/m^3"}], "time.end": "10 s"}
    assert main(["run", "--no-report", str(write_case(changes | {"tissue.body.conductivity": conductivity}))]) == 1
    assert "tissue.body.conductivity" in capsys.readouterr().err


def test_results_are_replaced_only_when_asked(capsys):
    words = ["run", "--no-report", str(write_case(TIMED)), "-o", "out"]
    assert main(words) == 0
    assert "skin" in capsys.readouterr().out
    Path("out/mine.txt").write_text("kept")
    before = {path: path.read_bytes() for path in Path("out").glob("*.*")}
    assert main(words) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*words, "--overwrite", "--set", "time.end=3 m"]) == 2
    assert before == {path: path.read_bytes() for path in Path("out").glob("*.*")}
    assert main([*words, "--overwrite", "--set", "time.end=5 s"]) == 0
    assert read_summary("out")["times"] == [4]
    assert Path("out/mine.txt").read_text() == "kept"


def test_stored_case_runs_again_without_its_inputs():
    table = Path("plate.csv")
    table.write_text("time [s],temperature [degC]\n0,37\n5,50\n")
    case = write_case(TIMED | {"boundary.0.temperature": {"csv": table.name}})
    assert main(["run", "--no-report", str(case), "-o", "first", "--set", "tissue.body.perfusion=0.01 1/s"]) == 0
    table.unlink()
    Path("first").rename("moved")
    assert main(["run", "--no-report", "moved/case.toml", "-o", "second"]) == 0
    assert read_summary("second")["energy"]["perfusion"] < 0
    assert_same_results(read_summary("moved"), read_summary("second"), 1e-9)


def test_probes_csv_has_every_step():
    summary = fem.run(fem.load(write_case(TIMED)), "out", report=False).summary
    assert read_summary("out") == summary
    header, *rows = csv.reader(Path("out/probes.csv").read_text().splitlines())
    history = dict(np.array(rows, dtype=float))
    assert header == ["time [s]", "skin [degC]"]
    assert len(history) == summary["solver"]["steps"] + 1
    assert [history[4], history[8]] == pytest.approx(summary["probes"]["skin"]["temperature"])


def block(coordinates, order=2):
    width = {} if coordinates == "1d" else {"geometry.width": "10 mm"}
    return HELD | width | {"geometry.coordinates": coordinates, "mesh": {"order": order, "refine": -2}}


def total_size(points, cells, dim):
    """With signs, as ParaView adds them."""
    edges = points[cells[:, 1 : dim + 1], :dim] - points[cells[:, :1], :dim]
    return np.linalg.det(edges).sum() / [1, 2, 6][dim - 1]


def assert_vtk_order(points, cells, dim, sag=1e-12):
    for node, pair in enumerate([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)][: cells.shape[1] - dim - 1], dim + 1):
        np.testing.assert_allclose(points[cells[:, node]], points[cells[:, pair]].mean(axis=1), atol=sag)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("coordinates", "dim"), [("1d", 1), ("planar", 2), ("3d", 3)])
def test_fields_read_back(coordinates, dim, order):
    timed = {"initial.temperature": "steady", "time.end": "2 s", "output.every": "1 s"}
    fem.run(fem.load(write_case(block(coordinates, order) | timed)), "out", report=False)
    with meshio.xdmf.TimeSeriesReader("out/fields.xdmf") as reader:
        points, (cells,) = reader.read_points_cells()
        steps = [reader.read_data(step) for step in range(reader.num_steps)]
    assert total_size(points, cells.data, dim) == pytest.approx(0.01**dim)
    assert_vtk_order(points, cells.data, dim)
    assert [time for time, _, _ in steps] == [1, 2]
    for _, nodal, cellwise in steps:
        np.testing.assert_allclose(nodal["temperature"], 47 - 1000 * points[:, dim - 1], atol=1e-3)
        assert set(cellwise["region"][0]) == {1}


@pytest.mark.parametrize("suffix", [".msh", ".xdmf", ".vtu"])
def test_curved_mesh_reads_back(suffix):
    case = write_case({"geometry.kind": "sphere", "geometry.coordinates": "3d", "boundary": HELD["boundary"][:1]})
    assert main(["mesh", str(case), "-o", f"mesh{suffix}"]) == 0
    mesh = meshio.read(f"mesh{suffix}")
    cells = mesh.cells_dict["tetra10"]
    surface = meshio.read("mesh-boundaries.xdmf") if suffix == ".xdmf" else mesh
    assert np.linalg.norm(surface.points[surface.cells_dict["triangle6"]], axis=-1) == pytest.approx(0.01)
    assert total_size(mesh.points, cells, 3) == pytest.approx(4 / 3 * np.pi * 1e-6, rel=0.1)
    assert_vtk_order(mesh.points, cells, 3, sag=5e-4)


@pytest.mark.parametrize("suffix", [".msh", ".xdmf", ".vtu"])
@pytest.mark.parametrize(("coordinates", "dim"), [("1d", 1), ("planar", 2), ("3d", 3)])
def test_mesh_reads_back(coordinates, dim, suffix):
    layers = [{"name": "body", "thickness": "4 mm"}, {"name": "fat", "thickness": "6 mm"}]
    words = ["mesh", str(write_case(block(coordinates) | {"geometry.layers": layers})), "-o", f"mesh{suffix}"]
    assert main(words) == 0
    mesh = meshio.read(words[-1])
    tags = mesh.cell_data["gmsh:physical" if suffix == ".msh" else "region"]
    for tag, share in ((1, 0.4), (2, 0.6)):
        blocks = [block.data[mine == tag] for block, mine in zip(mesh.cells, tags, strict=True) if block.dim == dim]
        assert total_size(mesh.points, np.concatenate(blocks), dim) == pytest.approx(share * 0.01**dim)
    if suffix == ".msh":
        assert {"body", "fat", "surface", "core"} <= set(mesh.field_data)
    assert main(words) == 2


def test_check_prints_si_and_writes_nothing(capsys):
    assert main(["check", str(write_case(HELD | {"tissue.body.conductivity": "1e-3 cal/(s cm K)"}))]) == 0
    assert "0.4184 W/m/K" in capsys.readouterr().out
    assert [path.name for path in Path().iterdir()] == ["case.toml"]


@pytest.mark.parametrize("demo", DEMOS, ids=lambda path: path.stem)
def test_new_copies_a_valid_demo(demo, capsys):
    assert main(["new"]) == 0
    assert tomllib.loads(demo.read_text(encoding="utf-8"))["title"] in capsys.readouterr().out
    assert main(["new", demo.stem]) == 0
    assert main(["check", demo.name]) == 0
    Path(demo.name).write_text("edited")
    assert main(["new", demo.stem]) == 2
    assert Path(demo.name).read_text() == "edited"


@pytest.mark.demo("skin-tumor")
def test_skin_tumor_demo():
    bioheat("run", ROOT / "demos/skin-tumor.toml")
    assert read_summary("skin-tumor-results")["probes"]["tumor_top"]["temperature"] == pytest.approx([45.37], abs=0.01)


def test_tissues_shows_sources(capsys):
    assert main(["tissues", "dermis"]) == 0
    assert "Gowrishankar" in next(line for line in capsys.readouterr().out.splitlines() if "0.45 W/m/K" in line)
    assert main(["tissues", "dermiss"]) == 2
    assert '"dermis"' in capsys.readouterr().err
    for entry in library.entries().values():
        assert all(item["source"].startswith(tuple(library.references())) for item in library.items(entry).values())


def test_region_without_a_table_takes_the_library_and_says_so(capsys):
    assert (
        main(
            [
                "run",
                "--no-report",
                str(write_case(HELD | {"geometry.layers.0.name": "bone", "tissue": None})),
                "-o",
                "out",
            ]
        )
        == 0
    )
    assert "library" in capsys.readouterr().out
    assert read_summary("out")["boundaries"]["surface"]["heat_flow"] == pytest.approx([310])


def test_without_dolfinx_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(
        backend, "find_spec", lambda name: None if name == "dolfinx" else importlib.util.find_spec(name)
    )
    with pytest.raises(ImportError, match=r"DOLFINx is not installed.*wheels.*conda"):
        backend.start()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("import dolfinx; dolfinx.__version__ = '0.9.0'", "DOLFINx 0.9.0 is installed, but bioheat-fem needs 0.11"),
        ("from petsc4py import PETSc; PETSc.ScalarType = numpy.complex128", "PETSc was built for complex128"),
        ("from petsc4py import PETSc; PETSc.ScalarType = numpy.float32", "PETSc was built for float32"),
        ("sys.modules['dolfinx.cpp'] = None", "DOLFINx does not load"),
    ],
)
def test_an_unfit_backend_is_named_and_check_does_without_it(change, message):
    start = f"import sys, numpy, mpi4py.MPI; {change}; from fem.cli import main; sys.exit(main())"
    done = python("-c", start, "run", write_case(HELD))
    assert done.returncode == 1
    assert done.stderr.startswith(f"error: {message}") and "Traceback" not in done.stderr
    assert python("-c", start, "check", "case.toml").returncode == 0


@pytest.mark.parametrize("words", [["check"], ["run", "--no-report", "-o", "out"]])
def test_a_plain_case_waits_for_no_part_of_scipy(words):
    """Each takes longer to import than such a case to solve."""
    done = python("-X", "importtime", "-m", "fem", words[0], write_case(HELD), *words[1:])
    assert done.returncode == 0
    assert not [
        part for part in ("sparse", "linalg", "ndimage", "spatial", "special") if f"scipy.{part}" in done.stderr
    ]
