"""What each source delivers, how each protocol acts, and the sources' power per volume as each cell's mean."""

import numpy as np

from fem.case.model import Model
from fem.case.timing.timeline import timeline
from fem.measures.measure import Measure, RunView, Tree
from fem.parallel import peak
from fem.solve.clock import Clock
from fem.solve.states import State, Step
from meshes.arrays import Floats

OVERSHOOT = 0.02  # of the way to a set point, beyond which a probe does not count as held
TOO_SOON = 0.2  # of the shortest time that the mesh resolves: heat has then gone under half as deep


class Loads(Measure):
    stored_as = "Loads"

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.spec.source) or any(load.hold or load.until or load.ripple for load in model.loads.values())

    def __init__(self, run: RunView) -> None:
        super().__init__(run)
        domain, self._supplies = self.domain, run.formulation.supplies
        heating = [part for supply in self._supplies.values() for part in supply.heating]
        self._forms = [(domain.compiled(Q * domain.cell_test * dx), amplitude) for Q, dx, amplitude in heating]
        self._accounts = {key: np.array([one == ("sources", key) for one in run.accounts]) for key in self._supplies}

    def start(self, state: State) -> None:
        self.tally["energy"] = dict.fromkeys(self._accounts, 0.0)

    def watch(self, step: Step) -> None:
        for key, accounts in self._accounts.items():
            self.tally["energy"][key] += float(accounts @ step.heats)
        for hold in self.run.formulation.holds:
            key, midway = hold.supply.key, Clock(0.0, step.after.time - step.length / 2)
            beyond = float(hold.progress(self.run.probes(step.after.temperature))) > OVERSHOOT
            if not beyond:
                self.tally.setdefault("within_reach", {})[key] = True
            elif key in self.tally.get("within_reach", {}) and hold.active(midway):
                self.run.warn(
                    f'the probe "{hold.target.probe}" goes past the set point of {key}.hold, as it lags behind the '
                    "load or something else drives it; a nearer probe or a lower strength may hold it"
                )

    def record(self, state: State) -> None:
        clock = state.clock
        for key, supply in self._supplies.items():
            now = {"power": float(self._accounts[key] @ state.powers)} if key.startswith("source") else {}
            now |= supply.readings(clock)
            now |= {"level": supply.amplitude(clock)} if supply.schedule.hold else {}
            for name, reading in now.items():
                self.tally.setdefault(key, {}).setdefault(name, []).append(reading)

    def fields(self, state: State) -> dict[str, Floats]:
        """Return the loads' fields. Where several offer one, all but the last add their name or number to it."""
        last = {name: key for key, supply in self._supplies.items() for name in supply.fields}
        return {
            name if last[name] == key else f"{name}_{supply.schedule.name or key.split('.')[1]}": field(state.clock)
            for key, supply in self._supplies.items()
            for name, field in supply.fields.items()
        }

    def cell_fields(self, state: State) -> dict[str, Floats]:
        clock, volumes = state.clock, self.domain.cell_volumes
        powers = [
            strength * self.domain.per_cell(form) for form, amplitude in self._forms if (strength := amplitude(clock))
        ]
        return {"heat_source": sum(powers, np.zeros_like(volumes)) / volumes} if self._forms else {}

    def _judge_cutoffs(self, state: State) -> None:
        instants = timeline(self.model)
        for key, supply in self._supplies.items():
            if not (instants and (target := supply.schedule.until)):
                continue
            if supply.off_at is None and state.time == instants.stops[-1]:
                self.run.warn(
                    f'{key} was never switched off: "{target.probe}" did not get to {target.temperature:g} °C'
                )
            elif supply.off_at and supply.off_at - max(supply.schedule.edges[0], 0) < TOO_SOON * instants.shortest:
                self.run.warn(
                    f"{key} was switched off at {supply.off_at:.3g} s, sooner than the mesh is made to resolve; "
                    "add that time to output.times and run again"
                )

    def _ripple(self) -> Tree:
        """Return the ripple that averaged loads leave out, were they the cause of the greatest change."""
        if not (share := max(load.ripple for load in self.model.loads.values())):
            return {}
        ripple = share * peak(self.comm, self.nodal["max_temperature"] - self.nodal["min_temperature"])
        return {"solver": {"ripple": ripple}, "notes": [f"the ripple that is left out comes to about {ripple:.2g} K"]}

    def summary(self, state: State) -> Tree:
        self._judge_cutoffs(state)
        tree: Tree = self._ripple()
        for key, supply in self._supplies.items():
            (table, number), load = key.split("."), supply.schedule
            results = supply.facts | self.tally.get(key, {})
            protocol = {name: results.pop(name) for name in ["level"] if name in results}
            protocol |= {"switched_off_at": supply.off_at} if load.until else {}
            protocol |= supply.protocol()
            if protocol:
                tree.setdefault("protocols", {})[load.name or f"{table}_{number}"] = protocol
            if table == "source":
                energy = {"energy": self.tally["energy"][key]} if self.model.spec.time else {}
                tree.setdefault("sources", {})[load.name or number] = results | energy
                if supply.effort:
                    tree.setdefault("solver", {}).setdefault("sources", {})[load.name or number] = dict(supply.effort)
        return tree
