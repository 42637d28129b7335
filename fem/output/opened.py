"""`fem.open`: a stored result, for scripts and notebooks."""

import json
import warnings
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fem.errors import CaseError, choices
from fem.output.stored import SUMMARY_FORMAT, Snapshot, Stored
from meshes.arrays import Floats, Ints
from meshes.cells.locate import SLACK, Locator, shape_functions
from meshes.cells.tagged import EDGES, VTK_EDGES, node_order

SAME_TIME = 1e-9  # of a time: but for rounding
VTK_CELLS = {(1, 2): 3, (2, 3): 5, (3, 4): 10, (1, 3): 21, (2, 6): 22, (3, 10): 24}  # by dimension and nodes
SHOWN = 8  # probes in a notebook


def _between_nodes(name: str, nodal: Floats, nodes: Ints, barycentric: Floats) -> Floats:
    values, weights = nodal[nodes], shape_functions(barycentric, nodes.shape[1])
    found = (values * weights).sum(axis=1)
    if name.startswith("damage_"):  # which changes by orders of magnitude within a cell
        positive = (values > 0).all(axis=1)
        found[positive] = np.exp((np.log(values[positive]) * weights[positive]).sum(axis=1).clip(max=700))
    # A temperature may truly peak between the nodes, but a fraction or a dose must not leave its range.
    return found if name.endswith("temperature") else found.clip(nodal.min(), nodal.max())


class StoredResult:
    """A result in its folder, as `fem.open` gives it. Values are in SI, with temperatures in °C."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self._locators: dict[str, Locator] = {}

    @property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return self._stored.summary

    @property
    def times(self) -> Floats:
        """The output times, at which the fields are stored."""
        return np.array([frame.time for frame in self._stored.frames])

    @property
    def fields(self) -> list[str]:
        """The names of the fields."""
        return list(self._stored.frames[-1].datasets) if self._stored.frames else []

    @cached_property
    def probes(self) -> NDArray[np.void]:
        """A table with a row for each step, and the columns `time` and each probe's name.

        It is a structured array, which `pandas.DataFrame` takes. A probe that is called "time" heads "time [degC]".
        """
        names = list(self.summary.get("probes", {}))
        if "time" in names:
            names[names.index("time")] = "time [degC]"
        rows = self._stored.histories
        table = np.zeros(len(rows), [(name, float) for name in ("time", *names)])
        for name, column in zip(("time", *names), rows.T, strict=False):
            table[name] = column
        return table

    def _frames_at(self, time: float | None) -> list[tuple[Snapshot, float]]:
        """Return the output at a time, or the two around it, with their weights."""
        frames, times = self._stored.frames, self.times
        if not frames:
            raise CaseError(f"{self._stored.folder} holds no fields, as its run stopped before the first output")
        if time is None:
            return [(frames[-1], 1.0)]
        if not isinstance(time, int | float | np.number):
            raise CaseError(f"time: give a number of seconds, not {time!r}")
        if abs(times[nearest := np.abs(times - time).argmin()] - time) <= SAME_TIME * abs(time):
            return [(frames[nearest], 1.0)]
        if not times[0] < time < times[-1]:
            stored = f"from {times[0]:g} to {times[-1]:g} s" if len(times) > 1 else f"only at {times[0]:g} s"
            raise CaseError(f"time: there are no fields at {time:g} s; they are stored {stored}")
        after = int(times.searchsorted(time))
        share = float((time - times[after - 1]) / (times[after] - times[after - 1]))
        return [(frames[after - 1], 1 - share), (frames[after], share)]

    def _sampled(self, frame: Snapshot, field: str, points: Floats) -> Floats:
        if field not in frame.datasets:
            raise CaseError(f'field: there is no "{field}"; {choices(field, frame.datasets)}')
        grid, stored = self._stored.grid(frame), self._stored.field(frame, field).ravel()
        if frame.mesh not in self._locators:
            slack = SLACK[1 if grid.cells.shape[1] == frame.dim + 1 else 2]
            self._locators[frame.mesh] = Locator(grid.points, grid.cells, slack)
        cells, barycentric = self._locators[frame.mesh](points)
        values, inside = np.full(len(points), np.nan), cells >= 0
        cells, barycentric = cells[inside], barycentric[inside]
        is_flat = field in frame.on_cells
        values[inside] = stored[cells] if is_flat else _between_nodes(field, stored, grid.cells[cells], barycentric)
        return values

    def sample(self, points: ArrayLike, time: float | None = None, field: str = "temperature") -> Floats:
        """Interpolate a field at some points, with the cells' shape functions. It is NaN outside the body.

        The last axis of `points` holds the case's own coordinates, in metres; in 1D it may be left out. `time` is in
        seconds, and by default the last output's. Between outputs the value is on a straight line, with a warning.
        """
        frames = self._frames_at(time)
        try:
            given, dim = np.asarray(points, dtype=float), frames[0][0].dim
        except (TypeError, ValueError):
            raise CaseError("points: give numbers, in metres") from None
        if dim == 1 and (given.ndim < 2 or given.shape[-1] != 1):
            given = given[..., None]
        if given.shape[-1:] != (dim,):
            raise CaseError(f"points: each needs {dim} coordinates in this result, but their shape is {given.shape}")
        if len(frames) > 1:
            around = " and ".join(f"{frame.time:g}" for frame, _ in frames)
            warnings.warn(f"{time:g} s is no output time, so values are interpolated between {around} s", stacklevel=2)
        values = [self._sampled(frame, field, given.reshape(-1, dim)) for frame, _ in frames]
        if len(frames) > 1 and field != "region":
            values[0] += frames[1][1] * (values[1] - values[0])
        if len(values[0]) and np.isnan(values[0]).all():
            warnings.warn("every point lies outside the body; points are in metres", stacklevel=2)
        return values[0].reshape(given.shape[:-1])[()]

    def grid(self, time: float | None = None) -> Any:
        """Return the mesh with every field at an output time, as a `vtkUnstructuredGrid` for `pyvista.wrap`."""
        from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
        from vtkmodules.vtkCommonCore import vtkPoints
        from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid

        (frame, _), *later = self._frames_at(time)
        if later:
            nearest = f"{frame.time:g} and {later[0][0].time:g} s"
            raise CaseError(f"time: {time:g} s is no output time; the nearest are {nearest}")
        mesh, grid, points, cells = self._stored.grid(frame), vtkUnstructuredGrid(), vtkPoints(), vtkCellArray()
        nodes = mesh.cells.shape[1]
        points.SetData(numpy_to_vtk(np.pad(mesh.points, ((0, 0), (0, 3 - frame.dim))), deep=True))
        ordered = mesh.cells[:, node_order(frame.dim, EDGES, VTK_EDGES)[:nodes]].astype(np.int64).ravel()
        cells.SetData(nodes, numpy_to_vtkIdTypeArray(ordered, deep=True))
        grid.SetPoints(points)
        grid.SetCells(VTK_CELLS[frame.dim, nodes], cells)
        for name in frame.datasets:
            array = numpy_to_vtk(self._stored.field(frame, name).ravel(), deep=True)
            array.SetName(name)
            (grid.GetCellData() if name in frame.on_cells else grid.GetPointData()).AddArray(array)
        grid.GetPointData().SetActiveScalars("temperature")
        return grid

    def _facts(self) -> list[tuple[str, str]]:
        summary, times = self.summary, self.times
        facts = [("Status", summary["status"])]
        if len(times):
            facts += [("Times", f"{len(times)}, up to {times[-1]:g} s" if times[-1] else "steady")]
            facts += [("Fields", ", ".join(self.fields))]
        for name, probe in list(summary.get("probes", {}).items())[:SHOWN]:
            facts.append((f"Probe {name}", f"{probe['min_temperature']:.4g} to {probe['max_temperature']:.4g} °C"))
        if (coverage := summary.get("treatment", {}).get("coverage")) is not None:
            facts.append(("Target covered", f"{100 * coverage:.4g} %"))
        if (margin := summary.get("treatment", {}).get("margin", {}).get("least")) is not None:
            facts.append(("Least margin", f"{1000 * margin:.3g} mm"))
        return facts + [("Warning", warning) for warning in summary.get("warnings", [])]

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in self._facts())
        title = escape(self.summary["title"] or self._stored.folder.name)
        # The classes keep Jupyter from typesetting a name with dollar signs in it.
        return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{title}</caption>{rows}</table>'

    def __repr__(self) -> str:
        return f"<StoredResult {self.summary['title'] or self._stored.folder.name!r}: {self.summary['status']}>"


def open(folder: str | PathLike[str]) -> StoredResult:
    """Open the output folder of a run, of this or any earlier release. Nothing is solved, and no input is read."""
    folder = Path(folder).absolute()
    if not (folder / "summary.json").is_file():
        raise CaseError(f"{folder} holds no summary.json; give the output folder of a run")
    try:
        if (version := json.loads((folder / "summary.json").read_bytes())["format"]) != SUMMARY_FORMAT:
            raise ValueError(f"it has format {version}, not {SUMMARY_FORMAT}, so upgrade bioheat-fem")
        stored = Stored(folder)
    except (OSError, SyntaxError, LookupError, ValueError, TypeError) as error:
        raise CaseError(f"cannot open the result in {folder}: {type(error).__name__}: {error}") from None
    if stored.summary["status"] != "complete":
        warnings.warn(f"the run in {folder} did not finish, so it has only its first outputs", stacklevel=2)
    return StoredResult(stored)
