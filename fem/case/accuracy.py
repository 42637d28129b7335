"""`mesh.accuracy`: which savings a case makes at a front of ice or steam, and the note that tells of them."""

from dataclasses import dataclass

from fem.case.schema import Spec
from fem.physics.tissue.materials import Material
from meshes.bodies.anatomy import Anatomy


@dataclass(frozen=True)
class Accuracy:
    """The savings made at a front. Volumes and margins need it less well resolved than a point's temperature does."""

    larger_cells: bool
    longer_steps: bool
    notes: list[str]


def accuracy_of(spec: Spec, body: Anatomy, materials: dict[str, Material]) -> Accuracy:
    """Choose the savings. Only 3D fronts are costly enough for any, and only a treatment makes them unasked."""
    asked, time = spec.mesh.accuracy, spec.time
    is_plan = asked == "plan" if asked else spec.treatment is not None
    saves = is_plan and spec.changes_phase and body.dim == 3
    cells = saves and not (body.has_fixed_cells or any(material.flow for material in materials.values()))
    steps = saves and spec.only_freezes and time is not None and not (time.step or time.tolerance)
    savings = " and ".join(["larger cells"] * cells + ["longer steps"] * steps)
    notes = []
    if savings and not asked:
        notes.append(
            f'mesh.accuracy is "plan", as the case has a [treatment]: it takes {savings} at the front, which suit '
            'volumes and margins; set mesh.accuracy = "full" for closer temperatures at points'
        )
    if asked == "plan" and not savings:
        notes.append(
            'mesh.accuracy = "plan" has no effect, as it only loosens the cells and steps that are chosen for a '
            "front of ice or steam in 3D"
        )
    return Accuracy(cells, steps, notes)
