"""The user's own constants and functions, which stay as they are through a step and may jump between two."""

from collections.abc import Mapping

import numpy as np

from fem.parallel import together, total
from fem.solve.domain import Domain
from fem.solve.lagging import LaggedField
from fem.values.section import KeyProblem, check_range
from fem.values.tree import Value
from meshes.arrays import Floats

ROUNDING = 1e-9  # of a constant that each rank has worked out for itself


class UserValues(LaggedField):
    def __init__(self, domain: Domain, values: Mapping[str, Value]) -> None:
        """The values are by their keys. One whose range is of no concern, as in a user's term, may have any key."""
        self._domain, self._values = domain, values
        self._seen: dict[str, Floats] = {}
        self.has_jumped()

    def start(self, temperature: Floats, kept: Mapping[str, Floats]) -> None:
        if "temperature" in kept:  # so this is a checkpoint, which does not say what the values were
            self._seen.clear()

    def has_jumped(self) -> bool:
        now = {key: value.live.numbers() for key, value in self._values.items()}
        differs = [not np.array_equal(numbers, self._seen.get(key, [np.nan])) for key, numbers in now.items()]
        changed = [key for key, count in zip(now, total(self._domain.comm, differs), strict=True) if count]
        for key in changed:
            if (live := self._values[key].live).is_function:
                live.holder.x.scatter_forward()  # in case its owner has set only this rank's own part
            elif np.ptp(on_ranks := self._domain.comm.allgather(now[key])) > ROUNDING * np.abs(on_ranks).max():
                raise KeyProblem(key, "its Constant differs between the ranks; set it on all, as with comm.bcast")
        together(self._domain.comm, lambda: self._check_ranges(changed))
        self._seen |= {key: self._values[key].live.numbers().copy() for key in changed}
        return bool(changed)

    def _check_ranges(self, keys: list[str]) -> None:
        """Raise a `KeyProblem` for a value out of its range. A tissue's function is checked in its own cells only."""
        for key in keys:
            value, (table, _, rest) = self._values[key], key.partition(".")
            cells = self._domain.cells([rest.partition(".")[0]]) if table == "tissue" else None
            try:
                check_range(value.live.numbers(cells), value.allowed, value.unit)
            except ValueError as error:
                raise KeyProblem(key, str(error)) from None
