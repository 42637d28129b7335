"""Columns under a header with units, from CSV files as loggers and spreadsheets save them."""

import csv
import re
from array import array
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from fem.values.logs import labview
from fem.values.logs.headings import TIME_NAME, Heading, is_known
from fem.values.logs.layouts import BARE, NO_HEADER, NUMERIC, Layout, find_layout, is_datum
from fem.values.logs.stamps import is_stamp
from fem.values.text import read_text
from fem.values.units import TEMPERATURE, TIME, Conversion, QuantityKind, conversion, is_unit, plain, split
from meshes.arrays import Floats, Ints, Mask

UNHEADED = "column with no heading"
_SIMPLE = re.compile(r"[+-]?\d{1,19}(\.\d{1,20})?([eE][+-]?\d\d?)?")
_GROUPED = re.compile(r"\W?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_TENS_OF_DEGREES = re.compile(r"[+-]?[1-9]\d\d?([.,])\d{3}")
# As in "flux x1000" or "flux/10^3", but not a place such as "x10" or "T/10 mm".
_FACTOR = re.compile(r"(?i)((?<=[ (])x|[×*/·]) ?(10+(?![\d.,]| ?[cmu]?m\b)|1e[+-]?\d)|\b10\^|\b10+ ?[x×](?![a-z])")
_OVERLOAD = (9.9e37, 9.91e37)  # what SCPI instruments write for infinity and for no number
# What loggers write for a broken sensor or a reading out of range. The positive ones could be true but in degrees.
_FAULT_CODES = (888.88, 999, 999.9, 999.99, 3276.7, 3276.8, 6999, 7999, 8888, 9999, 9999.9, 32767, 32768, 99999, 999999)
_APART = 2.5  # times every other reading: a code that stands out less may be a reading itself
_UNIT_COLUMN = re.compile(r"(?i)(.*[ _])?(units?|einheit|unité|unidad)([ _]?\d+)?")


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a log. Its cells are parsed on demand, so that a fault in an unused channel does no harm."""

    heading: str
    name: str
    unit: str | None
    cells: list[str]
    lines: Ints
    delimiter: str
    marks: frozenset[str]  # that the file's numbers show to be decimal

    @cached_property
    def filled(self) -> Mask:
        return np.fromiter(map(bool, self.cells), bool, len(self.cells))

    @cached_property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def holds_numbers(self) -> bool:
        return any(BARE.fullmatch(cell) and not is_stamp(cell) for cell in self.cells)

    @property
    def counts_rows(self) -> bool:
        return all(map(str.isdecimal, self.cells)) and self.numbers[0] <= 1 and (np.diff(self.numbers) == 1).all()

    def conversion(self, wanted: QuantityKind) -> Conversion:
        if self.unit is None and wanted.units != ("1",):
            raise ValueError(f'"{self.name}" has no unit; add one in [ ], as in "{self.name} [{wanted.units[0]}]"')
        return conversion(self.unit or "", wanted)

    def fits(self, wanted: QuantityKind) -> bool:
        try:
            self.conversion(wanted)
        except ValueError:
            return False
        return self.unit is not None

    @cached_property
    def numbers(self) -> Floats:
        """The cells as numbers, with NaN for an empty one."""
        if _FACTOR.search(plain(self.heading.replace(self.unit or "", ""))):
            raise ValueError(
                f'"{self.heading}" has a factor, which could multiply or divide; put it into the numbers or the unit'
            )
        decimal, numbers = self._decimal_mark(), np.full(len(self.cells), np.nan)
        cells = [cell.replace(",", ".") if decimal == "," and "." not in cell else cell for cell in self.cells if cell]
        if all(map(_SIMPLE.fullmatch, cells)) and not (decimal == "," and "." in "".join(self.cells)):
            numbers[self.filled] = list(map(float, cells))  # at once, for the sake of long logs
        else:
            for row in np.flatnonzero(self.filled):
                try:
                    numbers[row] = _number(self.cells[row], self.unit or "", decimal)
                except ValueError as error:
                    raise ValueError(f"line {self.lines[row]}: {error}") from None
        for row in np.flatnonzero(self._fault_codes(numbers))[:1]:
            raise ValueError(f'line {self.lines[row]}: "{self.cells[row]}" is a meter\'s code for no reading; empty it')
        return numbers

    def _fault_codes(self, numbers: Floats) -> Mask:
        coded = np.isin(abs(numbers) if self.fits(TEMPERATURE) else -numbers, _FAULT_CODES)
        usual = np.nanmax(abs(numbers[~coded]), initial=0.0)
        stands_out = coded & (abs(numbers) > _APART * usual) & (usual > 0) & (not self.fits(TIME))
        return np.asarray(stands_out | np.isin(abs(numbers), _OVERLOAD))

    def _decimal_mark(self) -> str | None:
        marks = self.marks | (_marks_shown(self.cells) if self.unit is None else set())
        if len(marks) > 1:
            raise ValueError("some numbers have a decimal point and others a decimal comma; use one of them")
        unclear = (cell for cell in self.cells if "." in cell and NUMERIC.match(cell))
        if not marks and self.delimiter != "," and (cell := next(unclear, None)):
            raise ValueError(
                f'"{cell}" could hold a decimal point or a thousands separator; show one more decimal, or none'
            )
        return next(iter(marks), None)


def _marks_shown(cells: list[str]) -> set[str]:
    """Find the marks that are last in some number, where they cannot set thousands apart."""

    def shows(mark: str, other: str) -> bool:
        ending = (cell for cell in cells if mark in cell and cell.rfind(mark) > cell.rfind(other))
        return any(NUMERIC.match(cell) and not _GROUPED.fullmatch(cell) for cell in ending)

    return {mark for mark, other in ((".", ","), (",", ".")) if shows(mark, other)}


def _marks_of_temperatures(column: Column) -> set[str]:
    """Find the mark in "37,125", which is decimal in degrees, as nothing that is logged reaches 10,000 of them."""
    if not column.fits(TEMPERATURE):
        return set()
    return {match[1] for match in map(_TENS_OF_DEGREES.fullmatch, column.cells) if match}


def _number(cell: str, unit: str, decimal: str | None) -> float:
    if decimal != "," and _SIMPLE.fullmatch(cell):
        return float(cell)
    number, rest = split(re.sub(r"^([+-]) +", r"\1", cell), decimal)  # a field of fixed width may pad its sign
    if rest and rest != plain(unit):
        raise ValueError(f'"{cell}" is not a plain number; units go in the header')
    return number


Body = list[tuple[str, ...]]


def _check_alignment(layout: Layout, body: Body, lines: Ints) -> None:
    """Refuse rows that an unquoted decimal comma has moved on by a cell, even into a column of remarks."""
    headings, widths = layout.headings, set(map(len, body))
    first = next((place for place, heading in enumerate(headings) if heading.text), 0)  # labels or times may precede it
    unheaded = [place for place in range(first, max(widths)) if place >= len(headings) or not headings[place].text]
    for line, row in zip(lines, body, strict=True) if unheaded else ():
        cells = (row[place] for place in unheaded if place < len(row) and row[place])
        if cell := next((cell for cell in cells if len(row) > len(headings) or not is_stamp(cell)), None):
            raise ValueError(f'line {line}: "{cell}" has no heading above it; is a decimal comma unquoted?')
    if len(widths | {len(headings)}) == 1 or layout.delimiter != "," or headings[-1].unit is not None:
        return
    if not any("." in cell and BARE.fullmatch(cell) for row in body for cell in row):
        for line, row in zip(lines, body, strict=True):
            if len(row) >= len(headings) and row[len(headings) - 1].isdecimal():
                raise ValueError(
                    f'line {line}: "{headings[-1].text}" holds numbers but has no unit, and the rows differ in '
                    "length; is a decimal comma unquoted?"
                )


def _check_headings_whole(layout: Layout, body: Body) -> None:
    """Refuse a header that an unquoted comma, as in `T (K), Point: 4`, has moved above the wrong numbers."""
    headings, width = layout.headings, max(map(len, body))
    if layout.delimiter == "," and any(is_known(heading.unit) for heading in headings[width:]):
        for before, heading in pairwise(headings[:width]):
            if is_known(before.unit) and heading.text and not is_known(heading.unit):
                raise ValueError(
                    f'there are more headings than cells in any row; if "{heading.text}" belongs to "{before.text}", '
                    "put quotes around the two"
                )


def _is_remark(row: tuple[str, ...], headings: list[Heading]) -> bool:
    """Return whether a row holds only text, under headings that have no unit."""
    for cell, heading in zip(row, headings, strict=False):
        if cell and (heading.unit is not None or is_datum(cell)):
            return False
    return True


def _data_rows(body: Body, headings: list[Heading]) -> list[int]:
    """Return the indices of the rows that are not remarks, rules of dashes, or words above or below the data."""
    kept = [at for at, row in enumerate(body) if not _is_remark(row, headings) and "".join(row).strip("-=:")]
    first = next((n for n, at in enumerate(kept) if any(map(is_datum, body[at]))), 0)
    last = next((n for n in reversed(range(len(kept))) if any(map(is_datum, body[kept[n]]))), len(kept))
    return kept[first : last + 1] or list(range(len(body)))


def _unit_in_cells(column: Column) -> str | None:
    """Find the unit that a column's numbers are written with. Reading them shows whether all have the same."""
    match = re.fullmatch(r"[+-]?\d[\d.,]*+(?:[eE][+-]?\d+)? ?(\D.*)", plain(column.first))
    if not match or is_stamp(column.first) or not is_unit(match[1], any_case=False):
        return None
    return match[1] if all(map(NUMERIC.match, filter(None, column.cells))) else None  # else it holds remarks


def _units_beside(columns: list[Column]) -> dict[Column, str]:
    """Pair each column of units with its numbers, which must lie on the same side of all."""
    places = [at for at, column in enumerate(columns) if column.unit is None and _UNIT_COLUMN.fullmatch(column.name)]
    if not places:
        return {}
    bare = {
        at
        for at, column in enumerate(columns)
        if column.unit is None and column.holds_numbers and not TIME_NAME.fullmatch(column.name)
    }
    sides = [side for side in (-1, 1) if all(at + side in bare for at in places)]
    pairs = [(columns[at + sides[0]], columns[at]) for at in places] if len(sides) == 1 else []
    return {numbers: units.first for numbers, units in pairs if len(set(units.cells) - {""}) == 1}


def _with_units_of_rows(columns: list[Column]) -> list[Column]:
    """Give a heading with no unit the one that its rows state, in its own cells or in a column beside it."""
    beside = _units_beside(columns)
    units = [(beside.get(column) or _unit_in_cells(column)) if column.unit is None else None for column in columns]
    return [replace(column, unit=unit) if unit else column for column, unit in zip(columns, units, strict=True)]


def _is_time(column: Column) -> bool:
    return is_stamp(column.first) or bool(TIME_NAME.fullmatch(column.name)) or column.fits(TIME)


def _without_row_labels(columns: list[Column]) -> list[Column]:
    """Drop the columns that have no heading, unless they may hold the times."""
    is_timed = any(map(_is_time, columns))

    def is_needed(column: Column) -> bool:
        if column.heading != UNHEADED or is_stamp(column.first):
            return True
        return not is_timed and column.holds_numbers and not column.counts_rows

    return list(filter(is_needed, columns))


def _columns(layout: Layout) -> list[Column]:
    numbers, body = array("q"), []
    for line, row in layout.rows:
        numbers.append(line)
        body.append(tuple(row))
    if not body:
        raise ValueError("there are no rows below the header")
    _check_alignment(layout, body, np.array(numbers))
    _check_headings_whole(layout, body)
    kept = _data_rows(body, layout.headings)
    lines, body = np.array(numbers)[kept], [body[at] for at in kept]
    columns = []
    for place, heading in enumerate(layout.headings):
        cells = [row[place] if place < len(row) else "" for row in body]
        text = heading.text or UNHEADED
        name = heading.name if heading.text else UNHEADED
        columns.append(Column(text, name, heading.unit, cells, lines, layout.delimiter, frozenset()))
    columns = _without_row_labels(_with_units_of_rows(columns))
    if all(column.unit is None for column in columns):
        raise ValueError(f"{NO_HEADER}; the headings are {listed(columns)}")
    if len(columns) < 2:
        raise ValueError('the header names only one column, and a table needs two; head the other, as in "time [s]"')
    numeric = [column.cells for column in columns if column.unit is not None and not is_stamp(column.first)]
    marks = frozenset(layout.decimal or "").union(*map(_marks_shown, numeric))
    marks = marks or frozenset().union(*map(_marks_of_temperatures, columns))
    return [replace(column, marks=marks) for column in columns]


def read_columns(path: Path) -> list[Column]:
    text = read_text(path)
    try:
        return _columns(labview.layout(text) if labview.SIGNATURE.match(text) else find_layout(text))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path.name}: {error}") from None


def listed(columns: list[Column]) -> str:
    return ", ".join(f'"{column.heading}"' for column in columns)
