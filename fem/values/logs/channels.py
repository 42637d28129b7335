"""Which column of a file holds a value, and which what it varies over."""

import re
from dataclasses import dataclass

import numpy as np

from fem.errors import choices
from fem.values.logs.headings import heading, is_known
from fem.values.logs.sheets import UNHEADED, Column, listed
from fem.values.logs.time_column import find_times, keeps_on
from fem.values.units import QuantityKind, plain
from meshes.arrays import Floats, Ints


@dataclass(frozen=True)
class Rows:
    """A table in SI, in the order in which it was written."""

    variable: str
    at: Floats
    values: Floats
    unit: str
    lines: Ints  # where each row stands, for messages
    notes: tuple[str, ...] = ()


def _named(columns: list[Column], name: object) -> list[Column]:
    if not isinstance(name, str):
        raise ValueError(f"give the column's heading in quotes; choose from {listed(columns)}")

    def loose(text: str | None) -> str:
        return " ".join(plain(text or "").split())

    asked = heading(name.strip())
    words = re.compile(rf"(?i)(?<![\w.]){re.escape(loose(name))}(?!\w|\.\d)" if name.strip() else "(?!)")
    for matches in (
        lambda column: loose(name) in (loose(column.heading), loose(column.name)),
        lambda column: loose(name).casefold() == loose(column.name).casefold(),
        lambda column: (
            (loose(asked.name).casefold(), loose(asked.unit)) == (loose(column.name).casefold(), loose(column.unit))
        ),
        lambda column: loose(name).casefold() == loose(column.heading).casefold(),
        lambda column: bool(words.search(loose(column.heading))),
    ):
        if found := list(filter(matches, columns)):
            return found
    raise ValueError(f'no column is headed "{name}"; {choices(name, [column.heading for column in columns])}')


def _channel(columns: list[Column], name: object, wanted: QuantityKind, over: dict[str, QuantityKind]) -> Column:
    offered = columns if name is None else _named(columns, name)
    fitting = [column for column in offered if column.fits(wanted)]
    fitting = [column for column in fitting if column.first] or fitting
    if len(columns) == len(fitting) == 2 and name is None and any(map(columns[0].fits, over.values())):
        return columns[1]  # a temperature over a temperature
    if len(fitting) > 1:
        remedy = f'pick one, as in column = "{fitting[0].name}"'
        if len({column.name for column in fitting}) == 1:
            remedy = f'pick one, as in column = "{fitting[0].heading}"'
        if len({column.heading for column in fitting}) == 1:
            remedy = "give each a heading of its own, and pick one with `column`"
        raise ValueError(f"{listed(fitting)} could each be {wanted.name}; {remedy}")
    if fitting:
        return fitting[0]
    if name is None:
        times = find_times(columns)
        axes = times.columns if times else [c for c in columns if any(map(c.fits, over.values()))][:1]
        offered = [column for column in columns if column not in axes]
    if len(offered) != 1:
        raise ValueError(f"no column has the unit of {wanted}; the headings are {listed(columns)}")
    return offered[0]  # whose conversion says what is wrong with its unit


def _axis(
    columns: list[Column], channel: Column, over: dict[str, QuantityKind]
) -> tuple[str, list[Column], Floats, str]:
    """Return the variable, the columns that give it, its values, and what they count from."""
    if "t" in over and (times := find_times(columns, channel)):
        times.require(channel)
        return "t", times.columns, times.seconds, times.origin
    # A log of a power and a temperature, whose times go unrecognised, must not become a power over temperature.
    for column in columns if "t" in over else []:
        if column.heading == UNHEADED and keeps_on(column):
            raise ValueError(f'the {UNHEADED} could hold times; head it as in "time [s]", or remove it')
        if column is not channel and not is_known(column.unit) and keeps_on(column):
            raise ValueError(
                f'"{column.heading}" could hold times, but has no known unit; add one in [ ], or remove it'
            )
    for variable, kind in (pair for pair in over.items() if pair[0] != "t"):
        fitting = [column for column in columns if column is not channel and column.fits(kind) and column.first]
        if len(fitting) > 1:
            raise ValueError(f'{listed(fitting)} could each be what "{channel.name}" varies over; keep one of them')
        for axis in fitting:
            if (missing := channel.filled & ~axis.filled).any():
                raise ValueError(f'line {axis.lines[missing.argmax()]} has no "{axis.name}"; fill it in')
            return variable, fitting, axis.conversion(kind)(axis.numbers), ""
    raise ValueError(f"one column must hold {' or '.join(map(str, over.values()))}; the headings are {listed(columns)}")


def channel_rows(columns: list[Column], name: object, wanted: QuantityKind, over: dict[str, QuantityKind]) -> Rows:
    channel = _channel(columns, name, wanted, over)
    try:
        convert = channel.conversion(wanted)
    except ValueError as error:
        raise ValueError(f'column "{channel.heading}": {error}') from None
    if not channel.first:
        raise ValueError(f'column "{channel.heading}" is empty; fill it in')
    variable, axes, at, origin = _axis(columns, channel, over)
    kept, notes = channel.filled, []
    has_others = any(column.unit or column.holds_numbers for column in columns if column not in (channel, *axes))
    # Unheaded seconds that count 0, 1, 2 pass for row numbers, so a table over anything but time says that it is.
    if has_others or ("t" in over and variable != "t"):
        notes.append(f'"{channel.heading}" is read over {listed(axes)}')
    if origin:
        notes.append(f"times count from the earliest row, {origin}")
    if empty := np.count_nonzero(~kept & ~np.isnan(at)):
        notes.append(f'"{channel.heading}" is empty in {empty} of its rows, which are passed over')
    return Rows(variable, at[kept], convert(channel.numbers[kept]), convert.unit, channel.lines[kept], tuple(notes))
