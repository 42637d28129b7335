"""The rectangles on which an antenna's field is solved. They are long and thin in the cable, as its field allows."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fem.physics.setting import Setting
from fem.physics.sources.antenna.layout import Layout
from fem.physics.sources.antenna.waves import free_wavenumber, wavenumber_in
from fem.values.section import KeyProblem
from meshes.arrays import Floats, Ints

PER_WAVELENGTH = 5  # quadratic cells, which hold the phase to 0.2 %
GROWTH = 0.5  # of the cells' size with the distance from an edge
AT_EDGES = 1 / 4  # of the outer conductor's thickness or a slot's width: the field is singular at the metal's edges
AT_THE_WALL = 1 / 8  # of the needle's radius; a round or pointed tip is followed in steps of this size
DECAYS = 4.0  # lengths of decay to the grid's edge, at which 0.03 % of a plane wave's power is left
MOST_WAVELENGTHS = 6.0  # to that edge, in tissue that absorbs little
MOST_CELLS = 200_000  # whose factors take about 2 GB
SAME_LINE = 1e-8  # m

Mark = tuple[float, float]  # where a line must lie, and the size of the cells beside it


@dataclass(frozen=True)
class Grid:
    """A tensor-product grid, whose arrays over cells are indexed by r, then z."""

    r: Floats
    z: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.r) - 1, len(self.z) - 1

    def within(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return the r and z of a square of points in each cell, with two more indices for the point."""
        r, z = (lines[:-1, None] + np.diff(lines)[:, None] * shares for lines in (self.r, self.z))
        full_r, full_z = np.broadcast_arrays(r[:, None, :, None], z[None, :, None, :])
        return full_r, full_z

    @cached_property
    def middles(self) -> tuple[Floats, Floats]:
        r, z = self.within(np.array([0.5]))
        return r[..., 0, 0], z[..., 0, 0]

    def holds(self, r: Floats, z: Floats) -> Ints:
        """Return the indices of the points that lie inside the grid."""
        return np.flatnonzero((r < self.r[-1]) & (self.z[0] < z) & (z < self.z[-1]))

    def locate(self, r: Floats, z: Floats) -> tuple[Ints, Floats, Floats]:
        """Return each point's cell in the flattened grid, and how far across it the point lies in r and z."""
        places = [np.interp(at, lines, np.arange(len(lines))) for at, lines in ((r, self.r), (z, self.z))]
        i, j = (np.minimum(place.astype(int), count - 1) for place, count in zip(places, self.shape, strict=True))
        return i * self.shape[1] + j, places[0] - i, places[1] - j


def _lines(marks: list[Mark], largest: float, scale: float) -> Floats:
    """Return grid lines through every mark, with cells that grow away from each."""
    at, sizes = np.array(sorted(marks)).T
    lines = [at[:1]]
    for start, end in pairwise(at[np.append(True, np.diff(at) > SAME_LINE)]):
        # Crowded towards both ends, where the size changes fastest.
        x = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, 1000))) / 2
        size = scale * np.minimum((sizes + GROWTH * np.abs(x[:, None] - at)).min(axis=1), largest)
        cells = np.append(0, np.cumsum(np.diff(x) * 2 / (size[1:] + size[:-1])))
        lines.append(np.interp(np.linspace(0, cells[-1], math.ceil(cells[-1]) + 1)[1:], cells, x))
    return np.concatenate(lines)


def around(layout: Layout, reach: float, wavelength: float, scale: float = 1.0, faces: tuple[float, ...] = ()) -> Grid:
    """Return a grid to `reach` beyond the tip, wall and last slot, with lines at the z of the layers' `faces`."""
    track, edges = layout.track, [edge for slot in layout.slots for edge in slot]
    sharp = AT_EDGES * min(layout.outer - layout.bore, *(far - near for near, far in layout.slots))
    wall, largest, last = AT_THE_WALL * track.radius, wavelength / PER_WAVELENGTH, max(edges) + reach
    r = [(0.0, wall), (layout.inner, layout.inner), (layout.bore, sharp), (layout.outer, sharp)]
    r += [(track.radius, wall), (track.radius + reach, largest)]
    z = [(-reach, largest), (0.0, wall), (layout.end, sharp), (layout.short, wall), (last, largest)]
    z += [(edge, sharp) for edge in edges] + [(face, largest) for face in faces if -reach < face < last]
    z += [(track.nose * share, AT_THE_WALL * track.nose) for share in (0.25, 0.5, 0.75, 1.0) if track.nose]
    return Grid(_lines(r, largest, scale), _lines(z, largest, scale))


def grid_for(setting: Setting, layout: Layout, frequency: float, key: str) -> Grid:
    body, track = setting.body, layout.track
    waves = [wavenumber_in(setting, name, frequency) for name in setting.materials]
    inside = free_wavenumber(frequency) * math.sqrt(max(layout.cable_permittivity, layout.catheter_permittivity))
    wavelength = 2 * math.pi / max(inside, *map(abs, waves))
    reach = 1 / max(min(-k.imag for k in waves) / DECAYS, 1 / (MOST_WAVELENGTHS * wavelength))
    along = [axis for axis in range(body.dim) if math.isclose(abs(track.back[axis]), 1)]
    faces = tuple((face - track.tip[axis]) * track.back[axis] for axis in along for face in body.layer_planes(axis))
    grid = around(layout, reach, wavelength, 2.0 ** -max(setting.refine, 0), faces)
    if (cells := math.prod(grid.shape)) > MOST_CELLS:
        raise KeyProblem(
            key,
            f"its field would take {cells:,} cells, above the limit of {MOST_CELLS:,}; lower mesh.refine, or check the "
            f"frequency and the tissues' values, whose shortest wave is {1000 * wavelength:.2g} mm long",
        )
    return grid
