"""Replace a train of pulses or a wave that is far faster than heat can follow by its mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

import numpy as np

from fem.case.model import Model
from fem.case.timing.histories import history
from fem.physics.load import Load
from fem.physics.setting import principal, sampled, span
from fem.values import signals
from fem.values.section import KeyProblem
from fem.values.tree import Node, Value, constant, factors_of, folded
from meshes.arrays import Floats

FEW = 100  # cycles, which cost too little to be worth averaging
MANY = 5000  # cycles, which would take minutes
NEGLIGIBLE = 2.5e-3  # of the rise: a ripple no larger than the error of a default step
TOLERABLE = 0.05  # the same, for `MANY` cycles, and with a warning
APART = 200  # periods, that anything else in the load must take to change; each switch then errs by under 1 / APART
RUNNING = Value(Node("<", (constant(0), Node("variable", data="t"))))
HARMONICS = 100  # waves up to this much slower than the fastest belong to one pattern with it


@dataclass(frozen=True)
class Cycle:
    """The oscillation that a mean leaves out."""

    count: float
    excess: float  # of the peak over the mean, as a share of the mean
    duration: float  # for which the excess lasts


def rise(model: Model, load: Load, time: float) -> float:
    """Estimate, up to a constant factor, the temperature rise that a steady load makes in a time.

    The heat fills the depth that absorbs it, then diffuses on, until perfusion or spreading sideways ends the rise.
    """
    depth, width = load.heated_lengths(model)
    tissues = [
        (material, sampled(model, material.heat_capacity)[0])
        for material in model.materials.values()
        if material.heat_capacity
    ]
    diffusivity = max(principal(model, material.conductivity)[1] / capacity for material, capacity in tissues)
    washout = max(sampled(model, material.perfusion)[1] / capacity for material, capacity in tissues)
    loss = washout + 16 / math.pi * diffusivity / width**2  # which gives the steady rise under a disc of flux
    kept = -math.expm1(-loss * time) / loss
    return kept / (depth + math.sqrt(math.pi * diffusivity * kept) / 2)


def horizon(model: Model, spans: Floats) -> float:
    """Return the time whose rise scales the errors: the longest span, or the wait for the first output."""
    waits = [time - spans[0, 0] for time in model.spec.output.times or [] if time > spans[0, 0]]
    return min([float(np.diff(spans).max()), *waits])


def _ripple(model: Model, load: Load, cycle: Cycle, spans: Floats) -> float:
    """Estimate what a mean leaves out, as a share of the rise."""
    return cycle.excess * rise(model, load, cycle.duration) / rise(model, load, horizon(model, spans))


def _waves(node: Node) -> Iterator[float]:
    """Yield the period of each sine in a formula whose phase is linear in time."""
    for part in node.walk():
        if part.operation in ("sin", "cos") and part.variables == {"t"} and (rate := signals.slope(part.parts[0])):
            yield 2 * math.pi / abs(rate)


def _period(node: Node) -> float | None:
    """Return the period of a formula of sines alone whose frequencies are in simple ratios, or else None."""

    def of_sines(part: Node) -> bool:
        is_wave = part.operation in ("sin", "cos") and signals.slope(part.parts[0]) is not None
        return is_wave or (part.operation not in ("variable", "table") and all(map(of_sines, part.parts)))

    if node.variables != {"t"} or not of_sines(node) or not (periods := list(_waves(node))):
        return None
    ratios = [max(periods) / period for period in periods]
    simple = [Fraction(ratio).limit_denominator(HARMONICS) for ratio in ratios]
    if not np.allclose(np.array(simple, dtype=float), ratios, rtol=1e-12):  # equal but for rounding
        return None
    return max(periods) * math.lcm(*(ratio.denominator for ratio in simple))


class _NoMean(Exception):
    """The fast part of a formula does not enter it linearly, or does not repeat."""


class _Smoother:
    """A function that replaces a formula's fastest waves by their mean over the spans in which its load acts."""

    def __init__(self, node: Node, spans: Floats, keeps_start: bool = False) -> None:
        """With `keeps_start`, keep the value at 0 s, under which a steady initial state is found."""
        self.spans, self.keeps_start, self.slowest = spans, keeps_start, HARMONICS * min(_waves(node))
        self.period = self.duration = 0.0

    def _is_fast(self, node: Node) -> bool:
        return any(period < self.slowest for period in _waves(node))

    def __call__(self, node: Node) -> Node:
        if not self._is_fast(node):
            return node
        if (period := _period(node)) and max(_waves(node)) < self.slowest:
            mean = self._mean(node, period)
            start = Value(node)(t=0.0) if self.keeps_start else mean
            return (RUNNING * (mean - start) + start).node
        if node.operation in ("+", "-") or (node.operation == "/" and not self._is_fast(node.parts[1])):
            return folded(node.operation, *map(self, node.parts))
        fast = [factor for factor in factors_of(node) if self._is_fast(factor)]
        together = reduce(lambda a, b: Node("*", (a, b)), fast)
        if node.operation != "*" or (len(fast) > 1 and not _period(together)):
            raise _NoMean
        slow = [factor for factor in factors_of(node) if not self._is_fast(factor)]
        return reduce(lambda a, b: folded("*", a, b), slow, self(together))

    def _mean(self, node: Node, period: float) -> float:
        knots = signals.pieces(node, period)
        means, widths = signals.means(node, knots[:-1], knots[1:]), np.diff(knots)
        integral = np.append(0, np.cumsum(means * widths))
        ahead, excess = integral - integral[-1] * knots / period, np.abs(means - integral[-1] / period).max()
        self.period = max(self.period, period)
        self.duration = max(self.duration, float(np.ptp(ahead) / excess) if excess else 0.0)
        cycles, rest = np.divmod(self.spans, period)
        return float(
            np.diff(cycles * integral[-1] + np.interp(rest, knots, integral)).sum() / np.diff(self.spans).sum()
        )


def _is_slow(model: Model, value: Value, period: float, end: float) -> bool:
    if "t" not in value.variables:
        return True
    try:
        timed = history(model, value, end)
    except signals.TooBusy:
        return False
    return min([timed.quickest, *np.diff(np.concatenate([[0], timed.jumps]))]) > APART * period


def _mean_of_wave(model: Model, value: Value, power: int, spans: Floats) -> tuple[Value, Cycle] | None:
    """Return the steady value that heats as a wave does, and its cycle. Heat goes as the value to `power`."""
    heat = value if power == 1 else value * value
    if not any(_waves(heat.node)):
        return None
    smoother = _Smoother(heat.node, spans)
    try:
        mean = Value(smoother(heat.node))
    except (_NoMean, signals.TooBusy):
        return None
    ends, mean_ends = np.array(span(model, value)), np.array(span(model, mean))
    size = np.abs(mean_ends).max()
    excess = np.abs(ends - mean_ends).max() if power == 1 else np.abs(ends).max() ** 2 - size
    if not (size and math.isfinite(excess) and _is_slow(model, mean, smoother.period, float(spans.max()))):
        return None
    cycle = Cycle(float(np.diff(spans).sum()) / smoother.period, float(excess / size), smoother.duration)
    if model.starts_steady:
        mean = Value(_Smoother(heat.node, spans, keeps_start=True)(heat.node))
    return replace(value, node=(mean if power == 1 else mean.apply("sqrt")).node), cycle


def _means(model: Model, load: Load, end: float) -> Iterator[tuple[str, Load, Cycle, Floats]]:
    """Yield each averaged form of a load: what is averaged, the new load, the cycle left out, and its spans."""
    strengths = load.strengths()
    if strengths and (pulses := load.pulses):
        spans, shares = load.trains(end)
        if len(spans) and all(_is_slow(model, strength, pulses.period, end) for strength, _ in strengths.values()):
            cycle = Cycle(float(np.diff(spans).sum()) / pulses.period, pulses.period / pulses.width - 1, pulses.width)
            yield "pulses", load.with_mean_of_pulses(spans, shares), cycle, spans
    if load.pulses and load.pulse_count > model.spec.limits.pulses:
        return
    spans = load.edges.reshape(-1, 2).clip(0, end)
    if len(spans := spans[spans[:, 1] > spans[:, 0]]):
        for key, (value, power) in strengths.items():
            if found := _mean_of_wave(model, value, power, spans):
                yield "cycles", load.with_strength(key, found[0]), found[1], spans


def _averaged(model: Model, key: str, load: Load, end: float) -> Load:
    if load.average is False:
        return load
    for what, mean, cycle, spans in _means(model, load, end):
        ripple = _ripple(model, load, cycle, spans)
        allowed = TOLERABLE if cycle.count > MANY else NEGLIGIBLE if cycle.count > FEW else -1.0
        if load.average or ripple <= allowed:
            (model.notes if ripple <= NEGLIGIBLE else model.warnings).append(
                f"{key} acts by the mean of its {cycle.count:,.0f} {what}, which leaves out a ripple of about "
                f"{100 * ripple:.2g} % of the rise that it causes; set average = false to follow each"
            )
            return mean.with_ripple(load.ripple + ripple)
    if load.average:
        raise KeyProblem(
            f"{key}.average",
            "only pulses of heat, or a sine in a formula for heat, can be averaged, and only if all else about the "
            f"load takes {APART} periods to change; remove it",
        )
    return load


def with_fast_loads_averaged(model: Model) -> Model:
    if model.spec.time is None:
        return model
    loads: dict[str, list[Load]] = {"boundary": [], "source": []}
    for key, load in model.loads.items():
        loads[key.partition(".")[0]].append(_averaged(model, key, load, model.spec.time.end))
    return replace(model, spec=model.spec.model_copy(update=loads))
