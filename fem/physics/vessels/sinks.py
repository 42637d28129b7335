"""Segmented vessels: h (Tb − T) on the wall, with blood that flows fast enough to keep its temperature."""

import math

import numpy as np

from fem.parallel import greatest, total
from fem.physics.amplitudes import split
from fem.physics.forms import Forms
from fem.physics.tissue.keys import Blood
from fem.physics.vessels.keys import Vessel
from fem.solve.cells import facet_quadrature
from fem.solve.states import State
from fem.values.tree import Value
from meshes.arrays import Floats
from meshes.labelled.body import ImageBody
from meshes.labelled.calibre import diameters

SLOW_FLOW = 5.0  # diameters a second, as in a large vein: the speed that is assumed where only h is given


def coefficients(vessel: Vessel, blood: Blood, diameter: Floats) -> Floats:
    """Return h = Nu kb / D. Over a heated length, Nu is the mean for laminar flow by Hausen (1943)."""
    if not (vessel.heated_length and vessel.speed):
        return vessel.fixed_nusselt * blood.conductivity / diameter
    graetz = blood.heat_capacity * vessel.speed() * diameter**2 / (blood.conductivity * vessel.heated_length)
    return (3.66 + 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))) * blood.conductivity / diameter


class HeatSink:
    """The wall of a segmented vessel. Its matrix is constant: whatever follows time is an amplitude or a load."""

    def __init__(self, forms: Forms, body: ImageBody, name: str, vessel: Vessel) -> None:
        domain, blood, (tag,) = forms.domain, forms.setting.blood, forms.domain.boundaries[name]
        self.comm, self.vessel, self.account = domain.comm, vessel, ("vessels", tag)
        self.blood_temperature = vessel.inlet_temperature or blood.temperature
        facets, wall = domain.tagged_facets([tag]), forms.ds([tag])
        cells, self._nodes = facets[:, 0], np.unique(domain.facet_nodes(facets))
        diameter = diameters(body.image, body.label_of(name), facet_quadrature(domain, facets)[0].mean(axis=1))
        # h is a factor that follows time, times one that follows the diameter.
        self._factor = vessel.h or Value.of(1.0)
        local = np.ones(len(facets)) if vessel.h else coefficients(vessel, blood, diameter)
        steady, amplitude = split(self._factor)
        gain = forms.value(steady) * domain.cellwise(cells, local) * (forms.value(self.blood_temperature) - forms.T)
        forms.add(self.account, gain * forms.v * wall, amplitude, lumped=forms.lumped)

        flow = blood.heat_capacity * math.pi * diameter**2 / 4 * (1 if vessel.speed else SLOW_FLOW * diameter)
        self._units = domain.load(domain.cellwise(cells, local / flow) * forms.v * wall)

    def inlet(self, state: State) -> float:
        return float(self.blood_temperature(t=state.clock.time))

    def wall_range(self, state: State) -> tuple[float, float]:
        """Return the range of the wall's temperatures and the blood's."""
        wall = np.append(state.temperature[self._nodes], self.inlet(state))
        below, highest = greatest(self.comm, [-wall.min(), wall.max()])
        return -float(below), float(highest)

    def warming(self, state: State) -> float:
        """Return the warming of blood that passed all of the wall, the most for any branch, in K, or K/m in 2D."""
        time, inlet = state.clock.time, self.inlet(state)
        speed = float(self.vessel.speed(t=time)) if self.vessel.speed else 1.0
        heat = float(self._factor(t=time)) * float(total(self.comm, self._units @ (state.temperature - inlet)))
        return heat / max(speed, 1e-100)  # never 0, as it divides
