"""A case's values in UFL. Numbers become constants, so that changing them compiles nothing."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import ufl

from fem.physics.forms.maps import on_mesh
from fem.solve.clock import Clock
from fem.solve.domain import Expression
from fem.solve.problem import Problem
from fem.values.tree import NUMPY, Node, Value, radial_axes
from meshes.arrays import Floats

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "<": lambda a, b: ufl.conditional(ufl.lt(a, b), 1.0, 0.0),
    "min": ufl.min_value,
    "max": ufl.max_value,
    "abs": abs,
    "log": ufl.ln,
    **{name: getattr(ufl, name) for name in ("exp", "sqrt", "sin", "cos", "tanh")},
}


def piecewise(knots: Expression, argument: Expression, piece: Callable[[int], Expression]) -> Expression:
    """Return the piece that an argument lies in, by a binary search. Piece n ends at knot n."""

    def between(first: int, last: int) -> Expression:
        if first == last:
            return piece(first)
        middle = (first + last) // 2
        return ufl.conditional(ufl.lt(argument, knots[middle]), between(first, middle), between(middle + 1, last))

    return between(0, knots.ufl_shape[0])


def _interpolated(problem: Problem, at: Floats, values: Floats, argument: Expression) -> Expression:
    slopes = np.concatenate([[0.0], np.diff(values) / np.diff(at), [0.0]])
    offsets = np.append(values[0], values) - slopes * np.append(at[0], at)
    knots, slope, offset = (problem.domain.constant(column) for column in (at, slopes, offsets))
    return piecewise(knots, argument, lambda row: offset[row] + slope[row] * argument)


def of_time(problem: Problem, node: Node) -> Expression:
    constant = problem.domain.constant(0.0)

    def update(clock: Clock) -> None:
        constant.value = node.evaluate(NUMPY, {"t": np.float64(clock.time)})

    problem.changing[constant] = update
    if not Value(node).at_rest().variables:
        problem.set_by_user.add(constant)
    return constant


def symbolic(problem: Problem, value: Value, temperature: Expression, keeps_constants: bool = False) -> Expression:
    """Return a value as UFL. A user's constant stands as itself with `keeps_constants`, and else as its number."""
    domain = problem.domain
    variables = {"T": temperature, **{axis: domain.x[number] for number, axis in enumerate(domain.axes)}}
    if radial := radial_axes(domain.axes, domain.spherical):
        variables["r"] = ufl.sqrt(sum(domain.x[axis] ** 2 for axis in radial))

    @cache
    def convert(node: Node) -> Expression:
        if node.operation == "live" and (node.data.is_function or keeps_constants):
            problem.may_change(node.data.holder, by_user=True)
            return node.data.expression
        if node.variables == {"t"} and not keeps_constants:
            return of_time(problem, node)
        if node.operation == "constant":
            return domain.constant(node.data)
        if node.operation == "variable":
            return variables[node.data]
        if node.operation == "volume":
            return on_mesh(domain, node)
        if node.operation == "table":
            return _interpolated(problem, node.data[0], node.data[1], convert(node.parts[0]))
        if node.operation == "**" and node.parts[1].data in (2, 3, 4):
            return convert(node.parts[0]) ** int(node.parts[1].data)
        return OPERATIONS[node.operation](*map(convert, node.parts))

    return convert(value.node)
