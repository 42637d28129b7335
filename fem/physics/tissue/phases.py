"""`[tissue.NAME.freezing]` and `[tissue.NAME.evaporation]`."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fem.values.fields import CONDUCTIVITY, NUMBER, Temperature, varying
from fem.values.section import NOT_NEGATIVE, POSITIVE, SHARE, KeyProblem, Section
from fem.values.tree import Value, table
from fem.values.units import TEMPERATURE, kind
from meshes.arrays import Floats

OVER_TEMPERATURE = {"T": TEMPERATURE}
LatentHeat = Annotated[Value, varying(kind("a latent heat", "250 MJ/m^3", "J/m^3", "J/kg"), NOT_NEGATIVE)]
FROZEN_CAPACITY = kind("a heat capacity", "1.8 MJ/m^3/K", "J/m^3/K", "J/kg/K")
FIXED = "cannot vary; give a number with its unit"
EUTECTIC_RANGE = 1.0  # K, over which what the lever rule leaves freezes
NARROWEST = 1e-5  # K; a narrower range would lose its latent heat to rounding


class Freezing(Section):
    """Ice forms between the liquidus and the solidus, and stops perfusion, metabolism and blood flow."""

    like: str | None = Field(None, description="An entry of `bioheat tissues freezing` to start from")
    conductivity: Annotated[Value, varying(CONDUCTIVITY, POSITIVE, OVER_TEMPERATURE)] = Field(description="When frozen")
    heat_capacity: Annotated[Value, varying(FROZEN_CAPACITY, POSITIVE, OVER_TEMPERATURE)] | None = Field(
        None, description="When frozen, per volume or per mass; not needed in a steady case"
    )
    latent_heat: LatentHeat | None = Field(
        None, description="A constant, per volume or per mass; not needed in a steady case"
    )
    liquidus: Temperature | None = Field(None, description="Where ice first forms")
    solidus: Temperature | None = Field(None, description="Where all is frozen; the eutectic, for the lever rule")
    release: Literal["linear", "lever"] | None = Field(None, description="`linear` by default")
    frozen_fraction: Annotated[Value, varying(NUMBER, SHARE, OVER_TEMPERATURE)] | None = Field(
        None, description="A table over temperature, in place of `liquidus`, `solidus` and `release`"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, allowed in (("conductivity", {"T"}), ("heat_capacity", {"T"}), ("latent_heat", set())):
            if (value := getattr(self, key)) and value.variables - allowed:
                raise KeyProblem(key, "may follow temperature alone" if allowed else FIXED)
        for key in ("liquidus", "solidus", "release"):
            self.one_of(key, "frozen_fraction", required=key != "release")
        if self.frozen_fraction:
            shares = self.frozen_fraction.node.data[1] if self.frozen_fraction.node.operation == "table" else [0]
            if shares[-1] != 0 or shares[0] == 0 or (np.diff(shares) > 0).any():
                raise KeyProblem(
                    "frozen_fraction", "give a table that is 0 at its warmest row and grows towards the cold"
                )
        elif self.liquidus is not None and self.solidus is not None:
            if self.solidus > self.liquidus - NARROWEST:
                raise KeyProblem(
                    "solidus",
                    f"{self.solidus:g} °C must lie below the liquidus, {self.liquidus:g} °C; for a sharp freezing "
                    "point put it 0.01 K below",
                )
            if self.release == "lever" and self.liquidus >= 0:
                raise KeyProblem("liquidus", 'the lever rule needs a liquidus below 0 °C; or set release = "linear"')
        return self

    @cached_property
    def _rows(self) -> tuple[Floats, Floats]:
        if self.frozen_fraction:
            at, shares = self.frozen_fraction.node.data
            last = np.count_nonzero(shares) + 1
            return at[:last], shares[:last]
        solidus, liquidus = self.solidus or 0.0, self.liquidus or 0.0
        if self.release != "lever":
            return np.array([solidus, liquidus]), np.array([1.0, 0.0])
        at = np.geomspace(solidus, liquidus, 1000)  # closest at the liquidus, where the rule bends most
        return np.append(solidus - EUTECTIC_RANGE, at), np.append(1.0, 1 - liquidus / at)

    @property
    def fraction(self) -> Value:
        return Value(table("T", *self._rows))

    @property
    def onset(self) -> float:
        """The liquidus, however the fraction was given."""
        return float(self._rows[0][-1])

    @property
    def kinks(self) -> Floats:
        """Where the apparent heat capacity changes severalfold."""
        at, shares = self._rows
        slopes = np.concatenate([[0], -np.diff(shares) / np.diff(at), [0]])
        # The slope changes by less between the lever rule's own rows.
        return at[np.maximum(slopes[1:], slopes[:-1]) > 1.5 * np.minimum(slopes[1:], slopes[:-1])]


class Evaporation(Section):
    """Water boils off between `start` and `end`, and takes its latent heat."""

    like: str | None = Field(None, description="An entry of `bioheat tissues evaporation` to start from")
    latent_heat: LatentHeat = Field(
        description="A constant: that of the water that the tissue holds, per volume or per mass of tissue"
    )
    start: Temperature = Field("99 degC", validate_default=True)
    end: Temperature = Field("101 degC", validate_default=True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.latent_heat.variables:
            raise KeyProblem("latent_heat", FIXED)
        if self.end < self.start + NARROWEST:
            raise KeyProblem("end", f"{self.end:g} °C must lie above the start, {self.start:g} °C")
        return self

    @property
    def kinks(self) -> Floats:
        return np.array([self.start, self.end])

    @property
    def fraction(self) -> Value:
        return Value(table("T", self.kinks, np.array([0.0, 1.0])))
