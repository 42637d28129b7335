"""PETSc's matrix of a sum of blocks. Its arrays are NumPy's, so filling it copies next to nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from fem.parallel import total
from fem.solve.domain import Domain
from fem.solve.pattern import Lumped, SparseBlock, pattern_of
from meshes.arrays import Floats, Ints, Mask

Parts = Sequence[tuple[SparseBlock | Lumped, Floats | float]]  # each with the factor of its columns
Couplings = Sequence[tuple[SparseBlock, Floats | float]]
SAME = 1e-9  # the share by which an entry may move and count as the same
ROUGH = 0.02  # that share, off the diagonal of a rough matrix


def diagonal_of(domain: Domain, parts: Parts) -> Floats:
    """Return this rank's share of the diagonal of a sum of blocks."""
    return sum((block.diagonal * factors for block, factors in parts), np.zeros(domain.size))


def _starts(rows: Ints, count: int) -> Ints:
    return np.searchsorted(rows, np.arange(count + 1)).astype(PETSc.IntType)


def _differs(now: Floats | float, then: Floats | float, share: float, where: Mask | bool = True) -> bool:
    """Say whether any value has moved by more than a share of itself. NaN differs from everything."""
    return bool((~(np.abs(now - then) <= share * np.abs(then)) & where).any())


class Matrix:
    """A system matrix whose Dirichlet rows and columns keep only their diagonal. Its unknowns are T times `scale`."""

    def __init__(self, domain: Domain, rough: bool) -> None:
        """A `rough` one has its columns scaled so that mostly its diagonal alone must be filled again."""
        self.domain, self.pattern, self._rough = domain, pattern_of(domain), rough
        self.diagonal: Floats = np.ones(domain.owned)
        self.scale: Floats = np.ones(domain.owned)
        self._filled: Couplings = []
        self._dirichlet: Mask | None = None
        if domain.comm.size == 1:
            self._entries, self._diagonal_slots = np.zeros(self.pattern.count), self.pattern.diagonal
            rows = [np.asarray(part, dtype=PETSc.IntType) for part in (self.pattern.starts, self.pattern.columns)]
            arrays: Any = (*rows, self._entries)
        else:
            arrays = self._split()
        sizes = [(domain.owned, domain.index_map.size_global)] * 2
        self.petsc = PETSc.Mat().createAIJWithArrays(sizes, arrays, comm=domain.comm)

    def _split(self) -> Any:
        """Return the owned rows in CSR form, split into the columns on this rank and those on others."""
        shared, owned = self.pattern.shared, self.domain.owned
        columns = shared.indices[: self.pattern.starts[owned]]
        self._near, far = columns < owned, np.flatnonzero(columns >= owned)
        rows = np.searchsorted(self.pattern.starts, far, side="right") - 1
        numbers = shared.index_map(1).local_to_global(columns[far])
        order = np.lexsort([numbers, rows])
        self._far, far_starts = far[order], _starts(rows, owned)
        self._entries, self._far_entries = np.zeros(len(columns) - len(far)), np.zeros(len(far))
        self._diagonal_slots = self.pattern.diagonal[:owned] - far_starts[:-1]
        near_starts = (self.pattern.starts[: owned + 1] - far_starts).astype(PETSc.IntType)
        return (
            (near_starts, columns[self._near].astype(PETSc.IntType, copy=False), self._entries),
            (far_starts, numbers[order].astype(PETSc.IntType), self._far_entries),
        )

    def _scale_for(self, parts: Couplings) -> Floats:
        """Return each column's mean factor. Across ice that is the conductivity, and the scaled column is constant."""
        weighted, whole = np.zeros((2, self.domain.size))
        for block, factors in parts:
            weighted += np.abs(block.diagonal * factors)
            whole += np.abs(block.diagonal)
        above, below = self.domain.summed(weighted), self.domain.summed(whole)
        return self.domain.with_ghosts(np.divide(above, below, out=np.ones_like(below), where=above > 0))

    def _moved(self, parts: Couplings) -> bool:
        share = ROUGH if self._rough else SAME
        return len(parts) != len(self._filled) or any(
            block is not other or _differs(now, then, share, block.reached if isinstance(now, np.ndarray) else True)
            for (block, now), (other, then) in zip(parts, self._filled, strict=True)
        )

    def fill(self, parts: Parts, dirichlet: Mask) -> None:
        """Set the entries to the sum of the parts. A matrix that stays the same keeps its factorisation."""
        domain, diagonal = self.domain, self.domain.summed(diagonal_of(self.domain, parts))
        couplings: Couplings = [(block, factors) for block, factors in parts if isinstance(block, SparseBlock)]
        if self._rough:
            scale = self._scale_for(couplings)
            couplings, self.scale = [(block, factors / scale) for block, factors in couplings], scale[: domain.owned]
        if dirichlet is not self._dirichlet:
            self._dirichlet, self._cut, self._filled = dirichlet, self.pattern.couplings_of(dirichlet), []
        # A Dirichlet node that no block reaches needs a diagonal all the same.
        self.diagonal, scaled = np.abs(diagonal), diagonal / self.scale + (dirichlet[: domain.owned] & (diagonal == 0))
        if total(domain.comm, self._moved(couplings)):
            self._fill_couplings(couplings)
        elif not total(domain.comm, _differs(scaled, self._entries[self._diagonal_slots], SAME)):
            return
        self._entries[self._diagonal_slots] = scaled
        self.petsc.assemble()

    def _fill_couplings(self, parts: Couplings) -> None:
        alone = self.domain.comm.size == 1
        entries = self._entries if alone else self.pattern.shared.data
        entries[:] = 0
        for block, factors in parts:
            block.add_to(entries, factors)
        entries[self._cut], self._filled = 0, parts
        if not alone:
            self.pattern.shared.scatter_reverse()
            self._entries[:], self._far_entries[:] = entries[: len(self._near)][self._near], entries[self._far]
