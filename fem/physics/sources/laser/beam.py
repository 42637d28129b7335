"""Q = μa (E + φ): the beam E falls off by Beer's law, and what scatters out of it diffuses as φ."""

import math
from collections.abc import Iterator

import numpy as np

from fem.parallel import greatest
from fem.physics.amplitudes import split
from fem.physics.forms import Forms
from fem.physics.sources.laser import Laser
from fem.physics.sources.laser.diffuse_light import diffuse_light, escaping
from fem.physics.sources.laser.ocular.cone import Cone
from fem.physics.sources.laser.paths import path_of
from fem.physics.sources.laser.rays import RayTracer
from fem.physics.supply import Supply
from fem.physics.tissue.materials import Material
from fem.solve.cells import cell_points
from fem.solve.domain import Expression
from fem.values.section import KeyProblem
from meshes.arrays import Floats, Ints
from meshes.bodies.anatomy import Anatomy

RAYS = {1: 1, 2: 4000, 3: 40_000}  # by dimension: each carries too little power to matter at a region's edge
MISPLACED = 0.1  # of the power: the most that the quadrature may miss in a beam that the cells resolve
GAUSSIAN_EDGE = 3.0  # radii, beyond which 2e-8 of the power falls
# A region, the places of its lit points in a function, E at them, and the power that rays find it to take.
Lit = tuple[str, Ints, Floats, float]


def _reach(source: Laser) -> float:
    return source.radius * (GAUSSIAN_EDGE if source.profile == "gaussian" else 1)


def _profile(source: Laser, offsets: Floats, gap: float = 0.0) -> Floats:
    """Return the relative irradiance. A beam that would miss the nearest point, `gap` away, is widened to it."""
    # The 1.001 puts that point within the rim, not on it.
    squares = (offsets**2).sum(axis=1) / source.radius**2 - max(1.001 * (gap / source.radius) ** 2 - 1, 0)
    return np.exp(-2 * squares) if source.profile == "gaussian" else 1.0 * (squares <= 1)


def across_strip(source: Laser, low: float, high: float, shares: Floats) -> tuple[Floats, float]:
    """Return the quantiles of a strip's power between two bounds, all in radii, and the share between those."""
    if source.profile == "flat":
        low, high = max(low, -1), min(high, 1)
        return low + (high - low) * shares, (high - low) / 2
    from scipy.special import ndtr, ndtri

    first, last = ndtr(2 * low), ndtr(2 * high)
    return ndtri(first + (last - first) * shares) / 2, float(last - first)


def from_axis(source: Laser, farthest_squared: float, shares: Floats) -> tuple[Floats, float]:
    """Return the quantiles of a round beam's power within a circle, all in radii, and the share within it."""
    if source.profile == "flat":
        within = min(farthest_squared, 1.0)
        return np.sqrt(within * shares), within
    within = -math.expm1(-2 * farthest_squared)
    return np.sqrt(-np.log1p(-within * shares) / 2), within


def _rays(source: Laser, body: Anatomy) -> tuple[Floats, float]:
    """Return rays over the body that each carry the same power, and that power for a peak irradiance of 1."""
    if body.dim == 1:
        return np.zeros((1, 0)), 1.0
    centre, count = source.centre(body), RAYS[body.dim]
    low, high = ((corner[:-1] - centre) / source.radius for corner in body.bounds())
    even = (np.arange(count) + 0.5) / count
    if body.axes[0] == "x" and body.dim == 2:
        distances, share = across_strip(source, low[0], high[0], even)
    else:
        distances, share = from_axis(source, float((np.maximum(-low, high) ** 2).sum()), even)
    golden = np.arange(count) * np.pi * (3 - math.sqrt(5))
    turns = np.column_stack([np.cos(golden), np.sin(golden)]) if body.dim == 3 else 1.0
    return centre + source.radius * distances[:, None] * turns, share * incident(source, body) / count


def _rays_over(source: Laser, body: Anatomy, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return rays spread evenly over a box, and the power of each for a peak irradiance of 1."""
    count = RAYS[body.dim]
    shares = np.column_stack([(np.arange(count) + 0.5) / count, np.arange(count) * (math.sqrt(5) - 1) / 2 % 1])
    rays = low + (high - low).clip(0) * shares[:, : body.dim - 1]
    areas = (high - low).clip(0).prod() / count * (2 * np.pi * rays[:, 0] if body.axes[0] == "r" else 1)
    return rays, areas * _profile(source, rays - source.centre(body))


def _power_in(forms: Forms, source: Laser, tracer: RayTracer, name: str, corners: Floats) -> float:
    """Return the power that a region stops, from rays over the part of its box that the beam reaches."""
    domain, body = forms.domain, forms.setting.body
    centre, reach = source.centre(body), _reach(source)
    low = np.maximum(-greatest(domain.comm, -corners.min(axis=(0, 1), initial=np.inf)), centre - reach)
    high = np.minimum(greatest(domain.comm, corners.max(axis=(0, 1), initial=-np.inf)), centre + reach)
    margin = 0.05 * (high - low).clip(0)  # curved cells bulge beyond their nodes
    rays, powers = _rays_over(source, body, np.maximum(low - margin, 0 if domain.power else -np.inf), high + margin)
    return float(powers @ tracer.stopped(rays)[:, domain.regions.index(name)])


def _gap(forms: Forms, offsets: Floats) -> float:
    return -float(greatest(forms.domain.comm, -np.linalg.norm(offsets, axis=1).min(initial=np.inf)))


def parallel(forms: Forms, source: Laser, materials: dict[str, Material]) -> Iterator[Lit]:
    domain, body = forms.domain, forms.setting.body
    tracer = RayTracer(
        domain, {name: material.absorption + material.scattering for name, material in materials.items()}
    )
    rays, ray_power = _rays(source, body)
    stopped, centre = tracer.stopped(rays), source.centre(body)
    for name in materials:
        corners = cell_points(domain, cells := domain.cells([name]))[0][..., :-1]
        lit = np.linalg.norm(centre - centre.clip(corners.min(axis=1), corners.max(axis=1)), axis=1) <= _reach(source)
        points, slots = forms.pointwise.points(cells[lit])
        offsets = points[:, :-1] - centre
        in_region = stopped[:, domain.regions.index(name)]
        power = ray_power * float(in_region.sum())
        # A region that few of the beam's rays meet gets rays of its own.
        if body.dim > 1 and np.count_nonzero(in_region) < 0.5 * len(rays):
            power = _power_in(forms, source, tracer, name, corners)
        yield name, slots, _profile(source, offsets, _gap(forms, offsets)) * tracer.transmitted(points), power


def converging(forms: Forms, source: Laser, materials: dict[str, Material], cone: Cone) -> Iterator[Lit]:
    body = forms.setting.body
    rays, ray_power = _rays(source, body)
    stopped = cone.stopped(rays - source.centre(body))
    for name in materials:
        points, slots = forms.pointwise.points(forms.domain.cells([name]))
        offsets = cone.offsets(points)
        profile = _profile(source, offsets, _gap(forms, offsets))
        lit = profile > math.exp(-2 * GAUSSIAN_EDGE**2)
        E = profile[lit] / cone.width(points[lit]) ** 2 * cone.transmitted(points[lit])
        yield name, slots[lit], E, ray_power * stopped[name]


def _beam(forms: Forms, key: str, source: Laser, materials: dict[str, Material]) -> Expression:
    """Return E for a peak of 1 W/m² past the surface, scaled so that each region takes the power that rays find."""
    at = forms.pointwise
    E, taken, misplaced = at.function(), 0.0, 0.0
    for name, slots, values, power in path_of(source, forms.setting).lit(forms, materials):
        E.x.array[slots] = values
        factor = at.correction(forms.value(materials[name].absorption + materials[name].scattering) * E, name, power)
        E.x.array[slots] *= factor
        taken, misplaced = taken + power, misplaced + power * abs(1 - factor) / max(factor, 1.0)
    if misplaced > MISPLACED * taken:
        forms.warn(
            f"the cells are too coarse for the beam of {key}: its power is right, but not the temperatures near it; "
            "refine the mesh"
        )
    return E


def add(forms: Forms, supply: Supply, source: Laser) -> None:
    key, domain, body, at = supply.key, forms.domain, forms.setting.body, forms.pointwise
    materials = {
        name: material
        for name, material in source.materials(forms.setting).items()
        if not (material.absorption + material.scattering).is_zero
    }
    peak, amplitude = split(source.peak_irradiance, supply.amplitude)
    E = _beam(forms, key, source, materials)
    scatters = any(not material.scattering.is_zero for material in materials.values())
    diffuse = diffuse_light(forms, at, materials, E, source.refractive_index) if scatters else None
    fluence = E if diffuse is None else E + diffuse
    absorbed, entering = 0.0, 1 - source.reflectance
    for name, material in ((name, material) for name, material in materials.items() if not material.absorption.is_zero):
        Q = forms.value(material.absorption) * fluence
        absorbed += domain.integral(Q, at.dx(name))
        supply.heat(domain.constant(entering * peak()) * Q, forms.regions[name], at.dx(name), amplitude)
    if not absorbed > 0:
        raise KeyProblem(key, "nothing absorbs this laser, as it misses every region that has an absorption")
    supply.facts["absorbed_share"] = entering * absorbed / incident(source, body)
    if source.transport:
        supply.facts |= _leaving(forms, source, materials, diffuse, supply.facts["absorbed_share"])


def _leaving(
    forms: Forms, source: Laser, materials: dict[str, Material], diffuse: Expression, absorbed: float
) -> dict[str, float]:
    """Return the shares that are not absorbed. What is left of the beam itself counts as transmitted."""
    scale = (1 - source.reflectance) / incident(source, forms.setting.body)
    back, aside = (0.0, 0.0) if diffuse is None else escaping(forms, list(materials), diffuse, source.refractive_index)
    reflected = source.reflectance + scale * back
    transmitted = max(1 - absorbed - reflected - scale * aside, 0.0)
    return {"reflected_share": reflected, "transmitted_share": transmitted, "escaped_share": scale * aside}


def incident(source: Laser, body: Anatomy) -> float:
    """Return the whole beam's power for a peak irradiance of 1."""
    gaussian = source.profile == "gaussian"
    if body.dim == 2 and body.axes[0] == "x":
        return source.radius * (math.sqrt(math.pi / 2) if gaussian else 2)
    return 1.0 if body.dim == 1 else np.pi * source.radius**2 / (1 + gaussian)
