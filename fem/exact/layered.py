"""Steady, planar, layered skin with a heated strip: the problem of Sarkar et al. 2015."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array, across_slab, mean_decay, within


@dataclass(frozen=True, kw_only=True)
class Layer:
    """One layer of `layered_skin`. In the strip, `strip_power_density` adds to `metabolism`."""

    thickness: float
    conductivity: float
    perfusion: float = 0.0
    metabolism: float = 0.0
    strip_power_density: float = 0.0


def layered_skin(
    *,
    offset: ArrayLike,
    depth: ArrayLike,
    layers: Sequence[Layer],
    width: float,
    strip_width: float,
    core_temperature: float,
    surface_temperature: float | None = None,
    flux: float = 0.0,
    flux_width: float | None = None,
    heat_transfer_coefficient: float = 0.0,
    ambient_temperature: float | None = None,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
    modes: int = 2000,
) -> Array:
    """Return the temperature at an `offset` from the midline and a `depth`, in layers listed from the surface down.

    The sides are insulated and the strip is centred. The surface is either held at `surface_temperature`, or takes
    convection and an inward `flux` over the central `flux_width` (by default all of it).

    Each cosine mode is solved exactly across the layers, which replaces the paper's double series by a single one.
    """
    h = heat_transfer_coefficient
    if surface_temperature is not None and (flux or h):
        raise ValueError("surface_temperature excludes flux and heat_transfer_coefficient")
    if h and ambient_temperature is None:
        raise ValueError("heat_transfer_coefficient needs ambient_temperature")
    if np.isinf(h):
        raise ValueError("give surface_temperature in place of an infinite heat_transfer_coefficient")
    tops = np.cumsum([0.0, *(layer.thickness for layer in layers)])
    x, z = np.broadcast_arrays(within("offset", offset, -width / 2, width / 2), within("depth", depth, 0, tops[-1]))

    wavenumbers = 2 * np.pi * np.arange(modes) / width
    uniform = (wavenumbers == 0).astype(float)
    strip = _band(strip_width / width, modes)
    rates = [np.sqrt(wavenumbers**2 + each.perfusion * blood_heat_capacity / each.conductivity) for each in layers]
    sources = [layer.metabolism * uniform + layer.strip_power_density * strip for layer in layers]

    matrix, heat = _interface_balance(layers, rates, sources)
    matrix[:, 0, 0] += h
    heat[:, 0] += flux * _band(1.0 if flux_width is None else flux_width / width, modes)
    if ambient_temperature is not None:
        heat[:, 0] += h * (ambient_temperature - blood_temperature) * uniform
    for face, dirichlet in ((0, surface_temperature), (-1, core_temperature)):
        if dirichlet is not None:
            matrix[:, face] = 0
            matrix[:, face, face] = 1
            heat[:, face] = (dirichlet - blood_temperature) * uniform
    faces = np.linalg.solve(matrix, heat[..., np.newaxis])[..., 0].T

    temperature = np.full(z.shape, blood_temperature, dtype=float)
    owner = np.searchsorted(tops[1:-1], z)
    for i, layer in enumerate(layers):
        slab = (layer.thickness, rates[i], faces[i], faces[i + 1], sources[i] / layer.conductivity)
        temperature[owner == i] += _summed(x[owner == i], z[owner == i] - tops[i], wavenumbers, slab)
    return temperature


def _summed(x: Array, below_top: Array, wavenumbers: Array, slab: tuple[float, Array, Array, Array, Array]) -> Array:
    """Sum the modes of one layer at points within it, in batches that bound the memory of points × modes."""
    rise = np.zeros(len(x))
    for batch in np.array_split(np.arange(len(x)), 1 + len(x) // 256):
        amplitudes = across_slab(below_top[batch, np.newaxis], *slab)
        rise[batch] = np.sum(amplitudes * np.cos(np.outer(x[batch], wavenumbers)), axis=1)
    return rise


def _band(fraction: float, modes: int) -> Array:
    """Return the cosine coefficients of 1 on the central fraction of the width and 0 elsewhere."""
    if not 0 <= fraction <= 1:
        raise ValueError("strip_width and flux_width must lie between 0 and width")
    order = np.arange(modes)
    return np.where(order == 0, 1, 2) * fraction * np.sinc(order * fraction)


def _interface_balance(layers: Sequence[Layer], rates: list[Array], sources: list[Array]) -> tuple[Array, Array]:
    """Return each mode's exact balance of flux at the layers' faces: matrix · temperatures = heat."""
    modes, faces = len(rates[0]), len(layers) + 1
    matrix, heat = np.zeros((modes, faces, faces)), np.zeros((modes, faces))
    for i, (layer, rate, source) in enumerate(zip(layers, rates, sources, strict=True)):
        exponent = rate * layer.thickness
        decay = np.exp(-exponent)
        conductance = layer.conductivity / (layer.thickness * mean_decay(2 * exponent))
        for face, other in ((i, i + 1), (i + 1, i)):
            matrix[:, face, face] += conductance * (1 + decay**2) / 2  # k m coth(m d)
            matrix[:, face, other] -= conductance * decay  # k m / sinh(m d)
            heat[:, face] += source * layer.thickness * mean_decay(exponent) / (1 + decay)  # Q tanh(m d / 2) / m
    return matrix, heat
