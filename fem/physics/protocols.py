"""Loads that answer to a probe: `hold` keeps it at a set point, and `until` switches off when it gets to one."""

from dataclasses import dataclass

import numpy as np

from fem.case.envelope import span
from fem.case.loads import Boundary, Target
from fem.case.sources import VolumeSource
from fem.case.units import ABSOLUTE_ZERO
from fem.case.values import Value
from fem.physics.boundaries import STEFAN_BOLTZMANN
from fem.physics.context import Context, Switch
from fem.solve.step import Step
from fem.solve.terms import Clock
from meshes.tagged import Floats

BAND = 1e-3  # of the way to the set point: the error over which a regulator goes from full strength to none
CLOSE = 1e-4  # of the way: near enough to switch off
SHARES = np.linspace(0, 1, 65)


@dataclass
class Watcher:
    context: Context
    switch: Switch
    target: Target
    way: float = 0.0  # from the probe's first temperature to the target

    def __post_init__(self) -> None:
        self._probe = self.context.probes.names.index(self.target.probe)

    def aim_from(self, temperature: Floats) -> None:
        way = self.target.temperature - float(self.context.probes(temperature)[self._probe])
        self.way = way if abs(way) > 1e-6 else self.push()

    def push(self) -> float:
        """1 if the load heats tissue that is at the target, and −1 if it cools it."""
        load, T = self.switch.load, self.target.temperature

        def usual(value: Value | None) -> float:
            return float(np.clip(span(self.context.model, value, (T, T)), -1e30, 1e30).mean()) if value else 0.0

        heat = usual(load.power_density or load.power) if isinstance(load, VolumeSource) else 0.0
        if isinstance(load, Boundary):
            heat = usual(load.flux)
            if load.convection:
                heat += usual(load.convection.h) * (usual(load.convection.ambient) - T)
            if load.radiation:
                fourth_powers = (usual(load.radiation.ambient) - ABSOLUTE_ZERO) ** 4 - (T - ABSOLUTE_ZERO) ** 4
                heat += usual(load.radiation.emissivity) * STEFAN_BOLTZMANN * fourth_powers
        return -1.0 if heat < 0 else 1.0

    def progress(self, readings: Floats) -> Floats:
        """Negative short of the target and positive beyond it, as a share of the way."""
        return (readings[..., self._probe] - self.target.temperature) / self.way


class Hold(Watcher):
    def aim_from(self, temperature: Floats) -> None:
        """A heater backs off as the probe warms and a cooler as it cools, on whichever side the probe starts."""
        super().aim_from(temperature)
        self.way = abs(self.way) * self.push()

    def active(self, clock: Clock) -> bool:
        return self.switch.on(clock)

    def share(self) -> float:
        return self.switch.throttle

    def set(self, share: float) -> None:
        self.switch.throttle = share

    def excess(self, temperature: Floats) -> float:
        return float(self.progress(self.context.probes(temperature))) / BAND


class Cutoff(Watcher):
    def _passed(self, step: Step) -> Floats | None:
        # It also watches between pulses, when heat may still be on its way to the probe.
        edges, middle = self.switch.load.edges, step.before.time + step.length / 2
        if self.switch.off_at is not None or not edges[0] < middle < edges[-1]:
            return None
        if not self.way:
            self.aim_from(step.before.temperature)
        return self.progress(self.context.probes.during(step.polynomial, SHARES))

    def overrun(self, step: Step) -> float | None:
        """The share of a step at which the probe gets there, if the step goes beyond that."""
        passed = self._passed(step)
        if passed is None or passed.max() <= CLOSE or passed[0] >= 0:
            return None
        after = int((passed > 0).argmax())
        return float(np.interp(0, passed[after - 1 : after + 1], SHARES[after - 1 : after + 1]))

    def trip(self, step: Step) -> bool:
        passed = self._passed(step)
        if passed is None or passed[-1] < -CLOSE:
            return False
        self.switch.off_at = step.after.time
        return True


def add(context: Context) -> None:
    for switch in context.switches.values():
        if switch.load.hold:
            hold = Hold(context, switch, switch.load.hold)
            hold.aim_from(context.first_guess())
            context.equation.regulators.append(hold)
        if switch.load.until:
            context.equation.triggers.append(Cutoff(context, switch, switch.load.until))
