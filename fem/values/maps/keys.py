"""The keys of `{ volume = "...", unit = "..." }`."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from fem.errors import choices
from fem.values.maps.grid import Home
from fem.values.maps.placement import Grid, Placement
from fem.values.maps.reading import IN_MEMORY, map_of_array, read_map
from fem.values.section import ANY, POSITIVE, KeyProblem, amount, blamed_on, check_range, converted, located
from fem.values.tree import POSITION, Node, Range, Value
from fem.values.units import LENGTH, QuantityKind, conversion, is_unit
from meshes.scans import System


@dataclass(frozen=True)
class MapSetting:
    """What maps need to know of the geometry, and what they have to say. It is `setting` in the validation context."""

    system: System = "ras"
    labels: Grid | None = None
    home: Home = field(default_factory=Home)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _lengths(data: dict[str, Any], key: str, allowed: Range) -> tuple[float, ...]:
    given = data.get(key, [])
    with blamed_on(key):
        return tuple(amount(entry, LENGTH, allowed) for entry in (given if isinstance(given, list) else [given]))


def _check_keys(data: dict[str, Any], wanted: QuantityKind) -> None:
    keys = ["volume", "unit", "array", "origin", "spacing", "axes", "length_unit"]
    for key in (key for key in data if key not in keys):
        raise KeyProblem(key, f"unknown key; {choices(key, keys)}")
    if not isinstance(data.get("unit"), str):
        raise KeyProblem("unit", f"give the unit of the volume's numbers, which are {wanted}")
    if not isinstance(data.get("array", ""), str):
        raise KeyProblem("array", "give the array's name in quotes")
    axes = data.get("axes", ["x"])
    if not (isinstance(axes, list) and 0 < len(axes) == len(POSITION.intersection(map(str, axes)))):
        raise KeyProblem("axes", "name each of the volume's axes once, among x, y, z and r")
    with blamed_on("length_unit"):
        conversion(str(data.get("length_unit", "m")), LENGTH)


def _placement(data: dict[str, Any], setting: MapSetting) -> Placement:
    widths: tuple[tuple[str, float], ...] = ()
    if body := setting.home.body:
        low, high = body.bounds()
        widths = tuple(zip(body.axes, (high - low).tolist(), strict=True))
    origin, spacing = _lengths(data, "origin", ANY), _lengths(data, "spacing", POSITIVE)
    axes = tuple(data.get("axes", ()))
    return Placement(origin, spacing, setting.system, setting.labels, axes, data.get("length_unit"), widths)


def _other_unit(path: Path, in_file: str | None, given: str, wanted: QuantityKind) -> list[str]:
    """Warn if the file names a unit for its values that is not the case's."""
    if not in_file or not is_unit(in_file):
        return []
    with suppress(ValueError):  # which a unit of another quantity raises
        theirs, ours = conversion(in_file, wanted), conversion(given, wanted)
        if theirs.unit == ours.unit and math.isclose(theirs(1.0), ours(1.0)):
            return []
    return [f"{path.name} says that its values are in {in_file}, but they are read in {given}; check unit"]


def read_volume(data: dict[str, Any], wanted: QuantityKind, allowed: Range, info: ValidationInfo) -> Value:
    _check_keys(data, wanted)
    convert, given = conversion(data["unit"], wanted), data["volume"]
    path = IN_MEMORY if isinstance(given, np.ndarray) else located(given, info)
    is_power = convert.unit in ("W/m^3", "W/kg", "W/m^2", "Pa")  # or the amplitude of one
    setting: MapSetting = (info.context or {}).get("setting", MapSetting())
    array, placement = data.get("array"), _placement(data, setting)
    if isinstance(given, np.ndarray):
        found = map_of_array(given, array, placement, ends=is_power)
    else:
        found = read_map(path, array, placement, ends=is_power)
    grid, warnings = found.grid, [*found.warnings, *_other_unit(path, found.unit, data["unit"], wanted)]
    setting.notes.extend(note for note in found.notes if note not in setting.notes)
    setting.warnings.extend(warning for warning in warnings if warning not in setting.warnings)
    try:
        check_range([convert(extreme.item()) for extreme in grid.extremes[-1]], allowed, convert.unit)
    except ValueError as error:
        raise ValueError(f"in {path.name}, {error}; mark voxels that have no value with NaN") from None
    node = Node("volume", tuple(Node("variable", data=axis) for axis in found.axes), grid.at_home(setting.home))
    return Value(
        converted(node, convert), convert.unit, allowed, f"{given if isinstance(given, str) else path} [{data['unit']}]"
    )
