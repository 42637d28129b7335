"""Compare the cells of a mesh from a file with those that the physics asks for."""

import math

import numpy as np

from fem.adapt.first_guess import fineness, resting_temperature
from fem.adapt.scales import scales
from fem.case.model import Model
from meshes.files.body import FileBody

TOO_COARSE = 4  # times the size that a built-in body would get


def coarse_places(model: Model) -> list[str]:
    """Return a warning for each place where fixed cells are too large. Only a mesh in memory can be judged."""
    if not isinstance(body := model.body, FileBody):
        return []
    fine, shrink = fineness(model, max(body.dim, 2)), 2.0**-body.halvings
    lengths = scales(model)
    wanted = fine.layer * np.array([lengths[name].quick for name in body.regions])
    found, resting = {}, resting_temperature(model)
    for name in (name for boundary in model.spec.boundary if not boundary.holds(resting) for name in boundary.on):
        heights, regions = body.thickness_at(name)
        found[f'at the boundary "{name}"'] = float(np.median(shrink * heights / wanted[regions]))
    for number, source in enumerate(model.spec.source):
        ratios = source.coarseness(model, body, fine, f"source.{number}")
        found |= {where: shrink * ratio for where, ratio in ratios.items()}
    return [
        f"cells {where} are {ratio:.0f} times larger than the physics asks for, so results near there may be far "
        f"off; mesh it finer, or compare with a mesh.refine higher by up to {math.ceil(math.log2(ratio))}"
        for where, ratio in found.items()
        if ratio > TOO_COARSE
    ]
