"""Injury integrals: as fields, at probes, as volumes, and as the depth and degree of a burn."""

import numpy as np

from fem.case.model import Model
from fem.measures.level_sets import Reached
from fem.measures.measure import Measure, RunView, Tree
from fem.measures.probes import SHARES
from fem.parallel import greatest
from fem.physics.injury.damage import Damage
from fem.physics.injury.rates import accrued
from fem.solve.states import State, Step
from meshes.arrays import Floats


def _degree(damage: Damage, omega: float) -> int:
    return sum(omega >= threshold for threshold in damage.degrees)


class Injuries(Measure):
    stored_as = "Injury"

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.spec.damage)

    def __init__(self, run: RunView) -> None:
        super().__init__(run)
        self._injuries = run.formulation.injuries
        # A probe on the face of a living region counts as within it.
        self._living_probes = {
            name: run.probes(1.0 * injury.living) > 1 - 1e-6 for name, injury in self._injuries.items()
        }

    def start(self, state: State) -> None:
        for name, injury in self._injuries.items():
            # What an earlier run left. Its logarithm is the smoother, unless a threshold leaves some tissue with none.
            # The limits keep log and exp finite.
            logarithm, plain = self.run.probes(np.array([np.log(injury.omega + 1e-30), injury.omega]))
            cut_off = injury.damage.above is not None or not injury.damage.steep
            self.tally[name] = (plain.clip(0) if cut_off else np.exp(logarithm.clip(max=700)) * (plain != 0)).tolist()

    def watch(self, step: Step) -> None:
        at_probes = self.run.bounded(self.run.probes.during(step.polynomial, np.linspace(0, 1, 2 * len(SHARES))))
        for name, injury in self._injuries.items():
            rates = accrued(injury.damage.branches, at_probes[:-1], at_probes[1:]).mean(axis=0)
            self.tally[name] = (self.tally[name] + step.length * rates * self._living_probes[name]).tolist()

    def _depth(self, damage: Damage, reached: Reached) -> float | None:
        """Return an injury's depth below the top of the living layers, or below a retina's pigment epithelium."""
        layers = damage.regions or self.model.spec.geometry.depths_from
        depths = self.model.body.depth(reached.points, layers)
        return None if depths is None else float(greatest(self.comm, depths.max(initial=0.0)))

    def fields(self, state: State) -> dict[str, Floats]:
        return {injury.key: injury.omega for injury in self._injuries.values()}

    def summary(self, state: State) -> Tree:
        probes: Tree = {name: {"damage": {}} for name in self.run.probes.names}
        regions: Tree = {name: {"damaged_volume": {}} for name in self.domain.regions}
        overall: Tree = {}
        for name, injury in self._injuries.items():
            damage = injury.damage
            destroyed = self.run.level_sets(injury.excess(), damage.regions)
            for region, volume in zip(regions.values(), destroyed.volumes.tolist(), strict=True):
                region["damaged_volume"][name] = volume
            highest = float(greatest(self.comm, injury.omega.max(initial=0.0)))
            overall[name] = {
                "max": highest,
                "volume": float(destroyed.volumes.sum()),
                "depth": self._depth(damage, destroyed),
            }
            for probe, omega in zip(probes.values(), self.tally[name], strict=True):
                probe["damage"][name] = omega
                if damage.degrees:
                    probe.setdefault("burn_degree", {})[name] = _degree(damage, omega)
            if damage.degrees:
                burns = [self.run.level_sets(injury.excess(threshold), damage.regions) for threshold in damage.degrees]
                depths = [self._depth(damage, reached) for reached in burns]
                overall[name] |= {"burn_degree": _degree(damage, highest), "burn_depths": depths}
        return {"probes": probes, "regions": regions, "damage": overall}
