"""`fit`: least squares of a case's inputs against measured probe temperatures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.optimize import least_squares

from fem.case import Case, changed, model_of
from fem.case.model import Model
from fem.errors import CaseError, SolverError, choices
from fem.output.locking import locks_output
from fem.parallel import Comm, on_root
from fem.studies import estimates
from fem.studies.common import Output, as_written, claim
from fem.studies.histories import Tracer
from fem.studies.records import Record, named, read_sheet, record, restarts
from fem.studies.unknowns import Unknown, spoken, unknown
from meshes.arrays import Floats

# The finite difference, as a share of an input's size. It is wide, to drown the noise of adaptive steps.
DIFFERENCE = 0.01
PRECISION = 3e-3  # of those derivatives
NO_EFFECT = 1e-7  # K, far below what a thermometer reads: an input that moves the probes less has no effect
AT_LIMIT = 1e-3  # of an input's size: the optimiser nears a bound, but stays inside it
LANDINGS = 300  # data times that steps land on; any others are read from the steps' interpolants
MOST_STEPS = 60  # of the optimiser, each of which costs a run and one more for each input


def _records(model: Model, data: str | PathLike[str]) -> tuple[list[Record], list[str]]:
    """Read the measured series of the case's probes, and return them with warnings about what was left out."""
    spec, (times, columns) = model.spec, read_sheet(data)
    probes, records, strays = list(spec.probes), [], []
    if not probes:
        raise CaseError(f"{model.origin}: probes: missing; add a point for each place where {data} was measured")
    for column in columns:
        name, is_rise = named(column, probes)
        name = probes[0] if not name and len(probes) == 1 else name
        if name in probes:
            records.append(record(data, times, column, name, is_rise))
        else:
            strays.append(f'column "{column.name}" names no probe of {model.origin}; {choices(name, probes)}')
    if not records:
        raise CaseError(f'{data}: {strays[0]}. Head a column "{probes[0]} [degC]" or "{probes[0]} rise [K]"')
    warnings = [f"left out: {stray}" for stray in strays] + restarts(data, times)
    if spec.time is None:
        if any(series.is_rise for series in records):
            raise CaseError(f"{data}: a steady case has no initial temperature to rise from; give temperatures")
        return records, warnings
    inside = [series.within(0.0, spec.time.end) for series in records]
    if lost := sum(len(series.times) for series in records) - sum(len(series.times) for series in inside):
        warnings.append(f"left out: {lost} values that lie outside the run, which is from 0 to {spec.time.end:g} s")
    return [series for series in inside if len(series.times)], warnings


def _landing_on(model: Model, records: Sequence[Record]) -> Model:
    """Return the case with the data's times as outputs, so that the mesh resolves them and steps end on them."""
    if model.spec.time is None:
        return model
    times = np.unique([float(f"{time:.12g}") for series in records for time in series.times if time > 0])
    if not len(times):
        return model
    times = times[np.unique(np.linspace(0, len(times) - 1, LANDINGS).round().astype(int))]
    outputs = [as_written(time, "s") for time in times.clip(max=model.spec.time.end)]
    return changed(model, {"output.every": None, "output.times": outputs, "output.isotherms": None})


def _size(varied: Unknown, value: float) -> float:
    return value if varied.positive else max(varied.size(value), varied.scale / 10)


class _LeastSquares:
    """Residuals as a function of coordinates that are 1 at the start, and logarithmic where an input is positive."""

    def __init__(self, model: Model, unknowns: list[Unknown], records: list[Record], tracer: Tracer) -> None:
        self.model, self.unknowns, self.records, self.tracer = model, unknowns, records, tracer
        self.solved: dict[tuple[float, ...], tuple[Floats, list[str]]] = {}
        self.lowest = [-np.inf if each.positive else 1 + (each.low - each.start) / each.scale for each in unknowns]

    def values(self, point: Floats) -> Iterator[tuple[Unknown, float]]:
        """Yield each unknown with its value at a point."""
        for varied, at in zip(self.unknowns, point.tolist(), strict=True):
            if varied.positive:
                yield varied, varied.start * math.exp(at - 1)
            else:
                yield varied, max(varied.start + varied.scale * (at - 1), varied.low)

    def derivatives(self, point: Floats) -> Floats:
        """Return the derivative of each input's value by its coordinate."""
        return np.array([value if varied.positive else varied.scale for varied, value in self.values(point)])

    def model_at(self, point: Floats) -> Model:
        return changed(self.model, {varied.key: as_written(value, varied.unit) for varied, value in self.values(point)})

    def solve(self, point: Floats) -> tuple[Floats, list[str]]:
        if tuple(point) not in self.solved:
            trace = self.tracer.trace(self.model_at(point), every_output=False)
            misses = [
                trace.at(data.probe, data.times) - data.is_rise * trace.at(data.probe, np.zeros(1)) - data.values
                for data in self.records
            ]
            self.solved[tuple(point)] = np.concatenate(misses), trace.summary["warnings"]
        return self.solved[tuple(point)]

    def residuals(self, point: Floats) -> Floats:
        """Return the residuals: infinite where the case cannot be solved, so that the optimiser shortens its step."""
        try:
            if (point >= self.lowest).all():
                return self.solve(point)[0]
        except (CaseError, SolverError, OverflowError):
            pass
        return np.full(sum(len(series.times) for series in self.records), np.inf)

    def jacobian(self, point: Floats, central: bool = False) -> Floats:
        columns, sizes = [], np.array([_size(*pair) for pair in self.values(point)])
        for varied, step in zip(self.unknowns, np.diag(DIFFERENCE * sizes / self.derivatives(point)), strict=True):
            differences = []
            for sign in (1, -1):
                if np.isfinite(moved := self.residuals(point + sign * step)).all():
                    differences.append(sign * (moved - self.residuals(point)) / step.sum())
                if differences and not central:
                    break
            if not differences:
                raise CaseError(
                    f"{self.model.origin}: {varied.key}: cannot be changed alone, either way; do not fit it"
                )
            columns.append(np.mean(differences, axis=0))
        return np.column_stack(columns)

    def minimum(self) -> Floats:
        start = np.ones(len(self.unknowns))
        self.tracer.pin(self.model_at(start))
        self.solve(start)  # A fault here is the case's own.
        found = least_squares(
            self.residuals,
            start,
            self.jacobian,
            (self.lowest, np.inf),
            ftol=1e-6,  # both far finer than any standard error
            xtol=1e-5,
            gtol=1e-15,  # in effect off: the gradient's size depends on that of the temperatures
            max_nfev=MOST_STEPS,
        )
        if not found.success:
            reached = ", ".join(
                f"{varied.key} = {spoken(value, varied.unit)}" for varied, value in self.values(found.x)
            )
            raise SolverError(
                f"the fit had not settled after {MOST_STEPS} steps, at {reached}; start closer, or free fewer inputs"
            )
        return np.asarray(found.x)


@locks_output
def fit(
    case: Case,
    data: str | PathLike[str],
    free: Sequence[str],
    output: Output = None,
    *,
    overwrite: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Fit the inputs `free` to the probe temperatures in the CSV file `data`, starting from the case's own values.

    Returns what `fit.json` holds.
    """
    model = model_of(case, "fit")
    keys = dict.fromkeys(key.strip() for key in ([free] if isinstance(free, str) else free))
    if not keys:
        raise CaseError(f"{model.origin}: name at least one input to fit, such as tissue.NAME.perfusion")
    unknowns = [unknown(model, key) for key in keys]
    records, warnings = _records(model, data)
    counts = [len(series.times) for series in records]
    if sum(counts) <= len(keys):
        raise CaseError(
            f"{data}: has {sum(counts)} values within the time of the run, and a fit of {len(keys)} "
            f"needs at least {len(keys) + 1}; add data, check time.end, or free fewer inputs"
        )
    folder = claim(output, estimates.FILES, overwrite, comm)
    problem = _LeastSquares(_landing_on(model, records), unknowns, records, Tracer(comm))
    point, runs = problem.minimum(), 0
    if np.abs(point - 1).max() > math.log(2):
        # An input has doubled, halved or the like, so the mesh was chosen for values far from these.
        moved = [replace(varied, start=value, scale=_size(varied, value)) for varied, value in problem.values(point)]
        runs, problem = len(problem.solved), _LeastSquares(problem.model, moved, records, problem.tracer)
        point = problem.minimum()
    misses, remarks = problem.solve(point)
    residuals = np.split(misses, np.cumsum(counts)[:-1])
    parameters = []
    for varied, value in problem.values(point):
        size = _size(varied, value)
        at_limit = not varied.positive and value - varied.low < AT_LIMIT * size
        parameters.append(estimates.Parameter(varied.key, value, varied.unit, size, at_limit))
    jacobian = problem.jacobian(point, central=True) / problem.derivatives(point)
    answer = estimates.estimate(parameters, jacobian, residuals, PRECISION, NO_EFFECT)
    answer |= {"runs": runs + len(problem.solved), "warnings": warnings + answer["warnings"] + remarks}
    if folder:
        on_root(comm, lambda: estimates.write(folder, answer, records, residuals))
    return answer
