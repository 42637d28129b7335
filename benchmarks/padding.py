"""Surround a scan with label 0, leaving its anatomy where it is: `python -m benchmarks.padding SCAN COPY TIMES`."""

import sys

import nibabel
import numpy as np


def pad(scan: str, copy: str, times: float) -> None:
    """Write a copy of a scan with at least `times` the voxels, grown alike along each axis."""
    image = nibabel.load(scan)
    margins = np.ceil(np.array(image.shape) * (times ** (1 / 3) - 1) / 2).astype(int)
    labels = np.pad(np.asanyarray(image.dataobj), np.column_stack([margins, margins]))
    affine = image.affine @ nibabel.affines.from_matvec(np.eye(3), -margins)
    nibabel.save(nibabel.Nifti1Image(labels, affine, image.header), copy)


if __name__ == "__main__":
    pad(sys.argv[1], sys.argv[2], float(sys.argv[3]))
