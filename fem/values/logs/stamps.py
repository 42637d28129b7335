"""Clock times and dates as seconds. A column is read as a whole, as one cell seldom shows what its fields mean."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from meshes.arrays import Floats

HOUR, DAY = 3600, 86400
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}\.?"
_YEAR = r"(?:\d{4}|\d\d)"
_DATE = (
    rf"\d{{4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d\d?|\d\d?(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?){_YEAR}"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/, ]{{0,2}}{_YEAR}|{_MONTH}[-/ ]\d\d?[-/, ]{{1,2}}{_YEAR}"
)
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:(?P<date>{_DATE})(?:$|[T_]|,? +))?"
    r"(?:(?P<clock>\d{1,6}:[0-5]?\d(?::[0-5]?\d)?)(?:[.,](?P<fraction>\d{1,12})|:(?P<millis>\d{3}))?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>[a-z]{1,5})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[T_](\d\d)(\d\d)(\d\d)")
_IN_MINUTES = re.compile(r"(?i)(?<![a-z:])(mm?|min):(ss?|sec)|[\[(](min|s|sec)[\])]")
_IN_HOURS = re.compile(r"(?i)(?<![a-z])(hh?|hr):(mm?|min)(?![a-z:])|[\[(](h|hr)[\])]")
_ORDERS = {"dmy": r"dd?\Wm+\Wy", "mdy": r"mm?\Wdd?\Wy", "ymd": r"yy\Wm+\Wd"}


class _Stamp(NamedTuple):
    date: str
    fields: tuple[int, ...]  # of the clock
    fraction: float | None
    half: str  # "a" or "p"
    zone: str
    offset: int | None  # in seconds ahead of UTC

    @property
    def form(self) -> tuple[bool, str, bool]:
        """What all the stamps of a column must share."""
        return bool(self.date), self.zone, self.offset is None


def _match(cell: str) -> re.Match[str] | None:
    text = " ".join(cell.removeprefix("'").split())
    if compact := _COMPACT.match(text):
        text = compact.expand(r"\1-\2-\3T\4:\5:\6") + text[compact.end() :]
    match = _STAMP.fullmatch(text)
    return match if match and (match["date"] or match["clock"]) else None


def is_stamp(cell: str) -> bool:
    return _match(cell) is not None


def parts_of(cell: str) -> tuple[bool, bool]:
    """Return whether a cell has a date, and whether it has a clock time."""
    match = _match(cell)
    return bool(match and match["date"]), bool(match and match["clock"])


def _stamp(cell: str, line: int) -> _Stamp:
    match = _match(cell)
    if match is None:
        raise ValueError(f'line {line}: "{cell}" is not a time; write it as in "14:03:50" or "2024-03-25 14:03:50"')
    day, clock, decimals, millis, half, zone, shift = match.groups("")
    digits, zone, offset = decimals or millis, zone.upper(), None
    if shift:
        ahead = shift[1:].replace(":", "")
        hours, minutes = (ahead[:-2], ahead[-2:]) if len(ahead) > 2 else (ahead, "0")
        zone, offset = "", (int(hours) * HOUR + int(minutes) * 60) * (-1 if shift[0] == "-" else 1)
    elif zone in ("Z", "UTC", "GMT"):
        zone, offset = "", 0
    fields = tuple(map(int, clock.split(":"))) if clock else ()
    fraction = float(f"0.{digits}") if digits else None
    return _Stamp(day, fields, fraction, half.lower(), zone, offset)


def _starts_with_minutes(stamps: list[_Stamp], heading: str) -> bool:
    """Return whether the clocks that have two fields are mm:ss."""
    short = [stamp for stamp in stamps if len(stamp.fields) == 2]
    if _IN_MINUTES.search(heading):
        if ":" in heading and len(stamps) > 1 and all(s.fields[2:] == (0,) and not s.fraction for s in stamps):
            raise ValueError(f'the times under "{heading}" all end in a third field, ":00"; remove it, or say hh:mm:ss')
        return bool(short)
    if not short or _IN_HOURS.search(heading):
        return False
    if any(stamp.fraction is not None for stamp in short):
        return True
    if any(stamp.date or stamp.half for stamp in short):
        return False
    example = "{}:{:02}".format(*short[-1].fields)
    raise ValueError(f'"{example}" could be in hours or in minutes; head the column "time [hh:mm]" or "time [mm:ss]"')


def _clock(stamp: _Stamp, in_minutes: bool) -> float:
    fields = (0, *stamp.fields) if in_minutes and len(stamp.fields) == 2 else stamp.fields
    hours, minutes, seconds = (*fields, 0, 0, 0)[:3]
    if stamp.half and hours <= 12:
        hours = hours % 12 + 12 * (stamp.half == "p")
    last_field = 60 if len(fields) == 2 else 1
    return hours * HOUR + minutes * 60 + seconds + (stamp.fraction or 0) * last_field - (stamp.offset or 0)


def _unwrapped(seconds: Floats, period: float) -> Floats:
    """Unwrap the times of a clock that starts again after `period`, in rows that run forwards or backwards."""
    for direction in (1, -1):
        steps = np.diff(seconds) * direction
        # The gap across midnight must be like the others, or it is more likely a row out of order.
        usual = float(steps.max(initial=0)) or period
        longest = min(period / 2, max(period / 24, 10 * usual))
        wraps = (steps < 0) & (steps + period <= longest)
        if (steps + period * wraps >= 0).all():
            return np.asarray(seconds + direction * period * np.append(0, np.cumsum(wraps)))
    return seconds


def _day(text: str, order: str) -> int:
    fields = re.findall(r"\d+|[a-z]+", text.lower())
    named = dict(zip(order, fields, strict=True))
    if len(named["d"]) > 2:
        raise ValueError(text)
    month = MONTHS.index(named["m"][:3]) + 1 if named["m"].isalpha() else int(named["m"])
    year = int(named["y"])
    if len(named["y"]) <= 2:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    return date(year, month, int(named["d"])).toordinal()


def _dated(dates: list[str], clock: Floats, heading: str) -> Floats:
    """Return dated times in seconds. Every order of day, month and year that the dates allow must give the same."""
    orders = [order for order, pattern in _ORDERS.items() if re.search(pattern, heading.lower())] or list(_ORDERS)
    if len(orders) > 1 and re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d{4}", dates[0]):
        orders = ["dmy"]  # nobody puts the month first between points
    readings = []
    for order in orders:
        with suppress(ValueError):
            days = {text: _day(text, order) for text in set(dates)}
            readings.append(np.array([days[text] - days[dates[0]] for text in dates]) * DAY + clock)
    if not readings:
        raise ValueError(f'the dates from "{dates[0]}" to "{dates[-1]}" fit no one order of day, month and year')
    # Taking the day for a year of two digits makes a year pass between two rows.
    readings = [reading for reading in readings if abs(np.diff(reading)).max() < 364 * DAY] or readings
    readings = [
        reading for reading in readings if (np.diff(reading) >= 0).all() or (np.diff(reading) <= 0).all()
    ] or readings
    if any((reading != readings[0]).any() for reading in readings):
        other = next(text for text in dates if text != dates[0])
        raise ValueError(
            f'the time from "{dates[0]}" to "{other}" depends on whether the day or the month comes first; add '
            '"[dd/mm/yyyy]" or "[mm/dd/yyyy]" to the heading, or write dates as in "2024-03-25"'
        )
    return readings[0]


def seconds_of(cells: Sequence[str], lines: Sequence[int], heading: str) -> Floats:
    """Return time stamps as seconds from an arbitrary origin. The heading may say what their fields are."""
    stamps = [_stamp(cell, line) for cell, line in zip(cells, lines, strict=True)]
    usual = stamps[0].form
    for row, stamp in enumerate(stamps):
        if stamp.form != usual and (stamp.fields or not stamp.date):  # midnight may be written as its date alone
            raise ValueError(
                f'line {lines[row]}: "{cells[row]}" is not written as "{cells[0]}" is; use one form and zone'
            )
    in_minutes = _starts_with_minutes(stamps, heading)
    clock, dates = np.array([_clock(stamp, in_minutes) for stamp in stamps], float), [stamp.date for stamp in stamps]
    if len(set(dates)) > 1:
        return _dated(dates, clock, heading)
    if in_minutes:
        return _unwrapped(clock, HOUR) if clock.max() < HOUR else clock
    # Such a clock runs from 1:00 to 12:59.
    twelve_hours = not stamps[0].half and clock.min() >= HOUR and clock.max() < 13 * HOUR
    return _unwrapped(clock, DAY / 2 if twelve_hours else DAY) if np.ptp(clock) <= DAY else clock
