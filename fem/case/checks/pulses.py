"""Laser pulses that are too short to injure an eye by heat."""

import numpy as np

from fem.case.model import Model
from fem.case.timing.histories import history
from fem.physics.sources.laser import Laser

CAVITATION = 100e-6  # s: below about this, bubbles around the pigment's grains injure before heat does
MANY = 1e4  # pulses, whose width is then taken as it is written
SAMPLES = 8  # within each smooth piece of a power that follows time


def _shortest_pulse(model: Model, laser: Laser) -> float:
    """Return the briefest time for which a laser is above half of its peak power."""
    if laser.pulses and (laser.pulses.width < CAVITATION or not 0 < laser.pulse_count < MANY):
        return laser.pulses.width
    strength = laser.peak_irradiance
    known = history(model, strength, model.end) if strength.variables else None
    breaks = np.concatenate([[0.0, model.end], laser.edges, *((known.jumps, known.stops) if known else ())])
    breaks = np.unique(breaks.clip(0, model.end))
    edges = np.append(np.linspace(breaks[:-1], breaks[1:], SAMPLES, endpoint=False).T, model.end)
    middles = (edges[1:] + edges[:-1]) / 2
    power = strength(t=middles) * (laser.edges.searchsorted(middles) % 2)
    turns = edges[np.flatnonzero(np.diff(power > power.max() / 2, prepend=False, append=False))]
    lengths = np.diff(turns)[::2]
    # A pulse that the end of the run cuts off may be longer than it seems, unless it is the only one.
    whole = lengths[:-1] if len(lengths) > 1 and turns[-1] == model.end else lengths
    return float(whole.min(initial=np.inf))


def warn_of_cavitation(model: Model) -> None:
    if not model.spec.geometry.has_retina or not model.end:
        return
    for key, load in model.loads.items():
        if isinstance(load, Laser) and (length := _shortest_pulse(model, load)) < CAVITATION * (1 - 1e-6):
            model.warnings.append(
                f"{key} is on for only {1e6 * length:.3g} µs; pulses under about {1e6 * CAVITATION:g} µs injure the "
                "retina by cavitation, which is not modelled, so a harmless temperature does not show that it is safe"
            )
