"""A hot wire in a section of skin, from a labelled picture

After Gowrishankar et al. 2004, Fig. 9: the tip of an insulated wire, 20 µm wide and 60 µm long, sits in the epidermis
and is raised to 45 °C for 50 s. The properties are the paper's. The section is drawn here and is not theirs, so the
isotherms can be compared with the figure in kind only. The case is planar and its sides are insulated, so the wire
stands for a row of long blades.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tomli_w
from PIL import Image

import bioheat

PIXEL, WIDTH, DEPTH, AIR = 2, 216, 20_000, 2000  # µm
# The tip is left out of the mesh, so that its outline is the boundary `outside`.
COLOURS = {
    "air": "#dff3ff",
    "epidermis": "#b5569b",
    "dermis": "#f4b6c2",
    "fat": "#fff1a8",
    "insulation": "#444444",
    "wire": "#1f3fbf",
    "outside": "#ff0000",
}


def draw(path):
    x, depth = np.meshgrid(
        np.arange(-WIDTH / 2, WIDTH / 2, PIXEL) + PIXEL / 2, np.arange(-AIR, DEPTH, PIXEL) + PIXEL / 2
    )
    ridges = 80 + 20 * np.cos(x / 14) + 8 * np.sin(x / 31)
    shapes = {
        "outside": (np.hypot(x, depth - 30) < 10) & (depth > 30),
        "wire": (abs(x) < 6) & (depth > -20) & (depth < 26),
        "insulation": (abs(x) < 10) & (depth > -20) & (depth < 30),
        "air": depth < 5 * np.sin(x / 17),
        "epidermis": depth < ridges,
        "dermis": depth < 2080,
        "fat": depth < DEPTH,
    }
    picture = Image.fromarray(np.select(list(shapes.values()), range(len(shapes))).astype(np.uint8))
    picture.putpalette(bytes.fromhex("".join(COLOURS[name][1:] for name in shapes)))
    picture.save(path)


def solid(conductivity, density, specific_heat):
    return {
        "conductivity": f"{conductivity} W/m/K",
        "density": f"{density} kg/m^3",
        "specific_heat": f"{specific_heat} J/kg/K",
    }


def at(x, depth):
    """Return the point at a place in the picture, whose y runs upwards from its lower left corner."""
    return [f"{WIDTH / 2 + x} um", f"{DEPTH - depth} um"]


def plot(result, path):
    x, y, _ = 1e6 * result.temperature.function_space.tabulate_dof_coordinates().T
    near, top = abs(y - DEPTH + 50) < 150, AIR // PIXEL
    figure, axes = plt.subplots(layout="constrained")
    section = np.array(Image.open("hot-wire.png").convert("RGB"))[top - 50 // PIXEL : top + 140 // PIXEL]
    axes.imshow(section, extent=(-WIDTH / 2, WIDTH / 2, 140, -50))
    values = result.temperature.x.array[near]
    axes.clabel(axes.tricontour(x[near] - WIDTH / 2, DEPTH - y[near], values, 16, colors="k", linewidths=0.6))
    axes.set(
        ylim=(140, -50), xlabel="x (µm)", ylabel="depth (µm)", title="Isotherms (°C) 5 s after the tip reaches 45 °C"
    )
    figure.savefig(path, dpi=150)


draw("hot-wire.png")
labels = {colour: name for name, colour in COLOURS.items()}
case = {
    "title": "A hot wire in a section of skin",
    "geometry": {"kind": "image", "path": "hot-wire.png", "pixel": f"{PIXEL} um", "labels": labels},
    "tissue": {
        "air": solid(0.0263, 1.3, 1004),  # their Table 1 prints 1.004 J/kg/K, read as kJ
        "wire": solid(200, 8900, 383),
        "insulation": solid(0.15, 1200, 2010),
        **{name: {"like": name, "metabolism": "0 W/m^3"} for name in ("epidermis", "dermis", "fat")},
    },
    "boundary": [{"on": "y_min", "temperature": "37 degC"}, {"on": "y_max", "temperature": "25 degC"}],
    "probes": {"tip": at(0, 40), "basal": at(0, 100), "aside": at(100, 30), "deep": at(0, 1000)},
}
rest = f"{bioheat.run(bioheat.Case.from_dict(case)).summary['probes']['tip']['temperature'][0]:.3f} degC"
ramp = [["10 s", rest], ["15 s", "45 degC"], ["60 s", "45 degC"], ["65 s", rest]]
case["boundary"].append({"on": "outside", "temperature": {"table": ramp}, "during": ["10 s", "65 s"]})
case |= {"initial": {"temperature": "steady"}, "time": {"end": "75 s"}, "output": {"every": "5 s"}}
Path("hot-wire.toml").write_text(tomli_w.dumps(case), encoding="utf-8")

summary = bioheat.run(bioheat.load("hot-wire.toml"), "hot-wire-results", overwrite=True).summary
plot(bioheat.run(bioheat.load("hot-wire.toml", {"time.end": "20 s"})), "hot-wire-isotherms.png")
for name, probe in summary["probes"].items():
    print(f"{name}: {probe['min_temperature']:.2f} °C at rest, {probe['max_temperature']:.2f} °C at most")
print("Wrote hot-wire.png, hot-wire.toml, hot-wire-isotherms.png and hot-wire-results/")
