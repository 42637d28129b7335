"""The results on a scan's own voxels, as ITK reads them: the library that 3D Slicer loads them with."""

from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import scan_samples as samples
import SimpleITK as sitk
from support import make_case, metres, read_summary, write_case
from two_ranks import on_two_ranks

import fem
from fem.case import model_of
from fem.errors import CaseError

SHAPE = (30, 24, 12)
MIDDLE = nibabel.affines.apply_affine(samples.OBLIQUE, (np.array(SHAPE) - 1) / 2) / 1000
TISSUE = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"}
FACES = [f"{axis}_{end}" for axis in "xyz" for end in ("min", "max")]
SCAN = {
    "geometry": {"kind": "image", "path": "scan.nii.gz", "labels": {"1": "organ"}},
    "tissue": {"organ": TISSUE},
    "mesh": {"refine": -1},
}


def read(path):
    """The values, and where ITK puts each voxel, in RAS metres."""
    image = sitk.ReadImage(str(path))
    steps = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    affine = samples.TO_LPS @ nibabel.affines.from_matvec(steps, image.GetOrigin())
    return sitk.GetArrayFromImage(image).T, samples.centres(image.GetSize(), affine)


def volume(name, folder="out"):
    return read(f"{folder}/volumes/{name}.nii.gz")[0]


def saddle(x, y, z):
    """Harmonic, so steady, and with no symmetry that could hide a mirrored axis."""
    return 45 + 300 * x - 500 * y + 200 * z + 2e4 * (x * y + y * y - z * z)


def saddle_case(middle, sign=1, **changes):
    """Held at the saddle about a point. With a negative sign, the case's points are in LPS."""
    x, y, z = (f"({s} * {a} - {at:.12f})" for s, a, at in zip((sign, sign, 1), "xyz", middle, strict=True))
    text = f"45 + 300 * {x} - 500 * {y} + 200 * {z} + 2e4 * ({x} * {y} + {y}**2 - {z}**2)"
    held = {"on": FACES, "temperature": {"formula": text, "unit": "degC"}}
    return {"boundary": [held], "treatment": {"above": "46 degC"}} | changes


def block(affine=samples.OBLIQUE):
    samples.nifti("scan.nii.gz", np.ones(SHAPE, np.uint8), affine)


def run(changes, **options):
    return fem.run(make_case(changes, SCAN), "out", report=False, **options).summary


def assert_saddle(centres, middle):
    exact = saddle(*np.moveaxis(centres - middle, -1, 0))
    for name in ("temperature", "min_temperature", "max_temperature"):
        values, places = read(f"out/volumes/{name}.nii.gz")
        np.testing.assert_allclose(places, centres, atol=1e-7)
        np.testing.assert_allclose(values, exact, atol=2e-3)
    for path in ("volumes/zone.nii.gz", "zone.seg.nrrd"):
        values, places = read(f"out/{path}")
        np.testing.assert_allclose(places, centres, atol=1e-7)
        clear = np.abs(exact - 46) > 2e-3
        assert values.dtype == np.uint8 and 0.1 < values.mean() < 0.9
        assert np.array_equal(values[clear], exact[clear] > 46)


@pytest.mark.parametrize(
    ("path", "affine", "frame"),
    [
        ("scan.nii.gz", samples.OBLIQUE, "RAS"),
        ("scan.nii.gz", samples.OBLIQUE, "LPS"),
        ("scan.nii.gz", samples.grid((5, 40, -9), [1, 1.2, 2], (0.5, 0.1, -2.0)), "RAS"),
        ("scan.nrrd", samples.OBLIQUE, "RAS"),
        ("scan.dcm", samples.grid((5, 40, -9), [1, 1.2, 2], (np.arctan(3 / 4), 0, 0)), "LPS"),  # in few decimals
        ("scan.npy", samples.grid(), "RAS"),
    ],
)
def test_a_known_field_lies_in_place(path, affine, frame):
    ones = np.ones(SHAPE, np.uint8)
    changes = {"geometry.path": path, "geometry.frame": frame}
    if path.endswith(".npy"):
        np.save(path, ones)
        changes["geometry.pixel"] = "1 mm"
    elif path.endswith(".dcm"):
        samples.dicom_seg(path, {"organ": ones > 0}, affine)
    else:
        (samples.write_nrrd if path.endswith(".nrrd") else samples.nifti)(path, ones, affine)
    centres = samples.centres(SHAPE, affine)
    middle = centres.mean(axis=(0, 1, 2))
    run(saddle_case(middle, -1 if frame == "LPS" else 1, **changes))
    assert_saddle(centres, middle)
    header = nibabel.load("out/volumes/zone.nii.gz").header
    for form, code in (header.get_sform(coded=True), header.get_qform(coded=True)):
        assert code == 1
        np.testing.assert_allclose(form, affine, atol=1e-4)
    segment = sitk.ReadImage("out/zone.seg.nrrd")
    described = [segment.GetMetaData(f"Segment0_{key}") for key in ("Name", "LabelValue", "Layer", "Extent")]
    assert described == ["zone", "1", "0", "0 29 0 23 0 11"]


def test_two_ranks_write_the_same_field_and_so_does_a_resumed_run():
    block()
    case = write_case(saddle_case(MIDDLE), SCAN)
    on_two_ranks("run", case, "-o", "out")
    assert_saddle(samples.centres(SHAPE, samples.OBLIQUE), MIDDLE)
    Path("out/volumes/temperature.nii.gz").unlink()
    fem.run(fem.load(case), "out", resume=True, report=False)
    assert_saddle(samples.centres(SHAPE, samples.OBLIQUE), MIDDLE)


def test_a_sheared_scan_gets_no_qform_and_volumes_that_itk_opens():
    affine = samples.grid() + 0.3 * np.eye(4, k=1) * [1, 1, 1, 0]
    block(affine)
    run(saddle_case(np.zeros(3)))
    image = nibabel.load("out/volumes/temperature.nii.gz")
    assert image.header["qform_code"] == 0
    exact = saddle(*np.moveaxis(samples.centres(SHAPE, image.affine), -1, 0))
    np.testing.assert_allclose(image.get_fdata(), exact, atol=2e-3)
    np.testing.assert_allclose(read("out/zone.seg.nrrd")[1], samples.centres(SHAPE, affine), atol=1e-7)
    values, places = read("out/volumes/temperature.nrrd")
    np.testing.assert_allclose(places, samples.centres(SHAPE, affine), atol=1e-7)
    np.testing.assert_allclose(values, exact, atol=2e-3)


def write_unplaced(path, fields):
    ones = np.ones(SHAPE, np.uint8)
    if path.endswith(".nrrd"):
        nrrd.write(path, ones, fields)
    elif path.endswith(".mha"):
        header = {"NDims": 3, "DimSize": "30 24 12", **fields, "ElementType": "MET_UCHAR", "ElementDataFile": "LOCAL"}
        Path(path).write_bytes("".join(f"{key} = {text}\n" for key, text in header.items()).encode() + ones.tobytes())
    else:
        image = nibabel.Nifti1Image(ones, None)
        image.header.set_zooms((1, 1.5, 2))
        nibabel.save(image, path)


TURNED = samples.OBLIQUE[:3, :3].T


@pytest.mark.parametrize("frame", ["RAS", "LPS"])
@pytest.mark.parametrize(
    ("path", "fields", "pixel"),
    [
        ("a.nii", {}, None),
        ("a.nrrd", {}, "2 mm"),
        ("a.nrrd", {"spacings": [1, 1.5, 2]}, None),
        ("a.nrrd", {"space": "right-anterior-superior", "space directions": TURNED}, None),
        ("a.nrrd", {"space": "left-anterior-superior", "space directions": TURNED}, None),
        ("a.nrrd", {"space": "left-posterior-superior", "space directions": TURNED}, "2 mm"),
        ("a.nrrd", {"space dimension": 3, "space directions": TURNED, "space origin": [3, 4, 5]}, None),
        ("a.mha", {"ElementSpacing": "1 1.5 2"}, None),
        ("a.mha", {"ElementSpacing": "1 1.5 2", "TransformMatrix": "0 1 0 -1 0 0 0 0 1"}, None),
    ],
)
def test_the_results_grid_is_where_itk_puts_a_scan_that_does_not_say_where_it_lies(path, fields, pixel, frame):
    write_unplaced(path, fields)
    changes = {"geometry.path": path, "geometry.frame": frame, "time": {"end": "1 s"}}
    case = make_case(changes | ({"geometry.pixel": pixel} if pixel else {}), SCAN)
    np.testing.assert_allclose(samples.centres(SHAPE, model_of(case).body.image.affine), read(path)[1], atol=1e-7)


def test_the_volumes_of_a_scan_with_no_origin_lie_on_it():
    write_unplaced("scan.nii.gz", {})
    run(saddle_case(np.zeros(3)))
    exact = saddle(*np.moveaxis(samples.centres(SHAPE, samples.grid(spacing=[1, 1.5, 2])), -1, 0))
    np.testing.assert_allclose(volume("temperature"), exact, atol=4e-3)
    for path in ("out/volumes/temperature.nii.gz", "out/zone.seg.nrrd"):
        np.testing.assert_allclose(read(path)[1], read("scan.nii.gz")[1], atol=1e-7)


def test_the_end_is_written_with_its_damage_and_the_background_is_undisturbed():
    """An insulated ball warms evenly by 0.1 K/s, and has a tumor that stands out of it."""
    centres = samples.centres(SHAPE, samples.OBLIQUE)
    ball, bump = np.linalg.norm(centres - MIDDLE, axis=-1) < 0.009, MIDDLE + np.array([0.008, 0, 0])
    samples.nifti("scan.nii.gz", ball.astype(np.uint8), samples.OBLIQUE)
    names = ["dose/1:*", "Dose\\1<>", "é" * 200]
    summary = run(
        {
            "geometry.tumor": [{"name": "bump", "shape": "sphere", "center": metres(*bump), "diameter": "7 mm"}],
            "tissue.bump": TISSUE,
            "source": [{"kind": "volume", "power_density": "400 kW/m^3"}],
            "damage": [{"model": "cem43", "name": name} for name in names],
            "damage.1.in": "bump",
            "treatment": {"damage": names[1]},
            "initial.temperature": "43 degC",
            "time.end": "120 s",
            "output.times": ["10 s"],
        }
    )
    from_bump = np.linalg.norm(centres - bump, axis=-1)
    tissue, dose = ball | (from_bump < 0.0035), (2**12 - 1) / (0.1 * np.log(2)) / 60
    assert (tissue & ~ball).any() and not any("volumes/" in warning for warning in summary["warnings"])
    for name, value in {"temperature": 55, "max_temperature": 55, "min_temperature": 43}.items():
        np.testing.assert_allclose(volume(name), np.where(tissue, value, 43), atol=2e-3)
    for name in ("damage_dose_1__", "damage_" + "é" * 50):
        np.testing.assert_allclose(volume(name), dose * tissue, rtol=2e-3)
    clear = np.abs(from_bump - 0.0035) > 2e-4
    np.testing.assert_allclose(volume("damage_Dose_1__-2")[clear], dose * (from_bump < 0.0035)[clear], rtol=2e-3)
    assert np.array_equal(volume("zone")[clear], (from_bump < 0.0035)[clear])


def test_a_needle_holds_the_values_of_its_wall_and_a_vessel_is_no_tissue():
    """Around a needle through the whole block, the temperature is logarithmic."""
    affine = samples.grid((-7.25, -7.25, 0.5), [0.5, 0.5, 1])
    samples.nifti("scan.nii.gz", np.ones((30, 30, 8), np.uint8), affine)
    needle = {"name": "n", "tip": metres(0, 0, 0), "diameter": "3 mm", "active_length": "20 mm", "tip_shape": "flat"}
    outer = {"formula": "-100 + 60 * log(sqrt(x**2 + y**2) / 0.0015)", "unit": "degC"}
    changes = {
        "geometry.needle": [needle],
        "boundary": [{"on": "n", "temperature": "-100 degC"}, {"on": FACES[:4], "temperature": outer}],
        "treatment": {"below": "-40 degC"},
        "mesh": {"size": "1.5 mm"},
    }
    run(changes)
    radii = np.linalg.norm(samples.centres((30, 30, 8), affine)[..., :2], axis=-1)
    exact = -100 + 60 * np.log(np.maximum(radii / 0.0015, 1))
    np.testing.assert_allclose(volume("temperature"), exact, atol=1)
    assert (volume("temperature")[radii < 0.0014] == -100).all()
    assert np.array_equal(volume("zone")[np.abs(exact + 40) > 1], (exact < -40)[np.abs(exact + 40) > 1])

    tube = {"name": "n", "path": [metres(0, 0, 0), metres(0, 0, 0.008)], "diameter": "3 mm"}
    hot = {"boundary": [{"on": FACES[:4], "temperature": "60 degC"}], "treatment": {"above": "30 degC"}}
    run(
        hot | {"geometry.vessel": [tube], "vessel.n": {"speed": "5 cm/s", "inlet_temperature": "37 degC"}},
        overwrite=True,
    )
    assert np.array_equal(volume("zone"), radii > 0.0015)


def test_a_segmented_vessel_is_no_tissue():
    labels = np.full(SHAPE, 2, np.uint8)
    labels[11:19, 9:15] = 1
    samples.nifti("scan.nii.gz", labels, samples.OBLIQUE)
    changes = {"geometry.labels": {"1": "vein", "2": "organ"}, "vessel.vein.h": "1 W/m^2/K"}
    run(changes | {"boundary": [{"on": FACES, "temperature": "60 degC"}], "treatment.above": "50 degC"})
    assert np.array_equal(volume("zone"), labels == 2)
    np.testing.assert_allclose(volume("temperature"), np.where(labels == 2, 60, 37), atol=0.5)


def test_overwriting_leaves_no_stale_volume_and_spares_inputs_and_other_files():
    block()
    run({"damage": [{"model": "cem43"}], "time.end": "1 s", "treatment": {"above": "60 degC"}})
    assert not volume("zone").any() and volume("damage_cem43").all()
    with pytest.raises(CaseError, match=r"reads .*temperature\.nii\.gz, which this run would replace"):
        earlier = {"volume": "out/volumes/temperature.nii.gz", "unit": "degC"}
        run({"initial.temperature": earlier, "time.end": "1 s"}, overwrite=True)
    Path("out/volumes/mine.nii.gz").touch()
    run({"time.end": "1 s"}, overwrite=True)
    left = {path.name.removesuffix(".nii.gz") for path in Path("out/volumes").iterdir()}
    assert left == {"mine", "temperature", "min_temperature", "max_temperature"}
    assert not Path("out/zone.seg.nrrd").exists()


def test_volumes_that_cannot_be_written_lose_no_result():
    block()
    Path("out").mkdir()
    Path("out/volumes").touch()
    for summary in (run({"time.end": "1 s"}), read_summary("out")):
        assert summary["status"] == "complete"
        assert sum("volumes/ could not be made" in warning for warning in summary["warnings"]) == 1
