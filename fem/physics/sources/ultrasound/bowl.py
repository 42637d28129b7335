"""A spherical cap that vibrates evenly in water. Its points have three coordinates, also about an axis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fem.physics.sources.ultrasound.media import WATER
from fem.values.placement import extent_of
from fem.values.section import KeyProblem
from meshes.arrays import Floats
from meshes.bodies.anatomy import Anatomy

Complexes = NDArray[np.complexfloating]
ROUNDING = 1e-6  # of the radius: a face may touch the tissue
WIDEST = math.radians(70)  # of the half angle; beyond it much of the sound runs across the axis, not along it
MISSES = "the beam misses the body, {extent}; it runs from apex through focus"


def in_space(points: Floats) -> Floats:
    """Return points with three coordinates, taking (r, z) as (x, 0, z)."""
    return points if points.shape[-1] == 3 else np.insert(points, 1, 0.0, axis=-1)


def in_body(points: Floats, dim: int) -> Floats:
    return points if dim == 3 else np.stack([np.hypot(points[..., 0], points[..., 1]), points[..., 2]], axis=-1)


def frame_along(direction: Floats) -> Floats:
    """Return three orthonormal vectors as rows, of which the direction is the last."""
    first = np.eye(3)[np.abs(direction).argmin()]
    first = first - direction * (first @ direction)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(direction, first), direction])


@dataclass(frozen=True, eq=False)
class Bowl:
    focus: Floats
    axis: Floats  # from the apex towards the focus
    radius: float  # of curvature
    aperture: float
    frequency: float

    @classmethod
    def between(cls, apex: Floats, focus: Floats, aperture: float, frequency: float) -> "Bowl":
        for key, point in (("apex", apex), ("focus", focus)):
            if len(point) == 2 and point[0]:
                raise KeyProblem(key, "must lie on the axis, at r = 0; a bowl beside it needs 3d coordinates")
        if not (radius := float(np.linalg.norm(focus - apex))):
            raise KeyProblem("focus", "is the same point as apex; it is the centre of the face's curvature")
        if aperture > 2 * radius:
            raise KeyProblem(
                "aperture",
                f"is wider than the bowl's sphere, whose diameter is {2000 * radius:.4g} mm: twice the distance "
                "from apex to focus",
            )
        if aperture > (widest := 2 * radius * math.sin(WIDEST)):
            raise KeyProblem(
                "aperture",
                f"so deep a bowl sends sound across its own axis, which is not followed; keep within "
                f"{1000 * widest:.4g} mm, or give pressure from a full-wave program",
            )
        if aperture < 2 * WATER.speed / frequency:
            raise KeyProblem(
                "aperture",
                f"is under two wavelengths of {1000 * WATER.speed / frequency:.3g} mm, so it forms no beam; "
                "check it and the frequency",
            )
        return cls(in_space(focus), in_space(focus - apex) / radius, radius, aperture, frequency)

    @property
    def half_angle(self) -> float:
        return math.asin(self.aperture / 2 / self.radius)

    @property
    def depth(self) -> float:
        return self.radius * (1 - math.cos(self.half_angle))

    @property
    def wavelength(self) -> float:
        return WATER.speed / self.frequency

    def rays(self, rings: int = 8, spokes: int = 24) -> Floats:
        """Return the directions from points of the face to the focus, by ring from the apex to the rim."""
        polar, around = np.meshgrid(
            np.linspace(0, self.half_angle, rings), np.arange(spokes) * 2 * np.pi / spokes, indexing="ij"
        )
        local = [np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)]
        return np.stack(local, axis=-1) @ frame_along(self.axis)

    def face(self) -> Floats:
        """Return points of the face, drawn back by more than rounding."""
        return self.focus - self.radius * (self.rays().reshape(-1, 3) + ROUNDING * self.axis)

    def in_tissue(self) -> str:
        return (
            "the bowl's face lies partly inside the tissue; move it back, as it is coupled through water and its rim "
            f"stands {1000 * self.depth:.3g} mm ahead of its apex"
        )

    def check_place(self, body: Anatomy) -> None:
        """Raise a `KeyProblem` if the face lies in tissue or the beam misses the body."""
        # A stored mesh has no shape yet, and any mesh is slow to search. Those are judged again with the field.
        if not body.knows_only_its_box and (body.region_at(in_body(self.face(), body.dim)) >= 0).any():
            raise KeyProblem("apex", self.in_tissue())
        low, high = body.bounds()
        furthest = np.linalg.norm(in_space((low + high) / 2) - self.focus) + np.linalg.norm(high - low)
        along = np.linspace(-self.radius, furthest, 2000)[:, None, None]  # fine enough to meet a thin body
        points = in_body((self.focus + along * self.rays(4, 8).reshape(-1, 3)).reshape(-1, 3), body.dim)
        near = ((points > low - furthest / 1000) & (points < high + furthest / 1000)).all(axis=1)
        points = points[near].clip(low, high)
        if not len(points) or (body.is_quick_to_search and (body.region_at(points) < 0).all()):
            raise KeyProblem("focus", MISSES.format(extent=extent_of(body)))

    def directivity(self, cosines: Floats) -> Complexes:
        """Return ρc u ∫ exp(−i k·r) dS at 1 W, with r from the focus, for plane waves at these cosines to the axis.

        By Weyl's expansion of Rayleigh's integral, the pressure's spectrum on a plane is this over the cosine to
        that plane's normal.
        """
        from scipy.interpolate import CubicSpline
        from scipy.special import j0, roots_legendre

        phase = 2 * np.pi * self.radius / self.wavelength
        nodes, weights = roots_legendre(32 + int(phase * self.half_angle / 2))
        polar = (nodes + 1) * self.half_angle / 2
        area = 2 * np.pi * self.radius * self.depth
        weights = weights * np.pi * self.half_angle * self.radius**2 * np.sin(polar)
        angles = np.linspace(0, np.pi, 64 + int(6 * phase))  # twelve to a turn of the phase
        table = []
        for chunk in np.array_split(angles, 1 + len(angles) // 500):
            along, across = np.outer(np.cos(chunk), np.cos(polar)), np.outer(np.sin(chunk), np.sin(polar))
            table.extend(np.exp(1j * phase * along) * j0(phase * across) @ weights)
        return CubicSpline(angles, table)(np.arccos(cosines.clip(-1, 1))) * math.sqrt(2 * WATER.impedance / area)
