"""How a tissue's optical properties change as it coagulates."""

from typing import Annotated

from pydantic import Field

from fem.values.fields import NUMBER, fixed
from fem.values.section import NOT_NEGATIVE, Section
from fem.values.tree import Range, Value
from fem.values.units import kind

PER_LENGTH = kind("a coefficient per length", "300 1/cm", "1/m")


class Coagulated(Section):
    """The optical properties of coagulated tissue. Those left out stay as they were."""

    damage: str | None = Field(None, description="The `[[damage]]` that coagulates it; needed if there are several")
    absorption: Annotated[float, fixed(PER_LENGTH, NOT_NEGATIVE)] | None = None
    scattering: Annotated[float, fixed(PER_LENGTH, NOT_NEGATIVE)] | None = None
    anisotropy: Annotated[float, fixed(NUMBER, Range(-1.0, 1.0))] | None = None

    def instead_of(self, *native: Value | None) -> list[Value]:
        """Return the absorption, scattering and anisotropy, given those of the native tissue."""
        pairs = zip((self.absorption, self.scattering, self.anisotropy), native, strict=True)
        return [(old or Value.of(0.0)) if new is None else Value.of(new) for new, old in pairs]
