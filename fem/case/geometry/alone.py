"""A file that has a geometry and no physics, which can be meshed but not solved."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fem.case.faults import under
from fem.case.model import Model, body_of, resolve
from fem.case.schema import Spec

WITHOUT_PHYSICS = {"format", "title", "geometry", "mesh", "limits"}
STAND_IN = {"conductivity": "0.5 W/m/K"}  # with no perfusion and no time, it has no length that would size any cell


def with_stand_ins(data: dict[str, Any], folder: Path, origin: str) -> Model | None:
    """Resolve a file with a stand-in for each tissue, or return None if it has physics."""
    if not {key.lower() for key in data} <= WITHOUT_PHYSICS:
        return None
    with under(""):
        spec = Spec.model_validate(data, context={"folder": folder, "files": {}})
    tissues = dict.fromkeys(body_of(spec, []).body.regions, STAND_IN)
    model = resolve(data | {"tissue": tissues}, folder, origin)
    return replace(model, notes=[*model.notes, "the file has no physics, so the cells follow only the shapes"])
