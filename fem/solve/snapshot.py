"""The state of a simulation as plain data, which each part that has state writes and reads for itself."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from meshes.arrays import Floats


@dataclass
class Snapshot:
    """The data of a checkpoint, which stores them under these names: no name may change without a new format."""

    nodal: dict[str, Floats] = field(default_factory=dict)  # local arrays
    record: dict[str, Any] = field(default_factory=dict)  # the same on every rank, and fit for JSON


class Stateful(Protocol):
    def save(self, snapshot: Snapshot) -> None:
        """Add all that it needs to go on from here."""

    def restore(self, snapshot: Snapshot) -> None:
        """Go on from a snapshot, and take its arrays out of that."""
