"""Labels of a scan as vessels."""

import numpy as np
import pytest
from blood import BLOOD, ICE, K, formula
from scan_samples import centres, grid, nifti
from support import assert_same_results, bioheat, make_case, metres, read_summary, solve, temperatures, write_case
from two_ranks import run_on

import fem
from meshes.labelled.calibre import diameters
from meshes.labelled.segmentation import Segmentation
from meshes.scans import Frame

INNER, OUTER, LENGTH = 0.003, 0.012, 0.008
LIVER = {"conductivity": f"{K} W/m/K", "heat_capacity": "4 MJ/m^3/K"}
RING = {
    "geometry": {"kind": "image", "path": "ring.npy", "pixel": "0.2 mm", "labels": {"1": "vein", "2": "liver"}},
    "tissue": {"liver": LIVER},
    "vessel": {"vein": {"speed": "20 cm/s"}},
    "boundary": [{"on": "outside", "temperature": "47 degC"}],
}
PIPE = {"geometry.path": "pipe.nii", "geometry.pixel": None}
BLOCK = {
    "geometry": {"kind": "image", "path": "block.nii", "labels": {"1": "vein", "2": "liver"}},
    "tissue": {"liver": LIVER | {"perfusion": "0.005 1/s"}},
    "vessel": {"vein": {"speed": "50 cm/s", "inlet_temperature": "37 degC", "nusselt": 20}},
    "probes": {"between": metres(0.0045, 0, 0), "behind": metres(-0.005, 0, 0), "aside": metres(0.004, 0.005, 0)},
}
NEEDLE = {
    "name": "needle",
    "tip": metres(0.009, 0, -0.006),
    "entry": metres(0.009, 0, 0.02),
    "diameter": "2 mm",
    "active_length": "12 mm",
}


@pytest.fixture(autouse=True)
def phantoms(tmp_path):
    """A vein on the axis of a cylinder, in a section and in a volume; and one that runs along y through a block."""
    radius = np.hypot(*(np.indices((130, 130)).T - [64.3, 64.8]).T) * 2e-4  # off the grid, so that the area is true
    np.save(tmp_path / "ring.npy", np.select([radius < INNER, radius < OUTER], [1, 2]))
    affine = grid((-13.1, -12.9, 0.5), [0.5, 0.5, 1.0])
    radius = np.linalg.norm(centres((53, 53, 8), affine)[..., :2], axis=-1)
    nifti(tmp_path / "pipe.nii", np.select([radius < INNER, radius < OUTER], [1, 2]).astype(np.uint8), affine)
    affine = grid([-19.75] * 3, 0.5)
    radius = np.linalg.norm(centres((80, 80, 80), affine)[..., ::2], axis=-1)
    nifti(tmp_path / "block.nii", np.where(radius < INNER, 1, 2).astype(np.uint8), affine)


def through_the_ring(h, gap=10):
    """In W/m, through the tissue and then the wall."""
    return 2 * np.pi * gap / (np.log(OUTER / INNER) / K + 1 / (h * INNER))


def gained(summary):
    return summary["vessels"]["vein"]["heat_gained"][-1]


def hausen(speed, length):
    graetz = BLOOD * speed * (2 * INNER) ** 2 / (0.5 * length)
    return 3.66 + 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))


@pytest.mark.parametrize(("changes", "length"), [({}, 1), (PIPE, LENGTH)], ids=["section", "volume"])
@pytest.mark.parametrize(
    ("vein", "h", "gap"),
    [
        ({"speed": "20 cm/s"}, 4 * 0.5 / (2 * INNER), 10),
        ({"speed": "20 cm/s", "heated_length": "3 cm"}, hausen(0.2, 0.03) * 0.5 / (2 * INNER), 10),
        ({"h": "100 W/m^2/K", "inlet_temperature": "27 degC"}, 100, 20),
    ],
)
def test_cylinder_around_a_vessel(changes, length, vein, h, gap):
    summary = solve(changes | {"vessel.vein": vein}, RING)
    assert gained(summary) == pytest.approx(length * through_the_ring(h, gap), rel=0.01)
    assert summary["energy"]["vessels"] == pytest.approx(-gained(summary))
    assert summary["boundaries"]["vein"]["area"] == pytest.approx(2 * np.pi * INNER * length, rel=0.01)
    assert list(summary["regions"]) == ["liver"]
    assert not summary["warnings"]


def test_each_branch_has_its_own_coefficient():
    """In tissue that conducts without limit, a metre of any branch takes π Nu kb for each kelvin."""
    x, y = np.indices((200, 120)) * 0.2
    np.save("ring.npy", np.where((np.hypot(x - 12, y - 12) < 6) | (np.hypot(x - 30, y - 12) < 1.5), 1, 2))
    changes = {"tissue.liver.conductivity": "1e4 W/m/K", "boundary.0.on": "x_min"}
    assert gained(solve(changes, RING)) == pytest.approx(2 * np.pi * 4 * 0.5 * 10, rel=0.02)


@pytest.mark.parametrize(("radius", "error"), [(2, 0.1), (4, 0.05), (10, 0.02)])
def test_diameter_of_an_oblique_vessel_in_unequal_voxels(radius, error):
    frame, axis = Frame(np.full(3, -30.0), np.diag([0.8, 0.8, 1.5])), np.array([2, 1, 2]) / 3
    points = frame.points(np.indices((76, 76, 41)).reshape(3, -1).T)
    inside = np.linalg.norm(np.cross(points, axis), axis=1) < radius
    image = Segmentation(inside.reshape(76, 76, 41).astype(np.uint8), ("vein",), frame)
    wall = frame.points(image.samples.indices)
    found = diameters(image, 1, wall[np.abs(wall @ axis) < 12]) / (2 * radius)
    assert np.mean(1 / found) == pytest.approx(1, abs=error)
    assert np.std(found) < 2 * error


def test_label_agrees_with_the_built_in_tube():
    heated = {"geometry.cryoprobe": [NEEDLE], "boundary": [{"on": "needle", "temperature": "87 degC"}]}
    tube = {"name": "vein", "diameter": "6 mm", "path": [metres(0, -0.02, 0), metres(0, 0.02, 0)]}
    label = solve(heated, BLOCK)
    drawn = solve(heated | {"geometry.labels.1": "liver", "geometry.vessel": [tube]}, BLOCK)
    assert gained(label) == pytest.approx(gained(drawn), rel=0.02)
    assert temperatures(label) == pytest.approx(temperatures(drawn), abs=0.5)  # 1 % of the needle's rise


@pytest.mark.long
def test_thin_vessel_far_from_the_heat_does_no_harm():
    """It circles the needle, so that its middle is where the heat is."""
    affine = grid([-59.25] * 3, 1.5)
    x, y, z = np.moveaxis(centres((80, 80, 80), affine), -1, 0)
    nifti("block.nii", np.where(np.hypot(np.hypot(x - 0.005, y) - 0.05, z) < 0.002, 1, 2).astype(np.uint8), affine)
    heated = {"geometry.cryoprobe": [NEEDLE], "boundary": [{"on": "needle", "temperature": "87 degC"}]}
    heated |= {"tissue.liver.perfusion": "0.01 1/s"}
    label, plain = solve(heated, BLOCK), solve(heated | {"geometry.labels.1": "liver", "vessel": None}, BLOCK)
    assert abs(gained(label)) < 1e-3 * label["energy"]["boundaries"]
    assert temperatures(label) == pytest.approx(temperatures(plain), abs=0.25)


def test_ice_stops_at_the_wall():
    """Kirchhoff's transform gives the steady heat through ice and tissue, and the radius of the front."""
    h, cold = 500, -20
    changes = {
        "tissue.liver.freezing": ICE,
        "vessel.vein": {"h": f"{h} W/m^2/K", "speed": "1 m/s"},
        "boundary.0.temperature": f"{cold} degC",
        "time.end": "2 h",
    }
    summary = solve(changes, RING)
    below_the_liquidus = 2 * (-5 - cold) + (2 + K) / 2 * 4
    heat = through_the_ring(h, 38 + below_the_liquidus / K)
    assert gained(summary) == pytest.approx(-heat, rel=0.01)
    half_frozen = OUTER * np.exp(-2 * np.pi * (2 * (-5 - cold) + 2 * (2 + (2 + K) / 2) / 2) / heat)
    frozen = summary["regions"]["liver"]["frozen_volume"][-1]
    assert frozen == pytest.approx(np.pi * (OUTER**2 - half_frozen**2), rel=0.02)
    assert not summary["warnings"]


def test_lumen_is_never_frozen_or_treated_tissue():
    changes = {"tissue.liver.freezing": ICE, "vessel.vein": {"h": "5 W/m^2/K"}, "boundary.0.temperature": "-50 degC"}
    summary = solve(changes | {"time.end": "1 h", "treatment.below": "-20 degC"}, RING)
    assert summary["treatment"]["volume"] == pytest.approx(np.pi * (OUTER**2 - INNER**2), rel=0.005)
    assert summary["regions"]["liver"]["frozen_volume"][-1] == pytest.approx(np.pi * (OUTER**2 - INNER**2), rel=0.005)
    assert any("falls below 0 °C" in warning for warning in summary["warnings"])


def test_clamped_vessel_takes_no_heat():
    clamped = {"vessel.vein": {"h": formula("300 * (t < 3000)", "W/m^2/K")}, "time.end": "6000 s"}
    summary = solve(clamped | {"output.times": ["2900 s", "6000 s"]}, RING)
    assert summary["vessels"]["vein"]["heat_gained"][-2:] == pytest.approx([through_the_ring(300), 0], rel=0.01)


def test_vessel_alone_gives_a_steady_state():
    summary = solve({"boundary": None, "tissue.liver.metabolism": "1e4 W/m^3"}, RING)
    assert gained(summary) == pytest.approx(1e4 * np.pi * (OUTER**2 - INNER**2), rel=0.005)


def test_slow_blood_is_said_to_warm():
    speed = 0.003
    (warning,) = solve(PIPE | {"vessel.vein.speed": f"{speed} m/s"}, RING)["warnings"]
    rise = LENGTH * through_the_ring(4 * 0.5 / (2 * INNER)) / (BLOOD * speed * np.pi * INNER**2)
    assert float(warning.split("would warm by up to ")[1].split()[0]) == pytest.approx(rise, rel=0.05)


def test_needle_in_the_vessel_is_pointed_out():
    through = NEEDLE | {"tip": metres(0, 0, -0.01), "entry": metres(0, 0, 0.02)}
    done = bioheat("check", write_case({"geometry.cryoprobe": [through]}, BLOCK))
    assert '"needle" enters the vessel "vein"' in done.stdout + done.stderr


def test_two_ranks_agree_with_one_about_a_label():
    path = write_case(
        PIPE | {"time.end": "60 s", "time.step": "10 s", "output.times": ["60 s"], "mesh.refine": -1}, RING
    )
    for ranks in (1, 2):
        run_on(ranks, path, f"on{ranks}")
    assert gained(read_summary("on1")) > 0
    for part in ("vessels", "regions", "boundaries", "energy"):
        assert_same_results(read_summary("on1")[part], read_summary("on2")[part], 1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vessel": {"vien": {"h": "1 W/m^2/K"}}}, r'vessel\.vien: there is no vessel or label "vien".*vein'),
        ({"vessel.vein": {}}, r"vessel\.vein: give the blood's speed, or"),
        ({"vessel.vein.speed": "0 m/s"}, "blood at rest"),
        ({"vessel.vein.speed": formula("t", "m/s")}, "must be constant"),
        ({"vessel.vein.fed_by": "vein"}, "has one temperature"),
        ({"vessel.vein.h": "1 W/m^2/K", "vessel.vein.nusselt": 5}, "either h or nusselt"),
        ({"tissue.vein": LIVER}, r"tissue\.vein: has no effect"),
        ({"vessel.liver": {"h": "1 W/m^2/K"}, "tissue": None}, "every label is a vessel"),
        ({"probes": {"lumen": metres(0.013, 0.013)}}, "outside the tissue"),
        ({"boundary": None, "vessel.vein.h": "0 W/m^2/K"}, "no steady state"),
    ],
)
def test_bad_label(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        make_case(changes, RING)
