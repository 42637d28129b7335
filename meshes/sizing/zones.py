"""How large cells may be: small at chosen places, growing with the distance from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Floats
from meshes.errors import GeometryError

if TYPE_CHECKING:
    from meshes.sizing.field import Vicinity

FAR_GROWTH = 0.7  # of sizes with the distance, where nothing happens: neighbours then differ by less than twice
FIRMNESS = 1.3  # the most that a coarse mesh may enlarge the cells that a shape needs


@dataclass(frozen=True)
class Place:
    """A box, thickened into a shell between `radii` over the `round` axes, and moved along `sweep`.

    That covers points, planes, discs, rings, spheres and slanted tubes. A thin sheet needs small cells only
    `across` it; an empty `across` means every axis.
    """

    low: Floats
    high: Floats
    round: tuple[int, ...] = ()
    radii: tuple[float, float] = (0.0, 0.0)
    sweep: Floats | None = None
    across: tuple[int, ...] = ()

    def limits(self, axes: Sequence[int]) -> bool:
        return not self.across or bool(set(self.across) & set(axes))

    def bounds(self) -> tuple[Floats, Floats]:
        margin = self.radii[1] * np.array([axis in self.round for axis in range(len(self.low))])
        sweep = 0 * self.low if self.sweep is None else self.sweep
        return self.low - margin + np.minimum(sweep, 0), self.high + margin + np.maximum(sweep, 0)

    def shadow(self, axes: Sequence[int]) -> "Place":
        """Return the projection on some of the axes."""
        keep = list(axes)
        whole = set(self.round) <= set(keep)
        return Place(
            self.low[keep],
            self.high[keep],
            tuple(keep.index(axis) for axis in self.round if axis in keep),
            self.radii if whole else (0.0, self.radii[1]),
            None if self.sweep is None else self.sweep[keep],
            tuple(keep.index(axis) for axis in self.across if axis in keep),
        )

    def radial_range(self, axes: Sequence[int]) -> tuple[float, float]:
        """Return the least and greatest distance from the origin, measured over `axes`."""
        flat = self.shadow(axes)
        core = replace(flat, round=()) if len(flat.round) == len(axes) else flat
        inner, outer = flat.radii if core is not flat else (0.0, 0.0)
        low, high = core.bounds()
        near = float(np.linalg.norm(np.clip(0, low, high)))
        far = float(np.linalg.norm(np.maximum(-low, high)))
        return max(near - outer, inner - far, 0.0), far + outer

    def cell_count(self, size: float) -> float:
        """Return roughly how many equal-sided cells of this size cover the place."""
        count = float(np.prod(1 + (self.high - self.low) / size))
        length = 0.0 if self.sweep is None else float(np.linalg.norm(self.sweep))
        if self.round:
            power = len(self.round) - (length > 0)
            inner, outer = (radius / size for radius in self.radii)
            count *= (1, 2, math.pi, 4.2)[power] * max((outer + 0.5) ** power - max(inner - 0.5, 0) ** power, 1)
        return count * (1 + length / size)


@dataclass(frozen=True)
class Zone:
    """Cells of `size` at a place. They grow by `growth` per distance as far as `reach`, and quickly beyond."""

    place: Place
    size: float
    growth: float
    reach: float = math.inf
    reason: str = ""  # named in a warning if the size cannot be afforded
    firm: bool = False  # whether the shape itself needs it, whatever it costs
    singular: bool = False  # whether it is at an edge where the gradient is singular


@dataclass(frozen=True)
class Balls:
    """Zones in their thousands, each a ball."""

    centres: Floats
    radii: Floats
    sizes: Floats
    growth: float
    reach: float = math.inf


@dataclass(frozen=True)
class Sizing:
    """Everything that the physics asks of a mesh."""

    zones: Sequence[Zone]
    scale: float = 1.0  # multiplies every size
    largest: float = math.inf  # not scaled
    budget: float = 2000  # the most equal-sided cells that one zone may ask for, before scaling
    max_cells: float = math.inf
    seams: Sequence[tuple[Floats, float]] = ()  # lateral centre and radius of columns that cell edges should follow
    # Whether nodes around holes should be scattered: a front that met a whole row at once would move in jerks.
    scattered: bool = False
    balls: Sequence[Balls] = ()  # which only equal-sided cells follow
    heated: "Vicinity | None" = None  # beyond which cells need not follow a scan's labels
    facets: float = 350  # the least budget of those labels, for heat that reaches little of a large scan
    from_walls: float = 1.0  # how much more steeply than elsewhere cells may grow from firm zones
    spots: Sequence[Floats] = ()  # at which cells are smaller than the zones ask,
    closer: float = 2.0  # by this factor

    @property
    def dim(self) -> int:
        return len(self.zones[0].place.low) if self.zones else self.balls[0].centres.shape[1]

    def with_zones(self, zones: Sequence[Zone]) -> "Sizing":
        return replace(self, zones=zones)

    def shadow(self, axes: Sequence[int]) -> "Sizing":
        zones = [replace(z, place=z.place.shadow(axes)) for z in self.zones if z.place.limits(axes)]
        return replace(self, zones=zones, spots=[spot[list(axes)] for spot in self.spots])

    def affordable(self) -> tuple["Sizing", list[str]]:
        """Coarsen the zones that equal-sided cells cannot fill within the budget, and name those that matter."""
        zones, warnings = [], []
        for zone in self.zones:
            size = zone.size * (min(1.0, FIRMNESS / self.scale) if zone.firm else 1.0)
            while not zone.firm and zone.place.cell_count(size) > self.budget:
                size *= 1.1
            zones.append(replace(zone, size=size))
            shortfall = size * self.scale / zone.size
            if zone.reason and shortfall > 3 and self.largest > 3 * zone.size:
                warnings.append(
                    f"cells at {zone.reason} are {shortfall:.0f} times larger than the physics asks for, as this "
                    "shape cannot take stretched cells there; check the result with a higher mesh.refine"
                )
        return self.with_zones(zones), list(dict.fromkeys(warnings))

    def refuse_above_limit(self, cells: float) -> None:
        if cells > self.max_cells:
            raise GeometryError(
                f"the mesh would have about {cells:.2g} cells, above the limit of {self.max_cells:.2g}; "
                "coarsen [mesh], or raise limits.cells"
            )
