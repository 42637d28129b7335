"""XDMF as DOLFINx writes it, with the mesh in one grid and each set of tags in another. meshio reads one grid only."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np

from meshes.errors import GeometryError


def read(path: Path) -> Any:
    """Return one meshio mesh. Facets' tags are in the array `boundary`, and arrays are -1 for other grids' cells."""
    import meshio

    grids = ElementTree.parse(path).findall("Domain/Grid")
    if any(grid.get("GridType") == "Collection" for grid in grids):
        raise GeometryError("it is a series of results; give the mesh itself, such as `bioheat mesh` writes")
    if len(grids) < 2:
        return meshio.xdmf.read(str(path))
    geometry, *others = (element for grid in grids for element in grid.findall("Geometry"))
    if any(other.findtext("DataItem") != geometry.findtext("DataItem") for other in others):
        raise GeometryError("its grids are different meshes; save one mesh with its tags")
    return _joined([_alone(grid, geometry, path.resolve().parent) for grid in grids])


def _joined(meshes: list[Any]) -> Any:
    """Join the cells and facets of meshes that share their points."""
    import meshio

    top = max(cells.dim for mesh in meshes for cells in mesh.cells)
    meshes = [mesh for mesh in meshes if mesh.cells[0].dim >= top - 1]
    if sum(len(mesh.cell_data) for mesh in meshes if mesh.cells[0].dim < top) > 1:
        raise GeometryError("it has several sets of facet tags; save only one")
    blocks = [cells for mesh in meshes for cells in mesh.cells]
    arrays: dict[str, list[Any]] = {}
    for mesh in meshes:
        start = blocks.index(mesh.cells[0])
        for name, parts in mesh.cell_data.items():
            key = name if mesh.cells[0].dim == top else "boundary"
            arrays.setdefault(key, [np.full(len(cells), -1) for cells in blocks])[start : start + len(parts)] = parts
    return meshio.Mesh(meshes[0].points, blocks, cell_data=arrays)


def _alone(grid: ElementTree.Element, geometry: ElementTree.Element, folder: Path) -> Any:
    import meshio

    root = ElementTree.Element("Xdmf", Version="3.0")
    single = ElementTree.SubElement(ElementTree.SubElement(root, "Domain"), "Grid")
    single.extend([geometry, *grid.findall("Topology"), *grid.findall("Attribute")])
    for topology in single.iter("Topology"):
        spelt = topology.get("TopologyType", "")
        topology.set("TopologyType", {"PolyLine": "Polyline", "PolyVertex": "Polyvertex"}.get(spelt, spelt))
    for item in (item for item in single.iter("DataItem") if item.get("Format") == "HDF"):
        file, _, dataset = (item.text or "").strip().rpartition(":")
        item.text = f"{folder / file}:{dataset}"
    with TemporaryDirectory(prefix="bioheat-") as name:
        ElementTree.ElementTree(root).write(Path(name, "grid.xdmf"))
        return meshio.xdmf.read(str(Path(name, "grid.xdmf")))
