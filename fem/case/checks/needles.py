"""Needles against the organs of `[treatment]`."""

import numpy as np

from fem.case.model import Model
from meshes.arrays import Ints
from meshes.bodies.body import Body
from meshes.bodies.solids import Rod

STATIONS = 2000  # along a needle: a fraction of a millimetre apart in a whole trunk
AROUND = 12  # points on its wall at each
SKIM = 1.001  # of its radius, which puts those points in the tissue


def check_needles(model: Model) -> None:
    geometry, treatment, body = model.spec.geometry, model.spec.treatment, model.layered
    if not treatment:
        return
    for key, needle in geometry.needles.items():
        track = model.tracks[needle.name]
        regions, from_tip = regions_along(body, track), 1000 * np.linspace(0, track.length, STATIONS)
        for organ in treatment.spare:
            if (within := from_tip[(regions == body.regions.index(organ)).any(axis=1)]).size:
                model.warnings.append(
                    f'geometry.{key}: "{needle.name}" crosses "{organ}", which is to be spared, between '
                    f"{within[0]:.0f} and {within[-1]:.0f} mm from its tip; choose another entry or tip"
                )
        if needle.markup and treatment.target:
            in_target = (regions == body.regions.index(treatment.target)).any(axis=1)
            entry = np.searchsorted(from_tip, 1000 * np.linalg.norm(np.array(needle.entry) - track.start))
            if in_target[entry:].any() and not in_target[from_tip <= 1000 * needle.active_length].any():
                model.warnings.append(
                    f'geometry.{key}.markup: the line of "{needle.name}" seems reversed, as it starts at '
                    f'"{treatment.target}" and ends away from it; draw it from the entry to the tip'
                )


def regions_along(body: Body, track: Rod) -> Ints:
    """Return the regions just outside a needle's wall, with a row for each station from its tip."""
    outwards = track.outwards(AROUND, axisymmetric=body.axes[0] == "r")
    wall = np.linspace(track.start, track.end, STATIONS)[:, None] + SKIM * track.radius * outwards
    return body.region_at(wall.reshape(-1, body.dim)).reshape(wall.shape[:2])
