"""Read `.msh` 4, MED and `.geo` with Gmsh, in a process of its own: it can crash on a damaged file."""

import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from meshes.cells.tagged import GMSH_EDGES, VTK_EDGES, node_order, rows_of
from meshes.errors import GeometryError
from meshes.files import isolated
from meshes.files.elements import ElementBlock, Elements
from meshes.files.request import Request
from meshes.files.script import Script, read_script
from meshes.files.script_meshing import Entity, ScriptModel, Wanted
from meshes.meshing.engine import gmsh_model

_SHAPES = {"Point": "vertex", "Quadrilateral": "quad", "Tetrahedron": "tetra", "Prism": "wedge"}


def read(request: Request, wanted: Wanted | None = None) -> Elements:
    """Read a mesh, or run a script and mesh it, to the `wanted` sizes if there are any."""
    path = request.path
    script = read_script(path) if path.suffix.lower() == ".geo" else None
    with TemporaryDirectory(prefix="bioheat-") as folder:
        source = path.absolute() if script and script.trusted else _alone(path, script, Path(folder))
        try:
            return isolated.call("Gmsh", _run, source, script, request, wanted)
        except GeometryError as error:
            raise GeometryError(_in_users_terms(str(error), source.name, path.name, script)) from None


def _alone(path: Path, script: Script | None, folder: Path) -> Path:
    """Put the file alone in a folder, as Gmsh runs any NAME.opt that it finds beside one that it reads."""
    alone = folder / f"mesh{path.suffix.lower()}"
    if script:
        alone.write_text(script.text, encoding="utf-8")
        for copy, source in script.copies.items():
            shutil.copyfile(source, folder / copy)
    else:
        alone.symlink_to(path.resolve())
    return alone


def _in_users_terms(message: str, given: str, name: str, script: Script | None) -> str:
    """Return Gmsh's message, with the user's files and lines in place of those that it was given."""
    if script:
        places = {f"line {number}": place for number, place in enumerate(script.places, start=1)}
        message = re.sub(r"line \d+(?=:)", lambda line: places.get(line[0], line[0]), message, count=1)
        for copy, source in script.copies.items():
            message = message.replace(f"'{copy}'", f"'{source.name}'")
    return message.replace(given, name)


def _run(source: Path, script: Script | None, request: Request, wanted: Wanted | None) -> Elements:
    os.chdir(source.parent)
    with gmsh_model("read it") as gmsh:
        gmsh.merge(source.name)
        if not script:
            return _elements(gmsh.model)
        shapes = ScriptModel(gmsh, request)
        if not (shapes.is_meshed if script.trusted else script.meshes_itself):
            shapes.generate(script.takes_any_sizes, wanted)
        elements = _elements(gmsh.model, shapes.dropped)
        elements.missed_volume = shapes.missed_volume()
    elements.points *= shapes.unit / request.unit
    elements.notes, elements.warnings = shapes.notes, shapes.warnings
    return elements


def _elements(model: Any, dropped: Collection[Entity] = ()) -> Elements:
    numbers, points, _ = model.mesh.getNodes()
    blocks, top = [], max((dim for dim in range(4) if len(model.mesh.getElementTypes(dim))), default=0)
    listed = []
    for dim, entity in (entity for entity in model.getEntities() if entity[0] >= top - 1 and entity not in dropped):
        tags = [abs(int(tag)) for tag in model.getPhysicalGroupsForEntity(dim, entity)]
        names = [model.getPhysicalName(dim, tag).strip() or str(tag) for tag in tags]
        kinds, _, nodes = model.mesh.getElements(dim, entity)
        listed += [(kind, element_nodes, names) for kind, element_nodes in zip(kinds, nodes, strict=True)]
    rows = rows_of(np.concatenate([element_nodes for _, element_nodes, _ in listed] or [numbers[:0]]), numbers)
    for kind, element_nodes, names in listed:
        title, _, _, count, _, _ = model.mesh.getElementProperties(kind)
        shape = _SHAPES.get(title.split()[0], title.split()[0].lower())
        nodes, rows = rows[: len(element_nodes)].reshape(-1, count), rows[len(element_nodes) :]
        if (shape, count) == ("tetra", 10):
            nodes = nodes[:, node_order(3, GMSH_EDGES, VTK_EDGES)]
        blocks.append(ElementBlock(shape, nodes, dict.fromkeys(names, np.arange(len(nodes)))))
    return Elements(np.array(points).reshape(-1, 3), blocks)
