"""Finite elements for heat in living tissue. The names here, `fem.exact` and `fem.models` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fem.case import Case, load
    from fem.errors import CaseError, SolverError
    from fem.models.representation import probe_representation
    from fem.models.spice import netlist
    from fem.models.stress import thermal_stress
    from fem.output.opened import StoredResult
    from fem.output.opened import open as open
    from fem.report import figures
    from fem.running import Result, run
    from fem.studies.converge import converge
    from fem.studies.fitting import fit
    from fem.studies.planning import plan
    from fem.studies.sweep import sweep
    from fem.studies.thermistor import pulse_decay
    from fem.studies.thresholds import threshold
    from fem.studies.uncertainty import uncertainty
    from fem.toolkit.forms import weak_forms
    from fem.toolkit.meshing import mesh
    from fem.toolkit.solver import Solver

# `open` is public too, but `from fem import *` must not hide the built-in one.
__all__ = [
    "Case",
    "CaseError",
    "Result",
    "Solver",
    "SolverError",
    "StoredResult",
    "converge",
    "figures",
    "fit",
    "load",
    "mesh",
    "netlist",
    "plan",
    "probe_representation",
    "pulse_decay",
    "run",
    "sweep",
    "thermal_stress",
    "threshold",
    "uncertainty",
    "weak_forms",
]

# Imported on first use, so that the command line and `fem.exact` start without DOLFINx.
_HOMES = {
    "Case": "fem.case",
    "load": "fem.case",
    "CaseError": "fem.errors",
    "SolverError": "fem.errors",
    "Result": "fem.running",
    "run": "fem.running",
    "Solver": "fem.toolkit.solver",
    "mesh": "fem.toolkit.meshing",
    "weak_forms": "fem.toolkit.forms",
    "open": "fem.output.opened",
    "StoredResult": "fem.output.opened",
    "figures": "fem.report",
    "netlist": "fem.models.spice",
    "probe_representation": "fem.models.representation",
    "thermal_stress": "fem.models.stress",
    "threshold": "fem.studies.thresholds",
    "fit": "fem.studies.fitting",
    "pulse_decay": "fem.studies.thermistor",
    "converge": "fem.studies.converge",
    "plan": "fem.studies.planning",
    "sweep": "fem.studies.sweep",
    "uncertainty": "fem.studies.uncertainty",
}


def __getattr__(name: str) -> Any:
    if name in ("exact", "models"):
        return import_module(f"fem.{name}")
    if name in _HOMES:
        if _HOMES[name] not in ("fem.case", "fem.errors", "fem.output.opened", "fem.report"):
            import_module("fem.backend").start()
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'fem' has no attribute {name!r}")
