"""The frozen fraction, and each region's volume at or below its liquidus."""

from functools import cached_property

import numpy as np

from fem.case.model import Model
from fem.measures.level_sets import CHUNK
from fem.measures.measure import Measure, Tree
from fem.parallel import total
from fem.physics.setting import sampled
from fem.physics.tissue.materials import ZERO
from fem.physics.tissue.phases import Freezing
from fem.solve.cells import basis, even_points
from fem.solve.states import State
from fem.values.units import ABSOLUTE_ZERO
from meshes.arrays import Floats

ROUNDING = 1e-9  # K; tissue that rests at its liquidus has no ice in it yet
FEWEST_NODES = 1.3  # the volume of the ice over that of one layer of nodes at its front, for an error below 3 %
DIVISIONS = {1: 64, 2: 8, 3: 3}  # of each edge of a cell in which ice is forming


class Ice(Measure):
    stored_as = "Ice"

    def record(self, state: State) -> None:
        temperature, volumes = self.run.bounded(state.temperature), np.zeros(len(self.domain.regions))
        for name, tissue in self.model.spec.tissue.items():
            if tissue.freezing and state.time:
                volumes[self.domain.regions.index(name)] = self._behind_the_front(name, tissue.freezing, temperature)
            elif tissue.freezing:
                volumes[self.domain.regions.index(name)] = self._by_isotherm(name, tissue.freezing, temperature)
        self.log("volume", volumes)
        self.log("at the front", front := self._at_the_front(temperature))
        if volumes.sum() > self.tally.get("largest", 0.0):
            self.tally |= {"largest": float(volumes.sum()), "at its front": front}

    def front_shares(self) -> list[float]:
        """Return the volume of one layer of nodes at the front over that of the ice, at each output time."""
        fronts, volumes = self.tally.get("at the front", []), self.tally["volume"]
        pairs = zip(fronts[::-1], volumes[::-1], strict=False)  # a run that an earlier version began lacks the first
        return [min(front / self.domain.order / sum(ice), 1.0) if any(ice) else 0.0 for front, ice in pairs][::-1]

    def _by_isotherm(self, region: str, freezing: Freezing, temperature: Floats) -> float:
        frozen = self.run.level_sets(-self.run.excess(temperature, freezing.onset - ROUNDING), [region])
        return float(frozen.volumes.sum())

    def _behind_the_front(self, region: str, freezing: Freezing, temperature: Floats) -> float:
        """Return the volume that a sharp front would enclose, had it drawn the same heat.

        Nodes hold the liquidus while they freeze, which puts the isotherm ahead of the front. The heat that cooled the
        tissue that far is then missing from the latent heat, which puts that behind.
        """
        by_latent_heat = self._by_latent_heat(region, freezing, temperature)
        if self.domain.dim == 1:  # one node freezes at a time, and its isotherm lags as often as it leads
            return by_latent_heat
        material = self.model.materials[region]
        warmth = max(self.model.imposed[1] - freezing.onset, 0.0)
        sensible = warmth * sampled(self.model, material.heat_capacity or ZERO)[1]
        share = sensible / max(sensible - float(material.latent(T=ABSOLUTE_ZERO)), 1e-300)
        return by_latent_heat + share * (self._by_isotherm(region, freezing, temperature) - by_latent_heat)

    def _at_the_front(self, temperature: Floats) -> float:
        """Return the volume of the cells that a liquidus cuts."""
        domain, volume = self.domain, 0.0
        for name, tissue in self.model.spec.tissue.items():
            if tissue.freezing:
                cells = domain.cells([name])
                cold = temperature[domain.cell_nodes[cells]] <= tissue.freezing.onset - ROUNDING
                volume += float(domain.cell_volumes[cells[cold.any(axis=1) & ~cold.all(axis=1)]].sum())
        return float(total(self.comm, volume))

    @cached_property
    def _node_volumes(self) -> dict[str, Floats]:
        domain = self.domain
        one = domain.constant(1.0) * domain.positive_test
        return {name: domain.load(one * domain.dx([name])) for name in domain.regions}

    def _by_latent_heat(self, region: str, freezing: Freezing, temperature: Floats) -> float:
        """Return the volume of the ice at the nodes, and of the water among it.

        A moving front rests at each node for as long as that freezes, so the isotherm would place it less well.
        """
        domain, cells, weights = self.domain, self.domain.cells([region]), self._node_volumes[region]
        ice, onset, nodal = freezing.fraction, freezing.onset - ROUNDING, temperature[domain.cell_nodes[cells]]
        frozen = ice(T=temperature)
        forming = (nodal.min(axis=1) <= onset) & (frozen[domain.cell_nodes[cells]].min(axis=1) < 1)
        water = 0.0
        for part in np.array_split(np.flatnonzero(forming), 1 + forming.sum() // CHUNK):
            points, shares = even_points(domain, cells[part], DIVISIONS[domain.dim])
            within = nodal[part] @ basis(domain.dim, domain.order, points)[0].T
            water += domain.cell_volumes[cells[part]] @ (shares * (within <= onset) * (1 - ice(T=within))).sum(axis=1)
        volume, whole, warm = total(self.comm, [weights @ frozen + water, weights.sum(), (nodal > onset).sum()])
        return float(min(volume, whole) if warm else whole)

    def fields(self, state: State) -> dict[str, Floats]:
        if not freezes(self.model):
            return {}
        temperature = self.run.bounded(state.temperature)
        names = [name for name, material in self.model.materials.items() if material.tissue.freezing]
        fractions = {name: self.model.materials[name].ice(T=temperature) for name in names}
        return {"frozen_fraction": self.run.blended(fractions, 0.0)}

    def summary(self, state: State) -> Tree:
        if self.tally.get("largest", 0.0) * self.domain.order < FEWEST_NODES * self.tally.get("at its front", 0.0):
            self.run.warn(
                "even the largest ice is only a few nodes thick, so its volume may be off by more than 3 %; check the "
                "result with a higher mesh.refine"
            )
        regions = {name: {"frozen_volume": self.history("volume", n)} for n, name in enumerate(self.domain.regions)}
        return {"regions": regions}


def freezes(model: Model) -> bool:
    return any(tissue.freezing for tissue in model.spec.tissue.values())
