"""Moussa's models of a population of cells along a history of temperature. Diller 1992, Eqs. 6.8–6.15."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import constants, special

from fem.exact.common import Array, mean_decay

PIECE = 0.02  # K: over which a rate counts as constant
HOTTEST = 3000.0  # °C: beyond any cell, and it bounds the number of pieces


def _pieces(time: ArrayLike, temperature: ArrayLike) -> tuple[Array, Array, NDArray[np.int_]]:
    """Return the length and middle temperature of short pieces of a history, and how many precede each time."""
    t, T = np.asarray(time, dtype=float), np.asarray(temperature, dtype=float)
    if t.ndim != 1 or len(t) < 2 or not np.isfinite(t).all() or (np.diff(t) < 0).any():
        raise ValueError("time must be a list of two or more instants in s, in order")
    if T.shape not in ((), t.shape):
        raise ValueError(f"temperature must be one value, or one for each of the {len(t)} times")
    if not ((-constants.zero_Celsius < T) & (T < HOTTEST)).all():
        raise ValueError(f"temperature must lie between absolute zero and {HOTTEST:g} °C")
    T = np.broadcast_to(T, t.shape)
    before = np.append(0, np.cumsum(np.maximum(np.ceil(np.abs(np.diff(T)) / PIECE), 1))).astype(int)
    edges = np.arange(before[-1] + 1)
    return np.diff(np.interp(edges, before, t)), np.interp(edges[1:] - 0.5, before, T), before


def two_step_injury(
    *,
    time: ArrayLike,
    temperature: ArrayLike,
    frequency_factors: Sequence[float] = (4.1e38 / 60, 1.7e19 / 60),
    activation_energies: Sequence[float] = (2.5e5, 1.3e5),
) -> Array:
    """Return the shares of cells that are intact, altered and destroyed: three rows, with a column for each time.

    All are intact at the first time, and the temperature is linear between times. The constants, in 1/s and J/mol,
    are by default those for the haemolysis of red cells from 44 to 60 °C.
    """
    for name, pair in (("frequency_factors", frequency_factors), ("activation_energies", activation_energies)):
        if np.shape(pair) != (2,) or not all(0 < value < np.inf for value in pair):
            raise ValueError(f"{name} must be two positive numbers, one for each step, not {pair!r}")
    lengths, T, before = _pieces(time, temperature)
    first, second = (
        lengths * np.exp(np.log(factor) - energy / constants.R / (T + constants.zero_Celsius))
        for factor, energy in zip(frequency_factors, activation_energies, strict=True)
    )
    intact = np.exp(-np.append(0, np.cumsum(first)))
    # Each piece is solved exactly, in a form that holds for equal rates and for very fast ones.
    arrivals = intact[:-1] * first * np.exp(-np.minimum(first, second)) * mean_decay(np.abs(first - second))
    altered = [0.0]
    for kept, arrived in zip(np.exp(-second).tolist(), arrivals.tolist(), strict=True):
        altered.append(altered[-1] * kept + arrived)
    return np.array([intact, altered, (1 - intact - altered).clip(0)])[:, before]


def statistical_injury(
    *,
    time: ArrayLike,
    temperature: ArrayLike,
    mean: Callable[[Array], ArrayLike],
    deviation: Callable[[Array], ArrayLike],
) -> Array:
    """Return the share of cells destroyed by each time, if 1 / (time to death) is normally distributed among them.

    `mean` and `deviation` give that distribution, in 1/s, for an array of temperatures. As the temperature changes,
    each cell keeps its rank in the population, and dies when the integral of its own rate reaches 1.
    """
    lengths, T, before = _pieces(time, temperature)
    sums = []
    for name, law in (("mean", mean), ("deviation", deviation)):
        rates = np.asarray(law(T) if callable(law) else np.nan, dtype=float)
        if not (np.isfinite(rates) & (rates >= 0)).all():
            raise ValueError(
                f"{name} must be a function that gives a rate of 0 or more, in 1/s, from {T.min():g} to {T.max():g} °C"
            )
        sums.append(np.append(0, np.cumsum(rates * lengths))[before])
    with np.errstate(over="ignore"):
        return special.ndtr((sums[0] - 1) / np.maximum(sums[1], 1e-300))  # no spread gives a step, not 0 / 0
