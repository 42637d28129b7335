"""Photons against tables of radiative transfer, geometrical optics and Beer's law."""

import numpy as np
import pytest
from mesh_samples import file_case, lattice, saved
from pytest import approx
from scipy import integrate
from support import (
    ROOT,
    assert_matches,
    assert_same_results,
    make_case,
    probes_at,
    read_summary,
    solve_with_errors,
    temperatures,
    write_case,
)
from two_ranks import on_two_ranks

import fem
from fem.case import model_of
from fem.gallery import demos

SHARES = ("reflected_share", "transmitted_share", "absorbed_share", "escaped_share")
THERMAL = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"}
HELD_CORE = {"boundary": [{"on": "core", "temperature": "37 degC"}]}


def tissue(absorption, scattering=0, anisotropy=0, index=1):
    """Return a tissue whose coefficients are given per cm."""
    optics = {"absorption": f"{absorption} 1/cm", "scattering": f"{scattering} 1/cm", "anisotropy": anisotropy}
    return THERMAL | optics | {"refractive_index": index}


def laser(**keys):
    source = {"kind": "laser", "irradiance": "1 W/cm^2", "transport": "monte-carlo", "photons": 100_000} | keys
    return {"source": [{key: value for key, value in source.items() if value is not None}]}


def solve(changes):
    """Return the summary and the shares, which must account for all the light."""
    summary = solve_with_errors(changes)
    shares = [summary["sources"]["0"][key] for key in SHARES]
    assert sum(shares) == approx(1, abs=1e-12)
    return summary, shares


def test_giovanellis_half_space():
    summary, shares = solve(HELD_CORE | {"tissue.body": tissue(10, 90, 0, 1.5)} | laser(photons=200_000))
    assert shares[0] == approx(0.2600, abs=0.002)
    assert summary["sources"]["0"]["power"] == approx([1e4 * shares[2]], rel=1e-9)


def test_van_de_hulsts_slab():
    case = ROOT / "benchmarks" / "cases" / "device-light-slab.toml"
    summary = fem.run(fem.load(case, {"source.0.photons": 300_000}), "out", report=False).summary
    assert_matches(summary, case.with_suffix(".json"))
    assert summary["solver"]["sources"]["beam"]["photons_per_second"] > 0


@pytest.mark.parametrize("coordinates", ["planar", "axisymmetric", "3d"])
def test_every_kind_of_coordinates_gives_van_de_hulsts_shares(coordinates):
    geometry = {"geometry.coordinates": coordinates, "geometry.width": "10 mm", "geometry.layers.0.thickness": "0.2 mm"}
    beam = laser(profile="gaussian", diameter="1 mm") | {"mesh.refine": -1.5}
    summary, shares = solve(HELD_CORE | geometry | {"tissue.body": tissue(10, 90, 0.75)} | beam)
    assert shares == approx([0.09739, 0.66096, 0.24165, 0], abs=0.004)
    power = 1e4 * (0.5e-3 * np.sqrt(np.pi / 2) if coordinates == "planar" else np.pi * 0.5e-3**2 / 2)
    assert summary["sources"]["0"]["power"] == approx([power * shares[2]], rel=1e-9)


@pytest.mark.parametrize("absorption", [1e-4, 2])
def test_a_slab_that_does_not_scatter_obeys_beer_and_fresnel(absorption):
    changes = {"tissue.body": tissue(absorption, index=1.5), "probes.top": ["0 m"]} | laser(reflectance=0.1)
    summary, shares = solve(HELD_CORE | changes)
    r, t, mu = 0.04, np.exp(-absorption), 100 * absorption
    entering = 0.9 * (1 - r) / (1 - (r * t) ** 2)
    assert shares[:2] == approx([0.1 + 0.9 * r + entering * r * t**2 * (1 - r), entering * t * (1 - r)], abs=1e-3)
    rise = integrate.quad(lambda z: mu * (np.exp(-mu * z) + r * t**2 * np.exp(mu * z)) * (0.01 - z), 0, 0.01)[0]
    assert temperatures(summary)[0, 0] - 37 == approx(1e4 * entering * rise / 0.5, rel=2e-3)
    assert any("on top of Fresnel" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("coordinates", ["axisymmetric", "3d"])
def test_a_ball_refracts_and_reflects_as_geometrical_optics_says(coordinates):
    """Every chord of a ray in a ball is as long as its first, and meets the surface at the same angle."""

    def absorbed(height):
        outside, inside = np.sqrt(1 - height**2), np.sqrt(1 - (height / 1.5) ** 2)
        r = np.mean([((a - 1.5 * b) / (a + 1.5 * b)) ** 2 for a, b in ((outside, inside), (inside, outside))])
        t = np.exp(-inside)
        return 2 * height * (1 - r) * (1 - t) / (1 - r * t)

    ball = {"kind": "sphere", "coordinates": coordinates, "layers": [{"name": "body", "thickness": "5 mm"}]}
    changes = {"geometry": ball, "boundary": [{"on": "surface", "temperature": "37 degC"}], "mesh.refine": -1}
    _, shares = solve(changes | {"tissue.body": tissue(1, index=1.5)} | laser(profile="flat", diameter="10 mm"))
    assert shares[2] == approx(integrate.quad(absorbed, 0, 1)[0], abs=0.003)


def test_the_error_bar_holds_the_noise():
    changes = HELD_CORE | {"tissue.body": tissue(10, 90, 0, 1.5), "probes.top": ["0 m"]}
    runs = [solve(changes | laser(photons=2000, seed=seed))[0] for seed in range(10)]
    tops = np.array([temperatures(run)[0, 0] for run in runs])
    bars = np.array([run["error"]["probes"]["top"]["temperature"][0] for run in runs])
    assert 2 * tops.std() < bars.mean() < 8 * tops.std()
    assert sum(abs(o["sources"]["0"][SHARES[0]] - 0.26) < o["error"]["sources"]["0"][SHARES[0]] for o in runs) >= 9


def test_the_count_follows_the_accuracy():
    changes = HELD_CORE | {"tissue.body": tissue(3)} | laser(photons=None)
    counts = [solve(changes | {"mesh.refine": refinement})[0]["sources"]["0"]["photons"] for refinement in (-3, -2)]
    assert counts[1] == 4 * counts[0]


def test_a_needle_takes_the_light_that_strikes_it():
    needle = {"name": "needle", "diameter": "1 mm", "active_length": "2 mm", "tip": ["0 mm", "5 mm"]}
    geometry = {"geometry.coordinates": "axisymmetric", "geometry.width": "10 mm", "geometry.needle": [needle]}
    beam = laser(profile="flat", diameter="2 mm", photons=20_000) | {"mesh.refine": -1}
    summary, shares = solve(HELD_CORE | geometry | {"tissue.body": tissue(1)} | beam)
    assert shares == approx([0, 0.75 / np.e, 0.75 * (1 - 1 / np.e), 0.25], abs=0.003)
    assert any("strikes a needle" in warning for warning in summary["warnings"])


# At a constant temperature Ω = t / 1 s everywhere, and a faint beam shows the absorption as it changes.
EVENLY = {"model": "arrhenius", "frequency_factor": "1 1/s", "activation_energy": "1e-6 J/mol"}
COAGULATING = {
    "tissue.body": tissue(0.5) | {"coagulated": {"absorption": "2 1/cm"}},
    "damage": [EVENLY],
    "time.end": "3 s",
    "initial.temperature": "37 degC",
} | laser(photons=2000)


def test_absorption_follows_the_damaged_fraction():
    summary, shares = solve(COAGULATING)
    energy = integrate.quad(lambda t: 1 - np.exp(-2 + 1.5 * np.exp(-t)), 0, 3)[0]
    assert summary["sources"]["0"]["energy"] == approx(1e4 * energy, rel=0.005)
    assert shares[1] == approx(np.exp(-2 + 1.5 * np.exp(-3)), abs=0.01)


def test_a_run_resumes_with_the_same_light():
    def stop(share):
        if share > 0.3:
            raise KeyboardInterrupt

    case = make_case(COAGULATING | {"tissue.body.scattering": "1 1/cm"})
    with pytest.raises(KeyboardInterrupt):
        fem.run(case, "out", report=False, progress=stop)
    assert_same_results(fem.run(case, "out", report=False, resume=True).summary, fem.run(case, report=False).summary)


def test_two_ranks_follow_the_same_photons():
    geometry = {"geometry.coordinates": "axisymmetric", "geometry.width": "10 mm", "mesh.refine": -2}
    changes = HELD_CORE | geometry | {"tissue.body": tissue(3, 50, 0.8, 1.4)} | {"probes": probes_at([(0, 0)])}
    changes |= laser(profile="flat", diameter="2 mm", photons=10_000)
    on_two_ranks("run", write_case(changes), "-o", "two")
    assert_same_results(read_summary("two"), solve(changes)[0])


def test_beers_law_by_choice_leaves_scattering_out():
    summary, shares = solve(HELD_CORE | {"tissue.body": tissue(1, 50)} | laser(transport="beer", photons=None))
    assert shares == approx([0, 1 / np.e, 1 - 1 / np.e, 0], abs=1e-6)
    assert any("leaves out the scattering" in warning for warning in summary["warnings"])


def test_diffusion_agrees_with_photons_where_it_holds():
    changes = HELD_CORE | {"tissue.body": tissue(0.3, 20)}
    summary, shares = solve(changes | laser(transport="diffusion", photons=None))
    assert shares == approx(solve(changes | laser(photons=30_000))[1], abs=0.015)
    assert not summary["warnings"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tissue.body": tissue(5, 20)}, "absorption is over 0.1"),
        ({"tissue.body": tissue(0.1, 20, 0.9)}, "fewer than 5 transport lengths"),
        ({"tissue.body": tissue(0.1, 20), "geometry.coordinates": "planar", "geometry.width": "2 cm"}, "beam is under"),
        ({"tissue.body": tissue(0.1, 20, index=1.4)}, "has no effect on a laser"),
    ],
)
def test_warnings_of_diffusion(changes, words):
    beam = laser(transport=None, photons=None, profile="flat", diameter="1 mm")
    assert any(words in warning for warning in model_of(make_case(HELD_CORE | changes | beam)).warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (laser(transport="beer"), "only Monte Carlo takes it"),
        (laser(transport="diffusion", photons=None), "diffusion needs a tissue with"),
        (laser(transport="beer", photons=None, refractive_index=1.4), "no effect with Beer"),
        (laser(refractive_index=1.4), "every tissue gives its own"),
        (COAGULATING | laser(transport=None, photons=None), "only Monte Carlo can follow"),
        (COAGULATING | {"damage": []}, "says when tissue coagulates"),
        (COAGULATING | {"damage": [EVENLY, {"model": "cem43"}]}, "say which coagulates"),
        (COAGULATING | {"tissue.body.coagulated": {}}, "changes nothing"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        make_case(HELD_CORE | {"tissue.body": tissue(1)} | changes)


@pytest.mark.demo("laser-scattering")
def test_the_demo_loses_as_much_light_as_a_broad_beam():
    """Flat layers reflect the same share of any beam, so one dimension gives it too."""
    quick = {"source.0.photons": 20_000, "mesh.refine": -1}
    beam = fem.run(fem.load(demos()["laser-scattering"], quick), "out", report=False).summary["sources"]["beam"]
    layers = [{"name": "epidermis", "thickness": "0.1 mm"}, {"name": "dermis", "thickness": "6 mm"}]
    tissues = {"epidermis": tissue(8, 150, 0.8, 1.4), "dermis": tissue(2, 120, 0.85, 1.4)}
    _, shares = solve(HELD_CORE | {"geometry.layers": layers, "tissue": tissues} | laser(photons=20_000))
    assert [beam[key] for key in SHARES] == approx(shares, abs=0.012)
    assert beam["energy"] == approx(0.2 * beam["absorbed_share"])


def test_photons_cross_a_mesh_from_a_file():
    points, cells = lattice(3, 3, 3)
    changes = file_case(saved(points, [("hexahedron", cells)])) | {"tissue.body": tissue(4), "time.end": "1 s"}
    _, shares = solve(changes | laser(profile="flat", diameter="3 mm", center=["4 mm", "2.5 mm"], photons=5000))
    assert shares == approx([0, np.exp(-2), 1 - np.exp(-2), 0], abs=0.002)


def test_a_tolerance_asks_for_more_photons():
    changes = HELD_CORE | {"tissue.body": tissue(10, 20), "probes.top": ["0 m"], "mesh.refine": -3}
    summary, _ = solve(changes | laser(photons=None) | {"mesh.tolerance": "0.5 %"})
    assert summary["sources"]["0"]["photons"] > 1e6 / 4**3
    assert summary["error"]["probes"]["top"]["temperature"][0] < 0.005 * (temperatures(summary)[0, 0] - 37)
