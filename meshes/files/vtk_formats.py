"""VTK's own readers, for what meshio misreads or refuses. Call them through `isolated`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.errors import GeometryError

# By VTK's numbers of the types: linear ones, then those of second order.
_SHAPES = {
    "vertex": (1,),
    "line": (3, 21),
    "triangle": (5, 22, 34),
    "pixel": (8,),
    "quad": (9, 23, 28, 30),
    "tetra": (10, 24),
    "voxel": (11,),
    "hexahedron": (12, 25, 29, 33),
    "wedge": (13, 26, 31, 32),
    "pyramid": (14, 27, 37),
}
# Lagrange cells of any order list their corners first, and at second order are as the quadratic ones.
_LAGRANGE = {68: "line", 69: "triangle", 70: "quad", 71: "tetra", 72: "hexahedron", 73: "wedge"}
_TYPES = {kind: shape for shape, kinds in _SHAPES.items() for kind in kinds} | _LAGRANGE


@dataclass
class CellBlock:
    type: str
    data: Ints


@dataclass
class VtkGrid:
    """A grid that VTK read, with the attributes of a mesh from meshio."""

    points: Floats
    cells: list[CellBlock]
    cell_data: dict[str, list[Any]]


def _array(array: Any) -> Any:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(array).copy()


def _reader(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix == ".stl":
        from vtkmodules.vtkIOGeometry import vtkSTLReader

        reader = vtkSTLReader()
        reader.ScalarTagsOn()  # the number of each triangle's solid
        reader.MergingOff()
        return reader
    if suffix == ".vtk":
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

        legacy = vtkDataSetReader()
        legacy.ReadAllScalarsOn()
        legacy.ReadAllFieldsOn()
        return legacy
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader

    return vtkXMLPolyDataReader() if suffix == ".vtp" else vtkXMLUnstructuredGridReader()


def _opened(path: Path) -> Any:
    """Read a file and return its reader. Raise its faults, which VTK only prints before giving what it has."""
    try:
        from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

        reader = _reader(path)
    except ImportError as error:
        raise GeometryError(f"reading it needs VTK ({error}); install the package vtk") from None
    said = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(said)
    reader.SetFileName(str(path))
    reader.Update()
    if (faults := said.GetOutput().strip()) or reader.GetOutput() is None:
        lines = faults.decode(errors="replace") if isinstance(faults, bytes) else faults
        cause = re.sub(r"^vtk\w+ \(\w+\): ", "", [*lines.splitlines(), "", ""][1])[:200] or "it holds no mesh"
        raise GeometryError(f"VTK cannot read it ({cause}); if it opens in ParaView, save it again from there")
    return reader


def _points(data: Any) -> Floats:
    return _array(data.GetPoints().GetData()).astype(float) if data.GetPoints() else np.zeros((0, 3))


def space(path: Path) -> str:
    """Return the text that 3D Slicer stores as the field SPACE."""
    array = _opened(path).GetOutput().GetFieldData().GetAbstractArray("SPACE")
    return str(array.GetValue(0)) if array is not None and array.GetNumberOfValues() else ""


def grid(path: Path) -> VtkGrid:
    data = _opened(path).GetOutput()
    if not data.IsA("vtkUnstructuredGrid"):
        raise GeometryError(f"it holds a {data.GetClassName()}; save it from ParaView as an unstructured grid, .vtu")
    data.RemoveGhostCells()
    found = VtkGrid(_points(data), [], {})
    if not data.GetNumberOfCells():
        return found
    kinds = np.fromiter(map(data.GetCellType, range(data.GetNumberOfCells())), dtype=np.int64)
    offsets, nodes = _array(data.GetCells().GetOffsetsArray()), _array(data.GetCells().GetConnectivityArray())
    widths, groups = np.diff(offsets), []
    for key in np.unique(widths * 256 + kinds).tolist():  # VTK's types fit in a byte
        width, kind = divmod(key, 256)
        if kind not in _TYPES:
            raise GeometryError(
                f"its cells of VTK's type {kind} cannot be read; pass it through ParaView's Tetrahedralize filter"
            )
        groups.append(np.flatnonzero((kinds == kind) & (widths == width)))
        found.cells.append(CellBlock(_TYPES[kind], nodes[offsets[groups[-1], None] + np.arange(width)]))
    arrays = data.GetCellData()
    for array in map(arrays.GetArray, range(arrays.GetNumberOfArrays())):
        if array is not None and array.GetName() and array.GetDataTypeAsString() != "bit":
            values = _array(array)
            found.cell_data[array.GetName()] = [values[rows] for rows in groups]
    return found


def triangles(path: Path) -> list[tuple[str, Floats]]:
    """Return the name of each solid in a file of surfaces, and the corners of its triangles."""
    from vtkmodules.vtkFiltersCore import vtkTriangleFilter

    reader = _opened(path)
    if reader.GetOutput().GetNumberOfLines():
        raise GeometryError("it holds lines, which bound no organ; save only the closed surface")
    cut = vtkTriangleFilter()
    cut.PassVertsOff()
    cut.SetInputData(reader.GetOutput())
    cut.Update()
    data = cut.GetOutput()
    if not data.GetNumberOfPolys():
        raise GeometryError("it holds no triangles")
    corners = _points(data)[_array(data.GetPolys().GetConnectivityArray()).reshape(-1, 3)]
    solids = data.GetCellData().GetArray("STLSolidLabeling")
    # VTK 9.7.0 leaves the labels empty for a binary file whose header starts with "solid", as some CAD programs' do.
    if path.suffix.lower() != ".stl" or solids is None or not solids.GetNumberOfTuples():
        return [("", corners)]
    header, numbers = reader.GetHeader() or "", _array(solids).astype(int)
    names = (header.decode("cp1252", errors="replace") if isinstance(header, bytes) else header).split("\n")
    return [(dict(enumerate(names)).get(n, "").strip(), corners[numbers == n]) for n in np.unique(numbers).tolist()]
