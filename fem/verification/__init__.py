"""The comparisons of `bioheat verify`. Every module in this folder is searched for functions marked with `@check`.

    @check("Pennes 1948")
    def forearm() -> Iterator[Row]:
        summary = solve(...)
        yield Row("skin", reference=exact.pennes_limb(...), value=last(summary, "skin"), tolerance=0.01, unit="°C")

A reference is a closed form or a published value, never an earlier result of the solver. A check takes a few seconds.
tests/verification/test_verify.py runs every check. The test of a demo is marked `@pytest.mark.demo("NAME")` instead.
"""

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import SupportsFloat


@dataclass(frozen=True)
class Row:
    quantity: str
    reference: SupportsFloat
    value: SupportsFloat
    tolerance: SupportsFloat  # in the unit of the value
    unit: str = ""
    printed: float | None = None  # what the paper has, where that is wrong

    @property
    def error(self) -> float:
        return float(self.value) - float(self.reference)

    @property
    def passed(self) -> bool:
        return abs(self.error) <= float(self.tolerance)


@dataclass(frozen=True)
class Check:
    name: str  # module.function
    source: str
    rows: Callable[[], Iterable[Row]]

    def matches(self, word: str) -> bool:
        return word.casefold() in f"{self.name} {self.source}".casefold()


def check(source: str) -> Callable[[Callable[[], Iterable[Row]]], Check]:
    """Mark a function as a check. `source` names the authors, year, table or equation, and any `mesh.refine` set."""
    return lambda rows: Check(f"{rows.__module__.rpartition('.')[2]}.{rows.__name__}", source, rows)


def checks() -> list[Check]:
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    return list(
        {item.name: item for module in modules for item in vars(module).values() if isinstance(item, Check)}.values()
    )
