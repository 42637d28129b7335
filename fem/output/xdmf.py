"""`fields.xdmf` and `fields.h5`: one temporal collection, each step a whole grid, as every reader accepts."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

import numpy as np

from fem.output.files import write_whole
from fem.output.slabs import create, write_slabs
from fem.parallel import on_root
from fem.solve.domain import Domain
from meshes.arrays import Floats
from meshes.cells.tagged import EDGES, VTK_EDGES, node_order
from meshes.files.export import right_handed

FORMAT = 1
TOPOLOGIES = {1: ("Polyline", "Triangle", "Tetrahedron"), 2: ("Edge_3", "Triangle_6", "Tetrahedron_10")}


def _item(dataset: str, shape: tuple[int, ...], integer: bool = False) -> str:
    kind = f'NumberType="{"Int" if integer else "Float"}" Precision="8"'
    return f'<DataItem Dimensions="{" ".join(map(str, shape))}" {kind} Format="HDF">fields.h5:/{dataset}</DataItem>'


def _attribute(name: str, centre: str, item: str) -> str:
    return f'<Attribute Name="{escape(name)}" AttributeType="Scalar" Center="{centre}">{item}</Attribute>'


class FieldWriter:
    def __init__(self, domain: Domain, folder: Path, grids: list[str]) -> None:
        """Store the mesh. `grids` lists the outputs written already, and gains each new one."""
        self.domain, self.folder, self.grids = domain, folder, grids
        if not grids:
            on_root(domain.comm, lambda: create(folder / "fields.h5", FORMAT))
        order = node_order(domain.dim, EDGES, VTK_EDGES)[: domain.cell_nodes.shape[1]]
        numbers = domain.index_map.local_to_global(np.arange(domain.size, dtype=np.int32))
        arrays = {
            "points": np.pad(domain.points[: domain.owned], ((0, 0), (0, 3 - domain.dim))),
            "cells": numbers[right_handed(domain.points, domain.cell_nodes, domain.dim)[:, order]].astype(np.int64),
            "region": domain.cell_tags.astype(np.int64) + 1,
        }
        # A run that resumes may number its nodes otherwise, so it stores the mesh again.
        group = f"mesh_{len(grids)}" if grids else "mesh"
        shapes = write_slabs(domain.comm, folder / "fields.h5", {f"{group}/{name}": a for name, a in arrays.items()})
        points, cells, region = (_item(name, shape, not name.endswith("points")) for name, shape in shapes.items())
        count, nodes = shapes[f"{group}/cells"]
        kind = TOPOLOGIES[domain.order][domain.dim - 1]
        self._mesh = [
            f'<Topology TopologyType="{kind}" NumberOfElements="{count}" NodesPerElement="{nodes}">{cells}</Topology>',
            f'<Geometry GeometryType="XYZ">{points}</Geometry>',
            _attribute("region", "Cell", region),
        ]

    def write(self, time: float, nodal: Mapping[str, Floats], cellwise: Mapping[str, Floats]) -> None:
        fields = [(name, "Node", values[: self.domain.owned]) for name, values in nodal.items()]
        fields += [(name, "Cell", values) for name, values in cellwise.items()]
        arrays = {f"{len(self.grids)}/{_dataset(name)}": values for name, _, values in fields}
        shapes = write_slabs(self.domain.comm, self.folder / "fields.h5", arrays)
        parts = [f'<Time Value="{time!r}"/>', *self._mesh]
        parts += [
            _attribute(name, centre, _item(*item))
            for (name, centre, _), item in zip(fields, shapes.items(), strict=True)
        ]
        self.grids.append('<Grid Name="tissue" GridType="Uniform">\n  ' + "\n  ".join(parts) + "\n</Grid>\n")
        on_root(self.domain.comm, self._write_index)

    def _write_index(self) -> None:
        head = '<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="3.0">\n<Domain>\n'
        collection = '<Grid Name="fields" GridType="Collection" CollectionType="Temporal">\n'
        write_whole(
            self.folder / "fields.xdmf", head + collection + "".join(self.grids) + "</Grid>\n</Domain>\n</Xdmf>\n"
        )


def _dataset(name: str) -> str:
    """Escape a field's name into letters that HDF5 paths and XDMF readers all take."""
    return "".join(c if c.isascii() and (c.isalnum() or c == "_") else f"-{ord(c):x}-" for c in name)
