"""How accurate the time steps must be."""

from fem.case.model import Model
from fem.case.timeline import Timeline
from fem.solve.march import Plan

SHARE = 2e-3  # of the temperature change, allowed as one step's error estimate
FRONT_SHARE = 1e-2  # the same for the second-order scheme, whose estimate is far above its error
INJURY = 0.05  # K, which changes an injury rate by a few per cent
OPENING = 0.01  # of the shortest time that the mesh resolves


def _few_phases(model: Model) -> bool:
    """Whether only loads follow time, and the boundaries that change the matrices switch seldom."""
    timed = [key for key, value in model.varying.items() if "t" in value.variables]
    loads_only = all(
        key.endswith(("power", "power_density", "irradiance", "current", "flux", "metabolism")) for key in timed
    )
    switches = sum(
        len(own.edges) for own in model.spec.boundary if own.scheduled and (own.temperature or own.convection)
    )
    return (
        loads_only
        and switches <= 8
        and not any("T" in value.variables and "t" in value.variables for value in model.varying.values())
    )


def plan(model: Model, timeline: Timeline, envelope: tuple[float, float]) -> Plan:
    time = model.spec.time
    step, given = (time.step, time.tolerance) if time else (None, None)

    heat_injures = any(damage.model != "cold" for damage in model.spec.damage)

    # Boiling comes with a source and with injury, whose errors do not fade as those of a cold boundary do.
    front = 0.2 if any(own.evaporation for own in model.spec.tissue.values()) else 3.0 if model.body.dim > 1 else 0.3

    def tolerance(change: float) -> float:
        allowed = (FRONT_SHARE * front if model.changes_phase else SHARE) * change
        if heat_injures and not model.changes_phase:
            allowed = min(allowed, max(INJURY, allowed / 5))
        return given or max(allowed, 1e-7)

    opening = OPENING * timeline.shortest * (min(given / 0.01, 1.0) ** 0.5 if given else 1.0)
    return Plan(
        timeline.stops,
        timeline.switches,
        step,
        tolerance,
        opening,
        envelope,
        model.changes_phase,
        not (step or given) and _few_phases(model),
    )
