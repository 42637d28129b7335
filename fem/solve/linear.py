"""PETSc's linear solvers: direct in 1D and 2D, preconditioned Krylov in 3D and for ice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from fem.solve import multigrid
from fem.solve.domain import Domain
from fem.solve.matrix import Matrix, Parts
from fem.solve.options import UserOptions
from meshes.arrays import Floats, Mask

SMALL_3D = 1_000  # unknowns, below which a direct solve is quicker in 3D too
SMALL = 150_000  # below which every rank factors the whole matrix sooner than they can share the work
MULTIGRID = 50_000  # above which its set-up pays


class NoSolution(Exception):
    """A solve did not converge. The message says why."""


def reason(kinds: Any, code: int) -> str:
    return next((name for name in dir(kinds) if getattr(kinds, name) == code), str(code)).lower().replace("_", " ")


def _direct(domain: Domain, small: bool) -> dict[str, Any]:
    if not small:
        return {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    inner = "redundant_" if domain.comm.size > 1 else ""
    factors = {
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "petsc",
        "pc_factor_mat_ordering_type": "rcm" if domain.dim == 1 else "nd",  # twice as quick as minimum degree
        "pc_factor_zeropivot": 1e-300,
    }
    return {"ksp_type": "preonly", "pc_type": "redundant"} | {inner + key: item for key, item in factors.items()}


def _methods(domain: Domain, symmetric: bool, serves_once: bool, coupled: bool) -> list[dict[str, Any]]:
    """Return PETSc's options for each method to try, in turn."""
    unknowns = domain.index_map.size_global
    small = unknowns <= (SMALL_3D if domain.dim == 3 else SMALL)
    krylov = {"ksp_type": "cg" if symmetric else "bcgs"}
    incomplete = {"pc_type": "bjacobi", "sub_pc_type": "ilu", "sub_pc_factor_zeropivot": 1e-300, "ksp_max_it": 400}
    # Eisenstat's form of Gauss–Seidel saves the product with the matrix. PETSc 3.25 has it on one rank only.
    sweeps = {"pc_type": "sor" if coupled or domain.comm.size > 1 else "eisenstat"}
    methods = []
    if (serves_once and domain.dim > 1 and unknowns > 1000) or (domain.dim == 3 and not small):
        if domain.order == 2 and unknowns > MULTIGRID and not serves_once:
            methods.append(krylov | multigrid.OPTIONS | {"ksp_max_it": 1000 if symmetric else 50})
        if serves_once:
            # Sweeps that stop at the edge of a rank gain less than they cost.
            quick = sweeps if sweeps["pc_type"] == "eisenstat" else {"pc_type": "jacobi"}
            methods.append({"ksp_type": "gmres", "ksp_max_it": 200} | quick)
        # Incomplete factors suit flow, but break down on stretched quadratic cells. Gauss–Seidel cannot.
        methods += [] if symmetric else [krylov | incomplete]
        methods.append(krylov | sweeps | {"ksp_max_it": 5000 if symmetric else 1000})
    return [*methods, _direct(domain, small)]


Action = Callable[[Floats], Floats]


@dataclass
class _Coupled:
    matrix: Matrix
    coupling: Action

    def mult(self, _: Any, vector: Any, product: Any) -> None:
        self.matrix.petsc.mult(vector, product)
        product.array[:] += self.coupling(vector.array_r / self.matrix.scale)


class LinearSolver:
    """One matrix and its factors or preconditioner."""

    def __init__(
        self,
        domain: Domain,
        symmetric: bool,
        coupling: Action | None = None,
        serves_once: bool = False,
        options: UserOptions | None = None,
    ) -> None:
        """`coupling` is a part of the operator that only acts on vectors, and is left out of the factors.

        A `serves_once` matrix serves one rough solve, which a Krylov method finishes before it could be factored.
        """
        self.domain, self._options = domain, options or UserOptions()
        self._methods = self._options.over(_methods(domain, symmetric, serves_once, bool(coupling)))
        self.direct = self._methods[0]["ksp_type"] == "preonly"
        self.matrix = Matrix(domain, rough=serves_once and not self.direct)
        self.operator = assembled = self.matrix.petsc
        self.solution, self.right = assembled.createVecs()
        self.ksp = PETSc.KSP().create(domain.comm)
        if coupling:
            self.operator = PETSc.Mat().createPython(assembled.getSizes(), _Coupled(self.matrix, coupling), domain.comm)
            self.operator.setUp()
            outer = {"ksp_type": "gmres", "ksp_gmres_restart": 200, "ksp_max_it": 600}
            self._methods = [method | outer if method["ksp_type"] == "preonly" else method for method in self._methods]
        self.ksp.setOperators(self.operator, assembled)
        self._configured = False

    def fill(self, parts: Parts, dirichlet: Mask) -> None:
        self.matrix.fill(parts, dirichlet)
        self._set_up()

    def _set_up(self) -> None:
        """Inner solvers read their options only once they exist; after that the options are not needed."""
        if self._configured:
            return
        with self._options.applied(self._methods[0]) as prefix:
            self.ksp.setOptionsPrefix(prefix)
            if self._methods[0]["pc_type"] == "mg":
                multigrid.set_levels(self.ksp.getPC(), self.domain)
            self.ksp.setFromOptions()
            self.right.set(0.0)
            self.ksp.solve(self.right, self.solution)
        self._configured = True

    def fall_back(self) -> bool:
        """Turn to the next method after one failed; False if there is none."""
        if len(self._methods) == 1:
            return False
        self._methods, self._configured = self._methods[1:], False
        self._set_up()
        return True

    def aim_at(self, reduction: float) -> None:
        """Set by how much a solve reduces its residual, unless the user has."""
        given = self._options.linear
        self.ksp.setTolerances(rtol=float(given.get("ksp_rtol", reduction)), atol=float(given.get("ksp_atol", 0.0)))

    def solve(self, right: Floats, reduction: float) -> Floats:
        self.right.array[:] = right
        self.aim_at(reduction)
        self.ksp.solve(self.right, self.solution)
        if (code := self.ksp.getConvergedReason()) < 0:
            if np.isfinite(self.right.norm()) and self.fall_back():
                return self.solve(right, reduction)
            raise NoSolution(f"the linear solver failed ({reason(PETSc.KSP.ConvergedReason, code)})")
        return self.solution.array_r / self.matrix.scale

    def destroy(self) -> None:
        for part in (self.ksp, self.operator, self.matrix.petsc, self.solution, self.right):
            part.destroy()
