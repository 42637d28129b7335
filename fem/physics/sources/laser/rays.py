"""Follow rays along +z through the regions of any mesh."""

import math
from collections.abc import Mapping
from itertools import chain

import numpy as np

from fem.solve.cells import basis, cell_points, lattice, pieces
from fem.solve.domain import Domain
from fem.values.tree import Value, coordinates
from meshes.arrays import Floats, Ints, expanded_ranges
from meshes.native import native

NUDGE = np.array([1.0, 0.618033988749895]) * 1e-11  # of the body's size, which moves a ray off every edge
BATCH = 10_000  # rays at once, which bounds the memory
CROSSINGS = 50  # of each ray, for which there is room at first


def _faces(domain: Domain, region: str) -> tuple[Floats, Floats]:
    """Return a region's outline as flat simplices, and whether rays enter (1) or leave (−1) through each."""
    dim, facets = domain.dim, domain.outline([region])
    corners, degree = cell_points(domain, facets[:, 0])
    divisions = 4 if degree == 2 else 1
    on_facet = lattice(dim - 1, divisions) if dim > 1 else np.zeros((1, 0))
    simplices = pieces(dim - 1, divisions) if dim > 1 else np.zeros((1, 1), dtype=int)
    barycentric = np.column_stack([1 - on_facet.sum(axis=1), on_facet])
    vertices = np.vstack([np.zeros(dim), np.eye(dim)])
    of_facets = np.array([np.delete(np.arange(dim + 1), n) for n in range(dim + 1)])
    cells, opposite = np.arange(len(facets)), facets[:, 1] if dim > 1 else 1 - facets[:, 1]
    maps = np.array([basis(dim, degree, barycentric @ facet)[0] for facet in vertices[of_facets]])
    faces = (maps[opposite] @ corners)[:, simplices]
    # The cell lies on the side of the facet where its remaining vertex is.
    flat = corners[cells[:, None], of_facets[opposite]]
    inward = corners[cells, opposite][:, None] - flat[:, :1]
    handed = np.sign(np.linalg.det(np.concatenate([flat[:, 1:] - flat[:, :1], inward], axis=1)))
    turned = np.sign(np.linalg.det(np.diff(on_facet[simplices], axis=1)))
    shadows = np.linalg.det(np.diff(faces[..., :-1], axis=2))
    extent = np.ptp(faces, axis=2).max(axis=-1) ** (dim - 1)
    # A face seen edge on, but for rounding, is crossed by no ray.
    signs = np.where(np.abs(shadows) > 1e-13 * extent, np.sign(shadows) * turned * handed[:, None], 0).ravel()
    return faces.reshape(-1, dim, dim)[signs != 0], signs[signs != 0]


def _in_intervals(points: Floats, ends: Floats) -> tuple[Ints, Ints]:
    """Return pairs of an interval and a point that may lie in it."""
    order, rounding = np.argsort(points), 1e-9 * np.ptp(ends, axis=1)
    first, end = points[order].searchsorted([ends.min(axis=1) - rounding, ends.max(axis=1) + rounding])
    intervals, ranks = expanded_ranges(first, end)
    return intervals, order[ranks]


def _in_triangles(points: Floats, corners: Floats) -> tuple[Ints, Ints]:
    """Return pairs of a triangle and a point that may lie in it."""
    c, order, width = native(__file__), np.argsort(points[:, 0]), math.isqrt(len(points)) + 1
    lefts = points[order[::width], 0]
    order = order[np.lexsort([points[order, 1], np.arange(len(points)) // width])]
    strips = c.struct("Strips", count=len(points), width=width, points=np.ascontiguousarray(points[order]), lefts=lefts)
    corners, count = np.ascontiguousarray(corners), CROSSINGS * len(points)
    while True:
        found = np.empty((count, 2), np.intc)
        count = c.lib.pairs(strips.pointer, len(corners), c.array(corners), len(found), c.array(found))
        if count <= len(found):
            return found[:count, 0], order[found[:count, 1]]


class RayTracer:
    def __init__(self, domain: Domain, attenuation: Mapping[str, Value]) -> None:
        self.domain = domain
        self.attenuation = {domain.regions.index(name): value for name, value in attenuation.items()}
        outlines = [(tag, *_faces(domain, domain.regions[tag])) for tag in self.attenuation]
        shared = list(chain(*domain.comm.allgather(outlines)))
        self._faces = np.concatenate([faces for _, faces, _ in shared])
        self._codes = np.concatenate([(tag + 1) * signs for tag, _, signs in shared]).astype(int)
        self._size = np.ptp(self._faces.reshape(-1, domain.dim), axis=0).max()
        self._fronts = self._faces[..., -1].min(axis=1)
        self._inverses = np.linalg.inv(self._faces[:, 1:, :-1] - self._faces[:, :1, :-1])

    def _hits(self, rays: Floats, deepest: float) -> tuple[Ints, Floats, Ints]:
        """Return the ray, the depth and the face of each crossing."""
        faces = self._faces
        if not rays.shape[1]:
            return np.zeros(len(faces), dtype=int), faces[:, 0, 0], np.arange(len(faces))
        rays, near = rays + NUDGE[: rays.shape[1]] * self._size, np.flatnonzero(self._fronts <= deepest)
        shadows = faces[near, :, :-1]
        face, ray = _in_triangles(rays, shadows) if rays.shape[1] > 1 else _in_intervals(rays[:, 0], shadows[..., 0])
        face = near[face]
        local = np.einsum("hx,hxs->sh", rays[ray] - faces[face, 0, :-1], self._inverses[face], order="C")
        inside = (local >= 0).all(axis=0) & (local.sum(axis=0) <= 1)
        face, heights = face[inside], faces[face[inside], :, -1]
        return ray[inside], heights[:, 0] + (local.T[inside] * (heights[:, 1:] - heights[:, :1])).sum(axis=1), face

    def _optical(self, tags: Ints, rays: Floats, start: Floats, end: Floats) -> Floats:
        """Return ∫ μ dz over stretches that each lie in one region."""
        depths = np.zeros(len(tags))
        for tag, value in self.attenuation.items():
            inside = np.flatnonzero(tags == tag)
            # A formula may vary much along a stretch, which spans a whole region.
            for share, weight in zip(*np.polynomial.legendre.leggauss(24 if value.variables else 1), strict=True):
                points = np.column_stack([rays[inside], start[inside] + (end - start)[inside] * (1 + share) / 2])
                depths[inside] += weight / 2 * value(**coordinates(points, self.domain.axes, self.domain.spherical))
        return depths * (end - start)

    def _stretches(self, rays: Floats, deepest: float = math.inf) -> tuple[Ints, Floats, Ints, Floats, Floats]:
        """Return the ray, start, region, and optical depth before and within, of each stretch between crossings."""
        ray, depth, face = self._hits(rays, deepest)
        order = np.argsort(ray + 1j * depth, kind="stable")
        order = order[depth[order] <= deepest]
        ray, depth, codes = ray[order], depth[order], self._codes[face[order]]
        first = np.searchsorted(ray, ray)
        tags = np.cumsum(codes) - (np.cumsum(codes) - codes)[first] - 1
        end = np.where(np.roll(ray, -1) == ray, np.maximum(np.roll(depth, -1), depth), depth)
        # At 800 no light is left, and more would cost the sum its digits.
        within = np.minimum(self._optical(tags, rays[ray], depth, end), 800.0)
        before = np.cumsum(within) - within
        return ray, depth, tags, before - before[first], within

    def transmitted(self, points: Floats) -> Floats:
        """Return the share of a ray that gets as far as each point."""
        if not len(points):
            return np.zeros(0)
        # Points on one ray, but for rounding, share a key.
        keys = np.round(points[:, :-1] / self._size, 12) @ np.array([1, 1j])[: self.domain.dim - 1]
        _, example, ray_of = np.unique(keys, return_index=True, return_inverse=True)
        # Most points lie near the surface, and are taken together so that the faces behind them cost nothing.
        by_depth = np.argsort(np.argsort(points[example, -1]))
        batch, shares = by_depth[ray_of] // BATCH, np.empty(len(points))
        for number in range(batch.max() + 1):
            chosen = batch == number
            numbers, ray = np.unique(ray_of[chosen], return_inverse=True)
            shares[chosen] = self._transmitted(points[example[numbers], :-1], points[chosen], ray)
        return shares

    def _transmitted(self, rays: Floats, points: Floats, ray_of: Ints) -> Floats:
        """Return the share that reaches each point, given the number of the ray that it lies on."""
        ray, start, tags, before, _ = self._stretches(rays, float(points[:, -1].max()))
        if not len(ray):
            return np.ones(len(points))
        last = np.searchsorted(ray + 1j * start, ray_of + 1j * points[:, -1]) - 1
        depth = before[last] + self._optical(tags[last], points[:, :-1], start[last], points[:, -1])
        return np.exp(-np.where((last >= 0) & (ray[last] == ray_of), depth, 0.0))

    def stopped(self, rays: Floats) -> Floats:
        """Return the share of each ray that each region takes out of it."""
        ray, _, tags, before, within = self._stretches(rays)
        shares, known = np.zeros((len(rays), len(self.domain.regions))), np.isin(tags, list(self.attenuation))
        np.add.at(shares, (ray[known], tags[known]), (-np.exp(-before) * np.expm1(-within))[known])
        return shares
