"""How accurate the time steps must be."""

import math

from fem.case.model import Model
from fem.case.timing.timeline import Timeline
from fem.solve.stepper import StepSchedule

SHARE = 2e-3
# By dimension, for ice. The second-order scheme's estimate is far above its error, and 2D and 3D meshes hold more.
FRONT_SHARES = {1: 3e-3, 2: 0.05, 3: 0.12}
# The same at an electrode. The estimate is mostly that of nodes which dry out, and the field limits the step too.
CURRENT_SHARES = {1: 0.01, 2: 0.03, 3: 0.12}
STEPS_TO_AN_OUTPUT = 8
STEPS_TO_A_PLANS_OUTPUT = 5  # for ice in 3D, whose volumes are then off by less in time than in space
INJURY = 0.05  # K, which changes an injury rate by a few per cent
USUAL_TOLERANCE = 0.01  # K; one that the user sets below this tightens the first steps and the lagged fields too
OPENING = 0.01  # of the shortest time that the mesh resolves
BY_ICE_IN_3D = 4.0  # times that, as its cells are too large for the first thin ice


def _share(model: Model) -> float:
    """Return the share of the temperature change that one step's error estimate may reach."""
    if model.boils_by_current:
        return CURRENT_SHARES[model.body.dim]
    # Boiling comes with a source and with injury, whose errors do not fade as those of a cold boundary do.
    return FRONT_SHARES[model.body.dim] if model.spec.only_freezes else SHARE


def step_schedule(model: Model, timeline: Timeline, step_scale: float = 1.0, refinement: float = 0.0) -> StepSchedule:
    """Return steps `step_scale` times as long as the case's. Each `refinement` halves those that it leaves open."""
    time = model.spec.time
    step, given, share = (time.step, time.tolerance, _share(model)) if time else (None, None, SHARE)
    is_coarse = step_scale > 1 and model.changes_phase
    tighter = min(given / USUAL_TOLERANCE, 1.0) ** 0.5 if given else 1.0  # for errors that go as a step's square
    lag_slack = step_scale * tighter / 2 ** (refinement + max(model.refine, 0))
    step_scale /= 1 if step or given else 2**refinement
    looser = step_scale ** (2 if model.changes_phase else 3)  # the order of each scheme's estimate
    is_ice_in_3d = model.spec.only_freezes and model.body.dim == 3
    opening = OPENING * (BY_ICE_IN_3D / 4**refinement if is_ice_in_3d else 1)
    fewest = STEPS_TO_A_PLANS_OUTPUT if model.accuracy.longer_steps else STEPS_TO_AN_OUTPUT
    heat_injures = any(damage.steep for damage in model.spec.damage)

    def tolerance(change: float) -> float:
        allowed = share * change
        if heat_injures and not model.changes_phase:
            allowed = min(allowed, max(INJURY, allowed / 5))
        return looser * (given or max(allowed, 1e-7))  # K: rounding is not to be chased

    def longest(now: float) -> float:
        """Return the longest step. A front's errors must fade, so an output lies several steps after a switch."""
        if step or given or not model.changes_phase:
            return math.inf
        due = timeline.outputs[timeline.outputs > now].min(initial=timeline.stops[-1])
        return float(due - timeline.switches[timeline.switches <= now].max()) * step_scale / fewest

    return StepSchedule(
        timeline.stops,
        timeline.switches,
        step and step * step_scale,
        tolerance,
        longest,
        opening=opening * timeline.shortest * tighter,
        allows_modes=not (step or given) and refinement <= 1,  # beyond that, the modes' own error would show
        lag_slack=lag_slack,
        is_fixed_by_case=bool(step),
        closes_tightly=not is_coarse,
    )
