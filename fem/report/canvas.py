"""What all figures share. Axes are placed by hand, as a layout engine would draw each figure twice."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from fem.output.stored import Snapshot
from fem.report.wording import short

WIDTH, DPI = 8.6, 120  # inches
LEFT, RIGHT, TOP, BOTTOM, GAP, LEGEND_ROW = 0.85, 0.3, 0.4, 0.55, 0.85, 0.22  # inches, for ticks, titles and keys
LETTER = 0.08  # inches, the mean width of one in a legend
MOST_KEYS = 24  # in a legend, which with more would crowd out its picture
STYLE = {
    "text.parse_math": False,  # names are the user's, and may hold dollar signs
    "font.size": 9.5,
    "figure.titlesize": 10.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": "0.35",
    "axes.formatter.useoffset": False,
    "legend.handletextpad": 0.4,
    "legend.frameon": False,
    "grid.color": "0.9",
}
LINES = [colormaps["tab10"](number) for number in range(10)]
REGIONS = ("#f6d5b8", "#e8a0a0", "#f7eaa0", "#b8d8ba", "#a9c8e8", "#cdb8e0", "#d9c2a0", "#a8dcd9", "#f2bfdc", "#cfcfcf")
ICE, DESTROYED = "#e6007e", "#00b050"

type Keys = Sequence[tuple[Any, str]]


@dataclass(frozen=True)
class Film:
    """A figure that can be redrawn at another time. `show` does so, and returns the artists that changed."""

    figure: Figure
    show: Callable[[Snapshot], list[Any]]


def region_colour(number: int) -> tuple[float, ...]:
    return to_rgb(REGIONS[number % len(REGIONS)])


def _labels(keys: Keys) -> tuple[list[str], int]:
    """Return a legend's labels, and the number of its columns."""
    labels = [short(label, 40) for _, label in keys[:MOST_KEYS]]
    if sum(0.7 + LETTER * len(label) for label in labels) < WIDTH:
        return labels, max(1, len(labels))
    return labels, max(1, min(len(labels), int(WIDTH / (0.75 + LETTER * max(map(len, labels))))))


def legend_height(keys: Keys) -> float:
    labels, columns = _labels(keys)
    return LEGEND_ROW * -(-len(labels) // columns) + 0.1 if keys else 0.0


def legend(figure: Figure, keys: Keys) -> None:
    if keys:
        labels, columns = _labels(keys)
        figure.legend([handle for handle, _ in keys[:MOST_KEYS]], labels, loc="lower center", ncols=columns)


class NotebookFigure(Figure):
    """A figure that shows itself in Jupyter, which draws a plain one only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def sheet(
    sizes: Sequence[tuple[float, float]], keys: Keys = (), beside: float = 0.0, above: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a centred row of axes, over a legend. `sizes`, `beside` and `above` are in inches."""
    below = BOTTOM + legend_height(keys)
    height = below + max(size[1] for size in sizes) + TOP + above
    figure, axes = NotebookFigure(figsize=(WIDTH, height), dpi=DPI), []
    left = LEFT + (room(len(sizes), beside) - sum(size[0] for size in sizes)) / 2
    for wide, high in sizes:
        axes.append(figure.add_axes((left / WIDTH, below / height, wide / WIDTH, high / height)))
        left += wide + GAP
    legend(figure, keys)
    return figure, axes


def room(count: int, beside: float = 0.0) -> float:
    """Return the width that a row of axes can share."""
    return WIDTH - LEFT - RIGHT - beside - GAP * (count - 1)


def chart(keys: Keys = (), height: float = 3.0) -> tuple[Figure, Axes]:
    figure, (axes,) = sheet([(room(1), height)], keys)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
