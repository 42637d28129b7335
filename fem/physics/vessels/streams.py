"""Discrete vessels: ρb cb u π a² dTb/ds = ∮ h (T − Tb), and the same heat taken from the tissue."""

import math
from collections.abc import Mapping

import numpy as np
import scipy  # which loads its parts only once they are used

from fem.parallel import total
from fem.physics.forms import Forms
from fem.physics.vessels.keys import Vessel
from fem.solve.cells import facet_quadrature
from fem.solve.clock import Clock
from fem.solve.lumping import handing_over
from meshes.arrays import Floats
from meshes.bodies.vessel import Tube

STRETCHES = 400  # along a vessel, each with one temperature of blood: enough that it changes little in each


class BloodStream:
    """A chain of short heat exchangers, each solved exactly: conservative, and free of overshoot at any speed."""

    def __init__(
        self, forms: Forms, name: str, tube: Tube, diameter: float, blood: Vessel, streams: Mapping[str, "BloodStream"]
    ) -> None:
        """`streams` will hold the streams that feed this one."""
        domain, fluid = forms.domain, forms.setting.blood
        self.comm, self.blood, (tag,) = domain.comm, blood, domain.boundaries[name]
        assert blood.speed
        self.account, self._streams, self._speed = ("vessels", tag), streams, blood.speed
        self._capacity = fluid.heat_capacity * math.pi * diameter**2 / 4
        h, facets = blood.fixed_nusselt * fluid.conductivity / diameter, domain.tagged_facets([tag])
        points = facet_quadrature(domain, facets)[0]
        along = tube.along(points.reshape(-1, domain.dim)).reshape(points.shape[:2])
        # The flat end of a vessel that stops within the body is no wall.
        on_end = np.minimum(np.abs(along), np.abs(along - tube.length)).max(axis=1, initial=0) < 1e-4 * diameter
        facets, along = facets[~on_end], along[~on_end]
        loss = -domain.constant(h) * forms.T * forms.v * domain.measure("ds", facets)
        forms.add(self.account, loss, lumped=forms.lumped)

        _, weights, shapes = facet_quadrature(domain, facets)
        if forms.lumped and domain.order == 2:
            shapes = shapes @ handing_over(domain.dim)
        everywhere = np.concatenate(self.comm.allgather(along.ravel()))
        # Rounded, so that points at one station share a stretch.
        edges = np.unique(np.quantile(everywhere, np.linspace(0, 1, STRETCHES + 1)[1:-1]).round(12))
        stretch, nodes = np.broadcast_arrays(
            np.searchsorted(edges, along.round(12))[..., None], domain.cell_nodes[facets[:, 0], None]
        )
        entries = (h * weights[..., None] * shapes).ravel()
        self._contact = scipy.sparse.csr_array(
            (entries, (stretch.ravel(), nodes.ravel())), shape=(len(edges) + 1, domain.size)
        )
        self._conductances = np.maximum(total(self.comm, self._contact.sum(axis=1)), 1e-200)  # never 0, as they divide

    def flow(self, clock: Clock) -> float:
        """Return the blood's heat capacity rate, in W/K."""
        return max(self._capacity * float(self._speed(t=clock.time)), 1e-100)  # never 0, as it divides

    def inlet(self, tissue: Floats, clock: Clock, driven: bool = True) -> float:
        if self.blood.inlet_temperature:
            return driven * float(self.blood.inlet_temperature(t=clock.time))
        feeders = [self._streams[name] for name in self.blood.fed_by or []]
        outlets = [feeder.profile(tissue, clock, driven)[0][-1] for feeder in feeders]
        return float(np.average(outlets, weights=[feeder.flow(clock) for feeder in feeders]))

    def profile(self, tissue: Floats, clock: Clock, driven: bool = True) -> tuple[Floats, Floats]:
        """Return the blood's temperature at the ends of the stretches, and its mean in each."""
        wall = total(self.comm, self._contact @ tissue) / self._conductances
        units = self._conductances / self.flow(clock)  # the number of transfer units of each stretch
        closed = -np.expm1(-units)  # the share of the gap to the wall that a stretch closes
        bands = np.array([np.ones(len(wall) + 1), np.append(closed - 1, 0)])
        ends = scipy.linalg.solve_banded(
            (1, 0), bands, np.append(self.inlet(tissue, clock, driven), closed * wall), check_finite=False
        )
        return ends, wall + (ends[:-1] - wall) * closed / units

    def gain(self, tissue: Floats, clock: Clock, driven: bool = True) -> Floats:
        return self.profile(tissue, clock, driven)[1] @ self._contact
