"""What the checks share. Cases are solved as a user's are: on the default mesh, unless a source says so."""

from typing import Any

import fem
from fem.gallery import demos

type Summary = dict[str, Any]

BLOOD = 1060.0 * 3770.0  # J/m³/K, the default


def solve(**sections: Any) -> Summary:
    return fem.run(fem.Case.from_dict(sections)).summary


def demo(name: str, changes: dict[str, Any] | None = None) -> "fem.Case":
    return fem.load(demos()[name], changes)


def body(kind: str, coordinates: str, layers: dict[str, float], **others: Any) -> dict[str, Any]:
    """Return a `[geometry]` from the layers' thicknesses in metres."""
    stack = [{"name": name, "thickness": f"{thickness} m"} for name, thickness in layers.items()]
    return {"kind": kind, "coordinates": coordinates, "layers": stack, **others}


def tissue(conductivity: float, heat_capacity: float = 4e6, **others: Any) -> dict[str, Any]:
    return {"conductivity": f"{conductivity} W/m/K", "heat_capacity": f"{heat_capacity} J/m^3/K", **others}


def dirichlet(on: str | list[str], temperature: float) -> dict[str, Any]:
    return {"on": on, "temperature": f"{temperature} degC"}


def cooled(on: str, h: float, ambient: float) -> dict[str, Any]:
    return {"on": on, "convection": {"h": f"{h} W/m^2/K", "ambient": f"{ambient} degC"}}


def point(*coordinates: float) -> list[str]:
    return [f"{coordinate} m" for coordinate in coordinates]


def transient(*times: float, start: float = 37.0) -> dict[str, Any]:
    """Return the sections of a run from a uniform temperature that is read at `times`."""
    return {
        "initial": {"temperature": f"{start} degC"},
        "time": {"end": f"{times[-1]} s"},
        "output": {"times": [f"{time} s" for time in times]},
    }


def history(summary: Summary, probe: str) -> list[float]:
    return list(summary["probes"][probe]["temperature"])


def last(summary: Summary, probe: str) -> float:
    return history(summary, probe)[-1]
