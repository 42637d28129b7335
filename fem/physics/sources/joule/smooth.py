"""Joule heat at the quadrature points, with a potential that follows each of Newton's iterations."""

from typing import Any

import ufl
from ufl import dot, grad

from fem.parallel import peak
from fem.physics.forms import Forms
from fem.physics.sources.joule import Joule
from fem.physics.sources.joule.circuit import Circuit, conductivities, least_conductivity
from fem.physics.supply import Supply
from fem.solve.clock import Amplitude, Clock
from fem.solve.states import State
from fem.values.units import BODY_TEMPERATURE
from meshes.arrays import Floats

MOST_PASSES = 8  # between temperature and potential, in one stage of a step
STALE = 1e-3  # of the temperature's change, after which the potential is solved again


class SmoothHeating:
    def __init__(self, forms: Forms, supply: Supply, source: Joule) -> None:
        self._forms, domain, problem = forms, forms.domain, forms.problem
        values, least = conductivities(forms.setting), domain.constant(least_conductivity(forms.setting))
        # The temperature that the potential was last solved at. Newton's Jacobian leaves that dependence out.
        self._seen = domain.function()
        sigma = {name: ufl.max_value(forms.value(value, self._seen), least) for name, value in values.items()}
        self._follows = {variable for value in values.values() for variable in value.variables & {"T", "t"}}
        self.circuit = Circuit(forms, supply, source, sigma, domain.dx())
        self._solved_for: Any = None
        self._passes: tuple[Clock | None, int] = (None, 0)
        for update in [*problem.changing.values(), self._update]:
            update(Clock(0.0, 0.0))
        V = self.circuit.potential.function
        amplitude = Amplitude(self.amplitude, supply.amplitude.switches, varies=True)
        if self._follows or any(voltage.variables for voltage in source.voltages.values()):
            problem.changing[V] = self._update
        problem.kind.is_iterated |= "T" in self._follows
        for name, region in forms.regions.items():
            supply.heat(sigma[name] * dot(grad(V), grad(V)), region, forms.dx(region), amplitude)

    def _update(self, clock: Clock) -> None:
        now, comm = self._forms.T.x.array, self._forms.domain.comm
        warmed = "T" in self._follows and (
            peak(comm, now - self._seen.x.array) > STALE * peak(comm, now - BODY_TEMPERATURE) + 1e-9  # above rounding
        )
        self._passes = (clock, 1 + self._passes[1] * (clock == self._passes[0]))
        # Where the conductivity collapses, passes need not converge; the step's error estimate judges what is left.
        warmed &= clock.within is None or self._passes[1] <= MOST_PASSES
        stale = warmed or self._inputs(clock.time) != self._solved_for
        if self._solved_for is None or (stale and self.circuit.on(clock)):
            self._solve(now, clock.time)

    def _inputs(self, time: float) -> tuple[list[float], Any]:
        return self.circuit.voltages(time), "t" in self._follows and (time, self._forms.problem.jumps)

    def _solve(self, temperature: Floats, time: float) -> None:
        if self._solved_for is None or self._follows:
            self._seen.x.array[:] = temperature
            self.circuit.potential.assemble()
        self._solved_for = self._inputs(time)
        self._reading = self.circuit.solve(self._solved_for[0])

    def amplitude(self, clock: Clock) -> float:
        return self.circuit.amplitude(clock, self._reading)

    def readings(self, clock: Clock) -> dict[str, float | None]:
        return self.circuit.readings(clock, self._reading, constant=not self._follows)

    def resistance(self, state: State) -> float | None:
        for changing, update in self._forms.problem.changing.items():
            if isinstance(changing, ufl.Constant):  # the factors in time
                update(state.clock)
        self._solve(state.temperature, state.clock.time)
        return self._reading.resistance
