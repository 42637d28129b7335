"""`fem.sweep`: one run for each combination of some inputs."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from fem.case import Case, _copied, changed, model_of
from fem.case.keys import written
from fem.case.model import Model
from fem.errors import CaseError
from fem.output.locking import locks_output
from fem.parallel import Comm, on_root
from fem.studies import plots
from fem.studies.batch import Batch, Table
from fem.studies.common import Output, as_written, input_at
from fem.studies.results import headline
from fem.studies.workers import Job

FILES = ("sweep.csv", "sweep.jsonl", "sweep.png")
MOST_RUNS = 100_000  # a day's work at a second each, so more is likely a slip
MOST_DRAWN = 9  # results, each of which takes a panel of the plot
RANGE = re.compile(r"\s*([-+−]?\.?\d[^:]*?)\.\.([^:]*)((?::[^:]*)*)")


def ends(model: Model, key: str, low: str, high: str, logarithmic: bool) -> tuple[float, float, str]:
    """Return the two ends of a range in SI, and their unit."""
    (first, unit), (last, other) = (input_at(changed(model, {key: end.strip()}), key) for end in (low, high))
    if unit != other:
        raise CaseError(f"{model.origin}: {key}: the range mixes {unit} with {other}; use one of them")
    if logarithmic and (first * last <= 0 or unit == "degC"):
        raise CaseError(f"{model.origin}: {key}: a log range cannot reach 0 or be of temperatures; leave out :log")
    return first, last, unit


def _spaced(model: Model, key: str, text: str) -> list[Any]:
    if not (match := RANGE.fullmatch(text)):
        return [text]
    options = re.fullmatch(r":\s*(\d{1,9})\s*(:\s*log\s*)?", match[3])
    if not options or not 2 <= int(options[1]) <= MOST_RUNS:
        raise CaseError(
            f'{model.origin}: {key}: "{text}" is not a range; write FIRST..LAST:COUNT with a count from 2 to '
            f'{MOST_RUNS}, as in "1 mm..5 mm:9", and add :log for equal ratios'
        )
    first, last, unit = ends(model, key, match[1], match[2], bool(options[2]))
    spaced = (np.geomspace if options[2] else np.linspace)(first, last, int(options[1]))
    numbers = [float(f"{number:.14g}") for number in spaced]
    return [int(number) if unit == "1" and number.is_integer() else as_written(number, unit) for number in numbers]


def _split_at_commas(text: str) -> list[str]:
    """Split at the commas that lie outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token in ("[", "{", "(")) - (token in ("]", "}", ")"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _values(model: Model, key: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        values = [value for part in _split_at_commas(given) for value in _spaced(model, key, part)]
    else:
        many = isinstance(given, Iterable) and not isinstance(given, Mapping)
        values = [_copied(value) for value in given] if many else []
    if not values or any(written(value) == "" for value in values):
        raise CaseError(f'{model.origin}: {key}: a value is missing; give a list, as in "1 mm,2 mm", or a range')
    return values


def shown(table: Table, results: Sequence[str], model: Model) -> list[str]:
    """Return the paths of the results to draw and print."""
    paths = [path for path in table.paths if any(isinstance(row.get(path), float) for row in table.rows)]
    return paths[:MOST_DRAWN] if results else headline(paths, model)


@locks_output
def sweep(
    case: Case,
    vary: Mapping[str, str | Iterable[Any]],
    output: Output = None,
    *,
    results: Sequence[str] = (),
    processes: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    comm: Comm = MPI.COMM_WORLD,
    progress: Callable[[float], None] = lambda _: None,
) -> Table:
    """Run every combination of the values in `vary`, of which the last key changes fastest.

    Each key has a list of values, or text such as "1 mm,2 mm" or "1 mm..5 mm:9". `results` are the PATHs to keep, by
    default all. The runs share `processes`, by default one for each core, or else the ranks of `comm`.
    """
    model = model_of(case, "sweep")
    if not (isinstance(vary, Mapping) and vary):
        raise CaseError('sweep needs keys with their values, as in {"time.end": ["10 s", "20 s"]}')
    values = {key.strip(): _values(model, key, given) for key, given in vary.items()}
    if (count := math.prod(map(len, values.values()))) > MOST_RUNS:
        raise CaseError(f"--vary: makes {count:,} runs, above the limit of {MOST_RUNS:,}; split the sweep")
    runs = [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]
    middle = {key: listed[len(listed) // 2] for key, listed in values.items()}
    job = Job(model, [results] if isinstance(results, str) else list(results), middle)
    table = Batch(job, runs, FILES, processes, comm).solve(output, overwrite, resume, progress)
    if output is not None and (paths := shown(table, results, model)):
        on_root(
            comm, lambda: plots.sweep(table.complete, table.keys, paths, table.units).savefig(Path(output, FILES[2]))
        )
    return table
