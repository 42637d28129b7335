"""What boundaries and sources have in common. Each method's default is the safe one for a load that says nothing."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from fem.physics.grading import Grader
from fem.physics.schedule import Scheduled
from fem.physics.setting import ANY_TEMPERATURE, Setting
from fem.physics.supply import Supply
from fem.values.tree import Value
from meshes.sizing.zones import Zone

if TYPE_CHECKING:
    from fem.physics.forms import Forms
    from meshes.arrays import Ints

UNKNOWN_WIDTH = 0.01  # of the body's size: narrower than most things that a mesh of it can hold
OPEN = (-math.inf, math.inf)


class Load(Scheduled):
    def check(self, setting: Setting) -> None:
        """Raise a `KeyProblem` if the load does not suit the rest of the case."""

    def add(self, forms: "Forms", supply: Supply) -> None:
        """Put its weak forms into the problem."""
        raise NotImplementedError

    def heat_range(self, setting: Setting, temperatures: tuple[float, float] = ANY_TEMPERATURE) -> tuple[float, float]:
        """Return bounds on the heat that it forces in, in any unit.

        One that may heat lifts the upper bound on the temperature, and one that may cool the lower.
        """
        return OPEN

    def heats_at(self, setting: Setting, temperature: float) -> bool:
        """Say whether it warms tissue at this temperature, rather than cooling it."""
        low, high = self.heat_range(setting, (temperature, temperature))
        return high >= -low

    def settles(self, regions: list[str], boundaries: list[str]) -> bool:
        """Say whether it draws a piece of the body that has these parts towards a steady temperature."""
        return False

    def nodes(self, forms: "Forms") -> "Ints":
        """Return the nodes at which its values are used."""
        return forms.domain.region_nodes(forms.domain.regions)

    def zones(self, grader: Grader, key: str) -> Iterable[Zone]:
        """Return the zones of small cells that it needs."""
        return ()

    def heated_lengths(self, setting: Setting) -> tuple[float, float]:
        """Return the least depth and width of what it heats."""
        return 0.0, UNKNOWN_WIDTH * setting.body.size

    def strengths(self) -> dict[str, tuple[Value, int]]:
        """Return the values that its heat is in proportion to, by key, each with its exponent."""
        return {}

    def with_strength(self, key: str, value: Value) -> Self:
        return self.changed(**{key: value})
