"""Maxwell's equations about an axis, for u = r Hφ:  ∇·(∇u / ε r) + k₀² u / r = 0  in the plane of r and z.

In a cable u is the same at every r, which any element holds exactly. Metal is left out of the mesh, as ∂u/∂n = 0 on
it. DOLFINx may be real-valued, so it assembles the two blocks of the real system [[A, −B], [B, A]]. They are factored
as A + jB, which is the same system at half the cost.
"""

import math
from dataclasses import dataclass
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from scipy.sparse.linalg import splu
from ufl import dot, grad

from fem.errors import SolverError
from fem.physics.sources.antenna.grid import Grid
from fem.physics.sources.antenna.layout import Part
from fem.physics.sources.antenna.waves import IMPEDANCE, Complexes, free_wavenumber
from fem.solve.compile import compiled
from meshes.arrays import Floats, Ints

POINTS = 4  # of Gauss's rule along each side of a cell
OPEN, PORT = 1, 2  # the tags of the grid's edge, and of the cable's mouth in it
IMBALANCE = 1e-6  # of the forward power: rounding leaves a thousand times less


def gauss(count: int) -> tuple[Floats, Floats]:
    """Return the points and weights of Gauss's rule on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@dataclass(frozen=True)
class Field:
    """An antenna's field for a forward power of 1 W."""

    grid: Grid
    wavenumber: float  # in free space
    permittivity: Complexes  # of each cell
    u: Complexes  # at the corners and middles of the cells, by r and z
    reflection: complex  # of u, at the cable's mouth
    radiated: float  # through the grid's edge

    @property
    def reflected(self) -> float:
        return abs(self.reflection) ** 2

    def intensity(self, shares: Floats) -> Floats:
        """Return ωε₀ |E|² / 2 at the points of `Grid.within`. Times σ / ωε₀ it is the heat."""
        x, grid = shares[:, None], self.grid
        values = np.hstack([(1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)])
        derivatives = np.hstack([4 * x - 3, 4 - 8 * x, 4 * x - 1])
        cells = np.lib.stride_tricks.sliding_window_view(self.u, (3, 3))[::2, ::2]
        along_r = derivatives @ cells @ values.T / np.diff(grid.r)[:, None, None, None]
        along_z = values @ cells @ derivatives.T / np.diff(grid.z)[None, :, None, None]
        curl = (np.abs(along_r) ** 2 + np.abs(along_z) ** 2) / grid.within(shares)[0] ** 2
        return IMPEDANCE / (2 * self.wavenumber) * curl / np.abs(self.permittivity[..., None, None]) ** 2

    def exposure(self) -> Floats:
        """Return the integral of the intensity over each cell's ring."""
        (shares, weights), grid = gauss(POINTS), self.grid
        rings = 2 * np.pi * grid.within(shares)[0] * self.intensity(shares)
        return rings @ weights @ weights * np.outer(np.diff(grid.r), np.diff(grid.z))

    def absorbed(self) -> Floats:
        return -self.permittivity.imag * self.exposure()


class FieldSolver:
    """A serial solver, which each rank repeats as the grid is small. The cable is fed at the greatest z."""

    def __init__(self, grid: Grid, parts: Ints, frequency: float) -> None:
        self.grid, self._wavenumber = grid, free_wavenumber(frequency)
        self._is_metal = parts == Part.METAL
        mesh, self._cells = _mesh(grid, parts)
        space, constants = (dolfinx.fem.functionspace(mesh, element) for element in (("Lagrange", 2), ("DG", 0)))
        self._slots = constants.dofmap.list[:, 0]
        self._stiffness, self._mass, self._absorber = (dolfinx.fem.Function(constants) for _ in range(3))
        u, v, r = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)[0]
        rule = {"quadrature_degree": 2 * POINTS - 1}
        dx, ds = ufl.dx(mesh, metadata=rule), ufl.ds(mesh, metadata=rule, subdomain_data=_edges(mesh, grid, parts))
        inside = (self._stiffness * dot(grad(u), grad(v)) - self._mass * u * v) / r * dx
        self._inside, self._open, self._port = (
            compiled(form, mesh.comm) for form in (inside, *(self._absorber * u * v / r * ds(t) for t in (OPEN, PORT)))
        )
        at = space.tabulate_dof_coordinates()
        self._nodes = tuple(
            np.rint(np.interp(at[:, axis], lines, 2 * np.arange(len(lines)))).astype(int)
            for axis, lines in enumerate((grid.r, grid.z))
        )
        self._free = np.flatnonzero(self._nodes[0] > 0)  # u is 0 on the axis

    def _matrix(self, form: Any, coefficients: dict[Any, Any]) -> Any:
        blocks = []
        for part in (np.real, np.imag):
            for function, values in coefficients.items():
                function.x.array[self._slots] = part(values)
            blocks.append(dolfinx.fem.assemble_matrix(form).to_scipy().copy())
        return (blocks[0] + 1j * blocks[1])[self._free][:, self._free]

    def solve(self, permittivity: Complexes) -> Field:
        permittivity = np.where(self._is_metal, 1, permittivity)  # so that nothing is absorbed there
        k, in_cells = self._wavenumber, permittivity.ravel()[self._cells]
        inside = self._matrix(self._inside, {self._stiffness: 1 / in_cells, self._mass: k**2})
        # A wave that leaves has ∂u/∂n = −jk u. With these matrices, ū M u is the power that it carries away.
        to_power = math.pi * IMPEDANCE / (1j * k)
        edge, port = (
            to_power * self._matrix(form, {self._absorber: 1j * k / np.sqrt(in_cells)})
            for form in (self._open, self._port)
        )
        mouth = port @ np.ones(len(self._free))
        forward = 1 / math.sqrt(mouth.sum().real)  # the u of a wave of 1 W
        matrix = (to_power * inside + edge + port).tocsc()
        # The matrix is symmetric, and its diagonal serves for nearly all pivots.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
        solution = factors.solve(2 * forward * mouth)
        u = np.zeros([2 * count + 1 for count in self.grid.shape], dtype=complex)
        u[self._nodes[0][self._free], self._nodes[1][self._free]] = solution
        reflection = complex(mouth @ solution / mouth.sum() / forward - 1)
        field = Field(self.grid, k, permittivity, u, reflection, float(np.vdot(solution, edge @ solution).real))
        check_balance(field)
        return field


def check_balance(field: Field) -> None:
    absorbed = float(field.absorbed().sum())
    if not abs(field.reflected + absorbed + field.radiated - 1) < IMBALANCE:
        raise SolverError(
            f"an antenna's power does not balance: of 1 W, {field.reflected:.6g} is reflected, {absorbed:.6g} absorbed "
            f"and {field.radiated:.6g} radiated; check the units of its frequency and sizes, and of the tissues' values"
        )


def _mesh(grid: Grid, parts: Ints) -> tuple[Any, Ints]:
    """Return a mesh of all but the metal, and each cell's number in the flattened grid."""
    (i, j), row = np.nonzero(parts != Part.METAL), len(grid.z)
    used, cells = np.unique((i * row + j)[:, None] + [0, row, 1, row + 1], return_inverse=True)
    points = np.column_stack([grid.r[used // row], grid.z[used % row]])
    element = basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.reshape(-1, 4).astype(np.int64), element, points)
    return mesh, (i * grid.shape[1] + j)[mesh.topology.original_cell_index]


def _edges(mesh: Any, grid: Grid, parts: Ints) -> Any:
    """Return the tags of the facets on the grid's edge, `OPEN` or `PORT`."""
    mesh.topology.create_connectivity(1, 2)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    r, z = dolfinx.mesh.compute_midpoints(mesh, 1, facets).T[:2]
    cells, across, along = grid.locate(r, z)
    (i, j), close = np.divmod(cells, grid.shape[1]), 1e-3  # of a cell, where the next facet's middle is at a half
    is_back = j + along > grid.shape[1] - close
    is_open = is_back | (j + along < close) | (i + across > grid.shape[0] - close)
    tags = np.where(is_back & (parts[i, j] == Part.DIELECTRIC), PORT, OPEN).astype(np.int32)
    return dolfinx.mesh.meshtags(mesh, 1, facets[is_open], tags[is_open])
