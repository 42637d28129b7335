"""Discrete vessels."""

import numpy as np
import pytest
from blood import BLOOD, ICE, VELOCITY, K
from support import assert_same_results, make_case, read_summary, solve, write_case
from two_ranks import on_two_ranks

import fem
from fem import exact

WARM = {"speed": "2 cm/s", "inlet_temperature": "37 degC"}
SKIN = {
    "geometry.coordinates": "3d",
    "geometry.width": "30 mm",
    "boundary": [{"on": "surface", "temperature": "27 degC"}],
    "mesh.refine": -1,
}
LIMB = {
    "geometry.kind": "limb",
    "geometry.coordinates": "axisymmetric",
    "geometry.length": "200 mm",
    "geometry.layers.0.thickness": "5 mm",
}
AXIS = [(0, 0), (0, 200)]


def vessels(diameter=2, **named):
    """Each is a path in mm, and its blood."""
    tubes = [
        {"name": name, "diameter": f"{diameter} mm", "path": [[f"{x} mm" for x in point] for point in path]}
        for name, (path, _) in named.items()
    ]
    return {"geometry.vessel": tubes, "vessel": {name: blood for name, (_, blood) in named.items()}}


def fed_by(*names, speed="2 cm/s"):
    return {"speed": speed, "fed_by": list(names)}


def outlet(summary, name="a"):
    return summary["vessels"][name]["outlet_temperature"][-1]


def flow(diameter, speed):
    """In W/K, for a diameter in mm."""
    return BLOOD * speed * np.pi * (diameter / 2000) ** 2


def test_exact_vessel_has_chatos_least_nusselt_number():
    """Charny's Eq. 8.3: 0.32 for radii in the ratio 10, and blood that conducts 2.5 times as well as the tissue."""
    sizes = {"distance": 0.1, "diameter": 1e-3, "outer_radius": 5e-3}
    left = exact.single_vessel(**sizes, speed=0.08, inlet_temperature=1, outer_temperature=0, conductivity=0.2)
    assert -np.log(left) * flow(1, 0.08) / (np.pi * 0.5 * 0.1) == pytest.approx(0.32, abs=0.005)


@pytest.mark.parametrize(
    ("speed", "nusselt", "path"),
    [(0.03, 4, AXIS), (50, 4, AXIS[::-1]), (0.2, 10, AXIS), (0.08, 4, [(0, 0, 200), (0, 0, 0)])],
)
def test_chatos_vessel(speed, nusselt, path):
    changes = LIMB | vessels(1, a=(path, WARM | {"speed": f"{speed} m/s", "nusselt": nusselt}))
    changes["geometry.coordinates"] = "3d" if len(path[0]) == 3 else "axisymmetric"
    summary = solve(changes | {"boundary": [{"on": "surface", "temperature": "43 degC"}]})
    wanted = exact.single_vessel(
        distance=0.2,
        diameter=1e-3,
        speed=speed,
        nusselt=nusselt,
        inlet_temperature=37,
        outer_radius=5e-3,
        outer_temperature=43,
        conductivity=K,
    )
    assert outlet(summary) - 37 == pytest.approx(wanted - 37, rel=0.005)


@pytest.mark.parametrize("speed", ["0 m/s", "1 um/s"])
def test_still_blood_takes_the_tissues_temperature(speed):
    summary = solve(LIMB | vessels(1, a=(AXIS, WARM | {"speed": speed})) | {"boundary": SKIN["boundary"]})
    assert outlet(summary) == pytest.approx(27, abs=1e-6)
    assert summary["solver"]["overshoot"] < 0.01


@pytest.mark.long
def test_vessel_under_the_skin():
    """An isothermal cylinder under an isothermal plane has the shape factor 2π / acosh(depth / radius)."""
    blood = WARM | {"speed": "5 cm/s", "nusselt": 1000}
    deep = {"geometry.width": "50 mm", "geometry.layers.0.thickness": "25 mm", "mesh.refine": 0}
    summary = solve(SKIN | deep | vessels(a=([(-25, 0, 2), (25, 0, 2)], blood)))
    resistance = np.arccosh(2) / (2 * np.pi * K) + 1 / (np.pi * 1000 * 0.5)
    assert 37 - outlet(summary) == pytest.approx(-10 * np.expm1(-0.05 / resistance / flow(2, 0.05)), rel=0.01)


def test_countercurrent_pair_is_a_heat_exchanger():
    """Charny's Eq. 8.13, which leaves out axial conduction. Heat crowds onto the facing sides of the walls,
    which raises their small resistance by coth(acosh(spacing / diameter))."""
    blood = {"speed": "8 cm/s", "nusselt": 100}
    pair = vessels(
        1,
        a=([(-0.75, 0, 0), (-0.75, 0, 200)], blood | {"inlet_temperature": "37 degC"}),
        b=([(0.75, 0, 200), (0.75, 0, 0)], blood | {"inlet_temperature": "27 degC"}),
    )
    body = {"geometry.coordinates": "3d", "geometry.layers.0.thickness": "15 mm", "mesh.refine": -1}
    summary = solve(LIMB | pair | body | {"tissue.body.conductivity": ["0.5 W/m/K", "0.5 W/m/K", "0.005 W/m/K"]})
    apart = np.arccosh(1.5)
    units = 0.2 / (apart / (np.pi * K) + 2 / (np.pi * 100 * 0.5 * np.tanh(apart))) / flow(1, 0.08)
    assert 37 - outlet(summary) == pytest.approx(10 * units / (1 + units), rel=0.005)
    assert outlet(summary, "b") - 27 == pytest.approx(37 - outlet(summary))


def test_blood_carries_off_all_the_heat_along_a_bent_path():
    path = [(-15, -4, 5), (8, -4, 5), (8, 4, 4), (-15, 4, 6)]
    heated = {"boundary": [], "source": [{"kind": "volume", "power": "0.5 W"}]}
    summary = solve(SKIN | heated | vessels(a=(path, WARM)))
    assert flow(2, 0.02) * (outlet(summary) - 37) == pytest.approx(0.5, rel=1e-6)
    assert summary["vessels"]["a"]["heat_gained"] == pytest.approx([0.5], rel=1e-6)
    assert summary["energy"]["vessels"] == pytest.approx(-0.5, rel=1e-6)


def test_blood_gains_what_the_tissue_loses_over_time():
    blood = {
        "speed": {"table": [["0 s", "2 cm/s"], ["60 s", "6 cm/s"]]},
        "inlet_temperature": {"table": [["0 s", "37 degC"], ["60 s", "20 degC"]]},
    }
    summary = solve(LIMB | vessels(1, a=(AXIS, blood)) | {"time.end": "60 s", "output.every": "1 s"})
    times, tissue = np.array(summary["times"]), summary["regions"]["body"]
    gains = flow(1, 0.02 + 0.04 * times / 60) * (summary["vessels"]["a"]["outlet_temperature"] - (37 - 17 * times / 60))
    lost = 4e6 * tissue["volume"] * (37 - tissue["mean_temperature"][-1])
    assert np.trapezoid([0, *gains], [0, *times]) == pytest.approx(lost, rel=1e-3)


def test_two_vessels_in_series_act_as_one():
    whole = solve(SKIN | vessels(a=([(-15, 0, 5), (15, 0, 5)], WARM)))
    halves = solve(SKIN | vessels(a=([(-15, 0, 5), (0, 0, 5)], WARM), b=([(0, 0, 5), (15, 0, 5)], fed_by("a"))))
    assert 37 - outlet(halves, "b") == pytest.approx(37 - outlet(whole), rel=0.005)


CONFLUENCE = SKIN | vessels(
    a=([(0, 0, 5), (-15, 0, 5)], fed_by("b", "c", speed="8 cm/s")),
    b=([(15, 8, 5), (0, 0, 5)], {"speed": "6 cm/s", "inlet_temperature": "30 degC"}),
    c=([(15, -8, 5), (0, 0, 5)], WARM),
)


def test_streams_mix_by_their_flows():
    summary = solve(CONFLUENCE)
    mixed = (3 * outlet(summary, "b") + outlet(summary, "c")) / 4
    assert summary["vessels"]["a"]["inlet_temperature"] == pytest.approx([mixed])
    gained = flow(2, 0.08) * outlet(summary) - flow(2, 0.06) * 30 - flow(2, 0.02) * 37
    assert gained == pytest.approx(summary["boundaries"]["surface"]["heat_flow"][0], rel=1e-6)


@pytest.mark.parametrize(("speed", "warns"), [(0.5, False), (0.002, True)])
def test_vessel_in_frozen_tissue(speed, warns):
    cold = {"tissue.body.freezing": ICE, "boundary": [{"on": "surface", "temperature": "-20 degC"}]}
    summary = solve(LIMB | cold | vessels(1, a=(AXIS, WARM | {"speed": f"{speed} m/s"})) | {"mesh.refine": -1})
    assert any("falls below 0 °C" in warning for warning in summary["warnings"]) == warns
    assert summary["vessels"]["a"]["heat_gained"] == pytest.approx(summary["boundaries"]["surface"]["heat_flow"])


@pytest.mark.parametrize(
    "changes",
    [
        CONFLUENCE | {"mesh.refine": -2},
        LIMB
        | vessels(1, a=([(0, 0), (0, 20)], WARM))  # so short that one rank holds none of it
        | {VELOCITY: ["0 m/s", "-1 mm/s"], "boundary": SKIN["boundary"], "time.end": "20 s", "mesh.refine": -1},
    ],
    ids=["confluence", "transient with flow"],
)
def test_two_ranks_agree_with_one(changes):
    case = write_case(changes)
    on_two_ranks("run", case, "-o", "two")
    one = fem.run(fem.load(case)).summary
    assert_same_results(one, read_summary("two"), 1e-5)
    assert one["warnings"] == read_summary("two")["warnings"]


STRAIGHT = [(-15, 0, 5), (15, 0, 5)]
BESIDE = [(15, 5, 5), (-15, 5, 5)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (vessels(a=(STRAIGHT, WARM), b=([(15, 1.5, 5), (-15, 1.5, 5)], WARM)), "more than a diameter apart"),
        (vessels(a=(STRAIGHT, WARM), b=([(15, 0, 5), (10, 0, 5)], fed_by("a"))), 'runs inside "a"'),
        (vessels(a=([(-15, 0, 5), (0, 0, 5), (-10, 1, 5)], WARM)), "turns too sharply"),
        (vessels(a=([(-15, 0, 50), (15, 0, 50)], WARM)), "misses the body"),
        (vessels(a=([(-15, 5), (15, 5)], WARM)), r"path\.0.*\[x, y, z\]"),
        (vessels(a=(STRAIGHT, fed_by("b")), b=(BESIDE, fed_by("a"))), "loop"),
        (vessels(a=(STRAIGHT, fed_by("c"))), r"vessel\.a\.fed_by"),
        (vessels(a=(STRAIGHT, {"speed": "1 cm/s"})), "inlet_temperature.*fed_by"),
        (vessels(a=(STRAIGHT, WARM)) | {"vessel": {}}, r"vessel\.a: missing"),
        (vessels(a=(AXIS, WARM)) | {"geometry.coordinates": "planar"}, "axisymmetric or 3d"),
        (vessels(a=([(1, 0), (1, 10)], WARM)) | {"geometry.coordinates": "axisymmetric"}, "on the axis"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        make_case(SKIN | changes)
