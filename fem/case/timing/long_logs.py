"""Give the steps only those rows of a long log that the temperature can tell apart."""

from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from fem.case.model import Model
from fem.case.timing.averaging import MANY, NEGLIGIBLE, TOLERABLE, horizon, rise
from fem.physics.load import Load
from fem.values.thinning import Limits, Response, Thinned, Thinner
from fem.values.tree import Node, Value, table
from meshes.arrays import Floats

FEW = 1000  # rows, which cost too little to be worth thinning
TIGHT, LOOSE = 2e-4, 1e-3  # of the log's effect: a tenth and a half of the error that a default step may have
USUAL_TOLERANCE = 0.01  # K: a smaller `time.tolerance` tightens those in proportion
NOISE_IN_KELVIN = 2.0  # the furthest that a thermometer's noise is believed to reach


@dataclass(frozen=True)
class _Measure:
    """How much a log's values matter."""

    thinner: Thinner
    size: float  # the effect of the log itself
    early_size: float  # the same by the first output, which tolerances are shares of
    noise_limit: float  # the greatest effect that may be put down to noise
    is_heat: bool

    def share(self, thinned: Thinned) -> float:
        """Return what a thinned log leaves out, as a share of the whole log's effect."""
        return thinned.departure / (self.size or 1.0)


def _used_rows(node: Node, start: float, end: float) -> tuple[Floats, Floats]:
    """Cut a table down to a span of time."""
    times, values = node.data
    first, last = max(times.searchsorted(start, "right") - 1, 0), times.searchsorted(end) + 1
    times, values = times[first:last].copy(), values[first:last].copy()
    for row, time in ((0, max(start, times[0])), (-1, min(end, times[-1]))):
        if time != times[row]:
            times[row], values[row] = time, np.interp(time, times, values)
    return times, values


def _heating(model: Model, load: Load) -> Response:
    durations = model.end * np.logspace(-12, 0, 49)  # four to a decade, between which a power law fits well
    logarithms = np.log([rise(model, load, duration) for duration in durations])
    return lambda asked: np.exp(np.interp(np.log(np.maximum(asked, 1e-300)), np.log(durations), logarithms))


def _measure(model: Model, load: Load | None, value: Value, times: Floats, values: Floats) -> _Measure:
    """Choose a log's measure: heat by the rise that it causes, which evens out quick changes; all else as it is."""
    if load and any(strength.node is value.node and power == 1 for strength, power in load.strengths().values()):
        thinner = Thinner(times, values, _heating(model, load))
        size, early_size = thinner.effect(values), thinner.effect(values, horizon(model, times[[0, -1]][None]))
        return _Measure(thinner, size, early_size, TOLERABLE * size, is_heat=True)
    thinner = Thinner(times, values, np.ones_like)
    if value.unit == "degC":
        size = float(np.ptp(values))
        return _Measure(thinner, size, size, max(TOLERABLE * size, NOISE_IN_KELVIN), is_heat=False)
    size = float(np.abs(values).max())
    return _Measure(thinner, size, size, TOLERABLE * size, is_heat=False)


def _thinned(model: Model, measure: _Measure) -> Thinned | None:
    """Thin a log to the strictest limits first, and give up detail only where the steps would take minutes."""
    given = model.spec.time and model.spec.time.tolerance
    size, rows = measure.early_size * min((given or np.inf) / USUAL_TOLERANCE, 1.0), len(measure.thinner.times)
    rounding = 1e-9 * measure.thinner.effect(measure.thinner.values)
    tight, loose, noise = TIGHT * size + rounding, LOOSE * size + rounding, measure.noise_limit
    attempts = [Limits(tight, 0.0, rows // 2)]
    if rows > MANY:
        attempts = [
            Limits(tight, 0.0, FEW),
            Limits(tight, noise, MANY),
            Limits(loose, noise, MANY, keeps_corners=False),
            Limits(loose, noise, rows // 2),
        ]
    return next(filter(None, (measure.thinner.thinned(limits, model.starts_steady) for limits in attempts)), None)


def _tell(model: Model, key: str, value: Value, load: Load | None, measure: _Measure, thinned: Thinned) -> None:
    share = measure.share(thinned)
    if measure.is_heat:
        left_out = f"leaves out a ripple of about {100 * share:.2g} % of the rise that it causes"
    else:
        unit = {"degC": " K", "1": ""}.get(value.unit, f" {value.unit}")
        left_out = f"departs from no row by more than {thinned.departure:.2g}{unit}"
    is_slight = share <= (NEGLIGIBLE if measure.is_heat else TOLERABLE)
    (model.notes if is_slight else model.warnings).append(
        f"{key}: a line through {len(thinned.times):,} points stands for its {len(measure.thinner.times):,} rows; it "
        f"has the same integral, and {left_out}" + "; set average = false to follow each row" * bool(load)
    )


def _shortened(model: Model, key: str, value: Value, load: Load | None) -> tuple[Node, float] | None:
    """Return the thinned table, and the ripple that it leaves out as a share of the rise."""
    start, end = np.clip(load.edges[[0, -1]], 0, model.end) if load and load.during else (0.0, model.end)
    if (load and load.average is False) or key.startswith("initial.") or start >= end:
        return None
    times, values = _used_rows(value.node, start, end)
    if len(times) <= FEW:
        return None
    measure = _measure(model, load, value, times, values)
    if not (thinned := _thinned(model, measure)):
        return None
    _tell(model, key, value, load, measure, thinned)
    return table("t", thinned.times, thinned.values), measure.share(thinned) * measure.is_heat


def _substituted(item: Any, nodes: dict[Node, Node]) -> Any:
    """Copy those parts of a model that hold any of the nodes, with the new ones in their place."""
    if isinstance(item, Node) and item in nodes:
        return nodes[item]
    parts: dict[Any, Any] = {}
    if isinstance(item, BaseModel):
        parts = {name: getattr(item, name) for name in type(item).model_fields}
    elif is_dataclass(item):
        parts = {field.name: getattr(item, field.name) for field in fields(item)}
    elif type(item) in (dict, list, tuple):
        parts = item if isinstance(item, dict) else dict(enumerate(item))
    changes = {name: new for name, part in parts.items() if (new := _substituted(part, nodes)) is not part}
    if not changes:
        return item
    if isinstance(item, BaseModel):
        copy = item.model_copy(update=changes)
        for name in [name for name in vars(copy) if isinstance(getattr(type(copy), name, None), cached_property)]:
            del vars(copy)[name]
        return copy
    if isinstance(item, dict | list | tuple):
        return parts | changes if isinstance(item, dict) else type(item)((parts | changes).values())
    return replace(item, **changes)


def with_long_logs_thinned(model: Model) -> Model:
    nodes, ripples = {}, dict.fromkeys(model.loads, 0.0)
    for key, value in model.varying.items():
        is_history, owner = value.node.operation == "table" and value.variables == {"t"}, ".".join(key.split(".")[:2])
        if is_history and (shorter := _shortened(model, key, value, model.loads.get(owner))):
            nodes[value.node], ripple = shorter
            ripples[owner] = ripples.get(owner, 0.0) + ripple
    if not nodes:
        return model
    loads: dict[str, list[Load]] = {"boundary": [], "source": []}
    for key, load in model.loads.items():
        loads[key.partition(".")[0]].append(load.with_ripple(ripples[key]))
    spec = _substituted(model.spec.model_copy(update=loads), nodes)
    return replace(model, spec=spec, materials=_substituted(model.materials, nodes))
