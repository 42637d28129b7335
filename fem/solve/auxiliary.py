"""A second, linear field on the same mesh, such as a potential or diffuse light."""

from fem.errors import SolverError
from fem.solve.domain import Domain, Form
from fem.solve.linear import LinearSolver, NoSolution
from fem.solve.pattern import SparseBlock, pattern_of
from meshes.arrays import Floats, Mask


class AuxiliaryField:
    def __init__(self, domain: Domain, name: str, bilinear: Form, dirichlet: Mask) -> None:
        self.domain, self.dirichlet, self.function = domain, dirichlet, domain.function(name)
        self._pattern, self._form = pattern_of(domain), domain.compiled(bilinear)
        self._solver = LinearSolver(domain, symmetric=True)

    def assemble(self) -> None:
        self._matrix = SparseBlock(self._pattern, self._pattern.assemble(self._form))
        self._solver.fill([(self._matrix, 1.0)], self.dirichlet)

    def solve(self, values: Floats, load: Floats | float = 0.0, reduction: float = 1e-8) -> Floats:
        """Solve with `values` at the Dirichlet nodes, and return the reaction at each owned node."""
        domain, field = self.domain, self.function.x.array
        field[self.dirichlet] = values[self.dirichlet]
        residual = domain.summed(self._matrix @ field - load)
        residual[self.dirichlet[: domain.owned]] = 0
        try:
            field -= domain.with_ghosts(self._solver.solve(residual, reduction))
        except NoSolution as failure:
            raise SolverError(f"the {self.function.name} could not be solved: {failure}") from None
        return domain.summed(self._matrix @ field - load)
