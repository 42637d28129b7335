"""The grid on which a bowl's field is marched, plane by plane. Its coordinates (u, v, w) count from the focus."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from fem.physics.sources.ultrasound.bowl import Bowl, frame_along, in_space
from fem.physics.sources.ultrasound.media import SOFT_SPEEDS, Media
from fem.values.section import KeyProblem
from meshes.arrays import Floats
from meshes.bodies.anatomy import Anatomy

STEEPEST = math.radians(78)  # of a ray to the layers' normal, for planes that lie along the layers
SPONGE = 8  # wavelengths, in which sound that leaves sideways is taken up
MARGIN = 6  # wavelengths beside the cone, for the waves from the rim
SPREAD = 1.2  # of the cone beyond the focus, which faster tissue widens
SPARE = 4  # planes before and after the tissue, so that a spline's ends lie outside it
PER_WAVELENGTH = (4.0, 3.0, 2.2)  # points across the beam, from ample to the least that carries every direction
ON_RADIUS = 6.0  # the same about an axis, where points are cheap
CHEAP, AFFORDABLE, MOST = 6e6, 4e7, 1.2e8  # points, each of 8 bytes and about 0.2 µs
MOST_RADII = 4000  # whose transforms are matrices of 130 MB
BEYOND_FOCUS = (math.inf, 2.0, 1.5, 1.0, 0.7, 0.5)  # radii of the bowl, to which a grid that is too large is cut


@dataclass(frozen=True, eq=False)
class Window:
    origin: Floats
    frame: Floats  # the directions of u, v and w, as rows
    low: Floats
    high: Floats
    spacing: float  # across the beam and along it
    sponge: float
    is_round: bool  # whether the field is the same all around the w axis
    is_layered: bool  # whether the planes lie along flat layers, which then go on beyond the body's sides

    @property
    def planes(self) -> Floats:
        return self.low[2] + self.spacing * np.arange(math.ceil((self.high[2] - self.low[2]) / self.spacing) + 1)

    @property
    def radius(self) -> float:
        return float(np.abs([self.low[:2], self.high[:2]]).max())

    @property
    def size(self) -> float:
        across = self.radius / self.spacing if self.is_round else np.prod((self.high - self.low)[:2] / self.spacing)
        return float(across * (self.high[2] - self.low[2]) / self.spacing)

    def local(self, points: Floats) -> Floats:
        return (in_space(points) - self.origin) @ self.frame.T

    def placed(self, local: Floats) -> Floats:
        return local @ self.frame + self.origin


def _layers_normal(body: Anatomy, bowl: Bowl) -> Floats | None:
    """Return the normal of flat layers, if the bowl lies beyond one of their faces and all its rays cross them."""
    if body.labels or not (faces := body.layer_planes(body.dim - 1)):
        return None
    heights, sign = bowl.face()[:, 2], math.copysign(1, bowl.axis[2])
    is_clear = heights.max() <= faces[0] if sign > 0 else heights.min() >= faces[-1]
    is_steep = math.acos(min(abs(bowl.axis[2]), 1)) + bowl.half_angle > STEEPEST
    return np.array([0, 0, sign]) if is_clear and not is_steep else None


def _corners(body: Anatomy) -> Floats:
    low, high = body.bounds()
    if body.dim == 2:
        low, high = np.array([-high[0], -high[0], low[1]]), np.array([high[0], high[0], high[1]])
    return np.array(list(product(*zip(low, high, strict=True))))


def _around_cone(body: Anatomy, bowl: Bowl, frame: Floats, beyond: float) -> tuple[Floats, Floats]:
    """Return the box around the beam, from where it may first meet tissue to where it last does."""
    corners, rays = (_corners(body) - bowl.focus) @ frame.T, bowl.rays()[-1] @ frame.T
    first = max(corners[:, 2].min(), ((bowl.face() - bowl.focus) @ frame[2]).min())
    last = max(min(corners[:, 2].max(), max(first, 0) + beyond * bowl.radius), first)
    slopes, middle = rays[:, :2] / rays[:, 2:], rays[:, :2].mean(axis=0) / rays[:, 2].mean()
    entry = np.vstack([-bowl.radius * rays[:, :2], first * slopes])
    leaving = last * (middle + SPREAD * (slopes - middle))
    # A weak bowl's beam spreads by diffraction: this takes in its first side lobes.
    lobes = 3 * bowl.wavelength / bowl.aperture * (last + bowl.radius)
    sides = corners[:, :2].min(axis=0), corners[:, :2].max(axis=0)
    both = np.vstack([entry, leaving])
    low = np.minimum(entry.min(axis=0), np.maximum(both.min(axis=0) - lobes, sides[0]))
    high = np.maximum(entry.max(axis=0), np.minimum(both.max(axis=0) + lobes, sides[1]))
    return np.append(low, first), np.append(high, last)


def window_for(body: Anatomy, bowl: Bowl, media: Media) -> Window:
    normal = _layers_normal(body, bowl)
    frame = frame_along(bowl.axis if normal is None else normal)
    is_plain = normal is not None and not body.solids and bool(np.abs(bowl.axis[:2]).max() < 1e-9)
    is_round = body.dim == 2 or is_plain
    shortest = max(min(medium.speed for medium in media), SOFT_SPEEDS[0]) / bowl.frequency
    sponge = SPONGE * bowl.wavelength * (2 if is_round else 1)  # a round one focuses its echo on the axis
    for beyond, count in product(BEYOND_FOCUS, (ON_RADIUS, 3.0) if is_round else PER_WAVELENGTH):
        low, high = _around_cone(body, bowl, frame, beyond)
        pad = np.array([*[sponge + MARGIN * bowl.wavelength] * 2, SPARE * shortest / count])
        spacing = shortest / count
        window = Window(bowl.focus, frame, low - pad, high + pad, spacing, sponge, is_round, normal is not None)
        if is_round:
            if window.radius / spacing <= MOST_RADII * (1 if count < ON_RADIUS else 0.3) and window.size <= CHEAP * 3:
                return window
        elif window.size <= (CHEAP if count > PER_WAVELENGTH[-1] else AFFORDABLE):
            return window
    if is_round or window.size > MOST:
        raise KeyProblem(
            "frequency",
            f"the bowl's field would need {window.size:.2g} points, as the beam is "
            f"{2 * window.radius / shortest:.0f} wavelengths wide, which is too large for memory; check the units, "
            "or use a smaller body" + ("" if is_round else " or axisymmetric coordinates"),
        )
    return window
