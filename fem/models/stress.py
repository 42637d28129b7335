"""Thermal stress in the frozen or glassy part of a result: ∇·σ = 0, with σ = ℂ (ε − β T I) and no load on its faces."""

import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy.sparse import diags_array

from fem.errors import CaseError, SolverError
from fem.exact.cold import require_elastic
from fem.models.recorded import Recorded
from fem.solve.domain import Domain, Expression
from meshes.arrays import Floats, Ints, Mask

LIQUID = 1e-3  # the stiffness, against the solid's, of the liquid part of a cell that the front cuts
# Of the quadrature, whose points are all that place the front within a cell. These rules have no negative weight.
DEGREES = {1: 30, 2: 16, 3: 11}
NEAR_THE_PEAK = 0.75  # of the greatest tension: an unresolved time above this may hold the true peak
SHIFT = 1e-12  # of the diagonal, which keeps free pieces from drifting; refinement takes its effect out again


@dataclass(frozen=True)
class Stress:
    """The stress at each output time, in Pa, with tension positive, and 0 where there is no solid."""

    times: Floats
    points: Floats  # the nodes
    tensor: Floats  # by time and node, 3 × 3: the case's own axes, then the hoop direction or those left out
    resolved: Mask  # by time: whether the cells are small enough for the solid

    @property
    def tension(self) -> Floats:
        """The greatest principal stress, by time and node. It is what cracks ice and glass."""
        return np.linalg.eigvalsh(self.tensor)[..., -1]


def _strain(domain: Domain, u: Expression) -> Expression:
    planar, dim = ufl.sym(ufl.grad(u)), domain.dim
    rows = [[planar[i, j] if max(i, j) < dim else 0 for j in range(3)] for i in range(3)]
    for hoop in range(dim, dim + domain.power):
        rows[hoop][hoop] = ufl.conditional(domain.x[0] > 1e-12, u[0] / domain.x[0], planar[0, 0])
    return ufl.as_matrix(rows)


def _free_strains(domain: Domain) -> list[Expression]:
    """Return the strains by which a long bar or a wide plate stretches and bends in the directions left out."""
    if (first := domain.dim + domain.power) == 3:
        return []
    direction = ufl.as_matrix(np.diag(np.arange(3) >= first).astype(float).tolist())
    centre, size = domain.constant(domain.points.mean(axis=0)), domain.constant(np.ptp(domain.points, axis=0).max())
    bends = [] if domain.power else [(domain.x - centre)[axis] / size for axis in range(domain.dim)]
    return [shape * direction for shape in (domain.constant(1.0), *bends)]


def _solve(matrix: Any, loads: Floats) -> Floats:
    """Return the displacements under balanced loads, for a stiffness that rigid motions make singular."""
    shifted = (matrix + diags_array(SHIFT * matrix.diagonal())).tocsr()
    rows = [part.astype(PETSc.IntType) for part in (shifted.indptr, shifted.indices)]
    operator = PETSc.Mat().createAIJ(shifted.shape, csr=(*rows, shifted.data), comm=PETSc.COMM_SELF)
    solver, (change, right), found = PETSc.KSP().create(PETSc.COMM_SELF), operator.createVecs(), np.zeros_like(loads)
    try:
        solver.setOperators(operator)
        solver.setType("preonly")
        solver.getPC().setType("cholesky")
        solver.getPC().setFactorSolverType("mumps")
        for load, displacement in [*zip(loads, found, strict=True)] * 3:
            right.array[:] = load - matrix @ displacement
            solver.solve(right, change)
            if solver.getConvergedReason() < 0:
                raise SolverError("the elastic solve failed; if memory ran out, run the case with a lower mesh.refine")
            displacement += change.array_r
    finally:
        for petsc_object in (solver, operator, change, right):
            petsc_object.destroy()
    return found


class Elasticity:
    """The elastic problem with Young's modulus and the expansion both 1, so that stress is in kelvin."""

    def __init__(self, domain: Domain, regions: list[str], poissons_ratio: float) -> None:
        self.domain, self.cells = domain, domain.cells(regions)
        self.space = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 2, (domain.dim,)))
        self.T, self.u, self.used = domain.function(), dolfinx.fem.Function(self.space), domain.indicator(regions)
        solid = self.used * ufl.conditional(ufl.le(self.T, 0), 1.0, LIQUID)
        nu, dx = domain.constant(poissons_ratio), domain.dx(regions, DEGREES[domain.dim])
        free, thermal = _free_strains(domain), self.T * ufl.Identity(3)

        def stress(strain: Expression) -> Expression:
            return (strain + nu / (1 - 2 * nu) * ufl.tr(strain) * ufl.Identity(3)) / (1 + nu)

        def work(strain: Expression, virtual: Expression) -> Any:
            return domain.compiled(solid * ufl.inner(stress(strain), virtual) * dx)

        virtual = _strain(domain, ufl.TestFunction(self.space))
        self.stiffness = work(_strain(domain, ufl.TrialFunction(self.space)), virtual)
        self.solid_volume = domain.compiled(solid * domain.cell_test * dx)
        # One form serves the thermal strain and each free one, which these constants pick out or blend.
        self.blend, self.other = (domain.constant(np.zeros(len(free) + 1)) for _ in range(2))
        given, other = (
            sum(amounts[n] * strain for n, strain in enumerate([thermal, *free]))
            for amounts in (self.blend, self.other)
        )
        self.load, self.mutual = work(given, virtual), work(given, other)
        nodes = domain.space.element.interpolation_points
        element = basix.ufl.quadrature_element(
            domain.mesh.basix_cell(), (3, 3), points=nodes, weights=np.ones(len(nodes))
        )
        self.at_nodes = dolfinx.fem.functionspace(domain.mesh, element)
        sample = ufl.inner(stress(_strain(domain, self.u) + given), ufl.TestFunction(self.at_nodes))
        self.sample = domain.compiled(sample / abs(ufl.JacobianDeterminant(domain.mesh)) * ufl.dx)

    def _unknowns(self, cells: Ints) -> Ints:
        dim = self.domain.dim
        nodes = np.unique(self.space.dofmap.list[cells])
        moves = np.ones((len(nodes), dim), dtype=bool)
        if self.domain.power:
            moves[:, 0] = self.space.tabulate_dof_coordinates()[nodes, 0] > 1e-12
        return (nodes[:, None] * dim + np.arange(dim))[moves]

    def _balance(self, unknowns: Ints) -> None:
        """Find the displacement under each given strain, then the blend of free ones that leaves the least energy."""
        picks = np.eye(len(self.blend.value))
        loads, mutual = np.zeros((len(picks), len(unknowns))), 0 * picks
        for row, pick in enumerate(picks):
            self.blend.value = pick
            loads[row] = dolfinx.fem.assemble_vector(self.load).array[unknowns]
            for column, other in enumerate(picks):
                self.other.value = other
                mutual[row, column] = dolfinx.fem.assemble_scalar(self.mutual)
        matrix = dolfinx.fem.assemble_matrix(self.stiffness)
        displacements = _solve(matrix.to_scipy().tocsr()[unknowns][:, unknowns], loads)
        energy = mutual - loads @ displacements.T
        self.blend.value = np.append(-1, np.linalg.lstsq(energy[1:, 1:], energy[1:, 0])[0])
        self.u.x.array[:] = 0
        self.u.x.array[unknowns] = -self.blend.value @ displacements

    def resolves(self, temperature: Floats, tension: Floats) -> bool:
        """Return whether wholly solid cells hold the greatest tension, and most of the nodes that are solid."""
        nodes = self.domain.cell_nodes[self.cells]
        solid = temperature[nodes] <= 0
        sound, every = np.unique(nodes[solid.all(axis=1)]), np.unique(nodes[solid])
        return bool(2 * len(sound) >= len(every) and tension[sound].max(initial=0) >= tension.max())

    def __call__(self, temperature: Floats) -> Floats:
        """Return the stress at the nodes, for a temperature that is 0 where the body turns solid."""
        domain, tensor = self.domain, np.zeros((self.domain.size, 3, 3))
        cells = self.cells[(temperature[domain.cell_nodes[self.cells]] <= 0).any(axis=1)]
        if not len(cells):
            return tensor
        self.T.x.array[:], self.used.x.array[:] = temperature, 0
        self.used.x.array[self.used.function_space.dofmap.list[cells, 0]] = 1
        self._balance(self._unknowns(cells))
        samples = dolfinx.fem.assemble_vector(self.sample).array.reshape(-1, 3, 3)[self.at_nodes.dofmap.list[cells]]
        # A sliver of solid says little about the strain at its node, so it counts for little.
        shares, nodes = (domain.per_cell(self.solid_volume) / domain.cell_volumes)[cells] ** 2, domain.cell_nodes[cells]
        weights = np.zeros(domain.size)
        np.add.at(weights, nodes, shares[:, None])
        np.add.at(tensor, nodes, shares[:, None, None, None] * samples)
        return tensor * ((temperature <= 0) / np.maximum(weights, LIQUID))[:, None, None]


def thermal_stress(
    folder: str | PathLike[str],
    regions: str | list[str] | None = None,
    *,
    solid_below: float,
    youngs_modulus: float,
    poissons_ratio: float,
    expansion: float,
) -> Stress:
    """Return the stress at each output time of a run, in what is colder than `solid_below` (°C) within some regions.

    The solid is elastic, and free of stress at any uniform temperature. `expansion` is linear, in 1/K.
    """
    try:
        require_elastic(youngs_modulus, poissons_ratio, expansion)
    except ValueError as error:
        raise CaseError(str(error)) from None
    run = Recorded(folder)
    names = run.regions(regions)
    fields = np.array([run.field("temperature", number) for number in range(len(run.times))])
    if not (coldest := fields[:, run.domain.region_nodes(names)].min()) < solid_below < np.inf:
        raise CaseError(
            f"solid_below is {solid_below:g} °C, but the coldest output in {run.folder} is {coldest:.4g} °C; "
            "give the freezing point or the glass transition, or cool for longer"
        )
    elasticity = Elasticity(run.domain, names, poissons_ratio)
    tensors = np.array([elasticity(temperature - solid_below) for temperature in fields])
    resolved = np.ones(len(tensors), dtype=bool)
    stress = Stress(np.array(run.times), run.domain.points.copy(), youngs_modulus * expansion * tensors, resolved)
    tension = stress.tension
    resolved[:] = [elasticity.resolves(*state) for state in zip(fields - solid_below, tension, strict=True)]
    if len(doubtful := stress.times[~resolved & (tension.max(axis=1) > NEAR_THE_PEAK * tension.max())]):
        warnings.warn(
            f"at {doubtful[0]:g} s the solid in {run.folder} is thinner than the cells, so the greatest stress may be "
            "wrong severalfold; run the case with a smaller mesh.size",
            stacklevel=2,
        )
    return stress
