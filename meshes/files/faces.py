"""The faces of a file's mesh that can be boundaries, and the faults that show in how its cells meet."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from meshes.arrays import Floats, Ints, Mask
from meshes.cells.tagged import cell_facets, centres, row_labels
from meshes.errors import GeometryError
from meshes.files.cells import OVERLAP_REMEDY, Cells, case_name, place
from meshes.files.elements import Elements
from meshes.files.overlaps import Surface, barycentric


@dataclass
class Faces:
    """The facets on a mesh's surface, and those inside it that a group names."""

    nodes: Ints
    cell: Ints  # one that each belongs to
    outer: Mask
    groups: dict[str, Ints]


def faces(mesh: Cells, elements: Elements) -> Faces:
    dim = mesh.points.shape[1]
    names, listed = _listed(mesh, elements)
    all_facets = cell_facets(mesh.cells[:, : dim + 1], dim)
    labels = row_labels(np.concatenate([all_facets, *listed]))
    labels, wanted = labels[: len(all_facets)], labels[len(all_facets) :]
    counts = np.bincount(labels, minlength=wanted.max(initial=0) + 1)
    _refuse_folds(mesh, all_facets, labels, counts)
    row = np.zeros(len(counts), dtype=np.int64)
    row[labels] = np.arange(len(all_facets))
    kept = np.union1d(np.flatnonzero(counts == 1), wanted[counts[wanted] > 0])
    cell, local_facet = np.divmod(row[kept], dim + 1)
    nodes = cell_facets(mesh.cells[cell], dim).reshape(len(cell), dim + 1, -1)[np.arange(len(cell)), local_facet]
    found = Faces(nodes, cell, counts[kept] == 1, {})
    for name, facets in zip(names, listed, strict=True):
        members, wanted = wanted[: len(facets)], wanted[len(facets) :]
        if (counts[members] > 0).any():
            found.groups[name] = np.searchsorted(kept, np.unique(members[counts[members] > 0]))
        strays = np.setdiff1d(facets, nodes[found.groups.get(name, [])])
        if len(strays) or name not in found.groups:
            how_many = "some" if name in found.groups else "all"
            mesh.warnings.append(f'{how_many} elements of "{name}" are no faces of its cells, and are left out')
    for name, members in elements.node_sets.items():
        on = np.flatnonzero(found.outer & np.isin(nodes[:, :dim], mesh.number[members]).all(axis=1))
        # A region's set lists its nodes too, and is no boundary.
        if len(on) and case_name(name) not in mesh.regions:
            found.groups.setdefault(case_name(name), on)
    _warn_of_contact(mesh, found, *Surface(mesh, nodes[found.outer], cell[found.outer], labels).contacts())
    return found


def _listed(mesh: Cells, elements: Elements) -> tuple[list[str], list[Ints]]:
    """Return each group's facets. A quadrilateral gives all four triangles, of which two are faces of split cells."""
    dim, groups = mesh.points.shape[1], defaultdict(list)
    number = np.where(mesh.number < 0, len(mesh.points), mesh.number)
    for block in (block for block in elements.blocks if block.dim == dim - 1):
        for name, rows in ((name, rows) for name, rows in block.groups.items() if len(rows)):
            corners = number[block.corners[rows]]
            groups[case_name(name)].append(
                corners[:, list(combinations(range(corners.shape[1]), dim))].reshape(-1, dim)
            )
    return list(groups), [np.concatenate(parts) for parts in groups.values()]


def _refuse_folds(mesh: Cells, facets: Ints, labels: Ints, counts: Ints) -> None:
    """Refuse the mesh unless every cell has a volume, and the two cells at a facet lie on either side of it."""
    points, dim = mesh.points, mesh.points.shape[1]
    corners = mesh.cells[:, : dim + 1]
    edges = points[corners[:, 1:]] - points[corners[:, :1]]
    volumes = np.linalg.det(edges)
    flat = np.abs(volumes) <= 1e-14 * np.linalg.norm(edges, axis=2).prod(axis=1)  # but for rounding
    if flat.any():
        where = place(points[corners[flat.argmax()]].mean(axis=0))
        raise GeometryError(f"{flat.sum()} cells have no volume, the first at {where}; mesh it again")
    orientations = (np.sign(volumes)[:, None] * (-1) ** np.arange(dim + 1)).ravel()
    for a, b in combinations(range(dim), 2):
        orientations[facets[:, a] > facets[:, b]] *= -1
    folded = (counts[labels] > 2) | (np.abs(np.bincount(labels, orientations))[labels] > 1)
    if mesh.cells.shape[1] > dim + 1:
        folded = counts[labels] > 2  # a sound curved cell's corners may be inside out
    if folded.any():
        where = place(points[facets[folded.argmax()]].mean(axis=0))
        raise GeometryError(
            f"its cells overlap, first at {where}; mesh it again with less distorted cells or, if its volumes lie in "
            f"each other, {OVERLAP_REMEDY}"
        )


def _warn_of_contact(mesh: Cells, found: Faces, sunk: Ints, places: Floats) -> None:
    """Look for tissue just beyond the outer faces. The `sunk` ones are known to reach into it, at `places`."""
    from scipy.spatial import KDTree

    dim, cell = mesh.points.shape[1], found.cell[found.outer]
    if len(cell) < 2:
        return
    middles = centres(mesh.points, found.nodes[found.outer, :dim], dim - 1)
    corners = mesh.points[mesh.cells[cell, : dim + 1]]
    beyond = middles + 1e-4 * (middles - corners.mean(axis=1))  # just outside each face
    touching = np.zeros(len(cell), dtype=bool)
    # A cell that touches has one of the nearest faces.
    for near in KDTree(middles).query(middles, min(6, len(cell)))[1].T:
        touching |= barycentric(corners[near], beyond[:, None]).min(axis=(1, 2)) > -1e-9
    touching[sunk], middles[sunk] = True, places
    if touching.any():
        mesh.warnings.append(
            f"at least {touching.sum()} faces touch other cells without sharing their nodes, the first at "
            f"{place(middles[touching.argmax()])}. No heat crosses them; join the parts before meshing "
            "(BooleanFragments in Gmsh)"
        )
