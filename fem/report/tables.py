"""The summary as headline numbers and tables."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.report.saved import Saved
from fem.report.wording import celsius, hundredths, instant, measured, number, prefixed, volume

DEGREES = ("none", "first-degree", "second-degree", "third-degree")
type Columns = Mapping[str, Callable[[Any], str]]


@dataclass(frozen=True)
class TextTable:
    head: list[str]
    rows: list[list[str]]


def _dose(saved: Saved, label: str, value: float) -> str:
    minutes = any(own.label == label and own.unit == "min" for own in saved.model.spec.damage)
    return measured(value, digits=3) + " min" * minutes


def headlines(saved: Saved) -> Iterator[tuple[str, str, str]]:
    """A caption, a number and a remark."""
    summary, per = saved.summary, saved.model.per
    if not saved.regions:
        return
    for caption, key, value in zip(("Highest", "Lowest"), ("max", "min"), saved.extremes[::-1], strict=True):
        names = [name for name, own in summary["regions"].items() if abs(own[f"{key}_temperature"] - value) < 1e-9]
        yield f"{caption} temperature", celsius(value), "in " + ", ".join(names[:3]) + ", …" * (len(names) > 3)
    if (frozen := saved.frozen_volumes).any():
        when = f"at {instant(summary['times'][frozen.argmax()])}, the most of any output" if saved.transient else ""
        yield "Frozen", volume(saved.frozen_volume(int(frozen.argmax())), per), when
    for label, own in summary.get("damage", {}).items():
        remarks = [f"to a depth of {prefixed(own['depth'], 'm')}"] if own["depth"] else []
        remarks += [f"{DEGREES[own['burn_degree']]} burn"] if own.get("burn_degree") else []
        remarks += [] if own["volume"] else [f"damage reaches {_dose(saved, label, own['max'])}"]
        yield f"Destroyed ({label})", volume(own["volume"], per) if own["volume"] else "None", ", ".join(remarks)
    if heat := summary["energy"]["sources"]:
        yield "Heat from sources", prefixed(heat, "J" if saved.transient else "W", per), ""
    for name, own in summary.get("protocols", {}).items():
        if own.get("switched_off_at") is not None:
            yield "Switched off at", instant(own["switched_off_at"]), name


def _table(heading: str, entries: Mapping[str, Any], columns: Columns) -> TextTable | None:
    """An entry may lack a value or hold null for it. A column that no entry fills is left out."""

    def cell(read: Callable[[Any], str], entry: Any) -> str:
        try:
            return read(entry)
        except (KeyError, IndexError, TypeError):
            return ""

    cells = {title: [cell(read, entry) for entry in entries.values()] for title, read in columns.items()}
    cells = {title: column for title, column in cells.items() if any(column)}
    rows = [list(row) for row in zip(entries, *cells.values(), strict=True)]
    return TextTable([heading, *cells], rows) if cells else None


def _exposure(limits: Mapping[str, Any]) -> Columns:
    return {
        f"Rise (limit {limits['rise']:g} K)": lambda own: hundredths(own["rise"]) + " K",
        f"Peak (limit {limits['max_temperature']:g} °C)": lambda own: celsius(own["max_temperature"]),
        "CEM43": lambda own: "" if own["cem43"] is None else f"{measured(own['cem43'], digits=3)} min",
        "CEM43 limit": lambda own: f"{own['cem43_limit']:g} min ({own['counts_as']})" if own["counts_as"] else "none",
        "Limits": lambda own: "within" if own["within_limits"] else "exceeded",
    }


def tables(saved: Saved) -> dict[str, TextTable | None]:
    summary, per, times = saved.summary, saved.model.per, saved.summary["times"]
    when = f" at {instant(times[-1])}" if saved.transient and times else ""
    most = ", greatest of the outputs" * saved.transient  # a source is often off by the end
    labels = list(summary.get("damage", {}))

    def power(key: str) -> Callable[[Any], str]:
        return lambda own: prefixed(own[key][-1], "W", per)

    def greatest(key: str, unit: str, per: str) -> Callable[[Any], str]:
        return lambda own: prefixed(max(own[key], key=abs), unit, per) if own[key] else ""

    def last(key: str) -> Callable[[Any], str]:
        return lambda own: celsius(own[key][-1])

    def dose(label: str) -> Callable[[Any], str]:
        return lambda own: _dose(saved, label, own["damage"][label])

    def destroyed(label: str) -> Callable[[Any], str]:
        return lambda own: volume(own["damaged_volume"][label], per)

    def extent(axis: str) -> Callable[[Any], str]:
        return lambda own: " to ".join(prefixed(round(end, 9), "m") for end in own["extent"][axis][_largest(own)])

    extremes: Columns = {
        "Lowest": lambda own: celsius(own["min_temperature"]),
        "Highest": lambda own: celsius(own["max_temperature"]),
    }
    columns: dict[str, tuple[str, Columns]] = {
        "probes": (
            "Probe",
            {
                f"Temperature{when}": last("temperature"),
                **(extremes if saved.transient else {}),
                "Cooling rate": lambda own: f"{number(60 * own['cooling_rate'], 3)} K/min",
                **{f"Damage ({label})": dose(label) for label in labels},
            },
        ),
        "regions": (
            "Region",
            {
                "Volume": lambda own: volume(own["volume"], per),
                f"Mean{when}": last("mean_temperature"),
                **extremes,
                "Most frozen": lambda own: volume(max(own["frozen_volume"]), per) if saved.frozen_volumes.any() else "",
                "Survival": lambda own: f"{number(100 * own['survival'], 3)} %",
                **{f"Destroyed ({label})": destroyed(label) for label in labels},
            },
        ),
        "isotherms": (
            "Isotherm",
            {
                "Largest volume": lambda own: volume(own["volume"][_largest(own)], per),
                "At": lambda own: instant(times[_largest(own)]) if when and any(own["volume"]) else "",
                **{f"Extent in {axis}": extent(axis) for axis in saved.axes},
            },
        ),
        "boundaries": ("Boundary", {f"Heat into the body{when}": power("heat_flow")}),
        "sources": (
            "Source",
            {
                f"Power{most}": greatest("power", "W", per),
                "Energy": lambda own: prefixed(own["energy"], "J", per),
                "Absorbed": lambda own: f"{number(100 * own['absorbed_share'], 3)} %",
                f"Reflected{most}": lambda own: f"{number(100 * np.max(own['reflected_share']), 3)} %",
                "Peak pressure": lambda own: f"{number(own['peak_pressure'] / 1e6, 3)} MPa",
                f"Voltage{most}": greatest("voltage", "V", ""),
                f"Current{most}": greatest("current", "A", per),
            },
        ),
        "exposure": ("Tissue", _exposure(summary["exposure"]["limits"]) if "exposure" in summary else {}),
        "vessels": (
            "Vessel",
            {
                f"Inlet{when}": last("inlet_temperature"),
                f"Outlet{when}": last("outlet_temperature"),
                "Heat gained by the blood": power("heat_gained"),
            },
        ),
    }
    isotherms = {f"{own['side']} {number(own['temperature'])} °C": own for own in summary.get("isotherms", [])}
    entries = summary | {"isotherms": isotherms, "exposure": summary.get("exposure", {}).get("regions", {})}
    return {key: _table(heading, entries.get(key, {}), own) for key, (heading, own) in columns.items()}


def _largest(isotherm: Any) -> int:
    return max(range(len(isotherm["volume"])), key=isotherm["volume"].__getitem__, default=0)
