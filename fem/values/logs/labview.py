"""LabVIEW's measurement files (.lvm), which keep their units and their timing in headers, one for each segment."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fem.values.logs.headings import Heading, heading, stacked
from fem.values.logs.layouts import BARE, Layout, Row, is_datum, split_rows
from fem.values.logs.stamps import seconds_of
from meshes.arrays import Floats

SIGNATURE = re.compile(r'\s*"?LabVIEW Measurement\b')
_TIMES = "X_Value"


@dataclass
class _Segment:
    """Rows under one header, whose settings each have a cell in the column of their channel, or of its times."""

    settings: dict[str, list[str]]
    names: list[str]
    line: int  # of its first row
    rows: list[Row] = field(default_factory=list)

    @property
    def channels(self) -> list[int]:
        return [place for place, name in enumerate(self.names) if place and name not in (_TIMES, "Comment", "")]

    def setting(self, key: str, channel: int) -> str:
        cells = _padded(self.settings.get(key, []), channel + 2)
        # With a column of times for each channel, every second cell is empty.
        return cells[channel] or (cells[channel + 1] if self.names.count(_TIMES) > 1 else "")

    def headings(self, channel: int) -> list[Heading]:
        """Return the headings of a channel's times and of its values."""
        dimension, unit = self.setting("X_Dimension", channel) or "Time", self.setting("X_Unit_Label", channel)
        axis = stacked(dimension, unit or ("s" if dimension == "Time" else ""))
        name, label = self.names[channel], self.setting("Y_Unit_Label", channel)
        return [axis, stacked(name, label) if label else heading(name)]

    def times(self, channel: int) -> Floats:
        """Read a channel's times from the nearest time column before it, or count them if that is empty."""
        place = max(at for at in range(channel) if self.names[at] == _TIMES)
        cells = [(line, row[place] if place < len(row) else "") for line, row in self.rows]
        if any(cell for _, cell in cells):
            return np.array([_number(cell, line) if cell else np.nan for line, cell in cells])
        start, interval = (self.setting(key, channel) for key in ("X0", "Delta_X"))
        # Single readings, written in a loop, are given an interval of 1 whatever the loop's pace.
        is_default = self.setting("Samples", channel) == "1" and len(cells) > 1 and _number(interval or "1", 0) == 1
        if is_default or not interval:
            raise ValueError(
                "the rows have no times, and Delta_X is missing or LabVIEW's default for single readings; save the "
                'file with an X column, or set "Samples" to the number of rows if Delta_X is right'
            )
        return _number(start or "0", self.line) + _number(interval, self.line) * np.arange(len(cells))

    def stamp(self, channel: int) -> str:
        """Return the date and the clock time of a channel's first sample, to a microsecond."""
        stamp = f"{self.setting('Date', channel)} {self.setting('Time', channel)}"
        return re.sub(r"([.,]\d{6})\d+", r"\1", stamp).strip()


def _padded(cells: list[str], length: int) -> list[str]:
    return cells + [""] * (length - len(cells))


def _number(cell: str, line: int) -> float:
    if not BARE.fullmatch(cell):
        raise ValueError(f'line {line}: "{cell}" is not a time in seconds; correct it')
    return float(cell.replace(",", "."))


def _segments(rows: Iterator[Row]) -> list[_Segment]:
    segments: list[_Segment] = []
    settings: dict[str, list[str]] = {}
    names: list[str] = []
    is_special, is_open = False, False
    for line, row in rows:
        if is_special or row[0] == "***Start_Special***":
            is_special = row[0] != "***End_Special***"
        elif row[0] == _TIMES:
            names, is_open = row, False
        elif row[0] == "Channels":  # which opens a segment's header
            settings, is_open = {key: cells for key, cells in settings.items() if key not in ("Date", "Time")}, False
        elif row[0] and not is_datum(row[0]) and not is_open:
            settings = settings | {row[0]: row}
        elif names and any(map(is_datum, row)):
            if not is_open:
                segments.append(_Segment(settings, names, line))
            segments[-1].rows.append((line, row))
            is_open = True
    if not segments or not segments[0].channels:
        raise ValueError(f'there are no rows below a row of names that starts with "{_TIMES}"')
    return segments


def _joined_times(segments: list[_Segment], channel: int) -> Floats:
    """Join a channel's times. Where they start again in each segment, the segments' clocks set them apart."""
    parts = [segment.times(channel) for segment in segments]
    timed = [part[~np.isnan(part)] for part in parts]
    if all(later[0] > earlier[-1] for earlier, later in pairwise(timed) if later.size * earlier.size):
        return np.concatenate(parts)
    stamps = [segment.stamp(channel) for segment in segments]
    if not all(stamps) or len(set(stamps)) < len(stamps):
        raise ValueError("the times start again in a later segment, which has no date and time of its own; keep one")
    starts = seconds_of(stamps, [segment.line for segment in segments], "yyyy/mm/dd")
    starts = np.round(starts - starts[0], 6) + parts[0][0]
    return np.concatenate([part - part[0] + start for part, start in zip(parts, starts, strict=True)])


def layout(text: str) -> Layout:
    """Join the segments into one table, in which each channel follows a column of its times."""
    delimiter = match[1] if (match := re.search(r'_Version"?([\t,;])', text)) else "\t"
    segments = _segments(split_rows(text, delimiter))
    first, channels = segments[0], segments[0].channels
    headings = [item for channel in channels for item in first.headings(channel)]
    for segment in segments[1:]:
        if [item for channel in segment.channels for item in segment.headings(channel)] != headings:
            raise ValueError(f"line {segment.line}: this segment has other channels or units than the first; keep one")
    rows = [row for segment in segments for row in segment.rows]
    stated = first.settings.get("Decimal_Separator", ["", ""])[1:2]
    has_commas = any("," in row[channel] for _, row in rows for channel in channels if channel < len(row))
    decimal = "," if has_commas or (stated == [","] and delimiter != ",") else "."
    columns = []
    for channel in channels:
        times = _joined_times(segments, channel).tolist()
        columns.append(["" if math.isnan(time) else f"{time:.15g}".replace(".", decimal) for time in times])
        columns.append([row[channel] if channel < len(row) else "" for _, row in rows])
    body = ((line, list(cells)) for (line, _), cells in zip(rows, zip(*columns, strict=True), strict=True))
    return Layout(delimiter, headings, body, decimal)
