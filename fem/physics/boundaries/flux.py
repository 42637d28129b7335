"""The Neumann condition of a given flux into the body."""

from typing import TYPE_CHECKING, Annotated

from fem.physics.amplitudes import split
from fem.physics.boundaries.condition import Condition
from fem.physics.setting import Setting, span
from fem.solve.clock import Amplitude
from fem.values.fields import FLUX, varying
from fem.values.tree import Value

if TYPE_CHECKING:
    from fem.physics.forms import Forms


class Flux(Condition[Value]):
    key, annotation, description = "flux", Annotated[Value, varying(FLUX)], "Into the body"

    def add(self, forms: "Forms", tag: int, amplitude: Amplitude) -> None:
        q, amplitude = split(self.given, amplitude)
        forms.add(("boundaries", tag), forms.value(q) * forms.v * forms.ds([tag]), amplitude)

    def gain(self, temperature: float) -> Value:
        return self.given

    def heat_range(self, setting: Setting, temperatures: tuple[float, float]) -> tuple[float, float]:
        return span(setting, self.given, temperatures)

    @property
    def settles(self) -> bool:
        return "T" in self.given.variables

    @property
    def strength(self) -> Value:
        return self.given
