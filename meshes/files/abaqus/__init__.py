"""Abaqus input files. meshio lacks the heat-transfer elements, and gives some element sets to the wrong cells."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meshes.arrays import Ints
from meshes.cells.tagged import row_labels, rows_of
from meshes.errors import GeometryError
from meshes.files.abaqus import cards
from meshes.files.abaqus.model import AbaqusModel
from meshes.files.abaqus.names import Named, named
from meshes.files.abaqus.scope import Members, Scope
from meshes.files.cells import case_name
from meshes.files.decks import listed
from meshes.files.elements import ElementBlock, Elements, refuse_above_limit

# The corners of the faces S1, S2, ...
_FACES = {
    "line": ["0", "1"],
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "tetra": ["012", "031", "132", "230"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "wedge": ["012", "354", "0341", "1452", "2530"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
}
_FACE_SHAPES = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}
# Cards that would join, move or remove some of the mesh in Abaqus.
_LINKS = ("TIE", "EQUATION", "MPC", "CONTACTPAIR", "CONTACT", "EMBEDDEDELEMENT", "ADJUST", "MODELCHANGE")
_TITLES = ("HEADING", "PREPRINT", "END")


def read(path: Path, chosen: tuple[str, ...], max_cells: float) -> Elements:
    found, model = Elements(np.zeros((0, 3)), []), AbaqusModel(max_cells)
    for card in cards.read(path, found.files):
        try:
            model.take(card)
        except GeometryError:
            raise
        except (ValueError, KeyError, OverflowError, ZeroDivisionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:100]
            raise GeometryError(f"a *{card.keyword} card is damaged or cut short ({cause})") from None
    scopes = [*model.placed().values(), model.assembly]
    refuse_above_limit(sum(len(table.rows) for scope in scopes for table in scope.tables), max_cells)
    meshes = {}
    for scope in scopes:
        meshes[scope] = _ScopeMesh(scope, len(found.points))
        found.points = np.concatenate([found.points, scope.points()])
        found.blocks += meshes[scope].blocks
    top = max((block.dim for block in found.blocks), default=0)
    for group in named(model, found.notes, found.warnings):
        _add_group(found, group, meshes, top, wanted=not group.spare or case_name(group.name) in chosen)
    for scope in (scope for scope in model.instances.values() if case_name(scope.name) in chosen):
        if not any(scope.name in block.groups for block in found.blocks):
            for block in (block for block in meshes[scope].blocks if block.dim == top):
                block.groups[scope.name] = np.arange(len(block.nodes))
    found.revolved = any("CAX" in block.kind for block in found.blocks)
    _remark_on_the_rest(found, model)
    return found


class _ScopeMesh:
    """The elements of one scope, on the nodes of the whole model."""

    def __init__(self, scope: Scope, start: int) -> None:
        self._nodes, self._start = np.array(list(scope.nodes), dtype=np.int64), start
        self._numbers = [table.rows[:, 0] for table in scope.tables]
        every = np.concatenate([self._nodes[:0], *self._numbers])
        self._repeats = len(np.unique(every)) < len(every)
        self.blocks = [
            ElementBlock(table.shape, self.nodes(table.rows[:, 1:]), kind=table.kind) for table in scope.tables
        ]

    def nodes(self, numbers: Ints) -> Ints:
        rows = rows_of(numbers, self._nodes)
        return np.where(rows < 0, -1, rows + self._start)

    def elements(self, numbers: Ints) -> Iterator[tuple[ElementBlock, Ints]]:
        if self._repeats:
            raise GeometryError("two elements have the same number, so its sets are unclear; renumber them")
        for block, element_numbers in zip(self.blocks, self._numbers, strict=True):
            if len(rows := np.flatnonzero(np.isin(element_numbers, numbers))):
                yield block, rows

    def faces(self, members: Members, top: int) -> Iterator[Ints | None]:
        """Yield the corners of a surface's faces in batches, or None for faces that the elements do not have."""
        for block, rows in self.elements(members.numbers):
            facets = [list(map(int, corners)) for corners in _FACES[block.shape]]
            if block.dim < top and members.face in ("", "SPOS", "SNEG"):  # a shell is its own face
                yield block.corners[rows]
            elif not members.face:
                yield from (self._free(block.nodes[rows][:, facet], top) for facet in facets)
            elif members.face[0] in "SE" and members.face[1:] in map(str, range(1, len(facets) + 1)):
                yield block.nodes[rows][:, facets[int(members.face[1:]) - 1]]
            else:
                yield None

    def _free(self, faces: Ints, top: int) -> Ints:
        """Return those of the faces that belong to only one element."""
        alike = [
            block.nodes[:, list(map(int, facet))]
            for block in self.blocks
            for facet in _FACES[block.shape]
            if block.dim == top and len(facet) == faces.shape[1]
        ]
        labels = row_labels(np.concatenate([faces, *alike]) + 1)
        return faces[np.bincount(labels[len(faces) :])[labels[: len(faces)]] == 1]


def _add_group(found: Elements, group: Named, meshes: dict[Scope, _ScopeMesh], top: int, wanted: bool) -> None:
    """Add a set or a surface to the mesh. An element set that is not `wanted` may still be a boundary."""
    together: dict[tuple[Scope, str], list[Ints]] = defaultdict(list)  # a surface may list its faces one by one
    for scope, members in group.members:
        together[scope, members.face].append(members.numbers)
    name, none = group.name, np.zeros(0, dtype=np.int64)
    for (scope, face), parts in together.items():
        mesh, numbers = meshes[scope], np.concatenate(parts)
        if group.kind == "NSET" or face == "NODE":
            nodes = mesh.nodes(numbers)
            found.node_sets[name] = np.union1d(found.node_sets.get(name, none), nodes[nodes >= 0])
        elif group.kind == "ELSET":
            for block, rows in mesh.elements(numbers):
                if wanted or block.dim < top:
                    block.groups[name] = np.union1d(block.groups.get(name, none), rows)
        else:
            for faces in mesh.faces(Members(None, numbers, face), top):
                if faces is None:
                    found.warnings.append(f'the faces "{face}" of the surface "{name}" are not known, and are left out')
                else:
                    found.blocks.append(
                        ElementBlock(_FACE_SHAPES[faces.shape[1]], faces, {name: np.arange(len(faces))})
                    )


def _remark_on_the_rest(found: Elements, model: AbaqusModel) -> None:
    used = {scope.part for scope in model.placed().values()}
    if idle := [part.name for part in model.parts.values() if part.name not in used]:
        found.warnings.append(f"no instance places these parts, so they are left out: {listed(idle)}")
    if model.lost_surfaces:
        lost = listed(model.lost_surfaces)
        found.warnings.append(f"these surfaces are not lists of faces or nodes, so they are left out: {lost}")
    if links := [f"*{keyword}" for keyword in model.unused if keyword in _LINKS]:
        found.warnings.append(f"its {listed(links)} cards are not followed; only nodes at one place join its parts")
    if others := [f"*{keyword}" for keyword in model.unused if keyword not in _LINKS + _TITLES]:
        found.notes.append(f"its {listed(others)} cards are not used")
