"""What a kind of physics may know of the case around it, and the ranges that values take there."""

from typing import Protocol

import numpy as np

from fem.physics.tissue.keys import Blood
from fem.physics.tissue.materials import Material, Matrix
from fem.values.intervals import bounds, box_ranges
from fem.values.tree import Value, coordinates
from fem.values.units import ABSOLUTE_ZERO
from meshes.bodies.anatomy import Anatomy
from meshes.labelled.body import ImageBody

ANY_TEMPERATURE = (ABSOLUTE_ZERO, 1e4)  # °C: finite, for bounds, and beyond any tissue
SAMPLES = 512  # enough to place a value's 2 % quantile


class Setting(Protocol):
    @property
    def body(self) -> Anatomy: ...

    @property
    def scan(self) -> ImageBody | None:
        """The body if it is a segmentation."""

    @property
    def shape(self) -> str:
        """The `kind` of its geometry."""

    @property
    def spherical(self) -> bool: ...

    @property
    def per(self) -> str:
        """What volumes and powers are counted per, where the body has no end."""

    @property
    def materials(self) -> dict[str, Material]: ...

    @property
    def blood(self) -> Blood: ...

    @property
    def end(self) -> float:
        """The time at which the run ends; 0 if it is steady."""

    @property
    def imposed(self) -> tuple[float, float]:
        """The range of the temperatures that the body starts at or is drawn towards."""

    @property
    def order(self) -> int: ...

    @property
    def refine(self) -> float:
        """How many times the case halves the cells."""

    @property
    def starts_steady(self) -> bool: ...

    @property
    def changes_phase(self) -> bool: ...

    @property
    def warnings(self) -> list[str]: ...


def span(setting: Setting, value: Value, temperatures: tuple[float, float] = ANY_TEMPERATURE) -> tuple[float, float]:
    """Return bounds on a value over the whole body and the whole run."""
    ranges = box_ranges(*setting.body.bounds(), setting.body.axes, setting.spherical)
    low, high = bounds(value, ranges | {"t": (0.0, setting.end), "T": temperatures})
    return float(low), float(high)


def sampled(setting: Setting, value: Value) -> tuple[float, float]:
    """Return the least and greatest magnitude of a value, at scattered places, times and likely temperatures."""
    if (at_greatest := value.at_rest()) is not value:
        ends = [*sampled(setting, value.at_rest(0)), *sampled(setting, at_greatest)]
        return min(ends), max(ends)
    if not value.variables:
        return abs(value()), abs(value())
    random, body = np.random.default_rng(0), setting.body
    points = random.uniform(*body.bounds(), (SAMPLES, body.dim))
    coldest, hottest = np.clip(setting.imposed, -273, 1e4)  # above 0 K, by which a formula may divide
    samples = value(
        T=np.linspace(coldest, hottest, SAMPLES),
        t=random.uniform(0, setting.end, SAMPLES),
        **coordinates(points, body.axes, setting.spherical),
    )
    finite = np.abs(samples[np.isfinite(samples)])
    # The very least may be a zero that the value only passes through.
    return (float(np.quantile(finite, 0.02)), float(finite.max())) if finite.size else (1.0, 1.0)


def principal(setting: Setting, tensor: Value | Matrix) -> tuple[float, float]:
    if isinstance(tensor, Value):
        return sampled(setting, tensor)
    if any(entry.variables for row in tensor for entry in row):
        values = np.ravel([sampled(setting, row[axis]) for axis, row in enumerate(tensor)])
    else:
        values = np.linalg.eigvalsh([[entry() for entry in row] for row in tensor])
    return float(values.min()), float(values.max())
