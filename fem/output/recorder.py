"""Write a run's results as they come."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fem.measures.measure import Measure, RunView, Tree
from fem.measures.treatment import TreatedZone
from fem.output.files import write_json
from fem.output.folder import append_row
from fem.output.surfaces import TreatmentSurfaces, write_surfaces
from fem.output.xdmf import FieldWriter
from fem.parallel import from_root, on_root
from fem.solve.states import State


class Recorder:
    def __init__(
        self, run: RunView, measures: Sequence[Measure], folder: Path, progress: dict[str, Any] | None
    ) -> None:
        """Open the files. Given the `progress` of an earlier run, drop whatever that run wrote later."""
        self.run, self.measures, self.folder, self.comm = run, measures, folder, run.domain.comm
        self._table = folder / "probes.csv"
        if progress:
            on_root(self.comm, lambda: os.truncate(self._table, progress["table_size"]))
        else:
            self._row(["time [s]", *(f"{name} [degC]" for name in run.probes.names)])
        self._fields = FieldWriter(run.domain, folder, progress["grids"] if progress else [])

    def progress(self) -> dict[str, Any]:
        return {"table_size": from_root(self.comm, lambda: self._table.stat().st_size), "grids": self._fields.grids}

    def _row(self, row: Sequence[object]) -> None:
        on_root(self.comm, lambda: append_row(self._table, row))

    def probes(self, state: State) -> None:
        self._row([state.time, *self.run.bounded(self.run.probes(state.temperature)).tolist()])

    def fields(self, state: State) -> None:
        nodal = {name: values for measure in self.measures for name, values in measure.fields(state).items()}
        cellwise = {name: values for measure in self.measures for name, values in measure.cell_fields(state).items()}
        self._fields.write(state.time, nodal, cellwise)

    def _surfaces(self) -> None:
        for measure in self.measures:
            if isinstance(measure, TreatedZone) and (outcome := measure.outcome):
                frame = self.run.model.spec.geometry.case_frame
                write_surfaces(self.folder, TreatmentSurfaces(outcome.zone, outcome.target, outcome.margins), frame)

    def summary(self, summary: Tree) -> None:
        if summary["status"] == "complete":
            on_root(self.comm, self._surfaces)
        on_root(self.comm, lambda: write_json(self.folder / "summary.json", summary))
