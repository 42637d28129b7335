"""One time step, from a state to the next."""

import numpy as np

from fem.parallel import total
from fem.solve.clock import Clock, Rule
from fem.solve.schemes import Scheme
from fem.solve.stage import Stage, StageSolver
from fem.solve.states import State, Step, inside
from meshes.arrays import Floats


def advance(
    solver: StageSolver,
    scheme: Scheme,
    state: State,
    end: float,
    accuracy: float,
    closure: float,
    last: bool,
    estimate: bool,
) -> tuple[Step, Floats]:
    """Take a Runge–Kutta step, and estimate its error at each node. The `last` of a run is solved tightly."""
    length, comm = end - state.time, solver.domain.comm
    middle, shift = state.time + length / 2, 1 / (scheme.matrix[0, 0] * length)
    times = tuple(inside(state.time, end, share) for share in scheme.matrix.sum(axis=1))
    rule = Rule(state.time, end, times, tuple(scheme.matrix[-1]))
    first = Clock(inside(state.time, end, 0.0), middle)
    start = solver.dirichlet_nodes(first).impose(state.temperature, first)
    stored = solver.operator.stored(state.temperature, state.clock) if state.stored is None else state.stored
    rates: list[Floats] = []
    warming_rate, changes, powers = state.rate, [], []
    for number, row in enumerate(scheme.matrix):
        clock = Clock(times[number], middle, rule)
        base = stored + length * sum(weight * rate for weight, rate in zip(row, rates, strict=False))
        left_over = 1e-9 if last and number == scheme.order - 1 else closure
        guess = solver.kinks.stopped(start, start + row.sum() * length * warming_rate)
        solution = solver.solve(Stage(clock, shift, base, accuracy, left_over), guess)
        changes.append(solution.temperature - start)
        rates.append(solution.rate)
        powers.append(solution.powers)
        warming_rate = changes[-1] / (row.sum() * length)
    weights, totals = scheme.matrix[-1], total(comm, powers)
    error = solver.response(length * (weights - scheme.embedded) @ rates) if estimate else np.zeros(solver.domain.owned)
    shape = np.array(changes[-1:]) if solver.method.straight_within_steps else scheme.interpolant @ changes
    after = State(end, solution.temperature, base + solution.rate / shift, totals[-1], warming_rate)
    return Step(state, after, np.vstack([start, shape]), length * weights @ totals), error
