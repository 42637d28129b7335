"""Write volumes as other programs do. An `affine` takes indices to RAS millimetres."""

import zlib
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, RTStructureSetStorage, SegmentationStorage, generate_uid
from scipy.spatial.transform import Rotation

TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def grid(origin=(0, 0, 0), spacing=1.0, turn=(0, 0, 0)):
    return nibabel.affines.from_matvec(Rotation.from_rotvec(turn).as_matrix() * spacing, np.array(origin, float))


OBLIQUE = grid((31, -12, 7), [-0.8, 1.1, 2.5], (0.3, -0.2, 0.4))  # and mirrored


def centres(shape, affine):
    """Of the voxels, in metres."""
    return nibabel.affines.apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)) / 1000


def nifti(path, values, affine):
    nibabel.save(nibabel.Nifti1Image(values, affine), path)


def mgz(path, values, affine):
    nibabel.save(nibabel.MGHImage(values, affine), path)


def write_nrrd(path, values, affine, space="left-posterior-superior", unit=None, **fields):
    signs = {"l": -1, "p": -1}
    words = space.split("-") if "-" in space else space.lower()
    oriented = np.array([signs.get(word[0], 1) for word in words])[:, None] * affine[:3] * {None: 1, "cm": 0.1}[unit]
    directions = np.vstack([np.full((values.ndim - 3, 3), np.nan), oriented[:, :3].T])
    header = {"space": space, "space directions": directions, "space origin": oriented[:, 3]}
    nrrd.write(str(path), values, header | ({"space units": [unit] * 3} if unit else {}) | fields)


def slicer(path, layers, segments, affine):
    """`segments` are a name, a layer and a value each. Slicer writes names in UTF-8, which pynrrd cannot."""
    write_nrrd(path, np.array(layers, np.uint8) if len(layers) > 1 else layers[0].astype(np.uint8), affine)
    header, _, data = Path(path).read_bytes().partition(b"\n\n")
    for row, (name, layer, value) in enumerate(segments):
        segment = {"ID": f"Segment_{row}", "Name": name, "Layer": layer, "LabelValue": value}
        header += "".join(f"\nSegment{row}_{key}:={text}" for key, text in segment.items() if text is not None).encode()
    Path(path).write_bytes(header + b"\n\n" + data)


def metaimage(path, values, affine, compressed=False, big_end=False):
    path, lps = Path(path), (TO_LPS @ affine)[:3]
    spacing = np.linalg.norm(lps[:, :3], axis=0)
    data = values.astype(">f4" if big_end else "<f4").tobytes(order="F")
    data, detached = zlib.compress(data) if compressed else data, path.suffix == ".mhd"
    fields = {
        "NDims": 3,
        "BinaryDataByteOrderMSB": big_end,
        "CompressedData": compressed,
        "TransformMatrix": (lps[:, :3] / spacing).T,
        "Offset": lps[:, 3],
        "ElementSpacing": spacing,
        "DimSize": values.shape,
        "ElementType": "MET_FLOAT",
        "ElementDataFile": path.with_suffix(".raw").name if detached else "LOCAL",
    }
    header = "".join(f"{key} = {' '.join(map(str, np.ravel(item)))}\r\n" for key, item in fields.items()).encode()
    path.write_bytes(header + data * (not detached))
    if detached:
        path.with_suffix(".raw").write_bytes(data)


def matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "title" else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def item(**fields):
    dataset = Dataset()
    dataset.update(fields)
    return dataset


def _save_dicom(path, kind, **fields):
    dataset = item(SOPClassUID=kind, SOPInstanceUID=generate_uid(), **fields)
    dataset.file_meta = FileMetaDataset(item(TransferSyntaxUID=ExplicitVRLittleEndian))
    dataset.save_as(path, enforce_file_format=True)


def _decimals(numbers):
    return [f"{number:.5f}" for number in np.ravel(numbers)]


def dicom_seg(path, masks, affine, fractional=False):
    """Empty frames are left out, and the rest are in no order."""
    lps = (TO_LPS @ affine)[:3]
    spacing, frames, groups = np.linalg.norm(lps[:, :3], axis=0), [], []
    for number, mask in enumerate(masks.values(), 1):
        for at in np.random.default_rng(number).permutation(np.flatnonzero(mask.any(axis=(0, 1)))):
            frames.append(mask[..., at].T)
            position = [item(ImagePositionPatient=_decimals(lps @ [0, 0, at, 1]))]
            segment = [item(ReferencedSegmentNumber=number)]
            groups.append(item(PlanePositionSequence=position, SegmentIdentificationSequence=segment))
    measures = item(PixelSpacing=_decimals(spacing[1::-1]), SpacingBetweenSlices=_decimals(spacing[2]))
    orientation = item(ImageOrientationPatient=_decimals((lps[:, :2] / spacing[:2]).T))
    bits = 8 if fractional else 1
    data = np.where(frames, 150, 100).astype(np.uint8) if fractional else np.packbits(frames, bitorder="little")
    _save_dicom(
        path,
        SegmentationStorage,
        Modality="SEG",
        SegmentationType="FRACTIONAL" if fractional else "BINARY",
        MaximumFractionalValue=255,
        SegmentSequence=[item(SegmentNumber=number, SegmentLabel=name) for number, name in enumerate(masks, 1)],
        SharedFunctionalGroupsSequence=[item(PixelMeasuresSequence=[measures], PlaneOrientationSequence=[orientation])],
        PerFrameFunctionalGroupsSequence=groups,
        NumberOfFrames=len(frames),
        Rows=frames[0].shape[0],
        Columns=frames[0].shape[1],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        PixelRepresentation=0,
        BitsAllocated=bits,
        BitsStored=bits,
        HighBit=bits - 1,
        PixelData=data.tobytes(),
    )


def dicom_series(folder, values, affine, slices=None, name="IM", **fields):
    """A CT whose files are numbered against its order, each with its own scale. `slices` are their third indices."""
    to_lps, series = (TO_LPS @ affine)[:3], generate_uid()
    spacing = np.linalg.norm(to_lps[:, :2], axis=0)
    Path(folder).mkdir(exist_ok=True)
    for number, index in enumerate(range(values.shape[2]) if slices is None else slices):
        slope = (1, 0.5)[number % 2]
        standard = {
            "Modality": "CT",
            "SeriesInstanceUID": series,
            "ImagePositionPatient": _decimals(to_lps @ [0, 0, index, 1]),
            "ImageOrientationPatient": _decimals((to_lps[:, :2] / spacing).T),
            "PixelSpacing": _decimals(spacing[::-1]),
            "Rows": values.shape[1],
            "Columns": values.shape[0],
            "SamplesPerPixel": 1,
            "PhotometricInterpretation": "MONOCHROME2",
            "PixelRepresentation": 1,
            "BitsAllocated": 16,
            "BitsStored": 16,
            "HighBit": 15,
            "RescaleSlope": slope,
            "RescaleIntercept": -1024,
            "PixelData": np.rint((values[..., number].T + 1024) / slope).astype("<i2").tobytes(),
        }
        _save_dicom(Path(folder, f"{name}{values.shape[2] - number}"), CTImageStorage, **standard | fields)


def rtstruct(path, structures):
    """Each structure is a list of outlines in RAS millimetres."""

    def contour(points):
        kind = "POINT" if len(points) == 1 else "CLOSED_PLANAR"
        return item(ContourGeometricType=kind, ContourData=_decimals(points * np.array([-1, -1, 1])))

    _save_dicom(
        path,
        RTStructureSetStorage,
        Modality="RTSTRUCT",
        StructureSetROISequence=[item(ROINumber=number, ROIName=name) for number, name in enumerate(structures, 1)],
        ROIContourSequence=[
            item(ReferencedROINumber=number, ContourSequence=list(map(contour, outlines)))
            for number, outlines in enumerate(structures.values(), 1)
        ][::-1],
    )
