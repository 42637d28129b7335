"""Q = α p² / ρc of pressure amplitudes that the case gives."""

import math
from dataclasses import replace

import numpy as np

from fem.parallel import greatest
from fem.physics.forms import Forms
from fem.physics.forms.region_mask import RegionMask
from fem.physics.sources.ultrasound import cautions
from fem.physics.sources.ultrasound.media import WATER, media_of
from fem.physics.sources.volume.mapped import in_regions
from fem.physics.supply import Supply
from fem.values.maps.grid import Map
from fem.values.maps.nodes import scale_of
from fem.values.section import KeyProblem
from fem.values.tree import Value, coordinates
from meshes.arrays import Floats

FOCAL_PATH = 10  # wavelengths at the peak's amplitude, which steepen a wave as much as the way to a usual focus does
NEGLIGIBLE = 1e-7  # of the fullest slice of p²: a thousand such slices hold no heat that matters
SPARE = 2  # voxels, so that the slope at the box's faces stays as it was
MOST_CANDIDATES = 200_000  # of the loudest voxels, that are looked for in the tissue at once


def _cropped(grid: Map) -> Map:
    """Crop a map to the box that holds its heat, as the time to lay it on the mesh goes with its volume."""
    first, end = [], []
    for axis, count in enumerate(grid.values.shape):
        sums = np.moveaxis(grid.values, axis, 0).reshape(count, -1).sum(axis=1, dtype=float)
        kept = np.flatnonzero(sums >= NEGLIGIBLE * sums.max())
        first.append(max(kept[0] - SPARE, 0))
        end.append(kept[-1] + 1 + SPARE)
    return grid.cropped(np.array(first), np.array(end))


def _squared(pressure: Value) -> Value:
    """Square a pressure. A map is squared voxel by voxel, as to interpolate first would lose heat at every peak."""
    if not pressure.maps:
        return pressure * pressure
    (node,) = pressure.maps
    values = np.square(node.data.values * scale_of(pressure))
    return Value(replace(node, data=_cropped(replace(node.data, values=values, total=node.data.integral(values)))))


def _peak(forms: Forms, pressure: Value, at_nodes: Floats) -> float:
    """Return the greatest pressure within the body: at the nodes, or at any voxel or point between them."""
    domain = forms.domain
    peak = float(greatest(domain.comm, at_nodes.max(initial=0.0)))
    if not pressure.maps:
        points = forms.pointwise.points(domain.cells())[0]
        between = np.max(pressure(**coordinates(points, domain.axes, domain.spherical)), initial=peak)
        return float(greatest(domain.comm, between))
    (node,), scale = pressure.maps, scale_of(pressure)
    region_mask = RegionMask(domain, node.data, tuple(part.data for part in node.parts))
    voxels = np.argwhere(node.data.values * scale > peak)
    values = node.data.values[tuple(voxels.T)]
    order = np.argsort(-values)
    for first in range(0, len(order), MOST_CANDIDATES):
        batch = order[first : first + MOST_CANDIDATES]
        if (inside := region_mask.holds(voxels[batch].astype(float))).any():
            return scale * float(values[batch][inside].max())
    return peak


def add(forms: Forms, supply: Supply, pressure: Value, frequency: float) -> None:
    domain, key, squared = forms.domain, f"{supply.key}.pressure", _squared(pressure)
    groups: dict[float, list[str]] = {}  # the regions in which one pressure is one heat
    for name, medium in zip(forms.setting.body.regions, media_of(forms.setting, frequency), strict=False):
        groups.setdefault(medium.absorption / medium.impedance, []).append(name)
    for factor, names in groups.items():
        in_group = in_regions(forms, key, squared, names)[0] if squared.maps and factor else squared
        for region in (forms.regions[name] for name in names if factor):
            supply.heat(forms.value(in_group * factor), region, forms.dx(region, in_group), supply.amplitude)
    at_nodes = pressure(**coordinates(domain.points, domain.axes, domain.spherical)) + np.zeros(domain.size)
    supply.facts["peak_pressure"] = peak = _peak(forms, pressure, at_nodes)
    if not peak and pressure.maps and (grid := pressure.maps[0].data).values.any() and scale_of(pressure):
        raise KeyProblem(key, f"{grid.name} is 0 all over the tissue, or misses it; check where the map lies")
    supply.fields["pressure"] = lambda clock: at_nodes * math.sqrt(supply.throttle * supply.on(clock))
    cautions.of_pressure(forms, supply.key, frequency, peak, peak * FOCAL_PATH * WATER.speed / frequency)
