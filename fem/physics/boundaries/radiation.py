"""The condition of radiation, with the flux ε σ (ambient⁴ − T⁴)."""

from typing import TYPE_CHECKING, Annotated

from fem.physics.amplitudes import split
from fem.physics.boundaries.condition import Condition
from fem.solve.clock import Amplitude
from fem.values.fields import NUMBER, VaryingTemperature, varying
from fem.values.section import SHARE, Section
from fem.values.tree import Value
from fem.values.units import ABSOLUTE_ZERO

if TYPE_CHECKING:
    from fem.physics.forms import Forms

STEFAN_BOLTZMANN = 5.670374419e-8  # W/m²/K⁴


class Radiation(Section):
    """The flux into the body is ε σ (ambient⁴ − T⁴), in kelvin."""

    emissivity: Annotated[Value, varying(NUMBER, SHARE)]
    ambient: VaryingTemperature


class Radiative(Condition[Radiation]):
    key, annotation = "radiation", Radiation

    def add(self, forms: "Forms", tag: int, amplitude: Amplitude) -> None:
        emissivity, amplitude = split(self.given.emissivity, amplitude)
        ambient, surface = forms.value(self.given.ambient) - ABSOLUTE_ZERO, forms.T - ABSOLUTE_ZERO
        # With its sign kept, the fourth power has no second root below absolute zero for Newton to find.
        gain = forms.value(emissivity) * STEFAN_BOLTZMANN * (ambient**4 - surface**3 * abs(surface))
        forms.add(("boundaries", tag), gain * forms.v * forms.ds([tag]), amplitude)

    def gain(self, temperature: float) -> Value:
        fourth_powers = (self.given.ambient - ABSOLUTE_ZERO) ** 4 - (temperature - ABSOLUTE_ZERO) ** 4
        return self.given.emissivity * STEFAN_BOLTZMANN * fourth_powers

    @property
    def drawn_to(self) -> Value:
        return self.given.ambient

    @property
    def settles(self) -> bool:
        return not self.given.emissivity.is_zero
