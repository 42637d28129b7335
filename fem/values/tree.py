"""Constants, tables, maps and formulas as one kind of tree, which NumPy, intervals and UFL can each evaluate."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np

from fem.values.live import LiveValue
from meshes.arrays import Floats

POSITION = frozenset("xyzr")
Operations = Mapping[str, Callable[..., Any]]

NUMPY: Operations = {
    "constant": lambda number: number,
    "table": lambda rows, at: np.interp(at, *rows),
    "volume": lambda grid, *position: grid(*position),
    "live": lambda live, variables: live(variables),
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": lambda a, b: np.less(a, b) * 1.0,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")},
}


@dataclass(frozen=True, eq=False)
class Node:
    operation: str
    parts: tuple["Node", ...] = ()
    data: Any = None  # a constant's number, a variable's name, a table's two columns, a map or a live value

    @cached_property
    def variables(self) -> frozenset[str]:
        named = frozenset([self.data] if self.operation == "variable" else [])
        return named.union(*(part.variables for part in self.parts))

    def evaluate(self, operations: Operations, variables: Mapping[str, Any]) -> Any:
        if self.operation == "variable":
            return variables[self.data]
        if self.operation == "live":  # whose parts only say what it may follow
            return operations["live"](self.data, variables)
        data = [] if self.data is None else [self.data]
        return operations[self.operation](*data, *(part.evaluate(operations, variables) for part in self.parts))

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def constant(number: float) -> Node:
    return Node("constant", data=float(number))


def table(variable: str, at: Floats, values: Floats) -> Node:
    return Node("table", (Node("variable", data=variable),), (at, values))


def folded(operation: str, *parts: Node) -> Node:
    """Return an operation's node, or its result as a constant if all its parts are constant."""
    node = Node(operation, parts)
    if node.variables:
        return node
    with np.errstate(all="ignore"):
        number = float(node.evaluate(NUMPY, {}))
    if not math.isfinite(number):
        raise ValueError(f'part of the formula ("{operation}") has no finite value')
    return constant(number)


def factors_of(node: Node) -> list[Node]:
    return [leaf for part in node.parts for leaf in factors_of(part)] if node.operation == "*" else [node]


def coordinates(points: Floats, axes: tuple[str, ...], spherical: bool) -> dict[str, Floats]:
    """Return the position variables of formulas at some points."""
    named = {axis: points[..., number] for number, axis in enumerate(axes)}
    if radial := radial_axes(axes, spherical):
        named["r"] = np.linalg.norm(points[..., radial], axis=-1)
    return named


def radial_axes(axes: tuple[str, ...], spherical: bool) -> list[int]:
    """Return the axes over which `r` is measured where it is no coordinate itself."""
    return [] if "r" in axes else [number for number, axis in enumerate(axes) if spherical or axis != "z"]


@dataclass(frozen=True)
class Range:
    """The values that make physical sense."""

    low: float = -math.inf
    high: float = math.inf
    open: bool = False  # whether `low` itself is ruled out

    def violation(self, values: Any) -> float | None:
        values = np.ravel(values)
        fine = np.isfinite(values) & (values <= self.high) & (values > self.low if self.open else values >= self.low)
        return None if fine.all() else float(values[~fine][0])

    def __str__(self) -> str:
        if math.isfinite(self.high):
            return f"between {self.low:g} and {self.high:g}"
        if math.isfinite(self.low):
            return f"above {self.low:g}" if self.open else f"{self.low:g} or more"
        return "finite"


@dataclass(frozen=True, eq=False)
class Value:
    """A quantity in SI that may vary with temperature, time and position."""

    node: Node
    unit: str = ""
    allowed: Range = Range()
    text: str = ""  # a formula as it was written

    @classmethod
    def of(cls, number: "float | Value") -> "Value":
        return number if isinstance(number, Value) else cls(constant(number))

    @property
    def variables(self) -> frozenset[str]:
        return self.node.variables

    @property
    def is_zero(self) -> bool:
        return not self.variables and self.node.data == 0

    def __call__(self, **variables: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.node.evaluate(NUMPY, variables)

    def _combined(self, operation: str, other: "float | Value") -> "Value":
        return Value(folded(operation, self.node, Value.of(other).node))

    def __add__(self, other: "float | Value") -> "Value":
        return self._combined("+", other)

    def __sub__(self, other: "float | Value") -> "Value":
        return self._combined("-", other)

    def __rsub__(self, other: float) -> "Value":
        return Value.of(other) - self

    def __mul__(self, other: "float | Value") -> "Value":
        zeros = [value for value in (self, Value.of(other)) if value.is_zero]
        return Value.of(0.0) if zeros else self._combined("*", other)

    def __truediv__(self, other: "float | Value") -> "Value":
        return self if self.is_zero else self._combined("/", other)

    def __pow__(self, power: float) -> "Value":
        return self._combined("**", power)

    def apply(self, function: str) -> "Value":
        return Value(folded(function, self.node))

    def separated(self) -> tuple["Value", "Value"]:
        """Split the value into two factors, of which the first depends on time alone."""
        timed, rest = Value.of(1.0), Value.of(1.0)
        for factor in factors_of(self.node):
            if factor.variables == {"t"}:
                timed *= Value(factor)
            else:
                rest *= Value(factor)
        return (timed, rest) if timed.variables else (timed, self)

    @property
    def maps(self) -> list[Node]:
        return [node for node in self.node.walk() if node.operation == "volume"]

    @property
    def is_live(self) -> bool:
        """Whether it is a constant or a function of the user's, which counts as following time."""
        return self.node.operation == "live"

    @property
    def live(self) -> LiveValue:
        return cast(LiveValue, self.node.data)

    def at_rest(self, extreme: int = 1) -> "Value":
        """Return it with each live value replaced by its least (0) or its greatest (1), for judging scales."""

        def resting(node: Node) -> Node:
            if node.operation == "live":
                return constant(node.data.bounds({})[extreme])
            return Node(node.operation, tuple(map(resting, node.parts)), node.data)

        has_live = any(node.operation == "live" for node in self.node.walk())
        return replace(self, node=resting(self.node)) if has_live else self

    def rows(self, variable: str) -> list[float]:
        """Return where the tables over a variable have their kinks."""
        tables = [node for node in self.node.walk() if node.operation == "table" and node.variables == {variable}]
        return [at for node in tables for at in np.asarray(node.data[0], float).tolist()]

    def steps(self, variable: str) -> list[float]:
        """Return where the tables over a variable step, by having two rows at one point."""
        return [first for first, second in pairwise(self.rows(variable)) if first == second]

    def jumps(self, variable: str) -> list[float]:
        """Return where a comparison of the variable with a number flips."""
        tests = [node.parts for node in self.node.walk() if node.operation == "<" and node.variables == {variable}]
        pairs = [pair for parts in tests for pair in (parts, parts[::-1])]
        return [b.data for a, b in pairs if a.operation == "variable" and b.operation == "constant"]


TEMPERATURE_ITSELF = Value(Node("variable", data="T"))
