"""One and two ranks give the same results."""

import meshio
import numpy as np
import pytest
from support import assert_same_results, read_summary, write_case
from two_ranks import on_two_ranks, run_on

TISSUE = {"conductivity": "0.3 W/m/K", "heat_capacity": "3 MJ/m^3/K", "perfusion": "1e-3 1/s"}
AIR = {"on": "surface", "radiation": {"emissivity": 0.9, "ambient": "100 degC"}}
LOADS = {"tissue.speck": TISSUE, "source": [{"kind": "volume", "in": "speck", "power_density": "1 MW/m^3"}]}
CASES = {
    # The speck is small and lies at one end, so one rank holds none of it.
    "1d": {
        "geometry.layers": [{"name": "body", "thickness": "10 mm"}, {"name": "speck", "thickness": "1 um"}],
        "boundary": [AIR, {"on": "core", "temperature": "40 degC", "during": ["1 s", "3 s"]}],
        "time.end": "5 s",
        "output.every": "2.5 s",
        "probes": {"top": ["0 mm"], "bottom": ["10 mm"]},
    },
    "planar": {
        "geometry.coordinates": "planar",
        "geometry.width": "60 mm",
        "geometry.tumor": [{"name": "speck", "shape": "sphere", "center": ["25 mm", "5 mm"], "diameter": "2 mm"}],
        "boundary": [AIR, {"on": "core", "temperature": "37 degC"}],
        "time.end": "60 s",
        "output.every": "30 s",
        "probes.centre": ["25 mm", "5 mm"],
    },
    "3d": {
        "geometry.kind": "sphere",
        "geometry.coordinates": "3d",
        "geometry.tumor": [{"name": "speck", "shape": "sphere", "center": ["6 mm", "0 m", "0 m"], "diameter": "3 mm"}],
        "boundary": [{"on": "surface", "temperature": "30 degC"}],
        "mesh.refine": -0.5,
        "probes.centre": ["6 mm", "0 mm", "0 mm"],
    },
}


def last_field(folder):
    with meshio.xdmf.TimeSeriesReader(f"{folder}/fields.xdmf") as reader:
        points, (cells,) = reader.read_points_cells()
        _, nodal, cellwise = reader.read_data(reader.num_steps - 1)
    order = np.lexsort(points[cells.data].mean(axis=1).round(10).T)
    return np.column_stack([nodal["temperature"][cells.data].mean(axis=1), cellwise["region"][0]])[order]


@pytest.mark.parametrize("name", ["1d", pytest.param("planar", marks=pytest.mark.long), "3d"])
def test_two_ranks_agree_with_one(name):
    case = write_case(LOADS | CASES[name])
    run_on(1, case, "one")
    assert on_two_ranks("run", case, "-o", "two").count("Results are in") == 1
    assert read_summary("two")["solver"]["ranks"] == 2
    assert_same_results(read_summary("one"), read_summary("two"), 1e-5)
    np.testing.assert_allclose(last_field("one"), last_field("two"), atol=1e-4)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_large_mesh_is_numbered_anew_and_solved_by_multigrid(ranks):
    """A uniform source between two held faces gives a parabola, which quadratics hold exactly."""
    cube = {"geometry.coordinates": "3d", "geometry.width": "10 mm", "mesh.size": "0.48 mm"}
    loads = {
        "boundary": [{"on": ["surface", "core"], "temperature": "37 degC"}],
        "source": [{"kind": "volume", "power_density": "1e5 W/m^3"}],
    }
    run_on(ranks, write_case(cube | loads), "out")
    assert read_summary("out")["solver"]["dofs"] > 50_000
    with meshio.xdmf.TimeSeriesReader("out/fields.xdmf") as reader:
        depths = reader.read_points_cells()[0][:, 2]
        np.testing.assert_allclose(
            reader.read_data(0)[1]["temperature"], 37 + 1e5 * depths * (0.01 - depths), atol=1e-5
        )
