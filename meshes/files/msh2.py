"""Gmsh's version 2 format, in which each element names its own group.

Gmsh would give an element the groups of all others with its elementary tag, and meshio refuses gaps in node numbers.
"""

import re
import struct
from collections import defaultdict
from pathlib import Path

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.cells.tagged import GMSH_EDGES, VTK_EDGES, node_order, rows_of
from meshes.errors import GeometryError
from meshes.files.elements import ElementBlock, Elements

# Each shape's type numbers up to third order, with their numbers of nodes.
_SHAPES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10},
    "quad": {3: 4, 16: 8, 10: 9, 36: 16},
    "tetra": {4: 4, 11: 10, 29: 20},
    "hexahedron": {5: 8, 17: 20, 12: 27, 92: 64},
    "wedge": {6: 6, 18: 15, 13: 18},
    "pyramid": {7: 5, 19: 13, 14: 14},
}
_TYPES = {kind: (shape, count) for shape, kinds in _SHAPES.items() for kind, count in kinds.items()}


def read(path: Path) -> Elements:
    try:
        return _elements(path.read_bytes())
    except GeometryError:
        raise
    except (ValueError, IndexError, OverflowError, struct.error):
        raise GeometryError("its nodes or elements are damaged or cut short; save it again") from None


def _section(data: bytes, name: bytes) -> bytes:
    """Return the bytes of a section after the line with its count."""
    start = re.search(rb"\$" + name + rb"\s+\d+[^\n]*\n", data)
    return data[start.end() : data.index(b"$End" + name, start.end())] if start else b""


def _nodes(section: bytes, binary: bool) -> tuple[Ints, Floats]:
    if binary:
        row = np.dtype([("number", "<i4"), ("point", "<f8", 3)])
        records = np.frombuffer(section, row, len(section) // row.itemsize)
        return records["number"], records["point"]
    table = np.loadtxt(section.splitlines() or [b"0 0 0 0"], usecols=range(4), ndmin=2)
    return table[:, 0].astype(int), table[:, 1:]


def _elements(data: bytes) -> Elements:
    for name in (b"Nodes", b"Elements"):
        if data.count(b"$End" + name) > 1:
            raise GeometryError(f"it has several ${name.decode()} sections; open it in Gmsh and save it again")
    binary, listed = bool(re.search(rb"\$MeshFormat\s+\S+ +1 ", data)), _section(data, b"Elements")
    numbers, points = _nodes(_section(data, b"Nodes") or _section(data, b"ParametricNodes"), binary)
    stream = np.frombuffer(listed, "<i4", len(listed) // 4) if binary else np.fromstring(listed, np.int64, sep=" ")
    if len(np.unique(numbers)) < len(numbers):
        raise GeometryError("two nodes have the same number")
    titles = re.findall(r'(\d) +(\d+) +"(.*)"', _section(data, b"PhysicalNames").decode(errors="replace"))
    names, blocks = {(int(dim), int(tag)): name.strip() for dim, tag, name in titles}, []
    for (kind, tags), starts in _runs(stream, binary).items():
        shape, count = _TYPES[kind]
        rows = stream[np.array(starts)[:, None] + np.arange(tags + count)]
        cells = rows_of(rows[:, tags:], numbers)
        block = ElementBlock(
            shape, cells[:, node_order(3, GMSH_EDGES, VTK_EDGES)] if (shape, count) == ("tetra", 10) else cells
        )
        if tags:
            block.label(np.abs(rows[:, 0]), 1, {tag: name for (dim, tag), name in names.items() if dim == block.dim})
        blocks.append(block)
    return Elements(points, blocks)


def _runs(stream: Ints, binary: bool) -> dict[tuple[int, int], list[int]]:
    """Return where each element's tags start in the stream, by its type and its number of tags."""
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)
    at = 0
    while at < len(stream):
        first, second, tags = stream[at : at + 3].tolist()
        kind, count = (first, second) if binary else (second, 1)
        if kind not in _TYPES:
            raise GeometryError(f"its element type {kind} is not known; save it at first or second order")
        width = binary + tags + _TYPES[kind][1]
        if count < 1 or tags < 0 or at + 3 + count * width > len(stream):
            raise ValueError
        starts[kind, tags].extend(range(at + 3 + binary, at + 3 + count * width, width))
        at += 3 + count * width
    return starts
