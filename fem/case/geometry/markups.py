"""Read needles that were drawn in 3D Slicer, as lines or as pairs of points, from `.mrk.json` and `.fcsv` files."""

import csv
import json
import math
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fem.errors import choices
from fem.values.section import KeyProblem, blamed_on
from fem.values.text import read_text
from meshes.arrays import Floats
from meshes.scans import System
from meshes.scans.guards import metres_in

Markup = dict[str, Any]
DRAW = "draw a Line in 3D Slicer from the entry to the tip, and save it as .mrk.json"
LABEL = 'label the two points of a needle "entry" and "tip", or those of several "a entry", "a tip" and so on'
ROLES = {"entry": "entry", "entrance": "entry", "insertion": "entry", "tip": "tip", "target": "tip"}
PLACES = {"skin", "tumor", "tumour", "lesion"}  # words that say where a point lies, and name no needle
MOST_SHOWN = 6  # labels in one message
FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label"  # where the file does not name them
FCSV_SYSTEMS = {"0": "RAS", "1": "LPS"}  # as Slicer numbered them before version 4.11


@dataclass(frozen=True)
class _Point:
    fields: Markup
    markup: Markup  # that holds it, and gives its system and unit

    @property
    def label(self) -> str:
        return _composed(str(self.fields.get("label", "")))

    @property
    def words(self) -> list[str]:
        """The parts of its label, which "EntryPoint2" has as well as "entry point 2"."""
        return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.label))

    @property
    def role(self) -> str | None:
        """Which end of a needle its label says that it is, if it says just one."""
        roles = {ROLES[word.lower()] for word in self.words if word.lower() in ROLES}
        return roles.pop() if len(roles) == 1 else None

    @property
    def needle(self) -> str:
        """What its label says besides its role."""
        return " ".join(word for word in self.words if word.lower() not in (*ROLES, "point"))


@dataclass(frozen=True)
class _Line:
    name: str
    points: list[_Point]  # from the entry to the tip
    is_pair: bool = False  # of points in a list

    def is_called(self, name: str) -> bool:
        """Return whether the line has this name. A pair's name matches whatever its case and separators."""
        return _letters(name) == _letters(self.name) != "" if self.is_pair else name == self.name


def read_line(path: Path, chosen: str | int | None, needle: str, frame: System) -> Floats:
    """Return a line's entry and tip in metres, in `frame`. Unless one is `chosen`, it is the needle's namesake."""
    with blamed_on("markup"):
        return _ends(path, _choice(path, _lines(path, needle if chosen is None else chosen), chosen, needle), frame)


def _tables(holder: object, key: str) -> list[Markup]:
    entries = holder.get(key) if isinstance(holder, dict) else None
    return [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []


def _word(entry: object) -> str:
    return str(entry).strip().lower()


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", _composed(name)).casefold()


def _markups(path: Path) -> list[Markup]:
    text = read_text(path)
    if path.suffix.lower() == ".fcsv":
        return [_point_list(path, text.splitlines())]
    try:
        # As floats, so that no number is too long to convert.
        return _tables(json.loads(text, parse_int=float), "markups")
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path.name} is not JSON ({error}); {DRAW}") from None


def _point_list(path: Path, lines: list[str]) -> Markup:
    """Turn the lines of a .fcsv file into the markup that a .mrk.json file would hold."""
    comments = (line[1:].partition("=") for line in lines if line.startswith("#"))
    header = {_word(key): text.strip() for key, _, text in comments}
    if (system := header.get("coordinatesystem")) is None:
        raise ValueError(f'{path.name} does not say whether it is in RAS or LPS; add "# CoordinateSystem = LPS" or RAS')
    columns = [_word(column) for column in header.get("columns", FCSV_COLUMNS).split(",")]
    try:
        rows = csv.DictReader((line for line in lines if line.strip() and not line.startswith("#")), columns)
        points = [{"label": row["label"], "position": [float(row[axis]) for axis in "xyz"]} for row in rows]
    except (ValueError, TypeError, KeyError, csv.Error):
        raise ValueError(f"a row of {path.name} lacks its x, y, z or label; save it again from 3D Slicer") from None
    return {"type": "Fiducial", "coordinateSystem": FCSV_SYSTEMS.get(system, system), "controlPoints": points}


def _placed(markup: Markup) -> list[_Point]:
    points = _tables(markup, "controlPoints")
    return [_Point(point, markup) for point in points if _word(point.get("positionStatus", "defined")) == "defined"]


def _lines(path: Path, wanted: str | int) -> list[_Line]:
    """Return a file's lines, or its pairs of points if it has no line or only a pair has the wanted name."""
    markups = _markups(path)
    lines = [_drawn(markup) for markup in markups if _word(markup.get("type")) == "line"]
    lists = [markup for markup in markups if _word(markup.get("type")) == "fiducial"]
    pairs, unpaired = _pairs(lists)
    lines_named, pairs_named = (
        isinstance(wanted, str) and any(line.is_called(_composed(wanted)) for line in group) for group in (lines, pairs)
    )
    if lines and (lines_named or not pairs_named):
        return lines
    # A lone pair must not stand in for the needle whose points were labelled wrongly.
    if pairs and (pairs_named or len(pairs) > 1 or not any(point.role for point in unpaired)):
        return pairs
    if unpaired:
        labels = ", ".join(f'"{point.label}"' for point in unpaired[:MOST_SHOWN])
        raise ValueError(f"{path.name} does not say which point is a tip and which its entry, of {labels}; {LABEL}")
    kinds = ", ".join(dict.fromkeys(str(markup.get("type", "no type")) for markup in markups))
    held = f"no line, only markups of type {kinds}" if markups else "no markups"
    raise ValueError(f"{path.name} holds {held}; {DRAW}")


def _drawn(markup: Markup) -> _Line:
    """Return a drawn line, which runs from entry to tip unless the labels of both its points say otherwise."""
    points = _placed(markup)
    return _Line(_name(markup), points[::-1] if [point.role for point in points] == ["tip", "entry"] else points)


def _pairs(lists: list[Markup]) -> tuple[list[_Line], list[_Point]]:
    """Pair points by their labels, within each list and then across the lists. Also return those left over."""
    pairs, unpaired = [], []
    for markup in lists:
        points = _placed(markup)
        roles = [point.role for point in points]
        # Of just two points, one with a role settles the other's, and their names need not agree unless both have one.
        names = {_letters(point.needle) for point in points if point.role} - {"", *PLACES}
        if len(points) == 2 and roles[0] != roles[1] and len(names) < 2:
            name = next((point.needle for point in points if point.role and point.needle), "")
            is_reversed = roles[0] == "tip" or roles[1] == "entry"
            found, rest = [_Line(name, points[::-1] if is_reversed else points, is_pair=True)], list[_Point]()
        else:
            found, rest = _namesakes(points)
        pairs += [replace(pair, name=pair.name or str(markup.get("name") or "")) for pair in found]
        unpaired += rest
    across, unpaired = _namesakes(unpaired)
    return pairs + across, unpaired


def _namesakes(points: list[_Point]) -> tuple[list[_Line], list[_Point]]:
    """Pair each entry with the one tip whose label is otherwise the same. Also return the points left over."""
    groups: dict[str | None, list[_Point]] = {}
    for point in points:
        groups.setdefault(point.role and _letters(point.needle), []).append(point)
    pairs, unpaired = [], []
    for group in groups.values():
        ends = sorted(group, key=lambda point: point.role == "tip")
        if [point.role for point in ends] == ["entry", "tip"]:
            pairs.append(_Line(ends[0].needle, ends, is_pair=True))
        else:
            unpaired += group
    return pairs, unpaired


def _name(line: Markup) -> str:
    """Return a line's name. Slicer seldom saves it, but labels the points NAME-1 and NAME-2."""
    stems = {str(point.get("label", "")).rpartition("-")[0] for point in _tables(line, "controlPoints")}
    return _composed(str(line.get("name") or (stems.pop() if len(stems) == 1 else "")))


def _composed(name: str) -> str:
    """Return a name in composed Unicode, as macOS spells an accented letter as two characters."""
    return unicodedata.normalize("NFC", name.strip())


def _choice(path: Path, lines: list[_Line], chosen: str | int | None, needle: str) -> _Line:
    if chosen is None and len(lines) == 1:
        return lines[0]
    names, wanted = [line.name for line in lines], needle if chosen is None else chosen
    wanted = _composed(wanted) if isinstance(wanted, str) else wanted
    # A number means the pair that is labelled with it, wherever that comes in the file.
    are_numbered = all(line.is_pair and line.name.isdigit() for line in lines)
    if isinstance(wanted, str) or are_numbered:
        found = [line for line in lines if line.is_called(str(wanted))]
    else:
        found = [line for number, line in enumerate(lines, 1) if number == wanted]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f'{number} ("{name}")' if name else str(number) for number, name in enumerate(names, 1))
    listed = ", ".join(names) if are_numbered else listed
    if found:
        raise KeyProblem("line", f'{path.name} holds {len(found)} lines called "{wanted}"; give a number: {listed}')
    if chosen is None:
        raise KeyProblem(
            "line", f'missing, as none of the lines of {path.name} is called "{needle}"; give one of {listed}'
        )
    if isinstance(chosen, str) and all(names):
        raise KeyProblem("line", f'{path.name} has no line "{chosen}"; {choices(chosen, names)}')
    raise KeyProblem("line", f"{path.name} has no line {chosen!r}; give one of {listed}")


def _ends(path: Path, line: _Line, frame: System) -> Floats:
    if len(line.points) != 2:
        raise ValueError(f"the line in {path.name} has {len(line.points)} of its 2 points placed; {DRAW}")
    ends = np.array([_in_frame(path, point, frame) for point in line.points])
    if (ends[0] == ends[1]).all():
        raise ValueError(f"the line in {path.name} has no length; {DRAW}")
    return ends


def _in_frame(path: Path, point: _Point, frame: System) -> Floats:
    # The defaults are those of Slicer's schema.
    system, unit = point.markup.get("coordinateSystem", "LPS"), point.markup.get("coordinateUnits", "mm")
    if _word(system) not in ("lps", "ras"):
        raise ValueError(f'{path.name} gives its coordinateSystem as "{system}"; it must be "LPS" or "RAS"')
    metres = metres_in(path, str(unit[0] if unit and isinstance(unit, list) else unit))  # a list is a DICOM code
    position = np.array(_position(path, point.fields.get("position"))) * metres
    return position if _word(system) == frame else position * [-1, -1, 1] + 0.0  # adding 0 clears any -0.0


def _position(path: Path, entries: object) -> list[float]:
    if isinstance(entries, list) and len(entries) == 3 and all(type(x) is float and math.isfinite(x) for x in entries):
        return entries
    raise ValueError(f"a point of {path.name} has the position {json.dumps(entries)[:80]}; it must be three numbers")
