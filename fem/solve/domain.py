"""A tagged mesh in DOLFINx, with its function space and its named measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import basix.ufl
import dolfinx
import numpy as np
import ufl

from fem import memory
from fem.parallel import Comm, together, total
from fem.solve.compile import compiled
from fem.solve.lumping import halved_element, positive_element
from fem.solve.numbering import renumbered, with_nodes_of
from fem.values.live import LiveValue
from fem.values.tree import coordinates
from meshes.arrays import Floats, Ints, Mask
from meshes.cells.tagged import TaggedMesh, rows_of
from meshes.files.storage import StoredMesh

LARGE = 50_000  # unknowns
AnyMesh = TaggedMesh | StoredMesh
Form = Any
Expression = Any


@dataclass(frozen=True)
class WeightedMeasure:
    """A UFL measure that carries the 2πr or 4πr² of its coordinates, so that forms need not."""

    measure: Any
    weight: Expression

    def __rmul__(self, integrand: Expression) -> Form:
        return integrand * self.weight * self.measure


class Domain:
    """A mesh with its Lagrange space. Arrays over nodes are *local*: this rank's owned nodes, then its ghosts."""

    def __init__(
        self,
        comm: Comm,
        tagged: AnyMesh | None,
        axes: tuple[str, ...],
        spherical: bool,
        order: int,
        distributed: tuple[Any, Ints] | None = None,
    ) -> None:
        """`tagged` is needed on the first rank only. Each rank reads its own part of a stored one.

        If the same mesh is `distributed` already, that gives it, with the number in `tagged` of each cell that this
        rank owns. Ghost cells belong to no region here.
        """
        self.comm, self.axes, self.spherical, self.dim = comm, axes, spherical, len(axes)
        self.regions, self.boundaries, self.rough, self.warnings, self._geometry_degree = comm.bcast(
            tagged and (tagged.regions, tagged.boundaries, tagged.rough, tagged.warnings, tagged.degree)
        )
        stored = comm.bcast(tagged if isinstance(tagged, StoredMesh) else None)
        whole = tagged if isinstance(tagged, TaggedMesh) else None
        self.mesh, self.original_cells = distributed or self._distributed(whole, stored)
        self._is_users = distributed is not None
        self.mesh.topology.create_connectivity(self.dim - 1, self.dim)
        self.mesh.topology.create_connectivity(self.dim, self.dim - 1)
        if stored:
            cell_tags, facets = together(comm, lambda: stored.tags(self.original_cells))
        else:
            cell_tags, facets = comm.bcast(whole and (whole.cell_tags.astype(np.int16), whole.local_facets()))
            cell_tags = cell_tags[self.original_cells]
        self.cell_tags: Ints = cell_tags
        facets[:, 0] = rows_of(facets[:, 0], self.original_cells)
        self._tagged_facets: Ints = facets[facets[:, 0] >= 0].astype(np.int32)
        self.x = ufl.SpatialCoordinate(self.mesh)
        # The power of r in the volume element.
        self.power = 0 if axes[0] != "r" else 2 if spherical and self.dim == 1 else 1
        self.weight = 2 * np.pi * self.power * self.x[0] ** self.power if self.power else 1
        self._of_the_mesh = dict(vars(self))  # all that does not depend on the elements
        self._make_space(order)

    def _distributed(self, whole: TaggedMesh | None, stored: StoredMesh | None) -> tuple[Any, Ints]:
        cell = ("interval", "triangle", "tetrahedron")[self.dim - 1]
        geometry = basix.ufl.element("Lagrange", cell, self._geometry_degree, shape=(self.dim,))
        points: Floats = np.empty((0, self.dim))
        cells: Ints = np.empty((0, geometry.dim // self.dim), dtype=np.int64)
        if stored:
            points, cells = together(self.comm, lambda: stored.part(self.comm.rank, self.comm.size))
        elif whole:
            points, cells = whole.points, whole.cells
        mesh = dolfinx.mesh.create_mesh(self.comm, np.ascontiguousarray(cells, dtype=np.int64), geometry, points)
        return mesh, np.asarray(mesh.topology.original_cell_index)

    def of_order(self, order: int) -> "Domain":
        """Return the same mesh, regions and boundaries with other elements."""
        other = Domain.__new__(Domain)
        vars(other).update(self._of_the_mesh)
        other._make_space(order)
        return other

    def _make_space(self, order: int) -> None:
        self.order, self.degree = order, 2 * order + self.power + (self._geometry_degree - 1)
        self.space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", order))
        # A user copies arrays between our functions and those of a like space, so that mesh keeps DOLFINx's numbers.
        if self.dim == 3 and self.space.dofmap.index_map.size_global > LARGE and not self._is_users:
            self.space = renumbered(self.space)
            memory.release()
        self.cell_nodes: Ints = self.owned_cells(self.space.dofmap.list)
        self.index_map = self.space.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.size: int = self.owned + self.index_map.num_ghosts
        self._exchange = dolfinx.la.vector(self.index_map)
        self.pattern: Any = None
        self.test = ufl.TestFunction(self.space)
        # A function's coefficients, and its nodal values then.
        self._interpolated: WeakKeyDictionary[LiveValue, tuple[Floats, Floats]] = WeakKeyDictionary()

    @cached_property
    def points(self) -> Floats:
        return self.space.tabulate_dof_coordinates()[:, : self.dim]

    def position_of(self, points: Floats) -> dict[str, Any]:
        """Return the variables at which a case's value is evaluated at some points."""
        return coordinates(points, self.axes, self.spherical)

    def position(self, nodes: Ints | Mask | slice = slice(None)) -> dict[str, Any]:
        """Return those variables at some nodes, or at all. A user's function can be evaluated there too."""
        return self.position_of(self.points[nodes]) | {"nodes": lambda live: self._at_nodes(live)[nodes]}

    def _at_nodes(self, live: LiveValue) -> Floats:
        known = self._interpolated.get(live)
        if known is None or not np.array_equal(known[0], live.holder.x.array):
            # It may have changed on this rank alone, and to make a new vector is collective.
            function = dolfinx.fem.Function(self.space, self._exchange)
            component = int(np.ravel_multi_index(live.component, live.holder.ufl_shape)) if live.component else None
            function.interpolate(live.holder if component is None else live.holder.sub(component))
            known = self._interpolated[live] = live.holder.x.array.copy(), function.x.array.copy()
        return known[1]

    def interpolated(self, function: Any) -> Floats:
        """Return a function at the nodes. Where it jumps, cells count by their volumes, so that it keeps its mean."""
        function.x.scatter_forward()  # in case its owner has set only this rank's own part
        if function.function_space.ufl_element().sobolev_space == ufl.H1:
            return self.with_ghosts(self._at_nodes(LiveValue(function))[: self.owned].copy())
        broken = dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, ("DG", self.order)))
        broken.interpolate(function)
        by_cell = broken.x.array[self.owned_cells(broken.function_space.dofmap.list)]
        nodes, weights = self.cell_nodes.ravel(), np.broadcast_to(self.cell_volumes[:, None], by_cell.shape)
        sums = [self.summed(np.bincount(nodes, part.ravel(), self.size)) for part in (weights * by_cell, weights)]
        return self.with_ghosts(sums[0] / sums[1])

    def holds(self, function: Any) -> bool:
        """Say whether a DOLFINx function is on this mesh."""
        return function.function_space.mesh is self.mesh

    def owned_cells(self, by_cell: Any) -> Any:
        """Return the rows of the cells that this rank owns, which come before those of any ghosts."""
        return by_cell[: len(self.original_cells)]

    def facet_numbers(self, facets: Ints) -> Ints:
        """Return DOLFINx's numbers of facets that are given as pairs of a cell and a local facet."""
        by_cell = self.mesh.topology.connectivity(self.dim, self.dim - 1).array.reshape(-1, self.dim + 1)
        return by_cell[facets[:, 0], facets[:, 1]]

    def cells(self, regions: Sequence[str] | None = None) -> Ints:
        tags = range(len(self.regions)) if regions is None else [self.regions.index(name) for name in regions]
        return np.flatnonzero(np.isin(self.cell_tags, tags)).astype(np.int32)

    def tagged_facets(self, tags: Sequence[int]) -> Ints:
        """Return the facets with these tags, as pairs of a cell and a local facet."""
        return self._tagged_facets[np.isin(self._tagged_facets[:, 2], tags), :2]

    def outline(self, regions: Sequence[str]) -> Ints:
        """Return the facets that bound some regions, be they on the body's surface or inside it."""
        topology, cells = self.mesh.topology, self.cells(regions)
        facets = topology.connectivity(self.dim, self.dim - 1).array.reshape(-1, self.dim + 1)[cells]
        counts = dolfinx.la.vector(topology.index_map(self.dim - 1))
        counts.array[:] = np.bincount(facets.ravel(), minlength=len(counts.array))
        counts.scatter_reverse(dolfinx.la.InsertMode.add)
        counts.scatter_forward()
        rows, numbers = np.nonzero(counts.array[facets] == 1)
        return np.column_stack([cells[rows], numbers])

    def indicator(self, regions: Sequence[str]) -> Expression:
        """Return a function that is 1 in the cells of some regions, and 0 in the others."""
        return self.cellwise(self.cells(regions), 1.0)

    def cellwise(self, cells: Ints, values: Floats | float) -> Expression:
        """Return a function that has these values in some cells, and is 0 in the others."""
        space = self.cell_test.ufl_function_space()
        function = dolfinx.fem.Function(space)
        function.x.array[space.dofmap.list[cells, 0]] = values
        return function

    def measure(self, kind: str, entities: Ints, degree: int | None = None) -> WeightedMeasure:
        # One subdomain number for all, so that every region and every case shares the compiled form.
        metadata: dict[str, Any] = {"quadrature_degree": degree or self.degree}
        if kind == "dx" and self.dim == 3 and metadata["quadrature_degree"] in (3, 7, 8):
            metadata["quadrature_rule"] = "Xiao-Gimbutas"  # the default rules of these degrees have negative weights
        data = [(1, np.ascontiguousarray(entities, dtype=np.int32).ravel())]
        return WeightedMeasure(ufl.Measure(kind, self.mesh, 1, metadata, data), self.weight)

    def dx(self, regions: Sequence[str] | None = None, degree: int | None = None) -> WeightedMeasure:
        return self.measure("dx", self.cells(regions), degree)

    def ds(self, tags: Sequence[int], degree: int | None = None) -> WeightedMeasure:
        return self.measure("ds", self.tagged_facets(tags), degree)

    def div(self, vector: Expression) -> Expression:
        return ufl.div(vector) + (self.power * vector[0] / self.x[0] if self.power else 0)

    def constant(self, value: Any) -> Expression:
        return dolfinx.fem.Constant(self.mesh, np.array(value, dtype=float))

    def function(self, name: str = "f") -> Any:
        return dolfinx.fem.Function(self.space, name=name)

    def compiled(self, form: Form) -> Any:
        return compiled(form, self.comm)

    def load(self, form: Form) -> Floats:
        """Assemble this rank's share of a linear form."""
        vector = np.zeros(self.size)
        dolfinx.fem.assemble_vector(vector, self.compiled(form))
        return vector

    @cached_property
    def cell_test(self) -> Expression:
        """A test function that is constant in each cell."""
        return ufl.TestFunction(dolfinx.fem.functionspace(self.mesh, ("DG", 0)))

    @cached_property
    def positive_test(self) -> Expression:
        """A test function that gives every node a positive volume, numbered as `test` is."""
        if self.order == 1:
            return self.test
        element = positive_element(self.mesh.basix_cell())
        return ufl.TestFunction(with_nodes_of(self.space.dofmap._cpp_object, self.mesh, element))

    @cached_property
    def monotone_space(self) -> Any:
        """A space numbered as `space` is, whose functions stay within the range of their nodal values."""
        if self.order == 1:
            return self.space
        return with_nodes_of(self.space.dofmap._cpp_object, self.mesh, halved_element(self.mesh.basix_cell()))

    def per_cell(self, compiled_form: Any) -> Floats:
        slots = self.owned_cells(self.cell_test.ufl_function_space().dofmap.list)[:, 0]
        return dolfinx.fem.assemble_vector(compiled_form).array[slots]

    @cached_property
    def cell_volumes(self) -> Floats:
        return self.per_cell(self.compiled(self.constant(1.0) * self.cell_test * self.dx()))

    @cached_property
    def node_weights(self) -> dict[str, Floats]:
        """This rank's share of each node's volume, by region."""
        one = self.constant(1.0) * self.test
        return {name: self.load(one * self.dx([name])) for name in self.regions}

    def integral(self, integrand: Expression, measure: WeightedMeasure) -> float:
        return float(total(self.comm, self.load(integrand * self.test * measure).sum()))

    def summed(self, shares: Floats) -> Floats:
        """Add up the ranks' shares of a vector, on the nodes that this rank owns."""
        if self.comm.size == 1:
            return shares
        self._exchange.array[:] = shares
        self._exchange.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._exchange.array[: self.owned].copy()

    def with_ghosts(self, owned: Floats) -> Floats:
        if self.comm.size == 1:
            return owned
        self._exchange.array[: self.owned] = owned
        self._exchange.scatter_forward()
        return self._exchange.array.copy()

    def node_keys(self) -> Ints:
        """Return a key for each owned node that is the same on any ranks: one of its cells, and its number there."""
        keys, count = np.zeros(self.size, dtype=np.int64), self.cell_nodes.shape[1]
        keys[self.cell_nodes] = self.original_cells[:, None] * count + np.arange(count)
        return keys[: self.owned]

    def from_keys(self, keys: Ints, values: Floats) -> Floats:
        """Return the local array, given every node's key and value."""
        cells, numbers = np.divmod(keys, self.cell_nodes.shape[1])
        local, shares = rows_of(cells, self.original_cells), np.zeros(self.size)
        here = local >= 0
        shares[self.cell_nodes[local[here], numbers[here]]] = values[here]
        return self.with_ghosts(self.summed(shares))

    def region_nodes(self, regions: Sequence[str]) -> Ints:
        """Return the nodes of this rank's cells in some regions."""
        used = np.zeros(self.size, dtype=bool)
        used[self.cell_nodes[self.cells(regions)]] = True
        return np.flatnonzero(used)

    def facet_nodes(self, facets: Ints) -> Ints:
        layout = self.space.dofmap.dof_layout
        closures = np.array([layout.entity_closure_dofs(self.dim - 1, number) for number in range(self.dim + 1)])
        return self.cell_nodes[facets[:, :1], closures[facets[:, 1]]]

    def boundary_nodes(self, tags: Sequence[int]) -> Mask:
        """Mark the nodes that lie on the facets with these tags, be they this rank's facets or another's."""
        return self.marked(self.facet_nodes(self.tagged_facets(tags)))

    def marked(self, nodes: Ints) -> Mask:
        """Mark the nodes that any rank lists."""
        marks = np.zeros(self.size)
        marks[nodes] = 1
        return self.with_ghosts(self.summed(marks)) > 0
