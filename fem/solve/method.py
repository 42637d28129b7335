"""How each kind of problem is solved. Every such choice is made here."""

from dataclasses import dataclass, replace

from fem.solve.problem import Kind
from fem.solve.schemes import SECOND_ORDER, THIRD_ORDER, Scheme


@dataclass(frozen=True)
class Method:
    scheme: Scheme
    straight_within_steps: bool  # across a kink, a straight line is the safer interpolant
    # A front crosses many nodes, each with a kink of its own, which would hold every step to less than one crossing.
    averages_error: bool
    limits_to_bounds: bool
    relaxes: bool  # node by node, before Newton's method is called on
    stops_at_kinks: bool  # whether Newton's updates do
    line_search: str  # as PETSc names it. Backtracking needs the whole Jacobian, and a smooth residual.
    forcing: float  # how far each of Newton's linear solves reduces the residual
    matrix_serves_once: bool  # so that a Krylov method finishes before it could be factored
    uses_pseudo_time: bool  # for a steady state, without trying Newton's method first


SMOOTH = Method(
    scheme=THIRD_ORDER,
    straight_within_steps=False,
    averages_error=False,
    limits_to_bounds=False,
    relaxes=False,
    stops_at_kinks=False,
    line_search="bt",
    forcing=1e-6,  # near enough to exact that Newton's method keeps its order
    matrix_serves_once=False,
    uses_pseudo_time=False,
)
FRONT = Method(
    scheme=SECOND_ORDER,
    straight_within_steps=True,
    averages_error=True,
    limits_to_bounds=True,
    relaxes=True,
    stops_at_kinks=True,
    line_search="basic",
    forcing=0.03,  # kinks spoil a closer update anyway
    matrix_serves_once=True,
    uses_pseudo_time=True,
)


def method_for(kind: Kind) -> Method:
    if kind.has_front:
        return FRONT
    return replace(SMOOTH, line_search="basic") if kind.is_iterated else SMOOTH
