"""`fem.uncertainty`: how the spread of some inputs passes into the results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from fem.case import Case, model_of
from fem.case.model import Model
from fem.errors import CaseError, SolverError
from fem.output.files import write_json
from fem.output.locking import locks_output
from fem.parallel import Comm, on_root
from fem.studies import plots
from fem.studies.batch import Batch, Table
from fem.studies.common import Output, as_written, input_at
from fem.studies.sweep import MOST_RUNS, RANGE, ends, shown
from fem.studies.workers import Job
from fem.values.units import kind, quantity, split
from meshes.arrays import Floats

FORMAT = 1
FILES = ("samples.csv", "samples.jsonl", "uncertainty.json", "uncertainty.png")
PERCENTILES = (2.5, 5, 25, 50, 75, 95, 97.5)
EXPLAINED = 0.9  # of the variance, below which a ranking is in doubt
SAMPLES_PER_TERM = 3  # of the fitted polynomial, so that it cannot pass through every sample


@dataclass(frozen=True)
class Spread:
    """An input, or its logarithm, as `middle` + `width` · z, where z has mean 0 and variance 1."""

    middle: float
    width: float
    unit: str
    normal: bool  # or else uniform
    logarithmic: bool = False
    sign: float = 1.0

    def standard(self, quantiles: Floats) -> Floats:
        return ndtri(quantiles) if self.normal else math.sqrt(12) * (quantiles - 0.5)

    def value(self, z: float) -> str | float:
        number = self.middle + self.width * z
        return as_written(self.sign * math.exp(number) if self.logarithmic else number, self.unit)

    def square(self, z: Floats) -> Floats:
        """Return the orthonormal polynomial of degree 2 in z: Hermite's or Legendre's."""
        return (z**2 - 1) / math.sqrt(2 if self.normal else 0.8)  # the variance of z²

    @property
    def name(self) -> str:
        return "log" * self.logarithmic + ("normal" if self.normal else "uniform")


def _spread(model: Model, key: str, text: str) -> Spread:
    forms = 'give a standard deviation, as in "10 %" or "0.5 K", or a range, as in "1 mm..2 mm" or "1 mm..9 mm:log"'
    if (match := RANGE.fullmatch(text)) and match[3].replace(" ", "") in ("", ":log"):
        low, high, unit = ends(model, key, match[1], match[2], bool(match[3]))
        if low == high:
            raise CaseError(f"{model.origin}: {key}: the two ends of the range are equal; {forms}")
        sign = 1.0
        if match[3]:
            sign, low, high = math.copysign(1, low), math.log(abs(low)), math.log(abs(high))
        return Spread((low + high) / 2, sign * abs(high - low) / math.sqrt(12), unit, False, bool(match[3]), sign)
    mean, unit = input_at(model, key)
    try:
        number, written_unit = split(text := text.strip().removeprefix("±").removeprefix("+-").strip())
        if match or number <= 0:
            raise ValueError(f'"{text}" is not a spread; {forms}')
        if written_unit != "%":
            deviation_unit = "K" if unit == "degC" else unit
            deviation = quantity(text, kind("a standard deviation", f"0.1 {deviation_unit}", deviation_unit))[0]
            return Spread(mean, deviation, unit, True)
        if unit == "degC" or mean == 0:
            raise ValueError("a share of a temperature, or of 0, has no meaning; give the deviation with its unit")
    except ValueError as error:
        raise CaseError(f"{model.origin}: {key}: {error}") from None
    variance, sign = math.log1p((number / 100) ** 2), math.copysign(1, mean)
    return Spread(math.log(abs(mean)) - variance / 2, sign * math.sqrt(variance), unit, True, True, sign)


def _ranking(spreads: dict[str, Spread], z: Floats, values: Floats) -> tuple[list[dict[str, Any]], float | None]:
    """Return Sobol's total indices from a polynomial chaos of degree 2 or 1, and the share of variance explained."""
    count, distributions = len(spreads), list(spreads.values())
    terms: list[tuple[int, ...]] = [(number,) for number in range(count)]
    if len(values) >= SAMPLES_PER_TERM * math.comb(count + 2, 2):
        terms += combinations_with_replacement(range(count), 2)
    if len(values) < 2 * (count + 1) or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return [], None
    columns = [distributions[t[0]].square(z[:, t[0]]) if t[1:] == t[:1] else z[:, list(t)].prod(axis=1) for t in terms]
    basis = np.column_stack([*columns, np.ones(len(values))])
    weights = np.linalg.lstsq(basis, values)[0]
    left = float(np.sum((values - basis @ weights) ** 2) / (len(values) - len(weights)))
    variance = float(np.sum(weights[:-1] ** 2)) + left
    shares = [sum(w**2 for w, term in zip(weights, terms, strict=False) if n in term) / variance for n in range(count)]
    ranking = [
        {"key": key, "share": float(share), "direction": "raises" if weight > 0 else "lowers"}
        for key, share, weight in zip(spreads, shares, weights, strict=False)
    ]
    return sorted(ranking, key=lambda entry: -entry["share"]), 1 - left / variance


def _statistics(table: Table, path: str, spreads: dict[str, Spread], z: Floats) -> dict[str, Any]:
    column = np.array([row.get(path) for row in table.rows], dtype=float)
    values, z = column[np.isfinite(column)], z[np.isfinite(column)]
    # Injury is exponential in its inputs, and no polynomial follows that over more than a decade.
    logarithmic = bool(table.units[path] != "degC" and 0 < 10 * values.min() < values.max())
    ranking, explained = _ranking(spreads, z, np.log(values) if logarithmic else values)
    return {
        "unit": table.units[path],
        "samples": len(values),
        "mean": float(values.mean()),
        "std": float(values.std(ddof=1)) if len(values) > 1 else None,
        "percentiles": {f"{percent:g}": float(np.percentile(values, percent)) for percent in PERCENTILES},
        "ranking": ranking,
        "explained": explained,
        "logarithmic": logarithmic,
    }


def _warnings(table: Table, statistics: dict[str, Any]) -> list[str]:
    failed = [row["reason"] for row in table.rows if row["status"] == "failed"]
    warnings = [f"{len(failed)} runs failed, which biases the results; the first because: {r}" for r in failed[:1]]
    if warned := [row["warnings"] for row in table.rows if row["warnings"]]:
        warnings.append(f"{len(warned)} runs gave warnings, the first: {warned[0]}")
    for path, result in statistics.items():
        if result["samples"] < len(table.complete):
            warnings.append(f"{path} has a value in only {result['samples']} runs, to which its percentiles apply")
        if (explained := result["explained"]) is not None and explained < EXPLAINED:
            warnings.append(f"the ranking for {path} explains only {explained:.0%} of its variance, so is rough")
    return warnings


@locks_output
def uncertainty(
    case: Case,
    spread: Mapping[str, str],
    output: Output = None,
    *,
    samples: int = 128,
    seed: int = 0,
    results: Sequence[str] = (),
    processes: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    comm: Comm = MPI.COMM_WORLD,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Any]:
    """Return percentiles of the results, and a ranking of the inputs, as in uncertainty.json.

    Each key of `spread` has a standard deviation about the case's value ("0.5 K" is normal, "10 %" lognormal) or a
    range ("1 mm..2 mm" is uniform, "1 mm..9 mm:log" uniform in the logarithm). The inputs are independent.
    """
    model = model_of(case, "uncertainty")
    if not (isinstance(spread, Mapping) and spread):
        raise CaseError('uncertainty needs keys with their spreads, as in {"tissue.dermis.perfusion": "30 %"}')
    spreads = {key.strip(): _spread(model, key, str(text)) for key, text in spread.items()}
    if not (fewest := SAMPLES_PER_TERM * (len(spreads) + 1)) <= samples <= MOST_RUNS:
        raise CaseError(f"--samples: give from {fewest} to {MOST_RUNS}, not {samples}; a power of 2 is best")
    if seed < 0:
        raise CaseError(f"--seed: give a whole number of 0 or more, not {seed}")
    # Clipped, as the normal quantile of 0 is infinite.
    points = Sobol(len(spreads), seed=seed).random_base2(math.ceil(math.log2(samples)))[:samples].clip(1e-10)
    z = np.column_stack([spreads[key].standard(column) for key, column in zip(spreads, points.T, strict=True)])
    runs = [{key: spreads[key].value(at) for key, at in zip(spreads, row, strict=True)} for row in z]
    job = Job(model, [results] if isinstance(results, str) else list(results))
    table = Batch(job, runs, FILES, processes, comm).solve(output, overwrite, resume, progress)
    if not (paths := shown(table, results, model)):
        raise SolverError(f"{', '.join(table.paths)} had no value in any run; choose another --result")
    numeric = [path for path in table.paths if any(isinstance(row.get(path), float) for row in table.rows)]
    statistics = {path: _statistics(table, path, spreads, z) for path in (numeric if results else paths)}
    tree = {
        "format": FORMAT,
        "samples": samples,
        "failed": samples - len(table.complete),
        "seed": seed,
        "inputs": {
            key: {"spread": str(text), "distribution": spreads[key.strip()].name} for key, text in spread.items()
        },
        "results": statistics,
        "warnings": _warnings(table, statistics),
    }
    if output is not None:
        on_root(comm, lambda: write_json(Path(output, FILES[2]), tree))
        drawn = {path: statistics[path] for path in paths}
        on_root(comm, lambda: plots.uncertainty(table.complete, drawn).savefig(Path(output, FILES[3])))
    return tree
