"""`bioheat check` and `bioheat mesh`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from fem import adapt
from fem.adapt.given import coarse_places
from fem.backend import require_gmsh
from fem.case import faults_of, load, load_for_meshing, model_of
from fem.case.checks.tissues import foreseen_ice
from fem.case.describe import inputs
from fem.case.model import Model
from fem.case.timing.timeline import timeline
from fem.cli.display import remarks, table
from fem.errors import CaseError
from meshes.errors import GeometryError
from meshes.files import export
from meshes.files.storage import StoredMesh

WIDEST = 44  # characters: enough for the keys of a tissue, but not for a list or a formula


def check(options: Namespace) -> None:
    model = model_of(load(options.case, dict(options.set)))
    body, instants = model.body, timeline(model)
    with faults_of(model.origin):
        cells, warnings = _cells(model)
    table([[key, text, f"({source})" if source else ""] for key, text, source in inputs(model)], widest=WIDEST)
    extents = zip(body.axes, *body.bounds(), strict=True)
    time = f"{len(instants.outputs)} outputs, resolved down to {instants.shortest:.3g} s" if instants else "steady"
    rows: list[list[Any]] = [
        ["regions", ", ".join(body.regions)],
        ["boundaries", ", ".join(body.boundaries)],
        *([f"extent in {axis}", f"{low:g} to {high:g} m"] for axis, low, high in extents),
        cells,
        ["time", time],
    ]
    print()
    table(rows)
    remarks(model.notes, model.warnings + warnings + foreseen_ice(model))
    print(f"{options.case} is valid.")


def _cells(model: Model) -> tuple[list[str], list[str]]:
    """Return a table row that describes the mesh, and any warnings, without building it."""
    if model.body.has_fixed_cells:
        return ["cells", f"{model.body.cell_count:,}"], coarse_places(model)
    sizing = adapt.sizing(model)
    smallest = min(min(zone.size for zone in sizing.zones) * sizing.scale, sizing.largest)
    return ["smallest cells", f"about {smallest:.2g} m"], []


def refuse_to_replace(files: list[Path], overwrite: bool) -> None:
    for file in files:
        if file.exists() and not overwrite:
            raise CaseError(f"{file} exists; choose another name, or pass --overwrite to replace it")


def mesh(options: Namespace) -> None:
    model, path = load_for_meshing(options.case, dict(options.set)), options.output
    if path.suffix not in export.FORMATS:
        raise CaseError(f"cannot write {path}: its name must end in {', '.join(export.FORMATS)}")
    refuse_to_replace([path], options.overwrite)
    require_gmsh()
    with faults_of(model.origin):
        tagged = adapt.mesh(model)
    if isinstance(tagged, StoredMesh):
        raise CaseError(f"{tagged.path} is not read whole; write {path} from the case that it came from")
    if path.suffix == ".h5" and tagged.dim < 3:
        raise CaseError(f"cannot write {path}: that format is for large 3D meshes; write .msh instead")
    files = export.files(path)
    if inputs_replaced := {file.resolve() for file in files} & {file.resolve() for file in model.files.values()}:
        raise CaseError(f"{inputs_replaced.pop()} is an input of this case; choose another name")
    refuse_to_replace(files, options.overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        export.write(tagged, path)
    except (OSError, GeometryError) as error:
        raise CaseError(f"cannot write {path}: {error}") from None
    rows: list[list[Any]] = [["region", number, name] for number, name in enumerate(tagged.regions, start=1)]
    rows += [["boundary", ", ".join(str(tag + 1) for tag in tags), name] for name, tags in tagged.boundaries.items()]
    table([["kind", "tag", "name"], *rows])
    print(f"Wrote {len(tagged.cells):,} cells to {', '.join(map(str, files))}, in metres.")
    remarks(model.notes, model.warnings + tagged.warnings)
