"""The instants that steps must land on, and the shortest time that the mesh must resolve."""

from dataclasses import dataclass

import numpy as np

from fem.case.model import Model
from fem.case.timing.histories import PARTS, History, history
from fem.physics.setting import principal, sampled, span
from fem.values.section import KeyProblem
from fem.values.signals import TooBusy
from meshes.arrays import Floats

SAME = 5e-14  # the relative difference within which two times are one
OUTPUTS = 50  # by default: enough for a smooth curve or a film


@dataclass(frozen=True)
class Timeline:
    outputs: Floats
    switches: Floats  # where something jumps, 0 included
    stops: Floats  # all that steps land on, ending with the end
    shortest: float


def _merged(kept: Floats, others: Floats) -> Floats:
    """Merge two sets of times, without those of the second that differ from another by rounding alone."""
    times = np.unique(np.concatenate([kept, others]))
    group = np.cumsum(np.diff(times, prepend=-np.inf) > SAME * times) - 1
    result = np.zeros(group[-1] + 1)
    result[group] = times
    result[group[np.searchsorted(times, kept)]] = kept
    return result


def histories(model: Model, end: float) -> dict[str, History]:
    found = {}
    for key, value in ((key, value) for key, value in model.varying.items() if "t" in value.variables):
        try:
            found[key] = history(model, value, end)
        except TooBusy:
            raise KeyProblem(
                key, "changes millions of times within the run, too often to follow; give its mean instead"
            ) from None
    return found


def _earliest_cutoff(model: Model) -> float:
    """Return the soonest that an `until` can be met, which is when a half-space under the whole flux meets it."""
    effusivity_squared = min(
        principal(model, material.conductivity)[0] * sampled(model, material.heat_capacity)[0]
        for material in model.materials.values()
        if material.heat_capacity
    )
    start, times = np.mean(span(model, model.start)), [np.inf]
    for boundary in (boundary for boundary in model.spec.boundary if boundary.until):
        flux = sum(sampled(model, condition.gain(float(start)))[1] for condition in boundary.conditions)
        if flux and boundary.until:
            times.append(
                np.pi * effusivity_squared * (max(abs(boundary.until.temperature - start), 1.0) / (2 * flux)) ** 2
            )
    return float(min(times))


def timeline(model: Model) -> Timeline | None:
    time, output = model.spec.time, model.spec.output
    if time is None:
        return None
    end, every = time.end, output.every or time.end / OUTPUTS
    # Fifteen digits make 3 × 0.1 the float 0.3, and rounding must not lose the last output.
    regular = [min(float(f"{every * n:.15g}"), end) for n in range(1, int(end / every * (1 + 1e-12)) + 1)]
    outputs = np.minimum(output.times or regular, end)
    timed = histories(model, end).values()
    jumps = np.concatenate([[0.0], *(load.edges for load in model.loads.values()), *(course.jumps for course in timed)])
    jumps = jumps[(jumps >= 0) & (jumps < end * (1 - SAME))]
    stops = _merged(np.append(outputs, end), np.concatenate([jumps, *(course.stops for course in timed)]))
    switches = np.unique(stops[np.searchsorted(stops, jumps * (1 - 2 * SAME))])
    later = outputs[outputs > 0]
    waits = later - switches[np.searchsorted(switches, later) - 1]
    spans = [min([*np.diff(switches), end]) / PARTS, *(course.quickest for course in timed)]
    return Timeline(outputs, switches, stops[stops > 0], float(min([*waits, *spans, _earliest_cutoff(model)])))
