"""Read a result back from its folder, one field at a time. It needs neither the case's inputs nor DOLFINx."""

import csv
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np

from meshes.arrays import Floats, Ints
from meshes.cells.tagged import EDGES, VTK_EDGES, node_order

SUMMARY_FORMAT = 1

DIMENSIONS = {"Polyline": 1, "Edge": 1, "Triangle": 2, "Tetrahedron": 3}  # by the name of a cell in XDMF


@dataclass(frozen=True)
class Snapshot:
    time: float
    mesh: str  # its group in fields.h5: each resumption numbers the nodes anew
    datasets: dict[str, str]  # by field
    on_cells: frozenset[str]  # the fields that are not on the nodes
    dim: int


@dataclass(frozen=True)
class SavedMesh:
    points: Floats
    cells: Ints  # with their nodes in the order of `EDGES`
    regions: Ints  # of each cell, as an index into `Stored.regions`


def _frame(grid: ElementTree.Element) -> Snapshot:
    def dataset(part: ElementTree.Element) -> str:
        return part.findtext("DataItem", "").partition(":")[2]

    datasets = {field.attrib["Name"]: dataset(field) for field in grid.iter("Attribute")}
    on_cells = frozenset(field.attrib["Name"] for field in grid.iter("Attribute") if field.attrib["Center"] == "Cell")
    dim = DIMENSIONS[next(grid.iter("Topology")).attrib["TopologyType"].partition("_")[0]]
    time = float(next(grid.iter("Time")).attrib["Value"])
    return Snapshot(time, datasets["region"].rpartition("/")[0], datasets, on_cells, dim)


class Stored:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary: dict[str, Any] = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        self.regions = list(self.summary.get("regions", {}))
        index = folder / "fields.xdmf"
        grids = ElementTree.parse(index).findall("Domain/Grid/Grid") if index.exists() else []
        self.frames = [_frame(grid) for grid in grids[: len(self.summary["times"])]]
        self._grid: dict[str, SavedMesh] = {}

    def _opened(self) -> Any:
        return h5py.File(self.folder / "fields.h5", "r", locking=False)

    def grid(self, frame: Snapshot) -> SavedMesh:
        if frame.mesh not in self._grid:
            dim = frame.dim
            with self._opened() as file:
                points, cells, tags = (file[frame.mesh][name][()] for name in ("points", "cells", "region"))
            order = node_order(dim, VTK_EDGES, EDGES)[: cells.shape[1]]
            self._grid = {frame.mesh: SavedMesh(points[:, :dim], cells[:, order], tags - 1)}
        return self._grid[frame.mesh]

    def field(self, frame: Snapshot, name: str) -> Floats:
        with self._opened() as file:
            return file[frame.datasets[name]][()]

    def temperatures_near(self, point: Floats, frames: list[Snapshot]) -> Floats:
        """Return the history of the node nearest to a point."""
        nodes = {
            mesh: int(np.linalg.norm(self.grid(frame).points - point, axis=1).argmin())
            for mesh, frame in {frame.mesh: frame for frame in frames}.items()
        }
        with self._opened() as file:
            return np.array([file[frame.datasets["temperature"]][nodes[frame.mesh]] for frame in frames])

    @cached_property
    def histories(self) -> Floats:
        """The rows of probes.csv: the time, then each probe."""
        with (self.folder / "probes.csv").open(encoding="utf-8", newline="") as file:
            header, first = next(csv.reader(file)), file.readline()
            return np.loadtxt([first, *file], delimiter=",", ndmin=2) if first else np.empty((0, len(header)))
