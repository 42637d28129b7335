"""Sparse matrices as plain vectors of entries, which add and scale at the speed of NumPy."""

from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl

from fem.solve.domain import Domain
from fem.solve.sparse import Sparse
from meshes.tagged import Floats, Ints, Mask

CHUNK = 2**15  # entries that are scaled at a time, which then stay in the cache


class Pattern:
    """The couplings within this rank's cells. Every matrix is a vector of entries over this one pattern."""

    def __init__(self, domain: Domain) -> None:
        self.size = domain.size
        whole = ufl.TrialFunction(domain.space) * domain.constant(1.0) * domain.test * domain.dx()
        self.shared = dolfinx.fem.create_matrix(domain.compiled(whole))
        self.starts: Ints = self.shared.indptr.astype(np.int32)
        self.columns: Ints = self.shared.indices
        self.count = len(self.columns)
        rows = self.by_row(np.arange(self.size, dtype=np.int32))
        self.diagonal = np.flatnonzero(rows == self.columns)
        # DOLFINx keeps room for what other ranks send. Until they do it holds 0, so any column of this rank will serve.
        self.foreign = np.flatnonzero(self.columns >= self.size)
        if len(self.foreign):
            self.columns = np.where(self.columns < self.size, self.columns, rows)

    def by_row(self, nodal: Any) -> Any:
        return np.repeat(nodal, np.diff(self.starts))

    def assemble(self, form: Any) -> Floats:
        self.shared.data[:] = 0
        dolfinx.fem.assemble_matrix(self.shared, form)
        return np.array(self.shared.data)

    def matrix(self, entries: Floats) -> Sparse:
        return Sparse(entries, self.columns, self.starts, self.size)

    def couplings_of(self, nodes: Mask) -> Ints:
        """The entries in the rows and columns of some nodes, but for the diagonal."""
        coupled = self.by_row(nodes) | nodes[self.columns]
        coupled[self.diagonal] = False
        return np.flatnonzero(coupled)

    @cached_property
    def neighbours(self) -> Sparse:
        ones = np.ones(self.count)
        ones[self.foreign] = 0
        return self.matrix(ones)


class Block:
    """A matrix that keeps only its own entries if they are few, and only its row sums if it is `lumped`."""

    def __init__(self, pattern: Pattern, entries: Floats, lumped: bool = False) -> None:
        self.matrix: Sparse | None = None
        self._slots: Ints | None = None
        self.diagonal = np.add.reduceat(entries, pattern.starts[:-1]) if lumped else entries[pattern.diagonal]
        if not lumped and np.count_nonzero(entries) > len(entries) / 2:
            self.matrix = pattern.matrix(entries)
        elif not lumped:
            self._slots = slots = np.flatnonzero(entries).astype(np.int32)
            starts = np.searchsorted(slots, pattern.starts)
            self.matrix = Sparse(entries[slots], pattern.columns[slots], starts, pattern.size)

    @cached_property
    def reached(self) -> Mask:
        """The columns that hold anything."""
        reached = np.zeros(len(self.diagonal), dtype=bool)
        if self.matrix is not None:
            reached[self.matrix.columns[self.matrix.entries != 0]] = True
        return reached

    def __matmul__(self, nodal: Floats) -> Floats:
        return self.diagonal * nodal if self.matrix is None else self.matrix @ nodal

    def equals(self, other: "Block") -> bool:
        if self.matrix is None or other.matrix is None or not np.array_equal(self.matrix.starts, other.matrix.starts):
            return False
        same = np.allclose(self.matrix.entries, other.matrix.entries, rtol=1e-9, atol=0)
        return same and np.array_equal(self.matrix.columns, other.matrix.columns)

    def add_to(self, entries: Floats, factors: Floats | float) -> None:
        """With each column times its factor."""
        if (own := self.matrix) is None:
            return
        for part in (slice(start, start + CHUNK) for start in range(0, len(own.entries), CHUNK)):
            by = factors.take(own.columns[part], mode="clip") if isinstance(factors, np.ndarray) else factors
            entries[part if self._slots is None else self._slots[part]] += own.entries[part] * by


def pattern_of(domain: Domain) -> Pattern:
    """The one pattern that all fields on a domain share."""
    if domain.pattern is None:
        domain.pattern = Pattern(domain)
    return domain.pattern
