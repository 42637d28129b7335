"""Measured temperatures, from a CSV file of times and probes."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from fem.errors import CaseError
from fem.values.logs.headings import is_known
from fem.values.logs.sheets import Column, read_columns
from fem.values.logs.time_column import check_resolution, find_times
from fem.values.units import ABSOLUTE_ZERO, TEMPERATURE, kind
from meshes.arrays import Floats

RISE = kind("a rise in temperature", "0.5 K", "K")
COLDEST = 50.0  # K: a column that stays below this holds rises, as no cryogen in use is so cold


@dataclass(frozen=True)
class Record:
    probe: str  # empty if the column does not say
    is_rise: bool  # over the initial temperature
    times: Floats
    values: Floats  # in °C, or in K if rises

    def within(self, first: float, last: float) -> "Record":
        slack = 1e-12 * abs(last)
        kept = (self.times >= first - slack) & (self.times <= last + slack)
        return Record(self.probe, self.is_rise, self.times[kept], self.values[kept])


def named(column: Column, probes: list[str]) -> tuple[str, bool]:
    """Return the probe that a column names, and whether it holds rises."""
    if column.name in probes:
        return column.name, False
    name, _, word = column.name.rpartition(" ")
    return (name.strip(), word.lower() == "rise") if word.lower() in ("rise", "temperature") else (column.name, False)


def _may_be_a_probe(column: Column) -> bool:
    """Return whether a column may hold temperatures. One with no known unit may, lest it be lost in silence."""
    if column.unit is None:
        return column.holds_numbers and not column.counts_rows
    return column.fits(RISE) or not is_known(column.unit)


def _timed(columns: list[Column]) -> tuple[Floats, list[Column]]:
    times = find_times(columns)
    if times is None:
        raise ValueError('one column must hold the times, headed as in "time [s]", or clock times')
    others = [column for column in columns if column not in times.columns]
    probes = [column for column in others if _may_be_a_probe(column)] or others
    if not probes:
        raise ValueError('there are only times; add a column headed as in "temperature [degC]"')
    for column in probes:
        times.require(column)
        if times.origin:
            check_resolution(times.seconds[column.filled], column.lines[column.filled])
    return times.seconds, probes


def read_sheet(data: str | PathLike[str]) -> tuple[Floats, list[Column]]:
    """Return the times in seconds, and the columns that may hold temperatures."""
    try:
        columns = read_columns(Path(data))
    except ValueError as error:
        raise CaseError(str(error)) from None
    try:
        return _timed(columns)
    except ValueError as error:
        raise CaseError(f"{data}: {error}") from None


def record(data: str | PathLike[str], times: Floats, column: Column, probe: str, is_rise: bool) -> Record:
    """Return a column as a record, without its empty cells, in the order of time."""
    where = f'{data}: column "{column.name}"'
    try:
        values = column.conversion(RISE if is_rise else TEMPERATURE)(column.numbers)
    except ValueError as error:
        raise CaseError(f"{where}: {error}") from None
    kept = [row for row in np.argsort(times, kind="stable") if not np.isnan(values[row])]
    if not kept:
        raise CaseError(f"{where}: is empty; fill it in or remove it")
    if not is_rise and values[kept].max() < ABSOLUTE_ZERO + COLDEST:
        heading = f"{probe} rise [K]".strip()
        raise CaseError(f'{where}: stays below {COLDEST:g} K; if it holds rises, head it "{heading}"')
    return Record(probe, is_rise, times[kept], values[kept])


def restarts(data: str | PathLike[str], times: Floats) -> list[str]:
    """Warn of a log in several parts that share their times, which are all taken for one experiment."""
    known = times[~np.isnan(times)]
    if not ((back := np.diff(known) < 0).any() and len(np.unique(known)) < len(known)):
        return []
    return [
        f"{data}: its times start again after {known[back.argmax()]:g} s, and all its parts are fitted as repeats of "
        "one experiment; keep one part if they differ, as those of a parametric sweep do"
    ]
