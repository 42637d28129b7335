"""Focused ultrasound: a bowl whose field is computed here, or pressure amplitudes that another program computed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from fem.physics.grading import Grader
from fem.physics.setting import ANY_TEMPERATURE, Setting, span
from fem.physics.sources.source import Source
from fem.physics.sources.ultrasound.bowl import Bowl
from fem.physics.sources.ultrasound.media import WATER, media_of
from fem.physics.sources.ultrasound.window import window_for
from fem.physics.steepness import steepest_length
from fem.physics.supply import Supply
from fem.values.fields import Length, Point, fixed, varying
from fem.values.placement import point
from fem.values.section import NOT_NEGATIVE, KeyProblem
from fem.values.tree import POSITION, Range, Value
from fem.values.units import kind
from meshes.sizing.zones import Zone

if TYPE_CHECKING:
    from fem.physics.forms import Forms

ULTRASONIC = Range(2e4, 1e8)  # Hz
BOWL_KEYS = ("power", "aperture", "apex", "focus")


class Ultrasound(Source):
    """A focused bowl that is coupled through water, or a map of pressure amplitudes."""

    needs = ("sound_speed", "attenuation", "density")
    is_absorbed = True

    kind: Literal["ultrasound"]
    frequency: Annotated[float, fixed(kind("a frequency", "1 MHz", "1/s"), ULTRASONIC)]
    power: Annotated[Value, varying(kind("a power", "10 W", "W"), NOT_NEGATIVE)] | None = Field(
        None, description="The acoustic power: ½ρc u² times the face's area"
    )
    aperture: Length | None = Field(None, description="The diameter of the bowl's rim")
    apex: Point | None = Field(None, description="The middle of the face")
    focus: Point | None = Field(None, description="The face's centre of curvature")
    pressure: Annotated[Value, varying(kind("a pressure", "1 MPa", "Pa"), NOT_NEGATIVE)] | None = Field(
        None, description="Amplitudes, as a map or a formula of position, in place of a bowl"
    )

    @model_validator(mode="after")
    def _bowl_or_pressure(self) -> Self:
        for key in BOWL_KEYS:
            if self.pressure and getattr(self, key) is not None:
                raise KeyProblem(key, "belongs to a bowl, and has no effect beside pressure; give one or the other")
            if not self.pressure and getattr(self, key) is None:
                raise KeyProblem(key, "missing; give a bowl's power, aperture, apex and focus, or else pressure")
        if self.pressure and self.pressure.variables - POSITION:
            raise KeyProblem("pressure", "may follow position only; switch it with `during` or `pulses`")
        return self

    def bowl(self, setting: Setting) -> Bowl:
        axes = setting.body.axes
        apex, focus = point("apex", self.apex or [], axes), point("focus", self.focus or [], axes)
        return Bowl.between(apex, focus, self.aperture or 0.0, self.frequency)

    def check(self, setting: Setting) -> None:
        body = setting.body
        if not self.pressure and body.dim < 3 and body.axes != ("r", "z"):
            raise KeyProblem("kind", "a bowl needs axisymmetric or 3d coordinates")
        media = media_of(setting, self.frequency)
        if not self.pressure:
            bowl = self.bowl(setting)
            bowl.check_place(body)
            window_for(body, bowl, media)

    def add(self, forms: "Forms", supply: Supply) -> None:
        from fem.physics.sources.ultrasound import given, heating

        if self.pressure:
            given.add(forms, supply, self.pressure, self.frequency)
        elif self.power:
            heating.add(forms, supply, self.bowl(forms.setting), self.power)

    def heat_range(self, setting: Setting, temperatures: tuple[float, float] = ANY_TEMPERATURE) -> tuple[float, float]:
        return 0.0, span(setting, self.power or self.pressure or Value.of(0.0))[1]

    def strengths(self) -> dict[str, tuple[Value, int]]:
        return {"pressure": (self.pressure, 2)} if self.pressure else super().strengths()

    def is_local(self, setting: Setting) -> bool:
        return not self.pressure

    def zones(self, grader: Grader, key: str) -> Iterator[Zone]:
        """Yield the cells along a bowl's beam. A given pressure gets its cells as every map and formula does."""
        if not self.pressure:
            from fem.physics.sources.ultrasound.zones import along_beam

            yield from along_beam(grader, self.bowl(grader.setting), key)

    def heated_lengths(self, setting: Setting) -> tuple[float, float]:
        """Return half a wavelength, as no focus is narrower, or less for a given pressure that is steeper."""
        least = WATER.speed / self.frequency / 2
        if self.pressure:
            least = min(steepest_length(setting, self.pressure) / 2, least)
        return least, least
