"""A linear equation with constant matrices, reduced to the few modes that its loads can excite.

The modes are those of a rational Krylov space (Ruhe 1984): a few dozen solves, however long the run or the pulse train.
"""

import math
from collections.abc import Sequence

import numpy as np

from fem.parallel import greatest, peak, total
from fem.solve.clock import ALWAYS, Clock
from fem.solve.operator import Operator
from fem.solve.problem import STORED
from fem.solve.stage import Stage, StageSolver
from fem.solve.states import State, Step, inside
from fem.solve.user_loads import UserLoad
from meshes.arrays import Floats

ACCURACY = 5e-4  # of each load's response: the most that the last round of solves may have changed it
MOST_SWITCHES = 8  # each of which costs new modes, as much as dozens of plain steps
MOST_MODES = 150
POLE_SPACING = 150.0

# Radau IIA with three stages: order 5, L-stable, and its collocation polynomial is the step's interpolant.
NODES = np.array([0.4 - 0.1 * math.sqrt(6), 0.4 + 0.1 * math.sqrt(6), 1.0])
INTERPOLANT = np.linalg.inv(NODES[:, None] ** [1, 2, 3])
RADAU = NODES[:, None] ** [1, 2, 3] / [1, 2, 3] @ np.linalg.inv(NODES[:, None] ** [0, 1, 2])
TRIALS = np.array([1.0, 0.06, 0.4])  # the whole step, and the shares of it where the interpolant is worst


class TooManyModes(Exception):
    pass


def suits_modes(operator: Operator) -> bool:
    """Say whether the equation is linear and symmetric, with fixed load patterns and matrices that seldom switch."""
    problem = operator.problem
    is_reassembled = any(group.matrices or not group.is_set_by_user for group in operator.groups)
    amplitudes = [condition.amplitude for condition in problem.dirichlet]
    amplitudes += [group.amplitude for group in operator.groups if group.blocks]
    switches = np.unique(np.concatenate([amplitude.switches for amplitude in amplitudes]))
    seldom = len(switches) <= MOST_SWITCHES and not any(amplitude.varies for amplitude in amplitudes)
    return operator.linear and operator.symmetric and seldom and not (is_reassembled or problem.regulators)


class _Space:
    """A Krylov basis that is 0 at Dirichlet nodes and orthonormal in the mass matrix, with the operator's action."""

    def __init__(self, solver: StageSolver, clock: Clock) -> None:
        self.solver, self.domain, self.clock = solver, solver.domain, clock
        self.dirichlet = solver.dirichlet_nodes(clock)
        self._at_zero = solver.operator.balance(np.zeros(self.domain.size), clock)
        # Pages that are never written take no memory.
        self._vectors = np.empty((MOST_MODES, self.domain.size))
        self._stored = np.empty((MOST_MODES, self.domain.owned))
        self.count, self.conductance = 0, np.zeros((MOST_MODES, MOST_MODES))
        self.powers: list[Floats] = []  # of each account, for each vector
        self.dirichlet_enthalpy: list[Floats] = []  # the enthalpy at each account's Dirichlet nodes

    @property
    def vectors(self) -> Floats:
        return self._vectors[: self.count]

    def project(self, owned: Floats) -> Floats:
        return total(self.domain.comm, owned @ self.vectors[:, : self.domain.owned].T)

    def add(self, vector: Floats) -> Floats | None:
        """Orthonormalise a vector into the basis, and return its enthalpy; or None if the basis spans it already."""
        comm, owned, size = self.domain.comm, self.domain.owned, peak(self.domain.comm, vector)
        for _ in range(2):
            vector = vector - total(comm, self._stored[: self.count] @ vector[:owned]) @ self.vectors
        if (left := peak(comm, vector)) <= 1e-9 * size:
            return None
        if self.count == MOST_MODES:
            raise TooManyModes
        balance = self.solver.operator.balance(vector / left, self.clock)
        stored, loss = balance.stored - self._at_zero.stored, self._at_zero.gain - balance.gain
        norm = math.sqrt(total(comm, stored @ vector[:owned] / left))
        new, self.count = self.count, self.count + 1
        self._vectors[new], self._stored[new] = vector / (left * norm), stored / norm
        self.conductance[new, : self.count] = self.project(loss) / norm
        self.powers.append(
            self.solver.by_account(balance.powers - self._at_zero.powers, self.dirichlet, loss[self.dirichlet.owned])
            / norm
        )
        self.dirichlet_enthalpy.append(
            self.solver.by_account(np.zeros(0), self.dirichlet, stored[self.dirichlet.owned]) / norm
        )
        return self._stored[new]

    def modes(self) -> tuple[Floats, Floats]:
        rates, shapes = np.linalg.eigh(self.conductance[: self.count, : self.count], UPLO="L")
        return rates, shapes

    def responses(self, loads: Floats, times: Floats) -> Floats:
        """Return the step and impulse responses to each load at some times, in the coordinates of the basis."""
        rates, shapes = self.modes()
        decay = np.outer(times, np.maximum(rates, 1e-12 / times[-1]))
        kernels = np.array([-np.expm1(-decay) / decay * times[:, None], np.exp(-decay.clip(max=600))])
        return (kernels * (self.project(loads) @ shapes)[:, None, None]) @ shapes.T

    def _peaks(self, responses: Floats) -> Floats:
        """Return the largest nodal value of each response, at each of its times."""
        histories = responses.reshape(-1, *responses.shape[-2:])
        peaks = [[np.abs(row @ self.vectors).max(initial=0) for row in history] for history in histories]
        return greatest(self.domain.comm, peaks)

    def grow(self, loads: Floats, shortest: float, longest: float) -> None:
        """Add vectors until the responses to the loads have converged, at all times from `shortest` to `longest`."""
        span = math.log(longest / shortest)
        poles = np.geomspace(2 / shortest, 2 / longest, max(math.ceil(span / math.log(POLE_SPACING)) + 1, 2))
        times = np.geomspace(shortest, longest, math.ceil(span) + 2)
        latest: list[Floats | None] = list(loads)
        before: Floats = np.zeros((len(loads), 2, len(times), 0))
        while any(heat is not None for heat in latest):
            for pole in poles:
                for number, heat in enumerate(latest):
                    if heat is not None:
                        solved = self.solver.invert(Stage(self.clock, pole), heat, 1e-4)
                        latest[number] = self.add(self.domain.with_ghosts(solved))
            if not self.count:  # every load is 0
                break
            now = self.responses(loads, times)
            changes = now - np.pad(before, [(0, 0)] * 3 + [(0, self.count - before.shape[-1])])
            sizes, errors = self._peaks(now), self._peaks(changes)
            if (errors <= ACCURACY * np.maximum(sizes, 0.01 * sizes.max(axis=1, keepdims=True))).all():
                break
            before = now
        # With the uniform temperature among the test functions, energy is conserved exactly. It comes last, or its
        # edge at the Dirichlet nodes would pass into every other vector.
        self.add(1.0 * ~self.dirichlet.mask)
        del self._stored


class Modes:
    """The reduced model T = origin + weights · shapes. Its first load, the origin's residual, is always on."""

    def __init__(
        self,
        solver: StageSolver,
        origin: Floats,
        clock: Clock,
        span: tuple[float, float],
        user_loads: Sequence[UserLoad],
    ) -> None:
        """`span` is the shortest and the longest time over which the modes must be accurate."""
        operator, domain = solver.operator, solver.domain
        self.origin, self._solver, space = origin, solver, _Space(solver, clock)
        groups = [g for g in operator.groups if g.account[0] != STORED and not g.blocks and g.amplitude is not ALWAYS]
        patterns = [(group.account, group.amplitude, group.load) for group in groups]
        patterns += [(load.account, load.amplitude, load.pattern) for load in user_loads if load.pattern is not None]
        self._amplitudes = [ALWAYS, *(amplitude for _, amplitude, _ in patterns)]
        balance = operator.balance(origin, clock)
        switched = [domain.summed(pattern) for _, _, pattern in patterns]
        shares = [
            pattern.sum() * np.array([other == account for other in operator.accounts])
            for account, _, pattern in patterns
        ]
        on = self._amplitudes_at([clock])[0, 1:]
        loads = np.array([balance.gain - np.dot(on, switched), *switched])
        shares = [balance.powers - np.dot(on, shares), *shares]
        powers = [
            solver.by_account(of_terms, space.dirichlet, -load[space.dirichlet.owned])
            for of_terms, load in zip(shares, loads, strict=True)
        ]
        loads[:, space.dirichlet.owned] = 0
        rounding = 1e-14 * solver.conductances(clock) * (np.abs(origin[: domain.owned]) + 1) + 1e-14 * np.abs(
            balance.gain
        )
        felt = [True] * len(loads)
        felt[0] = bool(total(domain.comm, (np.abs(loads[0]) > rounding).sum()))
        space.grow(loads[felt], *span)
        self._rates, turn = space.modes()
        self._drive = space.project(loads) @ turn
        self._shapes, self._origin_heat = turn.T @ space.vectors, balance.stored
        self._mode_powers = turn.T @ total(domain.comm, space.powers)
        self._load_powers = total(domain.comm, powers)
        self._dirichlet_enthalpy = turn.T @ total(domain.comm, space.dirichlet_enthalpy)
        self._weights: dict[float, Floats] = {}

    def _amplitudes_at(self, clocks: list[Clock]) -> Floats:
        return np.array([[amplitude(clock) for amplitude in self._amplitudes] for clock in clocks])

    def _weights_at(self, state: State) -> Floats:
        if state.time in self._weights:
            return self._weights[state.time]
        domain = self._solver.domain
        heat = self._solver.operator.stored(state.temperature, state.clock) - self._origin_heat
        return total(domain.comm, self._shapes[:, : domain.owned] @ heat)

    def advance(self, state: State, end: float, straight: bool) -> tuple[Step, Floats]:
        """Return a step and the error of its interpolant, which is `straight` if the step is too short to resolve."""
        length, start = end - state.time, self._weights_at(state)
        middle = state.time + length / 2
        clocks = [Clock(inside(state.time, end, share), middle) for share in np.outer(TRIALS, NODES).ravel()]
        amplitudes = self._amplitudes_at(clocks).reshape(len(TRIALS), len(NODES), -1)
        spans = (TRIALS * length)[:, None, None]
        right = spans * RADAU @ (amplitudes @ self._drive - self._rates * start)
        matrices = np.eye(3) + (spans * self._rates[:, None])[..., None] * RADAU
        changes = np.linalg.solve(matrices, right.swapaxes(1, 2)[..., None])[..., 0].swapaxes(1, 2)
        coefficients = changes[0, -1:] if straight else INTERPOLANT @ changes[0]
        misses = TRIALS[1:, None] ** np.arange(1, len(coefficients) + 1) @ coefficients - changes[1:, -1]
        nodal = np.vstack([coefficients, misses]) @ self._shapes
        polynomial, stages = np.vstack([state.temperature, nodal[:-2]]), start + changes[0]
        powers = stages @ self._mode_powers + amplitudes[0] @ self._load_powers
        powers += (amplitudes[0] @ self._drive - self._rates * stages) @ self._dirichlet_enthalpy
        self._weights = {state.time: start, end: stages[-1]}
        after = State(end, polynomial.sum(axis=0), None, powers[-1])
        return Step(state, after, polynomial, length * RADAU[-1] @ powers), nodal[-2:]
