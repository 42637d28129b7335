"""`[tissue.NAME.chen_holmes]` and `[tissue.NAME.weinbaum_jiji]`. Equation numbers are Charny's (1992)."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from fem.values.fields import CONDUCTIVITY, NUMBER, Length, Tensor, fixed, tensor, varying
from fem.values.section import NOT_NEGATIVE, POSITIVE, KeyProblem, Section
from fem.values.tree import Range, Value
from fem.values.units import ANGLE, LENGTH, SPEED, kind

PER_AREA = kind("a number per area", "20 1/cm^2", "1/m^2")
VaryingLength = Annotated[Value, varying(LENGTH, POSITIVE)]
PairSpeed = Annotated[Value, varying(SPEED, NOT_NEGATIVE)]


class Generation(Section):
    """Vessels of one size."""

    radius: Length
    length: Length = Field(description="Its inverse is taken as the wavenumber of the temperature")
    speed: PairSpeed
    number_density: Annotated[Value, varying(PER_AREA, NOT_NEGATIVE)]
    inclination: Annotated[float, fixed(ANGLE)] = Field(
        "90 deg", validate_default=True, description="To the isotherms; 90° is along the flow of heat"
    )
    resistance: Annotated[float, fixed(NUMBER, POSITIVE)] = Field(3.0, description="Λ of Charny 1992, Eq. 6.17")

    def equilibration_length(self, blood_capacity: float, conductivity: Value) -> Value:
        """Return the length over which the blood comes to the tissue's temperature, by Eq. 6.18."""
        return self.speed * (self.resistance * self.radius**2 * blood_capacity / 2) / conductivity

    def conductivity(self, blood_capacity: float, conductivity: Value) -> Value:
        """Return the conductivity that these vessels add, by Eq. 6.33."""
        length = self.equilibration_length(blood_capacity, conductivity)
        area_share = self.number_density * (math.pi * self.radius**2 * math.sin(self.inclination) ** 2)
        return conductivity * (length / self.radius) ** 2 * area_share / ((length / self.length) ** 2 + 1)


class ChenHolmes(Section):
    """Blood that moves through the tissue, and small vessels that add to its conductivity."""

    velocity: list[Annotated[Value, varying(SPEED)]] | None = Field(None, description="Blood volume per area and time")
    perfusion_conductivity: Annotated[Tensor, tensor(CONDUCTIVITY, NOT_NEGATIVE)] | None = Field(
        None, description="One value, one for each axis, or a symmetric matrix"
    )
    generation: list[Generation] | None = Field(None, description="Vessels to compute `perfusion_conductivity` from")

    @model_validator(mode="after")
    def _one_conductivity(self) -> Self:
        self.one_of("perfusion_conductivity", "generation", required=False)
        return self


@dataclass(frozen=True)
class Pairs:
    kappa: Value  # the conductivity that they add along themselves
    direction: list[Value]  # l, or its part within these coordinates
    equilibration_length: Value


class WeinbaumJiji(Section):
    """Countercurrent pairs of vessels, which conduct along their direction."""

    radius: VaryingLength = Field(description="The artery's")
    vein_radius: VaryingLength | None = Field(None, description="The artery's by default")
    spacing: VaryingLength = Field(description="From centre to centre")
    pair_density: Annotated[Value, varying(PER_AREA, NOT_NEGATIVE)]
    speed: PairSpeed = Field(description="The mean in the artery")
    direction: list[Annotated[Value, varying(NUMBER)]] = Field(description="Its length does not matter")
    tilt: Annotated[Value, varying(ANGLE)] | None = Field(None, description="Out of a 1D or 2D case's coordinates")

    @property
    def clearance(self) -> Value:
        gap = self.spacing - self.radius - (self.vein_radius or self.radius)
        return Value(gap.node, "m", Range(0.0, open=True))

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not self.clearance.variables and self.clearance() <= 0:
            raise KeyProblem(
                "spacing", "the vessels would overlap; from centre to centre it must exceed their diameter"
            )
        if all(component.is_zero for component in self.direction):
            raise KeyProblem("direction", "is zero, so it gives the vessels no direction")
        if any("T" in component.variables for component in self.direction):
            raise KeyProblem("direction", "may follow position and time, but not temperature")
        return self

    def pairs(self, blood_capacity: float, conductivity: Value) -> Pairs:
        def acosh(radius: Value, other: Value) -> Value:
            B = (self.spacing**2 + radius**2 - other**2) / (self.spacing * radius * 2)  # Eqs. 9.136 and 9.137
            return (B + (B**2 - 1).apply("sqrt")).apply("log")

        artery, vein = self.radius, self.vein_radius or self.radius
        sigma = Value.of(2 * math.pi) / (acosh(artery, vein) + acosh(vein, artery))  # Eq. 9.135
        length = artery**2 * self.speed * (math.pi * blood_capacity) / (sigma * conductivity)  # Eq. 9.102
        # The norm divides, so it is never quite 0.
        norm = sum((component**2 for component in self.direction), Value.of(1e-30)).apply("sqrt")
        within = self.tilt.apply("cos") if self.tilt else 1.0
        kappa = conductivity * sigma * length**2 * self.pair_density  # Eq. 9.101
        return Pairs(kappa, [component / norm * within for component in self.direction], length)
