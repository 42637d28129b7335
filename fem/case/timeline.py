"""The instants that steps must land on, and the shortest time that the mesh must resolve."""

from dataclasses import dataclass

import numpy as np

from fem.case.envelope import principal, sampled, span
from fem.case.model import Model
from fem.case.values import Value, coordinates
from meshes.tagged import Floats

SAME = 5e-14  # the relative difference within which two times are one


@dataclass(frozen=True)
class Timeline:
    outputs: Floats
    switches: Floats  # where something jumps, 0 included
    stops: Floats  # all that steps land on, ending with the end
    shortest: float


def _merged(kept: Floats, others: Floats) -> Floats:
    """Both sets of times, without those of the second that differ from another by rounding alone."""
    times = np.unique(np.concatenate([kept, others]))
    group = np.cumsum(np.diff(times, prepend=-np.inf) > SAME * times) - 1
    result = np.zeros(group[-1] + 1)
    result[group] = times
    result[group[np.searchsorted(times, kept)]] = kept
    return result


def _history(model: Model, value: Value, end: float) -> tuple[Floats, float]:
    """Times between which a value changes only moderately, and the time of its quickest full change."""
    rows = [row for row in value.rows("t") if 0 < row < end]
    times = np.unique(rows + list(np.linspace(0, end, 16385 if value.text else 2)))
    points = np.random.default_rng(0).uniform(*model.body.bounds(), (64, model.body.dim))
    value = value.separated()[0] if "t" not in value.separated()[1].variables else value
    samples = value(t=times[:, None], T=37.0, **coordinates(points, model.body.axes, model.spherical))
    samples = np.nan_to_num(samples.reshape(len(times), -1), posinf=0, neginf=0)
    changes = np.abs(np.diff(samples, axis=0)).max(axis=1)
    changes[
        [
            index - 1
            for jump in value.jumps("t")
            for index in {*np.searchsorted(times, [jump, jump + 1e-9 * end])}
            if 0 < index < len(times)
        ]
    ] = 0
    if not changes.any():
        return np.array(rows), end
    swing = float(np.ptp(samples))
    marks = times[1:][np.diff(np.floor(2.001 * np.cumsum(changes) / swing), prepend=0) > 0] if value.text else []
    # A ramp much quicker than the run acts as a switch, which the mesh need not resolve.
    return np.concatenate([rows, marks]), max(swing / float((changes / np.diff(times)).max()), end / 500)


def _earliest_cutoff(model: Model) -> float:
    """No surface gets to the temperature of an `until` sooner than that of a half-space under the whole flux."""
    inertia = min(
        principal(model, own.conductivity)[0] * sampled(model, own.heat_capacity)[0]
        for own in model.materials.values()
        if own.heat_capacity
    )
    start, times = np.mean(span(model, model.start)), [np.inf]
    for boundary in (boundary for boundary in model.spec.boundary if boundary.until):
        flux = sampled(model, boundary.flux)[1] if boundary.flux else 0.0
        if convection := boundary.convection:
            flux += sampled(model, convection.h)[1] * sampled(model, convection.ambient - float(start))[1]
        if flux and boundary.until:
            times.append(np.pi * inertia * (max(abs(boundary.until.temperature - start), 1.0) / (2 * flux)) ** 2)
    return float(min(times))


def timeline(model: Model) -> Timeline | None:
    time, output = model.spec.time, model.spec.output
    if time is None:
        return None
    end, every = time.end, output.every or time.end / 50
    regular = [min(float(f"{every * n:.15g}"), end) for n in range(1, int(end / every * (1 + 1e-12)) + 1)]
    outputs = np.minimum(output.times or regular, end)
    timed = [value for value in model.varying.values() if "t" in value.variables]
    jumps = np.concatenate([[0.0], *(load.edges for load in model.loads.values()), *(v.jumps("t") for v in timed)])
    jumps = jumps[(jumps >= 0) & (jumps < end * (1 - SAME))]
    histories = [_history(model, value, end) for value in timed]
    stops = _merged(np.append(outputs, end), np.concatenate([jumps, *(marks for marks, _ in histories)]))
    switches = np.unique(stops[np.searchsorted(stops, jumps * (1 - 2 * SAME))])
    later = outputs[outputs > 0]
    waits = later - switches[np.searchsorted(switches, later) - 1]
    spans = [min([*np.diff(switches), end]) / 5, *(quickest for _, quickest in histories)]
    return Timeline(outputs, switches, stops[stops > 0], float(min([*waits, *spans, _earliest_cutoff(model)])))
