"""Nastran bulk data. meshio drops large-field elements and coordinate systems, and pyNastran needs NumPy 1."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meshes.arrays import Ints
from meshes.cells.tagged import rows_of
from meshes.errors import GeometryError
from meshes.files.decks import listed
from meshes.files.elements import SHAPES, ElementBlock, Elements
from meshes.files.nastran import cards as deck
from meshes.files.nastran import grids

SUFFIXES = (".bdf", ".nas", ".fem")
# The shape of each card's element, and the most nodes that it may list.
_ELEMENTS = {
    name: (shape, count)
    for shape, count, names in [
        ("tetra", 10, "CTETRA"),
        ("pyramid", 13, "CPYRAM CPYRA"),
        ("wedge", 15, "CPENTA"),
        ("hexahedron", 20, "CHEXA"),
        ("triangle", 3, "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3"),
        ("triangle", 6, "CTRIA6 CTRIAX CTRIAX6 CTRAX6 CPLSTN6 CPLSTS6"),
        ("quad", 4, "CQUAD4 CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4"),
        ("quad", 8, "CQUAD8 CQUADX8 CPLSTN8 CPLSTS8"),
        ("quad", 9, "CQUAD CQUAD9 CQUADX"),
        ("line", 2, "CROD CTUBE CBAR CBEAM CONROD"),
    ]
    for name in names.split()
}
_REVOLVED = re.compile(r"CTRAX|CTRIAX|CQUADX")
# Other cards that make or move nodes and cells. A known name with more after it is a card out of its columns.
_REFUSED = re.compile(
    r"C(HEX|TET|PEN|PYR|TRI|TRA|TRM|QUA|QD|PLST|WEDGE|IHEX|IF|AXI|GEN|SUPER)|E?GRID|GRDSET|RINGAX"
    r"|SE(BULK|LOC|MPLN)|INSTNCE|RELOC"
)
_LINKS = re.compile(r"C(?!ORD|ONV)|RBE|RBAR|RROD|MPC|BGSET|BCTSET|TIE")  # springs, masses, skins and ties


def read(path: Path) -> Elements:
    found = Elements(np.zeros((0, 3)), [])
    cards = deck.read(path, found.files, found.warnings)
    unread = [name for name in cards if name not in (*_ELEMENTS, *grids.CARDS)]
    for name in filter(_REFUSED.match, unread):
        raise GeometryError(
            f'its "{name[:20]}" cards cannot be read; export it with GRID and plain elements, such as CTETRA, '
            "in fields of 8 or 16 columns or between commas"
        )
    name = "GRID, GRDSET or CORD"
    try:
        nodes = grids.Grids(cards)
        found.points = nodes.points()
        for name in (name for name in cards if name in _ELEMENTS):
            found.blocks += _blocks(name, cards[name], nodes.numbers, found.warnings)
    except GeometryError:
        raise
    except (ValueError, IndexError, OverflowError) as error:
        raise GeometryError(f"a {name} card is damaged or cut short ({str(error)[:100]})") from None
    found.revolved = any(map(_REVOLVED.match, cards))
    if links := [name for name in unread if _LINKS.match(name)]:
        found.warnings.append(f"its {listed(links)} cards are left out, so no heat passes through them")
    if others := [name for name in unread if name not in links]:
        found.notes.append(f"its {listed(others)} cards are not used")
    return found


def _blocks(name: str, cards: list[deck.Card], numbers: Ints, warnings: list[str]) -> Iterator[ElementBlock]:
    shape, most = _ELEMENTS[name]
    corners, partial = SHAPES[shape][1], 0
    rows = defaultdict(list)  # of a property's number and the nodes', by the count of nodes
    for card in cards:
        label, fields = (card[3], card[1:3]) if name == "CONROD" else (card[1], card[2 : 2 + most])
        if name == "CTRIAX6":  # which lists its nodes around its edge
            fields = fields[::2] + fields[1::2]
        nodes = [number for field in fields if field and (number := int(field))]
        if len(nodes) < corners or not all(fields[:corners]):
            raise GeometryError(f"{name} {card[0]} lacks some of its {corners} corners; it may be cut short")
        if corners < len(nodes) < most and (shape, len(nodes)) != ("quad", 8):
            nodes, partial = nodes[:corners], partial + 1
        rows[len(nodes)].append([int(label or 0), *nodes])
    if partial:
        warnings.append(f"{partial} {name} elements have nodes on only some edges, so only their corners are used")
    for records in rows.values():
        table = np.array(records, dtype=np.int64)
        block = ElementBlock(shape, rows_of(table[:, 1:], numbers), kind=name)
        block.label(table[:, 0], 1)
        yield block
