"""Every figure that applies to a result."""

from dataclasses import dataclass, field
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from fem.report import charts, fields
from fem.report.canvas import STYLE, Film
from fem.report.profiles import Profiles
from fem.report.saved import Saved
from fem.report.sections import Sections
from fem.report.treatment import histograms
from fem.report.treatment.scene import Scene
from fem.report.treatment.slices import Slices
from fem.report.view import View

STYLES: list[Any] = ["default", STYLE]


@dataclass
class Plots:
    figures: dict[str, Figure] = field(default_factory=dict)
    film: Film | None = None  # turns `temperature` to other times
    slices: Slices | None = None  # moves `slices` to other planes

    def add(self, **figures: Figure | None) -> None:
        self.figures |= {name: figure for name, figure in figures.items() if figure}


def plots(saved: Saved, view: View | None) -> Plots:
    """Draw every figure that applies. `view` is None for a run that wrote no fields."""
    made = Plots()
    with style.context(STYLES):
        if view:
            body = Profiles(view) if len(saved.axes) == 1 else Sections(view)
            made.film, frozen = body.temperature(), fields.most_frozen(saved)
            made.add(
                geometry=body.geometry(),
                temperature=made.film.figure,
                extreme=body.extreme() if saved.transient else None,
                ice=body.ice(frozen) if frozen else None,
                damage=body.damage() if saved.model.spec.damage else None,
            )
        if view and Scene.applies(view):
            scene = Scene(view)
            if len(saved.axes) > 1:
                made.slices = Slices(scene)
                made.add(slices=made.slices.figure)
            if "treatment" in saved.summary:
                made.add(margins=histograms.margins(scene), exposure=histograms.exposures(scene))
        made.add(probes=charts.probes(saved), volumes=charts.volumes(saved), energy=charts.energy(saved))
        made.add(power=charts.power(saved), resistance=charts.resistance(saved))
    return made
