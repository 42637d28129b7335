"""Where a beam meets the tissues of a scan, found along a few rays before there is any mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from fem.physics.sources.laser.sizes import DECAYS
from meshes.arrays import Floats, Ints, Mask
from meshes.labelled.body import Block, ImageBody
from meshes.labelled.smooth import SmoothLabels

RAYS = 21, 101  # across the beam: the fewest, and the most that can be afforded
APART = 2  # voxels between rays, which then miss nothing that a mesh can follow
BISECTIONS = 6  # of half a voxel, which place a face more closely than a mesh does


@dataclass(frozen=True)
class Stretches:
    """The parts of rays that each lie in one region."""

    ray: Ints
    region: Ints  # −1 outside the body
    front: Floats
    back: Floats


def _rays(body: ImageBody, centre: Floats, reach: float) -> tuple[Floats, float]:
    """Return rays over the part of the beam above the scan, the nearest to its axis first, and their spacing."""
    low, high = (corner[:-1] for corner in body.bounds())
    first, last = ((centre + side * reach).clip(low, high) for side in (-1, 1))
    width = float((last - first).max())
    # Odd, so that one lies on the axis.
    count = int(np.clip(width / (APART * body.image.frame.spacing.min()), *RAYS)) | 1
    rays = first + (last - first) * np.array(list(product((np.arange(count) + 0.5) / count, repeat=body.dim - 1)))
    aside = np.linalg.norm(rays - centre, axis=1)
    return rays[np.argsort(aside)[: max(np.count_nonzero(aside <= reach), 1)]], width / count


def _stretches(body: ImageBody, rays: Floats) -> Stretches:
    """Split rays by the smooth labels, which the mesh will follow: light may end well within a voxel."""
    image, (low, high) = body.image, (corner[-1] for corner in body.bounds())
    count = int(np.ceil(2 * (high - low) / image.frame.spacing.min()))
    step = (high - low) / count
    depths = low + (np.arange(-1, count + 1) + 0.5) * step  # which begin and end outside
    points = np.column_stack([rays.repeat(len(depths), axis=0), np.tile(depths, len(rays))])
    smooth = SmoothLabels(image, points)

    def region_at(at: Floats) -> Ints:
        tumor = body.tumor_at(at)
        return np.where(Block(image).distance(at) > 0, -1, np.where(tumor >= 0, tumor, smooth.label_at(at) - 1))

    regions = region_at(points).reshape(len(rays), -1)
    ray, before = np.nonzero(np.diff(regions, axis=1))
    faces = depths[before] + step / 2
    for halving in range(BISECTIONS):
        is_short = region_at(np.column_stack([rays[ray], faces])) == regions[ray, before]
        faces += np.where(is_short, step, -step) / 2 ** (halving + 2)
    # Each ray's last face leads outside, so no stretch that is kept runs on into the next ray.
    region = regions[ray, before + 1]
    kept = region >= 0
    return Stretches(ray[kept], region[kept], faces[kept], np.roll(faces, -1)[kept])


def _joined(fronts: Floats, backs: Floats, gap: float) -> list[tuple[float, float]]:
    """Merge ranges that overlap or lie less than a gap apart."""
    ranges: list[tuple[float, float]] = []
    for front, back in sorted(zip(fronts.tolist(), backs.tolist(), strict=True)):
        if ranges and front < ranges[-1][1] + gap:
            ranges[-1] = ranges[-1][0], max(ranges[-1][1], back)
        else:
            ranges.append((front, back))
    return ranges


class RayCasts:
    def __init__(
        self, body: ImageBody, centre: Floats, reach: float, optics: Mapping[str, tuple[float, float]]
    ) -> None:
        """Cast the rays. `optics` has each region's absorption, and the rate at which light fades in it."""
        self._body, (rays, spacing) = body, _rays(body, centre, reach)
        self._parts = parts = _stretches(body, rays)
        absorption, fading = np.array([optics[name] for name in body.regions])[parts.region].T
        within = fading * (parts.back - parts.front)
        before = np.cumsum(within) - within
        before -= before[np.searchsorted(parts.ray, parts.ray)]
        # A dark tissue takes much heat from light that has all but faded.
        least = np.exp(-DECAYS) * (absorption * np.exp(-before)).max(initial=0.0)
        self._entered, self._left = (
            (depth < DECAYS) | (absorption * np.exp(-depth) > least) for depth in (before, before + within)
        )
        # Between two rays, a face that slopes at 45° moves by their spacing.
        self._gap = max(float(body.image.frame.spacing.max()), 2 * spacing)

    def _in(self, name: str) -> Mask:
        return self._parts.region == self._body.regions.index(name)

    def misses(self, name: str) -> bool:
        return not self._in(name).any()

    def lit(self, name: str, depth: float, on_axis: bool = False) -> list[tuple[float, float]]:
        """Return the ranges of z in which light has entered a region, and has gone no further than a depth in it."""
        parts = self._parts
        chosen = self._in(name) & self._entered & ((parts.ray == 0) | (not on_axis))
        return _joined(parts.front[chosen], np.minimum(parts.back, parts.front + depth)[chosen], self._gap)

    def faces(self, name: str) -> list[tuple[float, float]]:
        """Return the ranges of z in which light crosses the faces of a region."""
        inside = self._in(name)
        crossings = np.append(self._parts.front[inside & self._entered], self._parts.back[inside & self._left])
        return _joined(crossings, crossings, self._gap)
