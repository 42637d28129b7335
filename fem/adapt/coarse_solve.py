"""The cell sizes of the coarse solve, and those that follow from its error indicators."""

import math
from dataclasses import replace

import numpy as np

from fem.adapt.first_guess import REACH, asked_zones, grader_for, sizing
from fem.adapt.indicators import HEATED, ErrorIndicators
from fem.adapt.walls import walls_near
from fem.case.model import Model
from fem.values.tree import POSITION, coordinates
from meshes.arrays import Floats, Mask
from meshes.build import is_unstructured
from meshes.labelled.body import Interface
from meshes.sizing.field import SizeField, Vicinity
from meshes.sizing.zones import FAR_GROWTH, Balls, Place, Sizing

COARSER = 2.5  # the coarse solve's cells over the first guess's: a fifteenth as many, yet they find the heat
COARSER_WITH_ICE = 3.5  # whose first guess is the more generous
PATTERNS = 1.5  # times the first guess's cells, which still integrate a source; the indicators do the rest
RIMS = 1.2  # the same at sharp edges, which leaves a needle's lesion about 0.5 % too large
FROM_WALLS = 1.8  # so that a shape's cells end soon: the coarse solve says where the heat needs more
FACETS_WITHOUT_A_FRONT = 700  # of a scan: such cells are cheaper, and a tissue's peak depends on where its surface lies
VOXELS_AT_A_PROBE = 4  # within which labels are followed, so that it lies in its own tissue
SETTLING = 1.0  # K from the blood's temperature: a start within this drifts about as much as metabolism makes it
FAINT = HEATED / 10  # of a source's greatest strength: a wide glow warms more than a focus that is as strong
USUAL = 0.95  # of the volume away from the loads: the change that so much of it stays below is the body's own drift


def takes_coarse_solve(model: Model) -> bool:
    """Return whether a coarse solve should choose the mesh, which pays only for unstructured cells in 3D.

    Stretched cells cannot follow sizes in every direction, and flow makes its error far from where that shows.
    """
    if model.body.has_fixed_cells or model.body.dim < 3 or any(material.flow for material in model.materials.values()):
        return False
    return is_unstructured(model.body, sizing(model))


def _always_followed(model: Model) -> list[tuple[Place, float]]:
    """Return the places of the probes, the heated regions and the target, each with no margin."""
    body = model.scan
    assert body
    around = (0.0, VOXELS_AT_A_PROBE * float(body.image.frame.spacing.max()))
    points = [np.array(point) for point in model.spec.probes.values()]
    named = [name for source in model.spec.source for name in getattr(source, "regions", None) or []]
    if (treatment := model.spec.treatment) and treatment.target:
        named.append(treatment.target)
    regions = [Place(*body.bounds_of(name)) for name in named if name in body.layers]
    probes = [Place(at, at, (0, 1, 2), around) for at in points]
    return [(place, 0.0) for place in probes + regions]


def _follows_heat(model: Model) -> bool:
    """Return whether a scan's mesh may be rough away from the heat, which a cap on the cells' size rules out."""
    return bool(model.body.labels) and not model.spec.mesh.size


def _drifts(model: Model) -> bool:
    """Return whether all the body is a little off the blood's temperature, as by metabolism, before sources act."""
    sources, materials = model.spec.source, model.materials.values()
    if not (sources and model.spec.time) or model.spec.initial.result:
        return False
    if model.starts_steady:
        return not any(source.active(None) for source in sources)
    temperatures = [model.start, *(material.arterial_temperature for material in materials)]
    if any(value.variables for value in temperatures):
        return False
    spread = np.ptp([value() for value in temperatures])
    return bool(spread <= SETTLING and (spread > 0 or not all(material.metabolism.is_zero for material in materials)))


def _near_loads(model: Model) -> Vicinity:
    """Return what heat reaches within the run from the loads' zones, and what is always followed."""
    body, grader = model.scan, grader_for(model)
    assert body
    reach = REACH * max(lengths.slow for lengths in grader.scales.values()) if model.starts_steady else grader.reach
    places = [zone.place for zones in asked_zones(model).values() for zone in zones]
    plain = [(place, reach) for place in places if not isinstance(place, Interface)] + _always_followed(model)
    if not (chosen := [place.chosen for place in places if isinstance(place, Interface)]):
        return Vicinity(plain)
    points = body.image.frame.points(body.image.samples.indices[np.any(chosen, axis=0)])
    points = points[np.unique(points // (reach / 3), axis=0, return_index=True)[1]]  # a few within each reach will do
    return Vicinity(plain, [Balls(points, np.full(len(points), reach), np.zeros(len(points)), 1.0)])


def _under_sources(model: Model, points: Floats) -> Mask:
    """Return where a source may act, beyond the places at which it asks for cells."""
    under, position = np.zeros(len(points), dtype=bool), coordinates(points, model.body.axes, model.spherical)
    for source in (source for source in model.spec.source if not source.is_local(model)):
        patterns = [(value.separated()[1], power) for value, power in source.strengths().values()]
        if not patterns or any(pattern.variables - POSITION for pattern, _ in patterns):
            return np.ones(len(points), dtype=bool)
        for pattern, power in patterns:
            strength = np.abs(pattern(**position)) ** power
            under |= strength >= FAINT * np.max(strength)
    return under


def _drift(model: Model, indicators: ErrorIndicators) -> Floats | None:
    """Return the share of the indicators' heat that no load made, if that makes all of a scan seem heated."""
    if not _drifts(model):
        return None
    under = _under_sources(model, indicators.points)
    if not (far := ~(under | _near_loads(model).holds(indicators.points))).any():
        return None
    drift = np.quantile(indicators.heat[far], USUAL, weights=indicators.volumes[far], method="inverted_cdf")
    return drift * ~under if drift > HEATED else None


def _followed(model: Model, indicators: ErrorIndicators) -> Vicinity:
    """Return where a scan's mesh follows its labels. A drift hides the fringe of the heat, so that adds the loads."""
    drift = _drift(model, indicators)
    near = Vicinity(_always_followed(model)) if drift is None else _near_loads(model)
    balls = [(indicators if drift is None else replace(indicators, heat=indicators.heat - drift)).heated()]
    if model.scan and model.lumens:
        balls += walls_near(model.scan, balls[0], grader_for(model).reach)
    return Vicinity(near.places, [*balls, *near.balls])


def coarse_sizing(model: Model) -> Sizing:
    """Return the coarse solve's sizes. They are the same for any mesh.refine from 0 up, so meshes are graded alike."""
    first, coarser = sizing(model), COARSER_WITH_ICE if model.changes_phase else COARSER
    scale = coarser * max(first.scale, 1.0)
    # Sharp edges are found by the coarse solve, and need not be resolved in it.
    zones = [zone for zone in first.zones if not zone.singular]
    first = replace(
        first,
        zones=zones,
        scale=scale,
        largest=first.largest * scale / first.scale,
        max_cells=math.inf,
        from_walls=FROM_WALLS,
    )
    if not _follows_heat(model):
        return first
    grader = grader_for(model)
    asked = asked_zones(model)
    sources = [key for key in model.loads if "source" in key]
    is_local = all(any(name.startswith(key) and asked[name] for name in asked) for key in sources)
    places = [zone.place for zones in asked.values() for zone in zones]
    if places and is_local and _drifts(model):
        return replace(first, heated=_near_loads(model))
    if not (places and is_local and math.isfinite(grader.reach)):
        return first
    return replace(first, heated=Vicinity([(place, grader.reach) for place in places] + _always_followed(model)))


def as_asked(model: Model, sizing: Sizing, indicators: ErrorIndicators) -> ErrorIndicators:
    """Return the indicators of a coarse solve to these sizes, with its edges as they were before labels cut them."""
    if not model.body.labels:
        return indicators
    plain = [zone for zone in sizing.affordable()[0].zones if not isinstance(zone.place, Interface)]
    return indicators.before_cuts(SizeField(sizing.with_zones(plain))(indicators.points))


def measured_sizing(model: Model, indicators: ErrorIndicators) -> Sizing:
    """Return the sizes that the indicators ask for, and those that keep the shapes of the body and its loads."""
    grader, asked = grader_for(model), asked_zones(model)
    heated = _followed(model, indicators) if _follows_heat(model) else None
    zones = list(grader.outline_zones())
    # A source's pattern may be lost between the points of a cell, and leave no recovery error to tell of it.
    patterns = [asked[key] for key in asked if key in model.varying or key.startswith(("source.", "vessel"))]
    zones += [replace(zone, size=PATTERNS * zone.size, reach=0.0) for key_zones in patterns for zone in key_zones]
    # Large cells where a Dirichlet condition ends let too much heat through, which shifts the whole field.
    rims = [zone for key, key_zones in asked.items() if key.startswith("boundary.") for zone in key_zones]
    zones += [replace(zone, size=RIMS * zone.size, growth=FAR_GROWTH, firm=True) for zone in rims if zone.singular]
    zones += indicators.along_corners(grader.corners())
    measured = replace(sizing(model), zones=zones, balls=[indicators.balls()], heated=heated, from_walls=FROM_WALLS)
    return measured if indicators.has_front else replace(measured, facets=FACETS_WITHOUT_A_FRONT)
