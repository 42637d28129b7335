"""Each cell's optical properties, between those of native and of coagulated tissue."""

from collections.abc import Mapping

import numpy as np

from fem.physics.forms import Forms
from fem.physics.injury.state import Injury
from fem.physics.sources.laser import Laser
from fem.physics.tissue.materials import ZERO
from fem.solve.cells import basis, cell_points, even_points
from fem.values.tree import Value, coordinates
from meshes.arrays import Floats, Ints

DIVISIONS = {1: 16, 2: 4, 3: 2}  # of a cell's edges, for the mean of a property that follows position


class Optics:
    """The optical properties of this rank's cells. The coefficients μa, μs and μs g mix in proportion."""

    def __init__(self, forms: Forms, source: Laser) -> None:
        self._domain = domain = forms.domain
        count = len(domain.cell_tags)
        self._native, self._coagulated, self._index = np.zeros((count, 3)), np.zeros((count, 3)), np.ones(count)
        known = {
            variable.damage.label: variable for variable in forms.problem.variables if isinstance(variable, Injury)
        }
        self.injuries: dict[str, Injury] = {}  # those that coagulate any tissue
        self._changing: list[tuple[str, Ints]] = []
        for name, material in forms.setting.materials.items():
            tissue, cells = material.tissue, domain.cells([name])
            values = [value or ZERO for value in (tissue.absorption, tissue.scattering, tissue.anisotropy)]
            self._index[cells] = tissue.refractive_index or source.refractive_index
            self._native[cells] = self._coagulated[cells] = self._means(cells, *values)
            if after := tissue.coagulated:
                self._coagulated[cells] = self._means(cells, *after.instead_of(*values))
                label = after.damage or next(iter(known))
                self.injuries[label] = known[label]
                self._changing.append((label, cells))

    def _means(self, cells: Ints, absorption: Value, scattering: Value, anisotropy: Value) -> Floats:
        domain, values = self._domain, (absorption, scattering, scattering * anisotropy)
        if not any(value.variables for value in values):
            return np.array([value() for value in values])
        reference, weights = even_points(domain, cells, DIVISIONS[domain.dim])
        corners, degree = cell_points(domain, cells)
        at = coordinates(basis(domain.dim, degree, reference)[0] @ corners, domain.axes, domain.spherical)
        return np.column_stack([(weights * value(**at)).sum(axis=1) for value in values])

    def coefficients(self, fractions: Mapping[str, Floats]) -> Floats:
        """Return each cell's μa, μs and μs g, given the fraction that each injury has damaged at the nodes."""
        mixed = self._native.copy()
        for label, cells in self._changing:
            share = fractions[label][self._domain.cell_nodes[cells]].mean(axis=1, keepdims=True)
            mixed[cells] += share * (self._coagulated[cells] - self._native[cells])
        return mixed

    def rows(self, fractions: Mapping[str, Floats]) -> Floats:
        """Return each cell's row of `optics`, as photons.h takes it."""
        absorption, scattering, forward = self.coefficients(fractions).T
        anisotropy = np.divide(forward, scattering, out=np.zeros_like(forward), where=scattering > 0)
        return np.column_stack([absorption, scattering, anisotropy, self._index])
