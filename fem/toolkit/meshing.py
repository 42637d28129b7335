"""`mesh`: the geometries, for someone who wants only those."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import dolfinx
import numpy as np

from fem.case import Case, changed, faults_of, model_for_meshing, model_of
from fem.formulation import communicator, domain_of
from fem.parallel import Comm, on_root
from fem.passes import Meshes
from fem.solve.domain import Domain

ORIGIN = "_bioheat_origin"  # the attribute by which a mesh keeps its names, for as long as it lives itself


@dataclass(frozen=True)
class Mesh:
    """A DOLFINx mesh in metres, with its tags. Its fields have the names that a geometry of kind `dolfinx` takes."""

    mesh: Any
    cell_tags: Any
    facet_tags: Any
    regions: dict[str, int]
    boundaries: dict[str, int | list[int]]  # a list where boundaries of a mesh file overlap
    coordinates: str


def _cell_tags(domain: Domain) -> Any:
    """Return each cell's region, counted from 1."""
    cells = np.arange(len(domain.cell_tags), dtype=np.int32)
    return dolfinx.mesh.meshtags(domain.mesh, domain.dim, cells, domain.cell_tags.astype(np.int32) + 1)


def facet_tags_of(domain: Domain) -> Any:
    """Return each boundary facet's tag, counted from 1."""
    values = dolfinx.la.vector(domain.mesh.topology.index_map(domain.dim - 1))
    for tag in sorted({tag for tags in domain.boundaries.values() for tag in tags}):
        values.array[domain.facet_numbers(domain.tagged_facets([tag]))] = tag + 1
    # Only one of the ranks that share an inner facet has its tag so far.
    values.scatter_reverse(dolfinx.la.InsertMode.add)
    values.scatter_forward()
    facets = np.flatnonzero(values.array).astype(np.int32)
    return dolfinx.mesh.meshtags(domain.mesh, domain.dim - 1, facets, values.array[facets].astype(np.int32))


def origin_of(dolfinx_mesh: Any) -> tuple[Domain, Mesh] | None:
    """Return what `mesh` made a DOLFINx mesh as, if it did."""
    return getattr(dolfinx_mesh, ORIGIN, None)


def mesh(geometry: Mapping[str, Any] | Case, size: float | str | None = None, *, comm: Comm = None) -> Mesh:
    """Mesh the table of a `[geometry]` by its shapes alone, or a case as `run` would.

    `size` caps the cells, in metres or as text with a unit. Under MPI, call it on every rank of `comm`.
    """
    sizes = {} if size is None else {"size": f"{float(size)!r} m" if isinstance(size, Real) else size}
    if isinstance(geometry, Mapping):
        model = model_for_meshing({"geometry": geometry, "mesh": sizes})
    else:
        model = model_of(geometry, "mesh", takes_live=True)
        model = changed(model, {"mesh.size": sizes["size"]}) if sizes else model
    with faults_of(model.origin):
        comm = communicator(model, comm)
        domain = domain_of(model, on_root(comm, Meshes(model).at), comm)
    cell_tags, facet_tags = _cell_tags(domain), facet_tags_of(domain)
    cell_tags.name, facet_tags.name = "cell_tags", "facet_tags"
    present = set().union(*comm.allgather(set(facet_tags.values.tolist())))
    tags = {name: [tag + 1 for tag in tags if tag + 1 in present] for name, tags in domain.boundaries.items()}
    boundaries = {name: numbers[0] if len(numbers) == 1 else numbers for name, numbers in tags.items() if numbers}
    regions = {name: number for number, name in enumerate(domain.regions, 1)}
    made = Mesh(domain.mesh, cell_tags, facet_tags, regions, boundaries, model.coordinates)
    setattr(domain.mesh, ORIGIN, (domain, made))
    return made
