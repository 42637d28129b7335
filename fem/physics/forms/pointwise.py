"""Heating that is computed in NumPy at the quadrature points, and scaled to a known total."""

import basix
import basix.ufl
import dolfinx

from fem.solve.cells import CELLS, basis, cell_points
from fem.solve.domain import Domain, Expression, WeightedMeasure
from meshes.arrays import Floats, Ints

DEGREES = {1: 15, 2: 8, 3: 5}  # of the quadrature, by dimension: high for steep fields, lower where points multiply


class Pointwise:
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._degree = DEGREES[domain.dim]
        element = basix.ufl.quadrature_element(CELLS[domain.dim], degree=self._degree)
        self._space = dolfinx.fem.functionspace(domain.mesh, element)
        self.rule = basix.make_quadrature(CELLS[domain.dim], self._degree)  # the points and their weights
        self._reference = self.rule[0]

    def dx(self, region: str) -> WeightedMeasure:
        return self.domain.dx([region], self._degree)

    def function(self) -> Expression:
        return dolfinx.fem.Function(self._space)

    def correction(self, density: Expression, region: str, known: float) -> float:
        """Return the factor that makes a region's quadrature give a known total, however coarse its cells."""
        found = self.domain.integral(density, self.dx(region))
        return known / found if found > 1e-200 else 1.0  # no factor mends a total of 0

    def values(self, nodal: Floats) -> Floats:
        """Return a nodal field at the quadrature points of all cells, in the order of `points`."""
        domain = self.domain
        return (nodal[domain.cell_nodes] @ basis(domain.dim, domain.order, self._reference)[0].T).ravel()

    def points(self, cells: Ints) -> tuple[Floats, Ints]:
        """Return the quadrature points of some cells, and where a function keeps its values at them."""
        corners, degree = cell_points(self.domain, cells)
        points = basis(self.domain.dim, degree, self._reference)[0] @ corners
        return points.reshape(-1, self.domain.dim), self._space.dofmap.list[cells].ravel()
