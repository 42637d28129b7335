"""Profiles through a 1D body."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fem.output.stored import Snapshot
from fem.report import fields
from fem.report.canvas import DESTROYED, ICE, LINES, Film, Keys, chart, region_colour, room, sheet
from fem.report.panel import DOT, MOST_PROBES
from fem.report.sampling import sampler
from fem.report.view import View, Window
from fem.report.wording import number, prefixed_unit, short
from meshes.arrays import Floats

FAINT: dict[str, Any] = {"color": "0.65", "lw": 0.7}


class Profiles:
    def __init__(self, view: View) -> None:
        self.view, self.saved, self.last, self.window = view, view.saved, view.saved.frames[-1], view.windows[0]
        self.scale = prefixed_unit((self.window.high - self.window.low)[0], "m")[0]
        self.ink = "#1f5fbf" if view.cold else "#b3261e"
        self.samplers = {
            mesh: sampler(self.saved.grid(frame), self.window, (1, 1), False)
            for mesh, frame in {frame.mesh: frame for frame in self.saved.frames}.items()
        }
        self.sample = self.samplers[self.last.mesh]
        self._others = [(Line2D([], [], **FAINT), "other times")] * (len(view.frames) > 1)
        self.places = self.sample.coordinates[0] / self.scale

    def _values(self, frame: Snapshot, name: str) -> Floats:
        return self.samplers[frame.mesh](self.saved.field(frame, name))

    def _keys(self, regions: Any, alpha: float) -> Keys:
        return [(Patch(fc=region_colour(n), alpha=alpha), self.saved.regions[n]) for n in np.unique(regions)]

    def _layers(self, axes: Axes, window: Window, alpha: float) -> float:
        """Shade the regions, label the axis, and return the size of its unit."""
        sample = sampler(self.saved.grid(self.last), window, (1, 1), False)
        scale, unit = prefixed_unit((window.high - window.low)[0], "m")
        places, starts = sample.coordinates[0] / scale, np.flatnonzero(np.diff(sample.regions, prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(places)], strict=True):
            axes.axvspan(places[start], places[stop - 1], fc=region_colour(sample.regions[start]), alpha=alpha, lw=0)
        axes.set(xlabel=f"{self.saved.axes[0]} [{unit}]", xlim=(window.low[0] / scale, window.high[0] / scale))
        return scale

    def _chart(self, title: str, label: str, keys: Keys = ()) -> tuple[Figure, Axes]:
        figure, axes = chart([*keys, *self._keys(self.sample.regions, 0.4)])
        self._layers(axes, self.window, 0.4)
        axes.set(title=title, ylabel=label)
        return figure, axes

    def _rule(self, axes: Axes, isovalue: float, text: str, colour: str) -> None:
        axes.axhline(isovalue, color=colour, lw=0.9, ls="--")
        axes.text(
            0.995, isovalue, text, c=colour, size=8, ha="right", va="bottom", transform=axes.get_yaxis_transform()
        )

    def _isotherms(self, axes: Axes, curves: list[Floats]) -> None:
        low, high = fields.widened(float(np.min(curves)), float(np.max(curves)))
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        isovalues = {float(isotherm): ("", "0.3") for isotherm in self.saved.model.spec.output.isotherms}
        isovalues |= dict.fromkeys(np.unique(fields.liquidus(self.saved, self.sample)), ("liquidus, ", ICE))
        for isovalue, (name, colour) in isovalues.items():
            if low < isovalue < high:
                self._rule(axes, isovalue, f"{name}{number(isovalue)} °C", colour)

    def geometry(self) -> Figure:
        windows = [self.view.whole[0], *self.view.windows[: self.view.zoomed]]
        keys = self._keys(range(len(self.saved.regions)), 1.0)
        figure, row = sheet([(room(len(windows)) / len(windows), 1.2)] * len(windows), keys)
        for axes, window, title in zip(row, windows, ("Regions", "Detail"), strict=False):
            scale = self._layers(axes, window, 1.0)
            axes.set(title=title, yticks=[], ylim=(0, 1))
            probes = sorted((at[0], name) for name, at in self.saved.probes.items() if window.low <= at <= window.high)
            for count, (place, name) in enumerate(probes):
                height, side = 0.88 - 0.15 * (count % 6), -1 if place > (window.low + window.high) / 2 else 1
                axes.plot(place / scale, height, clip_on=False, zorder=3, **DOT)
                if len(probes) <= MOST_PROBES:
                    align: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center", "size": 8}
                    axes.annotate(
                        short(name), (place / scale, height), (5 * side, 0), textcoords="offset points", **align
                    )
        return figure

    def temperature(self) -> Film:
        curves = {frame.time: self._values(frame, "temperature") for frame in self.view.frames}
        figure, axes = self._chart("", "Temperature [°C]", self._others)
        for curve in curves.values():
            axes.plot(self.places, curve, **FAINT)
        self._isotherms(axes, list(curves.values()))
        (line,), title = axes.plot([], [], color=self.ink, lw=2.2, label="temperature"), axes.set_title("")

        def show(frame: Snapshot) -> list[Any]:
            line.set_data(self.places, curves[frame.time])
            title.set_text(f"Temperature{fields.when(self.saved, frame)}")
            return [line, title]

        show(self.view.moment)
        return Film(figure, show)

    def extreme(self) -> Figure:
        name, title = fields.extreme(self.view)
        figure, axes = self._chart(title, "Temperature [°C]")
        curve = self._values(self.last, name)
        axes.plot(self.places, curve, color=self.ink, lw=2.2)
        self._isotherms(axes, [curve])
        return figure

    def ice(self, frame: Snapshot) -> Figure:
        figure, axes = self._chart(f"Ice{fields.when(self.saved, frame)}", "Frozen fraction", self._others)
        for shown in [*self.view.frames, frame]:
            fraction = fields.frozen(self.saved, self._values(shown, "temperature"), self.sample)
            axes.plot(self.places, fraction, **({"color": LINES[0], "lw": 2.2} if shown is frame else FAINT))
        axes.set_ylim(-0.03, 1.03)
        return figure

    def damage(self) -> Figure:
        models = self.saved.model.spec.damage
        inks = [LINES[count % len(LINES)] for count in range(len(models))]
        keys = [
            (Line2D([], [], color=ink), model.label + f" / {model.threshold:g} {model.unit}" * bool(model.unit))
            for model, ink in zip(models, inks, strict=True)
        ]
        figure, axes = self._chart(f"Damage{fields.when(self.saved, self.last)}", "Damage Ω", keys)
        curves = [fields.injury(self.saved, self.last, model, self.sample) for model in models]
        for curve, ink in zip(curves, inks, strict=True):
            axes.plot(self.places, curve, color=ink)
        highest = float(np.fmax.reduce(curves, axis=None, initial=-12))
        axes.set_ylim(min(highest - 3, -3), np.clip(highest, 0, 8) + 0.6)
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.yaxis.set_major_formatter(lambda power, _: number(10.0**power))
        self._rule(axes, 0.0, "destroyed", DESTROYED)
        return figure
