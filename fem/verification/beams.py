"""The fields of sound and of scattered light."""

from collections.abc import Iterator

import numpy as np

from fem.verification import Row, check
from fem.verification.common import body, dirichlet, point, solve, tissue


@check("O'Neil 1949: a focused bowl in water, by the closed form on its axis")
def bowl() -> Iterator[Row]:
    radius, aperture, frequency, speed, density, sound = 0.064, 0.064, 5e5, 0.04, 1000.0, 1500.0
    depth = radius - np.sqrt(radius**2 - aperture**2 / 4)
    z = np.arange(0.04005, 0.08, 1e-4)  # steps over the focus, where the formula is 0/0
    path = np.hypot(z - depth, aperture / 2) - z
    peak = (2 * density * sound * speed * np.abs(np.sin(np.pi * frequency / sound * path) / (1 - z / radius))).max()
    power = density * sound * speed**2 / 2 * (2 * np.pi * radius * depth)
    water = {"density": f"{density} kg/m^3", "sound_speed": f"{sound} m/s", "attenuation": "0 Np/m/MHz"}
    source = {"kind": "ultrasound", "frequency": f"{frequency} Hz", "power": f"{power} W", "aperture": f"{aperture} m"}
    summary = solve(
        geometry=body("skin", "axisymmetric", {"bath": 0.06}, width="80 mm"),
        tissue={"bath": tissue(0.6) | water},
        source=[source | {"apex": point(0, 0.03 - radius), "focus": point(0, 0.03)}],
        boundary=[dirichlet("core", 37)],
    )
    yield Row("peak pressure", peak / 1e6, summary["sources"]["0"]["peak_pressure"] / 1e6, peak / 2e8, "MPa")


@check("Giovanelli 1955, second hand: a half-space with n = 1.5 and an albedo of 0.9, by Monte Carlo")
def half_space() -> Iterator[Row]:
    optics = {"absorption": "10 1/cm", "scattering": "90 1/cm", "anisotropy": 0, "refractive_index": 1.5}
    summary = solve(
        geometry=body("skin", "1d", {"medium": 0.02}),
        tissue={"medium": tissue(0.5) | optics},
        source=[{"kind": "laser", "irradiance": "1 W/cm^2", "transport": "monte-carlo", "photons": 200_000}],
        boundary=[dirichlet("core", 37)],
    )
    yield Row("share reflected, the specular included", 0.2600, summary["sources"]["0"]["reflected_share"], 0.002)
