"""`bioheat mesh` needs only a geometry, and other programs read what it writes."""

import numpy as np
import pytest
from mpi4py import MPI
from support import write_case

from fem.cli import main

LAYERS = [{"name": "a", "thickness": "4 mm"}, {"name": "b", "thickness": "6 mm"}]
BALL = 4 / 3 * np.pi * 1e-9


@pytest.mark.parametrize(
    ("geometry", "first_region", "surface"),
    [
        ({"kind": "skin", "coordinates": "1d"}, 4e-3, 1),
        ({"kind": "skin", "coordinates": "planar", "width": "10 mm"}, 4e-5, 1e-2),
        ({"kind": "limb", "coordinates": "planar"}, np.pi * 16e-6, 2e-2 * np.pi),
        ({"kind": "sphere", "coordinates": "3d"}, BALL * 4**3, 4e-4 * np.pi),
    ],
)
def test_dolfinx_and_vtk_read_the_xdmf_of_a_bare_geometry(geometry, first_region, surface):
    import h5py
    import ufl
    from dolfinx import fem, io
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    assert main(["mesh", str(write_case(base={"geometry": geometry | {"layers": LAYERS}})), "-o", "out.xdmf"]) == 0
    with io.XDMFFile(MPI.COMM_SELF, "out.xdmf", "r") as file:
        mesh = file.read_mesh()
        regions = file.read_meshtags(mesh, "mesh")
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    with io.XDMFFile(MPI.COMM_SELF, "out-boundaries.xdmf", "r") as file:
        boundaries = file.read_meshtags(mesh, "boundaries")
    for measure, tags, wanted in ((ufl.dx, regions, first_region), (ufl.ds, boundaries, surface)):
        form = fem.form(1 * measure(1, domain=mesh, subdomain_data=tags))
        assert fem.assemble_scalar(form) == pytest.approx(wanted, rel=1e-3)
    assert mesh.geometry.dim == max(dim, 2)
    with h5py.File("out.h5") as file:
        assert not any(dataset.compression for dataset in file.values())
    reader = vtkXdmfReader()
    reader.SetFileName("out.xdmf")
    reader.Update()
    grid = reader.GetOutputDataObject(0)
    assert grid.GetNumberOfCells() == len(regions.values)
    assert grid.GetCellData().GetArray("region").GetRange() == (1, 2)


def test_a_fault_in_a_bare_geometry_is_named(capsys):
    assert main(["mesh", str(write_case(base={"geometry": {"kind": "skin"}})), "-o", "out.vtu"]) == 2
    assert "geometry.coordinates: missing" in capsys.readouterr().err


def test_a_bare_geometry_may_have_a_vessel(capsys):
    vessel = {"name": "vein", "diameter": "4 mm", "path": [["-5 mm", "0 mm", "5 mm"], ["5 mm", "0 mm", "5 mm"]]}
    geometry = {"kind": "skin", "coordinates": "3d", "width": "10 mm", "layers": [LAYERS[0] | {"thickness": "10 mm"}]}
    assert main(["mesh", str(write_case(base={"geometry": geometry | {"vessel": [vessel]}})), "-o", "out.vtu"]) == 0
    assert "vein" in capsys.readouterr().out
