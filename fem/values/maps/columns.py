"""Text with a row for each point of a grid: its coordinates and a value, as HFSS, CST and COMSOL export."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fem.values.logs.headings import heading, stacked
from fem.values.text import read_text
from fem.values.units import LENGTH, conversion, plain
from meshes.arrays import Floats
from meshes.scans.gridded import Axis, Gridded, axis_called
from meshes.scans.points import on_grid

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".fld")
PREAMBLE = 200  # lines in which the header is looked for
SAMPLED_ROWS = 5000  # that show how many columns there are
DELIMITERS = ("\t", ";", "|", " ", ",")  # the comma comes last, as it may be a decimal mark
COMMENTS = ("#", "%", "//", "!")
NO_VALUE = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-")
ANGLES = ("phi", "theta")
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+−]?\d+)?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
# Where spaces part the headings, a unit in brackets and COMSOL's "@ t=0" belong to the name before them.
_SPACED_HEADING = re.compile(r'(?:"[^"]*"|[^\s"\[(])+(?:\s*(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)|@\s*\S+))*')
_STATED_UNIT = re.compile(r'(?im)(?:^\W*length units?|Grid Size.*Unit)[ \t:=,;"]+([^\s,;"]+)')
_HFSS_BOX = re.compile(r"Min:\s*\[([^\]]*)\]\s*Max:\s*\[([^\]]*)\]")


@dataclass(frozen=True)
class _Table:
    preamble: str  # all that stands above the rows
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]  # the number of each row's line
    delimiter: str


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " or '"' not in line:
        return [cell.strip() for cell in line.split(delimiter.strip(" ") or None)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _header_readings(line: str) -> Iterator[list[str]]:
    line = line.lstrip("#%/! ")
    yield from (_cells(line, delimiter) for delimiter in DELIMITERS if delimiter != " ")
    yield [cell.strip('"') for cell in _SPACED_HEADING.findall(line)]


def _count_axes(headings: list[str]) -> int:
    return len({axis_called(text)[0] for text in headings} - {None}) * (len(headings) > 1)


def _delimiter(line: str) -> str | None:
    """Return what parts the cells of a row of numbers, or `None` if the line is no such row."""
    if line.lstrip().startswith(COMMENTS):
        return None
    counts = {mark: sum(bool(_NUMBER.fullmatch(cell)) for cell in _cells(line, mark)) for mark in DELIMITERS}
    if ", " in line and counts[","] > 1 and ";" not in line:
        return ","
    return next((mark for mark in DELIMITERS if counts[mark] > 1), None)


def _starts_with_a_number(line: str, delimiter: str) -> bool:
    return any(map(_NUMBER.fullmatch, _cells(line, delimiter)[:1]))


def _table(text: str) -> _Table:
    lines = text.split("\n")
    readings = [(number, cells) for number, line in enumerate(lines[:PREAMBLE]) for cells in _header_readings(line)]
    header, headings = max(readings, key=lambda reading: _count_axes(reading[1]))
    if not _count_axes(headings):
        header, headings = -1, []
    below = enumerate(lines[header + 1 : header + PREAMBLE], header + 1)
    first, delimiter = next(((number, mark) for number, line in below if (mark := _delimiter(line))), (0, None))
    if delimiter is None:
        raise ValueError('there are no rows of numbers under a header such as "x [mm], y [mm], z [mm], value"')
    # The first rows may have a coordinate and no good value, and must be read or refused like any later one.
    starts = (number for number in range(header + 1, first) if _starts_with_a_number(lines[number], delimiter))
    first = next(starts, first) if headings else first
    for line in lines[header + 1 : first] if headings else ():  # the units may have a row of their own
        units = [cell.strip("[]()") for cell in _cells(line.lstrip("#% "), delimiter)]
        if len(units) == len(headings) and any(re.fullmatch("[cmuµμn]?m", unit) for unit in units):
            headings = [stacked(name, unit).text for name, unit in zip(headings, units, strict=True)]
    rows, numbers = [], []
    for number, line in enumerate(lines[first:], first + 1):
        repeats_header = bool(headings) and line == lines[header]
        if line.strip(' \t,;|"-=') and not line.lstrip().startswith(COMMENTS) and not repeats_header:
            rows.append(_cells(line, delimiter))
            numbers.append(number)
    while not any(map(_NUMBER.fullmatch, rows[-1])):  # closing words
        del rows[-1], numbers[-1]
    return _Table("\n".join(lines[:first]), headings, rows, numbers, delimiter)


def _with_headings(table: _Table) -> tuple[_Table, list[str]]:
    """Give each column one heading, with a warning if the file has none."""
    # The first rows of a box are often all in the air, and have no value, so rows are taken from all over.
    some = table.rows[:: 1 + len(table.rows) // SAMPLED_ROWS]
    width = max(at + 1 for row in some for at, cell in enumerate(row) if cell)
    headings = table.headings
    if not headings:
        if width != 4 or re.search(r"(?i)\b(phi|theta)\b|^% Grid", table.preamble, re.MULTILINE):
            raise ValueError('no header names the coordinates; add one such as "x [mm], y [mm], z [mm], value"')
        return replace(table, headings=["x", "y", "z", "value"]), [
            "has no header that names its coordinates, so its columns are taken for x, y, z and the value"
        ]
    angles = [text for text in headings if heading(text).name.lower() in ANGLES]
    if angles and "r" in [axis_called(text)[0] for text in headings]:
        raise ValueError(f'"{angles[0]}" is an angle; export the field on a Cartesian grid')
    count = _count_axes(headings)
    if width == count + 1 and _count_axes(headings[:count]) == count:  # the value's name may hold the delimiter
        headings = [*headings[:count], " ".join(headings[count:]).strip() or "value"]
    if len(headings) < width or (table.delimiter == " " and len(headings) > width):
        raise ValueError(
            f"its rows have {width} cells under {len(headings)} headings; export one real value for each point, such "
            "as the SAR, and not a vector or a complex number"
        )
    for line, row in zip(table.lines, table.rows, strict=True):
        # Between spaces, only a sole value can be seen to be missing.
        is_short = table.delimiter == " " and len(row) < len(headings) and len(headings) > count + 1
        if is_short or any(row[len(headings) :]):
            raise ValueError(f"line {line} has {len(row)} cells under {len(headings)} headings; mend that line")
    return replace(table, headings=headings), []


def _column(table: _Table, place: int) -> list[str]:
    return [row[place] if place < len(row) else "" for row in table.rows]


def _value_column(table: _Table, coordinates: list[int], array: str | None) -> int:
    """Return the column that `array` names, or the only other one that has a heading and holds numbers."""
    others = {
        place: text
        for place, text in enumerate(table.headings)
        if place not in coordinates and text and any(map(_NUMBER.fullmatch, _column(table, place)))
    }
    wanted = (array or "").strip().lower()
    fitting = [
        place
        for place, text in others.items()
        if not array or wanted in (text.lower(), heading(text.partition("@")[0].strip()).name.lower(), *_quoted(text))
    ]
    if len(fitting) == 1:
        return fitting[0]
    if not others:
        raise ValueError("there is no column of real numbers beside the coordinates; export one, such as the SAR")
    fault = "there are several columns of values" if fitting else f'there is no column "{array}"'
    raise ValueError(f"{fault}; give array, one of {', '.join(f'"{text}"' for text in others.values())}")


def _quoted(text: str) -> list[str]:
    return re.findall(r'"([^"]*)"', text.lower())


def _numbers(table: _Table, places: list[int]) -> list[Floats]:
    """Read columns, with NaN where a cell has no value."""
    columns = [_column(table, place) for place in places]
    marks = {mark for mark in ".," for cells in columns if any(mark in cell for cell in cells)}
    if len(marks) > 1:
        raise ValueError("some numbers have a point and others a comma; use one decimal mark, and no other")
    if marks and (table.delimiter == ";" or "," in marks):
        marked = [cell for cells in columns for cell in cells if "." in cell or "," in cell]
        if all(map(_GROUPED.fullmatch, marked)):
            raise ValueError(f'"{marked[0]}" could hold a decimal mark or a thousands separator; show one more decimal')
    return [_floats(cells, table.lines) for cells in columns]


def _floats(cells: list[str], lines: list[int]) -> Floats:
    with suppress(ValueError):
        return np.array(cells, dtype=float)
    numbers = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if _NUMBER.fullmatch(cell):
            numbers[row] = float(plain(cell).lower().replace(",", ".").replace("d", "e"))
        elif cell.lower() not in NO_VALUE:
            raise ValueError(f'line {lines[row]}: "{cell}" is not a plain real number; units go in the header')
    return numbers


def _length_unit(path: Path, preamble: str, positions: list[Floats]) -> str | None:
    """Return the unit that the preamble states. HFSS writes metres, or else the unit of the box in its first line."""
    stated = match[1] if (match := _STATED_UNIT.search(preamble)) else None
    if box := _HFSS_BOX.search(preamble):
        with suppress(ValueError):
            corners = re.findall(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?) ?([a-zµ]+)", " ".join(box.groups()))
            reach = max(abs(float(number)) * conversion(unit, LENGTH).scale for number, unit in corners)
            listed = max(np.abs(line).max() for line in positions)
            units = [stated or "m", "m", *(unit for _, unit in corners)]
            return min(units, key=lambda unit: abs(np.log(listed * conversion(unit, LENGTH).scale / reach)))
    return stated or ("m" if box or "Scalar data" in preamble or path.suffix.lower() == ".fld" else None)


def read(path: Path, array: str | None) -> Gridded:
    text = read_text(path)
    try:
        table, warnings = _with_headings(_table(text))
        names = [axis_called(text)[0] for text in table.headings]
        # Beside x, a column r is a distance that follows from the others.
        places = [
            at for at, name in enumerate(names) if name and name not in names[:at] and (name != "r" or "x" not in names)
        ]
        value = _value_column(table, places, array)
        *positions, values = _numbers(table, [*places, value])
        for row in np.flatnonzero(~np.isfinite(positions).all(axis=0))[:1]:
            raise ValueError(f"line {table.lines[row]} lacks a coordinate; give it, or remove the line")
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path.name}: {error}") from None
    unit = _length_unit(path, table.preamble, positions)
    axes = [
        Axis(names[place], line, axis_called(table.headings[place])[1] or unit)
        for place, line in zip(places, positions, strict=True)
    ]
    found = on_grid(path, values, axes)
    doubts = tuple(f"{path.name} {warning}" for warning in warnings)
    return replace(found, unit=heading(table.headings[value].partition("@")[0].strip()).unit, doubts=doubts)
