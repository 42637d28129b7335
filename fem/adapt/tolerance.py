"""`mesh.tolerance`: how much finer the next pass must be."""

import math
from typing import Any

from fem.adapt.estimate import worst_share
from fem.case.model import Model

AIM = 0.7  # of the tolerance, so that the next pass is likely to be the last
HALVINGS = (0.4, 1.5)  # halvings: less is lost in the scatter between meshes, and more may overshoot by much
DEEPEST = 5.0  # halvings, by when the error has fallen a thousandfold, or never will
DEEPEST_WITH_SET_PHOTONS = 1.0  # halvings, after which smaller cells would mostly add noise
MOST_CELLS = 1e6  # unless the case sets limits.cells: some 3 GB


def first_refinement(model: Model) -> float:
    """Return the halvings of the first pass: 1 if a mesh from a file must be halved to show its error."""
    body = model.body
    is_as_given = body.has_fixed_cells and body.can_be_halved and not body.halvings
    return 1.0 if model.spec.mesh.tolerance and is_as_given else 0.0


def next_refinement(model: Model, summary: dict[str, Any], refinement: float, rest: float) -> tuple[float | None, str]:
    """Return the next pass's refinement, or None if there is none, and a warning if the tolerance was not met."""
    if (tolerance := model.spec.mesh.tolerance) is None:
        return None, ""
    if not summary["error"]:
        return None, "mesh.tolerance has no effect, as the error could not be estimated"
    share, path = worst_share(summary, rest)
    if share <= tolerance:
        return None, ""
    halvings = min(max(math.log2(share / (AIM * tolerance)) / 2, HALVINGS[0]), HALVINGS[1])
    halvings = 1.0 if model.body.has_fixed_cells else halvings
    limits, time = model.spec.limits, model.spec.time
    most = limits.cells if "cells" in limits.model_fields_set else MOST_CELLS
    missed = f"mesh.tolerance was not met: the error of {path} is about {100 * share:.2g} %"
    if (cells := summary["solver"]["cells"] * 2 ** (halvings * model.body.dim)) > most:
        return None, f"{missed}, and the next mesh would have {cells:.2g} cells; set limits.cells if that is meant"
    counts = [count for source in model.spec.source if (count := getattr(source, "photons", None))]
    if counts and refinement >= DEEPEST_WITH_SET_PHOTONS:
        return None, f"{missed}; the noise of {min(counts)} photons may be what limits it, so remove `photons`"
    if refinement >= DEEPEST:
        fixed = "; time.step or time.tolerance may be what limits it" * bool(time and (time.step or time.tolerance))
        return None, f"{missed}, however small the cells{fixed}"
    return refinement + halvings, ""
