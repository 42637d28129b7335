"""Nonlinear SOR: balance one node at a time, kinks and all, and only those that are out of balance.

Newton's method works on the whole body for each kink that any node crosses. A front is a thin shell, and a few sweeps
over the nodes near it do the same work.
"""

import numpy as np

from fem.parallel import total
from fem.solve import nodewise
from fem.solve.clock import Clock
from fem.solve.operator import Operator
from fem.solve.pattern import Lumped, SparseBlock
from meshes.arrays import Floats, Ints, Mask
from meshes.native import native

# Jacobi's spectral radius where conduction is all, as across ice of some ten nodes. 0.85 takes a fifth more work.
REACH = 0.97
PASSED_OVER = 0.9  # of the mean residual: nodes below it wait, as together they hold little of the sum
MOST_SWEEPS = 80  # which cost about as much as Newton's method
DIVERGED = 10.0  # times the first residual. Over-relaxing raises it a little before it falls.


def suits_relaxation(operator: Operator) -> bool:
    """Say whether all that follows the temperature is a constant matrix times a curve at the nodes.

    Heat from distant nodes is left as it is during a round of sweeps, and the next round makes up for that.
    """
    return not any(group.matrices for group in operator.groups)


def _entries_by_column(block: SparseBlock | Lumped) -> Ints:
    """Count the off-diagonal entries of each column."""
    if isinstance(block, Lumped):
        return np.zeros(len(block.diagonal), dtype=np.int64)
    columns = block.matrix.columns[block.matrix.entries != 0]
    return np.bincount(columns, minlength=len(block.diagonal)) - (block.diagonal != 0)


def _indices(values: Ints) -> Ints:
    return np.ascontiguousarray(values, dtype=np.int32)


class Relaxation:
    def __init__(self, operator: Operator) -> None:
        self._domain = domain = operator.domain
        self._c, nodal = native(nodewise.__file__), operator.problem.nodal
        parts = [(group, unknown, block) for group in operator.groups for (unknown, _), block in group.blocks.items()]
        self._groups, self._factors = [group for group, _, _ in parts], np.zeros(len(parts))
        self._curves = [nodal[unknown].curve if unknown in nodal else nodewise.ITSELF for _, unknown, _ in parts]
        layout = self._layout([block for _, _, block in parts])
        self._diagonal: Floats = np.asarray(layout["diagonal"], dtype=float)
        nodes = np.repeat(np.arange(domain.size), np.diff(layout["first_share"]))
        self._scaled = [
            (group.scale, slots := np.flatnonzero(layout["part"] == part), nodes[slots], self._diagonal[slots])
            for part, group in enumerate(self._groups)
            if group.scale is not None
        ]
        self.slopes, shares = np.zeros(domain.size), len(layout["part"])  # of each node's residual
        self._columns = self._c.struct(
            "Columns",
            owned=domain.owned,
            size=domain.size,
            curves=self._c.ffi.new("Curve[]", [curve.in_c.pointer[0] for curve in self._curves]),
            factors=self._factors,
            piece=np.zeros(shares, dtype=np.int32),
            value=np.zeros(shares),
            tried=np.zeros(shares),
            slope=self.slopes,
            excess=np.zeros(domain.size),
            reach=REACH,
            **layout,
        )

    def _layout(self, blocks: list[SparseBlock | Lumped]) -> dict[str, Floats | Ints]:
        """Return the blocks in compressed columns, with those of one node side by side."""
        domain, c = self._domain, self._c
        diagonals = np.column_stack([domain.with_ghosts(domain.summed(block.diagonal)) for block in blocks])
        counts = np.column_stack([_entries_by_column(block) for block in blocks])
        nodes, parts = np.nonzero((diagonals != 0) | (counts > 0))
        first_entry = _indices(np.append(0, np.cumsum(counts[nodes, parts])))
        rows, entries = np.zeros(first_entry[-1], dtype=np.int32), np.zeros(first_entry[-1], dtype=np.float32)
        free = first_entry.copy()
        for part, block in enumerate(blocks):
            if isinstance(block, SparseBlock):
                share_of, given = np.zeros(domain.size, dtype=np.int32), block.matrix
                share_of[nodes[parts == part]] = np.flatnonzero(parts == part)
                arrays = (_indices(given.starts), _indices(given.columns), given.entries, share_of, free, rows, entries)
                c.lib.transpose(domain.size, *map(c.array, arrays))
        return {
            "first_share": _indices(np.searchsorted(nodes, np.arange(domain.size + 1))),
            "part": _indices(parts),
            "first_entry": first_entry,
            "diagonal": diagonals[nodes, parts],
            "rows": rows,
            "entries": entries,
        }

    def start(self, temperature: Floats, clock: Clock, shift: float) -> None:
        self._factors[:] = [group.factor(clock, shift) for group in self._groups]
        for scale, shares, nodes, unscaled in self._scaled:
            self._diagonal[shares] = unscaled * scale[nodes]
        self._temperature = temperature.copy()
        self._c.lib.start(self._columns.pointer, self._c.array(self._temperature))

    def balanced(self, residual: Floats, dirichlet: Mask, accuracy: float, allowed: float) -> tuple[Floats, bool]:
        """Sweep on from `start`. Return the temperature, and whether its residuals sum to no more than `allowed`."""
        domain, c, columns = self._domain, self._c, self._columns.pointer
        before, temperature = self._temperature.copy(), self._temperature
        residual, measured = np.append(residual, np.zeros(domain.size - domain.owned)), np.zeros(2)
        is_dirichlet, moving, left = c.array(dirichlet), c.array(temperature), c.array(residual)
        first = None
        for _ in range(MOST_SWEEPS):
            c.lib.imbalance(columns, is_dirichlet, left, accuracy, c.array(measured))
            unbalanced, far = total(domain.comm, measured)
            first = unbalanced if first is None else first
            if unbalanced <= allowed and not far:
                return temperature, True
            if not unbalanced < DIVERGED * first:
                break
            c.lib.sweep(
                columns, is_dirichlet, moving, left, accuracy, PASSED_OVER * unbalanced / domain.index_map.size_global
            )
            if domain.comm.size > 1:
                temperature[:] = domain.with_ghosts(temperature[: domain.owned])
                c.lib.follow_ghosts(columns, moving, left)
                residual[: domain.owned], residual[domain.owned :] = domain.summed(residual), 0.0
        return temperature if unbalanced < first else before, False
