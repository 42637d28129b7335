"""Points and vectors in a body's coordinates."""

import numpy as np

from fem.errors import choices
from fem.values.section import KeyProblem
from meshes.arrays import Floats
from meshes.bodies.anatomy import Anatomy
from meshes.bodies.solids import Solid


def vector[Entry](key: str, entries: list[Entry], axes: tuple[str, ...]) -> list[Entry]:
    if len(entries) != len(axes):
        raise KeyProblem(key, f"has {len(entries)} entries, but these coordinates take [{', '.join(axes)}]")
    return entries


def point(key: str, entries: list[float], axes: tuple[str, ...]) -> Floats:
    return np.array(vector(key, entries, axes), dtype=float)


def meets(body: Anatomy, solid: Solid) -> bool:
    """Return whether a solid and a body share any volume, judged on a lattice over their common box."""
    (low, high), (body_low, body_high) = solid.bounds(), body.bounds()
    low, high = np.maximum(low, body_low), np.minimum(high, body_high)
    if (high - low <= 1e-9 * body.size).any():  # they only touch
        return False
    # The centres of 20 boxes along each axis, so that none lies on a face.
    lattice = np.stack(np.meshgrid(*np.linspace(low, high, 41)[1::2].T), axis=-1).reshape(-1, body.dim)
    return bool(((solid.distance(lattice) < 0) & (body.region_at(lattice) >= 0)).any())


def extent_of(body: Anatomy) -> str:
    ranges = [f"{axis} from {low:g} to {high:g} m" for axis, low, high in zip(body.axes, *body.bounds(), strict=True)]
    return f"which has {', '.join(ranges)}"


def known(key: str, names: list[str], what: str, available: list[str]) -> None:
    for name in names:
        if name not in available:
            raise KeyProblem(key, f'there is no {what} "{name}"; {choices(name, available)}')
