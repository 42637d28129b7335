"""Multigrid for quadratic elements: smooth on them, and solve for the linear part by algebraic multigrid."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from fem.solve.domain import Domain
from meshes.cells.tagged import EDGES

OPTIONS = {
    "pc_type": "mg",
    "pc_mg_galerkin": "pmat",
    "pc_use_amat": False,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
}


def _prolongation(domain: Domain) -> Any:
    """Return the matrix from values at the vertices to all nodes: an edge's node takes the mean of its ends."""
    corners, owned = domain.dim + 1, domain.owned
    ends = np.repeat(np.arange(domain.size), 2).reshape(-1, 2)
    for number, edge in enumerate(EDGES[domain.dim]):
        ends[domain.cell_nodes[:, corners + number]] = domain.cell_nodes[:, list(edge)]
    is_vertex = ends[:owned, 0] == ends[:owned, 1]
    count = int(is_vertex.sum())
    numbers = domain.with_ghosts(np.cumsum(is_vertex) - 1.0 + (domain.comm.exscan(count) or 0))
    rows = np.repeat(np.arange(*domain.index_map.local_range), 2)
    matrix = PETSc.Mat().createAIJ([(owned, None), (count, None)], comm=domain.comm)
    matrix.setPreallocationCOO(rows.astype(PETSc.IntType), numbers[ends[:owned]].ravel().astype(PETSc.IntType))
    matrix.setValuesCOO(np.full(2 * owned, 0.5))
    return matrix


def set_levels(preconditioner: Any, domain: Domain) -> None:
    prolongation = _prolongation(domain)
    preconditioner.setType("mg")
    preconditioner.setMGLevels(2)
    preconditioner.setMGInterpolation(1, prolongation)
    prolongation.destroy()
