"""Where the mesh of a scan must follow the walls of its vessels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meshes.labelled.body import ImageBody
from meshes.labelled.calibre import diameters
from meshes.sizing.field import Vicinity
from meshes.sizing.zones import Balls

BEYOND = 0.5  # of the heat's reach: a wall that much further than the heated tissue takes little
MOST_BALLS = 1000  # on one vessel, which then still overlap


def walls_near(body: ImageBody, heated: Balls, reach: float) -> Iterator[Balls]:
    """Yield balls on the vessel walls near the heat. A wall may take much heat and never look heated itself."""
    image, random = body.image, np.random.default_rng(0)
    near = Vicinity(balls=[replace(heated, radii=heated.radii + BEYOND * min(reach, 2 * body.size))])
    for label in map(body.label_of, body.lumens):
        wall = image.frame.points(image.samples.indices[image.samples.beside(label)])
        if len(wall := random.permutation(wall[near.holds(wall)])[:MOST_BALLS]):
            # Wide enough to hold the cells on both sides of the wall.
            radii = np.maximum(diameters(image, label, wall) / 2, 2 * image.frame.spacing.max())
            yield Balls(wall, radii, radii, heated.growth)
