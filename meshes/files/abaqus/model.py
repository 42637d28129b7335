"""Follow the cards of an Abaqus input file into its parts, their instances and the assembly."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from meshes.arrays import Ints
from meshes.errors import GeometryError
from meshes.files.abaqus.cards import Card, words
from meshes.files.abaqus.scope import Members, Scope
from meshes.files.decks import LocalAxes

_OF_A_SCOPE = {
    "NODE": Scope.add_nodes,
    "ELEMENT": Scope.add_elements,
    "SYSTEM": Scope.set_system,
    "NGEN": Scope.generate_nodes,
    "NFILL": Scope.fill_nodes,
    "ELGEN": Scope.generate_elements,
}
# The other cards that make or move nodes and elements.
_REFUSED = ("NCOPY", "NMAP", "ELCOPY", "IMPORT", "IMPERFECTION", "SYMMETRICMODELGENERATION", "PARAMETERSHAPEVARIATION")
_LONGEST_RANGE = 10**7  # of a generated set, beyond which only the numbers in use are kept


class AbaqusModel:
    def __init__(self, max_cells: float) -> None:
        self.assembly = self.scope = Scope("Assembly", max_cells)  # which is all of a file that has no parts
        self.parts: dict[str, Scope] = {}
        self.instances: dict[str, Scope] = {}
        self.unused: list[str] = []  # keywords
        self.lost_surfaces: list[str] = []

    def take(self, card: Card) -> None:
        keyword, name = card.keyword, card.options.get("NAME", "")
        if keyword in _REFUSED or keyword.startswith(("NODE_", "ELEMENT_")):
            raise card.refusal()
        if keyword in _OF_A_SCOPE:
            _OF_A_SCOPE[keyword](self.scope, card)
        elif keyword == "PART":
            self._open(self.parts, Scope(name, self.scope.max_cells, part=name))
        elif keyword == "INSTANCE":
            self._open(self.instances, self._instance(card))
        elif keyword == "ASSEMBLY":
            self.assembly.name, self.scope = name or self.assembly.name, self.assembly
        elif keyword in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            self.scope = self.assembly
        elif keyword in ("NSET", "ELSET"):
            self._add_set(card)
        elif keyword == "SURFACE":
            self._add_surface(card)
        else:
            self.unused.append(keyword)

    def placed(self) -> dict[str, Scope]:
        """Return the instances, or the parts themselves if there are none."""
        return self.instances or self.parts

    def _open(self, scopes: dict[str, Scope], scope: Scope) -> None:
        if scopes.setdefault(scope.name.upper(), scope) is not scope:
            raise GeometryError(f'two parts or instances are named "{scope.name}"; rename one')
        self.scope = scope

    def _instance(self, card: Card) -> Scope:
        card.allow("NAME", "PART")
        if (part := card.options.get("PART", "")).upper() not in self.parts:
            raise GeometryError(f'an *INSTANCE is of the part "{part}", which is not defined before it')
        template = self.parts[part.upper()]
        scope = Scope(card.options.get("NAME", part), template.max_cells, template.name, _placement(card))
        return replace(
            scope, nodes=dict(template.nodes), tables=list(template.tables), groups=deepcopy(template.groups)
        )

    def _add_set(self, card: Card) -> None:
        kind, instance = card.keyword, card.options.get("INSTANCE", "").upper() or None
        if instance and instance not in self.placed():
            raise GeometryError(
                f'a set is of the instance "{card.options["INSTANCE"]}", which is not defined before it'
            )
        if "GENERATE" in card.options:
            members = [self._numbered(kind, self._range(kind, line, instance), instance) for line in card.lines()]
        elif kind == "NSET" and "ELSET" in card.options:
            members = [
                self._nodes_of(elements) for elements in self._members("ELSET", [card.options["ELSET"]], instance)
            ]
        else:
            members = self._members(kind, words(card.data), instance)
        group = self.scope.group(kind, card.options[kind])
        group.members += members
        group.internal |= "INTERNAL" in card.options
        group.unsorted |= "UNSORTED" in card.options

    def _add_surface(self, card: Card) -> None:
        kind, name = card.options.get("TYPE", "ELEMENT").upper(), card.options["NAME"]
        if kind not in ("ELEMENT", "NODE") or {"COMBINE", "CROP"} & set(card.options):
            self.lost_surfaces.append(name)
            return
        group = self.scope.group("SURFACE", name)
        for target, face in ([*line, ""][:2] for line in card.lines()):
            members = self._members("NSET" if kind == "NODE" else "ELSET", [target], None)
            group.members += [replace(member, face="NODE" if kind == "NODE" else face.upper()) for member in members]

    def _owner(self, instance: str | None) -> Scope:
        return self.placed()[instance] if instance else self.scope

    def _numbered(self, kind: str, numbers: Ints, instance: str | None) -> Members:
        """Return members by their numbers. In an assembly that has none itself, they are those of its only part."""
        defined = self.scope.nodes if kind == "NSET" else self.scope.tables
        if not instance and self.scope is self.assembly and not defined and len(self.placed()) == 1:
            instance = next(iter(self.placed()))
        return Members(instance, numbers)

    def _range(self, kind: str, line: list[str], instance: str | None) -> Ints:
        first, last, step = [*map(int, " ".join(line).split()), 1][:3]
        if step < 1 or last < first:
            raise ValueError(f"steps of {step} do not lead from {first} to {last}")
        if (last - first) // step < _LONGEST_RANGE:
            return np.arange(first, last + 1, step)
        owner = self._owner(instance)
        known = [list(owner.nodes)] if kind == "NSET" else [table.rows[:, 0].tolist() for table in owner.tables]
        return np.array([n for numbers in known for n in numbers if n in range(first, last + 1, step)], dtype=np.int64)

    def _nodes_of(self, elements: Members) -> Members:
        rows = [
            table.rows[np.isin(table.rows[:, 0], elements.numbers)] for table in self._owner(elements.instance).tables
        ]
        return Members(
            elements.instance, np.unique(np.concatenate([elements.numbers[:0], *(r[:, 1:].ravel() for r in rows)]))
        )

    def _members(self, kind: str, given: list[str], instance: str | None) -> list[Members]:
        numbers = np.array([word for word in given if word.isdigit()], dtype=np.int64)
        named = (self._named(kind, word, instance) for word in given if not word.isdigit())
        return [self._numbered(kind, numbers, instance), *(member for members in named for member in members)]

    def _named(self, kind: str, written: str, instance: str | None) -> list[Members]:
        """Look up `set`, `instance.set` or `instance.number`, in any case and perhaps after the assembly's name."""
        word = written.upper()
        if (kind, word) not in self._owner(instance).groups:
            word = word.removeprefix(f"{self.assembly.name.upper()}.")
        if (kind, word) not in self._owner(instance).groups:
            if prefixes := [name for name in self.placed() if word.startswith(f"{name}.")]:
                instance = max(prefixes, key=len)
                word = word[len(instance) + 1 :]
            elif self.scope is self.assembly and len(self.placed()) == 1:
                instance = next(iter(self.placed()))
            elif not self.placed():  # a flattened file may still put an instance's name first
                word = word.partition(".")[2]
        if word.isdigit():
            return [Members(instance, np.array([int(word)]))]
        if not (group := self._owner(instance).groups.get((kind, word))):
            raise GeometryError(f'the set "{written}" is used before it is defined')
        return [replace(member, instance=member.instance or instance) for member in group.members]


def _placement(card: Card) -> LocalAxes:
    """Read an instance's translation, and then its rotation in degrees about the axis through two points."""
    from scipy.spatial.transform import Rotation

    shift, *turns = (
        [0.0] if not line.strip(", \t") else replace(card, data=line).numbers()[0] for line in card.data.split("\n")
    )
    if len(shift) > 3 or len(turns) > 1:
        raise ValueError("give a line with the translation, then at most one with the rotation")
    origin = np.array([*shift, 0.0, 0.0][:3])
    turn = np.array([*(turns[0] if turns else []), *[0.0] * 7])
    start, axis, degrees = turn[:3], turn[3:6] - turn[:3], turn[6]
    if not degrees:
        return LocalAxes(origin, np.eye(3))
    if not axis.any():
        raise ValueError("the two points on its axis of rotation are the same")
    axes = Rotation.from_rotvec(np.radians(degrees) * axis / np.linalg.norm(axis)).as_matrix().T
    return LocalAxes(start + (origin - start) @ axes, axes)
