"""Which voxels of a scan are tissue, once the case has added its tumors and vessels."""

from collections.abc import Collection, Iterator
from itertools import product

import numpy as np

from meshes.arrays import Mask
from meshes.bodies.solids import Solid
from meshes.labelled.body import ImageBody
from meshes.scans import Frame

SLAB = 2**20  # voxels that are handled at once: few enough that several fields stay in the processor's cache
PLANES_TURNED = 64  # at once, as the labels of that many lie side by side in one line of that cache


def tissue_slabs(body: ImageBody, vessels: Collection[str]) -> Iterator[tuple[int, Mask]]:
    """Yield each slab's first plane along the last axis, and its tissue with axes reversed, as files store it.

    The holes named in `vessels` are no tissue. Those of needles count as the tissue that they displace.
    """
    labels = body.image.labels
    thickness = max(SLAB // labels[..., 0].size, 1)
    block = max(thickness, PLANES_TURNED)
    solids = [(tumor, True) for _, tumor in body.tumors]
    solids += [(hole, False) for name, hole in body.holes if name in vessels]
    for start in range(0, labels.shape[2], block):
        planes = labels[..., start : start + block]
        # Any labels beyond the layers are the lumens of vessels.
        turned = ((planes > 0) & (planes <= len(body.layers))).T
        for offset in range(0, len(turned), thickness):
            tissue = np.ascontiguousarray(turned[offset : offset + thickness])
            for solid, is_tissue in solids:
                _mark(tissue.T, start + offset, body.image.frame, solid, is_tissue)
            yield start + offset, tissue


def _mark(slab: Mask, first: int, frame: Frame, solid: Solid, value: bool) -> None:
    shift = np.array([0, 0, first])
    corners = frame.indices(np.array(list(product(*np.transpose(solid.bounds()))))) - shift
    low, high = (np.ceil(end).clip(0, slab.shape).astype(int) for end in (corners.min(axis=0), corners.max(axis=0)))
    if (high > low).all():
        indices = np.indices(high - low).reshape(3, -1).T + low
        slab[tuple(indices[solid.distance(frame.points(indices + shift)) < 0].T)] = value
