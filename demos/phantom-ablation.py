"""Radiofrequency ablation of a liver tumor in a segmented phantom

The script draws a slab of a trunk as a NIfTI segmentation, places a cooled electrode in its tumor and a vein beside
it, and drives a current to the skin. The shapes and the electrical conductivities are invented for the example.
The mesh is coarse, for speed; raise mesh.refine in the case file that the script leaves, and run that.
Give the script a number, such as 256, to draw that many voxels a side.
"""

import sys
from pathlib import Path

import nibabel
import numpy as np
import tomli_w

import bioheat

SIDE = 160  # mm
CONDUCTIVITIES = {"fat": 0.04, "muscle": 0.4, "liver": 0.33, "bone": 0.02, "tumor": 0.45}  # S/m


def draw(path, count):
    step = SIDE / count
    x, y, z = np.meshgrid(*[step * (np.arange(count) + 0.5) - SIDE / 2] * 3, indexing="ij", sparse=True)
    shapes = {
        "fat": np.hypot(x / 76, y / 60) < 1,
        "muscle": np.hypot(x / 66, y / 50) < 1,
        "liver": ((x - 16) / 40) ** 2 + ((y - 8) / 30) ** 2 + (z / 50) ** 2 < 1,
        "bone": np.hypot(x + 22, y + 26) < 12,
        "tumor": ((x - 20) / 8) ** 2 + ((y - 8) / 10) ** 2 + (z / 8) ** 2 < 1,
    }
    labels = np.zeros((count,) * 3, np.uint8)
    for label, shape in enumerate(shapes.values(), 1):
        labels[np.broadcast_to(shape, labels.shape)] = label
    image = nibabel.Nifti1Image(labels, nibabel.affines.from_matvec(step * np.eye(3), [(step - SIDE) / 2] * 3))
    image.header.set_xyzt_units("mm")
    nibabel.save(image, path)
    return {str(label): name for label, name in enumerate(shapes, 1)}


def mm(*point):
    return [f"{entry} mm" for entry in point]


labels = draw("phantom.nii.gz", int(sys.argv[1]) if len(sys.argv) > 1 else 96)
electrode = {"name": "electrode", "tip": mm(20, -2, 0), "entry": mm(20, 70, 0), "diameter": "2 mm"}
case = {
    "title": "Radiofrequency ablation in a segmented phantom",
    "geometry": {
        "kind": "image",
        "path": "phantom.nii.gz",
        "labels": labels,
        "cryoprobe": [electrode | {"active_length": "20 mm"}],
        "vessel": [{"name": "vein", "path": [mm(5, 8, -80), mm(5, 8, 80)], "diameter": "8 mm"}],
    },
    "mesh": {"refine": -1},
    "tissue": {
        name: {"like": name, "electrical_conductivity": f"{sigma} S/m"} for name, sigma in CONDUCTIVITIES.items()
    },
    "vessel": {"vein": {"speed": "10 cm/s", "inlet_temperature": "37 degC"}},
    "source": [{"kind": "joule", "voltages": {"electrode": "30 V", "outside": "0 V"}, "power": "18 W"}],
    "boundary": [{"on": "electrode", "convection": {"h": "3000 W/m^2/K", "ambient": "20 degC"}}],
    "damage": [{"model": "cem43"}],
    "initial": {"temperature": "37 degC"},
    "time": {"end": "10 min", "step": "20 s"},
    "output": {"every": "2 min"},
    "probes": {"margin": mm(28, 8, 0), "by_the_vein": mm(12, 8, 0)},
}
Path("phantom-ablation.toml").write_text(tomli_w.dumps(case), encoding="utf-8")

summary = bioheat.run(bioheat.load("phantom-ablation.toml"), "phantom-ablation-results", overwrite=True).summary
for name in ("tumor", "liver"):
    region = summary["regions"][name]
    dead, whole = 1e6 * region["damaged_volume"]["cem43"], 1e6 * region["volume"]
    print(f"{name}: {dead:.2f} of {whole:.2f} ml ablated, {region['max_temperature']:.1f} °C at most")
print("Wrote phantom.nii.gz, phantom-ablation.toml and phantom-ablation-results/")
