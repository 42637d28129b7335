"""A stored result with its case, and with an error beside each number of its summary."""

from pathlib import Path

import numpy as np

from fem.case.model import Model
from fem.output.stored import Stored
from fem.report.estimates import Estimated, error_of, with_errors
from meshes.arrays import Floats


class Saved(Stored):
    def __init__(self, folder: Path, model: Model) -> None:
        super().__init__(folder)
        self.model, self.axes, self.transient = model, model.body.axes, model.spec.time is not None
        self.summary = with_errors(self.summary, self.summary.get("error"))
        self.warnings: list[str] = []  # that drawing adds to the summary's

    @property
    def probes(self) -> dict[str, Floats]:
        return {name: np.array(point, dtype=float) for name, point in self.model.spec.probes.items()}

    @property
    def extremes(self) -> tuple[float, float]:
        """The lowest and highest temperature of the whole run."""
        regions = self.summary["regions"].values()
        lowest = min(region["min_temperature"] for region in regions)
        return lowest, max(region["max_temperature"] for region in regions)

    @property
    def frozen_volumes(self) -> Floats:
        """The frozen volume of the whole body at each output time."""
        none = [0.0] * len(self.summary["times"])
        regions = self.summary.get("regions", {}).values()
        return np.sum([none, *(region.get("frozen_volume", none) for region in regions)], 0)

    def frozen_volume(self, output: int) -> float:
        """Return the frozen volume at one output, with the sum of the regions' errors if all with ice have one."""
        regions = self.summary["regions"].values()
        parts = [part for region in regions if "frozen_volume" in region and (part := region["frozen_volume"][output])]
        errors = [error for part in parts if (error := error_of(part)) is not None]
        return Estimated.of(sum(parts), sum(errors)) if len(errors) == len(parts) else sum(parts)
