"""Lasers against closed forms, and the power that they deposit."""

import numpy as np
import pytest
from heating import HELD_CORE, MEDIUM, PIGMENT, TABLE_V, TABLE_VII, WATER, K, read_at, warned, wide
from scipy import integrate, special
from support import make_case, metres, probes_at, solve, temperatures

import fem
from fem import exact
from fem.case import model_of

EYE = {
    "geometry": {"kind": "retina", "coordinates": "axisymmetric"},
    "tissue": {
        "rpe": {"like": "rpe", "absorption": "314 1/cm"},
        "choroid": {"like": "choroid", "absorption": "45 1/cm"},
    },
    "boundary": [{"on": ["front", "back", "side"], "temperature": "37 degC"}],
}
ABSORBED = -np.expm1(-0.314 - 0.45)


def laser(profile="flat", diameter=1e-3, **keys):
    strength = {} if "power" in keys else {"irradiance": "1 W/cm^2"}
    return {"source": [{"kind": "laser", "profile": profile, "diameter": f"{diameter} m"} | strength | keys]}


def eye_of(size):
    thicknesses = {"vitreous": size / 2, "rpe": 1e-5, "choroid": 1e-4, "sclera": size / 2}
    layers = [{"name": name, "thickness": f"{thickness} m"} for name, thickness in thicknesses.items()]
    return {"geometry.width": f"{size} m", "geometry.layers": layers}


@pytest.mark.parametrize("microns", [1000, 250, 50, 5])
def test_table_v(microns):
    # The table is for an unbounded eye.
    summary = solve(laser(diameter=2e-6 * microns) | eye_of(max(2e-3 * microns, 0.1)), EYE)
    assert summary["regions"]["rpe"]["max_temperature"] - 37 == pytest.approx(TABLE_V[microns], rel=0.01)


def test_table_vii():
    source = {"name": "source", "shape": "cylinder", "center": metres(0, 0.1), "diameter": "2.1 mm", "height": "0.6 mm"}
    water = {"conductivity": "0.586 W/m/K", "heat_capacity": "4.19 MJ/m^3/K"}
    changes = {
        "geometry.layers.0.thickness": "200 mm",
        "geometry.tumor": [source],
        "tissue": {"body": water, "source": water},
        "source": [{"kind": "volume", "in": "source", "power_density": "41.9 W/cm^3"}],
        "probes.centre": metres(0, 0.1),
    }
    summary = solve(wide("axisymmetric", "200 mm") | read_at(*TABLE_VII) | changes)
    assert temperatures(summary)[0] - 37 == pytest.approx(list(TABLE_VII.values()), rel=0.01)


@pytest.mark.parametrize(
    ("profile", "diameter", "duration", "power"),
    [("gaussian", 1e-5, 1e-9, 100), ("flat", 1e-5, 1e-3, 1e-3), ("flat", 5e-3, 1e-3, 50), ("gaussian", 1e-3, 60, 0.03)],
)
def test_spots_and_pulses(profile, diameter, duration, power):
    r, z = np.array([[0, 5e-6], [0, 5e-5], [0.4 * diameter, 5e-6]]).T
    times, pulse = (
        [duration, 2 * duration],
        laser(profile, diameter, power=f"{power} W", during=["0 s", f"{duration} s"]),
    )
    summary = solve(pulse | eye_of(0.06) | read_at(*times) | {"probes": probes_at(np.c_[r, z])}, EYE)
    spot = {"profile": profile, "diameter": diameter, "power": power, "duration": duration, "layers": PIGMENT}
    wanted = exact.laser_spot(offset=r[:, None], depth=z[:, None], time=times, **spot, **WATER)
    assert temperatures(summary) - 37 == pytest.approx(wanted - 37, rel=0.01)
    assert summary["sources"]["0"]["energy"] == pytest.approx(ABSORBED * power * duration, rel=1e-3)


def test_pulse_train():
    pulses, times = {"width": "1 ms", "period": "10 ms", "count": 20}, [0.001, 0.191, 0.2]
    changes = {"geometry.coordinates": "1d", "boundary": [], "probes.rpe": ["5 um"]}
    summary = solve(changes | laser(irradiance="50 W/cm^2", pulses=pulses) | read_at(*times), EYE)
    broad = {"profile": "flat", "diameter": 1.0, "power": 5e5 * np.pi / 4, "layers": PIGMENT}
    wanted = exact.laser_spot(depth=5e-6, time=times, duration=1e-3, period=0.01, count=20, **broad, **WATER)
    assert temperatures(summary)[0] - 37 == pytest.approx(wanted - 37, rel=0.005)


@pytest.mark.parametrize("absorption", [1e3, 1e5])
def test_penetrating_radiation(absorption):
    depths, times = np.array([0, 2e-4]), [0.5, 2, 5]
    changes = {"tissue.body.absorption": f"{absorption} 1/m", "probes": probes_at(depths)}
    summary = solve(laser(reflectance=0.25, during=["0 s", "2 s"]) | changes | read_at(*times))
    light = {"irradiance": 7500, "absorption": absorption, "duration": 2}
    wanted = exact.half_space_radiation(depth=depths[:, None], time=times, **light, **MEDIUM)
    assert temperatures(summary) - 37 == pytest.approx(wanted - 37, rel=0.005)


def test_planar_beam():
    """A Gaussian strip, absorbed so weakly that it is a plane source across x."""
    x, beam = np.array([0, 1e-3]), laser("gaussian", 2e-3, irradiance="1e8 W/m^2", center=["2 mm"])
    changes = {"tissue.body.absorption": "0.1 1/m", "probes": probes_at([(2e-3 + offset, 5e-3) for offset in x])}
    summary = solve(wide("planar", "30 mm") | beam | changes | read_at(1, 10))
    source = {"dimensions": 1, "radius": 1e-3 / np.sqrt(2), "power_density": 1e7 * np.exp(-5e-4)}
    wanted = exact.gaussian_source(distance=x[:, None], time=[1, 10], **source, **MEDIUM)
    assert temperatures(summary) - 37 == pytest.approx(wanted - 37, rel=0.005)


@pytest.mark.parametrize("profile", ["flat", "gaussian"])
def test_off_axis_spot_in_3d(profile):
    """Strong perfusion keeps the heat away from the faces."""
    perfused = {"like": "rpe", "perfusion": "0.2 1/s"}
    tissues = {name: perfused | EYE["tissue"].get(name, {}) for name in ("vitreous", "rpe", "choroid", "sclera")}
    points = [(2e-3, -1e-3, 5e-6), (2e-3, -0.7e-3, 5e-5), (3e-3, -1e-3, 5e-6)]
    changes = {"geometry.coordinates": "3d", "tissue": tissues, "probes": probes_at(points), "mesh.refine": -1}
    summary = solve(laser(profile, power="50 mW", center=["2 mm", "-1 mm"]) | changes, EYE)
    spot = {"profile": profile, "diameter": 1e-3, "power": 0.05, "layers": PIGMENT, "perfusion": 0.2}
    wanted = exact.laser_spot(offset=[0, 3e-4, 1e-3], depth=[5e-6, 5e-5, 5e-6], time=200, **spot, **WATER)
    # With cells twice the default size, and so to twice the usual share of the greatest rise.
    assert temperatures(summary)[:, 0] == pytest.approx(wanted, abs=0.02 * (wanted.max() - 37))


@pytest.mark.parametrize("profile", ["flat", "gaussian"])
@pytest.mark.parametrize("coordinates", ["1d", "planar", "axisymmetric", "3d"])
def test_a_coarse_mesh_gets_the_absorbed_power(coordinates, profile):
    summary = solve(
        laser(profile, 1e-4, reflectance=0.1)
        | {"geometry.coordinates": coordinates, "mesh.refine": -3}
        | {"boundary.0.on": "back"},
        EYE,
    )
    gaussian = profile == "gaussian"
    area = {"1d": 1, "planar": 5e-5 * (np.sqrt(np.pi / 2) if gaussian else 2)}.get(
        coordinates, np.pi * 25e-10 / (1 + gaussian)
    )
    assert summary["energy"]["sources"] == pytest.approx(0.9 * ABSORBED * 1e4 * area, rel=1e-3)
    assert summary["sources"]["0"]["absorbed_share"] == pytest.approx(0.9 * ABSORBED, rel=1e-3)


def test_cells_that_are_too_coarse_for_the_beam_are_flagged():
    beam = laser("gaussian", 1e-4)
    assert not solve(beam, EYE)["warnings"]
    assert warned(solve(beam | {"geometry.coordinates": "3d", "mesh.refine": -5}, EYE), "too coarse for the beam")


def test_a_beam_that_hangs_over_the_edge():
    beam = laser("gaussian", 4e-3, center=["9 mm"]) | {"tissue.body.absorption": "100 1/m"}
    share = solve(wide("planar") | HELD_CORE | beam)["sources"]["0"]["absorbed_share"]
    assert share == pytest.approx(special.ndtr(1) * -np.expm1(-1), rel=1e-3)


def test_absorption_that_follows_depth():
    changes = {"tissue.body.absorption": {"formula": "2e4 * z", "unit": "1/m"}, "probes.top": ["0 m"]}
    summary = solve(HELD_CORE | laser() | changes)
    rise = 1e4 / K * integrate.quad(lambda z: -np.expm1(-1e4 * z**2), 0, 0.01)[0]
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(rise, rel=1e-3)


@pytest.mark.parametrize(("coordinates", "refine", "center"), [("axisymmetric", -1, [0]), ("3d", -1.2, [1e-3, 5e-4])])
def test_a_dark_tumor_in_a_wide_beam(coordinates, refine, center):
    tumor = {"name": "tumor", "shape": "sphere", "center": metres(*center, 3e-3), "diameter": "2 mm"}
    changes = {"geometry.tumor": [tumor], "tissue.tumor": {"like": "tumor", "absorption": "200 1/cm"}}
    summary = solve(wide(coordinates) | HELD_CORE | laser(diameter=6e-3) | changes | {"mesh.refine": refine})
    caught = (
        1 - 2 * (1 - 41 * np.exp(-40)) / 40**2
    )  # over the chords of a sphere whose diameter is 40 absorption depths
    assert summary["energy"]["sources"] == pytest.approx(1e4 * np.pi * 1e-6 * caught, rel=1e-3)


def test_a_tumor_casts_a_shadow():
    tumor = {"name": "tumor", "shape": "box", "center": ["3 mm", "2 mm"], "size": ["4 mm", "2 mm"]}
    changes = {
        "geometry.tumor": [tumor],
        "tissue.tumor": {"like": "tumor", "absorption": "600 1/m"},
        "tissue.body.absorption": "100 1/m",
        "probes": probes_at([(-3e-3, 5e-3), (3e-3, 2e-3), (3e-3, 5e-3)]),
    }
    summary = solve(wide("planar") | laser(diameter=0.016) | changes | read_at(0.1))
    heating = 1e4 * np.array([100 * np.exp(-0.5), 600 * np.exp(-0.7), 100 * np.exp(-1.5)])
    assert temperatures(summary)[:, 0] - 37 == pytest.approx(0.1 * heating / [4e6, 3.793e6, 4e6], rel=0.005)


def turbid(absorption, scattering):
    optics = {"absorption": f"{absorption} 1/m", "scattering": f"{scattering} 1/m", "anisotropy": 0.9}
    return HELD_CORE | {f"tissue.body.{key}": value for key, value in optics.items()}


def slab_heating(z, absorption, scattering, **more):
    optics = {"absorption": absorption, "scattering": scattering, "anisotropy": 0.9}
    return absorption * exact.slab_fluence(depth=z, thickness=0.01, irradiance=1.0, **optics, **more)


# With an index of 1.4, the moments of Fresnel's reflectance give an effective reflectance of 0.493.
@pytest.mark.parametrize(
    ("absorption", "scattering", "index", "reflection"),
    [(10, 1e5, 1, 1), (2000, 3e4, 1, 1), (50, 1e4, 1.4, 1.493 / 0.507)],
)
def test_scattering_slab(absorption, scattering, index, reflection):
    summary = solve(turbid(absorption, scattering) | laser(refractive_index=index) | {"probes.top": ["0 m"]})
    z = np.linspace(0, 0.01, 20001)
    heating = slab_heating(z, absorption, scattering, internal_reflection=reflection)
    assert summary["sources"]["0"]["absorbed_share"] == pytest.approx(integrate.simpson(heating, x=z), rel=1e-3)
    assert temperatures(summary)[0, 0] - 37 == pytest.approx(
        1e4 / K * integrate.simpson(heating * (0.01 - z), x=z), rel=1e-3
    )


@pytest.mark.parametrize("coordinates", ["planar", "axisymmetric"])
def test_a_narrow_beam_loses_the_same_share_to_scattering_as_a_broad_one(coordinates):
    summary = solve(wide(coordinates, "100 mm") | turbid(50, 1e4) | laser("gaussian"))
    share = integrate.quad(slab_heating, 0, 0.01, args=(50, 1e4))[0]
    assert summary["sources"]["0"]["absorbed_share"] == pytest.approx(share, rel=1e-3)


def test_scattering_beside_clear_tissue_stays_finite():
    changes = turbid(1, 1) | {
        f"tissue.body.{key}": {"formula": "500 * (z < 0.005)", "unit": "1/m"} for key in ("absorption", "scattering")
    }
    assert 0.8 < solve(changes | laser())["sources"]["0"]["absorbed_share"] < 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (laser(), "nothing absorbs this laser"),
        (laser(pulses={"width": "2 s", "period": "1 s", "count": 3}) | read_at(5), "pulses of 2 s overlap"),
        (laser(power="1 W"), "give its irradiance"),
        (laser(center=["1 mm"]) | wide("axisymmetric"), "lies on the axis"),
        (laser(center=["30 mm", "0 mm"]) | wide("3d"), "misses the body"),
        (laser() | {"tissue.body.scattering": "1 1/mm"}, "goes with scattering"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        make_case(HELD_CORE | changes)


def test_a_beam_that_misses_the_only_absorber():
    tumor = {"name": "tumor", "shape": "box", "center": ["6 mm", "2 mm"], "size": ["2 mm", "2 mm"]}
    changes = {"geometry.tumor": [tumor], "tissue.tumor": {"like": "tumor", "absorption": "600 1/m"}}
    with pytest.raises(fem.CaseError, match="misses every region"):
        solve(wide("planar") | HELD_CORE | laser() | changes)


@pytest.mark.parametrize(("depth", "warns"), [(None, False), (0, False), (-0.002, False), (0.002, True)])
def test_a_centre_within_the_tissue_is_warned_of(depth, warns):
    changes = {"geometry.coordinates": "3d", "geometry.width": "10 mm", "tissue.body.absorption": "1 1/cm"}
    centre = metres(0.001, 0, *[depth] * (depth is not None))
    warnings = model_of(make_case(changes | laser(center=centre) | {"time": {"end": "1 s"}})).warnings
    assert [True] * warns == ["z = 2 mm, which has no effect" in warning for warning in warnings]
