"""A user's own DOLFINx meshes, and cases on them."""

import numpy as np

from fem import backend

backend.start()

import dolfinx  # noqa: E402
from mpi4py import MPI  # noqa: E402

import bioheat  # noqa: E402

SIDE, K, CAPACITY, BLOOD = 0.01, 0.5, 4e6, 1060 * 3770
TISSUE = {"conductivity": f"{K} W/m/K", "heat_capacity": f"{CAPACITY} J/m^3/K"}


def block(dim=2, cells=4, **options):
    """A square or a cube from 0 to SIDE."""
    if dim == 1:
        return dolfinx.mesh.create_interval(MPI.COMM_WORLD, cells, [0, SIDE], **options)
    create = dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box
    return create(MPI.COMM_WORLD, [[0.0] * dim, [SIDE] * dim], [cells] * dim, **options)


def tags(mesh, dim, markers):
    """From a condition of x for each tag."""
    mesh.topology.create_connectivity(dim, mesh.topology.dim)
    found = {tag: dolfinx.mesh.locate_entities(mesh, dim, marker) for tag, marker in markers.items()}
    entities = np.concatenate(list(found.values()))
    values = np.concatenate([np.full(len(members), tag, dtype=np.int32) for tag, members in found.items()])
    order = np.argsort(entities)
    return dolfinx.mesh.meshtags(mesh, dim, entities[order], values[order])


def geometry(mesh):
    """Two halves along x, and the two faces across it."""
    dim = mesh.topology.dim
    halves = {3: lambda x: x[0] < SIDE / 2 + 1e-9, 5: lambda x: x[0] > SIDE / 2 - 1e-9}
    faces = {7: lambda x: np.isclose(x[0], 0), 8: lambda x: np.isclose(x[0], SIDE)}
    return {
        "kind": "dolfinx",
        "mesh": mesh,
        "cell_tags": tags(mesh, dim, halves),
        "regions": {"near": 3, "far": 5},
        "facet_tags": tags(mesh, dim - 1, faces),
        "boundaries": {"left": 7, "right": 8},
    }


def case_on(mesh, tissue=None, **tables):
    """Both halves of one tissue, with these keys changed."""
    tissues = dict.fromkeys(("near", "far"), TISSUE | (tissue or {}))
    return bioheat.Case.from_dict({"geometry": geometry(mesh), "tissue": tissues} | tables)


def function(mesh, value, element=("Lagrange", 1)):
    made = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    if callable(value):
        made.interpolate(value)
    else:
        made.x.array[:] = value
    return made


def constant(mesh, value):
    return dolfinx.fem.Constant(mesh, np.array(value, dtype=float))


def along_x(temperature):
    """The x of each of a function's nodes."""
    return temperature.function_space.tabulate_dof_coordinates()[:, 0]
