"""Where to put the probe in a freezing bag, and what its cells go through

Runs Hartmann's bag. Finds the place whose cooling rate stands for most of the saline, then follows the salt between
the ice crystals, and the water in a cell, along each probe's history. Draws hartmann-probe.png.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import bioheat
from bioheat import exact

WALL, HALF = 2.07e-3, 2.5e-3
SALINE = exact.Mixture(salt=0.009, eutectic=-21)
# Hep G2 cells: Lp = 2.7e-14 m/(Pa s) and 121 kJ/mol (doi:10.1177/096368979700600211, abstract). The size is assumed.
CELL = {"radius": 8e-6, "inactive_share": 0.4, "permeability": 3.4e-6, "activation_energy": 121e3}

with TemporaryDirectory() as folder:
    probes = bioheat.run(bioheat.load(Path(__file__).with_name("hartmann-bag.toml")), folder).summary["probes"]
    found = bioheat.probe_representation(folder, "saline")
    times, *histories = np.loadtxt(Path(folder, "probes.csv"), delimiter=",", skiprows=1).T

best = (found.best[0] - WALL) / HALF
print(f"A probe {best:.2f} of the way from the wall to the centre stands for {found.share.max():.0%} of the saline")

figure = Figure(figsize=(10, 6.6), layout="constrained")
(cooling, salt), (place, cell) = figure.subplots(2, 2)
print(f"{'probe':12}{'rate [K/min]':>14}{'cell water at −20 °C':>23}")
for (name, probe), history in zip(probes.items(), histories, strict=True):
    water = exact.cell_dehydration(times=times, temperatures=history, **CELL).water
    print(f"{name:12}{60 * probe['cooling_rate']:14.1f}{water[np.argmax(history < -20)]:23.0%}")
    cooling.plot(times, history, label=name)
    salt.plot(times, 100 * SALINE.salt_concentration(history))
    cell.plot(history, 100 * water)
cooling.set(xlabel="Time [s]", ylabel="Temperature [°C]")
cooling.legend()
salt.set(xlabel="Time [s]", ylabel="Salt in the liquid [% by mass]")
cell.set(xlabel="Temperature [°C]", ylabel="Water left in a cell [%]", xlim=(0, -30))

order = found.points[:, 0].argsort()
way, rates = (found.points[order, 0] - WALL) / HALF, found.cooling_rate[order]
place.plot(way, found.share[order], "k", label="Share of the saline that it stands for, Ξ")
place.plot(way, rates / rates.max(), "k--", label="Cooling rate, over the greatest")
place.axvline(best, color="0.7")
place.set(xlabel="From the wall to the centre", ylim=(0, 1.02))
place.legend(loc="lower center")
figure.savefig("hartmann-probe.png", dpi=150)
print("Drew hartmann-probe.png")
