"""A map on a graded grid deposits the power that its voxels hold."""

from itertools import permutations

import meshio
import numpy as np
import pytest
from scipy.io import savemat
from support import solve, solve_with_errors

TISSUE = {"conductivity": "0.5 W/m/K", "perfusion": "0.01 1/s"}
TISSUE |= {"density": "1000 kg/m^3", "sound_speed": "1500 m/s", "attenuation": "5 Np/m/MHz"}
LAYERS = {"scalp": 4, "skull": 3, "brain": 5}
HEAD = {
    "geometry": {
        "kind": "skin",
        "coordinates": "1d",
        "layers": [{"name": name, "thickness": f"{mm} mm"} for name, mm in LAYERS.items()],
    },
    "tissue": dict.fromkeys(LAYERS, TISSUE),
    "mesh": {"refine": -1},
}
EDGES = np.array([0, 2, 3.5, 4, 4.2, 4.6, 5.4, 7, 9.5, 12])  # in mm
IN_SKULL = (EDGES[:-1] >= 4) & (EDGES[1:] <= 7)


def along_z(values, unit, edges=EDGES):
    savemat("map.mat", {"z_mm": edges, "values": values})
    return {"volume": "map.mat", "unit": unit}


def test_a_layer_takes_its_own_voxels():
    source = {"kind": "volume", "in": "skull", "power_density": along_z(np.where(IN_SKULL, 1.0, 30.0), "kW/m^3")}
    assert solve({"source": [source]}, HEAD)["energy"]["sources"] == pytest.approx(3.0, rel=1e-3)


def test_a_pressure_heats_by_its_square():
    source = {"kind": "ultrasound", "frequency": "1 MHz", "pressure": along_z(np.where(IN_SKULL, 100.0, 50.0), "kPa")}
    absorbed = (50 * 1e5**2 * 3e-3 + 5 * 5e4**2 * 9e-3) / (1000 * 1500)
    tissues = HEAD["tissue"] | {"skull": TISSUE | {"attenuation": "50 Np/m/MHz"}}
    assert solve({"source": [source], "tissue": tissues}, HEAD)["energy"]["sources"] == pytest.approx(
        absorbed, rel=1e-3
    )


def test_a_few_fine_voxels_among_coarse_ones_are_not_skipped():
    edges = np.r_[0, 4, np.linspace(8, 8.1, 6), 12]
    source = {"kind": "volume", "power_density": along_z(np.eye(8)[4], "MW/m^3", edges)}
    assert solve({"source": [source], "mesh.size": "4 mm"}, HEAD)["energy"]["sources"] == pytest.approx(20, rel=0.01)


def test_a_mesh_file_tells_which_voxels_are_its_own():
    corners = [np.vstack([np.zeros(3), np.cumsum(np.eye(3)[list(order)], axis=0)]) for order in permutations(range(3))]
    points, cells = np.unique(np.vstack(corners), axis=0, return_inverse=True)
    meshio.write("cube.vtu", meshio.Mesh(10 * points, [("tetra", cells.reshape(-1, 4))]))
    edges = np.array([-6, -1, 0, 0.5, 2, 5, 10, 11, 20])
    inside = (edges[:-1] >= 0) & (edges[1:] <= 10)
    values = np.einsum("i,j,k", *[1.0 * inside] * 3).reshape(-1, 1, order="F")
    savemat("map.mat", {f"Axis{number}": edges / 1000 for number in range(3)} | {"Snapshot0": values})
    source = {"kind": "volume", "power_density": {"volume": "map.mat", "unit": "MW/m^3"}}
    case = {"geometry": {"kind": "file", "path": "cube.vtu", "unit": "mm"}, "tissue": {"body": TISSUE}}
    assert solve({"source": [source]}, case)["energy"]["sources"] == pytest.approx(1.0, rel=1e-3)


def test_wide_voxels_in_which_a_map_is_straight_do_not_widen_the_error_bar():
    savemat("map.mat", {"z_mm": [0.0, 6, 12], "values": [2.0, 1, 0]})
    source = {"kind": "volume", "power_density": {"volume": "map.mat", "unit": "MW/m^3"}}
    tissues = dict.fromkeys(LAYERS, TISSUE | {"perfusion": "0 1/s", "specific_heat": "4000 J/kg/K"})
    summary = solve_with_errors({"source": [source], "tissue": tissues, "time": {"end": "2 s"}, "mesh": {}}, HEAD)
    # The insulated surface lags its own heating of 1 K, as heat flows down the slope of the source.
    rise = 1 - 4 / 3 * np.sqrt(1.25e-7 * 2 / np.pi) / 12e-3
    error = summary["error"]["regions"]["scalp"]["max_temperature"]
    assert abs(summary["regions"]["scalp"]["max_temperature"] - 37 - rise) < error < 0.02
