"""A fixed temperature."""

from dataclasses import replace
from typing import TYPE_CHECKING

from fem.physics.boundaries.condition import Condition
from fem.solve.clock import Level
from fem.values.fields import VaryingTemperature
from fem.values.section import KeyProblem
from fem.values.tree import Value

if TYPE_CHECKING:
    from fem.physics.forms import Forms


class Fixed(Condition[Value]):
    key, annotation = "temperature", VaryingTemperature
    fixes = sharp = True

    def check(self) -> None:
        if "T" in self.given.variables:
            raise KeyProblem(self.key, "a fixed temperature may follow time and position, but not itself")

    def add(self, forms: "Forms", tag: int, level: Level) -> None:
        domain = forms.domain
        nodes = domain.boundary_nodes([tag])
        position = domain.position(nodes)
        level = replace(level, varies="t" in self.given.variables)
        forms.fix(tag, nodes, level, lambda time: self.given(t=time, **position))

    @property
    def drawn_to(self) -> Value:
        return self.given

    @property
    def settles(self) -> bool:
        return True
