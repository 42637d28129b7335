"""The whole eye, about its optical axis; z = 0 at the apex of the cornea.

Its wall is one stack of coats, which rays from the globe's centre cross. In front they bulge and are all cornea, and
beside the lens the inner ones are the ciliary body. So thin coats can be swept, as those of a sphere are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshes.arrays import Floats, Ints, Mask
from meshes.bodies.body import Body, stacked
from meshes.bodies.solids import Ellipsoid, Solid
from meshes.errors import GeometryError
from meshes.sizing.zones import Place

REGIONS = ("cornea", "aqueous", "iris", "lens", "vitreous", "retina", "rpe", "choroid", "sclera")
COATS = ("retina", "rpe", "choroid", "sclera")
FRONT_OF_LENS = 1 / 3  # of its thickness, which gives a lens of the usual size the radii of 10 and 6 mm that it has
CILIARY_END = 0.42  # of the segment from the lens's equator to its back, which gives it the 253 mm³ of Saigre et al.
ROOM = 0.01  # of the globe's radius: a narrower gap would need needlessly small cells


@dataclass(frozen=True)
class Dimensions:
    length: float  # from the apex to the back of the sclera
    diameter: float
    cornea_diameter: float
    cornea: float
    chamber_depth: float  # from the back of the cornea to the lens
    lens_diameter: float
    lens: float
    pupil_diameter: float
    iris: float
    retina: float
    rpe: float
    choroid: float
    sclera: float


@dataclass(frozen=True)
class Eye(Body):
    """An eye. A point's layer coordinate is its distance from the globe's centre, but for the cornea's bulge."""

    sizes: Dimensions = field(kw_only=True)

    @property
    def regions(self) -> list[str]:
        return list(REGIONS)

    @property
    def boundaries(self) -> list[str]:
        return ["front", "back"]

    def lengths_of(self, regions: Sequence[str]) -> None:
        """Return None, as the layer bounds are those of the coats alone."""

    def on_axis(self, z: float) -> Floats:
        return np.append(np.zeros(self.dim - 1), z)

    @property
    def inner_radius(self) -> float:
        return self.layer_bounds[1]

    @cached_property
    def centre(self) -> Floats:
        return self.on_axis(self.sizes.length - self.surface_coordinate)

    @property
    def limbus(self) -> float:
        """The angle from the axis, seen from the globe's centre, at which the cornea ends."""
        return math.asin(self.sizes.cornea_diameter / self.sizes.diameter)

    @property
    def ciliary_span(self) -> tuple[float, float]:
        """The z of the ciliary body's front and back."""
        _, equator, back = self.lens_bounds
        return self.centre[-1] - self.inner_radius * math.cos(self.limbus), equator + CILIARY_END * (back - equator)

    @property
    def ora(self) -> float:
        """The angle at which the retina begins."""
        return math.acos((self.centre[-1] - self.ciliary_span[1]) / self.inner_radius)

    def ball(self, z: float, radius: float) -> Ellipsoid:
        return Ellipsoid(self.on_axis(z), np.full(self.dim, radius))

    def _cap(self, apex: float, rim: float, radius: float) -> Ellipsoid:
        """Return the ball through a point on the axis, and a circle of some radius at another z."""
        signed = (radius**2 + (rim - apex) ** 2) / (2 * (rim - apex))
        return self.ball(apex + signed, abs(signed))

    @cached_property
    def cornea_faces(self) -> tuple[Ellipsoid, Ellipsoid]:
        """The balls of the cornea's back and front."""
        back, front = (
            self._cap(apex, self.centre[-1] - coordinate * math.cos(self.limbus), coordinate * math.sin(self.limbus))
            for apex, coordinate in ((self.sizes.cornea, self.inner_radius), (0.0, self.surface_coordinate))
        )
        return back, front

    @property
    def lens_bounds(self) -> tuple[float, float, float]:
        """The z of the lens's front, equator and back."""
        front = self.sizes.cornea + self.sizes.chamber_depth
        return front, front + FRONT_OF_LENS * self.sizes.lens, front + self.sizes.lens

    @cached_property
    def lens_faces(self) -> tuple[Ellipsoid, Ellipsoid]:
        """The two balls whose intersection is the lens."""
        (front, equator, back), radius = self.lens_bounds, self.sizes.lens_diameter / 2
        return self._cap(front, equator, radius), self._cap(back, equator, radius)

    @cached_property
    def iris_face(self) -> Ellipsoid:
        """The ball of the iris's front, which lies on the lens."""
        lens = self.lens_faces[0]
        return Ellipsoid(lens.centre, lens.radii + self.sizes.iris)

    def _polar(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the distance from the globe's centre, and the cosine of the angle from the apex."""
        distance = np.linalg.norm(points - self.centre, axis=1)
        return distance, (self.centre[-1] - points[:, -1]) / np.maximum(distance, 1e-300)

    def _wall(self, cosine: Floats) -> tuple[Floats, Floats]:
        """Return how far from the centre the wall's inner and outer faces lie."""
        faces, in_cornea = [], cosine > math.cos(self.limbus)
        for cap, coordinate in zip(self.cornea_faces, (self.inner_radius, self.surface_coordinate), strict=True):
            ahead = self.centre[-1] - cap.centre[-1]
            chord = np.sqrt(np.maximum(cap.radii[0] ** 2 - ahead**2 * (1 - cosine**2), 0))
            faces.append(np.where(in_cornea, ahead * cosine + chord, coordinate))
        return faces[0], faces[1]

    def layer_coordinate(self, points: Floats) -> Floats:
        distance, cosine = self._polar(points)
        (inner, outer), first, last = self._wall(cosine), self.inner_radius, self.surface_coordinate
        in_wall = first + (distance - inner) / (outer - inner) * (last - first)
        return np.where(distance < inner, first * distance / inner, in_wall)

    def moved(self, points: Floats, coordinate: Floats | float) -> Floats:
        """Return the points, taken along rays from the centre to a layer coordinate in the wall."""
        distance, cosine = self._polar(points)
        (inner, outer), first, last = self._wall(cosine), self.inner_radius, self.surface_coordinate
        wanted = inner + (coordinate - first) / (last - first) * (outer - inner)
        return self.centre + (points - self.centre) * (wanted / distance)[:, None]

    def _interior_at(self, points: Floats) -> list[tuple[Mask, str]]:
        z, (front, back) = points[:, -1], self.ciliary_span
        in_lens = np.all([face.distance(points) < 0 for face in self.lens_faces], axis=0)
        in_pupil = np.linalg.norm(points[:, :-1], axis=1) < self.sizes.pupil_diameter / 2
        before_iris = (z < front) & (self.iris_face.distance(points) > 0)
        return [
            (in_lens, "lens"),
            (z > back, "vitreous"),
            (before_iris | (in_pupil & (z < self.lens_bounds[1])), "aqueous"),
        ]

    def region_at(self, points: Floats, slack: float = 0.0) -> Ints:
        coordinate, (distance, cosine) = self.layer_coordinate(points), self._polar(points)
        interior = coordinate < self.inner_radius
        # The first that holds is the region. What is left between them all is the iris, with the ciliary body.
        tests = [(interior & holds, name) for holds, name in self._interior_at(points)]
        tests += [
            (interior, "iris"),
            (cosine > math.cos(self.limbus), "cornea"),
            (coordinate > self.layer_bounds[-2], "sclera"),
        ]
        tests += [(cosine > math.cos(self.ora), "iris")]
        tests += [(coordinate <= last, name) for name, last in zip(COATS, self.layer_bounds[2:], strict=True)]
        region = np.select([holds for holds, _ in tests], [REGIONS.index(name) for _, name in tests])
        outside = distance > self._wall(cosine)[1] + slack
        return np.where(outside | ((points[:, 0] < -slack) & (self.axes[0] == "r")), -1, region)

    def boundary_at(self, corners: Floats, centres: Floats) -> Ints:
        on_axis = (np.abs(corners[..., 0]).max(axis=1) < 1e-9 * self.size) & (self.axes[0] == "r")
        return np.where(on_axis, -1, np.where(self._polar(centres)[1] > math.cos(self.limbus), 0, 1))

    def crossings(self, starts: Floats, ends: Floats) -> Floats:
        """Return the ordered shares of each segment at which it may pass between regions, with 0 and 1."""
        lateral, along = np.append(np.ones(self.dim - 1), 0.0), self.on_axis(1.0)
        balls = [*self.cornea_faces, *self.lens_faces, self.iris_face]
        # Each face is Σ weight · (x − origin)² = square.
        faces = [(lateral + along, ball.centre, ball.radii[0] ** 2) for ball in balls]
        faces += [(lateral + along, self.centre, coordinate**2) for coordinate in self.layer_bounds[1:]]
        faces += [(lateral - along * math.tan(angle) ** 2, self.centre, 0.0) for angle in (self.limbus, self.ora)]
        faces += [(along, 0 * along, z**2) for z in self.ciliary_span]
        faces += [(lateral, 0 * along, self.sizes.pupil_diameter**2 / 4)]
        segment, shares = ends - starts, [np.zeros(len(starts)), np.ones(len(starts))]
        for weights, origin, square in faces:
            offset = starts - origin
            a, b, c = segment**2 @ weights, (segment * offset) @ weights, offset**2 @ weights - square
            with np.errstate(all="ignore"):
                larger = -(b + np.copysign(np.sqrt(b**2 - a * c), b))  # which loses no digits
                shares += [larger / a, c / larger]
        return np.sort(np.nan_to_num(np.column_stack(shares)).clip(0, 1), axis=1)

    def block(self, first: float, last: float) -> tuple[Floats, Floats]:
        low, high = self.centre - last, self.centre + last
        low[0] *= self.axes[0] != "r"
        low[-1] = self.moved(self.on_axis(0.0)[None], max(last, self.inner_radius))[0, -1]
        return low, high

    def depth(self, points: Floats, regions: Sequence[str] | None) -> None:
        return None

    def is_sheet(self, place: Place) -> bool:
        return bool(place.round) and place.across == self.layer_axes

    def layer_range(self, part: Solid | Place) -> tuple[float, float]:
        if isinstance(part, Place) and self.is_sheet(part):
            return part.radii
        lattice = np.stack(np.meshgrid(*np.linspace(*part.bounds(), 5).T), axis=-1).reshape(-1, self.dim)
        coordinates = self.layer_coordinate(lattice)
        return float(coordinates.min()), float(coordinates.max())

    def sheet(self, first: float, last: float) -> Place:
        return Place(self.centre, self.centre, self.layer_axes, (first, last), across=self.layer_axes)

    @property
    def anterior(self) -> Place:
        """The box around the lens and the iris."""
        high = np.append(np.full(self.dim - 1, self.inner_radius * math.sin(self.ora)), self.lens_bounds[2])
        low = np.append(-high[:-1] * (self.axes[0] != "r"), self.lens_bounds[0] - self.sizes.iris)
        return Place(low, high)

    def boundary_places(self, name: str) -> list[Place]:
        return [self.sheet(self.surface_coordinate, self.surface_coordinate)]

    def region_places(self, name: str) -> list[Place]:
        if name in ("cornea", "aqueous"):
            return [self.sheet(self.inner_radius, self.inner_radius)] + [self.anterior] * (name == "aqueous")
        return super().region_places(name) + [self.anterior] * (name not in COATS)

    def faces_of(self, name: str) -> list[Place]:
        return self.region_places(name) + self.boundary_places(name) * (name in ("cornea", "sclera"))

    def depths_of(self, name: str) -> list[tuple[float, float]]:
        front, _, back = self.lens_bounds
        anterior = {
            "cornea": (0.0, self.ciliary_span[0]),
            "aqueous": (self.sizes.cornea, self.lens_bounds[1]),
            "iris": (front - self.sizes.iris, self.ciliary_span[1]),
            "lens": (front, back),
        }
        return [anterior.get(name, (self.ciliary_span[0], self.sizes.length))]

    def __post_init__(self) -> None:
        """Refuse shapes that do not fit together."""
        sizes, room, back = self.sizes, ROOM * self.surface_coordinate, self.lens_bounds[2]

        def require(holds: bool, fault: str) -> None:
            if not holds:
                raise GeometryError(fault)

        require(
            self.inner_radius > self.surface_coordinate / 2, "the coats together must be thinner than half the radius"
        )
        require(sizes.cornea_diameter < 0.9 * sizes.diameter, "the cornea must be well narrower than the globe")
        require(
            sizes.length > sizes.diameter + room and sizes.cornea < self.centre[-1] - self.inner_radius - room,
            "both faces of the cornea must bulge from the globe; lengthen the eye, or make the cornea thinner",
        )
        require(
            self.cornea_faces[0].centre[-1] > self.ciliary_span[0]
            and self.cornea_faces[1].centre[-1] > self.ciliary_span[0],
            "the cornea would be more than half a ball; widen it, or shorten the eye",
        )
        require(sizes.lens < 0.7 * sizes.lens_diameter, "the lens must be well wider than it is thick")
        require(sizes.pupil_diameter < sizes.lens_diameter - 2 * room, "the pupil must be narrower than the lens")
        require(
            self.ciliary_span[0] + room < self.ciliary_span[1] < self.centre[-1],
            "the lens must lie between the cornea's rim and the globe's centre; change chamber_depth",
        )
        # The iris's front, out to the lens's equator, and the back of the lens.
        radii = np.linspace(0, sizes.lens_diameter / 2, 20)
        drape = self.iris_face.centre[-1] - np.sqrt(self.iris_face.radii[0] ** 2 - radii**2)
        outline = np.zeros((len(radii) + 1, self.dim))
        outline[:-1, 0], outline[:, -1] = radii, [*drape, back]
        require(
            float(self.layer_coordinate(outline).max()) < self.inner_radius - room,
            "the lens and the iris do not fit behind the cornea; deepen the chamber, or make them smaller",
        )


def eye(coordinates: str, sizes: Dimensions) -> Eye:
    axes = ("r", "z") if coordinates == "axisymmetric" else ("x", "y", "z")
    coats = [(name, getattr(sizes, name)) for name in COATS]
    layers = [("vitreous", sizes.diameter / 2 - sum(thickness for _, thickness in coats)), *coats]
    return Eye(axes, tuple(range(len(axes))), *stacked(layers, 0.0), (None, "back"), exposed=1, sizes=sizes)
