"""A coaxial-slot antenna in a needle."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from fem.physics.grading import Grader
from fem.physics.setting import ANY_TEMPERATURE, Setting, span
from fem.physics.sources.antenna.layout import Layout, Track, needles_of
from fem.physics.sources.antenna.waves import LIGHT_SPEED, wavenumber_in
from fem.physics.sources.source import Source
from fem.physics.supply import Supply
from fem.values.fields import NUMBER, Length, fixed, varying
from fem.values.placement import known
from fem.values.section import NOT_NEGATIVE, POSITIVE, KeyProblem, Section
from fem.values.tree import POSITION, Range, Value
from fem.values.units import kind
from meshes.sizing.zones import Zone

if TYPE_CHECKING:
    from fem.physics.forms import Forms

Permittivity = Annotated[float, fixed(NUMBER, Range(1.0))]
ROUNDING = 1e-9  # m, by which lengths that were written as equal may differ
NEIGHBOURLY = 1.5  # lengths of decay: a plane wave keeps 5 % of its power that far
WAVELENGTHS = 2.0  # beyond which spreading has weakened the field, even where little is absorbed


def _mm(length: float) -> str:
    return f"{1000 * length:.4g} mm"


class Cable(Section):
    """A lossless coaxial cable."""

    inner_diameter: Length = Field(description="The diameter of the inner conductor")
    dielectric_diameter: Length = Field(description="The dielectric's diameter, which is the outer conductor's bore")
    outer_diameter: Length = Field(description="The outside diameter of the outer conductor")
    permittivity: Permittivity = Field(description="The relative permittivity of the dielectric")

    @model_validator(mode="after")
    def _nested(self) -> Self:
        for inner, outer in pairwise(("inner_diameter", "dielectric_diameter", "outer_diameter")):
            if getattr(self, outer) <= getattr(self, inner) + ROUNDING:
                raise KeyProblem(outer, f"must be greater than {inner}, which is {_mm(getattr(self, inner))}")
        return self


class Slot(Section):
    """A ring of air in the outer conductor."""

    from_tip: Length = Field(description="From the needle's tip to its nearer edge")
    width: Length


class Antenna(Source):
    """A coaxial-slot antenna that fills a needle. Its field is solved about the needle's axis."""

    needs = ("electrical_conductivity", "permittivity")

    kind: Literal["antenna"]
    needle: str = Field(description="The name of a `[[geometry.needle]]`, whose surface is the catheter's")
    frequency: Annotated[float, fixed(kind("a frequency", "2.45 GHz", "1/s"), POSITIVE)]
    power: Annotated[Value, varying(kind("a power", "30 W", "W"), NOT_NEGATIVE)] = Field(
        description="The forward power in the cable"
    )
    cable: Cable
    catheter_permittivity: Permittivity = Field(description="The relative permittivity of the catheter")
    slots: list[Slot] = Field(min_length=1)

    @model_validator(mode="after")
    def _slots_apart(self) -> Self:
        for (number, first), (other, second) in pairwise(sorted(enumerate(self.slots), key=lambda s: s[1].from_tip)):
            if second.from_tip < (end := first.from_tip + first.width) - ROUNDING:
                raise KeyProblem(
                    f"slots.{other}",
                    f"overlaps slots.{number}, which ends {_mm(end)} from the tip; move it, or make one slot of both",
                )
        return self

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        girth = math.pi * (self.cable.inner_diameter + self.cable.dielectric_diameter) / 2
        if self.frequency > (cutoff := LIGHT_SPEED / girth / math.sqrt(self.cable.permittivity)):
            raise KeyProblem(
                "frequency",
                f"above {cutoff / 1e9:.3g} GHz this cable carries waves that are not axisymmetric; check the units",
            )
        return self

    def layout(self, setting: Setting) -> Layout:
        cable = self.cable
        return Layout(
            Track.of(setting.body, self.needle),
            cable.inner_diameter / 2,
            cable.dielectric_diameter / 2,
            cable.outer_diameter / 2,
            tuple((slot.from_tip, slot.from_tip + slot.width) for slot in self.slots),
            cable.permittivity,
            self.catheter_permittivity,
        )

    def check(self, setting: Setting) -> None:
        if setting.body.dim < 3 and setting.body.axes != ("r", "z"):
            raise KeyProblem("kind", "an antenna needs axisymmetric or 3d coordinates")
        if not (needles := needles_of(setting.body)):
            raise KeyProblem("needle", "the body has no needle; add a [[geometry.needle]] for the antenna to fill")
        known("needle", [self.needle], "needle", needles)
        self._check_fit(setting, self.layout(setting))
        self._check_tissues(setting)
        self._warn_of_neighbours(setting, [name for name in needles if name != self.needle])

    def _check_tissues(self, setting: Setting) -> None:
        self.require_properties(setting, "an antenna", POSITION | {"T", "t"})
        for (name, material), key in product(setting.materials.items(), self.needs):
            if "t" in getattr(material.tissue, key).variables:
                raise KeyProblem("", f"for an antenna, tissue.{name}.{key} may not follow time; use T or position")
        conductivities = [material.tissue.electrical_conductivity for material in setting.materials.values()]
        if all(sigma and sigma.is_zero for sigma in conductivities):
            raise KeyProblem("", "nothing absorbs the antenna's power, as every electrical_conductivity is 0")

    def _check_fit(self, setting: Setting, layout: Layout) -> None:
        if layout.outer > layout.track.radius + ROUNDING:
            raise KeyProblem(
                "cable.outer_diameter",
                f'the cable is wider than the needle "{self.needle}", whose diameter is '
                f"{_mm(2 * layout.track.radius)}; the needle is the catheter around it, so widen that",
            )
        for number, (near, far) in enumerate(layout.slots):
            if near < layout.short - ROUNDING:
                raise KeyProblem(
                    f"slots.{number}.from_tip",
                    f"the slot lies in the needle's tip, ahead of the cable; it must be at least {_mm(layout.short)}",
                )
            if (layout.track.regions_around(setting.body, far) < 0).all():
                raise KeyProblem(
                    f"slots.{number}.from_tip",
                    f'the slot ends {_mm(far)} from the tip, outside the part of the needle "{self.needle}" that is '
                    "in the body; move it towards the tip, or push the needle deeper",
                )

    def _reach(self, setting: Setting, layout: Layout) -> float:
        """Return how far from the slots the field is strong, in the tissue beside them."""
        regions = {
            region
            for _, far in layout.slots
            for region in layout.track.regions_around(setting.body, far)
            if region >= 0
        }
        waves = [wavenumber_in(setting, setting.body.regions[region], self.frequency) for region in regions]
        return max(1 / max(-k.imag / NEIGHBOURLY, k.real / (2 * math.pi * WAVELENGTHS)) for k in waves)

    def _warn_of_neighbours(self, setting: Setting, others: list[str]) -> None:
        layout = self.layout(setting)
        for name in others:
            gap = Track.of(setting.body, name).gap_to(layout.track.at(edge) for slot in layout.slots for edge in slot)
            if gap < self._reach(setting, layout):
                setting.warnings.append(
                    f'the needle "{name}" is {1000 * gap:.0f} mm from a slot of the antenna in "{self.needle}", whose '
                    "field is solved as if it were alone. Scattering by that needle and interference between "
                    "antennas are left out, so the heat between the two and the reflected power may be far off"
                )

    def add(self, forms: "Forms", supply: Supply) -> None:
        from fem.physics.sources.antenna.heating import add

        add(forms, supply, self)

    def heat_range(self, setting: Setting, temperatures: tuple[float, float] = ANY_TEMPERATURE) -> tuple[float, float]:
        return 0.0, span(setting, self.power)[1]

    def is_local(self, setting: Setting) -> bool:
        return True

    def zones(self, grader: Grader, key: str) -> Iterator[Zone]:
        """Yield small cells at the slots and the metal's end, and along the shaft, where a wave runs back."""
        layout = self.layout(grader.setting)
        track, last = layout.track, max(far for _, far in layout.slots)
        size = 2 * track.radius * grader.fine.wall
        for near, far in ((0.0, layout.short), *layout.slots):
            yield from grader.zones(track.walls(near, far), size, key)
        yield from grader.zones(track.walls(0.0, last), 2 * size)
        shaft = track.walls(0.0, min(last + self._reach(grader.setting, layout), track.length))
        yield from grader.zones(shaft, 4 * size)
        yield from grader.layers(shaft, "quick")

    def heated_lengths(self, setting: Setting) -> tuple[float, float]:
        radius = self.layout(setting).track.radius
        return radius / 2, 2 * radius  # the heat falls at least as 1 / r², so by 1/e within about half a radius
