"""The nodes that are under a Dirichlet condition at a given time, and their reactions."""

import numpy as np

from fem.solve.clock import Clock
from fem.solve.problem import Account, Problem
from meshes.arrays import Floats, Ints


class DirichletNodes:
    def __init__(self, problem: Problem, active: tuple[bool, ...]) -> None:
        self._domain = domain = problem.domain
        self._conditions = [condition for condition, on in zip(problem.dirichlet, active, strict=True) if on]
        self._nodes = [np.flatnonzero(condition.nodes) for condition in self._conditions]
        self._counts = sum((condition.nodes for condition in self._conditions), np.zeros(domain.size))
        self.mask = self._counts > 0
        self.owned: Ints = np.flatnonzero(self.mask[: domain.owned])
        # A node on several boundaries has their mean temperature, and they share its heat by their facets there.
        touching = [
            np.bincount(domain.facet_nodes(domain.tagged_facets([c.tag])).ravel(), minlength=domain.size)
            for c in self._conditions
        ]
        facets = np.array([domain.summed(counts.astype(float))[self.owned] for counts in touching])
        self._shares = facets / facets.sum(axis=0) if touching else np.zeros((0, 0))
        self.accounts: list[Account] = [("boundaries", condition.tag) for condition in self._conditions]

    def impose(self, temperature: Floats, clock: Clock) -> Floats:
        result = np.where(self.mask, 0.0, temperature)
        for condition, nodes in zip(self._conditions, self._nodes, strict=True):
            result[nodes] += condition.values(clock.time) / self._counts[nodes]
        # Where a user's function jumps, each rank finds another value, and that of the node's owner must hold.
        return self._domain.with_ghosts(result[: self._domain.owned])

    def powers(self, reactions: Floats) -> Floats:
        """Return this rank's share of the power that enters through each of `accounts`."""
        return self._shares @ reactions
