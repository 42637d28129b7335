"""A latent heat on quadratic elements, which 3D cases use."""

from dataclasses import replace

import numpy as np
import pytest
from heating import C, K, read_at, warned, wide
from ice import FAT, SHARP, TISSUE, half_space, tissue
from scipy import integrate
from support import REFERENCES, make_case, probes_at, read_summary, solve, temperatures, write_case
from two_ranks import on_two_ranks

import fem
from fem import adapt

NEEDLE = REFERENCES / "freeze-needle-3d.toml"
SHAPES = {"1d": {}, "planar": wide("planar"), "axisymmetric": wide("axisymmetric"), "3d": wide("3d")}


def at_depths(coordinates, depths):
    aside = {"1d": [], "3d": [3e-3, -2e-3]}.get(coordinates, [3e-3])
    return probes_at([[*aside, depth] for depth in depths])


@pytest.mark.parametrize("coordinates", SHAPES)
def test_a_flat_front_follows_neumann_on_stretched_cells(coordinates):
    depths = TISSUE.front(600) * np.array([0.1, 0.6, 0.9, 1.2])
    shape = SHAPES[coordinates] and wide(coordinates, "200 mm")
    summary = solve(half_space(TISSUE) | shape | {"mesh.order": 2, "probes": at_depths(coordinates, depths)})
    times, body = summary["times"], summary["regions"]["body"]
    assert temperatures(summary) == pytest.approx(TISSUE.temperature(depth=depths[:, None], time=times), abs=1.87)
    assert 0.15 * np.array(body["frozen_volume"]) / body["volume"] == pytest.approx(TISSUE.front(times), rel=0.01)
    assert summary["solver"]["overshoot"] <= 1e-3 * 187
    assert summary["energy"]["imbalance"] < 1e-6


@pytest.mark.parametrize("coordinates", SHAPES)
def test_a_parabola_is_exact_on_any_cells(coordinates):
    """Under a flux, an insulated slab ends up warming evenly, with a quadratic profile."""
    depths, never = np.array([0, 3e-3, 7e-3]), {"tissue.body.evaporation.latent_heat": "1 GJ/m^3"}
    start = {"initial.temperature": {"formula": f"20 + 1000 / (2 * {K} * 0.01) * (z - 0.01)**2", "unit": "degC"}}
    load = {"boundary": [{"on": "surface", "flux": "1 kW/m^2"}], "probes": at_depths(coordinates, depths)}
    summary = solve(SHAPES[coordinates] | never | start | load | read_at(5) | {"mesh": {"order": 2, "refine": -3}})
    wanted = 20 + 1000 / (2 * K * 0.01) * (depths - 0.01) ** 2 + 1000 * 5 / (C * 0.01)
    assert temperatures(summary)[:, 0] == pytest.approx(wanted, abs=1e-5)


def test_even_heating_boils_every_node_alike():
    water = {"tissue.body.evaporation.latent_heat": "1.5 GJ/m^3", "mesh.refine": -2}
    heated = {"source": [{"kind": "volume", "power_density": "1e8 W/m^3"}], "initial.temperature": "37 degC"}
    result = fem.run(make_case(wide("3d") | water | heated | read_at(20)))
    assert result.summary["solver"]["order"] == 2
    assert result.temperature.x.array == pytest.approx(37 + (2e9 - 1.5e9) / C, abs=1e-3)


def test_a_vessel_exchanges_the_same_heat_with_and_without_a_latent_heat():
    vessel = {"name": "v", "path": [["-10 mm", "0 mm", "5 mm"], ["10 mm", "0 mm", "5 mm"]], "diameter": "2 mm"}
    case = wide("3d") | {"geometry.vessel": [vessel], "vessel.v": {"speed": "1 cm/s", "inlet_temperature": "37 degC"}}
    case |= {"boundary": [{"on": "surface", "temperature": "10 degC"}], "mesh.refine": -1}
    plain, lumped = (solve(case | more) for more in ({}, {"tissue.body": tissue(TISSUE)}))
    assert lumped["energy"]["vessels"] == pytest.approx(plain["energy"]["vessels"], rel=0.01)
    assert lumped["energy"]["imbalance"] < 1e-6


def test_a_flat_tip_sends_no_fine_cells_through_the_body():
    mesh = adapt.mesh(fem.load(NEEDLE)._model)
    corners = mesh.points[mesh.cells[:, :4]]
    deep = corners[(corners[..., 2] > 0.1 - 1e-9).any(axis=1)]
    assert np.ptp(deep[..., :2], axis=1).max(axis=1).min() > 5e-3


def test_unlike_regions_give_up_their_own_heat_on_two_ranks():
    """Where they meet, the matrix changes off its diagonal too."""
    layers = {"body": tissue(TISSUE), "fat": tissue(FAT)}
    case = wide("3d", "4 mm") | {"geometry.layers": [{"name": name, "thickness": "2 mm"} for name in layers]}
    case |= {"tissue": layers, "boundary": [{"on": ["surface", "side"], "temperature": "-40 degC"}]}
    case |= {"initial.temperature": "10 degC", "mesh.refine": -1} | read_at(1000)
    on_two_ranks("run", write_case(case), "-o", "two")

    def content(tissue):
        def capacity(T):
            return np.interp(T, [-8, -1], [tissue.frozen_heat_capacity, tissue.heat_capacity])

        return integrate.quad(capacity, -40, 10, points=[-8, -1])[0] + tissue.latent_heat

    summary = read_summary("two")
    assert summary["solver"]["dofs"] > 1000
    assert summary["energy"]["boundaries"] == pytest.approx(-32e-9 * (content(TISSUE) + content(FAT)), rel=1e-4)
    assert summary["energy"]["imbalance"] < 1e-6


def test_the_frozen_volume_is_placed_within_a_cell():
    """The isotherm of a sharp front rests at one node after another, up to half a cell from the front."""
    times, exact = np.linspace(500, 600, 11), replace(SHARP, solidus=-0.01)
    summary = solve(half_space(exact) | read_at(*times) | {"mesh": {"refine": -5, "size": "1 mm"}})
    assert summary["regions"]["body"]["frozen_volume"] == pytest.approx(exact.front(times), abs=0.15e-3)


def test_a_front_in_a_flow_takes_linear_elements():
    moving = {"tissue.body": tissue(TISSUE), "tissue.body.chen_holmes.velocity": ["0 m/s", "0 m/s", "1e-4 m/s"]}
    case = wide("3d") | moving | read_at(1)
    assert make_case(case)._model.order == 1
    with pytest.raises(fem.CaseError, match=r"mesh\.order.*in a flow needs order 1"):
        make_case(case | {"mesh.order": 2})


@pytest.mark.long
def test_a_steady_ice_ball_in_3d():
    """Around a sphere, ∫ k dT is linear in 1 / r."""
    shell = {"geometry.kind": "sphere", "geometry.inner_radius": "2 mm", "geometry.layers.0.thickness": "28 mm"}
    held = [{"on": "inner", "temperature": "-50 degC"}, {"on": "surface", "temperature": "37 degC"}]
    summary = solve(shell | {"geometry.coordinates": "3d", "tissue.body": tissue(TISSUE), "boundary": held})
    in_ice = 2.0 * 42 + 1.25 * 7
    radius = 1 / (1 / 2e-3 - in_ice / (in_ice + 0.5 * 38) * (1 / 2e-3 - 1 / 30e-3))
    assert summary["regions"]["body"]["frozen_volume"] == pytest.approx([4 / 3 * np.pi * (radius**3 - 8e-9)], rel=0.02)


@pytest.mark.parametrize("refine", [-4.5, 0])
def test_ice_that_is_few_nodes_thick_is_flagged(refine):
    assert warned(
        fem.run(fem.load(NEEDLE.with_name("freeze-needle.toml"), {"mesh.refine": refine})).summary, "few nodes thick"
    ) == (refine < 0)
