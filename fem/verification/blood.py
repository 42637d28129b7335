"""Blood that flows, by the models that Charny 1992 reviews."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import quad

from fem import exact
from fem.verification import Row, check
from fem.verification.common import BLOOD, Summary, body, dirichlet, last, point, solve, tissue, transient

THICKNESS, K = 0.05, 0.5


def _slab(surface: float, core: float, **keys: Any) -> Summary:
    return solve(
        geometry=body("skin", "1d", {"muscle": THICKNESS}),
        tissue={"muscle": tissue(K, **keys)},
        boundary=[dirichlet("surface", surface), dirichlet("core", core)],
        probes={"near": point(0.005), "middle": point(THICKNESS / 2)},
    )


@check("Wulff 1974, in Charny 1992, Eqs. 4.11 and 4.12")
def wulff() -> Iterator[Row]:
    """Check the dimensionless temperature at the slab's midpoint, to the four decimals printed."""
    speed = 10 * K / (BLOOD * THICKNESS)
    models: list[tuple[str, float, dict[str, Any]]] = [
        ("Pennes, a = 10", 0.1974, {"perfusion": f"{speed / THICKNESS} 1/s"}),
        ("Wulff, b = 10", 0.0067, {"chen_holmes": {"velocity": [f"{speed} m/s"]}}),
        ("Wulff, b = −10", 0.9933, {"chen_holmes": {"velocity": [f"{-speed} m/s"]}}),
    ]
    for name, wanted, keys in models:
        yield Row(f"midpoint, {name}", wanted, last(_slab(37, 47, **keys), "middle") / 10 - 3.7, 1e-4)


@check("Chen and Holmes 1980, in Charny 1992, Eq. 6.35")
def chen_holmes() -> Iterator[Row]:
    summary = _slab(
        27,
        37,
        perfusion="5e-4 1/s",
        metabolism="700 W/m^3",
        arterial_temperature="36.2 degC",
        chen_holmes={"velocity": ["-2e-5 m/s"], "perfusion_conductivity": "1.5 W/m/K"},
    )
    slab = {"thickness": THICKNESS, "conductivity": K + 1.5, "surface_temperature": 27, "core_temperature": 37}
    slab |= {"velocity": -2e-5, "perfusion": 5e-4, "metabolism": 700, "blood_temperature": 36.2}
    for name, depth in (("near", 0.005), ("middle", THICKNESS / 2)):
        yield Row(
            f"{1e3 * depth:g} mm deep", exact.slab_with_flow(depth=depth, **slab), last(summary, name), 0.05, "°C"
        )


@check("Weinbaum and Jiji 1985, in Charny 1992, Eq. 9.98")
def weinbaum_jiji() -> Iterator[Row]:
    """Check a Gaussian source among pairs that run at 30°, against the heat kernel of their conductivity."""
    radius, spacing, density, speed, width, capacity = 150e-6, 450e-6, 2e5, 0.01, 0.004, 3.8e6
    added = density * (np.pi * radius**2 * BLOOD * speed) ** 2 * np.arccosh(spacing / (2 * radius)) / (np.pi * K)
    along, across = np.array([np.sqrt(3) / 2, 0.5]), np.array([-0.5, np.sqrt(3) / 2])
    offsets = {"6 mm along the pairs": 0.006 * along, "6 mm across them": 0.006 * across}
    pairs = {"radius": f"{radius} m", "spacing": f"{spacing} m", "pair_density": f"{density} 1/m^2"}
    source = {"formula": f"5e5 * exp(-(x^2 + (z - 0.04)^2) / {width}^2)", "unit": "W/m^3"}
    summary = solve(
        geometry=body("skin", "planar", {"muscle": 0.08}, width="80 mm"),
        tissue={"muscle": tissue(K, capacity, weinbaum_jiji=pairs | {"speed": f"{speed} m/s", "direction": along})},
        source=[{"kind": "volume", "power_density": source}],
        probes={name: point(x, 0.04 + z) for name, (x, z) in offsets.items()},
        **transient(60),
    )

    def heating(age: float, offset: np.ndarray) -> float:
        squares = width**2 + 4 * np.array([K + added, K]) / capacity * age
        distances = np.array([offset @ along, offset @ across])
        return float(5e5 / capacity * np.prod(width / np.sqrt(squares) * np.exp(-(distances**2) / squares)))

    for name, offset in offsets.items():
        rise = quad(heating, 0, 60, args=(offset,))[0]
        yield Row(f"rise {name}", rise, last(summary, name) - 37, rise / 100, "K")


@check("Chato 1980, in Charny 1992, Eqs. 8.2 and 8.6")
def chato() -> Iterator[Row]:
    artery = {"name": "artery", "path": [point(0, 0), point(0, 0.2)], "diameter": "1 mm"}
    summary = solve(
        geometry=body("limb", "axisymmetric", {"muscle": 0.005}, length="200 mm", vessel=[artery]),
        tissue={"muscle": tissue(K)},
        vessel={"artery": {"speed": "0.08 m/s", "inlet_temperature": "37 degC"}},
        boundary=[dirichlet("surface", 43)],
    )
    sizes = {"distance": 0.2, "diameter": 1e-3, "outer_radius": 0.005}
    wanted = exact.single_vessel(**sizes, speed=0.08, inlet_temperature=37, outer_temperature=43, conductivity=K)
    yield Row("a vessel's outlet", wanted, summary["vessels"]["artery"]["outlet_temperature"][0], 0.03, "°C")
