"""The Dirichlet condition of a given temperature."""

from dataclasses import replace
from typing import TYPE_CHECKING

from fem.physics.boundaries.condition import Condition
from fem.solve.clock import Amplitude
from fem.values.fields import VaryingTemperature
from fem.values.section import KeyProblem
from fem.values.tree import Value

if TYPE_CHECKING:
    from fem.physics.forms import Forms


class Dirichlet(Condition[Value]):
    key, annotation = "temperature", VaryingTemperature
    is_dirichlet = sharp = True

    def check(self) -> None:
        if "T" in self.given.variables:
            raise KeyProblem(self.key, "a fixed temperature may follow time and position, but not itself")

    def add(self, forms: "Forms", tag: int, amplitude: Amplitude) -> None:
        domain = forms.domain
        nodes = domain.boundary_nodes([tag])
        position = domain.position(nodes)
        amplitude = replace(amplitude, varies="t" in self.given.variables)
        forms.add_dirichlet(tag, nodes, amplitude, lambda time: self.given(t=time, **position))

    @property
    def drawn_to(self) -> Value:
        return self.given

    @property
    def settles(self) -> bool:
        return True
