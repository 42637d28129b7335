"""A value over time or temperature: `{ table = [...] }` and `{ csv = "..." }`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from fem.values.logs.channels import Rows, channel_rows
from fem.values.logs.sheets import read_columns
from fem.values.logs.time_column import check_resolution
from fem.values.section import check_range, located
from fem.values.tree import Node, Range, Value, table
from fem.values.units import QuantityKind, quantity


@dataclass(frozen=True, eq=False)
class Log(Value):
    """A table that was read from a file."""

    file: str = ""
    notes: tuple[str, ...] = ()  # on how it was read


def _inline(rows: Any, wanted: QuantityKind, over: dict[str, QuantityKind]) -> Rows:
    are_pairs = isinstance(rows, list | tuple) and all(isinstance(row, list | tuple) and len(row) == 2 for row in rows)
    if not (are_pairs and rows):
        first = next(iter(over.values()))
        raise ValueError(f'a table is a list of pairs, as in [["{first.example}", "{wanted.example}"], ...]')
    problems = []
    for variable, first in over.items():
        try:
            at = [quantity(row[0], first)[0] for row in rows]
        except ValueError as error:
            problems.append(str(error))
            continue
        values, units = zip(*(quantity(row[1], wanted) for row in rows), strict=True)
        if len(set(units)) > 1:
            raise ValueError(f"the rows mix {' with '.join(sorted(set(units)))}; use one of them")
        return Rows(variable, np.array(at), np.array(values), units[0], np.arange(len(rows)) + 1)
    # The complaint that is not about the first column's kind is the telling one.
    telling = [text for text, first in zip(problems, over.values(), strict=True) if str(first) not in text]
    raise ValueError(telling[0] if telling else " or ".join([problems[0], *map(str, list(over.values())[1:])]))


def _node(rows: Rows, word: str) -> Node:
    """Return a table's node, in rising order. Two rows at one time are a step. Messages call a row `word`."""
    direction = -1 if np.sign(np.diff(rows.at)).sum() < 0 else 1
    if (turns := np.flatnonzero(np.diff(rows.at) * direction < 0)).size:
        what = "times" if rows.variable == "t" else "rows"
        raise ValueError(f"the {what} must keep rising or keep falling, but {word} {rows.lines[turns[0] + 1]} does not")
    new = np.append(True, (np.diff(rows.at) != 0) | (np.diff(rows.values) != 0))
    at, values, lines = rows.at[new], rows.values[new], rows.lines[new]
    if rows.variable == "t":
        check_resolution(rows.at, rows.lines, word)
        check_resolution(at, lines, word, most=2)
    elif (repeats := np.flatnonzero(np.diff(at) == 0)).size:
        raise ValueError(
            f"{word}s {lines[repeats[0]]} and {lines[repeats[0] + 1]} give two values at one point, but only a table "
            "over time can step; set them a little apart"
        )
    return table(rows.variable, at[::direction], values[::direction])


def read_table(
    data: dict[str, Any], wanted: QuantityKind, allowed: Range, over: dict[str, QuantityKind], info: ValidationInfo
) -> Value:
    if "table" in data:
        rows = _inline(data["table"], wanted, over)
        check_range(rows.values, allowed, rows.unit)
        return Value(_node(rows, "row"), rows.unit, allowed)
    path = located(data["csv"], info)
    columns = read_columns(path)
    try:
        rows = channel_rows(columns, data.get("column"), wanted, over)
        check_range(rows.values, allowed, rows.unit)
        return Log(_node(rows, "line"), rows.unit, allowed, file=path.name, notes=rows.notes)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
