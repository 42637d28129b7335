"""With no [mesh] and no step, temperatures are within 0.5 % of the change, on cases unlike the references."""

import numpy as np
import pytest
from support import ROOT, metres, probes_at, solve, temperatures

import fem
from fem import exact

SHARE = 0.005
TISSUE = {"conductivity": 0.5, "heat_capacity": 4e6}


def assert_accurate(summary, wanted, start=37.0):
    got = temperatures(summary)
    wanted = np.reshape(wanted, got.shape)
    assert np.abs(got - wanted).max() <= SHARE * np.abs(wanted - start).max()


def body(kind, coordinates, thickness, **more):
    layers = [{"name": "body", "thickness": f"{thickness} m"}]
    return {"geometry": {"kind": kind, "coordinates": coordinates, "layers": layers, **more}}


def transient(times, start=37):
    listed = [f"{time} s" for time in times]
    return {"time.end": listed[-1], "output.times": listed, "initial.temperature": f"{start} degC"}


def cooled(on, h, ambient):
    load = {"convection": {"h": f"{h} W/m^2/K", "ambient": f"{ambient} degC"}}
    return {"boundary": [{"on": on, **({"temperature": f"{ambient} degC"} if np.isinf(h) else load)}]}


def along(coordinates, kind, distances):
    """Points at these distances from the axis or centre, in no special direction."""
    directions = {"1d": [1], "planar": [0.6, 0.8], "axisymmetric": [0.6, 0.8], "3d": [0.48, 0.64, 0.6]}
    if kind == "limb" and coordinates == "axisymmetric":
        return [[d, 0.01] for d in distances]
    if kind == "limb" and coordinates == "3d":
        return [[0.6 * d, 0.8 * d, 0.01] for d in distances]
    return np.outer(distances, directions[coordinates])


@pytest.mark.parametrize(("thickness", "perfusion"), [(0.5, 0.05), (0.002, 1e-4), (0.05, 0.0)])
def test_slab(thickness, perfusion):
    depths = thickness * np.geomspace(1e-4, 0.9, 12)
    dirichlet = [{"on": "surface", "temperature": "5 degC"}, {"on": "core", "temperature": "37 degC"}]
    changes = {"tissue.body.perfusion": f"{perfusion} 1/s", "boundary": dirichlet, "probes": probes_at(depths)}
    wanted = exact.perfused_slab(
        depth=depths,
        thickness=thickness,
        conductivity=0.5,
        perfusion=perfusion,
        surface_temperature=5,
        core_temperature=37,
    )
    assert_accurate(solve(body("skin", "1d", thickness) | changes), wanted)


@pytest.mark.parametrize("coordinates", ["1d", "planar", "axisymmetric", "3d"])
@pytest.mark.parametrize(("radius", "perfusion", "h"), [(0.008, 5e-4, 30), (0.07, 4e-3, 500)])
def test_limb(coordinates, radius, perfusion, h):
    length = {"length": "30 mm"} if coordinates in ("axisymmetric", "3d") else {}
    distances = radius * np.array([0, 0.5, 0.8, 0.9, 0.97, 1])
    tissue = {"tissue.body.perfusion": f"{perfusion} 1/s", "tissue.body.metabolism": "900 W/m^3"}
    probes = {"probes": probes_at(along(coordinates, "limb", distances))}
    summary = solve(body("limb", coordinates, radius, **length) | tissue | cooled("surface", h, 10) | probes)
    limb = {"radius": radius, "conductivity": 0.5, "perfusion": perfusion, "metabolism": 900}
    limb |= {"heat_transfer_coefficient": h, "ambient_temperature": 10}
    assert_accurate(summary, exact.pennes_limb(distance=distances, **limb))
    flow = exact.pennes_limb_heat_flow(**limb) * (0.03 if length else 1)
    assert summary["boundaries"]["surface"]["heat_flow"] == pytest.approx([flow], rel=SHARE)


@pytest.mark.parametrize(
    ("kind", "coordinates", "h", "times"),
    [
        ("sphere", "1d", np.inf, [0.01, 1, 100]),
        ("sphere", "axisymmetric", 2000, [1, 10, 100]),
        ("sphere", "3d", 100, [30, 200]),
        ("limb", "1d", 20, [5, 3000]),
        ("limb", "planar", np.inf, [2, 20, 200]),
    ],
)
def test_quench(kind, coordinates, h, times):
    distances = 0.01 * np.array([0, 0.5, 0.8, 0.95, 0.995, 1])
    probes = {"probes": probes_at(along(coordinates, kind, distances))}
    summary = solve(body(kind, coordinates, 0.01) | cooled("surface", h, 2) | transient(times) | probes)
    wanted = exact.quench(
        shape="sphere" if kind == "sphere" else "cylinder",
        distance=distances[:, None],
        time=times,
        radius=0.01,
        heat_transfer_coefficient=h,
        initial_temperature=37,
        ambient_temperature=2,
        **TISSUE,
    )
    assert_accurate(summary, wanted)


def test_quench_of_a_short_cylinder():
    points, times = np.array([[0, 0.004], [0.009, 0.001], [0.01, 0], [0.005, 0.0075]]), [2, 30]
    changes = body("limb", "axisymmetric", 0.01, length="8 mm") | cooled(["surface", "proximal", "distal"], 800, 0)
    bath = {"heat_transfer_coefficient": 800, "initial_temperature": 1, "ambient_temperature": 0, "time": times}
    radial = exact.quench(shape="cylinder", distance=points[:, :1], radius=0.01, **bath, **TISSUE)
    axial = exact.quench(shape="slab", distance=points[:, 1:] - 0.004, radius=0.004, **bath, **TISSUE)
    assert_accurate(solve(changes | transient(times) | {"probes": probes_at(points)}), 37 * radial * axial)


@pytest.mark.parametrize(
    ("coordinates", "squared", "centre", "dimensions", "radius"),
    [
        ("1d", "(z - 0.0313)^2", [0.0313], 1, 2e-5),
        ("planar", "(x - 0.0071)^2 + (z - 0.0313)^2", [0.0071, 0.0313], 2, 1e-4),
        ("axisymmetric", "r^2 + (z - 0.0313)^2", [0, 0.0313], 3, 2e-4),
        ("3d", "(x - 0.0071)^2 + y^2 + (z - 0.0313)^2", [0.0071, 0, 0.0313], 3, 1e-3),
    ],
)
def test_narrow_formula_source(coordinates, squared, centre, dimensions, radius):
    unit = radius**2 / 1.25e-7
    times, strength, distances = [unit / 2, 2 * unit, 3 * unit], 10 / radius**2, radius * np.array([0, 0.7, 2])
    density = {"formula": f"{strength} * exp(-({squared}) / {radius}^2)", "unit": "W/m^3"}
    changes = body("skin", coordinates, 0.08, **({} if coordinates == "1d" else {"width": "80 mm"})) | {
        "tissue.body.perfusion": "5e-3 1/s",
        "source": [{"kind": "volume", "power_density": density, "during": ["0 s", f"{times[1]} s"]}],
        "probes": probes_at([[*centre[:-1], centre[-1] + distance] for distance in distances]),
    }
    wanted = exact.gaussian_source(
        distance=distances[:, None],
        time=times,
        dimensions=dimensions,
        radius=radius,
        power_density=strength,
        perfusion=5e-3,
        duration=times[1],
        **TISSUE,
    )
    assert_accurate(solve(changes | transient(times)), wanted)


def test_each_rise_over_six_decades_of_time():
    times = [1e-4, 1e-3, 1e-2, 0.1, 1, 10, 100]
    disc = {"name": "tumor", "shape": "cylinder", "center": metres(0, 0.02), "diameter": "0.4 mm", "height": "30 um"}
    changes = body("skin", "axisymmetric", 0.04, width="40 mm", tumor=[disc]) | {
        "tissue.tumor": {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"},
        "source": [{"kind": "volume", "in": "tumor", "power_density": "1e9 W/m^3"}],
        "probes": probes_at([[0, 0.02]]),
    }
    wanted = exact.heated_cylinder(time=times, radius=2e-4, height=3e-5, power_density=1e9, **TISSUE)
    assert temperatures(solve(changes | transient(times)))[0] - 37 == pytest.approx(wanted - 37, rel=0.01)


@pytest.mark.parametrize(("radius", "perfusion"), [(5e-4, 0.02), (0.015, 0.01)])
def test_heated_tumor(radius, perfusion):
    tumor = {"name": "tumor", "shape": "sphere", "center": metres(0, 0.06), "diameter": f"{2 * radius} m"}
    distances = radius * np.array([0, 0.6, 1, 1.2, 2])
    changes = body("skin", "axisymmetric", 0.12, width="120 mm", tumor=[tumor]) | {
        "tissue.body.perfusion": f"{perfusion} 1/s",
        "tissue.tumor": {"conductivity": "0.2 W/m/K", "perfusion": "1e-3 1/s", "metabolism": "100 kW/m^3"},
        "probes": probes_at(np.outer(distances, [0.6, 0.8]) + np.array([0, 0.06])),
    }
    wanted = exact.heated_sphere(
        distance=distances,
        radius=radius,
        power_density=1e5,
        conductivity=0.2,
        perfusion=1e-3,
        outer_conductivity=0.5,
        outer_perfusion=perfusion,
    )
    assert_accurate(solve(changes), wanted)


def test_flux_on_a_narrow_patch_of_thin_layers():
    layers = [{"name": "epidermis", "thickness": "50 um"}, {"name": "body", "thickness": "20 mm"}]
    points = np.array([[0, 0], [4e-4, 0], [1e-3, 5e-5], [0, 2e-3]])
    patch = [{"name": "spot", "diameter": "1 mm"}]
    changes = body("skin", "planar", 0.02, width="40 mm", layers=layers, patch=patch) | {
        "tissue.epidermis.conductivity": "0.2 W/m/K",
        "tissue.body.perfusion": "2e-3 1/s",
        "boundary": [{"on": "spot", "flux": "5 kW/m^2"}, {"on": "core", "temperature": "37 degC"}],
        "probes": probes_at(points),
    }
    stack = [
        exact.Layer(thickness=5e-5, conductivity=0.2),
        exact.Layer(thickness=0.02, conductivity=0.5, perfusion=2e-3),
    ]
    wanted = exact.layered_skin(
        offset=points[:, 0],
        depth=points[:, 1],
        layers=stack,
        width=0.04,
        strip_width=0,
        core_temperature=37,
        flux=5e3,
        flux_width=1e-3,
        modes=20000,
    )
    assert_accurate(solve(changes), wanted)


@pytest.mark.demo("forearm")
def test_forearm_demo():
    wanted = exact.pennes_limb(
        distance=[0, 0.02, 0.04],
        radius=0.04,
        conductivity=0.63,
        perfusion=3e-4,
        metabolism=420,
        heat_transfer_coefficient=8.4,
        ambient_temperature=26.6,
        blood_temperature=36.25,
    )
    assert_accurate(fem.run(fem.load(ROOT / "demos/forearm.toml")).summary, wanted, start=36.25)
