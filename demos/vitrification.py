"""Thermal stress in a vitrified block, with and without annealing

A long block cools from 4 °C by the two protocols of Diller 1992 (Figs. 7 to 10): straight into −150 °C, or held at
−107 °C and then taken to −128 °C. A third holds it and then goes to −150 °C, which shows that the hold helps only if
the next step is small. He gives the shape but no properties; those here are assumed, typical of a glassy solution.
Prints the greatest tension, and draws vitrification.png.
"""

from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import bioheat

GLASS = {"solid_below": -110, "youngs_modulus": 1e9, "poissons_ratio": 0.25, "expansion": 5e-5}
HOLD, COOL = 240, 120  # min
PROTOCOLS = {"no hold, to −150 °C": (0, -150), "hold, to −128 °C": (HOLD, -128), "hold, to −150 °C": (HOLD, -150)}


def block(hold, final):
    def bath(temperature, start, end):
        convection = {"h": "40 W/m^2/K", "ambient": f"{temperature} degC"}
        return {"on": ["surface", "core", "side"], "convection": convection, "during": [f"{start} min", f"{end} min"]}

    layers = [{"name": "solution", "thickness": "35 mm"}]
    return bioheat.Case.from_dict(
        {
            "geometry": {"kind": "skin", "coordinates": "planar", "width": "55 mm", "layers": layers},
            "tissue": {"solution": {"conductivity": "0.3 W/m/K", "heat_capacity": "2.5 MJ/m^3/K"}},
            "boundary": ([bath(-107, 0, hold)] if hold else []) + [bath(final, hold, hold + COOL)],
            "initial": {"temperature": "4 degC"},
            "time": {"end": f"{hold + COOL} min"},
            "output": {
                "times": [f"{hold + minute} min" for minute in [*range(2, 20, 3), *range(20, 60, 4), 60, 90, COOL]]
            },
        }
    )


stresses = {}
for name, (hold, final) in PROTOCOLS.items():
    with TemporaryDirectory() as folder:
        bioheat.run(block(hold, final), folder)
        stresses[name] = bioheat.thermal_stress(folder, **GLASS)
    print(f"{name:22} greatest tension {stresses[name].tension.max() / 1e6:.2f} MPa")

figure = Figure(figsize=(11, 6.2), layout="constrained")
panels = figure.subplot_mosaic([["history"] * 3, [*PROTOCOLS]])
levels = np.linspace(0, max(stress.tension.max() for stress in stresses.values()) / 1e6, 13)
for name, stress in stresses.items():
    tension, minutes = stress.tension / 1e6, stress.times / 60 - PROTOCOLS[name][0]
    panels["history"].plot(minutes, tension.max(axis=1), "o-", ms=3, label=name)
    worst = tension.max(axis=1).argmax()
    shown = panels[name].tricontourf(*(1e3 * stress.points.T), tension[worst].clip(0), levels, cmap="magma_r")
    panels[name].set(title=f"{name}, at {minutes[worst]:.0f} min", xlabel="x [mm]", ylabel="z [mm]", aspect="equal")
panels["history"].set(xlabel="Time in the last bath [min]", ylabel="Greatest tension [MPa]")
panels["history"].legend()
figure.colorbar(shown, ax=[panels[name] for name in PROTOCOLS], label="Tension [MPa]", format="%.1f", shrink=0.8)
figure.savefig("vitrification.png", dpi=150)
print("Drew vitrification.png")
