"""Models that keep arteries and veins apart. Equation numbers are Charny's (1992)."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

import fem
from fem import exact, models
from fem.verification import Row, check
from fem.verification.common import BLOOD, Summary, body, cooled, dirichlet, last, point, solve, tissue

K, DIAMETER, LENGTH = 0.5, 1e-3, 0.2
# With this Nusselt number a wall conducts as the tissue that it replaces would, so the vessel acts as a line source.
UNSEEN = 2.0


def _flow(speed: float) -> float:
    return BLOOD * speed * np.pi * DIAMETER**2 / 4


def _tube(name: str, *path: tuple[float, float, float]) -> dict[str, Any]:
    return {"name": name, "diameter": f"{DIAMETER} m", "path": [point(*place) for place in path]}


def _pair(artery: float, vein: float, radius: float, speed: float, inlet: dict[str, str], **others: Any) -> Summary:
    """Solve two vessels at distances from a limb's axis. As in the closed forms, it barely conducts along them."""
    tubes = [_tube("artery", (artery, 0, 0), (artery, 0, LENGTH)), _tube("vein", (vein, 0, LENGTH), (vein, 0, 0))]
    blood = {"speed": f"{speed} m/s", "nusselt": UNSEEN}
    return solve(
        geometry=body("limb", "3d", {"muscle": radius}, length=f"{LENGTH} m", vessel=tubes),
        tissue={"muscle": {"conductivity": [f"{k} W/m/K" for k in (K, K, K / 100)]}},
        vessel={"artery": blood | {"inlet_temperature": "37 degC"}, "vein": blood | inlet},
        mesh={"refine": -2},
        **others,
    )


def _outlet(summary: Summary, name: str) -> float:
    return float(summary["vessels"][name]["outlet_temperature"][0])


@check("Keller and Seiler 1971, and Gagge et al., in Charny Eqs. 7.32 to 7.57")
def three_temperatures() -> Iterator[Row]:
    slab: dict[str, Any] = {"thickness": 0.02, "conductivity": K, "perfusion": 2e-3, "metabolism": 1000.0}
    case = fem.Case.from_dict(
        {
            "geometry": body("skin", "1d", {"muscle": 0.02}),
            "tissue": {"muscle": tissue(K, perfusion="2e-3 1/s", metabolism="1000 W/m^3")},
            "boundary": [dirichlet("surface", 27), dirichlet("core", 37)],
            "probes": {"within": point(0.005)},
        }
    )

    def effective(summary: Summary) -> float:
        return float(-summary["boundaries"]["surface"]["heat_flow"][0] * 0.02 / 10)

    for name, exchange in (("no exchange", 0.0), ("precooled", 7000.0)):
        summary = models.three_temperatures(case, exchange=exchange).summary
        wanted = exact.keller_seiler_conductivity(exchange=exchange, difference=10, **slab)
        yield Row(f"effective conductivity, {name}", wanted, effective(summary), 0.001, "W/m/K")
    profile = exact.keller_seiler(depth=0.005, exchange=exchange, surface_temperature=27, **slab)
    yield Row("tissue, 5 mm deep", profile.tissue, last(summary, "within"), 0.005, "°C")
    for name in ("artery", "vein"):
        value = summary["probes"]["within"][f"{name}_temperature"]
        yield Row(f"{name}, 5 mm deep", getattr(profile, name), value, 0.005, "°C")
    # Gagge's blood passes all its heat to the skin, as from a thin perfused film there.
    film = solve(
        geometry=body("skin", "1d", {"film": 1e-6, "muscle": 0.02}),
        tissue={"film": tissue(K, perfusion=f"{2e-3 * 0.02 / 1e-6} 1/s"), "muscle": tissue(K)},
        boundary=[dirichlet("surface", 27), dirichlet("core", 37)],
    )
    gagge = exact.gagge_conductivity(thickness=0.02, conductivity=K, perfusion=2e-3)
    yield Row("Gagge's, with all the blood at the skin", gagge, effective(film), 0.002, "W/m/K")


@check("Scholander and Krog 1957, and Chato 1980, in Charny Eqs. 7.1 and 8.24; at mesh.refine = -2")
def countercurrent() -> Iterator[Row]:
    """Check a pair with bleed-off. A vessel has one flow, so it is a chain of stretches with blood crossing between."""
    speed, share, count, spacing = 0.08, 0.5, 3, 4e-3
    flows = speed * (1 - share * (np.arange(count) + 0.5) / count)
    # A stretch has the transfer units of the whole length at `count` times its speed.
    runs = [_pair(-spacing / 2, spacing / 2, 0.06, count * flow, {"inlet_temperature": "27 degC"}) for flow in flows]
    conductance = exact.pair_conductance(diameter=DIAMETER, spacing=spacing, conductivity=K, nusselt=UNSEEN)
    pair: dict[str, Any] = {"length": LENGTH, "conductance": conductance, "venous_temperature": 27}
    wanted = exact.countercurrent_pair(distance=LENGTH, flow=_flow(count * flows[0]), **pair).artery
    yield Row("Scholander, artery's outlet", wanted, _outlet(runs[0], "artery"), 0.02, "°C")

    # From the far end: the artery's fall to there, and the vein's rise, both per Ta − Tv at that end.
    cooling, gap = 0.0, 1.0
    for number, (nearer, further) in reversed(list(enumerate(pairwise([speed, *flows, speed * (1 - share)])))):
        gap *= further / nearer  # arterial blood mixes into the vein
        if number:
            effectiveness = (37 - _outlet(runs[number - 1], "artery")) / 10
            cooling += gap * effectiveness / (1 - effectiveness)
    bled = exact.countercurrent_pair(distance=[0, LENGTH], flow=_flow(speed), bleed_off=share, **pair)
    yield Row("Chato, half bled off, artery's outlet", bled.artery[1], 27 + 10 / (1 + cooling), 0.05, "°C")
    yield Row("the same, vein's outlet", bled.vein[0], 37 - 10 * gap / (1 + cooling), 0.05, "°C")


@check("Mitchell and Myers 1968, in Charny Eqs. 7.11 to 7.20; at mesh.refine = -2")
def limb() -> Iterator[Row]:
    places, radius, speed = np.array([-1e-3, 3e-3]), 0.01, 0.04
    summary = _pair(places[0], places[1], radius, speed, {"fed_by": "artery"}, boundary=[dirichlet("surface", 17)])
    # Two line sources and their images in the limb's surface.
    apart = np.maximum(np.abs(places[:, None] - places), DIAMETER / 2)
    tissues = np.log((radius**2 - np.outer(places, places)) / (radius * apart)) / (2 * np.pi * K)
    matrix = np.linalg.inv(tissues + np.eye(2) / (np.pi * UNSEEN * 0.5))
    wanted = exact.mitchell_myers(
        distance=[0, LENGTH],
        length=LENGTH,
        flow=_flow(speed),
        conductance=-matrix[0, 1],
        artery_conductance=matrix[0].sum(),
        vein_conductance=matrix[1].sum(),
        ambient_temperature=17,
    )
    yield Row("blood at the far end", wanted.artery[1], _outlet(summary, "artery"), 0.05, "°C")
    yield Row("returning blood", wanted.vein[0], _outlet(summary, "vein"), 0.05, "°C")
    arm = exact.pair_conductance(diameter=0.005, spacing=0.01, conductivity=0.67, nusselt=np.inf)
    yield Row("conductance of an arm's pair", 1.59, arm, 0.01, "W/m/K")


@check("Chato 1980, in Charny Eqs. 8.28 to 8.34; at mesh.refine = -1")
def under_the_skin() -> Iterator[Row]:
    """Check a vein under the skin, whose blood is so fast that every section is alike."""
    places, half = {"over the vessel": 0.0, "5 mm aside": 0.005}, 0.1
    vessel = _tube("vein", (-half, 0, 0.003), (half, 0, 0.003))
    summary = solve(
        geometry=body("skin", "3d", {"fat": half}, width=f"{2 * half} m", vessel=[vessel]),
        tissue={"fat": tissue(K)},
        vessel={"vein": {"speed": "100 m/s", "inlet_temperature": "37 degC"}},
        boundary=[cooled("surface", 100, 17), dirichlet("core", 17)],
        probes={name: point(0, offset, 0) for name, offset in places.items()},
        mesh={"refine": -1},
    )
    site = {"diameter": DIAMETER, "vessel_depth": 0.003, "conductivity": K, "heat_transfer_coefficient": 100.0}
    power = 20 * exact.skin_vessel_conductance(**site)
    yield Row("heat lost", power, -summary["vessels"]["vein"]["heat_gained"][0] / (2 * half), 0.01 * power, "W/m")
    for name, offset in places.items():
        wanted = exact.skin_vessel(offset=offset, depth=0, power=power, ambient_temperature=17, **site)
        yield Row(f"skin {name}", wanted, last(summary, name), 0.1, "°C")


def _layers(layers: exact.JijiLayers | exact.SongLayers) -> Iterator[Row]:
    """Compare two solutions of the same equations, which differ from the papers'. No published number is used."""
    depths = {"under the skin": layers.outer + layers.plexus, "amid the deep layer": layers.thickness - layers.deep / 2}
    probes = {name: point(depth) for name, depth in depths.items()}
    summary = fem.run(models.peripheral_case(layers).replace({"probes": probes})).summary
    for name, depth in depths.items():
        yield Row(name, layers.temperature(depth), last(summary, name), 0.005, "°C")
    loss = -summary["boundaries"]["surface"]["heat_flow"][0]
    yield Row("heat loss", layers.heat_loss, loss, 0.001 * layers.heat_loss, "W/m²")


@check("Our variant of Jiji, Weinbaum and Lemons 1984 (Charny Eqs. 9.19 to 9.50), against our own integration of it")
def three_layers() -> Iterator[Row]:
    return _layers(exact.JijiLayers())


@check("Our variant of Song et al. 1987 (Charny Eqs. 9.103 to 9.113), against our own integration of it")
def turning_pairs() -> Iterator[Row]:
    return _layers(exact.SongLayers(peclet=120, metabolism=2000))
