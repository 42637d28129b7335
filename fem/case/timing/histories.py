"""What each value that follows time asks of the steps and of the mesh."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fem.case.model import Model
from fem.values import signals
from fem.values.tree import Node, Value, constant, coordinates, folded
from fem.values.units import BODY_TEMPERATURE
from meshes.arrays import Floats

SCATTERED = 12  # places at which a formula of both time and position is followed, besides the probes and the origin
RAMP = 1 / 500  # of the run: a quicker ramp acts as a switch, which the mesh need not resolve
FLASH = 1.5  # of a value's range: a value that travels this far has gone up and come down again
WITHIN = np.linspace(1e-3, 1 - 1e-3, 5)  # shares of a piece at which it is sampled
PARTS = 5  # of a pulse: the mesh resolves it from the end of the first, so that most of its rise is right


@dataclass(frozen=True)
class History:
    jumps: Floats
    stops: Floats  # between which it is smooth and changes only moderately
    quickest: float  # the time of its quickest full change


def _at_a_place(node: Node, place: dict[str, Any]) -> Node:
    """Return a formula of time alone, by giving all its other variables their values at a place."""
    if node.variables <= {"t"}:
        return node
    if "t" not in node.variables:
        return constant(np.nan_to_num(Value(node)(**place), posinf=0, neginf=0))
    return folded(node.operation, *(_at_a_place(part, place) for part in node.parts))


def _places(model: Model) -> list[dict[str, Any]]:
    body, (low, high) = model.body, model.body.bounds()
    probes = [point for point in model.spec.probes.values() if len(point) == body.dim][:SCATTERED]
    points = np.vstack(
        [np.clip(0, low, high), *probes, np.random.default_rng(0).uniform(low, high, (SCATTERED, body.dim))]
    )
    return [{"T": np.array(BODY_TEMPERATURE)} | coordinates(point, body.axes, model.spherical) for point in points]


def _quickest(node: Node, knots: Floats, switches: Floats) -> float:
    end, times = knots[-1], (knots[:-1, None] + np.diff(knots)[:, None] * WITHIN).ravel()
    samples = np.nan_to_num(signals.at(node, times), posinf=0, neginf=0)
    if not (swing := float(np.ptp(samples))) > 1e-12 * np.abs(samples).max():  # constant but for rounding
        return float(end)
    changes = np.abs(np.diff(samples))
    smooth = np.diff(np.searchsorted(switches, times)) == 0
    steepest = float((changes / np.maximum(np.diff(times), 1e-300))[smooth].max(initial=0))
    quickest = swing / steepest if steepest > 1e-9 * swing / end else float(end)  # else it moves only by its jumps
    # A value that starts at its peak has risen already, when the run began.
    travel = np.cumsum(np.append(swing * (np.abs(samples[0]) > np.abs(samples[-1]) + swing / 2), changes))
    back = np.searchsorted(travel, np.append(0, travel) + FLASH * swing)
    returns = back < len(times)
    flash = (times[back[returns]] - np.append(0, times)[returns]).min(initial=np.inf)
    return max(quickest, min(RAMP * end, float(flash) / PARTS))


_found: WeakKeyDictionary[Value, dict[float, History]] = WeakKeyDictionary()


def history(model: Model, value: Value, end: float) -> History:
    if end not in (known := _found.setdefault(value, {})):
        known[end] = _history(model, value.at_rest(), end)
    return known[end]


def _history(model: Model, value: Value, end: float) -> History:
    timed, rest = value.separated()
    views = [_at_a_place(value.node, place) for place in _places(model)] if "t" in rest.variables else [timed.node]
    jumps, knots = signals.jumps(value.node, end), [signals.pieces(view, end) for view in views]
    quickest = min(_quickest(view, view_knots, jumps) for view, view_knots in zip(views, knots, strict=True))
    stops, step = np.unique(np.concatenate(knots)), model.spec.time and model.spec.time.step
    # Fixed steps that are shorter than the pieces on both sides of a stop miss nothing without it.
    needed = np.minimum(np.diff(stops)[1:], np.diff(stops)[:-1]) < (step if step and not value.rows("t") else np.inf)
    return History(jumps, stops[1:-1][needed], quickest)
