"""The name and the unit in the heading of a column."""

import re
from dataclasses import dataclass

from fem.values.units import is_unit, plain

LONGEST = 300  # characters; a longer cell is prose
TIME_NAME = re.compile(
    r"(?i)((elapsed|rel(ative|\.)?|run|test|unix|epoch|posix)[ _]?)?(time([ _]?stamp|[ _]elapsed)?|(?-i:t))"
    r"|elapsed|epoch|unix|seconds?|minutes?|(uhr)?zeit|temps|tiempo|tempo|tijd"
)
# How a clock or a date is written, as in "hh:mm:ss" or "dd/mm/yyyy", or what it counts from.
_FORMAT = re.compile(r"(?i)[dmyhs]+([-/.: T]+[dmyhsf0]+)+( ?AM/PM)?|(h|hr|min):(min|sec|s)|utc|unix|epoch|iso ?8601")
_FULL_WIDTH = str.maketrans("（）［］", "()[]")  # as East Asian keyboards type them
_STAND_INS = ("", "1", "TS", "RN", "NO.")  # the last are what loggers write under a time stamp and a row's number
DEGREES = re.compile(r"(?i)(°|deg\.? ?)[CF]")  # which no channel is named
# A unit in brackets or after a comma, and then a remark, as in "T (K), Point: 4" and "Temp, °F (S/N: 1)".
_WITHIN = re.compile(
    r"(?:\((?P<round>(?:[^()]|\([^()]*\))+)\)|\[(?P<square>[^][]+)\]|, ?(?P<bare>[^,()[\]]+?))"
    r"(?= ?#|(?: ?[,:@(\[]| - | at ).*[^\W\d])"
)
_SEPARATOR = re.compile(r" in |, ?| ?/ ?|[ _]")
# Endings that also label channels, as in "probe C" or "T_min". Each is a unit only after a name that calls for it.
_LABELS = {"s|h|d|min|ms": TIME_NAME.pattern, "C|K|F": "T|(?i:.*temp.*)", "W": "P|(?i:.*power.*)"}
_LABELS |= {"V": "U|(?i:.*volt.*)", "A": "I|(?i:.*current.*)", "[A-Za-z]|in": "(?!)"}


@dataclass(frozen=True)
class Heading:
    text: str  # as written
    name: str
    unit: str | None  # empty for a plain number, and None if the heading gives none


def is_known(unit: str | None) -> bool:
    """Return whether a text is a unit, or stands where the unit of a clock would."""
    if unit is None or len(unit) >= LONGEST:
        return False
    return bool(unit in _STAND_INS or _FORMAT.fullmatch(unit) or is_unit(unit))


def _bracketed(text: str) -> tuple[str, str] | None:
    """Split a text that ends in brackets into what stands before them and what within, or return None."""
    if not text.endswith(("]", ")")):
        return None
    depth = 0
    for at in reversed(range(len(text))):
        depth += (text[at] in ")]") - (text[at] in "([")
        if not depth:
            return text[:at].rstrip(" /_"), text[at + 1 : -1].strip()
    return None


def _appended(text: str) -> tuple[str, str] | None:
    """Split a heading such as `time/s`, `Time in s`, `Power, W` or `power_kW` into its name and unit."""
    for mark in _SEPARATOR.finditer(text):
        name, unit = text[: mark.start()], text[mark.end() :].replace("_per_", "/")
        needed = next((names for units, names in _LABELS.items() if re.fullmatch(units, unit)), None)
        if mark[0] in " _" and needed and not re.fullmatch(needed, name):
            continue
        if name and is_unit(unit, any_case=False):
            return name, unit
    return None


def _before_a_remark(text: str) -> tuple[str, str] | None:
    """Find the name and the unit in a heading that goes on after them, if only one part of it is a unit."""
    found = [(text[: part.start()].rstrip(" ,"), part[part.lastgroup or 0].strip()) for part in _WITHIN.finditer(text)]
    found = [(name, unit) for name, unit in found if name and is_unit(unit, any_case=False)]
    return found[0] if len(found) == 1 else None


def heading(cell: str) -> Heading:
    text = cell.lstrip("# ").removeprefix("'").translate(_FULL_WIDTH)
    if len(text) > LONGEST:
        return Heading(text, text, None)
    if DEGREES.fullmatch(plain(text)):
        return Heading(text, text, text)
    parts = _bracketed(text)
    # In "k / W/(m K)" the brackets are the unit's own.
    if parts is None or re.search(r"[\w°]/\([^()]*\)$", text):
        parts = _appended(text) or parts
    # The unit that ends "T (K), depth 5 mm" is the remark's.
    if parts is None or not is_known(parts[1].strip("-–")) or (parts[0][-1:].isdigit() and text[-1] not in ")]"):
        parts = _before_a_remark(text) or parts
    if parts is None and " / " in text:
        name, _, unit = text.partition(" / ")
        parts = name, unit.strip()
    if parts is None:
        return Heading(text, text, None)
    return Heading(text, parts[0].rstrip(", "), "" if parts[1] in ("-", "–") else parts[1])


def lone_unit(cell: str) -> str:
    """Return a cell of a row of units, without any brackets around it."""
    text = cell.lstrip("# ").removeprefix("'").translate(_FULL_WIDTH)
    parts = _bracketed(text)
    unit = parts[1] if parts and not parts[0] else text
    return "" if unit in ("-", "–") else unit


def stacked(name: str, unit_cell: str) -> Heading:
    """Return the heading of a column whose unit stands in the row below its name."""
    above, unit = heading(name), lone_unit(unit_cell)
    if not unit_cell or (above.unit and plain(unit) in ("", plain(above.unit))):
        return above
    if above.unit and is_unit(above.unit) and _bracketed(above.text):
        raise ValueError(f'"{above.text}" has another unit, "{unit_cell}", below it; give one')
    return Heading(f"{above.text} [{unit or '-'}]".strip(), above.text, unit)
