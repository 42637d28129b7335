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
        """Since this was last asked."""
        now = [own.value for own in self._form.constants()] + [own.x.array for own in self._form.coefficients()]
        if self._last is not None and all(map(np.array_equal, now, self._last)):
            return False
        self._last = [own.copy() for own in now]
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
    """One that comes out as it was stays the same object, so that its factors still serve."""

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
