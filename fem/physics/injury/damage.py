"""What a model of injury says of itself.

Ω places the edge of a lesion badly where a threshold cuts it off: it is 0 on one side and steep on the other. So a
model keeps `aids` at the nodes, fields that are smooth across that edge.
"""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from fem.physics.injury.rates import Branch, accrued
from fem.values.fields import Name, Names, Temperature
from fem.values.section import Section
from meshes.arrays import Floats

FLOOR = (
    1e-3  # of the isovalue: where a threshold leaves Ω near 0, its logarithm must stay one that quadratics can follow
)
Aids = dict[str, Floats]
AT_THRESHOLD = 1e-9  # K: tissue held exactly at `above` is not below it, however it is rounded


class Damage(Section):
    threshold: ClassVar[float] = 1.0  # the Ω from which tissue counts as destroyed
    unit: ClassVar[str] = ""  # of Ω
    caption: ClassVar[str] = "Damage Ω"  # on a figure
    degrees: ClassVar[tuple[float, ...]] = ()  # the Ω of each degree of a burn
    steep: ClassVar[bool] = True  # whether Ω is exponential in temperature, which then must be close

    model: str
    name: Name | None = Field(None, description="The model's by default")
    regions: Names | None = Field(None, alias="in", description="The living regions; all by default")
    above: Temperature | None = Field(None, description="No damage accrues below this temperature")
    stops_perfusion: bool = Field(False, description="Whether perfusion and metabolism end in destroyed tissue")

    def rates(self) -> list[Branch]:
        """Return the branches of the rate, before `above` cuts them off."""
        raise NotImplementedError

    @property
    def credit(self) -> tuple[str, str] | None:
        """The model's name in prose, and its paper or the library's name for that."""
        return None

    @property
    def label(self) -> str:
        return self.name or self.model

    @property
    def branches(self) -> list[Branch]:
        floor = -math.inf if self.above is None else self.above - AT_THRESHOLD
        return [replace(branch, low=max(branch.low, floor)) for branch in self.rates() if branch.high > floor]

    def doubt(self, temperatures: Floats, errors: Floats) -> float:
        """Return the share by which their errors may change the rate, at the most harmful of some temperatures."""
        perturbed = temperatures + errors * np.array([[0], [-1], [1]])
        rates = accrued(self.rates(), perturbed, perturbed)
        nominal, *beside = rates[:, rates[0].argmax()]
        return float(np.abs(np.subtract(beside, nominal)).max() / nominal) if nominal else 0.0

    def first_aids(self, omega: Floats, temperature: Floats) -> Aids:
        """Return the initial aids. Where an earlier run left damage but no aids, Ω stands in for them."""
        if self.above is None:
            return {}
        hottest = np.where(omega > 0, np.maximum(temperature, self.above + 1), temperature)
        return {"hottest": hottest, "unlimited": omega.copy()}

    def follow(self, aids: Aids, path: Floats, length: float) -> None:
        """Bring the aids along a step, through whose rows of temperatures each node moves evenly."""
        np.maximum(aids["hottest"], path.max(axis=0), out=aids["hottest"])
        aids["unlimited"] += length * accrued(self.rates(), path[:-1], path[1:]).mean(axis=0)

    def excess(self, omega: Floats, aids: Aids, isovalue: float) -> Floats:
        """Return a stack of smooth fields that are all positive where Ω is above an isovalue."""
        if self.above is None:
            return np.log(np.maximum(omega / isovalue, 1e-30))[None]  # finite where Ω is 0
        beyond = aids["hottest"] - self.above + AT_THRESHOLD
        omega = np.where(beyond < 0, aids["unlimited"], omega)
        return np.array([np.log(np.maximum(omega / isovalue, FLOOR)), beyond])
