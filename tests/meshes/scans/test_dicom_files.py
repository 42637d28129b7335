"""DICOM as programs really write it, against the volumes and the places that were drawn."""

import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
import scan_samples as samples
from scan_samples import OBLIQUE, centres, grid, item

from meshes import scans
from meshes.errors import GeometryError

TILTED = grid((4, -7, 20), [1, 1.5, 2]) + np.outer([0, 0.6, 0, 0], [0, 0, 1, 0])


def mask_of(scan, row=0):
    return np.isin(scan.values, list(scan.segments[row].values))


def volume_of(scan, row=0):
    return 1e9 * mask_of(scan, row).sum() * scan.frame.volume


def pieces_of(scan, row=0):
    """The heights in mm at which a segment starts and ends."""
    changes = np.flatnonzero(np.diff(mask_of(scan, row).any(axis=(0, 1)), prepend=False, append=False))
    return 1000 * scan.frame.points(np.outer(changes - 0.5, [0, 0, 1]))[:, 2]


def edited(change):
    dataset = pydicom.dcmread("a.dcm")
    change(dataset)
    dataset.save_as("a.dcm")
    return scans.read(Path("a.dcm"), pixel=0.5e-3)


def seg_at(heights, spacing, thickness):
    samples.dicom_seg("a.dcm", {"a": np.ones((4, 4, len(heights)), bool)}, grid())

    def place(dataset):
        del dataset.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence
        thicknesses = np.broadcast_to(thickness, len(heights)).tolist()
        for frame, height, thick in zip(dataset.PerFrameFunctionalGroupsSequence, heights, thicknesses, strict=True):
            frame.PlanePositionSequence[0].ImagePositionPatient[2] = height
            measures = item(PixelSpacing=[1, 1], SliceThickness=thick, SpacingBetweenSlices=spacing)
            frame.PixelMeasuresSequence = [measures]

    return edited(place)


@pytest.mark.parametrize(
    ("heights", "spacing", "thickness", "pieces", "is_doubted"),
    [
        ([0, 2, 4, 8, 12, 16], None, 2, [-1, 18], True),  # uneven
        ([0, 2, 4, 8, 12, 16], 2, 2, [-1, 18], True),
        ([0, 5, 10, 12.5, 15, 17.5], 5, 5, [-2.5, 18.75], True),
        ([0, 2, 4, 7, 11], None, [2, 2, 2, 4, 4], [-1, 13], False),
        ([0, 2, 4, 8, 12, 16, 28, 32], None, 2, [-1, 18, 26, 34], True),  # with a break among the thick slices
        ([0, 3, 6, 9], 1.5, 1.5, [-1.5, 10.5], True),  # stale
        ([0, 3], 1.5, 3, [-1.5, 4.5], True),
        ([0, 3, 6, 15, 18], 1.5, 3, [-1.5, 7.5, 13.5, 19.5], True),
        ([0, 1, 2], 5, 5, [-0.5, 2.5], True),
        ([0, 2.5, 5], 1, 1, [-1.25, 6.25], True),
        ([0, 2, 4, 8, 10], 2, 4, [-1, 5, 7, 11], False),  # an empty slice, among slices that overlap
        ([0, 3, 18, 33, 48], 3, 3, [-1.5, 4.5, 16.5, 19.5, 31.5, 34.5, 46.5, 49.5], True),  # islands
        ([0, 30], None, 3, [-1.5, 1.5, 28.5, 31.5], True),
        ([0, 0.62, 1.25, 1.88, 2.5], 0.625, 0.625, [-0.3125, 2.8125], False),  # rounded
        ([7], None, 3, [5.5, 8.5], False),
    ],
)
def test_the_slices_of_a_seg_are_as_thick_as_their_places_show(heights, spacing, thickness, pieces, is_doubted):
    scan = seg_at(heights, spacing, thickness)
    assert pieces_of(scan) == pytest.approx(pieces, abs=0.01)
    assert bool(scan.warnings) == is_doubted


MASK = np.random.default_rng(1).random((7, 5, 6)) < 0.5


def test_a_seg_under_a_tilted_gantry_whose_frames_each_start_on_a_new_byte():
    samples.dicom_seg("a.dcm", {"a": MASK}, TILTED)

    def pad(dataset):
        dataset.PixelData = np.packbits(dataset.pixel_array.reshape(6, -1), axis=1, bitorder="little").tobytes()

    scan = edited(pad)
    assert np.array_equal(mask_of(scan), MASK)
    np.testing.assert_allclose(scan.frame.points(np.argwhere(MASK)), centres(MASK.shape, TILTED)[MASK], atol=1e-8)


@pytest.mark.parametrize(
    ("inside", "outside", "kind", "is_kept", "warning"),
    [
        (1, 0, "PROBABILITY", True, "only 0 and 1"),
        (128, 127, "PROBABILITY", True, None),
        (100, 0, "PROBABILITY", False, "is empty, as its greatest fraction is 100 of 255"),
        (255, 100, "OCCUPANCY", True, "of the volume that its fractions add up to"),
    ],
)
def test_fractions(inside, outside, kind, is_kept, warning):
    samples.dicom_seg("a.dcm", {"a": MASK}, grid(), fractional=True)

    def fill(dataset):
        dataset.PixelData = np.where(dataset.pixel_array > 127, inside, outside).astype(np.uint8).tobytes()
        dataset.SegmentationFractionalType = kind

    scan = edited(fill)
    assert np.array_equal(mask_of(scan), MASK & is_kept)
    assert [warning in text for text in scan.warnings] == [True] * bool(warning)


def square(low, high):
    return [(low, low), (high, low), (high, high), (low, high)]


def prisms(outlines, heights):
    return [np.array([(x, y, height) for x, y in outline], float) for height in heights for outline in outlines]


def with_kinds(kinds):
    def change(dataset):
        for number, contour in enumerate(dataset.ROIContourSequence[0].ContourSequence):
            contour.ContourGeometricType = kinds[number % len(kinds)]

    return edited(change)


KEYHOLE = [*square(0, 20), (0, 0), *square(5, 15), (5, 5)]


@pytest.mark.parametrize(
    ("outlines", "kind", "area", "cross"),
    [
        ([square(0, 10), square(5, 15)], "CLOSED_PLANAR", 175, True),
        ([square(0, 10), square(5, 15)], "CLOSEDPLANAR_XOR", 150, False),
        ([square(0, 10), square(0, 10)[::-1]], "CLOSED_PLANAR", 100, False),  # drawn twice
        ([square(8, 12), square(0, 20), square(5, 15)], "CLOSED_PLANAR", 316, False),  # an island in a hole
        ([square(0, 20), square(0, 10)], "CLOSED_PLANAR", 300, False),  # a hole that touches the edge
        ([square(0, 20), square(2, 10), square(6, 14)], "CLOSED_PLANAR", 288, True),  # holes that cross
        ([square(0, 20), square(2, 18), square(15, 25)], "CLOSED_PLANAR", 228, True),  # a hole that is partly covered
        ([KEYHOLE, square(8, 12)], "CLOSED_PLANAR", 316, False),
        ([[*square(0, 10), (0, 0)]], "OPEN_PLANAR", 100, False),
    ],
)
def test_outlines_in_one_plane(outlines, kind, area, cross):
    samples.rtstruct("a.dcm", {"a": prisms(outlines, [0, 2])})
    scan = with_kinds([kind])
    assert volume_of(scan) == pytest.approx(4 * area)
    assert any("outlines that cross" in text for text in scan.warnings) == cross


def test_interpolated_outlines_count_and_unknown_ones_are_refused():
    samples.rtstruct("a.dcm", {"a": prisms([square(0, 10)], range(6))})
    assert volume_of(with_kinds(["CLOSED_PLANAR", "INTERPOLATED_PLANAR", "INTERPOLATED_PLANAR"])) == pytest.approx(600)
    with pytest.raises(GeometryError, match='the type "SPLINE"'):
        with_kinds(["SPLINE"])


@pytest.mark.parametrize("others", [[], range(0, 40, 2)])
def test_evenly_spaced_islands_that_do_not_lie_over_each_other(others):
    islands = prisms([square(15, 25)], [10, 26]) + prisms([square(0, 10)], [18, 34])
    structures = {"a": prisms([square(0, 10)], [0, 2]) + islands, "b": prisms([square(0, 30)], others)}
    samples.rtstruct("a.dcm", structures)
    assert volume_of(scans.read(Path("a.dcm"), pixel=0.5e-3)) == pytest.approx(6 * 200)


def test_much_thicker_slices_are_doubted_as_they_could_be_islands():
    samples.rtstruct("a.dcm", {"a": prisms([square(0, 10)], [0, 2, 4, 12, 20, 28])})
    assert "has outlines 8 mm apart, and is filled" in scans.read(Path("a.dcm")).warnings[0]


@pytest.mark.parametrize(
    ("heights", "others", "pieces"),
    [
        ([3, 6, 15, 24], range(0, 30, 3), [1.5, 7.5, 13.5, 16.5, 22.5, 25.5]),
        ([3, 9], range(0, 30, 3), [1.5, 4.5, 7.5, 10.5]),
        ([3, 6, 21, 36], [], [1.5, 7.5, 19.5, 22.5, 34.5, 37.5]),
        ([3, 6, 15, 24], [], [1.5, 7.5, 13.5, 16.5, 22.5, 25.5]),
        ([0, 6, 12, 18], range(0, 30, 3), [-3, 21]),  # drawn on every second slice
        ([12], [0, 2, 4, 8, 12, 16], [10, 14]),  # among the thick slices
        ([2, 4, 8], [0, 2, 4, 8, 12, 16], [1, 10]),
        ([1, 4], range(0, 30, 3), [-0.5, 5.5]),  # in planes of its own
    ],
)
def test_a_structure_breaks_where_it_skips_the_scans_slices(heights, others, pieces):
    samples.rtstruct("a.dcm", {"a": prisms([square(0, 10)], heights), "b": prisms([square(20, 30)], others)})
    assert pieces_of(scans.read(Path("a.dcm"), pixel=1e-3)) == pytest.approx(pieces, abs=0.01)


@pytest.mark.filterwarnings("ignore:The value for the data element")
def test_an_outline_of_over_64_kilobytes():
    angles = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    samples.rtstruct("a.dcm", {"a": prisms([20 * np.column_stack([np.cos(angles), np.sin(angles)])], [0, 2])})
    assert b"\x06\x30\x50\x00UN" in Path("a.dcm").read_bytes()
    assert volume_of(scans.read(Path("a.dcm"))) == pytest.approx(np.pi * 400 * 4, rel=0.005)


def ramp(points):
    """Hounsfield units that are linear in position, so that interpolation keeps them."""
    return points @ [9e3, -14e3, 21e3]


def write_series(affine, slices=range(5), shift=0, **keys):
    indices = np.stack(np.meshgrid(range(6), range(4), slices, [1], indexing="ij"), axis=-1)[..., 0, :]
    samples.dicom_series("ct", ramp(indices @ affine[:3].T / 1000) + shift, affine, slices, **keys)


def assert_ramp(path, shift=0):
    scan = scans.read_image(Path(path))
    points = scan.frame.points(np.moveaxis(np.indices(scan.values.shape), 0, -1))
    np.testing.assert_allclose(scan.values, ramp(points) + shift, atol=0.51)
    return scan


@pytest.mark.parametrize("affine", [OBLIQUE, TILTED])
@pytest.mark.parametrize(("slices", "count"), [(range(5), 5), ([0, 1, 2, 4.5, 7], 8)])
def test_a_series_lies_in_place(affine, slices, count):
    write_series(affine, slices)
    Path("ct/notes.txt").write_text("not DICOM")
    shutil.copy("ct/IM2", "ct/copy")
    samples.dicom_seg("ct/seg.dcm", {"a": MASK}, affine)
    for path in ("ct", "ct/IM3", "ct/copy"):
        assert assert_ramp(path).values.shape == (6, 4, count)
    with pytest.raises(GeometryError, match="holds segments, and no image"):
        scans.read_image(Path("ct/seg.dcm"))


@pytest.mark.parametrize("phase", [{}, {"SeriesInstanceUID": "1.2.3", "AcquisitionNumber": 2}])
def test_one_of_several_images_in_a_folder_is_chosen_by_a_file(phase):
    write_series(TILTED, SeriesInstanceUID="1.2.3", AcquisitionNumber=1)
    write_series(OBLIQUE, [0], name="scout", SeriesInstanceUID="1.2.3")
    assert_ramp("ct")
    write_series(TILTED, shift=100, name="late", SeriesDescription="portal", **phase)
    with pytest.raises(GeometryError, match=r'holds 2 images; name a file of one, .* late1 \("portal", 5 files\)'):
        scans.read_image(Path("ct"))
    assert_ramp("ct/IM2")
    assert_ramp("ct/late2", shift=100)


def test_an_enhanced_image_in_one_file():
    write_series(TILTED)
    files = [pydicom.dcmread(path) for path in Path("ct").iterdir()]
    groups = {
        "PlanePositionSequence": ["ImagePositionPatient"],
        "PlaneOrientationSequence": ["ImageOrientationPatient"],
        "PixelMeasuresSequence": ["PixelSpacing"],
        "PixelValueTransformationSequence": ["RescaleSlope", "RescaleIntercept"],
    }
    frames = [
        item(**{group: [item(**{key: file.get(key) for key in keys})] for group, keys in groups.items()})
        for file in files
    ]
    pixels = b"".join(file.PixelData for file in files)
    files[0].update({"PerFrameFunctionalGroupsSequence": frames, "NumberOfFrames": 5, "PixelData": pixels})
    files[0].save_as("enhanced.dcm")
    assert assert_ramp("enhanced.dcm").values.shape == (6, 4, 5)
