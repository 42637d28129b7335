"""The mesh format that every rank reads its own part of."""

from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from support import assert_same_results, bioheat, make_case, metres, read_summary, write_case
from two_ranks import on_two_ranks

import fem
from fem import adapt
from fem.running import Pass
from fem.simulation import Simulation
from meshes.files import storage

BALL = {
    "geometry": {
        "kind": "sphere",
        "coordinates": "3d",
        "layers": [{"name": "body", "thickness": "6 mm"}, {"name": "fat", "thickness": "4 mm"}],
    },
    "mesh.refine": -1,
    "boundary": [{"on": "surface", "convection": {"h": "50 W/m^2/K", "ambient": "20 degC"}}],
    "source": [{"kind": "volume", "in": "body", "power": "0.5 W"}],
    "probes": {"centre": metres(0, 0, 0)},
}
STORED = BALL | {"geometry": {"kind": "file", "path": "ball.h5", "unit": "m"}, "mesh.refine": 0}


@pytest.fixture
def ball():
    mesh = adapt.mesh(make_case(BALL)._model)
    storage.store(Path("ball.h5"), mesh)
    return mesh


def test_two_ranks_solve_a_written_mesh_as_one_solves_the_original():
    bioheat("mesh", write_case(BALL), "-o", "ball.h5")
    on_two_ranks("run", write_case(STORED), "-o", "out")
    model = make_case(BALL)._model
    original = Pass(Simulation(model, adapt.mesh(model), MPI.COMM_SELF)).finish()
    assert_same_results(read_summary("out"), original.summary | {"error": {}})


def test_parts_and_chunks_add_up_to_the_mesh(ball, monkeypatch):
    monkeypatch.setattr(storage, "CHUNK", 37)
    stored = storage.StoredMesh(Path("ball.h5"))
    points, cells = map(np.concatenate, zip(*(stored.part(rank, 3) for rank in range(3)), strict=True))
    np.testing.assert_array_equal(points[cells], ball.points[ball.cells])
    some = np.random.default_rng(0).permutation(len(cells))[:200]
    tags, sides = stored.tags(some)
    np.testing.assert_array_equal(tags, ball.cell_tags[some])
    np.testing.assert_array_equal(sides, ball.local_facets()[np.isin(ball.local_facets()[:, 0], some)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"geometry.unit": "mm"}, 'unit = "m"'),
        ({"mesh.refine": 1}, "as it is"),
        ({"geometry.path": "no.h5"}, "missing"),
    ],
)
def test_what_cannot_be_done_to_a_stored_mesh_is_refused(ball, change, message):
    with pytest.raises(fem.CaseError, match=message):
        make_case(STORED | change)
