"""A tumor's shape as it appears in the body's coordinates."""

import numpy as np

from meshes.arrays import Floats
from meshes.bodies.solids import Box, Ellipsoid, Rod, Solid


def tumor(shape: str, centre: Floats, size: Floats, axes: tuple[str, ...]) -> Solid:
    """Return a tumor's solid. `size` holds its full extent along each axis."""
    half = size / 2
    if shape == "cylinder" and len(axes) == 3:
        along = np.array([0.0, 0.0, half[2]])
        return Rod(centre - along, centre + along, float(half[0]))
    if shape == "box" or len(axes) == 1 or (shape == "cylinder" and "z" in axes):
        return Box(centre - half, centre + half)
    return Ellipsoid(centre, half)
