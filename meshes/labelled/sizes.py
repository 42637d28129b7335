"""Cell sizes in an image: small where an interface is curved or a layer thin, or where the physics asks."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from meshes.arrays import Floats, Mask
from meshes.labelled.body import Interface
from meshes.labelled.segmentation import Samples, Segmentation
from meshes.labelled.smooth import SmoothLabels
from meshes.sizing.zones import Balls, Zone

DRIFT = 0.1  # of an indicator from one half, at which a blur has begun to spoil an interface
# By dimension:
PER_BLUR = {2: 0.5, 3: 1.0}  # the cell size for each unit of that blur
FINEST = {2: 1.0, 3: 1.5}  # voxels
MOST_FACETS = {2: 8000, 3: 20_000}  # over all interfaces, before `refine`
FEWEST_FACETS = {2: 24, 3: 150}  # that the budget leaves to any region
GROWTH = {2: 0.3, 3: 0.5}  # away from an interface; cells are dear in 3D
OUTLINE_FACETS = 500  # for the body's surface where no heat arrives: enough to know it in a picture


def _halved(field: Floats, axis: int) -> Floats:
    count = field.shape[axis]
    pairs = np.arange(0, count, 2)
    return (field.take(pairs, axis).astype(np.float32) + field.take(np.minimum(pairs + 1, count - 1), axis)) / 2


def _drift(blurred: Floats, at: Floats, widths: Floats) -> Floats:
    """Return how far a blurred indicator is, at some points, from that of a lone flat interface through them."""

    def share(offset: Floats | float) -> Floats:
        return ndimage.map_coordinates(blurred, (at + offset).T, order=1, mode="nearest")

    # Equal layers in turn keep it at one half, but lose its slope, which is 0.4 for each width of the blur.
    slope = np.linalg.norm([np.subtract(share(step), share(-step)) for step in np.diag(widths / 2)], axis=0)
    return np.maximum(np.abs(share(0.0) - 0.5), DRIFT * (2 - slope / 0.15))


def _tolerated_blur(smooth: SmoothLabels, samples: Samples) -> Floats:
    """Return the blur that each sample survives: a quarter of a ball's radius, or most of a layer's thickness."""
    image, spacing = smooth.image, smooth.frame.spacing
    indices = smooth.onto_interfaces(samples) - smooth.first
    voxel, size = image.frame.volume ** (1 / len(spacing)), float((spacing * smooth.labels.shape).max())
    blurs = 2 * voxel * 2.0 ** np.arange(max(np.log2(size / voxel / 4), 1))
    drifts = np.zeros((len(blurs), len(samples.areas)))
    for label in smooth.boxes:
        beside, field, pooled = samples.beside(label), smooth.labels == label, np.ones(len(spacing))
        for drift, blur in zip(drifts, blurs, strict=True):
            for axis in range(len(spacing)):
                while 2 * pooled[axis] * spacing[axis] <= 1.01 * blur:
                    field, pooled[axis] = _halved(field, axis), 2 * pooled[axis]
            widths = 0.87 * blur / (pooled * spacing)
            blurred = ndimage.gaussian_filter(field, widths, output=np.float32, mode="nearest")
            at = (indices[beside] + 0.5) / pooled - 0.5
            drift[beside] = np.maximum(drift[beside], _drift(blurred, at, blur / (pooled * spacing)))
    # The drift grows in proportion to the blur, which places the limit between two of them.
    return np.where(drifts > DRIFT, blurs[:, None] * DRIFT / np.maximum(drifts, DRIFT), size).min(axis=0)


def _within_budget(image: Segmentation, followed: Mask, sizes: Floats, least: float) -> Floats:
    """Coarsen the smallest sizes until the interfaces can be afforded, but spare small regions."""
    every, samples, dim = image.samples, image.samples[followed], image.labels.ndim
    areas = np.bincount(every.labels.ravel(), every.areas.repeat(2))[samples.labels].min(axis=1)
    spared, floor = (areas / FEWEST_FACETS[dim]) ** (1 / (dim - 1)), sizes.min()
    # Local heat has small cells of its own, whose cuts follow the labels well enough.
    budget = max(MOST_FACETS[dim] * float(samples.areas.sum() / every.areas.sum()) ** 2, least)
    while (samples.areas / sizes ** (dim - 1)).sum() > budget and floor < spared.max():
        floor *= 1.05
        sizes = np.maximum(sizes, np.minimum(floor, spared))
    return sizes


def _balls(points: Floats, sizes: Floats, growth: float, reach: float = np.inf) -> Balls:
    """Return balls at about one point for each cell, as many more would only slow the search."""
    order = np.argsort(sizes, kind="stable")
    points, sizes = points[order], sizes[order]
    octaves = np.floor(np.log2(sizes))
    boxes = np.column_stack([octaves, points // 2.0 ** octaves[:, None]]).astype(np.int64)
    boxes -= boxes.min(axis=0)
    kept = np.unique(np.ravel_multi_index(tuple(boxes.T), boxes.max(axis=0) + 1), return_index=True)[1]
    return Balls(points[kept], sizes[kept] / 3, sizes[kept], growth, reach)


def interface_sizes(smooth: SmoothLabels, followed: Mask, zones: Sequence[Zone], facets: float) -> list[Balls]:
    """Return the sizes at the samples that are `followed`. The `zones` are those whose places are interfaces."""
    image, dim, samples = smooth.image, smooth.labels.ndim, smooth.image.samples[followed]
    if not followed.any():
        return []
    asked = np.full(len(samples.areas), np.inf)
    for zone in zones:
        assert isinstance(zone.place, Interface)
        asked = np.where(zone.place.chosen[followed], np.minimum(asked, zone.size), asked)
    voxel, points = image.frame.volume ** (1 / dim), image.frame.points(samples.indices)
    shaped = np.maximum(PER_BLUR[dim] * _tolerated_blur(smooth, samples), FINEST[dim] * voxel)
    sizes = _within_budget(image, followed, np.minimum(shaped, asked), facets)
    balls = [_balls(points, sizes, GROWTH[dim])]
    if (is_asked := np.isfinite(asked)).any():
        growth, reach = min(zone.growth for zone in zones), max(zone.reach for zone in zones)
        balls.append(_balls(points[is_asked], np.maximum(asked, sizes)[is_asked], growth, reach))
    return balls


def outline_sizes(image: Segmentation, followed: Mask) -> list[Balls]:
    """Return the sizes on the part of the body's surface that is not `followed`."""
    outline, dim = image.samples[image.samples.beside(0) & ~followed], image.labels.ndim
    if not len(outline.areas):
        return []
    size = (image.samples.areas[image.samples.beside(0)].sum() / OUTLINE_FACETS) ** (1 / (dim - 1))
    return [_balls(image.frame.points(outline.indices), np.full(len(outline.areas), size), GROWTH[dim])]
