"""Histories, and the energy balance."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fem.report.canvas import LINES, chart
from fem.report.estimates import error_of
from fem.report.saved import Saved
from fem.report.view import spread
from fem.report.wording import POWERS, number, prefixed, prefixed_unit, time_unit, volume_unit
from meshes.arrays import Floats

BINS = 1000  # about one for each pixel across the page
MOST_BARS = 25  # of error on one curve, which more would hide
MOST_PROBES = 100  # in one chart, beyond which no curve can be told from the rest


def _thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Thin a long history to the extremes of each stretch, so that no pulse loses its peak."""
    if len(times) <= 4 * BINS:
        return times, values
    length = -(-len(times) // BINS)
    stretches = np.pad(values, (0, length * BINS - len(values)), "edge").reshape(BINS, length)
    kept = np.array([stretches.argmin(axis=1), stretches.argmax(axis=1)]) + length * np.arange(BINS)
    kept = np.unique([0, *kept.ravel().clip(max=len(times) - 1), len(times) - 1])
    return times[kept], values[kept]


def _history(title: str, label: str, times: Floats, curves: Mapping[str, Floats], marker: str = "") -> Figure:
    dashes = ("-", "--", ":", "-.")
    lines = [Line2D([], [], color=LINES[n % len(LINES)], ls=dashes[n // len(LINES) % 4]) for n in range(len(curves))]
    figure, axes = chart(list(zip(lines, curves, strict=True)))
    scale, unit = time_unit(times[-1])
    for (name, values), like in zip(curves.items(), lines, strict=True):
        points = _thinned(times / scale, values)
        axes.plot(*points, c=like.get_color(), ls=like.get_linestyle(), marker=marker, ms=3, label=name)
    axes.set(title=title, xlabel=f"Time [{unit}]", ylabel=label, xlim=(0, times[-1] / scale))
    axes.grid()
    return figure


def _error_bars(
    figure: Figure, end: float, times: Sequence[float], outputs: Iterable[Sequence[float]], scale: float = 1.0
) -> None:
    """Draw error bars on each curve of a history that lasts until `end`, at the outputs that have an error."""
    axes, seconds = figure.axes[0], time_unit(end)[0]
    for line, values in zip(list(axes.lines), outputs, strict=True):
        rows = [(time, value, error) for time, value in zip(times, values, strict=True) if (error := error_of(value))]
        if rows:
            at, middles, errors = np.transpose(spread(rows, MOST_BARS))
            axes.errorbar(at / seconds, middles / scale, errors / scale, fmt="none", c=line.get_color(), capsize=2)


def probes(saved: Saved) -> Figure | None:
    if not (saved.transient and saved.probes) or len(rows := saved.histories) < 2:
        return None
    curves = dict(islice(zip(saved.probes, rows.T[1:], strict=True), MOST_PROBES))
    title = "Probes" if len(curves) == len(saved.probes) else f"The first {len(curves)} of {len(saved.probes):,} probes"
    figure = _history(title, "Temperature [°C]", rows[:, 0], curves)
    if results := saved.summary.get("probes"):
        outputs = [results[name]["temperature"] for name in curves]
        _error_bars(figure, rows[-1, 0], saved.summary["times"], outputs)
    return figure


def volumes(saved: Saved) -> Figure | None:
    times = saved.summary["times"]
    curves = {"frozen": [saved.frozen_volume(output) for output in range(len(times))]}
    for isotherm in saved.summary.get("isotherms", []):
        curves[f"{isotherm['side']} {number(isotherm['temperature'])} °C"] = isotherm["volume"]
    curves = {name: values for name, values in curves.items() if any(values)}
    if not curves or len(times) < 2:
        return None
    twins = [name for name in curves if name != "frozen" and np.allclose(curves[name], saved.frozen_volumes, 1e-6, 0)]
    if twins:
        del curves[twins[0]]
        curves = {f"frozen, {twins[0]}": curves.pop("frozen")} | curves
    scale, unit = volume_unit(max(map(max, curves.values())), saved.model.per)
    scaled = {name: np.array(values) / scale for name, values in curves.items()}
    figure = _history("Volumes", f"Volume [{unit}]", np.array(times), scaled, "o" * (len(times) <= 60))
    _error_bars(figure, times[-1], times, curves.values(), scale)
    figure.axes[0].set_ylim(bottom=0)
    return figure


def _generators(saved: Saved, reading: str, title: str, unit: str) -> Figure | None:
    """Plot one reading of each electric source over time, with gaps where it has none and its pauses shaded."""
    times, sources = np.array(saved.summary["times"]), saved.summary.get("sources", {})
    curves = {
        name: np.array(source[reading], dtype=float) for name, source in sources.items() if "resistance" in source
    }
    if not curves or len(times) < 2:
        return None
    figure = _history(title, f"{title} [{unit}]", times, curves, "o" * (len(times) <= 100))
    axes, seconds = figure.axes[0], time_unit(times[-1])[0]
    for place, source in enumerate(saved.model.spec.source):
        if pause := getattr(source, "pause", None):
            for start in saved.summary["protocols"][source.name or f"source_{place}"]["paused_at"]:
                axes.axvspan(start / seconds, (start + pause.duration) / seconds, color="0.5", alpha=0.15, lw=0)
    axes.set_ylim(bottom=0)
    return figure


def power(saved: Saved) -> Figure | None:
    return _generators(saved, "power", "Power", f"W{POWERS[saved.model.per]}")


def resistance(saved: Saved) -> Figure | None:
    return _generators(saved, "resistance", "Resistance", "Ω" + POWERS[saved.model.per].replace("/", "·"))


def energy(saved: Saved) -> Figure | None:
    parts = {name: heat for name, heat in saved.summary.get("energy", {}).items() if heat and name != "imbalance"}
    if not parts:
        return None
    names = sorted(parts, key=lambda name: name == "stored")
    per, base = saved.model.per, "J" if saved.transient else "W"
    heats = np.array([parts[name] for name in names])
    scale, unit = prefixed_unit(np.abs(heats).max(), base)
    figure, axes = chart(height=0.3 + 0.32 * len(names))
    box = axes.get_position()
    axes.set_position((box.x0 + 0.04, box.y0, box.width - 0.04, box.height))
    colours = ["0.55" if name == "stored" else "#d9694a" if parts[name] > 0 else "#4f86c6" for name in names]
    bars = axes.barh(names, heats / scale, height=0.65, color=colours)
    axes.bar_label(bars, [prefixed(heat, base, per) for heat in heats], padding=4, size=8.5)
    axes.axvline(0, color="0.35", lw=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.2)
    axes.invert_yaxis()
    axes.set(title="Energy balance", xlabel=f"Heat gained by the tissue [{unit}{POWERS[per]}]")
    return figure
