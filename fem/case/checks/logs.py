"""Whether each table over time covers the run, and how its file was read."""

from fem.case.model import Model
from fem.values.logs.tables import Log
from fem.values.section import KeyProblem, values_in
from fem.values.tree import Value

SLACK = 1e-3  # of a log's length: holding a value for less changes little, and a logger's clock is no better


def check_logs(model: Model) -> None:
    for key, value in values_in(model.spec):
        if isinstance(value, Log):
            model.notes.extend(f"{key}: {value.file}: {note}" for note in value.notes)
        is_history = isinstance(value, Value) and value.node.operation == "table" and value.variables == {"t"}
        if is_history and model.spec.time and len(value.node.data[0]) > 1:
            _coverage(model, key, value, model.spec.time.end)


def _needed(model: Model, key: str, end: float) -> tuple[float, float]:
    """Return the first and last times at which the value at a key is used."""
    if key.startswith("initial."):
        return 0.0, 0.0
    load = model.loads.get(".".join(key.split(".")[:2]))
    spans = load.during if load and load.during else [[0.0, end]]
    return min(span[0] for span in spans), min(end, max(span[1] for span in spans))


def _coverage(model: Model, key: str, value: Value, end: float) -> None:
    (times, values), (start, stop) = value.node.data, _needed(model, key, end)
    first, last = times[0], times[-1]
    outside = f"runs from {first:.12g} to {last:.12g} s, outside the run, which is from 0 to {end:g} s"
    if not isinstance(value, Log):
        # Whoever types a table means its ends to be held.
        if first >= end:
            model.warnings.append(f"{key} {outside}: only its first value is used")
        return
    if first >= end or (first < 0 and last <= 0):
        raise KeyProblem(key, f"{value.file} {outside}; count its times from the run's start, or check their unit")
    slack, unit = SLACK * min(last - first, end), "" if value.unit == "1" else f" {value.unit}"
    if first > start + slack:
        extended = f"its first value, {values[0]:g}{unit}, is held from {start:g} s"
        model.warnings.append(f"{key}: {value.file} starts at {first:g} s, so {extended}")
    if last < stop - slack:
        extended = f"its last value, {values[-1]:g}{unit}, is held until {stop:g} s"
        model.warnings.append(f"{key}: {value.file} ends at {last:g} s, so {extended}")
