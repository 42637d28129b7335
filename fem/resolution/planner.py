"""Where cells must be small, and how small."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem.case.loads import Boundary
from fem.case.model import Model
from fem.case.sources import Laser, Source, VolumeSource
from fem.case.timeline import timeline
from fem.resolution.formulas import steep_places
from fem.resolution.fronts import ice_reach
from fem.resolution.scales import scales
from meshes.sizing import FAR_GROWTH, Place, Zone


@dataclass(frozen=True)
class Fineness:
    """Cell sizes as shares of the lengths that they resolve."""

    body: float
    layer: float  # of a thermal boundary layer
    shape: float  # of a tumor's or a patch's width
    rim: float  # of the same, where a fixed temperature ends and the gradient is singular
    wall: float  # of a needle's or a vessel's diameter
    formula: float
    growth: float
    budget: float


# For quadratic elements, by dimension. Cells are cheap in 1D, and dear in 3D.
QUADRATIC = {
    1: Fineness(
        body=1 / 40, layer=0.1, shape=1 / 20, rim=1 / 20, wall=1 / 20, formula=0.1, growth=0.1, budget=math.inf
    ),
    2: Fineness(body=1 / 8, layer=0.3, shape=1 / 16, rim=1 / 500, wall=1 / 6, formula=0.2, growth=0.3, budget=1500),
    3: Fineness(body=1 / 5, layer=0.5, shape=1 / 9, rim=1 / 60, wall=1 / 4, formula=0.3, growth=0.3, budget=2000),
}
# For linear elements, which a latent heat has in 1D and 2D.
LINEAR = {
    1: Fineness(
        body=1 / 400, layer=0.004, shape=1 / 200, rim=1 / 200, wall=1 / 200, formula=0.02, growth=0.006, budget=math.inf
    ),
    2: Fineness(
        body=1 / 16, layer=0.1, shape=1 / 24, rim=1 / 150, wall=1 / 12, formula=0.08, growth=0.055, budget=1500
    ),
    3: Fineness(body=1 / 6, layer=0.3, shape=1 / 9, rim=1 / 100, wall=1 / 7, formula=0.15, growth=0.11, budget=6000),
}
# For quadratic elements with a latent heat, whose front they place no better than linear ones of half the size.
FRONTS = {
    1: replace(LINEAR[1], body=1 / 200, layer=0.008, growth=0.012),
    2: replace(QUADRATIC[2], rim=1 / 100, growth=0.14),
    3: replace(QUADRATIC[3], layer=0.55, wall=1 / 2.5, rim=1 / 32, growth=0.14),
}
REACH = 3.0  # lengths, beyond which the temperature hardly changes


def fineness(model: Model, dim: int) -> Fineness:
    return (LINEAR if model.order == 1 else FRONTS if model.changes_phase else QUADRATIC)[dim]


def holds_resting_temperature(model: Model, boundary: Boundary) -> bool:
    """Whether a boundary only holds the temperature that the tissue has anyway."""
    if not all(own.metabolism.is_zero for own in model.materials.values()):
        return False
    held = [boundary.temperature, model.start, *(own.arterial_temperature for own in model.materials.values())]
    return all(value and not value.variables for value in held) and len({value() for value in held if value}) == 1


class Planner:
    def __init__(self, model: Model) -> None:
        self.model, self.body, self.scales = model, model.layered, scales(model)
        self.fine = fineness(model, self.body.dim)
        self.reach = REACH * max(own.reach for own in self.scales.values())
        if model.changes_phase:
            surfaces = {name for boundary in model.spec.boundary for name in boundary.on}
            needles = [solid.diameter / 2 for name, solid in self.body.holes if name in surfaces]
            plan = timeline(model)
            times = (plan.stops[-1], plan.shortest) if plan else (math.inf, math.inf)
            ice = ice_reach(model, times[0], sum(needles) or math.inf)
            if first_ice := ice_reach(model, times[1]):
                self.scales = {
                    n: replace(s, quick=min(s.quick, max(first_ice, s.quick / 20))) for n, s in self.scales.items()
                }
            self.reach = max(ice, self.reach / 2) if self.body.dim > 1 else ice + self.reach

    def zones(self, places: Iterable[Place], size: float, reason: str = "") -> list[Zone]:
        return [Zone(place, size, self.fine.growth, self.reach, reason) for place in places if math.isfinite(size)]

    def singular(self, places: Iterable[Place], size: float) -> list[Zone]:
        """Towards a singular point, cells may shrink quickly."""
        return [Zone(place, size, max(2 * self.fine.growth, 0.3)) for place in places]

    def shortest(self, place: Place, length: str) -> float:
        """The least of one of the scales, among the regions that a place touches."""
        near, far = self.body.level_range(place)
        levels, (low, high) = self.body.levels, place.bounds()
        names = [name for i, name in enumerate(self.body.layers) if levels[i] <= far and levels[i + 1] >= near]
        names += [
            n for n, solid in self.body.tumors if ((solid.bounds()[0] <= high) & (solid.bounds()[1] >= low)).all()
        ]
        return min(getattr(self.scales[name], length) for name in names or self.scales)

    def layers(self, places: Iterable[Place], length: str, reason: str = "") -> Iterator[Zone]:
        for place in places:
            yield from self.zones([place], self.fine.layer * self.shortest(place, length), reason)

    def shapes(self) -> Iterator[Zone]:
        body, fine = self.body, self.fine
        low, high = body.bounds()
        yield Zone(Place(low, high), body.size * fine.body, 0.0)
        if earlier := self.model.spec.initial.result:
            yield from earlier.mesh().zones()
        whole = body.sheet(body.levels[0], body.levels[-1])
        yield Zone(whole, (body.levels[-1] - body.levels[0]) * fine.body * (1 + body.is_round), 0.0)
        if self.model.changes_phase and body.dim == 1:
            # A node's perfusion stops all at once, which is accurate to first order only.
            perfused = [
                own.slow for name, own in self.scales.items() if not self.model.materials[name].perfusion.is_zero
            ]
            yield from self.zones([whole], max(2 * fine.layer * min(perfused, default=math.inf), body.size / 3000))
        if body.ends[0] == "inner":
            yield from self.zones([body.sheet(body.levels[0], body.levels[0])], 2 * body.levels[0] * fine.shape)
        for _, solid in body.tumors:
            yield from self.zones(solid.walls(), solid.width * fine.shape * (2 if solid.section() else 1))
            yield from self.singular(solid.rims(), solid.width * fine.shape)
        for _, solid in body.holes:
            # Enough to follow the shape; a hole that exchanges heat gets more.
            yield from (Zone(wall, solid.diameter / 2, FAR_GROWTH, firm=True) for wall in solid.walls())
        for name in body.regions:
            yield from self.layers(body.region_places(name), "slow")

    def boundary(self, name: str, sharp: bool, at_rest: bool) -> Iterator[Zone]:
        """`sharp` where the condition is close to a fixed value, whose edges are singular."""
        body, fine = self.body, self.fine
        places = body.boundary_places(name)
        if not at_rest:
            zones = self.layers(places, "quick", f'the boundary "{name}"')
            yield from (replace(z, size=z.size / 2, growth=z.growth / 2.5) if self._flat(name) else z for z in zones)
        for own, patch in body.patches:
            if name in (own, body.ends[body.exposed]):
                width, rim = 2 * patch.radius, body.patch_rim(patch)
                yield from self.zones(body.boundary_places(own)[:1], 2 * width * fine.shape)
                yield from self.zones(rim, min(width * fine.shape, 2 * fine.layer * self.shortest(places[0], "quick")))
                yield from self.singular(rim, width * (fine.rim if sharp else fine.shape / 2))
        for _, solid in (hole for hole in body.holes if hole[0] == name):
            yield from self.zones(solid.walls(), solid.diameter * fine.wall)
            yield from self.singular(solid.rims(), 4 * solid.diameter * fine.rim)
        if body.spans and name not in dict(body.patches) | dict(body.holes) and not at_rest:
            # Where two faces under different conditions meet, the body's own size is the only length.
            least = float(np.subtract(*body.bounds()[::-1]).min())
            yield from self.zones(places, least * fine.body / 2)

    def _flat(self, name: str) -> bool:
        """Whether a boundary's front would meet whole rows of nodes at once, where more rows cost little."""
        body = self.body
        cheap = (body.dim == 2 or (body.dim == 3 and not body.is_round)) and not (body.solids or body.patches)
        return self.model.changes_phase and cheap and name in body.ends

    def at_rest(self, boundary: Boundary) -> bool:
        """Whether a boundary only holds the temperature that the tissue beside it has anyway.

        Heat from a local source may reach it, but then the cells that grow from that source are small enough.
        """
        model = self.model
        still = not boundary.scheduled and not any(own.flow for own in model.materials.values())
        local = all(self._is_local(source) for source in model.spec.source)
        return still and local and holds_resting_temperature(model, boundary)

    def _is_local(self, source: Source) -> bool:
        if not isinstance(source, VolumeSource):
            return isinstance(source, Laser)
        return bool(source.regions) and not set(source.regions or []) & set(self.body.layers)

    def formulas(self) -> Iterator[Zone]:
        for key, value in self.model.varying.items():
            for place, length in steep_places(self.model, value):
                yield from self.zones([place], self.fine.formula * length, key)
