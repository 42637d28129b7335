"""The nodal fields of a results folder, on the mesh that they were computed on."""

from os import PathLike
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from fem.case import load, model_of
from fem.case.stored_run import StoredRun
from fem.errors import CaseError, choices
from fem.output.stored import Stored
from fem.solve.domain import Domain
from meshes.arrays import Floats


class Recorded:
    """The whole result on this one process, however many ranks wrote it."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        if not isinstance(folder, str | PathLike):
            raise CaseError(f"folder is a {type(folder).__name__}; give the output folder of fem.run(case, folder)")
        self.folder = Path(folder)
        for name in ("summary.json", "case.toml", "fields.h5", "fields.xdmf"):
            if not (self.folder / name).is_file():
                raise CaseError(f"{self.folder / name} is missing; give the output folder of a run")
        self._stored = Stored(self.folder)
        if self._stored.summary["status"] != "complete":
            raise CaseError(f"the run in {self.folder} is not complete; finish it with --resume")
        self.times: list[float] = self._stored.summary["times"]
        checkpoint, spherical = StoredRun(self.folder), model_of(load(self.folder / "case.toml")).spherical
        record = checkpoint.record
        self.domain = Domain(MPI.COMM_SELF, checkpoint.mesh(), tuple(record["axes"]), spherical, record["order"])

    def regions(self, names: str | list[str] | None) -> list[str]:
        known = list(self.domain.regions)
        chosen = known if names is None else [names] if isinstance(names, str) else names
        for name in chosen or [""]:
            if name not in known:
                raise CaseError(f'{self.folder} has no region "{name}"; {choices(name, known)}')
        return chosen

    def field(self, name: str, number: int) -> Floats | None:
        """Return a nodal field at the output of this number, or None if the run wrote no such field."""
        frame = self._stored.frames[number]
        if name not in frame.datasets:
            return None
        nearest = KDTree(self._stored.grid(frame).points).query(self.domain.points)[1]
        if len(np.unique(nearest)) < len(nearest):
            raise CaseError(f"the mesh in {self.folder} has nodes that coincide; merge them and run it again")
        return self._stored.field(frame, name).ravel()[nearest]
