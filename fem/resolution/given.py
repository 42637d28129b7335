"""A mesh from a file is not chosen from the physics, so it is held against it."""

import math

import numpy as np

from fem.case.envelope import sampled
from fem.case.model import Model
from fem.case.sources import Laser
from fem.resolution.planner import fineness, holds_resting_temperature
from fem.resolution.scales import scales
from meshes.files.body import FileBody

TOO_COARSE = 4  # times the size that a built-in body would get


def coarse_places(model: Model, body: FileBody) -> list[str]:
    fine, shrink = fineness(model, max(body.dim, 2)), 2.0**-body.halvings
    lengths = scales(model)
    wanted = fine.layer * np.array([lengths[name].quick for name in body.regions])
    found = {}
    for name in (name for own in model.spec.boundary if not holds_resting_temperature(model, own) for name in own.on):
        heights, regions = body.thickness_at(name)
        found[f'at the boundary "{name}"'] = float(np.median(shrink * heights / wanted[regions]))
    for number, source in enumerate(model.spec.source):
        if isinstance(source, Laser):
            found[f"in the beam of source.{number}"] = shrink * _in_beam(model, body, source) / fine.layer
    return [
        f"cells {where} are {ratio:.0f} times larger than the physics asks for, so results near there may be far "
        f"off; mesh it finer, or compare with a mesh.refine higher by up to {math.ceil(math.log2(ratio))}"
        for where, ratio in found.items()
        if ratio > TOO_COARSE
    ]


def _in_beam(model: Model, body: FileBody, source: Laser) -> float:
    """The first absorbing cell on the beam's axis, over the beam's radius or the depth of absorption."""
    absorption = np.array([sampled(model, model.materials[name].absorption)[1] for name in body.regions])
    cells = np.flatnonzero(absorption[body.mesh.tags] > 0)
    corners, centre = body.mesh.points[body.mesh.cells[cells, : body.dim + 1]], source.centre(body)
    low, high = corners.min(axis=1), corners.max(axis=1)
    aside = np.linalg.norm(centre - centre.clip(low[:, :-1], high[:, :-1]), axis=1)
    if not len(cells):
        return 0.0
    first = np.lexsort([low[:, -1], aside])[0]
    size = high[first] - low[first]
    return float(max(size[-1] * absorption[body.mesh.tags[cells[first]]], size[:-1].max(initial=0) / source.radius))
