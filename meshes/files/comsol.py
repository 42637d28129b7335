"""COMSOL's text format for meshes, which neither meshio nor VTK reads."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.errors import GeometryError
from meshes.files.cells import case_name
from meshes.files.decks import text_of
from meshes.files.elements import ElementBlock, Elements

# Each type's shape, and the columns of its first nodes in VTK's order. COMSOL lists a square's corners row by row.
_TYPES = {
    "vtx": ("vertex", [0]),
    "edg": ("line", [0, 1]),
    "tri": ("triangle", [0, 1, 2]),
    "tri2": ("triangle", [0, 1, 2, 3, 5, 4]),
    "quad": ("quad", [0, 1, 3, 2]),
    "tet": ("tetra", [0, 1, 2, 3]),
    "tet2": ("tetra", [0, 1, 2, 3, 4, 6, 5, 7, 8, 9]),
    "pyr": ("pyramid", [0, 1, 3, 2, 4]),
    "prism": ("wedge", [0, 1, 2, 3, 4, 5]),
    "hex": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}
_GAP = re.compile(r"(?:\s+|#.*)*")
_WORD = re.compile(r"[^\s#]*")


class _Text:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def _take(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self.text, self.at)
        taken = match[0] if match else ""
        self.at += len(taken)
        return taken

    def ended(self) -> bool:
        self._take(_GAP)
        return self.at >= len(self.text)

    def integer(self) -> int:
        self._take(_GAP)
        return int(self._take(_WORD))

    def string(self) -> str:
        length = self.integer()
        self.at += 1 + length
        return self.text[self.at - length : self.at]

    def table(self, rows: int, columns: int) -> Floats:
        words: list[str] = []
        while (wanted := rows * columns - len(words)) > 0:
            self._take(_GAP)
            end = comment if (comment := self.text.find("#", self.at)) >= 0 else len(self.text)
            if not (parts := self.text[self.at : end].split(None, wanted)):
                raise ValueError("it ends early")
            words += parts[:wanted]
            self.at = end - sum(map(len, parts[wanted:]))
        return np.array(words, dtype=float).reshape(rows, columns)

    def integers(self, rows: int, columns: int = 1) -> Ints:
        return self.table(rows, columns).astype(np.int64)

    def skip_lines(self, count: int) -> None:
        for _ in range(min(count, len(self.text))):
            self._take(_GAP)
            self._take(re.compile(".*"))


@dataclass
class _Selection:
    label: str
    mesh: str
    dim: int
    entities: Ints


def recognises(head: bytes) -> bool:
    """Say whether a file starts as a COMSOL mesh does. Older ones end in .txt, so their names do not tell."""
    return b"4 Mesh # class" in head


def read(path: Path, chosen: tuple[str, ...]) -> Elements:
    text = _Text(text_of(path))
    try:
        return _elements(text, chosen)
    except GeometryError:
        raise
    except (ValueError, IndexError, OverflowError):
        line = text.text.count("\n", 0, text.at) + 1
        raise GeometryError(
            f"it is no COMSOL mesh, or is damaged or cut short by line {line}; export it again"
        ) from None


def _elements(text: _Text, chosen: tuple[str, ...]) -> Elements:
    text.integers(2)  # the version of the file
    tags = [text.string() for _ in range(text.integer())]
    for _ in range(text.integer()):
        text.string()
    points, blocks, selections = np.zeros((0, 3)), [], []
    for tag in tags:
        text.integers(3)  # the start of any object
        kind, version = text.string(), text.integer()
        if kind == "Selection":
            label, mesh, dim = text.string(), text.string(), text.integer()
            selections.append(_Selection(label, mesh, dim, text.integers(text.integer())))
        elif kind == "Mesh" and version <= 4:
            dim, count, lowest = text.integer(), text.integer(), text.integer()
            mesh_points = np.pad(text.table(count, dim), ((0, 0), (0, 3 - dim)))
            blocks += [(tag, *_block(text, version, lowest, len(points), count)) for _ in range(text.integer())]
            points = np.concatenate([points, mesh_points])
        else:
            raise GeometryError(
                f'its "{kind[:20]}" object of version {version} cannot be read; in COMSOL, export the mesh itself '
                "and not the geometry, in an older version of the format or as a Nastran file"
            )
    if not text.ended():
        raise GeometryError("it holds more than the objects that it announces; export it again")
    _name_groups(blocks, selections, chosen)
    return Elements(points, [block for _, block, _ in blocks])


def _block(text: _Text, version: int, lowest: int, start: int, points: int) -> tuple[ElementBlock, Ints]:
    """Read a block of elements, and the number of the domain or boundary that each is in."""
    kind, width, count = text.string(), text.integer(), text.integer()
    if not (known := _TYPES.get(kind) or _TYPES.get(kind.removesuffix("2"))):
        raise GeometryError(f'its elements of type "{kind[:20]}" cannot be read; export it at first or second order')
    shape, order = known
    nodes = text.integers(count, width)[:, [*order, *range(len(order), width)]] - lowest
    if version < 4:  # where each element lies on its surface
        text.integer()
        text.skip_lines(text.integer())
    entities = text.integers(text.integer())[:, 0]
    if version < 4:  # the domains on either side
        text.integers(text.integer(), 2)
    if len(entities) not in (0, count):
        raise ValueError
    return ElementBlock(shape, np.where((nodes < 0) | (nodes >= points), -1, nodes + start)), entities


def _name_groups(
    blocks: list[tuple[str, ElementBlock, Ints]], selections: list[_Selection], chosen: tuple[str, ...]
) -> None:
    """Name each domain by its selection's label or else by its number, and each boundary by both."""
    top = max((block.dim for _, block, _ in blocks), default=0)
    several = len({tag for tag, _, _ in blocks}) > 1
    numbered = any(entities.any() for _, block, entities in blocks if block.dim == top)
    for tag, block, entities in blocks:
        selected = np.zeros(len(entities), dtype=bool)
        for selection in (selection for selection in selections if (selection.mesh, selection.dim) == (tag, block.dim)):
            rows = np.flatnonzero(np.isin(entities, selection.entities))
            block.groups[selection.label] = np.union1d(block.groups.get(selection.label, rows), rows)
            selected[rows] = True
        # The file counts boundaries from 0, and COMSOL's windows count them from 1.
        numbers = entities + (block.dim < top)
        names = {number: f"{tag}.{number}" if several else str(number) for number in np.unique(numbers).tolist()}
        if block.dim == top:
            asked = np.isin(numbers, [number for number, name in names.items() if case_name(name) in chosen])
            numbers = np.where(asked | (numbered & ~selected), numbers, -1)
        block.label(numbers, 0, names)
