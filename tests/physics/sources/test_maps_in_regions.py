"""A map that belongs to some regions gives them what their own voxels hold, however thin they are."""

from itertools import permutations

import meshio
import numpy as np
import pytest
import scan_samples as samples
from PIL import Image
from support import assert_same_results, metres, probes_at, read_summary, solve, temperatures, write_case
from two_ranks import on_two_ranks

NAMES = ("scalp", "skull", "brain")
HEAD = {
    "geometry": {
        "kind": "skin",
        "coordinates": "1d",
        "layers": [{"name": name, "thickness": f"{mm} mm"} for name, mm in zip(NAMES, (4, 3, 5), strict=True)],
    },
    "tissue": {name: {"conductivity": "0.5 W/m/K", "perfusion": "0.01 1/s"} for name in NAMES},
    "mesh": {"refine": -1},
}
DEPTHS = np.arange(12) + 0.5
IN_SKULL = (DEPTHS > 4) & (DEPTHS < 7)
PROFILES = {
    "masked": 1.0 * IN_SKULL,
    "dimmer beside": np.where(IN_SKULL, 1.0, 0.2),
    "brighter beside": np.where(IN_SKULL, 1.0, 30.0),
    "steep": np.exp(-DEPTHS / 1.5),
    "noisy": np.random.default_rng(0).uniform(size=12),
}


def mapped(values, axes, origin, spacing=0.001, unit="W/m^3"):
    np.save("map.npy", values)
    return {"volume": "map.npy", "unit": unit, "axes": list(axes), "origin": metres(*origin), "spacing": f"{spacing} m"}


def in_skull(density):
    return {"source": [{"kind": "volume", "in": "skull", "power_density": density}]}


def deposited(changes):
    return solve(changes, HEAD)["energy"]["sources"]


@pytest.mark.parametrize("profile", PROFILES)
def test_a_layer_takes_its_own_voxels(profile):
    values = PROFILES[profile]
    assert deposited(in_skull(mapped(values, "z", [5e-4]))) == pytest.approx(values[IN_SKULL].sum() * 1e-3, rel=1e-3)


@pytest.mark.parametrize("origin", [0.0, 0.1, 0.3, 0.8])
def test_a_layer_that_cuts_through_voxels(origin):
    depths = np.arange(12) + origin
    masked = 1.0 * ((depths >= 4) & (depths < 7))
    assert deposited(in_skull(mapped(masked, "z", [origin / 1000]))) == pytest.approx(3e-3, rel=1e-3)
    smooth, shares = np.exp(-depths / 3), (np.minimum(depths + 0.5, 7) - np.maximum(depths - 0.5, 4)).clip(0)
    assert deposited(in_skull(mapped(smooth, "z", [origin / 1000]))) == pytest.approx(smooth @ shares / 1e3, rel=2e-3)


@pytest.mark.parametrize("thickness", [1.0, 0.3])
def test_a_layer_of_one_voxel_or_less(thickness):
    changes = {"geometry.layers.1.thickness": f"{thickness} mm"} | in_skull(mapped(np.eye(12)[4], "z", [5e-4]))
    assert deposited(changes) == pytest.approx(thickness * 1e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("coordinates", "axes", "area"),
    [
        ("planar", "z", 0.008),
        ("planar", "zx", 0.008),
        ("axisymmetric", "rz", np.pi * 0.004**2),
        ("3d", "z", 0.008**2),
        ("3d", "xyz", 0.008**2),
        ("3d", "rz", 0.008**2),
    ],
)
def test_a_layer_in_other_coordinates(coordinates, axes, area):
    values = np.moveaxis(np.broadcast_to(PROFILES["dimmer beside"], [12] * len(axes)), -1, axes.index("z"))
    origin = [5e-4 if axis in "rz" else -0.0055 for axis in axes]
    body = {"geometry.coordinates": coordinates, "geometry.width": "8 mm"}
    assert deposited(body | in_skull(mapped(values, axes, origin))) == pytest.approx(3e-3 * area, rel=1e-3)


def _radii(dim, count=30):
    """Return the distances in millimetres from the middle of the voxels."""
    return np.linalg.norm(np.indices([count] * dim) - (count - 1) / 2, axis=0)


@pytest.mark.parametrize(("kind", "coordinates", "axes"), [("limb", "planar", "xy"), ("sphere", "3d", "xyz")])
def test_a_shell_of_a_built_in_body(kind, coordinates, axes):
    dim = len(axes)
    radii, body = _radii(dim, 60) / 2, {"geometry.kind": kind, "geometry.coordinates": coordinates}
    density = mapped(1.0 * ((radii > 4) & (radii < 7)), axes, [-0.01475] * dim, 5e-4)
    summary = solve(body | in_skull(density), HEAD)
    exact = np.pi * (0.007**dim - 0.004**dim) * (4 / 3 if dim == 3 else 1)
    assert summary["energy"]["sources"] == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize("thickness", [1.5, 3])
def test_a_shell_of_a_scan(thickness):
    affine, labels = (
        samples.grid((5, -9, 2), [1, -1, 1], (0.3, 0, 0.2)),
        np.digitize(_radii(3), [13, 10, 10 - thickness]),
    )
    values = np.where(labels == 2, 1.0, 0.1) * (2 + np.sin(np.arange(30) / 4))
    samples.nifti("labels.nii", labels.astype(np.uint8), affine)
    samples.write_nrrd("map.nrrd", values, affine)
    geometry = {"kind": "image", "path": "labels.nii", "labels": dict(zip("123", NAMES, strict=True))}
    found = deposited({"geometry": geometry} | in_skull({"volume": "map.nrrd", "unit": "W/m^3"}))
    assert found == pytest.approx(values[labels == 2].sum() * 1e-9, rel=1e-3)


def test_a_ring_of_a_picture_under_a_finer_map():
    labels = np.digitize(_radii(2, 60), [28, 20, 17]).astype(np.uint8)
    Image.fromarray(labels).save("labels.png")
    geometry = {"kind": "image", "path": "labels.png", "pixel": "1 mm", "labels": dict(zip("123", NAMES, strict=True))}
    density = mapped(np.kron(labels == 2, np.ones((2, 2))), "xy", [2.5e-4] * 2, 5e-4)
    summary = solve({"geometry": geometry, "mesh.refine": 0} | in_skull(density), HEAD)
    assert summary["energy"]["sources"] == pytest.approx(summary["regions"]["skull"]["volume"], rel=5e-3)


def _mesh_file(dim):
    """Layers along the last axis, in a box 8 mm wide."""
    lines = [[0, 3.3, 8]] * (dim - 1) + [[0, 4, 7, 12]]
    nodes = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    numbers = np.arange(nodes.size // dim).reshape(nodes.shape[:-1])
    paths = [np.cumsum([[0] * dim, *np.eye(dim, dtype=int)[list(way)]], axis=0) for way in permutations(range(dim))]
    cells = np.array(
        [numbers[tuple((at + path).T)] for at in np.ndindex(*np.subtract(numbers.shape, 1)) for path in paths]
    )
    points = nodes.reshape(-1, dim)
    tags = np.digitize(points[cells, -1].mean(axis=1), [4, 7])
    meshio.write(
        "head.vtu",
        meshio.Mesh(
            np.pad(points, ((0, 0), (0, 3 - dim))),
            [("triangle" if dim == 2 else "tetra", cells)],
            cell_data={"region": [tags + 1]},
        ),
    )
    tissue = dict(zip("123", HEAD["tissue"].values(), strict=True))
    return {"geometry": {"kind": "file", "path": "head.vtu", "unit": "mm"}, "mesh.refine": 0, "tissue": tissue}


@pytest.mark.parametrize("profile", ["masked", "steep"])
@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_a_layer_of_a_mesh_file(axes, profile):
    dim, values = len(axes), PROFILES[profile]
    density = mapped(np.broadcast_to(values, [8] * (dim - 1) + [12]), axes, [5e-4] * dim)
    found = deposited(_mesh_file(dim) | in_skull(density) | {"source.0.in": "2"})
    assert found == pytest.approx(values[IN_SKULL].sum() * 1e-3 * 0.008 ** (dim - 1), rel=2e-3)


def test_a_mesh_file_in_air_and_on_two_ranks():
    density = mapped(np.pad(np.ones((8, 12)), 2), "xy", [-0.0015] * 2)
    whole = {"kind": "volume", "power_density": density}
    changes = _mesh_file(2) | {"source": [whole, whole | {"in": "2"}]}
    first = solve(changes, HEAD)
    assert first["energy"]["sources"] == pytest.approx(8 * 15e-6, rel=1e-6)
    on_two_ranks("run", write_case(changes, HEAD), "-o", "second")
    assert_same_results(first, read_summary("second"))


def test_a_power_per_mass_meets_each_tissues_own_density():
    densities = {f"tissue.{name}.density": f"{1900 if name == 'skull' else 1000} kg/m^3" for name in NAMES}
    source = {"kind": "volume", "power_density": mapped(PROFILES["dimmer beside"], "z", [5e-4], unit="W/kg")}
    assert deposited(densities | {"source": [source]}) == pytest.approx(3 * 1.9 + 9 * 0.2, rel=1e-3)


def test_a_tissues_own_metabolism():
    summary = solve({"tissue.skull.metabolism": mapped(PROFILES["masked"], "z", [5e-4])}, HEAD)
    assert summary["energy"]["metabolism"] == pytest.approx(3e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("values", "resistance"),
    [(np.where(IN_SKULL, 0.1, 0.5), 0.003 / 0.1), (0.1 * DEPTHS, 0.01 * np.log(7 / 4))],
    ids=["with a jump", "smooth"],
)
def test_a_tissues_own_conductivity(values, resistance):
    changes = {f"tissue.{name}.perfusion": None for name in NAMES} | {
        "tissue.skull.conductivity": mapped(values, "z", [5e-4], unit="W/m/K"),
        "boundary": [{"on": "surface", "flux": "100 W/m^2"}, {"on": "core", "temperature": "0 degC"}],
        "probes": probes_at([0.0]),
        "mesh.refine": 0,
    }
    assert temperatures(solve(changes, HEAD))[0, 0] == pytest.approx(100 * (resistance + 0.009 / 0.5), rel=1e-3)
