"""Find the header of a text table, and what sets its cells apart."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise, zip_longest

from fem.values.logs.headings import DEGREES, TIME_NAME, Heading, heading, is_known, lone_unit, stacked
from fem.values.logs.stamps import is_stamp
from fem.values.units import plain

NUMERIC = re.compile(r"\W{0,2}\d")
BARE = re.compile(r"\W?\d[\d.,]*([eE][+-]?\d+)?")
NO_HEADER = 'no header names two or more columns with their units, as in "time [s],temperature [degC]"'
_DELIMITERS = "\t;,|"
_PREAMBLE = 1000  # rows in which the header is looked for
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_STATISTIC = re.compile(r"Smp|Avg|Min|Max|Tot|Std|")  # in a row below the units, where "Min" is no minute
_SYMBOL_AND_UNIT = re.compile(r"\w+ +(\[.+\]|\(.+\))")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
# Where a heading may end among spaces: at its unit, at a wide gap, or at the number that ends a remark.
_HEADING_ENDS = (
    re.compile(r"(?<=[\])])\s+(?=[^\W\d])"),
    _WIDE_GAP,
    re.compile(r"(?<=[\])\d])\s+(?=[^\W\d][^()]*\()"),
)
Row = tuple[int, list[str]]  # with its line's number


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: list[Heading]
    rows: Iterable[Row]  # below the header; they can be read only once
    decimal: str | None = None  # the decimal mark, if the file states it


def _lines(text: str) -> Iterator[str]:
    """Yield a text's lines one by one, as a list of a long log's would take several times its size."""
    return (line[0] for line in _LINE.finditer(text))


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(row := [cell.strip() for cell in cells]):
            yield reader.line_num, row


def _is_comment(row: list[str]) -> bool:
    """Return whether a row is a comment, and not data that starts with a spreadsheet's error such as #N/A."""
    if not row[0].startswith("#"):
        return False
    return not (re.fullmatch(r"#(#*|[^\W\d]\S*|[¡¿]\S+)", row[0]) and any(map(NUMERIC.match, row[1:])))


def is_datum(cell: str) -> bool:
    if BARE.fullmatch(cell) or is_stamp(cell):
        return True
    return bool(NUMERIC.match(cell)) and not is_known(lone_unit(cell)) and not cell.endswith(("]", ")"))


def _holds_units(row: list[str], above: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = [lone_unit(cell) for cell in cells]
    if all(cell.startswith(("[", "(")) and cell.endswith(("]", ")")) for cell in cells):
        return True
    # A row of names may look like one, as in "time,A,C". But a logger may write "Time" below "Date&Time".
    pairs = zip_longest(map(lone_unit, row), above, fillvalue="")
    if any(_is_a_name(unit) and not (unit in name and len(above) == len(row)) for unit, name in pairs):
        return False
    if any(is_datum(unit) and unit != "1" for unit in units):
        return False
    # A symbol and its unit, as in "h [W/m^2/K]" or "k / K", also read as one unit, but are a heading.
    has_headings = any(is_known(heading(cell).unit) and not is_known(lone_unit(cell)) for cell in cells)
    if has_headings and len(above) != len(row):
        return False
    known = [unit for unit in units if is_known(unit) and not _SYMBOL_AND_UNIT.fullmatch(unit)]
    has_degrees = len(above) == len(row) and any(DEGREES.fullmatch(plain(unit)) for unit in known)
    if has_degrees and all(is_known(cell) or not is_known(heading(cell).unit) for cell in cells):
        return True
    return 2 * len(known) >= len(cells) and not set(known) <= {"", "1"}


def _is_a_name(cell: str) -> bool:
    return bool(TIME_NAME.fullmatch(cell)) and not is_known(cell)


@dataclass
class _Header:
    headings: list[Heading]
    index: int  # of its last row
    numbers: int = 0  # the most that one row below it holds

    @property
    def rank(self) -> tuple[bool, bool]:
        """Whether it has data below it, and several units. A title or a list of settings seldom has both."""
        units = sum(is_known(item.unit) for item in self.headings)
        return self.numbers > (units < 2), units > 1


def _headings(rows: list[Row], index: int) -> list[Heading]:
    """Return a row's headings if it could end a header, and else none."""
    row, above = rows[index][1], rows[index - 1][1] if index else []
    if len(row) < 2 or all(BARE.fullmatch(cell) for cell in row if cell):
        return []
    if all(map(_STATISTIC.fullmatch, row)) and index > 1 and _holds_units(above, rows[index - 2][1]):
        return []
    if _holds_units(row, above):
        names = above if sum(map(bool, above)) > 1 and not all(map(is_datum, filter(None, above))) else []
        return [stacked(name, unit) for name, unit in zip_longest(names, row, fillvalue="")]
    if any(is_stamp(cell) for cell in row):
        return []
    headings = [heading(cell) for cell in row]
    # Channels may be numbered, but a row of data has no two units.
    units = sum(item.unit is not None and not is_datum(item.text) for item in headings)
    # The times may have no heading.
    has_two = sum(map(bool, row)) > 1 or (not row[0] and any(is_known(item.unit) for item in headings))
    return headings if units > any(map(is_datum, row)) and has_two else []


def _best_header(rows: list[Row]) -> _Header | None:
    found: list[_Header] = []
    for index, (_, row) in enumerate(rows):
        last = found[-1] if found else None
        if last and last.rank == (True, True):
            break
        if last and _is_comment(row) and not _is_comment(rows[last.index][1]) and last.rank[1]:
            continue
        if headings := _headings(rows, index):
            found.append(_Header(headings, index))
        elif last and not _is_comment(row):
            last.numbers = max(last.numbers, sum(map(is_datum, row)))
    return max(found, key=lambda header: header.rank, default=None)


def _header_without_units(rows: list[Row]) -> _Header | None:
    """Find a row of words above the last run of data, whose cells may state the units themselves."""
    found = None
    for index, ((_, row), (_, below)) in enumerate(pairwise(rows)):
        is_words = sum(map(bool, row)) > 1 and not any(map(is_datum, row))
        if is_words and (numbers := sum(map(is_datum, below))) > 1:
            found = _Header([heading(cell) for cell in row], index, numbers)
    return found


def _spaced_headings(line: str) -> Iterator[list[Heading]]:
    """Yield each way to cut a line at its spaces into headings, of which two or more have units."""
    if re.fullmatch(r'\(?("[^"]*"\s*)+\)?', line):
        cuts = [re.findall(r'"([^"]*)"', line)]
    else:
        cuts = [gap.split(line.lstrip("# ")) for gap in _HEADING_ENDS]
    for cells in cuts:
        headings = [heading(cell) for cell in cells]
        units = sum(is_known(item.unit) for item in headings)
        if units > 1 or (units and any(TIME_NAME.fullmatch(item.text) for item in headings)):
            yield headings


def _spaced_cells(line: str, count: int) -> list[str]:
    """Split a line at its spaces, but keep a date with its clock time where wider gaps part the cells."""
    if len(cells := line.split()) > count:
        wide = _WIDE_GAP.split(line.strip())
        return wide if all(is_stamp(cell) for cell in wide if " " in cell) else cells
    return cells


def _spaced_rows(text: str, first: int, count: int) -> Iterator[Row]:
    for number, line in islice(enumerate(_lines(text), 1), first, None):
        row = _spaced_cells(line, count)
        if any(map(is_datum, row)) and not _is_comment(row):
            if len(row) != count:
                raise ValueError(
                    f"line {number} has {len(row)} cells under {count} headings; put commas between columns"
                )
            yield number, row


def _spaced_layout(text: str) -> Layout | None:
    """Read columns that spaces alone set apart, so that no cell may be empty."""
    lines = [line.strip() for line in islice(_lines(text), _PREAMBLE)]
    for index, line in enumerate(lines):
        if cuts := list(_spaced_headings(line)):
            data = next((row for row in lines[index + 1 :] if row and is_datum(row.split()[0])), "")
            headings = next((cut for cut in cuts if len(_spaced_cells(data, len(cut))) == len(cut)), cuts[0])
            return Layout(" ", headings, _spaced_rows(text, index + 1, len(headings)))
    return None


def _delimited_layout(text: str, find: Callable[[list[Row]], _Header | None]) -> tuple[Layout | None, int]:
    """Try each delimiter, and return the best layout and the most numbers that one of its rows holds."""
    readings = []
    for delimiter in _DELIMITERS:
        rows = split_rows(text, delimiter)
        first = list(islice(rows, _PREAMBLE))
        if header := find(first):
            readings.append((header, delimiter, chain(first[header.index + 1 :], rows)))
            if header.rank == (True, True):
                break
    if not readings:
        return None, 0
    header, delimiter, below = max(readings, key=lambda reading: reading[0].rank)
    return Layout(delimiter, header.headings, (row for row in below if not _is_comment(row[1]))), header.numbers


def find_layout(text: str) -> Layout:
    text = re.sub(r'(?m)^("?)% ', r"\1# ", text)  # as COMSOL and MATLAB mark a header
    delimited, numbers = _delimited_layout(text, _best_header)
    if delimited and numbers > 1:
        return delimited
    if layout := _spaced_layout(text) or _delimited_layout(text, _header_without_units)[0] or delimited:
        return layout
    raise ValueError(NO_HEADER)
