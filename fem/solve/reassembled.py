"""Forms that must be assembled again as a run goes on, whenever something in them has changed."""

import dolfinx
import numpy as np

from fem.solve.domain import Domain, Form
from fem.solve.pattern import Lumped, SparseBlock, pattern_of
from meshes.arrays import Floats


class _Inputs:
    """The values of a form's constants and functions. Many change only between steps, or between their stages."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._last: list[Floats] | None = None

    def have_changed(self) -> bool:
        """Say whether any value has changed since this was last asked."""
        now = [constant.value for constant in self._form.constants()] + [
            function.x.array for function in self._form.coefficients()
        ]
        if self._last is not None and all(map(np.array_equal, now, self._last)):
            return False
        self._last = [values.copy() for values in now]
        return True


class ReassembledVector:
    def __init__(self, domain: Domain, form: Form) -> None:
        self._form, self._inputs, self._size = domain.compiled(form), _Inputs(form), domain.size

    def __call__(self) -> Floats:
        if self._inputs.have_changed():
            self._vector = np.zeros(self._size)
            dolfinx.fem.assemble_vector(self._vector, self._form)
        return self._vector


class ReassembledLumped:
    """A matrix of which only the row sums are kept."""

    def __init__(self, domain: Domain, row_sums: Form) -> None:
        self._row_sums = ReassembledVector(domain, row_sums)

    def __call__(self) -> Lumped:
        return Lumped(self._row_sums())


class ReassembledMatrix:
    """A matrix that is reassembled. If it comes out unchanged it stays the same object, and keeps its factorisation."""

    def __init__(self, domain: Domain, form: Form) -> None:
        self._form, self._inputs, self._pattern = domain.compiled(form), _Inputs(form), pattern_of(domain)
        self._block: SparseBlock | None = None

    def __call__(self) -> SparseBlock:
        if self._inputs.have_changed():
            block = SparseBlock(self._pattern, self._pattern.assemble(self._form))
            if self._block is None or not block.equals(self._block):
                self._block = block
        assert self._block is not None
        return self._block
