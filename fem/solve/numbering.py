"""Number a large mesh's nodes so that neighbours lie close together in memory.

DOLFINx numbers them front by front, and once a front outgrows the cache, products with the matrix slow by a third.
Its Python interface takes no numbering of ours, hence `dolfinx.cpp`.
"""

from typing import Any

import dolfinx
import numpy as np

from meshes.arrays import Floats, Ints

BITS = 16  # for each coordinate


def _along_a_z_curve(points: Floats) -> Ints:
    """Return the order of points along Morton's curve."""
    if not len(points):
        return np.zeros(0, dtype=int)
    boxes = ((points - points.min(axis=0)) / np.ptp(points) * (2**BITS - 1)).astype(np.int64)
    keys = np.zeros(len(points), dtype=np.int64)
    for bit in reversed(range(BITS)):
        for column in boxes.T:
            keys = keys << 1 | column >> bit & 1
    return np.argsort(keys)


def with_nodes_of(nodes: Any, mesh: Any, element: Any) -> Any:
    """Return the function space of an element, on the nodes of a C++ dofmap."""
    built = dolfinx.fem.finiteelement(mesh.topology.cell_type, element, np.float64)
    space = dolfinx.cpp.fem.FunctionSpace_float64(mesh._cpp_object, built._cpp_object, nodes)
    return dolfinx.fem.FunctionSpace(mesh, element, space)


def renumbered(space: Any) -> Any:
    old = space.dofmap.index_map
    owned, numbers = old.size_local, np.arange(old.size_local + old.num_ghosts, dtype=np.int32)
    numbers[_along_a_z_curve(space.tabulate_dof_coordinates()[:owned])] = np.arange(owned)
    everywhere = dolfinx.la.vector(old, dtype=np.int64)
    everywhere.array[:owned] = old.local_range[0] + numbers[:owned].astype(np.int64)
    everywhere.scatter_forward()
    new = dolfinx.common.IndexMap(space.mesh.comm, owned, everywhere.array[owned:], old.owners, 1)
    cells = dolfinx.graph.adjacencylist(numbers[space.dofmap.list])._cpp_object
    return with_nodes_of(
        dolfinx.cpp.fem.DofMap(space.dofmap.dof_layout, new, 1, cells, 1), space.mesh, space.ufl_element()
    )
