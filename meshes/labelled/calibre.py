"""The local diameter of a segmented vessel: the chord across it from each point of its wall."""

from itertools import product

import numpy as np
import scipy  # which loads its parts only once they are used

from meshes.arrays import Floats
from meshes.labelled.segmentation import Segmentation

TILT = np.radians(20)  # of the further rays: enough that one meets a wall where the normal runs down a branch
AROUND = 4  # such rays in a volume
BLUR = 1.5  # voxels, over which the staircase evens out into a normal
STRIDE = 0.5  # of the finest spacing, so that no ray steps over a voxel


def diameters(image: Segmentation, label: int, points: Floats) -> Floats:
    """Return the vessel's diameter at the place on the label's surface that is nearest to each point."""
    surface = image.samples.indices[image.samples.beside(label)]
    nearest = scipy.spatial.KDTree(image.frame.points(surface)).query(points)[1]
    used, rows = np.unique(nearest, return_inverse=True)
    starts = surface[used]
    normals = _inward(image, label, starts)
    # A chord of a circle is its diameter times the cosine of its angle to the normal. Along a tube it is longer.
    chords = [_chords(image, label, starts, ray) / (ray * normals).sum(axis=1) for ray in _rays(normals)]
    across = np.minimum(chords[0], np.median(chords, axis=0))
    return np.maximum(across, image.frame.spacing.min())[rows]


def _inward(image: Segmentation, label: int, indices: Floats) -> Floats:
    """Return the direction in which the blurred label grows."""
    gradient, reach = np.zeros_like(indices), round(2 * BLUR)
    for offset in product(np.arange(-reach, reach + 1.0), repeat=indices.shape[1]):
        voxels: Floats = np.rint(indices) + offset
        gaps = voxels - indices
        weights = np.maximum(np.exp(-(gaps**2).sum(axis=1) / (2 * BLUR**2)) - np.exp(-((reach / BLUR) ** 2) / 2), 0)
        gradient += gaps * (weights * (image.labels[image.voxels(voxels)] == label))[:, None]
    gradient[~gradient.any(axis=1)] = 1  # between two equal branches, any direction serves
    normals = gradient @ image.frame.inverse
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _rays(normals: Floats) -> list[Floats]:
    """Return the normal, and a cone around it."""
    across = np.linalg.svd(normals[:, None])[2][:, 1:]
    angles = 2 * np.pi * np.arange(AROUND) / AROUND
    turns = np.column_stack([np.cos(angles), np.sin(angles)]) if normals.shape[1] == 3 else np.array([[1], [-1]])
    return [normals, *(np.cos(TILT) * normals + np.sin(TILT) * turn @ across for turn in turns)]


def _chords(image: Segmentation, label: int, starts: Floats, directions: Floats) -> Floats:
    """Return how far each ray runs within the label, until it first leaves it or the image."""
    stride = STRIDE * image.frame.spacing.min()
    steps, lengths = stride * directions @ image.frame.inverse.T, np.zeros(len(starts))
    # From a voxel outside, as the surface of the staircase lies now before a start and now behind it.
    lead = np.ceil(image.frame.spacing.max() / stride)
    running, count = np.arange(len(starts)), 0.5 - lead
    while len(running):
        at = starts[running] + count * steps[running]
        in_image = (np.abs(at - (image.shape - 1) / 2) < image.shape / 2).all(axis=1)
        within = in_image & (image.labels[image.voxels(at)] == label)
        lengths[running] += stride * within
        running, count = running[within | (count < lead)], count + 1
    return lengths
