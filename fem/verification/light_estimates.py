"""Early models of heating by light: Vos's, van Gemert and Welch's, and Takata's."""

from collections.abc import Iterator
from math import factorial

import numpy as np

import fem
from fem import exact
from fem.exact.laser_estimates import BESSEL_ZERO
from fem.verification import Row, check
from fem.verification.common import BLOOD, body, demo, dirichlet, history, point, solve, tissue, transient
from meshes.arrays import Floats


@check("Vos 1962, in Diller 1992, Eq. 4.46")
def heated_slab() -> Iterator[Row]:
    """Check a heated strip, which is long so that a planar case will do."""
    width, thickness, depth, times = 4e-4, 5e-5, 1e-3, [0.03, 0.06]
    places = {"centre": (0.0, 0.0), "corner": (width / 2, thickness / 2)}
    slab = {"name": "slab", "shape": "box", "center": point(0, depth), "size": point(width, thickness)}
    summary = solve(
        geometry=body("skin", "planar", {"eye": 2 * depth}, width="3 mm", tumor=[slab]),
        tissue=dict.fromkeys(("eye", "slab"), tissue(0.6)),
        source=[{"kind": "volume", "in": "slab", "power_density": "1e10 W/m^3", "during": ["0 s", "0.03 s"]}],
        probes={name: point(x, depth + z) for name, (x, z) in places.items()},
        **transient(*times),
    )
    for name, (x, z) in places.items():
        wanted = exact.heated_box(
            point=(x, 0, z),
            time=times,
            size=(width, np.inf, thickness),
            power_density=1e10,
            conductivity=0.6,
            heat_capacity=4e6,
            duration=0.03,
        )
        for time, reference, value in zip(times, wanted, history(summary, name), strict=True):
            yield Row(f"{name} at {time} s", reference, value, 0.005 * (wanted[0] - 37), "°C")


@check("van Gemert and Welch 1989, in Diller 1992, Eq. 4.138")
def time_constants() -> Iterator[Row]:
    # The printed times follow from 0.16 mm²/s, not from the 0.18 in the text, and from 3.06 rounded to 3.
    for radius, attenuation, printed in ((0.1, 1, 0.0108), (0.5, 4.326, 0.179), (1, 10, 0.0896)):
        constants = exact.laser_time_constants(radius=radius / 1e3, attenuation=attenuation * 1e3, diffusivity=1.6e-7)
        yield Row(f"time constant, radius {radius} mm", printed, constants.overall, 0.04 * printed, "s")
    radius, depth, times = 5e-4, 4e-4, [0.2, 0.4]
    bessel = " + ".join(f"{(-1) ** n / factorial(n) ** 2} * (r * {BESSEL_ZERO / 2 / radius})^{2 * n}" for n in range(7))
    heating = {"formula": f"5e8 * ({bessel}) * cos(pi * z / {2 * depth})", "unit": "W/m^3"}
    summary = solve(
        geometry=body("skin", "axisymmetric", {"lit": depth}, width=f"{2 * radius} m"),
        tissue={"lit": tissue(0.64)},
        boundary=[dirichlet(["side", "core"], 37)],
        source=[{"kind": "volume", "power_density": heating, "during": ["0 s", "0.2 s"]}],
        probes={"centre": point(0, 0)},
        **transient(*times),
    )
    wanted = exact.time_constant_heating(
        time=times,
        radius=radius,
        attenuation=2 / depth,
        power_density=5e8,
        conductivity=0.64,
        heat_capacity=4e6,
        duration=0.2,
    )
    for time, reference, value in zip(times, wanted, history(summary, "centre"), strict=True):
        yield Row(f"the assumed mode at {time} s", reference, value, 0.005 * (wanted[0] - 37), "°C")


def boiling_by_finite_volumes(depths: list[float], times: list[float], cells: int = 600) -> Floats:
    """Solve the axis of the demo `laser-boiling` by explicit steps in enthalpy, with a row for each depth."""
    faces = np.linspace(0, 3e-3, cells + 1)
    size, middles = faces[1], (faces[1:] + faces[:-1]) / 2
    light = -6e5 * np.diff(np.exp(-2000 * faces)) / size
    temperatures = np.array([0.0, 99, 101, 1000])
    enthalpies = 4e6 * temperatures + 1.5e9 * (temperatures > 100)
    steps = 4 * round(0.45 / 4e6 / size**2)  # in each second; twice as many as stability needs
    H, found = np.full(cells, 4e6 * 37), []
    for step in range(round(times[-1] * steps) + 1):
        T = np.interp(H, enthalpies, temperatures)
        if any(step == round(time * steps) for time in times):
            found.append(np.interp(depths, middles, T))
        flux = np.concatenate([[10 * (25 - T[0])], -0.45 * np.diff(T) / size, [0.0]])
        H += (light * (step < steps / 2) + BLOOD * 1.25e-3 * (37 - T) - np.diff(flux) / size) / steps
    return np.array(found).T


@check("Takata et al. 1977, in Diller 1992, Eq. 4.106")
def boiling_skin() -> Iterator[Row]:
    depths, times = {"surface": 0.0, "deep": 6e-4}, [0.5, 1.0]
    changes = {"geometry.coordinates": "1d", "geometry.width": None, "mesh": None}
    probes = {"probes": {name: point(depth) for name, depth in depths.items()}}
    summary = fem.run(demo("laser-boiling", changes | probes | transient(*times))).summary
    for name, wanted in zip(depths, boiling_by_finite_volumes([*depths.values()], times), strict=True):
        for time, reference, value in zip(times, wanted, history(summary, name), strict=True):
            yield Row(f"{name} at {time} s, by finite volumes", reference, value, 0.005 * (reference - 37), "°C")
