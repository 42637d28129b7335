"""The Robin condition of convection, with the flux h (ambient − T)."""

from typing import TYPE_CHECKING, Annotated

from fem.physics.amplitudes import split
from fem.physics.boundaries.condition import Condition
from fem.solve.clock import Amplitude
from fem.values.fields import VaryingTemperature, varying
from fem.values.section import NOT_NEGATIVE, Section
from fem.values.tree import Value
from fem.values.units import kind

if TYPE_CHECKING:
    from fem.physics.forms import Forms

TRANSFER = kind("a heat transfer coefficient", "10 W/m^2/K", "W/m^2/K")


class Convection(Section):
    """The flux into the body is h (ambient − T)."""

    h: Annotated[Value, varying(TRANSFER, NOT_NEGATIVE)]
    ambient: VaryingTemperature


class Convective(Condition[Convection]):
    key, annotation, sharp = "convection", Convection, True

    def add(self, forms: "Forms", tag: int, amplitude: Amplitude) -> None:
        (h, amplitude), ambient = split(self.given.h, amplitude), forms.value(self.given.ambient)
        gain = forms.value(h) * (ambient - forms.T) * forms.v * forms.ds([tag])
        forms.add(("boundaries", tag), gain, amplitude, lumped=forms.lumped)

    def gain(self, temperature: float) -> Value:
        return self.given.h * (self.given.ambient - temperature)

    @property
    def drawn_to(self) -> Value:
        return self.given.ambient

    @property
    def settles(self) -> bool:
        return not self.given.h.is_zero
