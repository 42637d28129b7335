"""Orders of convergence on manufactured solutions. Each source is what the equation needs to have that solution."""

from dataclasses import dataclass

import numpy as np
import pytest
import ufl
from support import fitted_order, make_case, probes_at, solve, temperatures

import fem

SIZE, K, CAPACITY, EXCHANGE = 0.01, 0.5, 4e6, 8e3  # the last is ρb cb ω
PERFUSED = {"blood.density": "1000 kg/m^3", "blood.specific_heat": "4000 J/kg/K", "tissue.body.perfusion": "2e-3 1/s"}


def formula(text, unit):
    return {"formula": text, "unit": unit}


@dataclass
class Form:
    """A shape with its Laplacian, and a quadratic with its own, which quadratic elements hold exactly."""

    geometry: dict
    axes: str
    boundaries: list
    shape: str
    laplacian: str
    quadratic: str
    quadratic_laplacian: float

    def changes(self, temperature, source):
        return {
            **PERFUSED,
            **{f"geometry.{key}": value for key, value in self.geometry.items()},
            "boundary": [{"on": self.boundaries, "temperature": formula(temperature, "degC")}],
            "source": [{"kind": "volume", "power_density": formula(source, "W/m^3")}],
        }


BELL = "exp(-1e4 * r**2)"
FORMS = {
    "slab": Form({}, "z", ["surface", "core"], "sin(200 * z)", "-4e4 * sin(200 * z)", "1e4 * z**2", 2e4),
    "planar": Form(
        {"coordinates": "planar", "width": "10 mm"},
        "xz",
        ["surface", "core", "side"],
        "cos(200 * x) * sin(200 * z)",
        "-8e4 * cos(200 * x) * sin(200 * z)",
        "1e4 * (x**2 + x * z + z**2)",
        4e4,
    ),
    "axisymmetric": Form(
        {"kind": "limb", "coordinates": "axisymmetric", "length": "10 mm"},
        "rz",
        ["surface", "proximal", "distal"],
        f"{BELL} * sin(200 * z)",
        f"(4e8 * r**2 - 8e4) * {BELL} * sin(200 * z)",
        "1e4 * (r**2 + z**2)",
        6e4,
    ),
    "spherical": Form({"kind": "sphere"}, "r", ["surface"], BELL, f"(4e8 * r**2 - 6e4) * {BELL}", "1e4 * r**2", 6e4),
}


def squared_error(temperature, exact, axes):
    from dolfinx.fem import assemble_scalar, form  # only after fem has started MPI

    mesh = temperature.function_space.mesh
    x = ufl.SpatialCoordinate(mesh)
    names = {"sin": ufl.sin, "cos": ufl.cos, "exp": ufl.exp} | {axis: x[i] for i, axis in enumerate(axes)}
    return assemble_scalar(form((temperature - eval(exact, names)) ** 2 * ufl.dx(degree=8)))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", FORMS)
def test_order_in_space(name, order):
    coordinates = FORMS[name]
    exact = f"37 + {coordinates.shape}"
    changes = coordinates.changes(exact, f"{EXCHANGE} * {coordinates.shape} - {K} * ({coordinates.laplacian})")
    sizes, errors = [], []
    for cells in (4, 8, 16):
        mesh = {"order": order, "refine": -5, "size": f"{SIZE / cells} m"}
        result = fem.run(make_case(changes | {"mesh": mesh}))
        sizes.append(result.summary["solver"]["cells"] ** (-1 / len(coordinates.axes)))
        errors.append(squared_error(result.temperature, exact, coordinates.axes) ** 0.5)
    assert fitted_order(sizes, errors) == pytest.approx(order + 1, abs=0.25)
    assert errors[-1] / SIZE ** (len(coordinates.axes) / 2) < {1: 3e-3, 2: 5e-5}[order]


def order_in_time(changes, points, exact, steps):
    run = {"output.times": ["100 s"], "probes": probes_at(points), "mesh": {"refine": -5, "size": "2.5 mm"}}
    errors = []
    for step in steps:
        summary = solve(changes | run | {"time": {"end": "100 s", "step": f"{step} s"}})
        errors.append(np.abs(temperatures(summary)[:, -1] - exact).max())
    assert errors[-1] < 1e-4
    return fitted_order(steps, errors)


@pytest.mark.parametrize("name", FORMS)
def test_order_in_time_with_moving_boundary_values(name):
    coordinates, growth = FORMS[name], "exp(t / 100)"
    quadratic, laplacian = coordinates.quadratic, coordinates.quadratic_laplacian
    source = f"(({CAPACITY / 100} + {EXCHANGE}) * {quadratic} - {K * laplacian}) * {growth}"
    changes = coordinates.changes(f"37 + {coordinates.quadratic} * {growth}", source)
    changes["initial.temperature"] = formula(f"37 + {coordinates.quadratic}", "degC")
    point = [0.004] * len(coordinates.axes)
    exact = 37 + np.e * eval(coordinates.quadratic, dict(zip(coordinates.axes, point, strict=True)))
    assert order_in_time(changes, [point], exact, [10, 5, 2.5]) > 1.9


@pytest.mark.parametrize("name", FORMS)
def test_third_order_in_time(name):
    coordinates = FORMS[name]
    changes = coordinates.changes("37", f"{CAPACITY / 100 + EXCHANGE} * exp(t / 100)")
    del changes["boundary"]
    point = [0.004] * len(coordinates.axes)
    order = order_in_time(changes | {"initial.temperature": "38 degC"}, [point], 37 + np.e, [10, 5, 2.5])
    assert order == pytest.approx(3, abs=0.2)
