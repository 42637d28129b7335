"""Give the sets and surfaces of all scopes names that differ, as a case has only one list of them."""

from collections import defaultdict
from dataclasses import dataclass, replace

from meshes.files.abaqus.model import AbaqusModel
from meshes.files.abaqus.scope import Members, Scope
from meshes.files.cells import case_name
from meshes.files.decks import listed


@dataclass
class Named:
    name: str
    kind: str  # NSET, ELSET or SURFACE
    members: list[tuple[Scope, Members]]
    spare: bool = False  # a region only if the case asks for it


def named(model: AbaqusModel, notes: list[str], warnings: list[str]) -> list[Named]:
    """List all groups. Instances share their part's names; where others use one too, the scope's is put first."""
    found: list[Named] = []
    for scopes in _uses(model).values():
        of_assembly = scopes.pop(model.assembly, [])
        of_parts = [group for groups in scopes.values() for group in groups]
        in_full = [_in_full(scope, group) for scope, groups in scopes.items() for group in groups]
        if len({scope.part for scope in scopes}) > 1:
            notes.append(
                f'several parts have a "{of_parts[0].name}": {listed(case_name(group.name) for group in in_full)}'
            )
            found += in_full
        else:
            found += of_parts + [replace(group, spare=True) for group in in_full if len(scopes) > 1]
        if not of_parts:
            found += of_assembly
        elif not all(_contents(of_assembly, group.kind) == _contents(of_parts, group.kind) for group in of_assembly):
            found += (renamed := [_in_full(model.assembly, group, spare=True) for group in of_assembly])
            warnings.append(
                f'a part and the assembly each have a "{of_parts[0].name}", and they differ; '
                f'the assembly\'s is named "{case_name(renamed[0].name)}" here'
            )
    return found


def _uses(model: AbaqusModel) -> dict[str, dict[Scope, list[Named]]]:
    """Return, for each name, the groups that bear it in each scope."""
    placed = model.placed()
    uses: dict[str, dict[Scope, list[Named]]] = defaultdict(lambda: defaultdict(list))
    for scope in (*placed.values(), model.assembly):
        for (kind, key), group in ((key, group) for key, group in scope.groups.items() if not group.internal):
            members = [(placed[member.instance] if member.instance else scope, member) for member in group.members]
            uses[key][scope].append(Named(group.name, kind, members))
    return uses


def _in_full(scope: Scope, group: Named, spare: bool = False) -> Named:
    return Named(f"{scope.name}.{group.name}", group.kind, group.members, spare)


def _contents(groups: list[Named], kind: str) -> set[tuple[Scope, str, int]]:
    members = (pair for group in groups if group.kind == kind for pair in group.members)
    return {(scope, member.face, number) for scope, member in members for number in member.numbers.tolist()}
