"""The region at each point of the grid: an index into the body's regions, or −1 for water."""

import math
from dataclasses import replace

import numpy as np

from fem.physics.sources.ultrasound.bowl import in_body
from fem.physics.sources.ultrasound.window import Window
from meshes.arrays import Floats, Ints, Mask, expanded_ranges
from meshes.bodies.anatomy import Anatomy
from meshes.cells.locate import locate
from meshes.files.script_body import ScriptBody

TOUCH = 1e-9  # of a cell, so that rounding loses no point on a face
MOST_PIECES = 500_000  # into which a script's curved outline is split: some 300 MB
MOST_HALVINGS = 3  # of that outline, which then lies within 0.1 % of the radius of any curve


class Shapes:
    """The locator of a body that says quickly what lies at a point."""

    def __init__(self, body: Anatomy, window: Window) -> None:
        self._body, self._window = body, window

    def at(self, points: Floats) -> Ints:
        return self._body.region_at(in_body(points, self._body.dim))

    def on_plane(self, u: Floats, v: Floats, w: float) -> tuple[Ints, Mask]:
        """Return each point's region and whether it is in the body: flat layers go on past its sides and far face."""
        body, window = self._body, self._window
        across, along, ahead = window.frame
        points = in_body(u[:, None, None] * across + (v[:, None] * along + w * ahead + window.origin), body.dim)
        points, shape = points.reshape(-1, body.dim), (len(u), len(v))
        if not window.is_layered:
            regions = body.region_at(points).reshape(shape)
            return regions, regions >= 0
        low, high = body.bounds()
        low, high = low + TOUCH * body.size, high - TOUCH * body.size
        (low if ahead[2] > 0 else high)[-1] = -np.inf * ahead[2]
        clipped = points.clip(low, high)
        regions = body.region_at(clipped if body.solids else clipped[:1])
        regions = np.broadcast_to(regions, len(points)).reshape(shape)
        return regions, (regions >= 0) & (clipped == points).all(axis=1).reshape(shape)


class Simplices:
    """The locator of a mesh, whose cells are drawn into each plane line by line."""

    def __init__(self, corners: Floats, tags: Ints, window: Window) -> None:
        self._corners, self._tags, self._dim = corners, tags, corners.shape[-1]
        local = in_body(window.local(corners), self._dim)
        self._low, self._high = local.min(axis=1), local.max(axis=1)
        # Turns (u, v, w, 1) into barycentric coordinates.
        self._to_barycentric = np.linalg.inv(np.concatenate([local, np.ones((*local.shape[:2], 1))], axis=2))

    def at(self, points: Floats) -> Ints:
        numbers = np.arange(self._corners[..., 0].size).reshape(-1, self._dim + 1)
        cells = locate(self._corners.reshape(-1, self._dim), numbers, in_body(points, self._dim), TOUCH)[0]
        return np.where(cells < 0, -1, self._tags[cells])

    def on_plane(self, u: Floats, v: Floats, w: float) -> tuple[Ints, Mask]:
        cells = np.flatnonzero((self._low[:, -1] <= w) & (w <= self._high[:, -1]))
        lines = np.zeros(len(cells), dtype=int)
        if self._dim == 3:
            low, high = self._low[cells, 0], self._high[cells, 0]
            rows, lines = expanded_ranges(u.searchsorted(low), u.searchsorted(high, "right"))
            cells = cells[rows]
        to_barycentric = self._to_barycentric[cells]
        slopes = to_barycentric[:, -3]
        offsets = to_barycentric[:, -1] + w * to_barycentric[:, -2] + u[lines, None] * to_barycentric[:, 0] + TOUCH
        with np.errstate(divide="ignore", invalid="ignore"):
            zeros = -offsets / slopes
        first = np.where(slopes > 0, zeros, np.where((slopes == 0) & (offsets < 0), np.inf, -np.inf)).max(axis=1)
        last = np.where(slopes < 0, zeros, np.inf).min(axis=1)
        rows, columns = expanded_ranges(v.searchsorted(first), v.searchsorted(last, "right"))
        regions = np.full((len(u), len(v)), -1)
        regions[lines[rows], columns] = self._tags[cells[rows]]
        return regions, regions >= 0


Locator = Shapes | Simplices


def locator_of(body: Anatomy, window: Window) -> Locator:
    """Return the locator of a body that is meshed from the physics, and so needs its beam before it has a mesh."""
    if not isinstance(body, ScriptBody):
        return Shapes(body, window)
    halvings = 0
    if body.mesh.cells.shape[1] > body.dim + 1:  # each halving brings straight cells four times closer to a curve
        halvings = max(int(math.log(MOST_PIECES / body.cell_count, 2**body.dim)), 1)
    mesh = replace(body, halvings=min(halvings, MOST_HALVINGS)).tagged()
    return Simplices(mesh.points[mesh.cells[:, : body.dim + 1]], mesh.cell_tags, window)
