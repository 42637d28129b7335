"""A map of voxels on the mesh: linear in each cell, with the map's own integral over that cell."""

from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import basix
import dolfinx
import numpy as np

from fem.parallel import total
from fem.physics.forms.confinement import confined
from fem.physics.forms.region_mask import RegionMask
from fem.solve.cells import CELLS, basis, cell_points, lattice, pieces
from fem.solve.domain import Domain, Expression
from fem.values.maps.grid import ROUNDING, Map
from fem.values.section import KeyProblem
from fem.values.tree import Node, coordinates
from meshes.arrays import Floats, Ints, Mask

MOST_DIVISIONS = {1: 4000, 2: 200, 3: 32}  # of a cell's edges
FEW_SAMPLES = 3e6  # that cost next to nothing
MOST_SAMPLES = 4e7  # bounds the time, even if voxels are then skipped
BATCH = 200_000  # samples at once, which bounds the memory

_functions: WeakKeyDictionary[Domain, WeakKeyDictionary[Map, dict[Any, Expression]]] = WeakKeyDictionary()
PER_VOXEL = 4.0 / 1.3 ** np.arange(40)  # divisions for each voxel that a cell spans, tried from ample to next to none
EVERY_VOXEL = 0.6  # of those: as each division has several samples, about the least that skips no voxel
RULES = 14  # different numbers of divisions, few so that many cells share each rule


@cache
def _quadrature(dim: int, divisions: int) -> tuple[Floats, Floats]:
    """Return a composite quadrature rule, of second degree on each piece of the reference cell."""
    points, weights = basix.make_quadrature(CELLS[dim], 2)
    corners = lattice(dim, divisions)[pieces(dim, divisions)]
    mapped = corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])
    return mapped.reshape(-1, dim), np.tile(weights, len(corners))


def _divisions(domain: Domain, grid: Map, corners: Floats, used: Mask) -> Ints:
    """Return each cell's divisions: enough to sample every voxel, more if cheap, and 0 where the map is not used."""
    dim, offsets, half = domain.dim, grid.frame.indices(corners) - (grid.shape - 1) / 2, grid.shape / 2
    meets = ((offsets.max(axis=1) > -half) & (offsets.min(axis=1) < half)).all(axis=1)
    if not grid.ends and not total(domain.comm, meets.sum()):
        raise KeyProblem("", f"the volume {grid.name} lies wholly outside the body; check its origin and spacing")
    voxels = grid.voxels_across(corners) * (meets | (not grid.ends))
    # A jump to 0 within a cell is placed no better than the samples are.
    voxels[meets & (np.abs(offsets) > half + ROUNDING).any(axis=(1, 2)) & grid.ends] += MOST_DIVISIONS[dim] / 16
    ladder = np.unique(np.rint(np.geomspace(1, MOST_DIVISIONS[dim], RULES)).astype(int))
    for per_voxel in PER_VOXEL:
        divisions = ladder[np.minimum(ladder.searchsorted(voxels * per_voxel), len(ladder) - 1)] * used
        samples = total(domain.comm, (dim + 1.0) * (divisions**dim).sum())
        if samples < (FEW_SAMPLES if per_voxel > EVERY_VOXEL else MOST_SAMPLES):
            break
    return divisions


def _stretch(corners: Floats, degree: int) -> Floats:
    """Return the Jacobian's determinant at each vertex. A quadratic cell's is all but linear, so these values serve."""
    dim = corners.shape[-1]
    gradients = basis(dim, degree, np.vstack([np.zeros(dim), np.eye(dim)]))[1:]
    return np.abs(np.linalg.det(np.einsum("dvn,cnx->cvdx", gradients, corners)))


def _projected(domain: Domain, node: Node) -> Expression:
    grid = confined(node.data, RegionMask(domain, node.data, tuple(part.data for part in node.parts)))
    dim, (corners, degree) = domain.dim, cell_points(domain)

    def position(points: Floats) -> list[Floats]:
        named = coordinates(points, domain.axes, domain.spherical)
        return [named[part.data] for part in node.parts]

    used = np.isin(np.arange(len(corners)), domain.cells(grid.home.regions))
    divisions = _divisions(domain, grid, np.stack(position(corners), axis=-1), used)
    # Other cells get a value that is allowed, for forms that span all regions and pick by an indicator.
    nodal = np.full((len(corners), dim + 1), node.data.extremes[-1][1].item(), dtype=float)
    for count in np.unique(divisions[used]):
        (at, weights), chosen = _quadrature(dim, int(count)), np.flatnonzero(divisions == count)
        shape, linear = basis(dim, degree, at), basis(dim, 1, at)[0]
        products = (linear[:, :, None] * linear[:, None]).reshape(len(at), -1)
        for cells in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * len(at) // BATCH)):
            points = shape[0] @ corners[cells]
            share = weights * (_stretch(corners[cells], degree) @ linear.T) * np.abs(points[..., 0]) ** domain.power
            share /= share.sum(axis=1, keepdims=True)
            heat = share * grid(*position(points))
            fitted = np.linalg.solve((share @ products).reshape(-1, dim + 1, dim + 1), (heat @ linear)[..., None])
            nodal[cells] = _limited(fitted[..., 0], heat.sum(axis=1, keepdims=True), node.data)
    space = dolfinx.fem.functionspace(domain.mesh, ("DG", 1))
    function = dolfinx.fem.Function(space)
    function.x.array[domain.owned_cells(space.dofmap.list)] = nodal
    return function


def _limited(nodal: Floats, mean: Floats, grid: Map) -> Floats:
    """Flatten each slope until it stays within the map's range, so that nothing positive turns negative."""
    least, most = (extreme.item() for extreme in grid.extremes[-1])
    allowed = nodal.clip(min(least, 0), max(most, 0)) if grid.ends else nodal.clip(least, most)
    with np.errstate(all="ignore"):
        shares = np.where(allowed == nodal, 1.0, np.nan_to_num((allowed - mean) / (nodal - mean)))
    return mean + (nodal - mean) * shares.min(axis=1, keepdims=True).clip(0, 1)


def on_mesh(domain: Domain, node: Node) -> Expression:
    by_axes = _functions.setdefault(domain, WeakKeyDictionary()).setdefault(node.data, {})
    if (axes := tuple(part.data for part in node.parts)) not in by_axes:
        by_axes[axes] = _projected(domain, node)
    return by_axes[axes]
