"""Lasers, microwaves and other sources."""

from collections.abc import Iterator

import numpy as np

import fem
from fem import exact
from fem.gallery import demos
from fem.verification import Row, check
from fem.verification.common import body, demo, dirichlet, history, point, solve, tissue, transient

WATER = (0.628, 4.19e6)


def _retina(depth: float, absorptions: tuple[float, float], diameter: float, power: float) -> dict[str, object]:
    layers = {"vitreous": depth, "rpe": 10e-6, "choroid": 100e-6, "sclera": depth}
    absorbing = zip(layers, (0, *absorptions, 0), strict=True)
    return {
        "geometry": body("retina", "axisymmetric", layers, width=f"{2 * depth} m"),
        "tissue": {name: tissue(*WATER, absorption=f"{absorption} 1/m") for name, absorption in absorbing},
        "source": [{"kind": "laser", "profile": "flat", "diameter": f"{diameter} m", "power": f"{power} W"}],
        "boundary": [dirichlet(["front", "back", "side"], 37)],
    }


@check("Clarke et al. 1969, in Diller 1992, Table V")
def clarke() -> Iterator[Row]:
    """Check the peak steady rise in the retina under 1 W/cm², in an eye that is a thousand spots wide."""
    for microns, wanted in {1000: 4.15, 100: 0.345, 10: 0.0201}.items():
        radius = 1e-6 * microns
        summary = solve(**_retina(1e3 * radius, (31400, 4500), 2 * radius, 1e4 * np.pi * radius**2))
        rise = summary["regions"]["rpe"]["max_temperature"] - 37
        yield Row(f"peak rise, radius {microns} µm", wanted, rise, wanted / 100, "K")


@check("Mainster et al. 1970, in Diller 1992, Table VII")
def mainster() -> Iterator[Row]:
    """Check the rise at the centre of a heated cylinder."""
    table = {0.1: 0.979, 1: 6.12, 2: 8.80, 10: 14.1, 1000: 19.0}
    cylinder = {
        "name": "heated",
        "shape": "cylinder",
        "center": point(0, 0.1),
        "diameter": "2.1 mm",
        "height": "0.6 mm",
    }
    summary = solve(
        geometry=body("skin", "axisymmetric", {"medium": 0.2}, width="200 mm", tumor=[cylinder]),
        tissue={name: tissue(0.586, 4.19e6) for name in ("medium", "heated")},
        source=[{"kind": "volume", "in": "heated", "power_density": "41.9 W/cm^3"}],
        probes={"centre": point(0, 0.1)},
        **transient(*table),
    )
    for (time, wanted), found in zip(table.items(), history(summary, "centre"), strict=True):
        yield Row(f"rise at {time:g} s", wanted, found - 37, wanted / 100, "K", 8.90 if time == 2 else None)


@check("Wissler 1976, in Diller 1992: a laser spot, by the heat kernel")
def laser_spot() -> Iterator[Row]:
    times = (1e-3, 0.1)
    summary = solve(**_retina(0.01, (31000, 5300), 1e-4, 0.01), probes={"rpe": point(0, 1e-6)}, **transient(*times))
    rises = exact.laser_spot(
        depth=1e-6,
        time=times,
        profile="flat",
        diameter=1e-4,
        power=0.01,
        layers=[(10e-6, 31000), (100e-6, 5300)],
        conductivity=WATER[0],
        heat_capacity=WATER[1],
        blood_temperature=0,
    )
    for time, wanted, found in zip(times, rises, history(summary, "rpe"), strict=True):
        yield Row(f"rise in the pigment at {time:g} s", wanted, found - 37, wanted / 100, "K")


@check("Gowrishankar et al. 2004, 10 GHz; computed independently")
def microwave() -> Iterator[Row]:
    summary = fem.run(demo("microwave-pulse")).summary
    (source,) = summary["sources"].values()
    yield Row("share absorbed in 20 mm", 0.464, source["absorbed_share"], 0.001)
    peak = summary["regions"]["epidermis"]["max_temperature"]
    yield Row("surface after 10 W/cm² for 3 s", 49.624, peak, 0.08, "°C", printed=51)


@check("Diederich et al. 1989, Eq. 4")
def thermistor() -> Iterator[Row]:
    """Check the centre of a sphere of 0.3 mm radius, during and after 5 mW for 3 s."""
    times = (3, 14)
    summary = solve(
        geometry=body("sphere", "1d", {"bead": 3e-4, "tissue": 0.02}),
        tissue={name: tissue(0.5, perfusion="2.5e-3 1/s") for name in ("bead", "tissue")},
        source=[{"kind": "volume", "in": "bead", "power": "5 mW", "during": ["0 s", "3 s"]}],
        probes={"centre": point(0)},
        **transient(*times),
    )
    medium = {"conductivity": 0.5, "heat_capacity": 4e6, "perfusion": 2.5e-3, "blood_temperature": 0}
    rises = exact.spherical_source(time=times, radius=3e-4, power=5e-3, duration=3, **medium)
    for time, wanted, found in zip(times, rises, history(summary, "centre"), strict=True):
        yield Row(f"rise at {time} s", wanted, found - 37, wanted / 100, "K")


@check("Diederich et al. 1989, Eqs. 3 and 4; fitted independently")
def pulse_decay() -> Iterator[Row]:
    """Fit a simulated record of a coated bead in 10 kg/m³/s.

    As the paper finds, a wider source comes nearer to that.
    """
    for radius, wanted in {0: 9.01, 0.15: 9.19, 0.3: 9.72}.items():
        answer = fem.pulse_decay(
            demos()["thermistor-bead"].with_name("thermistor-record.csv"),
            power="5 mW",
            pulse="3 s",
            radius=f"{radius} mm",
            heat_capacity="4 MJ/m^3/K",
            blood_specific_heat="4000 J/kg/K",
            window=["13.4 s", "14.6 s"],
        )
        found = answer["parameters"]["perfusion"]["value"]
        yield Row(f"perfusion, for a radius of {radius} mm", wanted, found, 0.02, "kg/m³/s")
