"""The whole eye: its shape, its temperature at rest, and a laser through it."""

import numpy as np
import pytest
from heating import read_at, warned
from scipy.special import erfcx
from support import ROOT, make_case, metres, probes_at, solve, temperatures

import fem

EYE = {"geometry": {"kind": "eye", "coordinates": "axisymmetric"}}
RPE = 24.6e-3
WATER = {"conductivity": "0.628 W/m/K", "heat_capacity": "4.19 MJ/m^3/K"}
PIGMENT = {"tissue.rpe": WATER | {"absorption": "1000 1/cm"}, "tissue.choroid": WATER | {"absorption": "150 1/cm"}}
BEAM = {"kind": "laser", "profile": "flat", "diameter": "3 mm", "spot": "100 um", "power": "10 mW"}


def at_rest(air, lateral=1):
    front = {
        "on": "front",
        "convection": {"h": "10 W/m^2/K", "ambient": f"{air} degC"},
        "radiation": {"emissivity": 0.975, "ambient": f"{air} degC"},
        "flux": "-40 W/m^2",
    }
    back = {"on": "back", "convection": {"h": "65 W/m^2/K", "ambient": "37 degC"}}
    points = [[0] * lateral + [z] for z in (0, 3.81e-3, 7.44e-3, 24.2e-3)]
    return {"boundary": [front, back], "probes": probes_at(points)}


def absorbing(**per_cm):
    return {f"tissue.{name}": {"like": name, "absorption": f"{mu} 1/cm"} for name, mu in per_cm.items()}


# Saigre et al. 2024: the apex, the front and back of the lens, and the retina.
@pytest.mark.parametrize(("air", "published"), [(25, [34.35, 35.50, 36.27, 36.91]), (20, [33.46, 35.00, 36.03, 36.87])])
def test_an_eye_at_rest_agrees_with_the_published_model(air, published):
    assert temperatures(solve(at_rest(air), EYE))[:, 0] == pytest.approx(published, abs=0.3)


def test_a_3d_eye_has_the_volumes_and_temperatures_of_an_axisymmetric_one():
    flat = solve(at_rest(25), EYE)
    solid = solve(at_rest(25, lateral=2) | {"geometry.coordinates": "3d", "mesh.refine": -0.5}, EYE)
    assert temperatures(solid) == pytest.approx(temperatures(flat), abs=0.02)
    for name, region in flat["regions"].items():
        assert solid["regions"][name]["volume"] == pytest.approx(region["volume"], rel=0.005)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"lens_thickness": "4.2 mm", "rpe_thickness": "4 um", "pupil_diameter": "7 mm", "cornea_thickness": "0.55 mm"},
    ],
)
def test_the_regions_have_the_volumes_of_their_shapes(changes):
    case = at_rest(25) | {f"geometry.{key}": value for key, value in changes.items()}
    volumes = {name: 1e9 * region["volume"] for name, region in solve(case, EYE)["regions"].items()}
    lens, rpe, front = (4.2, 0.004, 3.36) if changes else (3.63, 0.01, 3.81)

    def cap(height, radius):
        return np.pi * height * (3 * radius**2 + height**2) / 6

    inner, limbus = 12.5 - 1.89 - rpe, np.sqrt(1 - (6 / 12.5) ** 2)
    ora = (13.6 - front - lens * (1 + 0.42 * 2) / 3) / inner
    assert volumes["lens"] == pytest.approx(cap(lens / 3, 4.77) + cap(2 * lens / 3, 4.77), rel=1e-4)
    assert volumes["rpe"] == pytest.approx(2 * np.pi * (1 + ora) * (inner + 0.4 + rpe / 2) ** 2 * rpe, rel=1e-4)
    bulge = cap(13.6 - 12.5 * limbus, 6) - cap(12.5 * (1 - limbus), 6)
    assert sum(volumes.values()) == pytest.approx(4 / 3 * np.pi * 12.5**3 + bulge, rel=1e-4)


@pytest.mark.parametrize(("profile", "spot", "time"), [("flat", 50e-6, 0.1), ("gaussian", 200e-6, 1e-3)])
def test_a_small_spot_agrees_with_the_flat_retina(profile, spot, time):
    points = np.array([[0, 5e-6], [spot / 4, 5e-6], [0, 30e-6]])
    beam = BEAM | {"profile": profile, "spot": metres(spot)[0]}
    eye = solve(PIGMENT | {"source": [beam], "probes": probes_at(points + np.array([0, RPE]))} | read_at(time), EYE)
    layers = zip(("vitreous", "rpe", "choroid", "sclera"), metres(0.01, 10e-6, 0.49e-3, 0.01), strict=True)
    flat = PIGMENT | {
        "geometry.kind": "retina",
        "geometry.layers": [{"name": name, "thickness": thickness} for name, thickness in layers],
        "source": [beam],
        "source.0.diameter": beam["spot"],
        "source.0.spot": None,
        "probes": probes_at(points),
    }
    assert temperatures(eye) - 37 == pytest.approx(temperatures(solve(flat | read_at(time), EYE)) - 37, rel=0.02)


def test_each_medium_takes_its_share_of_an_infrared_beam():
    """Before heat can move, each point has risen by μa E t / ρc, with E from Beer's law and the beam's width."""
    per_cm = {"cornea": 6.0, "aqueous": 3.0, "lens": 2.0, "vitreous": 0.5}
    faces, middles = np.array([0, 1, 3.81, 7.44, 24.2]), np.array([0.5, 2.4, 5.6, 12.0])
    beam = BEAM | {"profile": "gaussian", "diameter": "2 mm", "power": "1 W"}
    media = {f"tissue.{name}": WATER | {"absorption": f"{mu} 1/cm"} for name, mu in per_cm.items()}
    probes = probes_at([[0, z * 1e-3] for z in middles])
    summary = solve(media | {"source": [beam], "probes": probes} | read_at(2e-3), EYE)
    mu = np.array(list(per_cm.values())) / 10
    depths = np.append(0, np.cumsum(mu * np.diff(faces)))
    radii = 1 + (0.05 - 1) * middles / 24.6
    rises = mu * 2 / (np.pi * radii**2) * np.exp(-np.interp(middles, faces, depths)) * 1e9 * 2e-3 / 4.19e6
    assert temperatures(summary)[:, 0] - 37 == pytest.approx(rises, rel=0.01)
    assert summary["sources"]["0"]["absorbed_share"] == pytest.approx(1 - np.exp(-depths[-1]), rel=0.002)


def test_far_infrared_heats_the_cornea_as_a_half_space():
    beam = {"kind": "laser", "profile": "flat", "diameter": "3 mm", "irradiance": "5 W/cm^2"}
    cornea = {"tissue.cornea": WATER | {"absorption": "800 1/cm"}}
    summary = solve(cornea | {"source": [beam], "probes": probes_at([[0, 0]])} | read_at(0.01), EYE)
    kappa, mu = 0.628 / 4.19e6, 8e4
    x = mu * np.sqrt(kappa * 0.01)  # heat gets far less deep than the cornea's radius
    rise = 5e4 / (0.628 * mu) * (2 * x / np.sqrt(np.pi) - 1 + erfcx(x))  # Carslaw and Jaeger, at the surface
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(rise, rel=0.01)


def test_the_iris_stops_what_misses_the_pupil():
    tissues = absorbing(iris=200) | {"geometry.pupil_diameter": "3 mm"}
    summary = solve(tissues | {"source": [BEAM | {"diameter": "6 mm"}]} | read_at(0.1), EYE)
    # The rays that graze the pupil's wall narrow as they go, so its front edge stops them.
    radius = 3 + (0.05 - 3) * 3.52 / 24.6
    assert summary["sources"]["0"]["absorbed_share"] == pytest.approx(1 - (1.5 / radius) ** 2, abs=0.01)


@pytest.mark.long
def test_a_beam_aimed_aside_heats_that_place():
    aim, beam = 3e-3, BEAM | {"profile": "gaussian", "spot": "600 um", "aim": ["3 mm", "0 mm"]}
    at = np.array([aim, 0, np.sqrt(11e-3**2 - aim**2)]) * 11.005 / 11 + np.array([0, 0, 13.6e-3])
    case = PIGMENT | {"source": [beam], "probes": probes_at([at]), "geometry.coordinates": "3d", "mesh.refine": -1.5}
    summary = solve(case | read_at(1), EYE)
    straight = PIGMENT | {"source": [beam], "source.0.aim": None, "probes": probes_at([[0, RPE + 5e-6]])}
    assert temperatures(summary) - 37 == pytest.approx(temperatures(solve(straight | read_at(1), EYE)) - 37, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"source.0.spot": None}, "spot: missing"),
        ({"source.0.aim": ["1 mm"]}, "lies on the axis"),
        ({"geometry.coordinates": "3d", "source.0.aim": ["9 mm", "0 mm"]}, "must lie within"),
        ({"geometry.coordinates": "3d", "source.0.center": ["7 mm", "0 mm"]}, "misses the cornea"),
        ({"tissue.rpe.absorption": {"formula": "1e5 * (1 + z)", "unit": "1/m"}}, "to be constant"),
        ({"source.0.transport": "monte-carlo"}, "cannot be focused"),
        ({"geometry.kind": "retina"}, "focuses a beam"),
        ({"geometry.length": "24 mm"}, "must bulge"),
        ({"geometry.pupil_diameter": "10 mm"}, "narrower than the lens"),
        ({"geometry.chamber_depth": "0.2 mm"}, "must lie between|do not fit"),
        ({"geometry.rpe_thickness": "1 nm"}, "too thin"),
        ({"geometry.tumor": [{"name": "t"}]}, "holds no tumors"),
    ],
)
def test_an_impossible_eye_or_beam_is_refused(changes, words):
    with pytest.raises(fem.CaseError, match=words):
        make_case(PIGMENT | {"source": [BEAM]} | read_at(1) | changes, EYE)


@pytest.mark.parametrize(
    ("keys", "is_short"),
    [
        ({}, False),
        ({"during": ["0 s", "20 us"]}, True),
        ({"during": ["0 s", "100 us"]}, False),
        ({"pulses": {"width": "5 us", "period": "2 ms", "count": 100}}, True),
        ({"pulses": {"width": "1 ms", "period": "2 ms", "count": 100}}, False),
        ({"power": {"formula": "exp(-((t - 1e-3) / 1e-5)**2)", "unit": "W"}}, True),
        ({"power": {"table": [["0 s", "0 W"], ["0.5 s", "1 mW"], ["1 s", "0 W"]]}}, False),
    ],
)
def test_pulses_that_cavitate_are_warned_of(keys, is_short):
    model = make_case(PIGMENT | {"source": [BEAM | keys]} | read_at(1), EYE)._model
    assert warned({"warnings": model.warnings}, "cavitation") == is_short


def test_a_beam_that_would_pass_through_the_iris_is_warned_of():
    model = make_case(PIGMENT | {"source": [BEAM | {"diameter": "7 mm"}]} | read_at(1), EYE)._model
    assert warned({"warnings": model.warnings}, "wider than the pupil")


@pytest.mark.demo("eye-laser")
@pytest.mark.long
def test_the_demo_heats_front_and_back_with_what_water_leaves():
    summary = fem.run(fem.load(ROOT / "demos/eye-laser.toml", {"mesh.refine": -1, "output.every": "2 s"})).summary
    depth = 0.15 * (24.6 - 3.63) + 0.12 * 3.63 + 3 * 0.01 + 1.5 * 0.49 + 0.15
    assert summary["sources"]["laser"]["absorbed_share"] == pytest.approx(0.975 * (1 - np.exp(-depth)), abs=1e-3)
    assert all(probe["max_temperature"] > 42 for probe in summary["probes"].values())
    assert not summary["warnings"]
