"""A beam absorbed by thin layers in an unbounded medium, as on the retina, and light that diffuses in a slab."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fem.exact.common import BLOOD_HEAT_CAPACITY, BLOOD_TEMPERATURE, Array, mean_decay, within
from fem.exact.half_space import decay_spread
from fem.exact.sources import sum_over_ages

type Profile = Literal["flat", "gaussian"]


def laser_spot(
    *,
    offset: ArrayLike = 0.0,
    depth: ArrayLike,
    time: ArrayLike,
    profile: Profile,
    diameter: float,
    power: float,
    layers: Sequence[tuple[float, float]],
    conductivity: float,
    heat_capacity: float,
    perfusion: float = 0.0,
    duration: float = np.inf,
    period: float = 0.0,
    count: int = 1,
    blood_heat_capacity: float = BLOOD_HEAT_CAPACITY,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the temperature at an `offset` from a beam's axis, during and after `count` pulses of one `duration`.

    `layers` are pairs of thickness and absorption, from depth 0 on; all else is clear. Thermal properties are uniform.
    A Gaussian's diameter is at 1/e². These are the problems of Mainster et al. 1970 and Wissler 1976, in Diller 1992.
    """
    radius, peak = diameter / 2, _peak_irradiance(profile, diameter, power)
    r, z = (np.asarray(length, dtype=float)[..., np.newaxis] for length in (offset, depth))

    def spread(age: Array) -> Array:
        length = np.sqrt(conductivity / heat_capacity * age)
        along = sum(
            strength * decay_spread(z - front, rate, length)
            - strength * np.exp(-rate * thickness) * decay_spread(z - front - thickness, rate, length)
            for front, thickness, rate, strength in _absorbers(layers)
        )
        if profile == "flat":
            return along * _disc_spread(r, radius, np.sqrt(2) * length)
        width_squared = radius**2 + 8 * length**2
        return along * radius**2 / width_squared * np.exp(-2 * r**2 / width_squared)

    washout = perfusion * blood_heat_capacity / heat_capacity
    exposure = sum(sum_over_ages(spread, np.subtract(time, n * period), duration, washout) for n in range(count))
    return blood_temperature + peak / heat_capacity * np.asarray(exposure)


def steady_laser_spot(
    *,
    depth: ArrayLike,
    profile: Profile,
    diameter: float,
    power: float,
    layers: Sequence[tuple[float, float]],
    conductivity: float,
    blood_temperature: float = BLOOD_TEMPERATURE,
) -> Array:
    """Return the limit of `laser_spot` on the axis, without perfusion. Clarke et al. 1969, in Diller 1992, Eq. 4.48."""
    radius, peak = diameter / 2, _peak_irradiance(profile, diameter, power)
    z = np.asarray(depth, dtype=float)[..., np.newaxis]
    nodes, weights = np.polynomial.legendre.leggauss(12)
    sizes = 0.5 ** np.arange(2, 32)[:, np.newaxis]  # panels that halve, to under 1e-9 of the span
    half, weights = (sizes * (3 + nodes) / 2).ravel(), np.tile((sizes * weights / 2).ravel(), 2)
    shares = np.concatenate([half, 1 - half])  # crowded towards the kernel's kink and the layer's faces
    total = np.zeros(z.shape[:-1])
    for front, thickness, rate, strength in _absorbers(layers):
        kink = np.clip(z, front, front + thickness)
        for end in (front, front + thickness):
            place = kink + (end - kink) * shares
            gap = np.abs(z - place)
            if profile == "flat":
                kernel = radius**2 / (np.hypot(radius, gap) + gap)
            else:
                kernel = radius * np.sqrt(np.pi / 8) * special.erfcx(np.sqrt(2) * gap / radius)
            total += np.sum(np.abs(end - kink) * weights * strength * np.exp(-rate * (place - front)) * kernel, axis=-1)
    return blood_temperature + peak / (2 * conductivity) * total


def slab_fluence(
    *,
    depth: ArrayLike,
    thickness: float,
    irradiance: float,
    absorption: float,
    scattering: float,
    anisotropy: float = 0.0,
    internal_reflection: float = 1.0,
) -> Array:
    """Return the fluence rate E + φ in a slab under a broad beam. Times `absorption`, it is the power per volume.

    With μs′ = μs (1 − g) and μ = μa + μs′, the beam is E = `irradiance` · exp(−μ z). The diffuse part solves
    −D φ″ + μa φ = μs′ E with D = 1 / 3μ, and φ + 2 A D ∂φ/∂n = 0 on both faces, A being `internal_reflection`.
    """
    if absorption <= 0:
        raise ValueError("absorption must be positive")
    z, reduced = within("depth", depth, 0, thickness), scattering * (1 - anisotropy)
    mu = absorption + reduced
    rate, reach = np.sqrt(3 * absorption * mu), 2 * internal_reflection / (3 * mu)
    drive = 3 * mu * reduced / (mu + rate)

    def forced(at: ArrayLike) -> Array:
        """Return drive · (exp(−rate z) − exp(−μ z)) / (μ − rate), which stays finite where the two rates meet."""
        return drive * np.exp(-min(mu, rate) * np.asarray(at)) * at * mean_decay(abs(mu - rate) * np.asarray(at))

    last = forced(thickness)
    slope = drive * np.exp(-mu * thickness) - rate * last
    near, far = 1 + reach * rate, (1 - reach * rate) * np.exp(-rate * thickness)
    front, back = np.linalg.solve([[near, far], [far, near]], [reach * drive, -last - reach * slope])
    diffuse = forced(z) + front * np.exp(-rate * z) + back * np.exp(rate * (z - thickness))
    return irradiance * (np.exp(-mu * z) + diffuse)


def _peak_irradiance(profile: Profile, diameter: float, power: float) -> float:
    if profile not in ("flat", "gaussian"):
        raise ValueError(f'profile must be "flat" or "gaussian", not {profile!r}')
    return power / (np.pi * diameter**2 / 4) * (2 if profile == "gaussian" else 1)


def _absorbers(layers: Sequence[tuple[float, float]]) -> Iterator[tuple[float, float, float, float]]:
    """Yield each layer's front, thickness and absorption, and the heating at its front for an irradiance of 1."""
    front, optical_depth = 0.0, 0.0
    for thickness, absorption in layers:
        yield front, thickness, absorption, absorption * np.exp(-optical_depth)
        front, optical_depth = front + thickness, optical_depth + absorption * thickness


def _disc_spread(r: Array, radius: float, deviation: Array) -> Array:
    """Return a disc of 1, blurred by a Gaussian. While the blur is slight, the rim is as good as straight."""
    slight = deviation < 1e-3 * np.maximum(radius, r)
    blur = np.where(slight, np.inf, deviation)
    straight = special.ndtr((radius - r) / deviation - deviation / (2 * radius))
    return np.where(slight, straight, special.chndtr((radius / blur) ** 2, 2, (r / blur) ** 2))
