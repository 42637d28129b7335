"""A spared organ on a scan. Its shape is the segmentation's, as the mesh follows labels only where heat arrives."""

from itertools import product

import numpy as np
import scipy
from pykdtree.kdtree import KDTree

from fem.measures.level_sets import CHUNK, share_reached
from fem.measures.treatment.distances import ZoneDistances
from fem.parallel import greatest, total
from fem.solve.cells import basis, cell_points, lattice, pieces
from fem.solve.domain import Domain
from meshes.arrays import Floats, Ints, Mask
from meshes.labelled.body import ImageBody
from meshes.labelled.smooth import SmoothLabels

SAMPLES = 60_000  # of the labels, which puts the volume of a tenth of them within about 1 %
MOST_DIVISIONS = 12  # of a cell's edge
MOST_QUERIES = 2000  # of the zone's points, which need only lead to the right voxels
KEPT = 8  # points around which each round of the search for the gap looks
ROUNDS = 6  # each of which halves its reach, from one voxel


class SegmentedOrgan:
    def __init__(self, body: ImageBody, name: str) -> None:
        self._body, self._image, self._label = body, body.image, body.label_of(name)
        self._box = self._image.boxes[self._label]
        self._first, self._end = np.array([(part.start, part.stop) for part in self._box]).T

    def _holds(self, points: Floats, smooth: SmoothLabels) -> Mask:
        within = np.abs(self._image.frame.indices(points) - (self._image.shape - 1) / 2) <= self._image.shape / 2
        return (smooth.label_at(points) == self._label) & within.all(axis=1) & (self._body.tumor_at(points) < 0)

    def treated_volume(self, domain: Domain, excess: Floats, touched: Mask) -> float:
        """Return the organ's volume within the zone, given the cells that the zone may touch."""
        cells = np.flatnonzero(touched)
        indices = self._image.frame.indices(cell_points(domain, cells)[0])
        cells = cells[((indices.max(axis=1) > self._first - 1) & (indices.min(axis=1) < self._end)).all(axis=1)]
        volumes = domain.cell_volumes[cells]
        around = cell_points(domain, cells)[0].reshape(-1, domain.dim)
        ends = greatest(domain.comm, [(side * around).max(axis=0, initial=-np.inf) for side in (-1, 1)]) * [[-1], [1]]
        if not np.isfinite(ends).all():
            return 0.0
        smooth = SmoothLabels(self._image, np.array(list(product(*ends.T))))
        samples = SAMPLES * volumes / total(domain.comm, volumes.sum())
        divisions, volume = np.ceil(samples ** (1 / domain.dim)).clip(1, MOST_DIVISIONS).astype(int), 0.0
        for count in np.unique(divisions).tolist():
            alike = cells[divisions == count]
            for part in np.array_split(alike, 1 + len(alike) // CHUNK):
                volume += float(domain.cell_volumes[part] @ self._treated_shares(domain, excess, part, count, smooth))
        return float(total(domain.comm, volume))

    def _treated_shares(
        self, domain: Domain, excess: Floats, cells: Ints, divisions: int, smooth: SmoothLabels
    ) -> Floats:
        dim, (shapes, degree) = domain.dim, cell_points(domain, cells)
        points, simplices = lattice(dim, divisions), pieces(dim, divisions)
        middles, nodal = points[simplices].mean(axis=1), excess[:, domain.cell_nodes[cells]]
        corners = (nodal @ basis(dim, domain.order, points)[0].T)[..., simplices]
        # As in `LevelSets`, each piece's plane is raised to the mean of the quadratic.
        sag = (dim + 1) / (dim + 2) * (nodal @ basis(dim, domain.order, middles)[0].T - corners.mean(axis=-1))
        shares = share_reached((corners + sag[..., None]).min(axis=0))
        shares[shares > 0] *= self._holds((basis(dim, degree, middles)[0] @ shapes)[shares > 0], smooth)
        return shares.mean(axis=1)

    def _nearest_voxels(self, points: Floats) -> Floats:
        """Return the indices of the voxels at the organ's surface that lie nearest to any of some points."""
        in_organ = self._image.labels[self._box] == self._label
        indices = np.argwhere(in_organ & ~scipy.ndimage.minimum_filter(in_organ, 3, mode="constant")) + self._first
        places = self._image.frame.points(indices)
        free = self._body.tumor_at(places) < 0
        tree = KDTree(places[free])
        gaps, rows = tree.query(points[:: 1 + len(points) // MOST_QUERIES].copy())
        rows = rows[np.argsort(gaps)]
        return indices[free][rows[np.sort(np.unique(rows, return_index=True)[1])[:KEPT]]] + 0.0

    def gap(self, distances: ZoneDistances) -> float:
        """Return the organ's distance to a zone that is not empty, and has no volume in the organ."""
        frame, dim = self._image.frame, len(self._box)
        best, around = self._nearest_voxels(distances.zone.points), np.array(list(product(range(-2, 3), repeat=dim)))
        smooth = SmoothLabels(self._image, frame.points(best))
        for halvings in range(ROUNDS):
            trials = np.unique((best[:, None] + around / 2 ** (halvings + 1)).reshape(-1, dim), axis=0)
            if (inside := self._holds(frame.points(trials), smooth)).any():  # smoothing may leave nothing of a speck
                best = trials[inside]
            gaps = -distances.margins(frame.points(best), np.zeros(len(best), dtype=bool))
            best = best[np.argsort(gaps)[:KEPT]]
        return float(gaps.min())
