"""The closed forms for arteries and veins, put back into their equations, which are Charny's (1992)."""

from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad

from fem import exact

BLOOD = 1060 * 3770
PAIR = {"length": 2.0, "flow": 0.5, "conductance": 0.7}
SITE = {"diameter": 2e-3, "vessel_depth": 4e-3, "conductivity": 0.4, "heat_transfer_coefficient": 30.0}
SLAB = {"thickness": 0.02, "conductivity": 0.5, "perfusion": 2e-3}


def slope(function, at, step):
    return (np.array(function(at + step)) - np.array(function(at - step))) / (2 * step)


@pytest.mark.parametrize("share", [0, 0.8])
def test_pair_with_bleed_off(share):
    def pair(x):
        return exact.countercurrent_pair(distance=x, bleed_off=share, venous_temperature=20, **PAIR)

    x = np.linspace(0.1, 1.9, 5)
    gap, flow = np.subtract(*pair(x)), 0.5 * (1 - share * x / 2)
    assert flow * slope(pair, x, 1e-5) == pytest.approx(-np.outer([0.7, 0.7 + 0.5 * share / 2], gap))  # 8.22, 8.23
    assert (pair(0).artery, pair(2).vein) == pytest.approx((37, 20))
    assert pair(0).vein - 20 == pytest.approx(17 * (share + 2.8) / (1 + 2.8))  # Eq. 8.27


@pytest.mark.parametrize(("artery_loss", "vein_loss"), [(0.3, 0.3), (0, 0.9), (0.9, 0.1), (0, 0), (400, 500)])
def test_mitchell_and_myers(artery_loss, vein_loss):
    def pair(x):
        sides = {"artery_conductance": artery_loss, "vein_conductance": vein_loss}
        return exact.mitchell_myers(distance=x, ambient_temperature=0, **sides, **PAIR)

    x = np.array([1e-3, 0.7, 1.9])
    artery, vein = pair(x)
    wanted = [
        0.7 * (vein - artery) - artery_loss * artery,
        0.7 * (vein - artery) + vein_loss * vein,
    ]  # Eqs. 7.3 and 7.4
    assert 0.5 * slope(pair, x, 1e-6) == pytest.approx(np.array(wanted), rel=1e-5, abs=1e-7)
    assert (pair(0).artery, pair(2).vein) == pytest.approx((37, pair(2).artery))


def test_unequal_pair_has_chatos_conductance():
    b = np.array([(25 - 4 + 1) / 10, (6.25 - 0.25 + 1) / 5])  # Eqs. 8.9 and 8.10, for radii 1 and 2, 5 apart
    resistance = (1 + 0.5 / 0.4 * np.log(b + np.sqrt(b**2 - 1)).sum()) / (2 * np.pi * 0.5)  # Eq. 8.15
    assert exact.pair_conductance(diameter=2, vein_diameter=4, spacing=5, conductivity=0.4) == pytest.approx(
        1 / resistance
    )


def test_vessel_under_the_skin():
    def field(x, z, **others):
        return exact.skin_vessel(offset=x, depth=z, power=5, ambient_temperature=0, **SITE, **others)

    heated, x, h = partial(field, flux=40, metabolism=2000), np.array([0, 0.003, 0.05, 10]), 1e-5
    around = heated(x + h, 0.002) + heated(x - h, 0.002) + heated(x, 0.002 + h) + heated(x, 0.002 - h)
    assert 0.4 * (around - 4 * heated(x, 0.002)) / h**2 == pytest.approx(-2000, rel=0.005)
    inward = (4 * heated(x, h) - 3 * heated(x, 0) - heated(x, 2 * h)) / (2 * h)
    assert 0.4 * inward == pytest.approx(30 * heated(x, 0), rel=1e-4)
    assert 2 * 30 * quad(field, 0, np.inf, (0,))[0] == pytest.approx(5)
    held = exact.skin_vessel_conductance(**SITE | {"heat_transfer_coefficient": 1e12}, nusselt=np.inf)
    assert held == pytest.approx(2 * np.pi * 0.4 / np.arccosh(4))


def test_keller_and_seiler_without_exchange():
    reach, depths = 0.02 * np.sqrt(2e-3 * BLOOD / 0.5), np.linspace(0, 0.02, 7)
    wanted = 0.5 * reach / np.tanh(reach) + 900 * 0.02**2 / 10 * np.tanh(reach / 2) / reach  # Eq. 7.45
    conductivity = partial(exact.keller_seiler_conductivity, metabolism=900, difference=10)
    assert [conductivity(exchange=exchange, **SLAB) for exchange in (0, 1e-6)] == pytest.approx([wanted] * 2)
    assert conductivity(**SLAB | {"perfusion": 0}) == pytest.approx(0.5 + 900 * 0.02**2 / 20)
    heated = SLAB | {"metabolism": 900, "surface_temperature": 27}
    pennes = exact.perfused_slab(depth=depths, core_temperature=37, **heated)
    assert exact.keller_seiler(depth=depths, **heated).tissue == pytest.approx(pennes)
    assert exact.gagge_conductivity(**SLAB) == pytest.approx(0.5 * (1 + reach**2))


@pytest.mark.parametrize("mu", [0.3, 2.5])
def test_keller_and_seiler_against_their_series(mu):
    """Frobenius' series in depth / thickness, one from the first power and one from the artery's own, μ."""

    def series(first, tissue, artery):
        sums = np.zeros(2)
        for power in first + 2 * np.arange(40):
            sums += [tissue, artery]
            gap = artery - (mu + 1) * tissue / (mu + 1 + power)
            tissue = -2e-3 * BLOOD * 0.02**2 / 0.5 * gap / (power + 2)
            artery = mu * tissue / (mu - power - 2)
        return sums

    gradient = np.linalg.solve(np.column_stack([series(1, 1, mu / (mu - 1)), series(mu, 0, 1)]), [1, 1])[0]
    assert exact.keller_seiler_conductivity(exchange=mu * 2e-3 * BLOOD, **SLAB) == pytest.approx(0.5 * gradient)


def test_perfect_precooling_leaves_conduction():
    assert exact.keller_seiler_conductivity(exchange=1e4 * 2e-3 * BLOOD, **SLAB) == pytest.approx(0.5, rel=1e-3)
    wanted = np.pi * 2 * 0.5 / (4 * 0.005**2 * np.log(10))  # Eq. 7.60
    assert exact.vessel_exchange(radius=5e-4, spacing=0.01, conductivity=0.5, tortuosity=2) == pytest.approx(wanted)


def test_jijis_deep_layer():
    """With the taper of Eqs. 9.71 to 9.75, and the blood that is left from Eq. 9.19."""
    layers, along = exact.JijiLayers(), np.sin(np.radians(22))
    x = np.array([0.01, 0.5, 0.9])
    depth, n = layers.thickness - 0.015 * x, (1 - 0.823 * x) ** -2
    walls = np.array([quad(lambda s: (1 - 0.823 * s) ** -1 * (1 - 0.206 * s) ** -1.5, 0, end)[0] for end in (*x, 1)])
    flow = BLOOD * np.pi * 160e-6**2 * 0.1 * (1 - 0.33 * walls[:3] / walls[3]) / n
    gap, fall = np.subtract(*layers.blood(depth)), slope(layers.temperature, depth, 1e-6)
    exchanged = 2 * np.pi * 0.5 * gap / np.arccosh((2.1 + 9.618 * x**16) ** 2 / 2 - 1)
    assert flow * along * fall == pytest.approx(exchanged, rel=1e-5)  # Eq. 9.30
    carried = 0.5 * fall + 9e4 * n * flow * along * gap
    assert carried == pytest.approx(0.5 * slope(layers.temperature, 0.003, 1e-4), rel=1e-5)
    assert layers.blood(layers.thickness).artery == pytest.approx(37)


def test_songs_plexus():
    layers = exact.SongLayers(peclet=100, plexus_share=2)
    wanted = 100 * 2 * np.pi * 9e4 * 160e-6 * 1e-3 / 2  # Eq. 9.112
    bend = np.diff(layers.temperature([0.99e-3, 1e-3, 1.01e-3]), 2)[0] / 0.01**2
    assert bend == pytest.approx(wanted * (layers.temperature(1e-3) - 32), rel=1e-4)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (exact.pair_conductance, {"diameter": 2, "spacing": 2, "conductivity": 1}, "spacing.*overlap"),
        (
            exact.countercurrent_pair,
            PAIR | {"distance": 0, "venous_temperature": 0, "bleed_off": 1},
            "bleed_off.*below 1",
        ),
        (exact.countercurrent_pair, PAIR | {"distance": 0, "venous_temperature": 0, "flow": 0}, "flow.*above 0"),
        (exact.skin_vessel_conductance, SITE | {"vessel_depth": 1e-3}, "vessel_depth.*radius"),
        (exact.skin_vessel, SITE | {"offset": 0, "depth": 4e-3, "power": 1, "ambient_temperature": 0}, "outside the"),
        (exact.keller_seiler_conductivity, SLAB | {"metabolism": 1}, "difference is needed"),
        (exact.keller_seiler_conductivity, SLAB | {"exchange": np.nan}, "exchange.*0 or more"),
        (exact.JijiLayers, {"tilt": 68}, "tilt is in radians"),
        (exact.SongLayers, {"plexus_share": -1}, "plexus_share.*0 or more"),
    ],
)
def test_bad_parameters(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(**arguments)
