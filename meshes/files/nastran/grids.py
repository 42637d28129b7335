"""The nodes of a Nastran deck, in its basic system of coordinates."""

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.errors import GeometryError
from meshes.files.decks import UNMOVED, LocalAxes, from_cylindrical, from_spherical, right_handed
from meshes.files.nastran.cards import Card, real

CARDS = ("GRID", "GRDSET", *(f"CORD{form}{kind}" for form in "12" for kind in "RCS"))
MAX_DEPTH = 100  # of systems that are given in other systems


class Grids:
    def __init__(self, cards: dict[str, list[Card]]) -> None:
        defaults = {int(card[1] or 0) for card in cards.get("GRDSET", [])}
        if len(defaults) > 1:
            raise GeometryError("its GRDSET cards name different coordinate systems; keep one")
        default = max(defaults, default=0)
        rows = [(int(card[0]), int(card[1] or default), *map(real, [*card, ""][2:5])) for card in cards.get("GRID", [])]
        table = np.unique(np.array(rows, dtype=float).reshape(-1, 5), axis=0)  # a card may be repeated as it is
        self.numbers: Ints = table[:, 0].astype(np.int64)
        self._system, self._local = table[:, 1].astype(np.int64), table[:, 2:]
        if len(twice := self.numbers[1:][np.diff(self.numbers) == 0]):
            raise GeometryError(f"two GRID cards have the number {twice[0]}; renumber one")
        self._placed = {0: UNMOVED}
        self._defined: dict[int, tuple[str, Card]] = {}
        for name in CARDS[2:]:
            for card in cards.get(name, []):
                for definition in [card[:4], card[4:8]] if name[4] == "1" else [card]:  # a CORD1 may define two systems
                    if any(definition) and self._defined.setdefault(int(definition[0]), (name, definition)) != (
                        name,
                        definition,
                    ):
                        raise GeometryError(f"two cards define the coordinate system {definition[0]}; renumber one")

    def points(self) -> Floats:
        points = self._local.copy()
        for system in np.unique(self._system).tolist():
            points[self._system == system] = self._basic(self._local[self._system == system], system, 0)
        return points

    def _basic(self, points: Floats, system: int, depth: int) -> Floats:
        if not system:
            return points
        if system not in self._defined:
            raise GeometryError(
                f"it uses the coordinate system {system}, which no CORD1 or CORD2 card defines; "
                "export it in the basic system"
            )
        kind, (first, second, third) = self._defined[system][0][-1], points.T
        if kind == "C":
            points = from_cylindrical(first, second, third)
        elif kind == "S":
            points = from_spherical(first, third, 90 - second)  # θ is from the z axis
        if system not in self._placed:
            self._placed[system] = self._placement(system, depth + 1)
        return self._placed[system](points)

    def _placement(self, system: int, depth: int) -> LocalAxes:
        name, card = self._defined[system]
        if depth > MAX_DEPTH:
            raise GeometryError(f"the coordinate system {system} is defined by way of itself; correct its {name}")
        if name[4] == "2":
            given = np.array([real(field) for field in card[2:11]]).reshape(3, 3)
            origin, on_z, toward_x = self._basic(given, int(card[1] or 0), depth)
        else:
            origin, on_z, toward_x = (self._grid(int(number), name, depth) for number in card[1:4])
        return LocalAxes(origin, right_handed(on_z - origin, toward_x - origin, f"{name} {system}")[[1, 2, 0]])

    def _grid(self, number: int, name: str, depth: int) -> Floats:
        if not len(rows := np.flatnonzero(self.numbers == number)):
            raise GeometryError(f"a {name} card uses GRID {number}, which it does not list")
        return self._basic(self._local[rows], int(self._system[rows[0]]), depth)[0]
