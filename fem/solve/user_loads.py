"""A load that the user sets between steps, seen as one pattern times a number, which is what modes can follow."""

import numpy as np

from fem.parallel import Comm, total
from fem.solve.clock import Amplitude
from fem.solve.operator import Group
from meshes.arrays import Floats

ALIKE = 1e-6  # of a load: one that departs less from the pattern does so by rounding, as of single precision


class UserLoad:
    """A pattern, which is the first load that is not 0, and its amplitude. Every call is collective."""

    def __init__(self, group: Group, comm: Comm) -> None:
        self._group, self._comm, self._factor = group, comm, 0.0
        self.account, self.amplitude = group.account, Amplitude(lambda clock: self._factor * group.amplitude(clock))
        self.pattern: Floats | None = None  # this rank's share

    def keeps_pattern(self) -> bool:
        """Take the load as it is now, and say whether it is still a multiple of the pattern."""
        load = np.sum([vector() for vector in self._group.vectors], axis=0)
        if not (size := float(total(self._comm, load @ load))):
            self._factor = 0.0
            return True
        if self.pattern is None:
            self.pattern = load
        product, square = total(self._comm, [load @ self.pattern, self.pattern @ self.pattern])
        self._factor = float(product / square)
        miss = load - self._factor * self.pattern
        return bool(total(self._comm, miss @ miss) <= ALIKE**2 * size)
