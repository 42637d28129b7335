"""A part, an instance or the assembly: each numbers its own nodes and elements, and names its own sets."""

import re
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.errors import GeometryError
from meshes.files.abaqus.cards import Card
from meshes.files.decks import UNMOVED, LocalAxes, from_cylindrical, from_spherical, right_handed
from meshes.files.elements import refuse_above_limit

# Families of elements, whose names end in their number of nodes, and their shapes by that number.
_FAMILIES = {
    r"(?:D?C|DCC|AC|Q)3D": {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
    | dict.fromkeys((8, 20, 27), "hexahedron"),
    r"CP[SE]|D?CAX|DCCAX|(?:DC|DCC|AC)2D|D?S|M3D|R3D|SFM3D|STRI": {3: "triangle", 6: "triangle"}
    | dict.fromkeys((4, 8, 9), "quad"),
    r"T[23]D|DC1D": {2: "line", 3: "line"},
}


@dataclass
class ElementTable:
    """Elements of one type."""

    kind: str
    shape: str
    rows: Ints  # each an element's number, then its nodes'


@dataclass
class Members:
    """The nodes, elements or faces that one scope contributes to a set or a surface."""

    instance: str | None  # in capitals; None for the scope that holds the set
    numbers: Ints
    face: str = ""  # of a surface's elements, such as S1; "" for all that are free, or NODE if the numbers are nodes'


@dataclass
class NamedSet:
    name: str
    members: list[Members] = field(default_factory=list)
    internal: bool = False
    unsorted: bool = False


@dataclass(eq=False)
class Scope:
    name: str
    max_cells: float
    part: str = ""  # that an instance is of
    placement: LocalAxes = UNMOVED  # of an instance
    system: LocalAxes = UNMOVED  # in which the next nodes are given
    nodes: dict[int, list[float]] = field(default_factory=dict)
    tables: list[ElementTable] = field(default_factory=list)
    groups: dict[tuple[str, str], NamedSet] = field(default_factory=dict)  # by keyword, and name in capitals

    def group(self, kind: str, name: str) -> NamedSet:
        return self.groups.setdefault((kind, name.upper()), NamedSet(name))

    def _collect(self, kind: str, card: Card, numbers: Ints | list[int]) -> None:
        if card.options.get(kind):
            self.group(kind, card.options[kind]).members.append(Members(None, np.array(numbers, dtype=np.int64)))

    def set_system(self, card: Card) -> None:
        first, second = (np.array([*line, *[0.0] * 6]) for line in [*card.numbers(), [], []][:2])
        origin, along = first[:3], first[3:6] - first[:3]
        if len(card.numbers()) > 1:
            axes = right_handed(along, second[:3] - origin, "a *SYSTEM")
        elif card.numbers() and len(card.numbers()[0]) > 3:  # z stays as it is
            axes = right_handed(np.array([0.0, 0.0, 1.0]), along, "a *SYSTEM")[[1, 2, 0]]
        else:
            axes = np.eye(3)
        self.system = LocalAxes(origin, axes)

    def add_nodes(self, card: Card) -> None:
        card.allow("NSET", "SYSTEM")
        table = np.array([[*row, 0.0, 0.0, 0.0][:4] for row in card.numbers()]).reshape(-1, 4)
        kind, points = card.options.get("SYSTEM", "R").upper(), table[:, 1:]
        if kind in ("C", "S"):
            points = (from_cylindrical if kind == "C" else from_spherical)(*points.T)
        elif kind not in ("R", "RC"):
            raise card.refusal(f", SYSTEM={kind}")
        numbers, before = [int(number) for number in table[:, 0]], len(self.nodes)
        self.nodes.update(zip(numbers, self.system(points).tolist(), strict=True))
        if len(self.nodes) < before + len(numbers):
            raise GeometryError("two nodes have the same number")
        self._collect("NSET", card, numbers)

    def add_elements(self, card: Card) -> None:
        card.allow("TYPE", "ELSET")
        kind = card.options.get("TYPE", "").upper()
        shape, count = _shape(kind)
        rows = np.array(card.data.replace(",", " ").split(), dtype=np.int64).reshape(-1, count + 1)
        self.tables.append(ElementTable(kind, shape, rows[:, [0, 1, 3, 2]] if (shape, count) == ("line", 3) else rows))
        self._collect("ELSET", card, rows[:, 0])

    def generate_nodes(self, card: Card) -> None:
        card.allow("NSET", "LINE", "SYSTEM")
        if card.options.get("LINE", "L").upper() != "L":
            raise card.refusal(f", LINE={card.options['LINE']}")
        for line in card.numbers():
            first, last, step = map(int, [*line, 0][:3])
            self._collect("NSET", card, self._nodes_between(first, last, step or 1))

    def fill_nodes(self, card: Card) -> None:
        card.allow("NSET")
        for first, last, intervals, step in ([*line, "1"][:4] for line in card.lines()):
            for start, end in zip(self._bound(first), self._bound(last), strict=False):
                numbers = self._nodes_between(start, end, int(step))
                if len(numbers) != int(intervals) + 1:
                    raise ValueError(f"{intervals} steps of {step} do not lead from node {start} to {end}")
                self._collect("NSET", card, numbers)

    def _bound(self, name: str) -> list[int]:
        group = self.groups["NSET", name.upper()]
        numbers = [number for member in group.members for number in member.numbers.tolist()]
        return numbers if group.unsorted else sorted(set(numbers))

    def _nodes_between(self, first: int, last: int, step: int) -> list[int]:
        """Add nodes evenly along a straight line, and give their numbers with those of its ends."""
        steps, rest = divmod(last - first, step)
        if rest or steps < 1:
            raise ValueError(f"steps of {step} do not lead from node {first} to {last}")
        refuse_above_limit((len(self.nodes) + steps) / 8, self.max_cells)  # no element brings more new corners
        numbers = list(range(first, last + step, step))
        self.nodes.update(
            zip(numbers, np.linspace(self.nodes[first], self.nodes[last], steps + 1).tolist(), strict=True)
        )
        return numbers

    def generate_elements(self, card: Card) -> None:
        card.allow("ELSET", "ALLNODES")
        for line in card.numbers():
            master, *given = map(int, [*line, *[0] * 9][:10])
            # For a row, a layer and a block: how many, and the steps in the nodes' and the elements' numbers.
            counts, node_steps, steps = np.array([number or 1 for number in given]).reshape(3, 3).T
            tables = [table for table in self.tables if master in table.rows[:, 0]]
            if not tables or counts.min() < 1:
                raise ValueError(f"element {master} is not defined before it, or a count is negative")
            refuse_above_limit(counts.prod(dtype=float), self.max_cells)
            table, places = tables[0], np.array(list(product(*map(range, counts))))
            first = table.rows[table.rows[:, 0] == master][0]
            rows = np.column_stack([master + places @ steps, first[1:] + (places @ node_steps)[:, None]])
            self.tables.append(ElementTable(table.kind, table.shape, rows[1:]))
            self._collect("ELSET", card, rows[:, 0])

    def points(self) -> Floats:
        return self.placement(np.array(list(self.nodes.values())).reshape(-1, 3))


def _shape(kind: str) -> tuple[str, int]:
    for family, shapes in _FAMILIES.items():
        if (match := re.fullmatch(rf"(?:{family})(\d+)[A-Z]*5?", kind)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise GeometryError(f'elements of type "{kind}" cannot be read; use continuum elements, such as DC3D4')
