"""The planes that a treatment is seen in, and the names of their directions."""

from dataclasses import dataclass, replace

import numpy as np

from fem.report.treatment.scene import Scene
from fem.report.view import TRUE_SCALE
from fem.report.wording import number, prefixed_unit
from meshes.arrays import Floats

# Across and up the picture, in RAS. As radiologists and 3D Slicer have it: the patient's right is on the left.
ANATOMICAL = {
    "Axial": [(-1, 0, 0), (0, 1, 0)],
    "Coronal": [(-1, 0, 0), (0, 0, 1)],
    "Sagittal": [(0, -1, 0), (0, 0, 1)],
}
OBLIQUE = 0.25  # the part of a unit vector along an axis from which that axis is named too: 15°
IN_LINE = 0.2  # the sine of an angle, below which a plane through one line passes near enough to the other
STEPS = 9  # on a slider, each of which adds a picture to the page


@dataclass(frozen=True)
class Plane:
    name: str
    centre: Floats  # of the picture
    ways: Floats  # unit vectors across and up it
    size: Floats  # its width and height
    tilt: float = 0.0  # in degrees, from the plane that it is named after

    @property
    def normal(self) -> Floats:
        return np.cross(*self.ways) if len(self.centre) == 3 else np.zeros(2)

    def flat(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.ways.T

    def heights(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.normal

    def through(self, point: Floats) -> "Plane":
        return replace(self, centre=self.centre + self.heights(point) * self.normal)

    def pixels(self, count: int) -> Floats:
        """Return the point at the middle of each pixel, in rows from the bottom."""
        across, up = np.meshgrid(*np.outer(self.size, (np.arange(count) + 0.5) / count - 0.5))
        return self.centre + np.stack([across, up], axis=-1) @ self.ways

    @property
    def position(self) -> str:
        """The coordinate of an untilted slice, as text."""
        axis, (scale, unit) = int(np.abs(self.normal).argmax()), prefixed_unit(float(self.size.min()), "m")
        return f"{'xyz'[axis]} = {number(round(self.centre[axis] / scale, 1), 6)} {unit}"


def direction(scene: Scene, way: Floats) -> str:
    """Name a direction: "R" or "AS" in a patient, and "+z" or "−x +y" in any other body."""
    if scene.to_ras is None:
        names = [("+" if part > 0 else "−") + axis for part, axis in zip(way, scene.saved.axes, strict=True)]
    else:
        names = [ends[int(part > 0)] for part, ends in zip(way * scene.to_ras, ("LR", "PA", "IS"), strict=True)]
    named = [names[axis] for axis in np.argsort(-np.abs(way)) if abs(way[axis]) > OBLIQUE]
    return (" " if scene.to_ras is None else "").join(named).replace("−r", "+r")


def _ways(scene: Scene) -> dict[str, Floats]:
    if scene.to_ras is not None:
        return {name: ways * scene.to_ras for name, ways in ANATOMICAL.items()}
    names, view = scene.saved.axes, scene.view
    units = np.diag([-1.0 if view.downward and name == "z" else 1.0 for name in names])
    pairs = [(0, 2), (1, 2), (0, 1)] if len(names) == 3 else [view.windows[0].axes]
    return {f"{names[across]}–{names[up]} plane": units[[across, up]] for across, up in pairs}


def _framed(scene: Scene, name: str, ways: Floats) -> Plane:
    """Frame a plane as a square of one size for all, unless the treatment is so flat that it must be stretched."""
    centre, extents = scene.box.mean(axis=0), np.ptp(scene.box, axis=0)
    size = np.abs(ways) @ extents
    if size.max() <= TRUE_SCALE * size.min():
        size = np.full(2, extents.max())
    # Where a side is longer than the treatment needs, the spare length goes to the tissue and not to the air.
    lengths, (low, high) = np.maximum(size @ np.abs(ways), extents), scene.bounds
    within = np.clip(centre, low + lengths / 2, high - lengths / 2)
    within = np.where(lengths < high - low, within, (low + high) / 2)
    spare = (lengths - extents) / 2
    return Plane(name, np.clip(within, centre - spare, centre + spare), ways, size).through(scene.middle)


def main_planes(scene: Scene) -> list[Plane]:
    """Return three planes through a 3D body, or the one of a 2D body."""
    return [_framed(scene, name, ways) for name, ways in _ways(scene).items()]


def along_gap(planes: list[Plane], gap: Floats, middle: Floats) -> Plane:
    """Return the plane through both ends of a gap, which shows its true length, and through the target's middle.
    Where these lie on one line, it is the one with the least tilt from a main plane.
    """
    way, inward = (vector / (np.linalg.norm(vector) or 1.0) for vector in (gap[1] - gap[0], middle - gap[0]))
    normal = np.cross(way, inward)
    if np.linalg.norm(normal) < IN_LINE:
        way = way if way.any() else inward
        normal = min(planes, key=lambda main: abs(main.normal @ way)).normal
        normal = normal - (normal @ way) * way
    normal /= np.linalg.norm(normal)
    plane = max(planes, key=lambda main: abs(main.normal @ normal))
    normal *= np.sign(plane.normal @ normal)
    across = plane.ways[0] - (plane.ways[0] @ normal) * normal
    across /= np.linalg.norm(across)
    tilt = float(np.degrees(np.arccos(min(float(plane.normal @ normal), 1.0))))
    return replace(plane, ways=np.array([across, np.cross(normal, across)]), tilt=tilt).through(gap[0])


def stack(scene: Scene, plane: Plane) -> tuple[list[Plane], int]:
    """Return parallel planes across the treatment, and the index of the given one among them."""
    axis = int(np.abs(plane.normal).argmax())
    places = np.linspace(scene.core[0, axis], scene.core[1, axis], 2 * STEPS + 1)[1::2]
    nearest = int(np.abs(places - plane.centre[axis]).argmin())
    planes = [plane.through(np.where(np.arange(3) == axis, place, plane.centre)) for place in places]
    planes[nearest] = plane
    return planes, nearest
