"""A power that a map of voxels gives."""

from dataclasses import replace

import numpy as np

from fem.physics.forms import Forms
from fem.values.maps.graded import GradedFrame
from fem.values.maps.grid import Map
from fem.values.maps.nodes import swapped
from fem.values.section import KeyProblem
from fem.values.tree import Node, Value

MISMATCH = 0.02  # of a map's integral: more than sampling explains, so the map may be misplaced
MOST_SCALING = 0.25  # a mesh that is further from its labels has lost the heated tissue, which no factor mends


def mapped(forms: Forms, key: str, density: Value, regions: list[str] | None) -> dict[str, Value]:
    """Return each region's power density, such that the regions take what their voxels hold."""
    (node,), taken = density.maps, 0.0
    densities: dict[str, Value] = {}
    groups = _alike(forms, regions or list(forms.regions), per_mass="/kg" in density.unit)
    for group in groups:
        if regions or len(groups) > 1:
            value, found = in_regions(forms, key, density, group)
        else:
            value, found = density, forms.domain.integral(forms.value(Value(node)), forms.domain.dx(group))
        densities |= dict.fromkeys(group, value)
        taken += found
    _compare(forms, key, node, regions, taken)
    return densities


def in_regions(forms: Forms, key: str, density: Value, regions: list[str]) -> tuple[Value, float]:
    """Return a value whose map gives some regions what their voxels hold, and that map's integral over them."""
    (node,) = density.maps
    restricted = replace(node, data=node.data.within(tuple(regions)))
    found = forms.domain.integral(forms.value(Value(restricted)), forms.domain.dx(regions))
    value = replace(density, node=swapped(density.node, restricted))
    if found and (in_voxels := _in_labels(forms, restricted, regions)):
        if abs(in_voxels / found - 1) <= MOST_SCALING:
            return replace(value, node=(value * (in_voxels / found)).node), in_voxels
        forms.warn(
            f"{key}: the mesh of {', '.join(regions)} takes {found / in_voxels:.0%} of what its voxels hold in "
            f"{node.data.name}; raise mesh.refine"
        )
    return value, found


def _alike(forms: Forms, names: list[str], per_mass: bool) -> list[list[str]]:
    """Group the regions in which one value of the map is one power per volume."""
    groups: dict[object, list[str]] = {}
    for name in names:
        density = forms.regions[name].material.tissue.density
        is_constant = density is not None and not density.variables
        groups.setdefault(density() if per_mass and density and is_constant else None, []).append(name)
    return list(groups.values())


def _in_labels(forms: Forms, node: Node, regions: list[str]) -> float | None:
    """Return a map's integral over the voxels of a scan's regions, whose smooth mesh has not quite their volume.

    It is known only where each of the map's voxels is one of the scan's, and no needle or tumor cuts through any.
    """
    body, grid = forms.setting.scan, node.data
    if body is None or body.solids or tuple(part.data for part in node.parts) != body.axes:
        return None
    if isinstance(grid.frame, GradedFrame) or not grid.frame.is_part_of(body.image.frame, grid.values.shape):
        return None
    if grid.values.min() < 0 < grid.values.max():
        return None
    numbers, summed = [body.regions.index(name) for name in regions], 0.0
    for row, part in enumerate(grid.values):  # a slice at a time, to spare memory
        voxels = np.argwhere(part)
        centres = grid.frame.points(np.column_stack([np.full(len(voxels), row), voxels]))
        summed += part[tuple(voxels.T)][np.isin(body.region_at(centres), numbers)].sum(dtype=float)
    return summed * grid.frame.volume


def _between_outermost(grid: Map) -> float:
    """Return a map's integral without the half voxels that lie beyond its outermost centres."""
    values = grid.values.copy()
    for axis in range(values.ndim):
        np.moveaxis(values, axis, 0)[[0, -1]] /= 2
    return grid.integral(values)


def _compare(forms: Forms, key: str, node: Node, regions: list[str] | None, taken: float) -> None:
    """Say when the tissue does not take what a map holds: the usual sign of a wrong origin, spacing or unit."""
    domain, grid = forms.domain, node.data
    if not taken and grid.values.any():
        raise KeyProblem(key, f"{grid.name} is 0 all over the heated tissue, or misses it; check where the map lies")
    comparable = not (regions or domain.power) and node.variables == set(domain.axes)
    is_known = any(text.startswith(f"{key}: ") and grid.name in text for text in forms.setting.warnings)
    if not comparable or not grid.total or is_known:
        return
    least = _between_outermost(grid) / grid.total if grid.sampled else 1.0
    if not least - MISMATCH <= taken / grid.total <= 1 + MISMATCH:
        forms.warn(
            f"{key}: the tissue takes {taken / grid.total:.0%} of the integral of {grid.name}; "
            "check where the map lies, unless it is meant to reach beyond the body, and mark any air in it with NaN"
        )
