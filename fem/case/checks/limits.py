"""Refuse a case that has more of something than a run could finish with."""

from typing import Any

from fem.case.faults import under
from fem.case.geometry.built_in import NEEDLE_KEYS
from fem.case.schema import Limits, Spec
from fem.values.section import KeyProblem

# The lists and tables of a case, each with what it holds and the key of [limits] that bounds their number.
COUNTED = {
    "geometry.layers": ("layers", "entries"),
    "geometry.tumor": ("tumors", "entries"),
    "geometry.vessel": ("vessels", "entries"),
    "geometry.patch": ("patches", "entries"),
    "boundary": ("boundaries", "entries"),
    "source": ("sources", "entries"),
    "damage": ("damage models", "entries"),
    "output.isotherms": ("isotherms", "entries"),
    "output.times": ("times", "points"),
    "probes": ("probes", "points"),
}


def _at(data: Any, key: str) -> Any:
    """Find what is written at a dotted key, in any letter case, or None."""
    for part in key.split("."):
        items = data.items() if isinstance(data, dict) else ()
        data = next((item for name, item in items if name.lower() == part), None)
    return data


def _count(data: dict[str, Any], key: str) -> int:
    return len(found) if isinstance(found := _at(data, key), list | dict) else 0


def _refuse_above(limits: Limits, name: str, key: str, count: int, what: str, remedy: str = "give fewer") -> None:
    if count > (limit := getattr(limits, name)):
        raise KeyProblem(
            key, f"has {count:,} {what}, above the limit of {limit:,.0f}; {remedy}, or raise limits.{name} if meant"
        )


def check_counts(data: dict[str, Any]) -> None:
    """Count the tables as they were written, since merely to place many needles in a body takes long."""
    with under("limits"):
        limits = Limits.model_validate(_at(data, "limits") or {})
    needles = {f"geometry.{word}": _count(data, f"geometry.{word}") for word in NEEDLE_KEYS}
    _refuse_above(limits, "needles", max(needles, key=needles.__getitem__), sum(needles.values()), "needles")
    for key, (what, name) in COUNTED.items():
        _refuse_above(limits, name, key, _count(data, key), what)


def check_photons(spec: Spec) -> None:
    for number, source in enumerate(spec.source):
        count, remedy = getattr(source, "photons", None) or 0, "remove it to get as many as the accuracy needs"
        _refuse_above(spec.limits, "photons", f"source.{number}.photons", count, "photons", remedy)
