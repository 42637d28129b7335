"""A target's surface on a scan. It is the segmentation's, as a cell beside a thin layer may jut out of its label."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import scipy

from fem.measures.treatment.contour import clipped, marched
from fem.measures.treatment.gathered import GatheredCells
from meshes.arrays import Floats, Ints, Mask
from meshes.bodies.solids import Solid
from meshes.cells.locate import nearest_cells, pulled_back
from meshes.cells.surface import Surface
from meshes.labelled.body import Block, ImageBody
from meshes.labelled.smooth import SmoothLabels

REACH = 2  # voxels, which is as far as smoothing moves an interface
# Squares of the lattice on the surface. It splits voxels to give a small target the first, so that chords do not
# flatten it, and skips voxels to give a whole organ no more than the second, which takes seconds.
FEWEST, MOST = 1000, 50_000
MOST_SPLITS = 4  # of a voxel's side


@dataclass(frozen=True)
class SegmentedSurface(Surface):
    tissue: GatheredCells  # the cells around it

    def sampled(self, facets: Ints, barycentric: Floats) -> tuple[Floats, Mask]:
        """Return a point on each of some facets, and whether it is treated. Off the mesh, the nearest tissue says."""
        places = np.einsum("pc,pcx->px", barycentric, self.points[self.cells[facets]])
        rows = nearest_cells(self.tissue.shapes, places)
        return places, self.tissue.are_treated(rows, pulled_back(self.tissue.shapes[rows], places)[0][:, 1:])


def _cubes(body: ImageBody, label: int) -> tuple[Floats, Ints]:
    """Return the points of a lattice through the voxels' centres, and the corners of its cubes around a label."""
    image, box, dim = body.image, body.image.boxes[label], body.dim
    area = image.samples.areas[image.samples.beside(label)].sum() or body.size ** (dim - 1)  # if it fills the scan
    coarse, fine = (area / np.array([FEWEST, MOST])) ** (1 / (dim - 1))
    splits = np.rint(image.frame.spacing / coarse).clip(1, MOST_SPLITS).astype(int)
    strides = np.rint(fine / image.frame.spacing).clip(min=1).astype(int)
    # Loose crumbs are no part of the body.
    voxels = (image.labels[box] == label) & np.isin(image.pieces.numbers[box], list(image.pieces.large))
    rim = REACH + strides.max()
    voxels, on_lattice = np.pad(voxels, rim), tuple(slice(None, None, stride) for stride in strides)
    met = np.zeros_like(voxels)
    met[on_lattice] = voxels[on_lattice]
    if (voxels & ~scipy.ndimage.maximum_filter(met, 2 * (REACH + strides) - 1)).any():
        strides, on_lattice = np.ones_like(strides), ()  # A thin spur runs between its points, and may hold the margin.
    lowest = np.argwhere(scipy.ndimage.maximum_filter(voxels, 2 * (REACH + strides) - 1)[on_lattice]) * splits
    lowest = (lowest[:, None] + list(np.ndindex(*splits))).reshape(-1, dim)
    shape, offsets = lowest.max(axis=0) + 2, np.array(list(product((0, 1), repeat=dim)))
    keys = np.ravel_multi_index(lowest.T, shape)[:, None] + np.ravel_multi_index(offsets.T, shape)
    used, cubes = np.unique(keys, return_inverse=True)
    indices = np.column_stack(np.unravel_index(used, shape)) * strides / splits + [part.start - rim for part in box]
    return image.frame.points(indices), cubes.reshape(keys.shape)


def _clear_of(solids: list[Solid], points: Floats) -> Mask:
    return np.all([np.ones(len(points)), *(solid.distance(points) > 0 for solid in solids)], axis=0)


def segmented_surface(body: ImageBody, name: str, needles: list[str], tissue: GatheredCells) -> SegmentedSurface:
    """Return the surface of what tumors and holes leave of a label, without the walls of the holes named `needles`."""
    label = body.label_of(name)
    points, cubes = _cubes(body, label)
    smooth = SmoothLabels(body.image, points)
    walled = [solid for _, solid in body.tumors] + [solid for hole, solid in body.holes if hole not in needles]

    def is_labelled(points: Floats) -> Mask:
        return smooth.label_at(points) == label

    def is_left(points: Floats) -> Mask:
        return (Block(body.image).distance(points) < 0) & _clear_of(walled, points)

    # Each part is cut off by the other, which keeps the rim between them sharp.
    outline = clipped(marched(points, cubes, is_labelled), is_left)
    walls = clipped(marched(points, cubes, is_left), is_labelled)
    cells = np.vstack([outline.cells, walls.cells + len(outline.points)])
    whole = Surface(np.vstack([outline.points, walls.points]), cells)
    surface = clipped(whole, partial(_clear_of, [solid for hole, solid in body.holes if hole in needles]))
    return SegmentedSurface(surface.points, surface.cells, tissue)
