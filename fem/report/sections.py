"""Maps of a 2D body, or of two slices through a 3D one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from fem.output.stored import Snapshot
from fem.report import fields
from fem.report.canvas import DESTROYED, ICE, LINES, WIDTH, Film, Keys, region_colour, sheet
from fem.report.panel import DOT, MOST_PROBES, Panel, panels
from fem.report.view import View
from fem.report.wording import number, short
from meshes.arrays import Floats

BAR = 0.85  # inches, for the colour bar


def _key(colour: Any, label: str) -> tuple[Any, str]:
    return Line2D([], [], color=colour, lw=1.6), label


def _sampled(row: Sequence[Panel], frame: Snapshot, name: str) -> list[Floats]:
    nodal = row[0].view.saved.field(frame, name)
    return [panel.sampler(frame)(nodal) for panel in row]


class PanelRow:
    """A row of panels under one title."""

    def __init__(self, row: Sequence[Panel], title: str, keys: Keys = (), beside: float = BAR) -> None:
        names, seen = list(row[0].view.saved.probes), sorted({count for panel in row for count in panel.probes})
        labels = (
            [f"{count}: {names[count - 1]}" for count in seen] if len(names) <= MOST_PROBES else ["probes"][: len(seen)]
        )
        keys = [*keys, *((Line2D([], [], **DOT), label) for label in labels)]
        subtitles = 0.2 * any(panel.window.cut or panel.window.stretched for panel in row)
        self.row, (self.figure, self.axes) = row, sheet([panel.size for panel in row], keys, beside, subtitles)
        top = 1 - 0.3 / self.figure.get_figheight()
        self.title = self.figure.suptitle(title, x=self.axes[0].get_position().x0, y=top, ha="left", va="baseline")
        self.images: list[Any] = []
        self.over: list[Any] = []

    def paint(self, pictures: Sequence[Floats], colours: ScalarMappable, label: str, **bar: Any) -> None:
        for panel, axes, values in zip(self.row, self.axes, pictures, strict=True):
            axes.set_facecolor("0.86")
            self.images.append(panel.image(axes, values, cmap=colours.cmap, norm=colours.norm))
            self.over += panel.dress(axes)
        place = self.axes[-1].get_position()
        beside = self.figure.add_axes((place.x1 + 0.15 / WIDTH, place.y0, 0.16 / WIDTH, place.height))
        self.figure.colorbar(colours, beside, label=label, **bar)

    def parts(self, pictures: Sequence[Floats]) -> list[tuple[Panel, Axes, Floats]]:
        return list(zip(self.row, self.axes, pictures, strict=True))


class Sections:
    def __init__(self, view: View) -> None:
        self.view, self.saved, self.last = view, view.saved, view.saved.frames[-1]
        self.row = panels(view, view.windows, BAR)

    def _scale(self, pictures: Sequence[Floats]) -> tuple[ScalarMappable, list[float]]:
        low = min(float(np.fmin.reduce(values, axis=None, initial=np.inf)) for values in pictures)
        high = max(float(np.fmax.reduce(values, axis=None, initial=-np.inf)) for values in pictures)
        colours = ScalarMappable(Normalize(*fields.widened(low, high)), "YlGnBu_r" if self.view.cold else "inferno")
        return colours, self.view.isotherms(low, high)

    def _ice_front(self, panel: Panel, axes: Axes, frame: Snapshot, temperature: Floats) -> Any:
        return panel.front(axes, frame, temperature - fields.liquidus(self.saved, panel.sampler(frame)) + 1e-9, ICE)

    def geometry(self) -> Figure:
        view, names = self.view, self.saved.regions
        row = panels(view, [view.whole[0], view.windows[0]] if view.zoomed else view.whole, 0.0)
        if view.zoomed:
            row[0].probes = {count: at for count, at in row[0].probes.items() if count not in row[1].probes}
        keys = [(Patch(fc=region_colour(n), ec="0.4", lw=0.6), name) for n, name in enumerate(names)]
        drawn = PanelRow(row, "Regions" + ", and the framed part enlarged" * view.zoomed, keys, 0.0)
        palette = (255 * np.array([*map(region_colour, range(len(names))), (1, 1, 1)])).astype(np.uint8)
        for panel, axes, colours in drawn.parts([palette[panel.anatomy[0]] for panel in row]):
            panel.image(axes, colours)
            panel.dress(axes, "0.3")
        if view.zoomed:
            low, high = view.windows[0].low / row[0].scales, view.windows[0].high / row[0].scales
            drawn.axes[0].add_patch(Rectangle(tuple(low), *(high - low), fill=False, ec="#1f5fbf", lw=1.2, zorder=3))
        return drawn.figure

    def temperature(self) -> Film:
        saved = self.saved
        pictures = {frame.time: _sampled(self.row, frame, "temperature") for frame in self.view.frames}
        colours, isovalues = self._scale([values for frame in pictures.values() for values in frame])
        lethal = [model for model in saved.model.spec.damage if saved.summary["damage"][model.label]["volume"]][:1]
        icy = bool(saved.frozen_volumes.any())
        keys = [_key(ICE, "edge of the ice")] * icy
        keys += [_key(DESTROYED, f"destroyed ({model.label})") for model in lethal]
        drawn = PanelRow(self.row, "", keys)
        drawn.paint(pictures[self.view.moment.time], colours, "Temperature [°C]")
        passing: list[Any] = []

        def show(frame: Snapshot) -> list[Any]:
            while passing:
                passing.pop().remove()
            drawn.title.set_text(f"Temperature{fields.when(saved, frame)}")
            for image, (panel, axes, values) in zip(drawn.images, drawn.parts(pictures[frame.time]), strict=True):
                image.set_data(values)
                passing.extend(panel.isotherms(axes, frame, values, isovalues, colours))
                if icy:
                    passing.append(self._ice_front(panel, axes, frame, values))
                for damage in lethal:
                    excess = fields.injury(saved, frame, damage, panel.sampler(frame))
                    passing.append(panel.front(axes, frame, excess, DESTROYED))
            return [*drawn.images, *drawn.over, *passing, drawn.title]

        show(self.view.moment)
        return Film(drawn.figure, show)

    def extreme(self) -> Figure:
        name, title = fields.extreme(self.view)
        pictures, drawn = _sampled(self.row, self.last, name), PanelRow(self.row, title)
        colours, isovalues = self._scale(pictures)
        drawn.paint(pictures, colours, "Temperature [°C]")
        for panel, axes, values in drawn.parts(pictures):
            panel.isotherms(axes, self.last, values, isovalues, colours)
        return drawn.figure

    def ice(self, frame: Snapshot) -> Figure:
        drawn = PanelRow(self.row, f"Ice{fields.when(self.saved, frame)}", [_key(ICE, "edge of the ice")])
        colours = ScalarMappable(Normalize(0, 1), "Blues")
        temperatures = _sampled(self.row, frame, "temperature")
        parts = drawn.parts(temperatures)
        drawn.paint(
            [fields.frozen(self.saved, T, panel.sampler(frame)) for panel, _, T in parts], colours, "Frozen fraction"
        )
        for panel, axes, values in parts:
            self._ice_front(panel, axes, frame, values)
        return drawn.figure

    def damage(self) -> Figure:
        """Draw a map of the first damage model, and the edge of what each model destroys."""
        saved, last, models = self.saved, self.last, self.saved.model.spec.damage
        row, totals = panels(self.view, self.view.around_damage(), BAR), saved.summary["damage"]
        maps = [[fields.injury(saved, last, model, panel.sampler(last)) for panel in row] for model in models]
        inks = [DESTROYED, LINES[0], LINES[9], "k", LINES[4], LINES[7]] * len(models)
        keys = [
            _key(ink, f"destroyed ({model.label})")
            for model, ink in zip(models, inks, strict=False)
            if totals[model.label]["volume"]
        ]
        first, shift = models[0], np.log10(models[0].threshold)
        top = int(np.clip(np.ceil(np.log10(totals[first.label]["max"] or first.threshold)), -12, shift + 4))
        bottom = min(top - 3, int(shift) - 2)
        drawn = PanelRow(row, f"Damage ({short(first.label)}){fields.when(saved, last)}", keys)
        drawn.paint(
            [values + shift for values in maps[0]],
            ScalarMappable(Normalize(bottom, top), "OrRd"),
            first.caption,
            ticks=range(bottom, top + 1),
            format=lambda power, _: number(10.0**power),
            extend="both",
        )
        for pictures, ink in zip(maps, inks, strict=False):
            for panel, axes, excess in drawn.parts(pictures):
                panel.front(axes, last, excess, ink)
        return drawn.figure
