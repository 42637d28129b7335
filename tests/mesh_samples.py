"""Small meshes as other programs write them, and a case on them whose answer is known."""

from itertools import product
from pathlib import Path

import meshio
import numpy as np
import pytest
from support import make_case, metres, solve

from fem.case.geometry.mesh_file import MeshFile
from fem.errors import CaseError
from meshes.cells.curved import cell_volumes
from meshes.meshing.engine import gmsh_model

BAR = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 4, 5, 5}; Box(2) = {4, 0, 0, 6, 5, 5};
BooleanFragments{ Volume{1, 2}; Delete; }{}
Physical Volume("soft tissue", 1) = {1}; Physical Volume(7) = {2};
Physical Surface("hot end", 11) = Surface In BoundingBox{-1, -1, -1, 0.1, 6, 6};
Physical Surface(12) = Surface In BoundingBox{9.9, -1, -1, 11, 6, 6};
Mesh.MeshSizeMin = 4; Mesh.MeshSizeMax = 4;
"""
DISC = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 10}; Mesh.MeshSizeMax = 4;\n'
ENDS = [{"name": "left", "where": "x < 1e-9"}, {"name": "right", "where": "x > 0.01 - 1e-9"}]


def from_gmsh(script, path, order=1, **options):
    Path("sample.geo").write_text(script + "\n")
    with gmsh_model("make a sample") as gmsh:
        gmsh.merge("sample.geo")
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(path)
    return path


def lattice(*counts):
    """Points and quadrilaterals or hexahedra that fill 10 × 5 (× 5), with a face at x = 4 if `counts[0]` is 5."""
    axes = [np.linspace(0, length, count + 1) for length, count in zip((10, 5, 5), counts, strict=False)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(counts))
    numbers = np.arange(len(points)).reshape([count + 1 for count in counts])
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    steps = square if len(counts) == 2 else [(*step, k) for k in (0, 1) for step in square]
    starts = np.array(list(product(*map(range, counts))))
    return points, np.column_stack([numbers[tuple((starts + step).T)] for step in steps])


def saved(points, blocks, path="mesh.vtu", **arrays):
    points = np.pad(np.array(points, dtype=float), ((0, 0), (0, 3 - np.shape(points)[1])))
    meshio.Mesh(points, blocks, cell_data=arrays).write(path)
    return path


def file_case(path, regions=("body",), **geometry):
    """Perfused, so that it is valid as it stands."""
    tissue = {name: {"conductivity": "0.5 W/m/K", "perfusion": "1e-3 1/s"} for name in regions}
    return {"geometry": {"kind": "file", "path": str(path), "unit": "mm", **geometry}, "tissue": tissue}


def assert_conducts(path, regions=("body",), ends=None, dim=3, changes=None, **geometry):
    """Heat flows along the bar, through 4 mm of its first region and 6 mm of its last. Any crack would hinder it."""
    case = file_case(path, regions, **geometry, **({} if ends else {"boundary": ENDS}))
    first, last = (0.2, 0.6) if len(regions) > 1 else (0.5, 0.5)
    case["tissue"] = {name: {"conductivity": f"{k} W/m/K"} for name, k in zip(regions, (first, last), strict=False)}
    hot, cold = ends or ("left", "right")
    case["boundary"] = [{"on": hot, "temperature": "50 degC"}, {"on": cold, "temperature": "20 degC"}]
    case["probes"] = {"joint": metres(0.004, 0.001, 0.002)[:dim]}
    summary, flux = solve(changes, case), 30 / (0.004 / first + 0.006 / last)
    assert summary["probes"]["joint"]["temperature"][0] == pytest.approx(50 - flux * 0.004 / first, abs=1e-5)
    assert summary["boundaries"][hot]["heat_flow"][0] == pytest.approx(flux * 0.005 ** (dim - 1), rel=1e-6)
    assert sum(region["volume"] for region in summary["regions"].values()) == pytest.approx(0.01 * 0.005 ** (dim - 1))
    return summary


def body_of(path, refine=0, size=None, **geometry):
    return MeshFile.model_validate(file_case(path)["geometry"] | geometry).body(refine, size, 1e7)


def volumes_of(body):
    """Of each region, in mm³ or mm²."""
    volumes = np.bincount(body.mesh.tags, cell_volumes(body.mesh.points, body.mesh.cells)) * 1000**body.dim
    return dict(zip(body.regions, volumes.tolist(), strict=True))


def refused(message, path, changes=None, **geometry):
    with pytest.raises(CaseError, match=message):
        make_case(changes, file_case(path, **geometry))


def written(path, *lines):
    Path(path).write_text("\n".join([*lines, ""]), encoding="utf-8")
    return path
