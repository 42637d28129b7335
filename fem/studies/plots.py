"""The pictures of `converge`, `sweep` and `uncertainty`."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from fem.studies.common import figure, label
from fem.studies.results import dotted, results_in

Row = dict[str, Any]
MOST_NAMED = 10  # lines in a legend


def _panels(count: int) -> tuple[Any, list[Any]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    picture = figure(max(4.4 * columns, 6.4), 3.4 * rows + 0.6)
    return picture, [picture.add_subplot(rows, columns, number + 1) for number in range(count)]


def _spans_decades(values: Any) -> bool:
    return len(values) > 0 and min(values) > 0 and max(values) >= 50 * min(values)


def convergence(series: dict[str, list[dict[str, Any]]]) -> Any:
    picture, panels = _panels(len(series))
    for axes, (name, summaries) in zip(panels, series.items(), strict=True):
        runs = [{dotted(place): item for place, item in results_in(summary)} for summary in summaries]
        paths = [path for path in runs[0] if path.startswith("probes.") and path.endswith(".temperature")]
        paths = (paths or [path for path in runs[0] if path.endswith(".mean_temperature")])[:MOST_NAMED]
        sizes = [summary["solver"]["steps" if name == "time" else "dofs"] for summary in summaries]
        for path in paths:
            gaps = [max(np.abs(np.subtract(run[path], runs[-1][path])).max(), 1e-14) for run in runs[:-1]]
            axes.loglog(sizes[:-1], gaps, "o-", label=label(path))
        axes.set_xticks(sizes[:-1], [f"{size:,}" for size in sizes[:-1]])
        axes.set_xticks([], minor=True)
        counted = "steps" if name == "time" else "unknowns"
        axes.set(title=f"Refining {name}", xlabel=counted)
        axes.set_ylabel(f"largest gap to {sizes[-1]:,} {counted} [K]")
        axes.grid(alpha=0.3)
    panels[0].legend(fontsize="small")
    return picture


def sweep(rows: list[Row], keys: list[str], paths: list[str], units: dict[str, str]) -> Any:
    """Plot each result against the input with the most values, with a line for each combination of the others."""
    across = max(keys, key=lambda key: len({row[key] for row in rows}))
    others = [key for key in keys if key != across]
    numeric = all(isinstance(row[across], float) for row in rows)
    lines = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[across]) if numeric else rows:
        words = (f"{row[key]:.4g} {units[key]}".strip() if isinstance(row[key], float) else row[key] for key in others)
        lines[", ".join(words)].append(row)
    picture, panels = _panels(len(paths))
    for axes, path in zip(panels, paths, strict=True):
        for name, line in lines.items():
            at = [row[across] if numeric else label(str(row[across])) for row in line]
            axes.plot(at, np.array([row.get(path) for row in line], dtype=float), "o-", ms=3, label=label(name))
        if numeric and _spans_decades([row[across] for row in rows]):
            axes.set_xscale("log")
        if units[path] != "degC" and _spans_decades([row[path] for row in rows if row.get(path) is not None]):
            axes.set_yscale("log")
        axes.set_xlabel(label(across, units[across]))
        axes.set_title(label(path, units[path]), fontsize="medium")
        axes.grid(alpha=0.3)
    if others and len(lines) <= MOST_NAMED:
        panels[0].legend(title=label(",\n".join(others)), fontsize="small", title_fontsize="small")
    return picture


def uncertainty(rows: list[Row], results: dict[str, Any]) -> Any:
    picture = figure(9.5, 2.3 * len(results) + 0.5)
    panels = picture.subplots(len(results), 2, squeeze=False)
    for (spread, ranking), (path, statistics) in zip(panels, results.items(), strict=True):
        values = np.array([row[path] for row in rows if row.get(path) is not None])
        if statistics["logarithmic"]:
            spread.set_xscale("log")
        edges = (np.geomspace if statistics["logarithmic"] else np.linspace)(values.min(), values.max(), 21)
        spread.hist(values, edges if np.all(np.diff(edges) > 0) else 1, color="0.7")
        for percent, style in (("5", ":"), ("50", "-"), ("95", ":")):
            spread.axvline(statistics["percentiles"][percent], color="C3", linestyle=style)
        spread.set(xlabel=label(path, statistics["unit"]), ylabel="samples")
        ranked = statistics["ranking"][:8][::-1]
        ranking.barh([label(entry["key"]) for entry in ranked], [entry["share"] for entry in ranked])
        ranking.set(xlim=(0, 1), xlabel="share of the variance" + " of the logarithm" * statistics["logarithmic"])
    picture.suptitle("Red lines: the median, and the 5th and 95th percentiles", fontsize="medium")
    return picture
