"""Where three labels meet, each region keeps to its own."""

import numpy as np
import pytest
from PIL import Image
from scan_samples import centres, grid, nifti
from support import make_case

from fem import adapt
from meshes.cells.curved import cell_volumes, signed_volumes
from meshes.cells.splitting import EdgeMesh
from meshes.cells.tagged import EDGES, cell_facets, outer_facets, row_labels

NAMES = ("fat", "kidney", "tumor")
CASE = {
    "geometry": {"kind": "image", "path": "scan.nii.gz", "labels": dict(enumerate(NAMES))},
    "tissue": {name: {"conductivity": "0.5 W/m/K"} for name in NAMES},
    "boundary": [{"on": "x_min", "temperature": "0 degC"}],
}


def depths(points):
    """How far within each region a point lies. The tumor is a ball that sits on the kidney's."""
    kidney = 0.022 - np.linalg.norm(points - [0.027, 0.030, 0.031], axis=-1)
    tumor = 0.014 - np.linalg.norm(points - [0.046, 0.036, 0.033], axis=-1)
    return np.stack([-np.maximum(kidney, tumor), np.minimum(kidney, -tumor), tumor], axis=-1)


def test_no_region_juts_into_the_others():
    """Even in cells of some seven voxels, no corner is two voxels astray."""
    nifti("scan.nii.gz", depths(centres((66, 60, 60), grid())).argmax(axis=-1).astype(np.uint8), grid())
    mesh = adapt.mesh(make_case({"mesh.refine": -1}, CASE)._model)
    assert cell_volumes(mesh.points, mesh.cells).min() > 0
    assert np.bincount(row_labels(cell_facets(mesh.cells[:, :4], 3))).max() == 2
    for tag, name in enumerate(mesh.regions):
        corners = mesh.points[mesh.cells[mesh.cell_tags == tag, :4]]
        assert depths(corners)[..., NAMES.index(name)].min() > -0.002, name


@pytest.mark.parametrize("turn", [0.2, 0.9, 1.5])
def test_three_sectors_meet_at_their_centre(turn):
    rows, columns = np.indices((61, 61)) - 30
    sectors = (np.arctan2(rows, columns) + turn) % (2 * np.pi) // (2 * np.pi / 3)
    Image.fromarray(sectors.astype(np.uint8)).save("sectors.png")
    changes = {"geometry.path": "sectors.png", "geometry.pixel": "1 mm", "mesh.refine": -1}
    mesh = adapt.mesh(make_case(changes, CASE)._model)
    (shared,) = set.intersection(*(set(mesh.cells[mesh.cell_tags == tag, :3].ravel()) for tag in range(3)))
    assert np.linalg.norm(mesh.points[shared] - 0.0305) < 0.0015


def test_split_faces_leave_no_crack():
    """The first is between the two cells, and the second is of one of them."""
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -2]], float)
    cells = np.array([[0, 1, 2, 3], [0, 1, 2, 4]])
    middles = points[cells[:, EDGES[3]]].mean(axis=2).reshape(-1, 3)
    mesh = EdgeMesh(np.vstack([points, middles]), np.c_[cells, 5 + np.arange(12).reshape(2, 6)], np.arange(2))
    faces = np.array([[0, 1, 2], [1, 2, 3]])
    mesh.split_triangles(faces, [0.2, 0.3, 0.5] @ points[faces])
    volumes = signed_volumes(mesh.points[mesh.cells])
    assert volumes.min() > 0 and np.bincount(mesh.tags, volumes) == pytest.approx([1 / 6, 2 / 6])
    assert len(outer_facets(mesh.cells, 3)) == 6 + 2
