"""A vein under the skin, as a thermal camera would see it

Solves the case beside this script and draws the temperature of the surface in thermogram.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bioheat

result = bioheat.run(bioheat.load(Path(__file__).with_name("skin-vein.toml")))
points = 1000 * result.temperature.function_space.tabulate_dof_coordinates()
on_surface = np.abs(points[:, 2]) < 1e-6
x, y, _ = points[on_surface].T

figure = Figure(figsize=(6, 5), layout="constrained")
axes = figure.subplots()
image = axes.tripcolor(x, y, result.temperature.x.array[on_surface], shading="gouraud", cmap="inferno")
axes.set(xlabel="x [mm]", ylabel="y [mm]", aspect="equal", title="The skin over a branching vein")
axes.margins(0)
figure.colorbar(image, label="Temperature [°C]")
figure.savefig("thermogram.png", dpi=150)

over, aside = (result.summary["probes"][probe]["temperature"][0] for probe in ("over_trunk", "aside"))
print(f"The skin is {over - aside:.2f} K warmer over the vein than beside it.", *result.summary["warnings"], sep="\n")
print("Drew thermogram.png")
