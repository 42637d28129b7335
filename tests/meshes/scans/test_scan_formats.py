"""Each format's voxels land where the file says, with the names that it gives them."""

import gzip
from functools import partial
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import scan_samples as samples
from scan_samples import OBLIQUE, centres, grid
from scipy.io import savemat
from support import assert_same_results, make_case, metres, write_case

import fem
from fem.errors import CaseError
from meshes import scans

LABELS = np.random.default_rng(0).integers(0, 3, (7, 5, 6)).astype(np.uint8)
NUMBERED = {"1": "a", "2": "b"}
WRITERS = {
    "a.nii.gz": samples.nifti,
    "a.mgz": samples.mgz,
    "a.mgh": samples.mgz,
    "lps.nrrd": samples.write_nrrd,
    "ras.NRRD": partial(samples.write_nrrd, space="RAS", encoding="raw"),
    "las.nrrd": partial(samples.write_nrrd, space="left-anterior-superior", encoding="bzip2"),
    "cm.nrrd": partial(samples.write_nrrd, unit="cm"),
    "a.nhdr": samples.write_nrrd,
    "a.mha": samples.metaimage,
    "packed.mha": partial(samples.metaimage, compressed=True),
    "a.mhd": partial(samples.metaimage, big_end=True),
}


def scanned(path, regions, **keys):
    """The model of a scan whose regions must be just these."""
    tissue = {name: {"conductivity": "0.5 W/m/K", "perfusion": "0.01 1/s"} for name in regions}
    model = make_case({}, {"geometry": {"kind": "image", "path": path, **keys}, "tissue": tissue})._model
    assert model.body.regions == list(regions)
    return model


def regions_at(model, points):
    return model.body.region_at(points.reshape(-1, 3)).reshape(points.shape[:-1]) + 1


@pytest.mark.parametrize("frame", ["RAS", "LPS"])
@pytest.mark.parametrize("name", WRITERS)
def test_an_oblique_mirrored_volume(name, frame):
    WRITERS[name](name, LABELS, OBLIQUE)
    model = scanned(name, "ab", labels=NUMBERED, frame=frame)
    points = centres(LABELS.shape, samples.TO_LPS @ OBLIQUE if frame == "LPS" else OBLIQUE)
    assert (regions_at(model, points) == LABELS).all() and not model.warnings
    assert (model.body.image.labels == LABELS).all()
    assert model.body.image.affine == pytest.approx(OBLIQUE, abs=1e-4)


@pytest.mark.parametrize("name", ["a.nhdr", "a.mhd"])
def test_a_header_with_its_voxels_beside_it(name):
    Path("scans").mkdir()
    WRITERS[name](f"scans/{name}", np.ones((4, 4, 4), np.uint8), OBLIQUE)
    geometry = {"kind": "image", "path": f"scans/{name}", "labels": {"1": "liver"}}
    first = fem.run(fem.load(write_case({}, {"geometry": geometry})), "first", report=False).summary
    assert_same_results(first, fem.run(fem.load("first/case.toml"), report=False).summary)
    (data,) = scans.side_files(Path("scans", name))
    before = scans.stamp(Path("scans", name))
    data.write_bytes(data.read_bytes() + b"\n")
    assert scans.stamp(Path("scans", name)) != before
    data.unlink()
    with pytest.raises(CaseError, match=f"keeps its voxels in .*{data.name}, which is missing"):
        fem.load("first/case.toml")


def test_a_metaimage_after_a_foreign_header_and_one_in_text():
    header = "NDims = 2\nDimSize = 3 2\nElementSpacing = 2 3\nOffset = 10 20\nElementType = MET_SHORT\n"
    Path("a.mhd").write_text(f"{header}HeaderSize = -1\nElementDataFile = a b.raw\n")
    Path("a b.raw").write_bytes(b"other" + np.arange(6, dtype="<i2").tobytes())
    Path("b.mha").write_text(f"{header}BinaryData = False\nElementDataFile = LOCAL\n0 1 2\n3 4 5\n")
    for scan in map(scans.read, [Path("a.mhd"), Path("b.mha")]):
        assert scan.values.tolist() == [[0, 3], [1, 4], [2, 5]]
        assert scan.frame.points(np.array([2.0, 1.0])) == pytest.approx([0.014, 0.023])


def test_nrrd_without_a_patients_space():
    nrrd.write("a.nrrd", LABELS, {"spacings": [1, 2, 3], "units": ["cm"] * 3, "axis mins": [0, 0, 6]})
    scan = scans.read(Path("a.nrrd"))
    assert scan.frame.origin == pytest.approx([0.005, 0.01, 0.075]) and "RAS or LPS" in scan.warnings[0]


def test_mgz_without_a_position():
    samples.mgz("a.mgz", LABELS, OBLIQUE)
    data = gzip.decompress(Path("a.mgz").read_bytes())
    Path("a.mgz").write_bytes(gzip.compress(data[:28] + bytes(2) + data[30:]))
    assert scans.read(Path("a.mgz")).frame is None


@pytest.mark.parametrize("name", ["5.mat", "73.mat", "a.h5"])
def test_arrays_keep_their_writers_order_of_axes(name):
    if name == "5.mat":
        savemat(name, {"dx": 0.5, "title": "text", "out": {"tissue": LABELS}}, do_compression=True)
    elif name == "73.mat":
        samples.matlab_73(name, {"dx": 0.5, "title": np.uint16([65, 66]), "out/tissue": LABELS * 1.0})
    else:
        with h5py.File(name, "w") as file:
            file.update({"dx": 0.5, "title": "text", "out/tissue": LABELS})
    for keys in ({}, {"array": "out.tissue"}, {"array": "/out/tissue"}):
        model = scanned(name, "ab", labels=NUMBERED, pixel=["1 mm", "2 mm", "3 mm"], **keys)
        assert (regions_at(model, centres(LABELS.shape, grid(spacing=[1, 2, 3]))) == LABELS).all()


@pytest.mark.parametrize("stored", [np.uint8, np.int8, np.int16])
@pytest.mark.parametrize("codes", [(0, 1, 7), (0, 17, 117), (0, 41, 200)])
def test_labels_that_nibabel_rescaled(stored, codes):
    nibabel.save(nibabel.Nifti1Image(np.array(codes, float)[LABELS], np.eye(4), dtype=stored), "a.nii")
    assert nibabel.load("a.nii").dataobj.slope != 1
    model = scanned("a.nii", "ab", labels={str(codes[1]): "a", str(codes[2]): "b"})
    assert (model.body.image.labels == LABELS).all() and not model.warnings
    with pytest.raises(CaseError, match=rf"also holds {codes[1]} \(\d+ times\); give each .* leave it out$"):
        scanned("a.nii", "b", labels={str(codes[2]): "b"})


def test_labels_that_rescaling_merged():
    nibabel.save(nibabel.Nifti1Image(np.array([0.0, 501, 1000])[LABELS], np.eye(4), dtype=np.uint8), "a.nii")
    nibabel.save(nibabel.Nifti1Image(np.array([0.0, 1, 1000])[LABELS], np.eye(4), dtype=np.uint8), "b.nii")
    with pytest.raises(CaseError, match="cannot tell 501 from 502"):
        scanned("a.nii", "ab", labels={"501": "a", "502": "b", "1000": "b"})
    assert "were merged" in scanned("b.nii", "b", labels={"1000": "b"}).warnings[0]


@pytest.mark.parametrize(("qform", "words"), [(OBLIQUE, None), (OBLIQUE @ grid((3, 0, 0)), "by up to 2.4 mm;")])
def test_qform_against_sform(qform, words):
    image = nibabel.Nifti1Image(LABELS, OBLIQUE)
    image.set_qform(qform, 1, update_affine=False)
    nibabel.save(image, "a.nii")
    model = scanned("a.nii", "ab", labels=NUMBERED)
    assert model.body.image.affine == pytest.approx(OBLIQUE, abs=1e-4)
    assert [words in warning for warning in model.warnings] == [True] * bool(words)


def test_names_in_a_nifti_extension():
    table = "".join(f'<Label Key="{key}"><![CDATA[{name}]]></Label>' for key, name in enumerate(["air", *"abc"]))
    image = nibabel.Nifti1Image(LABELS, OBLIQUE)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(0, f"<LabelTable>{table}</LabelTable>".encode()))
    nibabel.save(image, "a.nii")
    assert (scanned("a.nii", "ab").body.image.labels == LABELS).all()


def test_slicers_names():
    segments = [("Leber groß", 0, 2), ("seg 4.a: left", 0, 1), ("never drawn", 0, 3)]
    samples.slicer("a.seg.nrrd", [LABELS], segments, OBLIQUE)
    model = scanned("a.seg.nrrd", ["Leber groß", "seg 4_a: left"])
    assert (regions_at(model, centres(LABELS.shape, OBLIQUE)) == np.array([0, 2, 1])[LABELS]).all()
    assert any('is the region "seg 4_a: left"' in note for note in model.notes)
    for key in ("seg 4.a: left", "seg 4_a: left", "1"):
        model = scanned("a.seg.nrrd", ["a", "fat", "Leber groß"], labels={key: "a", "0": "fat"})
        assert (model.body.image.labels == np.array([2, 1, 3])[LABELS]).all()


def _box(*ranges):
    mask = np.zeros((9, 7, 10), dtype=bool)
    mask[tuple(slice(*limits) for limits in ranges)] = True
    return mask


# The tumor comes first and sticks out of the liver; the node is some empty slices away.
MASKS = {
    "tumor": _box((5, 8), (2, 4), (2, 4)),
    "liver": _box((1, 7), (1, 6), (1, 5)),
    "node": _box((2, 4), (1, 3), (8, 9)),
}
OVERLAID = {
    "layers.seg.nrrd": lambda name: samples.slicer(
        name,
        [MASKS["tumor"], MASKS["liver"] + 2 * MASKS["node"]],
        [("tumor", 0, 1), ("liver", 1, 1), ("node", 1, 2)],
        OBLIQUE,
    ),
    "old.seg.nrrd": lambda name: samples.slicer(
        name, [255 * mask for mask in MASKS.values()], [(name, None, None) for name in MASKS], OBLIQUE
    ),
    "seg.dcm": lambda name: samples.dicom_seg(name, MASKS, OBLIQUE),
    "1.2.840.77": lambda name: samples.dicom_seg(name, MASKS, OBLIQUE, fractional=True),
}


@pytest.mark.parametrize("name", OVERLAID)
def test_the_smaller_of_overlapping_segments_wins(name):
    OVERLAID[name](name)
    model, points = scanned(name, MASKS), centres((9, 7, 10), OBLIQUE)
    assert (regions_at(model, points) == np.select(list(MASKS.values()), [1, 2, 3])).all()
    assert any('"tumor" over "liver" in 8 voxels' in note for note in model.notes) and not model.warnings
    model = scanned(name, ["liver"], labels={"tumor": "outside", "node": "liver"})
    assert (regions_at(model, points) == MASKS["liver"] | MASKS["node"]).all()


def test_a_cropped_segmentation_stays_in_place_and_names_its_faces():
    samples.slicer("a.seg.nrrd", [MASKS["liver"][1:, :, :5]], [("liver", 0, 1)], grid((1, 0, 0)))
    model = scanned("a.seg.nrrd", ["liver"])
    assert (regions_at(model, centres((9, 7, 10), grid())) == MASKS["liver"]).all()
    assert any("reaches its faces x_min, z_max," in note for note in model.notes)


def _circles(radius, heights, centre=(0, 0), affine=None):
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) * radius + centre
    outlines = [np.column_stack([circle, np.full(90, height)]) for height in heights]
    return [nibabel.affines.apply_affine(grid() if affine is None else affine, outline) for outline in outlines]


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.3, -0.2, 0.4), (0, np.pi / 2, 0)])
def test_outlines_with_a_hole_a_break_and_a_point(turn):
    affine = grid((40, -25, 100), turn=turn)
    circles, heights = partial(_circles, affine=affine), 2.5 * np.arange(12)
    structures = {
        "tumor": circles(5, heights[[1, 2, 3, 8, 9]], (12, 0)),
        "liver": circles(20, heights) + circles(4, heights, (-8, 3)),
        "isocentre": [np.zeros((1, 3))],
    }
    samples.rtstruct("rs.dcm", structures)
    for keys in ({}, {"pixel": "0.3 mm"}):
        model = scanned("rs.dcm", ["tumor", "liver"], **keys)
        exact = np.pi * np.array([25 * 12.5, (400 - 16) * 30 - 25 * 12.5])
        assert 1e9 * model.body.image.volumes[1:] == pytest.approx(exact, rel=0.02 if not keys else 0.005)
        points = [(12, 0, 8.7), (12, 0, 8.8), (-8, 3, 5), (-8, -3, 5), (0, 0, -1.2), (0, 0, -1.3)]
        assert regions_at(model, nibabel.affines.apply_affine(affine, points) / 1000).tolist() == [1, 2, 0, 2, 2, 0]


def test_outlines_in_uneven_slices_and_a_file_without_a_preamble():
    samples.rtstruct("rs.dcm", {"a": _circles(20, [0, 5, 10, 12.5, 15, 17.5, 22.5, 27.5])})
    dataset = pydicom.Dataset(pydicom.dcmread("rs.dcm"))
    pydicom.dcmwrite(
        "bare.dcm", samples.item(**{element.keyword: element.value for element in dataset}), implicit_vr=True
    )
    for name in ("rs.dcm", "bare.dcm"):
        assert 1e9 * scanned(name, "a").body.image.volumes[1] == pytest.approx(np.pi * 400 * 32.5, rel=0.005)


def _cut(name):
    WRITERS[name](name, LABELS, OBLIQUE)
    Path(name).write_bytes(Path(name).read_bytes()[:-40])


def _changed_seg(name, change):
    samples.dicom_seg(name, MASKS, OBLIQUE)
    dataset = pydicom.dcmread(name)
    change(dataset)
    dataset.save_as(name)


def _shifted(dataset):
    dataset.PerFrameFunctionalGroupsSequence[3].PlanePositionSequence[0].ImagePositionPatient[0] += 1


def _as_ct(dataset):
    dataset.Modality = "CT"
    del dataset.SegmentSequence


LAYERS = OVERLAID["layers.seg.nrrd"]


@pytest.mark.parametrize(
    ("name", "write", "keys", "message"),
    [
        *[(name, _cut, {}, "cannot be read as") for name in ("lps.nrrd", "a.mha", "packed.mha")],
        *[
            (f"text.{suffix}", lambda name: Path(name).write_text("some text\n" * 30), {}, "cannot be read as")
            for suffix in ("nrrd", "mha", "mgz", "dcm", "mat", "h5")
        ],
        ("study", lambda name: Path(name).mkdir(), {}, "is a folder"),
        ("a.nii", lambda name: samples.nifti(name, LABELS, OBLIQUE), {}, "geometry.labels: missing, as a.nii does not"),
        ("a.nii", lambda name: samples.nifti(name, LABELS, OBLIQUE), {"labels": {"x": "a"}}, "names no segments"),
        ("a.nii", lambda name: samples.nifti(name, LABELS, OBLIQUE), {"array": "Q"}, "array has no effect"),
        ("a.nrrd", lambda name: samples.write_nrrd(name, np.array([LABELS] * 3), OBLIQUE), {}, "holds 3 volumes"),
        ("a.mat", lambda name: savemat(name, {"P": LABELS, "Q": LABELS}), {}, r'give array, one of "P" \(7 × 5 × 6\)'),
        ("a.mat", lambda name: savemat(name, {"P": LABELS}), {"array": "Q"}, 'holds no array "Q"'),
        ("a.mat", lambda name: savemat(name, {"P": LABELS}), {}, "geometry.pixel: missing"),
        ("a.mat", lambda name: savemat(name, {"P": LABELS * 1j}), {}, "one real number a voxel"),
        ("a.npy", lambda name: np.save(name, LABELS[0]), {"frame": "LPS"}, "geometry.frame: has no effect"),
        ("a.nrrd", LAYERS, {"labels": {"1": "a"}}, 'the number of "tumor" and "liver"'),
        ("a.nrrd", LAYERS, {"labels": {"livre": "a"}}, 'no segment "livre".*liver'),
        ("a.nrrd", lambda name: samples.slicer(name, [0 * LABELS], [("a", 0, 1)], OBLIQUE), {}, "is empty"),
        ("a.nrrd", lambda name: samples.slicer(name, [LABELS], [("a", 0, 1)], OBLIQUE), {}, "also holds 2"),
        ("a.dcm", partial(_changed_seg, change=_shifted), {}, "not evenly stacked"),
        ("a.dcm", partial(_changed_seg, change=_as_ct), {}, "modality CT"),
        ("a.dcm", lambda name: samples.rtstruct(name, {"a": _circles(5, [0])}), {}, "thickness is unknown"),
        ("a.dcm", lambda name: samples.rtstruct(name, {"a": _circles(5, [0, 1])}), {"pixel": metres(1e-7)}, "MAX_VOX"),
    ],
)
def test_refusals(name, write, keys, message):
    write(name)
    with pytest.raises(CaseError, match=message):
        scanned(name, "a", **keys)
