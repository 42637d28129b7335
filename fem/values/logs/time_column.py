"""Find the times of a log among its columns, and count them in seconds."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import IntEnum
from itertools import accumulate

import numpy as np

from fem.values.logs.headings import TIME_NAME
from fem.values.logs.sheets import Column, listed
from fem.values.logs.stamps import DAY, parts_of, seconds_of
from fem.values.units import TIME, is_unit
from meshes.arrays import Floats, Ints

# Seconds since an epoch: from 1989 as Unix counts, to 2121 as spreadsheets do. No run lasts those 19 years.
CALENDAR = (6e8, 7e9)
SERIAL_DATES = (25569, 80000)  # a spreadsheet's days, from 1970 to 2119
SERIAL_EPOCH = date(1899, 12, 30)
MOST_AT_ONCE = 4  # rows at one time: a step, with each of its two rows written twice
_DATE_NAME = re.compile(r"(?i)\b(date|datum|datetime|serial (date|day|time)|excel)\b")
_DURATION_NAME = re.compile(r"(?i)\b(duration|dauer|durée|interval|dwell|hold|width|d ?t|delta ?t|δ ?t|time ?step)\b")
_MILLISECONDS = re.compile(r"(?i)ms|msec|milli(s|sec|seconds?)")


@dataclass(frozen=True)
class Times:
    columns: list[Column]  # that they were read from
    seconds: Floats  # NaN in a row that has none
    origin: str = ""  # what 0 s stands for, if the file does not count from there itself

    def require(self, channel: Column) -> None:
        if (untimed := np.isnan(self.seconds) & channel.filled).any():
            raise ValueError(f"line {channel.lines[untimed.argmax()]} has a value but no time; give it one")


def check_resolution(seconds: Floats, lines: Ints, word: str = "line", most: int = MOST_AT_ONCE) -> None:
    """Refuse more than `most` rows at one time, as a spreadsheet leaves when it drops the seconds."""
    if (crowded := np.flatnonzero(seconds[most:] == seconds[:-most])).size:
        raise ValueError(
            f"{word}s {lines[crowded[0]]} to {lines[crowded[0] + most]} have the same time, but a step takes two rows; "
            "save the times with more digits"
        )


def _counted(columns: list[Column], numbers: Floats, scale: float, reading: str = "") -> Times:
    """Return times counted from the earliest row, rounded to drop the noise of subtracting large numbers."""
    first = np.nanargmin(numbers)
    origin = " ".join(column.cells[first] or column.first for column in columns)
    return Times(columns, np.round((numbers - numbers[first]) * scale, 3 if scale == DAY else 6), origin + reading)


def _within(numbers: Floats, limits: tuple[float, float]) -> bool:
    return bool(limits[0] <= np.nanmin(numbers) and np.nanmax(numbers) <= limits[1])


def _is_named_time(column: Column) -> bool:
    """Return whether a column is named as a time or a date. A lone t with another unit, as "t [degC]", is not."""
    named = TIME_NAME.fullmatch(column.name) or _DATE_NAME.search(column.name.replace("_", " "))
    return bool(named) and (len(column.name) > 1 or column.fits(TIME) or not is_unit(column.unit or ""))


def _numbered(column: Column) -> Times:
    numbers = column.numbers
    if _DURATION_NAME.search(column.name.replace("_", " ")) and np.nanmin(numbers) > 0:
        raise ValueError(
            f'"{column.heading}" seems to hold how long each row lasts; give the times from the start, headed "time"'
        )
    if column.fits(TIME):
        scale = column.conversion(TIME).scale
        if _within(numbers * scale, CALENDAR):
            return _counted([column], numbers, scale, f" {column.unit}")
        return Times([column], numbers * scale)
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if _within(numbers * scale, CALENDAR):
            return _counted([column], numbers, scale, f", taken as Unix time in {unit}")
    # Such numbers could be seconds too, but those would span more than one.
    brief = 0 < np.nanmax(numbers) - np.nanmin(numbers) < 1
    if _within(numbers, SERIAL_DATES) and (brief or _DATE_NAME.search(column.heading.replace("_", " "))):
        return _counted([column], numbers, DAY, ", taken as a spreadsheet's date in days")
    raise ValueError(f'"{column.heading}" has no unit of time; head it as in "{column.name} [s]"')


def _dates(column: Column) -> list[str]:
    """Return each row's date. One that is left out is that of the row above."""
    cells = column.cells
    if not parts_of(column.first)[0]:
        cells = [str(SERIAL_EPOCH + timedelta(int(day))) if day > 0 else "" for day in column.numbers]
    return list(accumulate(cells, lambda above, cell: cell or above, initial=next(filter(None, cells))))[1:]


def _holds_days(column: Column) -> bool:
    if parts_of(column.first) == (True, False):
        return True
    whole = _is_named_time(column) and column.first.isdecimal() and not column.fits(TIME)
    return whole and _within(column.numbers, SERIAL_DATES) and not np.nansum(column.numbers % 1)


def _stamped(column: Column, columns: list[Column]) -> Times:
    """Read a column of time stamps, with the date and the milliseconds where those have columns of their own."""
    used, cells = [column], column.cells
    if not parts_of(column.first)[0] and (days := [other for other in columns if _holds_days(other)]):
        used.insert(0, min(days, key=lambda other: abs(columns.index(other) - columns.index(column))))
        cells = [f"{day} {clock}" for day, clock in zip(_dates(used[0]), cells, strict=True)]
    rows, seconds = np.flatnonzero(column.filled), np.full(len(cells), np.nan)
    heading = " ".join(part.heading for part in used)
    seconds[rows] = seconds_of([cells[row] for row in rows], column.lines[rows].tolist(), heading)
    for other in columns[columns.index(column) + 1 :][:1]:
        if _MILLISECONDS.fullmatch(other.name) and _within(other.numbers, (0, 999)) and not np.nansum(seconds % 1):
            used, seconds = [*used, other], seconds + other.numbers / 1000
    return _counted(used, seconds, 1.0)


def _with_colons(column: Column) -> Column:
    """Rewrite clock times such as 14.03.50, which would pass for dates, with colons."""
    dotted = re.compile(r"^(\d\d?)\.(\d\d)\.(\d\d)(?!\d)")
    if not (dotted.match(column.first) and (TIME_NAME.fullmatch(column.name) or "hh" in column.heading.lower())):
        return column
    return replace(column, cells=[dotted.sub(r"\1:\2:\3", cell) for cell in column.cells])


class _Merit(IntEnum):
    """How surely a column holds the times. A log may have several, and durations such as a pulse's beside them."""

    NONE = 0
    DATES = 1
    UNIT = 2
    NAME = 3
    CLOCK = 4
    NAMED_CLOCK = 5
    NAME_AND_UNIT = 6


def _varies(column: Column) -> bool:
    return any(cell and cell != column.first for cell in column.cells)


def keeps_on(column: Column) -> bool:
    """Return whether a column rises or falls throughout, as times do."""
    try:
        steps = np.diff(column.numbers[column.filled])
    except ValueError:
        return False
    return _varies(column) and bool((steps >= 0).all() or (steps <= 0).all())


def _merit(column: Column, is_alone: bool) -> _Merit:
    """Rate a column as the log's times. `is_alone` says that no other column could take its place."""
    has_date, has_clock = parts_of(column.first)
    if has_clock:
        return _Merit.NAMED_CLOCK if has_date or _is_named_time(column) else _Merit.CLOCK
    if _holds_days(column):
        return _Merit.DATES if is_alone or _varies(column) else _Merit.NONE
    if _is_named_time(column):
        return _Merit.NAME_AND_UNIT if column.fits(TIME) else _Merit.NAME
    return _Merit.UNIT if column.fits(TIME) and (is_alone or keeps_on(column)) else _Merit.NONE


def _read(column: Column, columns: list[Column]) -> Times:
    if any(parts_of(column.first)):
        return _stamped(column, columns)
    days = [other for other in columns if other is not column and _holds_days(other)]
    if days and not column.fits(TIME) and _within(column.numbers, (0, 1)):  # a spreadsheet's share of the day
        midnights = seconds_of(_dates(days[0]), column.lines.tolist(), days[0].heading)
        return _counted([days[0], column], midnights / DAY + column.numbers, DAY)
    return _numbered(column)


def _times_beside(channel: Column, rivals: list[Times], columns: list[Column]) -> Times | None:
    """Return a channel's own times, if it has any: just before it, or just after if the log ends with times."""
    if len({times.columns[-1].name for times in rivals}) > 1:
        return None
    side = 1 if rivals[-1].columns[-1] is columns[-1] and columns[0] not in rivals[0].columns else -1
    place = columns.index(channel) + side
    return next((times for times in rivals if place in map(columns.index, times.columns)), None)


def find_times(columns: list[Column], channel: Column | None = None) -> Times | None:
    """Return the times of one channel, or of all."""
    originals = {_with_colons(column): column for column in columns if column.first and column is not channel}
    filled = list(originals)
    ranks = {column: (_merit(column, len(columns) == 2), _varies(column)) for column in filled}
    top = max(ranks.values(), default=(_Merit.NONE, False))
    if top[0] == _Merit.NONE:
        return None
    best = [_read(column, filled) for column in filled if ranks[column] == top]
    best = [replace(times, columns=[originals[column] for column in times.columns]) for times in best]
    if channel and (beside := _times_beside(channel, best, columns)):
        return beside
    # The same times, to the digits that loggers write.
    if all(np.allclose(times.seconds, best[0].seconds, rtol=1e-3, equal_nan=True) for times in best):
        return best[0]
    rivals = listed([times.columns[-1] for times in best])
    raise ValueError(f'{rivals} could each be the times; head only the right one "time", or remove the others')
