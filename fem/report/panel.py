"""One window of a section on a pair of axes: its picture, outlines, probes and isotherms."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from fem.output.stored import Snapshot
from fem.report.canvas import room
from fem.report.labels import Labels, smoothed
from fem.report.lettering import Lettering, Spot
from fem.report.sampling import Sampler, sampler
from fem.report.view import View, Window
from fem.report.wording import number, prefixed_unit
from meshes.arrays import Floats, Ints

HIGHEST = 4.2  # inches, so that a picture fits on a screen
SAMPLES = 80  # to the inch
MOST_PROBES = 12  # with more, their numbers would hide the picture
POINTS = 72  # to the inch
LUMA = (0.3, 0.59, 0.11)  # how bright red, green and blue look
DOT: dict[str, Any] = {"marker": "o", "ls": "", "ms": 4, "mfc": "w", "mec": "k", "mew": 0.8}
# From a dot on an isotherm to its label, in a grey that shows on both ends of a colour scale.
LEADER: dict[str, Any] = {"color": "0.55", "lw": 0.8, "marker": "o", "ms": 2.2, "markevery": [0], "zorder": 3.5}


def _ink(behind: Any) -> str:
    return "k" if np.dot(behind[:3], LUMA) > 0.55 else "w"


class Panel:
    def __init__(self, view: View, window: Window, size: tuple[float, float]) -> None:
        """Set up a panel whose `size` is in inches."""
        self.view, self.window, self.size = view, window, size
        self.units = [prefixed_unit(length, "m") for length in window.high - window.low]
        if not window.stretched:
            self.units = [max(self.units)] * 2
        self.scales = np.array([scale for scale, _ in self.units])
        self._samplers: dict[str, Sampler] = {}
        # Those in sight, by their number in the case.
        self.probes = {
            count: point[list(window.axes)]
            for count, point in enumerate(view.saved.probes.values(), start=1)
            if window.shows(point)
        }

    def sampler(self, frame: Snapshot) -> Sampler:
        if frame.mesh not in self._samplers:
            rows, columns = (max(round(SAMPLES * side / 2), 4) * 2 for side in self.size[::-1])
            grid = self.view.saved.grid(frame)
            self._samplers[frame.mesh] = sampler(grid, self.window, (rows, columns), self.view.revolved)
        return self._samplers[frame.mesh]

    @cached_property
    def anatomy(self) -> tuple[Ints, Floats]:
        """The region at each pixel, and the segments that bound the regions."""
        saved, window = self.view.saved, self.window
        sample, body = self.sampler(saved.frames[-1]), saved.model.scan
        if body is None:
            return sample.regions, sample.outlines
        points = np.full((sample.regions.size, body.dim), window.cut[1] if window.cut else 0.0)
        points[:, window.axes] = np.stack(np.meshgrid(*sample.coordinates), axis=-1).reshape(-1, 2)
        labels = Labels(body, np.array([points.min(axis=0), points.max(axis=0)]))
        regions, (x, y) = labels.at(points).reshape(sample.regions.shape), sample.coordinates
        tracers: list[Any] = [contour_generator(x, y, smoothed(regions == region)) for region in np.unique(regions)]
        segments = [np.stack([line[:-1], line[1:]], axis=1) for tracer in tracers for line in tracer.lines(0.5)]
        return regions, np.vstack([np.empty((0, 2, 2)), *segments])

    def _inches(self, points: Floats) -> Floats:
        return (points - self.window.low) / (self.window.high - self.window.low) * self.size

    def image(self, axes: Axes, values: Any, **colours: Any) -> Any:
        (left, bottom), (right, top) = self.window.low / self.scales, self.window.high / self.scales
        return axes.imshow(
            values,
            extent=(left, right, bottom, top),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            interpolation_stage="data",
            **colours,
        )

    def dress(self, axes: Axes, outline: str = "0.6") -> list[Any]:
        """Name the axes, and return the outlines and probes, which lie over the picture."""
        window, saved = self.window, self.view.saved
        names = [f"{saved.axes[axis]} [{unit}]" for axis, (_, unit) in zip(window.axes, self.units, strict=True)]
        limits = np.array([window.low, window.high]) / self.scales
        axes.set(xlabel=names[0], ylabel=names[1], xlim=limits[:, 0], ylim=limits[:, 1])
        for axis, inches in zip((axes.xaxis, axes.yaxis), self.size, strict=True):
            axis.set_major_locator(MaxNLocator(int(np.clip(2 * inches, 2, 7)), steps=[1, 2, 5, 10]))
        if self.view.downward and saved.axes[window.axes[1]] == "z":
            axes.invert_yaxis()
        axes.set_title(", ".join(filter(None, [self._plane(), "not to scale" * window.stretched])), size=9, c="0.3")
        segments = self.anatomy[1] / self.scales
        # As one broken line, which draws far faster than its segments would.
        broken = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        return axes.plot(*broken.T, color=outline, lw=0.6, solid_capstyle="butt", snap=False) + self._marks(axes)

    def _plane(self) -> str:
        if not self.window.cut:
            return ""
        (axis, place), (scale, unit) = self.window.cut, min(self.units)
        return f"{self.view.saved.axes[axis]} = {number(round(place / scale, 3))} {unit}"

    def _marks(self, axes: Axes) -> list[Any]:
        points = np.reshape(list(self.probes.values()), (-1, 2))
        marks: list[Any] = [*axes.plot(*(points / self.scales).T, clip_on=False, zorder=5, **DOT)]
        if len(self.view.saved.probes) > MOST_PROBES:
            return marks
        taken, flip = self._inches(points) * POINTS, [1, -1 if axes.yaxis_inverted() else 1]
        around = np.array([[9, 0], [-9, 0], [0, 9], [0, -9], [8, 6], [-8, 6], [8, -6], [-8, -6]])
        for count, point in self.probes.items():
            # Its number takes the first place around it that is free and within the picture.
            spots = self._inches(point) * POINTS + around
            inside = np.all((spots > 4) & (spots < np.multiply(self.size, POINTS) - 4), axis=1)
            others = taken[np.any(taken != self._inches(point) * POINTS, axis=1)]
            best = (np.abs(spots[:, None] - others).max(axis=2).min(axis=1, initial=14) + 14 * inside).argmax()
            taken = np.vstack([taken, spots[best]])
            box = {"boxstyle": "round,pad=0.15", "fc": "w", "ec": "none", "alpha": 0.85}
            look: dict[str, Any] = {"ha": "center", "va": "center", "size": 7.5, "bbox": box, "zorder": 6}
            at, offset = tuple(point / self.scales), tuple(around[best] * flip)
            marks.append(
                axes.annotate(str(count), at, offset, textcoords="offset points", annotation_clip=False, **look)
            )
        return marks

    def _contours(self, frame: Snapshot, values: Floats) -> Any:
        x, y = (places / scale for places, scale in zip(self.sampler(frame).coordinates, self.scales, strict=True))
        return contour_generator(x, y, np.ma.masked_invalid(values), line_type="Separate").lines

    def front(self, axes: Axes, frame: Snapshot, excess: Floats, colour: Any) -> Any:
        """Draw the line on which `excess` is 0."""
        lines = self._contours(frame, excess)(0.0)
        return axes.add_collection(LineCollection(lines, colors=[colour], linewidths=1.6, zorder=3), False)

    def _label(self, axes: Axes, spot: Spot, isovalue: float, behind: Any) -> list[Any]:
        """Write an isotherm's temperature on a patch of that temperature's colour."""

        def placed(inches: Floats) -> Floats:
            return (self.window.low + inches / self.size * (self.window.high - self.window.low)) / self.scales

        box = {"boxstyle": "square,pad=0.08", "fc": behind, "ec": "none"}
        look: dict[str, Any] = {"c": _ink(behind), "size": 8, "ha": "center", "va": "center", "bbox": box, "zorder": 4}
        (x, y), leader = placed(spot.at), []
        if spot.anchor is not None:
            leader = axes.plot(*np.transpose([placed(spot.anchor), (x, y)]), scalex=False, scaley=False, **LEADER)
        return [*leader, axes.text(x, y, f"{number(isovalue, 9)} °C", **look)]

    def isotherms(
        self, axes: Axes, frame: Snapshot, values: Floats, isovalues: Sequence[float], colours: Any
    ) -> list[Any]:
        """Draw isotherms, and label those with a place clear of the edges, the probes and the other lines."""
        trace = self._contours(frame, values)
        traced = {isovalue: pieces for isovalue in isovalues if (pieces := trace(isovalue))}
        lines = [line for pieces in traced.values() for line in pieces]
        inks = [_ink(colours.to_rgba(isovalue)) for isovalue, pieces in traced.items() for _ in pieces]
        drawn = [axes.add_collection(LineCollection(lines, colors=inks, linewidths=0.7), False)]
        marks = self._inches(np.reshape(list(self.probes.values())[:MOST_PROBES], (-1, 2)))
        points = [self._inches(np.vstack(pieces) * self.scales) for pieces in traced.values()]
        walls = np.vstack([np.empty((0, 2)), *self._contours(frame, np.isnan(values).astype(float))(0.5)])
        spots = Lettering(np.array(self.size), points, self._inches(walls * self.scales), marks).spots()
        for isovalue, spot in zip(traced, spots, strict=True):
            if spot:
                drawn += self._label(axes, spot, isovalue, colours.to_rgba(isovalue))
        return drawn


def panels(view: View, windows: Sequence[Window], beside: float) -> list[Panel]:
    """Return a panel for each window, all of one height and as large as fits in a row."""
    ratios = [(2.2 if window.ratio > 1 else 0.8) if window.stretched else window.ratio for window in windows]
    height = min(HIGHEST, room(len(windows), beside) / sum(ratios))
    return [Panel(view, window, (ratio * height, height)) for window, ratio in zip(windows, ratios, strict=True)]
