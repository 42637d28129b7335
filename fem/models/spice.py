"""A linear case as a SPICE netlist, in which volts are °C and amperes are watts."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from fem.case import Case, changed, faults_of, model_of
from fem.case.model import Model
from fem.case.timing.timeline import Timeline, timeline
from fem.errors import CaseError
from fem.models.network import MOST_NODES, Network, Port, network
from fem.solve.clock import STEADY, Clock
from meshes.arrays import Floats

FORMAT = 1
RAMP = 1e-3  # of the shortest time that matters: how long a jump takes
CHORD = 1e-4  # of a waveform's range: how far its straight pieces may miss it
TESTED_AT = (0.38, 0.71)  # shares of a chord; uneven, as a symmetric wave crosses its chord at the middle
FEWEST_STEPS = 500  # over the run, so that SPICE's output draws a smooth curve
NEGLIGIBLE = 1e-12  # of its neighbours: an element that only rounding made
MEANINGS = {
    "blood": "hold at the arterial temperature",
    "temperature": "the boundary itself; hold at its temperature",
    "ambient": "hold at the ambient temperature",
    "flux": "drive with the power that enters; its voltage is the mean temperature there",
    "source": "drive with the power absorbed; its voltage is the mean temperature there",
    "probe": "output",
}


@dataclass(frozen=True)
class Netlist:
    text: str
    ports: dict[str, str]  # in the subcircuit's order, each with its use
    nodes: int
    warnings: list[str]


def _port_names(wanted: list[tuple[str, str]]) -> list[str]:
    """Return distinct names of a–z, 0–9 and _, as SPICE ignores case and reads most marks as syntax."""
    names: list[str] = []
    for kind, text in wanted:
        name = stem = "_".join([kind, *re.findall("[a-z0-9]+", text.lower()[:40])])
        number = 1
        while name in names:
            name = f"{stem}__{(number := number + 1)}"
        names.append(name)
    return names


def _quoted(text: str) -> str:
    """Quote text for a comment, as one line of ASCII with no mark that a simulator acts on."""
    return '"' + re.sub(r"[^A-Za-z0-9 ,:_-]", lambda mark: f"<{ord(mark[0]):x}>", text[:100]) + '"'


def _weighted(weights: Floats) -> Iterator[tuple[int, float]]:
    kept = np.flatnonzero(np.abs(weights) > NEGLIGIBLE * np.abs(weights).max(initial=0))
    return zip(kept.tolist(), weights[kept].tolist(), strict=True)


def _mean(port: str, low: str, weights: Floats, nodes: list[str]) -> Iterator[str]:
    """Yield the elements that set a port to a weighted mean of temperatures, summed as currents through 1 Ω."""
    for node, weight in _weighted(weights):
        yield f"G{node}_{port} 0 sum_{port} {nodes[node]} 0 {weight:.12g}"
    yield f"R_{port} sum_{port} 0 1"
    yield f"E_{port} {port} {low} sum_{port} 0 1"


def _elements(net: Network, ports: list[str]) -> Iterator[str]:
    count, diagonal = len(net.terminals), net.conductance.diagonal()
    nodes = ports[:count] + [f"n{number}" for number in range(count, len(diagonal))]
    upper = sparse.triu(net.conductance, k=1, format="coo")
    yield "* Conduction, perfusion and convection"
    for first, second, entry in zip(upper.row, upper.col, upper.data, strict=True):
        if abs(entry) > NEGLIGIBLE * min(diagonal[first], diagonal[second]):
            yield f"R{first}_{second} {nodes[first]} {nodes[second]} {-1 / entry:.12g}"
    if net.capacity is not None:
        yield "* Heat capacity"
        for node in np.flatnonzero(net.capacity):
            yield f"C{node} {nodes[node]} 0 {net.capacity[node]:.12g} IC={net.initial[node]:.12g}"
    yield "* Constant heat"
    yield from (f"I{node} 0 {nodes[node]} DC {power:.12g}" for node, power in _weighted(net.heat))
    for port, (_, shares) in zip(ports[count:], net.heaters, strict=False):
        yield f"* {port}"
        yield f"V_{port} sense_{port} 0 DC 0"
        yield from (f"F{node}_{port} 0 {nodes[node]} V_{port} {share:.12g}" for node, share in _weighted(shares))
        yield from _mean(port, f"sense_{port}", shares, nodes)
    for port, weights in zip(ports[count + len(net.heaters) :], net.probes.values(), strict=True):
        yield f"* {port}"
        yield from _mean(port, "0", weights, nodes)


def _chords(curve: Callable[[float], float], start: float, end: float, slack: float) -> list[float]:
    """Return the times after `start` between which a curve is straight."""
    first, last = curve(start), curve(end)
    straight = all(abs(curve(start + (end - start) * s) - first - (last - first) * s) <= slack for s in TESTED_AT)
    if straight or end - start < 1e-7 * end:  # a jump never gets straight
        return [end]
    return _chords(curve, start, (start + end) / 2, slack) + _chords(curve, (start + end) / 2, end, slack)


def _waveform(port: Port, instants: Timeline | None, ramp: float) -> str:
    points = [(0.0, port.drive(STEADY))]
    if instants:
        spans = list(pairwise([0.0, *instants.stops.tolist()]))
        slack = CHORD * float(np.ptp([port.drive(Clock(t, (a + b) / 2)) for a, b in spans for t in (a, (a + b) / 2)]))
        for start, end in spans:

            def curve(time: float, within: float = (start + end) / 2, edge: float = end * (1 - 1e-12)) -> float:
                return port.drive(Clock(min(time, edge), within))

            if start in instants.switches:
                start += min(ramp, (end - start) / 2)
                points.append((start, curve(start)))
            points += [(time, curve(time)) for time in _chords(curve, start, end, slack + 1e-12 * abs(curve(end)))]
    values = [value for _, value in points]
    if len(set(values)) == 1:
        return f"DC {values[0]:.12g}"
    kept = [point for n, point in enumerate(points) if n == 0 or len(set(values[n - 1 : n + 2])) > 1]
    return "\n+ ".join(["PWL(", *(f"{time:.15g} {value:.12g}" for time, value in kept), ")"])


def _bench(model: Model, net: Network, ports: list[str]) -> Iterator[str]:
    """Yield the case's loads and analysis."""
    instants = timeline(model)
    ramp = RAMP * instants.shortest if instants else 0.0
    yield "* The case's loads. Put your circuit in their place."
    yield "\n+ ".join(["X1", *ports, "tissue"])
    for name, port in zip(ports, net.terminals, strict=False):
        yield f"V_{name} {name} 0 {_waveform(port, instants, ramp)}"
    for name, (port, _) in zip(ports[len(net.terminals) :], net.heaters, strict=False):
        yield f"I_{name} 0 {name} {_waveform(port, instants, ramp)}"
    if instants:
        end = instants.stops[-1]
        # The tolerance is a share of some 37 V, of which the change may be a small part.
        yield f".options method=gear reltol=1e-7 minbreak={ramp / 100:.3g} noinit"
        yield f".tran {min(end / FEWEST_STEPS, instants.shortest):.6g} {end:.15g} 0 {end / FEWEST_STEPS:.6g} uic"
    else:
        yield ".op"
    for name in ports[len(net.terminals) :] or ports:
        yield f"{'.print tran' if instants else '.save'} v({name})"
    yield ".end"


def netlist(case: Case, subcircuit: str | None = None, *, max_nodes: int = MOST_NODES) -> Netlist:
    """Return a netlist that runs the case; or, given a name for it, the `subcircuit` alone."""
    model = model_of(case, "netlist")
    if subcircuit is not None and not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", subcircuit):
        raise CaseError(f"subcircuit: SPICE cannot take the name {subcircuit!r}; use a letter, then A–Z, 0–9 and _")
    model, name = changed(model, {"mesh.order": 1}), subcircuit or "tissue"
    with faults_of(model.origin):
        net = network(model, max_nodes)
    wanted = [(port.kind, port.name) for port in (*net.terminals, *(port for port, _ in net.heaters))]
    wanted += [("probe", probe) for probe in net.probes]
    if not wanted:
        raise CaseError(f"{model.origin}: the network would have no ports; add a boundary, a source or a probe")
    ports, per = _port_names(wanted), {"": "", "/m": " per metre", "/m^2": " per square metre"}[model.per]
    uses = {port: MEANINGS[kind] for port, (kind, _) in zip(ports, wanted, strict=True)}
    lines = [
        f"* bioheat-fem network, format {FORMAT}: {_quoted(model.spec.title)}",
        f"* Volts are degrees Celsius, and amperes are watts{per}. With uic it starts as the case does.",
        *(f"* {port} {_quoted(text)}: {uses[port]}" for port, (_, text) in zip(ports, wanted, strict=True)),
        "\n+ ".join([f".subckt {name}", *ports]),
        *_elements(net, ports),
        f".ends {name}",
        *([] if subcircuit else _bench(model, net, ports)),
    ]
    unstored = ["a tissue has no heat capacity, so the network has no capacitors and suits steady states only"]
    return Netlist("\n".join(lines) + "\n", uses, len(net.initial), net.warnings + unstored * (net.capacity is None))
