"""Where and when things happen in a result, and so what its pictures show."""

from dataclasses import dataclass

import numpy as np

from fem.output.stored import Snapshot
from fem.report.saved import Saved
from meshes.arrays import Floats, Mask

ACTIVE = 0.1  # of the greatest change in temperature: what changes more is in view
MARGIN = 0.2  # of the active part's size, shown on each side of it
FRAMES = 12  # on the slider, each of which adds a picture to the page
SEARCHED = 200  # outputs that are read to find the hottest or coldest, so that a long run reports quickly
TRUE_SCALE = 7.0  # a window that is longer than this, for its breadth, is stretched
FLATTEST, TALLEST = 3.2, 1.0  # width over height, towards which a window is widened
TIED = 0.99  # of the greatest change: nodes above it count as changed alike
NEARLY_ALL = 0.8  # of the body's length along an axis, beyond which all of that is shown
SAMPLED_CELLS = 20_000  # enough for the median temperature
CHILLED = 15.0  # °C, below which a steady body is drawn as cooled
FAINT_DAMAGE = 0.03  # of the lethal dose, or of the greatest if that is less: what has more is in view
UNIFORM = 1e-6  # K: differences below it are rounding, and not worth drawing


@dataclass(frozen=True)
class Window:
    """A rectangle in a plane of the body, or an interval of a 1D body."""

    axes: tuple[int, ...]  # across the picture, and up or down it
    low: Floats
    high: Floats
    cut: tuple[int, float] | None = None  # the third axis, and the plane's place along it

    @property
    def ratio(self) -> float:
        return float((self.high - self.low)[0] / (self.high - self.low)[-1])

    @property
    def stretched(self) -> bool:
        return not 1 / TRUE_SCALE <= self.ratio <= TRUE_SCALE

    def shows(self, point: Floats) -> bool:
        size = self.high - self.low
        # A probe that is all but in the plane, or on the window's edge, is drawn too.
        in_plane = not self.cut or abs(point[self.cut[0]] - self.cut[1]) <= 0.03 * size.min()
        return bool(in_plane and np.all(np.abs((point[list(self.axes)] - self.low) / size - 0.5) <= 0.501))


def spread[Item](items: list[Item], count: int) -> list[Item]:
    """Pick at most `count` evenly spaced items, with the first and the last."""
    return [items[n] for n in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)]


class View:
    def __init__(self, saved: Saved, time: float | None = None) -> None:
        self.saved, last = saved, saved.frames[-1]
        grid, kind = saved.grid(last), saved.model.spec.geometry.kind
        self.revolved, self.downward = saved.axes == ("r", "z"), kind in ("skin", "retina", "eye")
        self.bounds = np.array([grid.points.min(axis=0), grid.points.max(axis=0)])
        change = self._change(last)
        active = change >= ACTIVE * change.max()
        for damage in saved.model.spec.damage:
            active |= saved.field(last, f"damage_{damage.label}") >= damage.threshold
        self.box = self._around(active, change)
        self.place = self._centre(grid.points[change >= TIED * change.max()])
        if chosen := saved.model.spec.report.slices:
            self.place = self._within(np.array(chosen, dtype=float))
        planes, (low, high) = self._planes(lying=kind == "limb"), self.mirrored(self.bounds)
        self.whole = [Window(axes, low[list(axes)], high[list(axes)], cut) for axes, cut in planes]
        self.windows = [self._shaped(whole, self.box) for whole in self.whole]
        self.moment, self.frames = self._times(grid.points[change.argmax()], time)

    def _times(self, place: Floats, time: float | None) -> tuple[Snapshot, list[Snapshot]]:
        """Return the output to show first and those on the slider, from the history at the most changed `place`."""
        saved, searched = self.saved, spread(self.saved.frames, SEARCHED)
        history = saved.temperatures_near(place, searched) * (-1 if self.cold else 1)
        # Of outputs that are equally hot there, the last has had the most time to act.
        moment = searched[np.flatnonzero(history >= history.max() - 1e-3 * np.ptp(history))[-1]]
        # Even steps in a mixture of time and change, so that a short pulse gets its share of the slider.
        moved = np.cumsum(np.abs(np.diff(history, prepend=history[0])))
        progress = np.linspace(0, 1, len(history)) + moved / max(moved[-1], UNIFORM)
        chosen = np.abs(progress - np.linspace(0, progress[-1], FRAMES - 1)[:, None]).argmin(axis=1)
        times = {moment.time, *(searched[count].time for count in chosen)}
        if len(saved.frames) <= FRAMES:
            times = {frame.time for frame in saved.frames}
        if time is not None:
            moment = min(saved.frames, key=lambda frame: abs(frame.time - time))
        return moment, [frame for frame in saved.frames if frame.time in times or frame is moment]

    def _change(self, last: Snapshot) -> Floats:
        """Return how far each node's temperature has moved or, when steady, how far it is from the bulk's."""
        saved, grid = self.saved, self.saved.grid(last)
        temperature, cells = saved.field(last, "temperature"), grid.cells[:: len(grid.cells) // SAMPLED_CELLS + 1]
        corners = grid.points[cells[:, : len(saved.axes) + 1]]
        sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        bulk = float(np.quantile(temperature[cells].mean(axis=1), 0.5, weights=sizes, method="inverted_cdf"))
        if saved.transient:
            lowest, highest = (saved.field(last, f"{side}_temperature") for side in ("min", "max"))
            change, start = highest - lowest, saved.model.start
            if not (start.variables or saved.model.starts_steady or saved.model.spec.initial.result):
                bulk = float(start())
        else:
            lowest, highest, change = temperature, temperature, np.abs(temperature - bulk)
        self.bulk = bulk  # the temperature of the tissue that nothing reached
        # A limb that is a little warmer inside than out is not a picture of cooling.
        # Nor is a source whose entrance is cooled by water.
        fall, rise = bulk - lowest.min(), highest.max() - bulk
        is_heated = bool(saved.model.spec.source) and rise > ACTIVE * fall
        self.cold = bool(fall > rise and ((saved.transient and not is_heated) or lowest.min() < CHILLED))
        return change if change.max() > UNIFORM else np.ones_like(change)

    def mirrored(self, box: Floats) -> Floats:
        return np.array([[-box[1, 0], box[0, 1]], box[1]]) if self.revolved else box

    def _around(self, active: Mask, strength: Floats) -> Floats:
        """Return a box around the `active` nodes, the cells at the strongest node, and the probes nearby."""
        grid = self.saved.grid(self.saved.frames[-1])
        points = np.vstack([grid.points[active], *grid.points[grid.cells[(grid.cells == strength.argmax()).any(1)]]])
        reach = np.ptp(points, axis=0) / 2
        low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
        points = np.vstack([points, *(at for at in self.saved.probes.values() if np.all((low <= at) & (at <= high)))])
        margin = MARGIN * np.ptp(points, axis=0)
        box = np.clip([points.min(axis=0) - margin, points.max(axis=0) + margin], *self.bounds)
        return np.where(np.ptp(box, axis=0) > NEARLY_ALL * np.ptp(self.bounds, axis=0), self.bounds, box)

    def _centre(self, tied: Floats) -> Floats:
        """Return the middle of one group of the most changed nodes, such as the axis within a needle's wall."""
        middle, size = (tied.min(axis=0) + tied.max(axis=0)) / 2, np.ptp(self.box, axis=0)
        place = tied[np.linalg.norm(tied - middle, axis=1).argmin()]
        near = tied[np.linalg.norm(tied - place, axis=1) <= 0.12 * size.max()]
        place = np.where(np.ptp(tied, axis=0) > 0.7 * size, middle, (near.min(axis=0) + near.max(axis=0)) / 2)
        step = 10 ** np.floor(np.log10(size / 30))  # for a round number in the slice's title
        return self._within(np.round(place / step) * step)

    def _within(self, place: Floats) -> Floats:
        """Move a point just inside the body, as a plane that lay in a face would cut no cell."""
        inset = 1e-6 * np.ptp(self.box, axis=0)
        return np.clip(place, self.bounds[0] + inset, self.bounds[1] - inset)

    def _planes(self, lying: bool) -> list[tuple[tuple[int, ...], tuple[int, float] | None]]:
        dim, turn = len(self.saved.axes), -1 if lying and "z" in self.saved.axes else 1
        if dim < 3:
            return [(tuple(range(dim))[::turn], None)]
        size = np.ptp(self.box, axis=0)
        along = int(size[1] > 1.2 * size[0])  # x, unless y is clearly the longer
        return [((along, 2)[::turn], (1 - along, float(self.place[1 - along]))), ((0, 1), (2, float(self.place[2])))]

    def _shaped(self, whole: Window, box: Floats) -> Window:
        low, high = self.mirrored(box)[:, whole.axes]
        window, size = Window(whole.axes, low, high, whole.cut), high - low
        if len(whole.axes) == 1 or window.stretched:
            return window
        wanted = np.minimum(np.maximum(size, size[::-1] * [TALLEST, 1 / FLATTEST]), whole.high - whole.low)
        low = np.clip(low - (wanted - size) / 2, whole.low, whole.high - wanted)
        return Window(whole.axes, low, low + wanted, whole.cut)

    def around_damage(self) -> list[Window]:
        """Return windows that frame the lesion, which is often far smaller than what was warmed."""
        saved = self.saved
        doses = [
            saved.field(saved.frames[-1], f"damage_{model.label}") / model.threshold
            for model in saved.model.spec.damage
        ]
        dose = np.max(doses, axis=0)
        box = self._around(dose >= FAINT_DAMAGE * min(dose.max(), 1), dose)
        # Damage that accrues everywhere, or beside the slices, gives no better view.
        box = np.array([np.maximum(box[0], self.box[0]), np.minimum(box[1], self.box[1])])
        return [self._shaped(whole, box) for whole in self.whole] if np.all(box[0] < box[1]) else self.windows

    @property
    def zoomed(self) -> bool:
        window, whole = self.windows[0], self.whole[0]
        return bool(np.any(window.high - window.low < 0.5 * (whole.high - whole.low)))

    def isotherms(self, low: float, high: float) -> list[float]:
        """Return the case's own isotherms within a range, and round ones that keep clear of them."""
        if high - low < UNIFORM:
            return []
        requested = [float(isovalue) for isovalue in self.saved.model.spec.output.isotherms if low < isovalue < high]
        least = (high - low) / (6 if requested else 9)  # so at most that many lines
        steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        step = steps[steps >= least][0]
        # One at the very end of the range would trace rounding errors through undisturbed tissue.
        counts = np.arange(np.ceil(low / step + 0.25), high / step - 0.1)
        rounds = [float(f"{isovalue:.12g}") + 0.0 for isovalue in step * counts]
        clear = [isovalue for isovalue in rounds if all(abs(isovalue - kept) > 0.6 * step for kept in requested)]
        return sorted({*requested, *clear})
