"""Frozen fraction, isotherms, cooling rates, survival and cold injury, where each is known exactly."""

import meshio
import numpy as np
import pytest
from ice import TISSUE, half_space, tissue
from scipy import integrate, optimize
from support import make_case, probes_at, solve

import fem
from fem.errors import CaseError

SURVIVAL = [(0.0, 0.9), (0.5, 0.6), (4.0, 0.1)]  # over the rate in K/s


def depth_of(temperature):
    """At 1 s; it grows with the root of time."""
    return optimize.brentq(lambda depth: TISSUE.temperature(depth=depth, time=1) - temperature, 0, 0.01, xtol=1e-14)


def cooling_rate(depth):
    return 30 / ((depth / depth_of(-30)) ** 2 - (depth / depth_of(0)) ** 2)


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    """The summary and the last fields of Neumann's problem, whose first 10 mm are a region of their own."""
    surviving = tissue(TISSUE) | {"survival": {"table": [[f"{rate} K/s", share] for rate, share in SURVIVAL]}}
    changes = {
        "geometry.layers": [{"name": "top", "thickness": "10 mm"}, {"name": "body", "thickness": "90 mm"}],
        "tissue.top": surviving,
        "tissue.body": surviving,
        "damage": [{"model": "cold", "below": "-40 degC", "duration": "200 s"}],
        "output.isotherms": ["-40 degC", "20 degC", "-160 degC"],
        "probes": probes_at([5e-3, 15e-3, 25e-3]),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("frozen"))
        summary = fem.run(make_case(half_space(TISSUE) | changes), "out").summary
        with meshio.xdmf.TimeSeriesReader("out/fields.xdmf") as reader:
            points, _ = reader.read_points_cells()
            fields = reader.read_data(reader.num_steps - 1)[1]
    return summary, {name: values.ravel() for name, values in fields.items()} | {"depth": np.abs(points).max(axis=1)}


def test_isotherms_in_a_half_space(frozen):
    lethal, cool, unreached = frozen[0]["isotherms"]
    for isotherm in (lethal, cool):
        depths = depth_of(isotherm["temperature"]) * np.sqrt([60, 600])
        assert isotherm["side"] == "below"
        assert isotherm["volume"] == pytest.approx(depths, rel=0.01)
        assert np.array(isotherm["extent"]["z"]) == pytest.approx(np.outer(depths, [0, 1]), rel=0.01)
        assert isotherm["share"] == pytest.approx({"top": 1, "body": (depths[1] - 0.01) / 0.09}, rel=0.02)
    assert unreached["volume"] == [0, 0]
    assert unreached["extent"]["z"] == [None, None]


def test_cooling_rates(frozen):
    summary, fields = frozen
    near, middle, far = (probe["cooling_rate"] for probe in summary["probes"].values())
    assert [near, middle] == pytest.approx(cooling_rate(np.array([5e-3, 15e-3])), rel=0.05)
    assert far is None
    crossed = (fields["depth"] > 3e-3) & (fields["depth"] < 20e-3)
    assert fields["cooling_rate"][crossed] == pytest.approx(cooling_rate(fields["depth"][crossed]), rel=0.05)
    assert not fields["cooling_rate"][fields["depth"] > 25e-3].any()


def test_survival(frozen):
    def alive(depth):
        return np.interp(cooling_rate(depth), *np.transpose(SURVIVAL))

    (summary, fields), reach = frozen, depth_of(-30) * np.sqrt(600)
    depths = np.linspace(1e-6, 0.01, 500), np.linspace(0.01, reach, 500)
    top, rest = (integrate.trapezoid(alive(depth), depth) for depth in depths)
    assert summary["regions"]["top"]["survival"] == pytest.approx(top / 0.01, abs=0.005)
    assert summary["regions"]["body"]["survival"] == pytest.approx((rest + 0.1 - reach) / 0.09, abs=0.005)
    crossed = (fields["depth"] > 3e-3) & (fields["depth"] < 20e-3)
    assert fields["survival"][crossed] == pytest.approx(alive(fields["depth"][crossed]), abs=0.02)


def test_cold_injury_counts_the_time_below_its_threshold(frozen):
    summary, arrivals = frozen[0], (np.array([5e-3, 15e-3, 25e-3]) / depth_of(-40)) ** 2
    omegas = [probe["damage"]["cold"] for probe in summary["probes"].values()]
    assert omegas == pytest.approx(np.maximum(600 - arrivals, 0) / 200, rel=0.01)
    assert summary["damage"]["cold"]["volume"] == pytest.approx(depth_of(-40) * np.sqrt(400), rel=0.01)


def test_frozen_fraction_and_minimum_fields(frozen):
    fields = frozen[1]
    assert fields["frozen_fraction"] == pytest.approx(np.clip((-1 - fields["temperature"]) / 7, 0, 1), abs=1e-9)
    assert fields["min_temperature"] == pytest.approx(TISSUE.temperature(depth=fields["depth"], time=600), abs=1.87)


def test_a_surface_that_jumps_through_the_range_is_the_fastest_cooled(frozen):
    fields = frozen[1]
    assert fields["survival"][fields["depth"] < 1e-3] == pytest.approx(SURVIVAL[-1][1])


def test_a_share_remembers_ice_that_has_thawed():
    cycle = [
        {"on": "surface", "temperature": "-150 degC", "during": ["0 s", "60 s"]},
        {"on": "surface", "temperature": "37 degC", "during": ["60 s", "600 s"]},
    ]
    (isotherm,) = solve(half_space(TISSUE) | {"boundary": cycle, "output.isotherms": ["-100 degC"]})["isotherms"]
    assert isotherm["volume"][1] == 0
    assert isotherm["share"]["body"] == pytest.approx(depth_of(-100) * np.sqrt(60) / 0.15, rel=0.02)


@pytest.mark.parametrize(("coordinates", "axes"), [("axisymmetric", "rz"), ("3d", "xyz")])
def test_an_isotherm_around_a_cold_sphere(coordinates, axes):
    """The steady temperature is linear in 1 / r, so −13 °C lies at a radius of 8 mm."""
    (isotherm,) = solve(
        {
            "geometry.kind": "sphere",
            "geometry.coordinates": coordinates,
            "geometry.inner_radius": "6 mm",
            "geometry.layers.0.thickness": "6 mm",
            "boundary": [{"on": "inner", "temperature": "-63 degC"}, {"on": "surface", "temperature": "37 degC"}],
            "output.isotherms": ["-13 degC"],
        }
    )["isotherms"]
    tolerance = 0.03 if coordinates == "3d" else 0.003
    assert isotherm["volume"] == pytest.approx([4e-9 / 3 * np.pi * (8**3 - 6**3)], rel=tolerance)
    assert isotherm["share"]["body"] == pytest.approx((8**3 - 6**3) / (12**3 - 6**3), rel=tolerance)
    for axis in axes:
        assert isotherm["extent"][axis][0] == pytest.approx(
            [0 if axis == "r" else -8e-3, 8e-3], abs=8e-3 * tolerance / 3
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"damage": [{"model": "cold", "below": "-20 degC"}]}, "duration.*is needed by"),
        ({"tissue.body.survival": 0.5}, "survival.*table over the cooling rate"),
        ({"output.cooling_rate_between": ["0 degC", "0 degC"]}, "two different temperatures"),
    ],
)
def test_bad_requests(changes, message):
    with pytest.raises(CaseError, match=message):
        make_case(half_space(TISSUE) | changes)
