"""A DOLFINx `Constant` or `Function` as a value of a case. Its owner may change it between steps."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from meshes.arrays import Floats, Ints


def is_live(item: object) -> bool:
    """Return whether an item is a DOLFINx `Constant` or `Function`, without importing DOLFINx."""
    library = sys.modules.get("dolfinx.fem")
    return library is not None and isinstance(item, library.Constant | library.Function)


@dataclass(frozen=True, eq=False)
class LiveValue:
    """One component of a `Constant` or `Function`. A stored case has no `holder`, only the range that it had."""

    holder: Any
    component: tuple[int, ...] = ()
    extremes: tuple[float, float] = (0.0, 0.0)  # over all ranks, when the case was made

    @classmethod
    def of(cls, holder: Any) -> Any:
        """Return a `LiveValue` for a scalar, and lists of them for a vector or a tensor. It is collective."""
        parts = np.empty(holder.ufl_shape, dtype=object)
        for component in product(*map(range, holder.ufl_shape)):
            numbers = cls(holder, component).numbers()
            ends = [(numbers.min(initial=np.inf), numbers.max(initial=-np.inf))]
            if hasattr(holder, "function_space"):
                ends = holder.function_space.mesh.comm.allgather(ends[0])
            parts[component] = cls(holder, component, (float(np.min(ends, 0)[0]), float(np.max(ends, 0)[1])))
        return parts.tolist()

    @property
    def is_function(self) -> bool:
        return hasattr(self.holder, "function_space")

    @property
    def expression(self) -> Any:
        return self.holder[self.component] if self.component else self.holder

    def numbers(self, cells: Ints | None = None) -> Floats:
        """Return a constant's value, or a function's coefficients on this rank: all of them, or those of some cells."""
        if self.holder is None:
            return np.array(self.extremes)
        if not self.is_function:
            return np.asarray(self.holder.value[self.component], dtype=float).ravel()
        dofs = self.holder.function_space.dofmap
        values = self.holder.x.array.reshape(-1, dofs.bs)
        if self.component and dofs.bs == np.prod(self.holder.ufl_shape):  # else its coefficients mix the components
            values = values[:, np.ravel_multi_index(self.component, self.holder.ufl_shape)]
        return (values if cells is None else values[dofs.list[cells]]).ravel()

    def bounds(self, _: Mapping[str, Any]) -> tuple[float, float]:
        """Return its range, for judging scales. That is the same on every rank."""
        return self.extremes if self.is_function or self.holder is None else (float(self.numbers()[0]),) * 2

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        """Return its present value. A function has one only at the nodes, which `Domain.position` names."""
        if not self.is_function:
            return self.bounds(variables)[1]
        if "nodes" not in variables:
            raise ValueError("a DOLFINx Function cannot serve here; give a formula, or a map as a NumPy array")
        return variables["nodes"](self)


def refuse_lookalike(item: object) -> None:
    """Name the remedy for what a DOLFINx user may well give in place of a scalar `Constant` or `Function`."""
    library = sys.modules.get("dolfinx.fem")
    # UFL's expressions are callable too.
    if callable(item) or (library is not None and isinstance(item, library.Expression)):
        raise ValueError(
            "an expression or a callable cannot serve here; interpolate it into a DOLFINx Function, and give that"
        )
    if isinstance(item, list) and any(isinstance(part, LiveValue) for part in np.array(item, dtype=object).flat):
        raise ValueError("this takes a scalar Constant or Function, not a vector or a tensor")


def with_live_values(data: Any) -> Any:
    """Return a case's tables with each `Constant` and `Function` in them as `LiveValue`s."""
    if isinstance(data, dict):
        return {key: with_live_values(item) for key, item in data.items()}
    if isinstance(data, list):
        return [with_live_values(item) for item in data]
    return LiveValue.of(data) if is_live(data) else data
