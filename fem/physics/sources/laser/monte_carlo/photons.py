"""Follow a beam's photons, in batches that the ranks share out."""

import math
from dataclasses import dataclass
from time import thread_time

import numpy as np

from fem.parallel import together, total
from fem.physics.forms import Forms
from fem.physics.sources.laser import Laser
from fem.physics.sources.laser.monte_carlo.cells import Cells
from fem.physics.sources.laser.monte_carlo.launch import STRIDES, starts
from meshes.arrays import Floats
from meshes.native import native

FATES = ("reflected", "transmitted", "absorbed", "aside", "walls", "lost")  # as in photons.c
BATCH = 4096  # photons: few enough to share out evenly, and for Ctrl-C to be heard
PHOTONS = 1_000_000  # by default, at which a share's standard deviation is about 0.0005
WHILE_COAGULATING = 0.25  # times as many, as they are followed dozens of times
FEWEST, MOST = 10_000, 250_000_000  # that the accuracy may ask for: fewer save no time, and more take hours


@dataclass(frozen=True)
class Light:
    """Where the photons went, for 1 W that reaches the body."""

    moments: Floats  # of each cell's fluence, with each product of two barycentric coordinates
    fates: dict[str, float]
    rate: float  # photons a second on one core


def photon_count(forms: Forms, source: Laser) -> int:
    """Return how many photons to follow, such that each halving of the cells halves the noise."""
    coagulates = any(material.tissue.coagulated for material in forms.setting.materials.values())
    wanted = PHOTONS * (WHILE_COAGULATING if coagulates else 1) * 4 ** (forms.setting.refine + forms.draw.refinement)
    return math.ceil((source.photons or min(max(wanted, FEWEST), MOST)) * forms.draw.share)


class Photons:
    def __init__(self, forms: Forms, key: str, source: Laser) -> None:
        self._source, self._body, self._comm = source, forms.setting.body, forms.domain.comm
        walls = [*dict(self._body.holes), *self._body.lumens]
        self.cells, self.count = Cells(forms.domain, walls), photon_count(forms, source)
        self._native = together(self._comm, lambda: native(__file__))
        self._struct = self._native.struct("Cells", **self.cells.fields)
        random = np.random.default_rng([source.seed or 0, forms.draw.stream, *key.encode()])
        self._shift, self._key = random.random(len(STRIDES)), int(random.integers(2**62))

    def follow(self, optics: Floats) -> Light:
        """Follow all the photons. `optics` has a row for each cell of the whole mesh, as in photons.h."""
        dim, array, began = self._body.dim, self._native.array, thread_time()
        moments, fates = np.zeros((self.cells.count, math.comb(dim + 2, 2))), np.zeros(len(FATES))
        for first in range(self._comm.rank * BATCH, self.count, self._comm.size * BATCH):
            rows, _ = starts(self._source, self._body, first, min(BATCH, self.count - first), self._shift)
            photons = len(rows), array(rows), self._key + first
            self._native.lib.follow(self._struct.pointer, array(optics), *photons, array(moments), array(fates))
        seconds = float(total(self._comm, thread_time() - began))
        moments[:], fates[:] = total(self._comm, moments), total(self._comm, fates)
        aimed = starts(self._source, self._body, 0, 0, self._shift)[1]
        scale = aimed / fates.sum()
        shares = dict(zip(FATES, (scale * fates).tolist(), strict=True))
        shares["aside"] += 1 - aimed
        return Light(scale * moments, shares, self.count / seconds)
