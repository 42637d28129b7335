"""Points within the reference cell, and where they lie in the mesh."""

from functools import cache
from itertools import permutations, product

import basix
import numpy as np

from fem.solve.domain import Domain
from meshes.arrays import Floats, Ints

CELLS = (None, basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron)


@cache
def lattice(dim: int, divisions: int) -> Floats:
    """Return evenly spaced points of the reference cell."""
    return np.array([at for at in product(range(divisions + 1), repeat=dim) if sum(at) <= divisions]) / divisions


def basis(dim: int, degree: int, points: Floats) -> Floats:
    """Tabulate the Lagrange basis and its derivatives, indexed by derivative, point and node."""
    element = basix.create_element(basix.ElementFamily.P, CELLS[dim], degree, basix.LagrangeVariant.equispaced)
    return element.tabulate(1, np.ascontiguousarray(points))[..., 0]


def cell_points(domain: Domain, cells: Ints | slice = slice(None)) -> tuple[Floats, int]:
    """Return the geometry nodes of each cell, and the geometry's degree."""
    geometry = domain.mesh.geometry
    nodes = domain.owned_cells(geometry.dofmaps[0])[cells]
    return geometry.x[nodes, : domain.dim], 1 if nodes.shape[1] == domain.dim + 1 else 2


@cache
def pieces(dim: int, divisions: int) -> Ints:
    """Return the simplices that fill the reference cell's lattice, by Freudenthal's subdivision."""
    points = np.rint(lattice(dim, divisions) * divisions).astype(int)
    number = {tuple(np.cumsum(point)): index for index, point in enumerate(points)}
    paths = [
        np.cumsum([0 * points[0], *np.eye(dim, dtype=int)[list(order)]], axis=0) for order in permutations(range(dim))
    ]
    found = [[number.get(tuple(corner), -1) for corner in start + path] for start in number for path in paths]
    return np.array([piece for piece in found if min(piece) >= 0])


def even_points(domain: Domain, cells: Ints, divisions: int) -> tuple[Floats, Floats]:
    """Return the centroids of the reference cell's pieces, and the share of each cell's volume that each stands for."""
    points = lattice(domain.dim, divisions)[pieces(domain.dim, divisions)].mean(axis=1)
    corners, degree = cell_points(domain, cells)
    weights = (corners[..., 0] @ basis(domain.dim, degree, points)[0].T) ** domain.power
    return points, weights / weights.sum(axis=1, keepdims=True)


def facet_quadrature(domain: Domain, facets: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the points and weights of `domain.ds` on some facets, and the cell's basis functions at those points."""
    dim = domain.dim
    on_facet, weights = basix.make_quadrature(CELLS[dim - 1], domain.degree)
    vertices = np.vstack([np.zeros(dim), np.eye(dim)])
    reference_facets = np.array([np.delete(vertices, number, axis=0) for number in range(dim + 1)])
    edges = reference_facets[:, 1:] - reference_facets[:, :1]
    inside = reference_facets[:, :1] + on_facet @ edges
    corners, degree = cell_points(domain, facets[:, 0])
    mapped = np.array([basis(dim, degree, at) for at in inside])[facets[:, 1]] @ corners[:, None]
    tangents = np.einsum("sed,sdqx->sqex", edges[facets[:, 1]], mapped[:, 1:])
    points, areas = mapped[:, 0], np.sqrt(np.linalg.det(tangents @ tangents.swapaxes(-1, -2)))
    around = 2 * np.pi * points[..., 0] if domain.power else 1
    return points, weights * areas * around, np.array([basis(dim, domain.order, at)[0] for at in inside])[facets[:, 1]]
