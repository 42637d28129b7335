"""The solution at an instant, and over a step."""

from dataclasses import dataclass

import numpy as np

from fem.solve.clock import STEADY, Clock
from fem.solve.snapshot import Snapshot
from meshes.arrays import Floats

HAIR = 2e-13  # of a time: more than the rounding by which a jump and the stop made for it can differ


def inside(start: float, end: float, share: float) -> float:
    """Return a time within a step, just clear of its ends, where a formula may jump."""
    hair = min(HAIR * end, (end - start) / 4)
    return float(min(max(start + share * (end - start), start + hair), end - hair))


@dataclass(frozen=True)
class State:
    time: float
    temperature: Floats
    stored: Floats | None  # each owned node's enthalpy; None if it follows from the temperature
    powers: Floats  # of each account
    rate: Floats | float = 0.0  # of the temperature, for the next step's first guess

    @property
    def clock(self) -> Clock:
        """The clock just before this state, and so before any switch at its time."""
        before = self.time * (1 - HAIR)
        return Clock(before, before) if self.time else STEADY

    def save(self, snapshot: Snapshot) -> None:
        snapshot.record |= {"time": self.time, "powers": self.powers.tolist()}
        snapshot.nodal |= {"temperature": self.temperature, "slope": self.rate + np.zeros(len(self.temperature))}
        if self.stored is not None:
            snapshot.nodal["stored"] = self.stored

    @classmethod
    def restored(cls, snapshot: Snapshot, owned: int) -> "State":
        nodal, record = snapshot.nodal, snapshot.record
        stored = nodal.pop("stored")[:owned] if "stored" in nodal else None
        return cls(record["time"], nodal["temperature"], stored, np.array(record["powers"]), nodal.pop("slope"))


@dataclass(frozen=True)
class Step:
    before: State
    after: State
    polynomial: Floats  # T = Σ polynomial[k] θ^k, θ being the share of the step
    heats: Floats  # of each account

    @property
    def length(self) -> float:
        return self.after.time - self.before.time

    def at(self, share: float) -> Floats:
        return self.after.temperature if share == 1 else share ** np.arange(len(self.polynomial)) @ self.polynomial
