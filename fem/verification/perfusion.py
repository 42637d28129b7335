"""Pennes' equation."""

from collections.abc import Iterator
from typing import Any

from fem import exact
from fem.verification import Row, check
from fem.verification.common import body, cooled, dirichlet, last, point, solve, tissue

# Sarkar et al. 2015, Table 1: thickness, conductivity, perfusion and metabolism.
SKIN = {
    "epidermis": (1e-3, 0.235, 0.0, 0.0),
    "papillary": (1e-3, 0.445, 1.8e-4, 368.1),
    "reticular": (1.5e-3, 0.445, 1.26e-3, 368.1),
    "fat": (5e-3, 0.185, 8e-5, 368.3),
    "muscle": (2.5e-3, 0.51, 2.7e-3, 684.2),
}
TUMOR_POWER = 5e5


@check("Pennes 1948, the Bessel solution")
def forearm() -> Iterator[Row]:
    places = {"axis": 0.0, "skin": 0.04}
    summary = solve(
        geometry=body("limb", "1d", {"muscle": 0.04}),
        tissue={"muscle": tissue(0.63, perfusion="3e-4 1/s", metabolism="420 W/m^3")},
        boundary=[cooled("surface", 8.4, 26.6)],
        probes={name: point(r) for name, r in places.items()},
    )
    limb = {"radius": 0.04, "conductivity": 0.63, "perfusion": 3e-4, "metabolism": 420.0}
    limb |= {"heat_transfer_coefficient": 8.4, "ambient_temperature": 26.6}
    for name, r in places.items():
        yield Row(name, exact.pennes_limb(distance=r, **limb), last(summary, name), 0.008, "°C")
    flow = exact.pennes_limb_heat_flow(**limb)
    yield Row("heat flow", flow, summary["boundaries"]["surface"]["heat_flow"][0], 0.005 * abs(flow), "W/m")


@check("Gowrishankar et al. 2004, Eq. 8")
def slab() -> Iterator[Row]:
    depths = {f"{depth} mm deep": depth / 1e3 for depth in (2, 10)}
    summary = solve(
        geometry=body("skin", "1d", {"dermis": 0.1}),
        tissue={"dermis": tissue(0.45, perfusion="2e-3 1/s")},
        boundary=[dirichlet("surface", 45), dirichlet("core", 37)],
        probes={name: point(depth) for name, depth in depths.items()},
    )
    for name, depth in depths.items():
        wanted = exact.perfused_slab(
            depth=depth, thickness=0.1, conductivity=0.45, perfusion=2e-3, surface_temperature=45, core_temperature=37
        )
        yield Row(name, wanted, last(summary, name), 0.04, "°C")


@check("Sarkar et al. 2015, Table 1")
def tumor() -> Iterator[Row]:
    """Check the temperature at the tumor's top, which is the paper's peak value."""
    tissues = {
        name: tissue(k, perfusion=f"{perfusion} 1/s", metabolism=f"{metabolism} W/m^3")
        for name, (_, k, perfusion, metabolism) in SKIN.items()
    }
    tissues["tumor"] = tissues["papillary"] | {"metabolism": f"{TUMOR_POWER} W/m^3"}
    layers = [
        exact.Layer(
            thickness=thickness,
            conductivity=k,
            perfusion=perfusion,
            metabolism=metabolism,
            strip_power_density=(TUMOR_POWER - metabolism) * (name == "papillary"),
        )
        for name, (thickness, k, perfusion, metabolism) in SKIN.items()
    ]
    strip = {"name": "tumor", "shape": "box", "center": point(0, 1.5e-3), "size": point(0.025, 1e-3)}
    geometry = body("skin", "planar", {name: layer[0] for name, layer in SKIN.items()}, width="50 mm", tumor=[strip])
    surfaces: list[tuple[str, dict[str, Any], dict[str, Any], float | None]] = [
        ("held", dirichlet("surface", 17), {"surface_temperature": 17}, None),
        ("heated", {"on": "heater", "flux": "10 W/m^2"}, {"flux": 10, "flux_width": 0.025}, 51.1),
        ("cooled", cooled("surface", 5, 17), {"heat_transfer_coefficient": 5, "ambient_temperature": 17}, 46.7),
    ]
    for name, boundary, condition, printed in surfaces:
        patches = {"patch": [{"name": "heater", "diameter": "25 mm"}]} if name == "heated" else {}
        summary = solve(
            geometry=geometry | patches,
            tissue=tissues,
            boundary=[boundary, dirichlet("core", 37)],
            probes={"top": point(0, 1e-3)},
        )
        wanted = exact.layered_skin(
            offset=0, depth=1e-3, layers=layers, width=0.05, strip_width=0.025, core_temperature=37, **condition
        )
        yield Row(f"tumor's top, surface {name}", wanted, last(summary, "top"), 0.04, "°C", printed)
