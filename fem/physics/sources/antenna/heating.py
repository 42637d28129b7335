"""Q = σ |E|² / 2 of an antenna's field, on the thermal mesh."""

import numpy as np

from fem.parallel import together
from fem.physics.amplitudes import split
from fem.physics.forms import Forms
from fem.physics.sources.antenna import Antenna
from fem.physics.sources.antenna.field import FieldSolver, gauss
from fem.physics.sources.antenna.following import AntennaField
from fem.physics.sources.antenna.grid import grid_for
from fem.physics.sources.antenna.surroundings import Surroundings
from fem.physics.sources.antenna.waves import Complexes
from fem.physics.supply import Supply
from fem.solve.clock import Clock
from meshes.arrays import Floats

MOST_SCALING = 0.1  # of the heat: a mesh that misses more of it cannot place it either
MOST_ESCAPING = 0.03  # of the forward power; real skin would send about half of that back
MOST_UNEVEN = 0.15  # of the permittivity around a ring, as when an eighth of the heated liver is fat
MOST_REFLECTED = 0.5  # of the forward power: several times what a usable antenna reflects


class Heating:
    """The heat that an antenna deposits for a forward power of 1 W."""

    def __init__(self, forms: Forms, key: str, source: Antenna) -> None:
        self._forms, self._key, layout = forms, key, source.layout(forms.setting)
        grid = grid_for(forms.setting, layout, source.frequency, key)
        parts = layout.part_at(*grid.middles)
        self._solver = together(forms.domain.comm, lambda: FieldSolver(grid, parts, source.frequency))
        self._antenna_permittivity = layout.permittivities(parts).astype(complex)
        self.tissue = Surroundings(forms, layout.track, grid, parts, source.frequency)
        r, z = layout.track.local_coordinates(self.tissue.points)
        r = np.maximum(r, layout.track.radius_at(z) * (1 + 1e-9))  # flat facets cut a little into the needle
        self._reached = grid.holds(r, z)
        self._cells, *self._shares = grid.locate(r[self._reached], z[self._reached])
        self.density = forms.pointwise.function()
        self.solve(forms.T.x.array)

    def solve(self, temperature: Floats) -> None:
        """Solve the field and deposit its heat. A ring acts with its mean permittivity, as E has no azimuthal part."""
        rings, self.temperature = self.tissue.rings, temperature.copy()
        self._samples = self.tissue.at_samples(temperature)
        permittivity = self._antenna_permittivity.copy()
        permittivity.flat[rings] = self._samples.mean(axis=1)
        self._field = self._solver.solve(permittivity)
        self._exposure = self._field.exposure().flat[rings]
        self._deposited = float(self._exposure @ (-self._samples.imag * self.tissue.in_tissue).mean(axis=1))
        self._deposit()

    def _deposit(self) -> None:
        forms, heat = self._forms, self.density.x.array
        heat[self.tissue.slots[self._reached]] = self._loss_at_points() * self._intensity_at_points()
        found = sum(forms.domain.integral(self.density, forms.pointwise.dx(name)) for name in forms.regions)
        self._scaling = self._deposited / found if found else 1.0
        heat *= self._scaling

    def _loss_at_points(self) -> Floats:
        """Return σ / ωε₀ at each point, clipped to its ring's range: just across a face, E may be far stronger."""
        least, most = np.zeros((2, self._antenna_permittivity.size))
        losses = -self._samples.imag
        least[self.tissue.rings], most[self.tissue.rings] = losses.min(axis=1), losses.max(axis=1)
        loss = -self.tissue.at_points(self.temperature, self._reached).imag
        return np.fmin(np.fmax(loss, least[self._cells]), most[self._cells])

    def _intensity_at_points(self) -> Floats:
        """Interpolate the intensity between each cell's four Gauss points, where the gradient is most accurate."""
        known = gauss(2)[0]
        values = self._field.intensity(known).reshape(-1, 2, 2)[self._cells]
        across, along = ((share - known[0]) / (known[1] - known[0]) for share in self._shares)
        ends = values[:, 0] + across[:, None] * (values[:, 1] - values[:, 0])
        return np.maximum(ends[:, 0] + along * (ends[:, 1] - ends[:, 0]), 0)

    def _departure(self, first: Complexes, second: Complexes) -> float:
        """Return the relative difference of two permittivities, or of their losses if greater, weighted by |E|²."""
        shares = []
        for part in (np.asarray, np.imag):
            gap, *sizes = (self._exposure @ np.abs(part(side)).mean(axis=1) for side in (first - second, first, second))
            shares.append(float(gap / max(sizes)) if gap else 0.0)
        return max(shares)

    def moved(self, temperature: Floats, since: Floats | None = None) -> float:
        """Return the permittivity's relative change since another temperature, or else since the last solve."""
        before = self._samples if since is None else self.tissue.at_samples(since)
        return self._departure(self.tissue.at_samples(temperature), before)

    @property
    def _escaped(self) -> float:
        return self._field.radiated + float(self._field.absorbed().sum()) - self._deposited

    def readings(self, clock: Clock) -> dict[str, float]:
        return {"reflected_share": self._field.reflected, "escaped_share": self._escaped}

    def warn(self) -> None:
        warn, key, reflected = self._forms.warn, self._key, self._field.reflected
        if reflected > MOST_REFLECTED:
            warn(f"{key}: the antenna reflects {reflected:.0%} of its power; check its frequency and its slots")
        if self._escaped > MOST_ESCAPING:
            warn(
                f"{key}: {self._escaped:.0%} of the antenna's power escapes, through the body's surface, into vessels "
                "or far through tissue that absorbs little. It heats nothing here, though a surface in air would "
                "reflect much of it back"
            )
        uneven = self._departure(self._samples, self._samples.mean(axis=1, keepdims=True))
        if self._forms.domain.dim == 3 and uneven > MOST_UNEVEN:
            warn(
                f"{key}: the tissue is far from axisymmetric, as its electrical values vary by {uneven:.0%} around the "
                "antenna. The field is solved for their mean, so reflections and hot spots at their faces are left out"
            )
        if abs(self._scaling - 1) > MOST_SCALING:
            warn(
                f"{key}: the cells are too coarse to place the antenna's heat, which was scaled by {self._scaling:.2f} "
                "to keep its power; raise mesh.refine"
            )


def add(forms: Forms, supply: Supply, source: Antenna) -> None:
    heating = Heating(forms, supply.key, source)
    heating.warn()
    power, amplitude = split(source.power, supply.amplitude)
    for name, region in forms.regions.items():
        supply.heat(forms.value(power) * heating.density, region, forms.pointwise.dx(name), amplitude)
    supply.readings = heating.readings
    values = [getattr(material.tissue, key) for material in forms.setting.materials.values() for key in source.needs]
    if any("T" in value.variables for value in values):
        field, problem = AntennaField(forms, supply, heating), forms.problem
        problem.changing[heating.density] = field.settle
        problem.lagged.append(field)
        problem.kind.is_iterated |= field.acts_in_steady_state
