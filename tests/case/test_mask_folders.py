"""A segmentation in several files: a folder of masks, or a list of which the later lie on top."""

from pathlib import Path

import numpy as np
import pytest
import scan_samples as samples
from scan_samples import OBLIQUE, grid
from support import make_case

import fem
from fem.case import model_of
from fem.errors import CaseError

SHAPE = (12, 10, 8)
TISSUE = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"}


def box(*ranges):
    mask = np.zeros(SHAPE, np.uint8)
    mask[tuple(slice(*pair) for pair in ranges)] = 1
    return mask


LIVER, TUMOR = box((1, 9), (1, 9), (1, 7)), box((7, 11), (3, 6), (2, 5))


def case_of(path, regions, **keys):
    geometry = {"kind": "image", "path": path, **keys}
    return make_case({}, {"geometry": geometry, "tissue": dict.fromkeys(regions, TISSUE), "time": {"end": "1 s"}})


def assert_regions(path, expected, affine=OBLIQUE, **keys):
    """Each region must hold just the voxels of its mask, wherever the joined grid puts them."""
    model = model_of(case_of(path, expected, **keys))
    image = model.body.image
    indices = image.frame.indices(samples.centres(SHAPE, affine).reshape(-1, 3))
    found = image.labels[image.voxels(indices)].reshape(SHAPE)
    for number, name in enumerate(image.names, 1):
        assert np.array_equal(found == number, expected[name])
        assert 1e9 * image.volumes[number] == pytest.approx(expected[name].sum() * abs(np.linalg.det(affine)), rel=1e-4)
    assert set(image.names) == set(expected)
    return model


@pytest.fixture
def masks(in_own_folder):
    Path("masks").mkdir()
    samples.nifti("masks/liver.nii.gz", LIVER, OBLIQUE)
    samples.nifti("masks/a tumor.nii", 255.0 * TUMOR, OBLIQUE)
    samples.nifti("masks/brain.nii.gz", 0 * LIVER, OBLIQUE)
    Path("masks/statistics.json").write_text("{}")
    Path("masks/._liver.nii.gz").write_text("from macOS")


def test_each_mask_of_a_folder_is_a_region_and_the_smaller_wins(masks):
    assert not assert_regions("masks", {"liver": LIVER > TUMOR, "a tumor": TUMOR}).warnings
    labels = {"a tumor": "outside", "liver": "organ", "0": "fat"}
    assert_regions("masks", {"organ": LIVER, "fat": 1 - (LIVER | TUMOR)}, labels=labels)
    samples.nifti("masks/brain.nii.gz", box((0, 1)), OBLIQUE)
    assert_regions("masks", {"liver": LIVER > TUMOR, "a tumor": TUMOR, "brain": box((0, 1))})


def test_the_later_of_a_list_lies_on_top_whatever_its_size(masks):
    assert_regions(["masks/a tumor.nii", "masks/liver.nii.gz"], {"liver": LIVER, "a tumor": TUMOR > LIVER})
    samples.dicom_seg("zone.dcm", {"zone": box((0, 8)) > 0}, OBLIQUE)
    expected = {"zone": box((0, 8)), "a tumor": box((0, 8)) < TUMOR, "liver": (TUMOR | box((0, 8))) < LIVER}
    assert_regions(["masks", "zone.dcm"], expected)


def test_the_labels_of_a_list_are_named_by_number_or_with_their_file():
    samples.nifti("organs.nii.gz", 1 + LIVER, OBLIQUE)
    samples.nifti("tumor.nii.gz", TUMOR, OBLIQUE)
    samples.nifti("lesions.nii.gz", TUMOR + 2 * box((0, 1)), OBLIQUE)
    expected = {"fat": 1 - (LIVER | TUMOR), "liver": LIVER > TUMOR, "tumor": TUMOR}
    assert_regions(["organs.nii.gz", "tumor.nii.gz"], expected, labels={"1": "fat", "2": "liver"})
    both = ["organs.nii.gz", "lesions.nii.gz"]
    labels = {"organs:1": "fat", "organs:2": "liver", "lesions:1": "tumor"}
    assert_regions(both, expected, labels=labels | {"lesions:2": "outside"})
    with pytest.raises(CaseError, match='does not name its values "lesions:2"'):
        case_of(both, expected, labels=labels)
    with pytest.raises(CaseError, match='the number of "organs:1" and "lesions:1"'):
        case_of(both, expected, labels={"1": "fat"})
    samples.write_nrrd("organs.nrrd", 1 + TUMOR, OBLIQUE)
    with pytest.raises(CaseError, match='two files of one name hold the label "organs:1"'):
        case_of(["organs.nii.gz", "organs.nrrd"], expected, labels=labels)


@pytest.mark.parametrize("splits", [1, 2, 3])
def test_files_on_other_grids_keep_their_places_and_volumes(splits):
    samples.nifti("liver.nii", LIVER[:10], OBLIQUE)
    # The tumor's file is cropped, mirrored and finer, and reaches beyond the liver's.
    fine = np.kron(TUMOR[6:], np.ones((splits,) * 3, np.uint8))[::-1]
    edge = (1 - 1 / splits) / 2
    samples.write_nrrd("tumor.nrrd", fine, OBLIQUE @ grid((11 + edge, -edge, -edge), np.array([-1, 1, 1]) / splits))
    model = assert_regions(["liver.nii", "tumor.nrrd"], {"liver": LIVER > TUMOR, "tumor": TUMOR})
    assert any("resampled" in note for note in model.notes) == (splits > 1)


def test_arrays_without_a_position_are_joined_by_index():
    np.save("liver.npy", LIVER)
    np.save("tumor.npy", TUMOR > 0)
    assert_regions(["liver.npy", "tumor.npy"], {"liver": LIVER > TUMOR, "tumor": TUMOR}, grid(), pixel="1 mm")
    np.save("tumor.npy", TUMOR[1:])
    with pytest.raises(CaseError, match="give no position, and differ in shape"):
        case_of(["liver.npy", "tumor.npy"], [], pixel="1 mm")


@pytest.mark.parametrize(
    ("path", "values", "message"),
    [
        ("masks", LIVER + TUMOR, "other.nii is no mask, as it holds 2 values"),
        ("masks", 0.7 * LIVER, "other.nii holds values that are not whole numbers"),
        ([], LIVER, "list one file at least"),
        (["masks", 3], LIVER, "give the file's name in quotes"),
        (["masks", "absent.nii"], LIVER, "there is no file .*absent.nii"),
    ],
)
def test_faults_of_masks_are_named(masks, path, values, message):
    samples.nifti("masks/other.nii", values, OBLIQUE)
    with pytest.raises(CaseError, match=f"geometry.path: {message}"):
        case_of(path, ["liver"])


def test_many_regions_are_warned_of_and_too_many_refused(monkeypatch):
    def case_with(count):
        samples.nifti("atlas.nii", np.arange(1, 1002, dtype=np.int16).reshape(7, 11, 13), grid())
        labels = {str(number): f"r{number % count}" for number in range(1, 1002)}
        return case_of("atlas.nii", labels.values(), labels=labels)

    assert not model_of(case_with(117)).warnings
    assert "has 151 regions" in model_of(case_with(151)).warnings[0]
    with pytest.raises(
        CaseError, match=r"geometry\.labels: name from 1 to 1000 .* not 1001; give labels of one tissue"
    ):
        case_with(1001)
    monkeypatch.setenv("BIOHEAT_MAX_REGIONS", "100")
    with pytest.raises(CaseError, match="from 1 to 100 "):
        case_with(101)


def test_masks_are_stored_with_the_run_and_must_not_change_before_it_resumes():
    Path("masks").mkdir()
    samples.nifti("body.nii", box(), grid())
    samples.nifti("masks/half.nii", box((0, 6)), grid())
    fem.run(case_of(["body.nii", "masks"], ["body", "half"]), "out", report=False)
    stored = fem.load("out/case.toml")
    assert fem.run(stored, "out", resume=True, report=False).summary["status"] == "complete"
    samples.nifti("masks/half.nii", box((0, 7)), grid())
    with pytest.raises(CaseError, match=r"geometry\.path\.1: differs"):
        fem.run(fem.load("out/case.toml"), "out", resume=True, report=False)
