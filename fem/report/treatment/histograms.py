"""The margins by area, and each region's volume by what it received."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from fem.report import fields
from fem.report.canvas import LINES, chart, room, sheet
from fem.report.treatment.exposure import at_least, samples
from fem.report.treatment.scene import Scene
from fem.report.view import UNIFORM
from fem.report.wording import length, number, prefixed_unit, volume_unit
from meshes.arrays import Floats

BARS = 30
THRESHOLDS = 200  # along a curve
FAINT = 0.05  # of the greatest change in temperature. The curves end there, as a scan's mesh is rough beyond 2 %
DECADES = 4  # of dose, on each side of the lethal one
# Where the zone misses the target, where its margin is too thin, and where it is enough. Safe for colour-blind eyes.
UNTREATED, THIN, ENOUGH = "#d7301f", "#fdbf4a", "#3f8fc5"


def margin_keys(wanted: float) -> list[tuple[str, str]]:
    thin = [(THIN, f"under {length(wanted)}")] if wanted else []
    return [(UNTREATED, "outside the zone"), *thin, (ENOUGH, f"{length(wanted)} or more")]


def margins(scene: Scene) -> Figure | None:
    if scene.target is None or scene.margins is None or not np.isfinite(scene.margins).all():
        return None
    corners, cells = scene.target.points[scene.target.cells], scene.target.cells
    sides = corners[:, 1:] - corners[:, :1]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]) if scene.solid else sides[:, 0], axis=1)
    if scene.view.revolved:
        areas = areas * corners[..., 0].mean(axis=1)
    # Each cell counts at points between its middle and its corners.
    values = (scene.margins[cells] + scene.margins[cells].mean(axis=1, keepdims=True)).ravel() / 2
    shares = np.repeat(100 * areas / areas.sum() / cells.shape[1], cells.shape[1])
    wanted, low, high = scene.wanted, min(values.min(), 0.0), max(values.max(), scene.wanted)
    step = (high - low) / BARS or 1e-3
    step = wanted / max(round(wanted / step), 1) if wanted > step / 4 else step  # so that no bar straddles a limit
    edges = step * np.arange(np.floor(low / step) - 1, np.ceil(high / step) + 2)
    middles, (scale, unit) = edges[:-1] + step / 2, prefixed_unit(np.abs(edges).max(), "m")
    figure, axes = chart([(Patch(fc=colour), label) for colour, label in margin_keys(wanted)], 2.2)
    colours = np.select([middles < 0, middles < wanted], [UNTREATED, THIN], ENOUGH)
    axes.bar(
        middles / scale, np.histogram(values, edges, weights=shares)[0], step / scale, color=colours, ec="w", lw=0.5
    )
    axes.axvline(0, color="0.3", lw=0.8)
    axes.axvline(wanted / scale, color="0.3", lw=0.8, ls="--")
    axes.set(title="Margins over the target's surface", xlabel=f"Margin [{unit}]", ylabel="Share of the area [%]")
    return figure


@dataclass(frozen=True)
class Exposure:
    """The field that defines the zone, in a form that rises with the treatment: T, −T or log Ω."""

    nodal: Floats
    thresholds: Floats  # rising
    shown: Floats  # the same, as the axis has them
    limit: float  # of the zone, on the axis
    label: str
    regions: list[str]  # that it applies to


def _exposure(scene: Scene) -> Exposure | None:
    saved, last = scene.saved, scene.saved.frames[-1]
    if damage := scene.damage:
        nodal = np.log10(np.maximum(saved.field(last, f"damage_{damage.label}") / damage.threshold, 1e-30))
        # A treatment that falls far short still gets a decade and a half of curve.
        most = float(nodal.max())
        bottom, top = float(np.clip(most - 1.5, -3 * DECADES, -DECADES)), float(np.clip(most, 0, DECADES))
        thresholds = np.linspace(bottom, top + 0.1, THRESHOLDS)
        shown = damage.threshold * 10**thresholds
        return Exposure(nodal, thresholds, shown, damage.threshold, damage.caption, damage.regions or saved.regions)
    sign = -1 if scene.cold else 1
    nodal = sign * saved.field(last, fields.furthest(saved, scene.cold))
    # The body's own temperature: most of it lies beyond the treatment's reach.
    rest, top = sign * scene.view.bulk, max(float(nodal.max()), sign * scene.threshold)
    if top - rest < UNIFORM:
        return None
    thresholds = np.linspace(min(rest + FAINT * (float(nodal.max()) - rest), sign * scene.threshold), top, THRESHOLDS)
    # The stored extremes leave out any earlier run, which the zone and the coverage count.
    span = " in this run alone" if saved.model.spec.initial.result else ""
    label = f"{'Lowest' if scene.cold else 'Highest'} temperature{span} [°C]" if saved.transient else "Temperature [°C]"
    return Exposure(nodal, thresholds, sign * thresholds, scene.threshold, label, saved.regions)


def exposures(scene: Scene) -> Figure | None:
    """Plot cumulative histograms of the target, the spared regions and the others that received most."""
    if (exposure := _exposure(scene)) is None:
        return None
    saved, chosen = scene.saved, [scene.target_name, *scene.spared]
    curves = {
        name: at_least(values, volumes, exposure.thresholds)
        for name, values, volumes in samples(saved, exposure.nodal)
        if name in exposure.regions
    }
    ranked = sorted(curves, key=lambda name: (name != scene.target_name, name not in chosen, -curves[name].sum()))
    if not (names := [name for name in ranked if name in chosen or curves[name].any()][: len(LINES)]):
        return None
    keys = [(Line2D([], [], color=ink), name) for ink, name in zip(LINES, names, strict=False)]
    keys.append((Line2D([], [], color="0.3", lw=0.8, ls="--"), "edge of the zone"))
    figure, (relative, absolute) = sheet([(room(2) / 2, 2.6)] * 2, keys)
    scale, unit = volume_unit(max(float(curves[name][0]) for name in names), saved.model.per)
    for ink, name in zip(LINES, names, strict=False):
        whole = max(saved.summary["regions"][name]["volume"], curves[name][0]) or 1.0
        relative.plot(exposure.shown, 100 * curves[name] / whole, color=ink, label=name, clip_on=False)
        absolute.plot(exposure.shown, curves[name] / scale, color=ink, label=name, clip_on=False)
    words = "this dose or more" if scene.damage else f"this {'cold or colder' if scene.cold else 'hot or hotter'}"
    relative.set(title=f"Share that got {words}", ylabel="Share of the region [%]")
    relative.set_ylim(0, min(relative.get_ylim()[1], 100))
    absolute.set(title=f"Volume that got {words}", ylabel=f"Volume [{unit}]", ylim=(0, None))
    for axes in (relative, absolute):
        axes.set(xscale="log" if scene.damage else "linear", xlabel=exposure.label, xlim=exposure.shown[[0, -1]])
        axes.xaxis.set_major_locator(LogLocator(numticks=6) if scene.damage else MaxNLocator(7, steps=[1, 2, 4, 5, 10]))
        axes.xaxis.set_major_formatter(lambda value, _: number(value))
        axes.axvline(exposure.limit, color="0.3", lw=0.8, ls="--")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid()
    return figure
