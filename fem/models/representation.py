"""Where a probe best tells the cooling rate of a specimen (Hartmann, Nunner, Körber and Rau 1991)."""

from dataclasses import dataclass
from os import PathLike

import numpy as np

from fem.errors import CaseError
from fem.models.recorded import Recorded
from meshes.arrays import Floats


@dataclass(frozen=True)
class Representation:
    """How well each node of a specimen represents its cooling rate. Each array has a row for each node."""

    points: Floats
    cooling_rate: Floats  # K/s; 0 where the range was not crossed
    share: Floats  # Ξ

    @property
    def best(self) -> Floats:
        """The point with the greatest share; among equals, the one with the middle cooling rate."""
        equals = np.flatnonzero(self.share >= self.share.max() - 1e-9)
        return self.points[equals[np.argsort(self.cooling_rate[equals])[len(equals) // 2]]]


def probe_representation(
    folder: str | PathLike[str], regions: str | list[str] | None = None, *, within: float = 0.5
) -> Representation:
    """Return each node's share Ξ of the volume whose cooling rate differs from its own by at most `within` of it."""
    if not 0 < within < np.inf:
        raise CaseError(f"within is {within:g}; it must be a positive share of the local rate, such as 0.5")
    run = Recorded(folder)
    names, domain = run.regions(regions), run.domain
    rates, nodes = run.field("cooling_rate", len(run.times) - 1), domain.region_nodes(names)
    if rates is None or not rates[nodes].any():
        raise CaseError(
            f"{run.folder} holds no cooling rates there; set output.cooling_rate_between to a range that the "
            "specimen has crossed by the last output time"
        )
    # A cell's volume goes to its nodes equally, as the integrals of quadratic shapes can be negative.
    cells = domain.cells(names)
    around = domain.cell_nodes[cells]
    volumes = np.bincount(around.ravel(), np.repeat(domain.cell_volumes[cells], around.shape[1]))[nodes]
    rates = rates[nodes]
    order = np.argsort(rates)
    slower = np.append(0, np.cumsum(volumes[order])) / volumes.sum()
    low = np.searchsorted(rates[order], rates * max(1 - within, 1e-300))
    high = np.searchsorted(rates[order], rates * (1 + within), "right")
    return Representation(domain.points[nodes], rates, np.where(rates > 0, slower[high] - slower[low], 0.0))
