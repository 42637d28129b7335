"""Q = μa φ of the photons' fluence rate, on the thermal mesh."""

from collections.abc import Mapping

import numpy as np

from fem.parallel import total
from fem.physics.amplitudes import split
from fem.physics.forms import Forms
from fem.physics.sources.laser import Laser
from fem.physics.sources.laser.beam import incident
from fem.physics.sources.laser.monte_carlo.following import Fluence
from fem.physics.sources.laser.monte_carlo.optics import Optics
from fem.physics.sources.laser.monte_carlo.photons import Photons
from fem.physics.supply import Supply
from fem.solve.cells import basis, cell_points
from fem.values.section import KeyProblem
from meshes.arrays import Floats

MOST_INTO_WALLS = 0.05  # of the power, beyond which what a needle or blood does with it matters
MOST_LOST = 1e-4  # of the power: well below the noise


class Heating:
    """The heat that photons deposit, as a `density` for a beam of 1 W."""

    def __init__(self, forms: Forms, supply: Supply, source: Laser) -> None:
        self._forms, self._supply, self._reflectance = forms, supply, source.reflectance
        self._photons, self.optics = Photons(forms, supply.key, source), Optics(forms, source)
        domain, (reference, weights) = forms.domain, forms.pointwise.rule
        barycentric = np.column_stack([1 - reference.sum(axis=1), reference])
        first, second = np.triu_indices(domain.dim + 1)
        products = barycentric[:, first] * barycentric[:, second]
        self._whole = np.where(first == second, 1.0, 2.0)  # the products add up to 1 with these factors
        # Takes a cell's moments to values at its quadrature points that have the same, so that each linear or
        # quadratic test function gets exactly what the photons left on it.
        self._spread = np.linalg.solve(products.T @ (weights[:, None] * products), products.T)
        corners, degree = cell_points(domain)
        mapped = basis(domain.dim, degree, reference) @ corners[:, None]
        around = 2 * np.pi * mapped[:, 0, :, 0] if domain.power else 1
        self._stretch = np.abs(np.linalg.det(mapped[:, 1:].transpose(0, 2, 1, 3))) * around
        self._volumes, self._slots = self._stretch @ weights, forms.pointwise.points(domain.cells())[1]
        self.density = forms.pointwise.function()
        self.shine({label: np.zeros(domain.size) for label in self.optics.injuries})

    def shine(self, fractions: Mapping[str, Floats]) -> None:
        """Follow the photons through tissue that is coagulated by these fractions."""
        cells, self.fractions, entering = self._photons.cells, fractions, 1 - self._reflectance
        optics = cells.whole(self.optics.rows(fractions))
        light = self._photons.follow(optics)
        heat, fates = optics[:, :1] * light.moments, light.fates
        # Paths say where the heat goes with less noise than ends do, but only the ends add up exactly.
        along_paths = float((heat @ self._whole).sum())
        scale = entering * fates["absorbed"] / along_paths if along_paths else 0.0
        self.density.x.array[self._slots] = (scale * heat[cells.owned] @ self._spread / self._stretch).ravel()
        self._brightness = (light.moments[cells.owned] @ self._whole) ** 2 / self._volumes
        self.is_absorbed = along_paths > 0
        self._supply.facts |= {
            "reflected_share": self._reflectance + entering * fates["reflected"],
            "transmitted_share": entering * fates["transmitted"],
            "absorbed_share": entering * fates["absorbed"],
            "escaped_share": entering * (fates["aside"] + fates["walls"] + fates["lost"]),
            "photons": self._photons.count,
        }
        self._supply.effort["photons_per_second"] = light.rate
        self._warn(fates)

    def _warn(self, fates: Mapping[str, float]) -> None:
        warn, key = self._forms.warn, self._supply.key
        if fates["walls"] > MOST_INTO_WALLS:
            warn(
                f"{key}: over {MOST_INTO_WALLS:.0%} of the light strikes a needle or a vessel, which here neither "
                "reflects it nor is heated by it; make that a region with optical properties if it matters"
            )
        if fates["lost"] > MOST_LOST:
            warn(
                f"{key}: some light was trapped in tissue that absorbs none, and counts as escaped; give every "
                "tissue an absorption"
            )

    def moved(self, fractions: Mapping[str, Floats], since: Mapping[str, Floats]) -> float:
        """Return the relative change of μa or of μa + μs′, weighted by the square of the fluence rate."""
        of_coefficients = np.array([[1, 1], [0, 1], [0, -1]])
        now, before = (self.optics.coefficients(state) @ of_coefficients for state in (fractions, since))
        sums = [self._brightness @ values for values in (np.abs(now - before), np.maximum(now, before))]
        gaps, sizes = total(self._forms.domain.comm, sums)
        return float(np.divide(gaps, sizes, out=np.zeros(2), where=sizes > 0).max())


def add(forms: Forms, supply: Supply, source: Laser) -> None:
    heating = Heating(forms, supply, source)
    if not heating.is_absorbed:
        raise KeyProblem(supply.key, "nothing absorbs this laser, as it misses every region that has an absorption")
    peak, amplitude = split(source.peak_irradiance, supply.amplitude)
    power = forms.domain.constant(peak() * incident(source, forms.setting.body))
    for name, region in forms.regions.items():
        supply.heat(power * heating.density, region, forms.pointwise.dx(name), amplitude)
    if heating.optics.injuries:
        forms.problem.may_change(heating.density)
        forms.problem.lagged.append(Fluence(forms, supply, heating))
