"""What a least-squares fit says of its parameters: standard errors, correlations and doubts; and its files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem.output.files import write_json
from fem.studies.common import figure, label
from fem.studies.records import Record
from meshes.arrays import Floats

FORMAT = 1
FILES = ("fit.json", "fit.png")
ENTANGLED = 0.1  # the share of a parameter's effect that no other can imitate, at a correlation of 0.995
VAGUE = 0.3  # of a parameter's size: with this standard error, 0 is little more than three of them away


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    unit: str
    size: float  # against which its standard error is large or small
    at_limit: bool = False


def _listed(names: Sequence[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]


def _independent_parts(columns: Floats, precision: float) -> Floats:
    """Return what is left of each unit column once its projection on the others is taken away."""
    parts = columns.copy()
    for number, column in enumerate(columns.T):
        others = np.delete(columns, number, axis=1)
        if others.size:
            parts[:, number] -= others @ np.linalg.lstsq(others, column, rcond=precision / 2)[0]
    return parts


def _patterned(residuals: Sequence[Floats]) -> float | None:
    """Return the correlation of each residual with the next, if it is well beyond what independent noise gives."""
    squares, count = sum(misses @ misses for misses in residuals), sum(len(misses) - 1 for misses in residuals)
    if not squares or count < 8:  # too few to show a pattern
        return None
    correlation = float(sum(misses[1:] @ misses[:-1] for misses in residuals) / squares)
    # Noise gives about 1/√count. The limits pass a weak pattern in a long record, but no strong one in a short.
    return correlation if correlation > max(0.3, min(3.5 / count**0.5, 0.7)) else None


def estimate(
    parameters: Sequence[Parameter], jacobian: Floats, residuals: Sequence[Floats], precision: float, floor: float = 0.0
) -> dict[str, Any]:
    """Return the contents of `fit.json`, for independent noise of one unknown size.

    The derivatives are good to a share `precision`. A parameter whose whole size moves the model by less than `floor`
    has no effect.
    """
    misses, names = np.concatenate(residuals), np.array([parameter.name for parameter in parameters])
    sizes, norms = np.array([parameter.size for parameter in parameters]), np.linalg.norm(jacobian, axis=0)
    idle = norms * sizes <= floor * len(misses) ** 0.5
    parts = _independent_parts(np.divide(jacobian, norms, out=np.zeros_like(jacobian), where=~idle), precision)
    independence = np.linalg.norm(parts, axis=0)
    known = independence > precision
    noise = float(np.sqrt(misses @ misses / (len(misses) - len(parameters))))
    errors = np.divide(noise, norms * independence, out=np.full(len(names), np.inf), where=known)
    # Up to length, the independent parts are the pseudo-inverse's rows, so their cosines are the correlations.
    directions = np.divide(parts, independence, out=np.zeros_like(parts), where=known)
    correlation = (directions.T @ directions).clip(-1, 1)

    vague = errors > VAGUE * sizes
    entangled = ~idle & (~known | (vague & (independence < ENTANGLED)))
    warnings = [f"{name} has no effect on the fitted temperatures; do not fit it" for name in names[idle]]
    if entangled.any():
        group = names[~idle & (independence < ENTANGLED)].tolist()
        group = group if len(group) > 1 else [*group, "the other parameters"]
        warnings.append(
            f"{_listed(group)} cannot be told apart by these data: a change in one is made up for by the rest; "
            "fix one of them, or add data from other places or times"
        )
    for name, parameter, unsure in zip(names, parameters, vague & ~idle & ~entangled, strict=True):
        if parameter.at_limit:
            warnings.append(f"{name} ended at the limit of its range, where a standard error is only a rough guide")
        elif unsure:
            warnings.append(f"{name} is poorly determined: its standard error is over {VAGUE:.0%} of its size")
    if pattern := _patterned(residuals):
        warnings.append(
            f"the residuals, {noise:.2g} K, follow a pattern (neighbours correlate by {pattern:.2f}): the model "
            "misses by more than the noise, so the true errors may be well above the standard errors"
        )
    return {
        "format": FORMAT,
        "parameters": {
            parameter.name: {"value": parameter.value, "std": float(error) if sure else None, "unit": parameter.unit}
            for parameter, error, sure in zip(parameters, errors, known, strict=True)
        },
        "correlation": np.where(np.outer(known, known), correlation, np.array(None)).tolist(),
        "residual": {"value": noise, "unit": "K"},
        "points": len(misses),
        "warnings": warnings,
    }


def write(folder: Path, answer: dict[str, Any], records: Sequence[Record], residuals: Sequence[Floats]) -> None:
    """Write `fit.json` and the plot of the fit. `residuals` are the model less the data."""
    write_json(folder / FILES[0], answer)
    drawing = figure(6.4, 5.4)
    top, bottom = drawing.subplots(2, sharex=True, height_ratios=(3, 1))
    lines, rises = [], all(record.is_rise for record in records)
    for number, (record, misses) in enumerate(zip(records, residuals, strict=True)):
        dots = {"color": f"C{number}", "marker": "o", "markersize": 3, "linestyle": "", "alpha": 0.5}
        top.plot(record.times, record.values, **dots)
        lines += top.plot(record.times, record.values + misses, color=f"C{number}", linewidth=1.2)
        bottom.plot(record.times, -misses, **dots)
    names = [(record.probe or "probe") + " (rise)" * (record.is_rise and not rises) for record in records]
    top.legend(lines, list(map(label, names)))
    top.set(ylabel="rise [K]" if rises else "temperature [°C]", title="Data (dots) and fit (lines)")
    bottom.axhline(0, color="0.4", linewidth=0.8)
    bottom.set(xlabel="time [s]", ylabel="data − fit [K]")
    drawing.savefig(folder / FILES[1])
