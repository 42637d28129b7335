"""The cells that a beam in an eye needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem.physics.grading import Grader
from fem.physics.sources.laser import sizes
from fem.physics.sources.laser.ocular.cone import Cone
from meshes.arrays import Floats
from meshes.bodies.eye import REGIONS
from meshes.bodies.solids import ring
from meshes.sizing.zones import Place, Zone

FAINT = 1e-6  # of a ray: a focus gathers light a million times at most, so less heats nothing
SAMPLED = (0.0, 0.3, 0.6, 0.8, 0.99)  # rays that show what is lit, as shares of the beam's radius
AROUND = 6  # directions in which they lie, in 3D


@dataclass(frozen=True)
class Outline:
    """The beam's cross-section at the cornea."""

    radius: float
    reach: float  # beyond which it is too faint to need cells
    has_edge: bool


def _lit(cone: Cone, reach: float) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each region that takes light, with the start and the end of what the sampled rays heat in it."""
    angles = np.arange(AROUND) * 2 * np.pi / AROUND
    directions = np.ones((1, 1)) if cone.eye.dim == 2 else np.column_stack([np.cos(angles), np.sin(angles)])
    along = cone.followed(reach * np.concatenate([share * directions for share in SAMPLED]))
    for number, name in enumerate(REGIONS):
        lit = (along.regions == number) & (along.stopped > FAINT)
        if lit.any():
            starts, ends = along.ends[:, :-1][lit], along.ends[:, 1:][lit]
            yield name, starts, starts + (ends - starts) * np.minimum(sizes.DECAYS / along.depths[lit], 1)[:, None]


def _sideways(grader: Grader, key: str, cone: Cone, beam: Outline, name: str, points: Floats) -> Iterator[Zone]:
    """Yield the cells that resolve the beam's width, where it crosses the eye's wall."""
    lateral, width = tuple(range(cone.eye.dim - 1)), float(cone.width(points).min())
    radius, middle = beam.radius * width, cone.focus + cone.axis * float(((points - cone.focus) @ cone.axis).min())
    spot = Place(middle, middle, lateral, (0.0, beam.reach * width), across=lateral)
    yield from grader.zones([spot], sizes.in_the_spot(grader, radius), f"the spot of {key}")
    if beam.has_edge:
        arcs = ring(middle, cone.axis, radius)
        edge = [replace(arc, across=lateral) for arc in arcs if arc.low[0] >= 0 or cone.eye.dim == 3]
        yield from grader.singular(edge, sizes.at_the_edge(grader, radius, grader.scales[name].quick))


def _across(
    grader: Grader, cone: Cone, beam: Outline, name: str, starts: Floats, ends: Floats, decay: float
) -> Iterator[Zone]:
    """Yield the cells that resolve the absorption through the thickness of the eye's wall."""
    eye, layers = cone.eye, cone.eye.layer_coordinate(np.concatenate([starts, ends]))
    first, last = float(layers.min()), float(layers.max())
    # The cornea spans as much of the layer coordinate as all the coats do, whatever its own thickness.
    per_length = (eye.surface_coordinate - eye.inner_radius) / eye.sizes.cornea if name == "cornea" else 1.0
    yield from grader.zones([eye.sheet(first, last)], per_length * decay)
    faces = [eye.sheet(bound, bound) for bound in eye.layer_bounds[1:] if first - 1e-9 <= bound <= last + 1e-9]
    radius = beam.radius * float(cone.width(starts).min())
    size = min(2 * grader.fine.layer * grader.scales[name].quick, decay / 2, 2 * grader.fine.formula * radius)
    yield from grader.zones(faces, per_length * size)


def _within(grader: Grader, cone: Cone, beam: Outline, starts: Floats, ends: Floats, decay: float) -> Iterator[Zone]:
    """Yield a box in the eye's interior for each length over which the beam's width halves."""
    points = np.linspace(starts, ends, 200).reshape(-1, cone.eye.dim)
    halvings = np.floor(np.log2(cone.width(points)))
    for group in (points[halvings == number] for number in np.unique(halvings)):
        # Cells that were as fine as those of a spot would fill the whole way to it.
        size = min(decay, 2 * grader.fine.formula * beam.radius * float(cone.width(group).mean()))
        yield from grader.zones([Place(group.min(axis=0), group.max(axis=0))], size)


def zones(grader: Grader, key: str, cone: Cone, beam: Outline) -> Iterator[Zone]:
    eye = cone.eye
    for name, starts, ends in _lit(cone, beam.reach):
        decay = sizes.in_depth(grader, cone.attenuations[name])
        in_wall = eye.layer_coordinate((starts + ends) / 2) > eye.inner_radius
        if in_wall.any():
            yield from _across(grader, cone, beam, name, starts[in_wall], ends[in_wall], decay)
            yield from _sideways(grader, key, cone, beam, name, starts[in_wall])
        if not in_wall.all():
            yield from _within(grader, cone, beam, starts[~in_wall], ends[~in_wall], decay)
