"""Labelled voxels as smooth regions: each point belongs to the label whose blurred indicator is largest there."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy  # which loads ndimage only once it is used
from numpy.typing import NDArray

from meshes.arrays import Floats, Ints, Mask
from meshes.labelled.segmentation import Samples, Segmentation, boxes_of

SLOPE = 0.48  # of a smooth indicator across a flat interface, per voxel
MARGIN = 4  # voxels, beyond which the blur is nothing
THIN = 0.43  # a voxel that keeps less of its own label when blurred is part of a sheet or a speck one voxel thick
WITHIN = 0.62  # an indicator above this is clear of the interfaces, and no other is larger


def _blurred(field: NDArray[Any], width: float) -> Floats:
    return scipy.ndimage.gaussian_filter(field, width, output=np.float32, mode="nearest", truncate=3)


def _restored(in_label: Mask, blurred: Floats) -> Floats:
    """Return a blurred indicator with its voxels' volume restored, as a blur shrinks whatever is convex or thin."""
    field = 2 * blurred - _blurred(blurred, 1.0)
    for _ in range(2):
        # The Laplacian stands for the blur that linear interpolation will add.
        filled = (0.5 + (field + scipy.ndimage.laplace(field, mode="nearest") / 12 - 0.5) / SLOPE).clip(0, 1)
        field += 1.2 * _blurred(in_label - filled, 1.2)  # a little over, as the blur spreads part of it away
    return field


class SmoothLabels:
    """The labels, smoothed only within a window, as that is dear. Beyond it a point has the label of its voxel."""

    def __init__(self, image: Segmentation, around: Floats | None = None) -> None:
        """Choose the window that holds the points `around`, or else the whole image."""
        self.image, self.frame = image, image.frame
        self.first, self.end = 0 * image.shape, image.shape
        if around is not None:
            indices = np.rint(image.frame.indices(around)).astype(int).clip(0, image.shape - 1)
            low, high = (indices.min(axis=0), indices.max(axis=0)) if len(indices) else (self.first, self.first)
            self.first, self.end = np.maximum(low - MARGIN, 0), np.minimum(high + MARGIN + 1, image.shape)
        self.labels = image.labels[tuple(map(slice, self.first, self.end))]  # within the window
        self.boxes = boxes_of(self.labels)

    @cached_property
    def _indicators(self) -> dict[int, tuple[Ints, NDArray[np.uint8]]]:
        """Each label's first voxel and its indicator from there on, out of 255."""
        thin, fields = np.zeros(self.labels.shape, dtype=bool), {}
        for label, tight in self.boxes.items():
            box = tuple(slice(max(part.start - MARGIN, 0), part.stop + MARGIN) for part in tight)
            in_label = self.labels[box] == label
            blurred = _blurred(in_label, 1.0)
            thin[box] |= in_label & (blurred < THIN)
            fields[label] = box, np.rint(255 * _restored(in_label, blurred).clip(0, 1)).astype(np.uint8)
        thin = scipy.ndimage.maximum_filter(thin, 3)
        for label, (box, field) in fields.items():
            field[thin[box]] = 255 * (self.labels[box][thin[box]] == label)
        return {label: (self.first + [part.start for part in box], field) for label, (box, field) in fields.items()}

    @cached_property
    def _mixed(self) -> Mask:
        """The voxels within two of another label, which is as far as smoothing moves an interface."""
        return scipy.ndimage.maximum_filter(self.labels, 5) != scipy.ndimage.minimum_filter(self.labels, 5)

    def _in_window(self, voxels: tuple[Ints, ...]) -> Mask:
        return np.all([(a <= at) & (at < b) for at, a, b in zip(voxels, self.first, self.end, strict=True)], axis=0)

    def share(self, labels: Ints, indices: Floats) -> Floats:
        """Return the indicator of a given label at each point."""
        voxels = self.image.voxels(indices)
        shares, smooth = 1.0 * (self.image.labels[voxels] == labels), self._in_window(voxels)
        for label in self._indicators:
            chosen = smooth & (labels == label)
            shares[chosen] = self._share(label, indices[chosen])
        return shares

    def shares(self, points: Floats) -> Floats:
        """Return all labels' indicators at an array of points, along its last axis. Beyond the window they are 0."""
        indices = self.frame.indices(points.reshape(-1, points.shape[-1])).clip(0, self.image.shape - 1)
        shares = np.zeros((len(indices), len(self.image.names) + 1), dtype=np.float32)
        for label in self._indicators:
            covered = self._covers(label, indices)
            shares[covered, label] = self._share(label, indices[covered])
        return shares.reshape(*points.shape[:-1], shares.shape[1])

    def _covers(self, label: int, indices: Floats) -> Mask:
        first, field = self._indicators[label]
        return ((indices >= first - 0.5) & (indices < first + field.shape)).all(axis=1)

    def _share(self, label: int, indices: Floats) -> Floats:
        first, field = self._indicators[label]
        return scipy.ndimage.map_coordinates(field, (indices - first).T, float, order=1, mode="nearest") / 255

    def label_at(self, points: Floats) -> Ints:
        indices = self.frame.indices(points).clip(0, self.image.shape - 1)
        voxels = self.image.voxels(indices)
        labels, near = self.image.labels[voxels].astype(np.int16), np.flatnonzero(self._in_window(voxels))
        near = near[self._mixed[tuple(index[near] - first for index, first in zip(voxels, self.first, strict=True))]]
        indices, best = indices[near], np.zeros(len(near))
        for label in self._indicators:
            asked = np.flatnonzero((best < WITHIN) & self._covers(label, indices))
            share = self._share(label, indices[asked])
            labels[near[asked[share > best[asked]]]] = label
            best[asked] = np.maximum(best[asked], share)
        return labels

    def onto_interfaces(self, samples: Samples) -> Floats:
        """Return the indices of samples, moved from the faces of their voxels to where the indicators cross."""
        (a, b), step = samples.labels.T, np.eye(self.labels.ndim)[samples.axes]
        here, there = (
            self.share(a, at) - self.share(b, at) for at in (samples.indices - step / 2, samples.indices + step / 2)
        )
        crossing = here / np.maximum(here - there, 0.1)  # the floor is for indicators that run side by side
        return samples.indices + (crossing - 0.5).clip(-1, 1)[:, None] * step
