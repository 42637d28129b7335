"""Newton's updates stop at the kinks of the enthalpy, beyond which a node's derivative no longer holds."""

import numpy as np

from meshes.arrays import Floats, Mask


class Kinks:
    def __init__(self, kinks: list[tuple[Mask, Floats]]) -> None:
        """Each of `kinks` is some nodes and the temperatures of their kinks."""
        self._pieces = []
        for nodes, at in kinks:
            nudge = 1e-6 * np.diff(at).min()
            self._pieces.append((nodes, at, np.append(-np.inf, at - nudge), np.append(at + nudge, np.inf)))

    def stopped(self, old: Floats, new: Floats) -> Floats:
        """Stop each node just past the first kink on its way."""
        for nodes, at, below, above in self._pieces:
            piece = at.searchsorted(old)
            new = np.where(nodes[: len(old)], np.minimum(np.maximum(new, below.take(piece)), above.take(piece)), new)
        return new
