"""Errors of the pulse-decay method against time, perfusion and radius (Diederich 1989)

Simulates a coated bead, and fits the point and spherical sources to 1.2 s of its record at a time, as in Figs. 3, 7
and 8 of Diederich, Clegg and Roemer, J. Biomech. Eng. 111. The paper gives no heat capacities for the coatings, so
only its trends can be matched. Prints a table and draws pulse-decay-errors.png.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import bioheat

PULSE = 3  # s
PERFUSIONS = [1, 10, 50]  # kg/m³/s
WAITS = [3, 5, 7, 9, 11, 14, 17]  # s, from the end of the pulse to the middle of the window
RADII = [0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]  # mm
RINGS = [0.15, 0.45]  # mm of unperfused tissue

bead = bioheat.load(Path(__file__).with_name("thermistor-bead.toml"), {"output.every": "0.1 s"})


def simulate(file, perfusion, ring=0.0):
    changes = {"tissue.tissue.perfusion": f"{perfusion} kg/m^3/s"}
    if ring:
        *coats, tissue = bead.to_dict()["geometry"]["layers"]
        changes["geometry.layers"] = [*coats, {"name": "trauma", "thickness": f"{ring} mm"}, tissue]
        changes["tissue.trauma"] = {"conductivity": "0.5 W/m/K", "heat_capacity": "4 MJ/m^3/K"}
    summary = bioheat.run(bead.replace(changes)).summary
    rises = np.subtract(summary["probes"]["bead"]["temperature"], 37)
    np.savetxt(file, np.column_stack([summary["times"], rises]), delimiter=",", header="time [s],rise [K]", comments="")


def error(file, perfusion, radius, wait=11):
    """Return the error of the fitted perfusion, in per cent."""
    answer = bioheat.pulse_decay(
        file,
        power="5 mW",
        pulse=f"{PULSE} s",
        radius=f"{radius} mm",
        heat_capacity="4 MJ/m^3/K",
        blood_specific_heat="4000 J/kg/K",
        window=[f"{PULSE + wait + side} s" for side in (-0.6, 0.6)],
    )
    return 100 * (answer["parameters"]["perfusion"]["value"] / perfusion - 1)


figure = Figure(figsize=(12, 4.2), layout="constrained")
by_time, by_ring, by_radius = figure.subplots(1, 3)
print("Error in perfusion [%], 11 s after the pulse, by the source's radius [mm]")
print("W [kg/m³/s]" + "".join(f"{radius:7g}" for radius in RADII))
with TemporaryDirectory() as folder:
    file = Path(folder, "record.csv")
    for number, perfusion in enumerate(PERFUSIONS):
        simulate(file, perfusion)
        for radius, style, name in ((0, "--", "point"), (0.15, "-", "sphere")):
            errors = np.abs([error(file, perfusion, radius, wait) for wait in WAITS])
            by_time.semilogy(WAITS, errors, style, color=f"C{number}", label=f"W = {perfusion}, {name}")
        errors = [error(file, perfusion, radius) for radius in RADII]
        by_radius.plot(RADII, errors, "o-", label=f"W = {perfusion}")
        print(f"{perfusion:11}" + "".join(f"{error:7.1f}" for error in errors))
    for ring in (0, *RINGS):
        simulate(file, 10, ring)
        by_ring.plot(WAITS, np.abs([error(file, 10, 0.15, wait) for wait in WAITS]), label=f"{ring} mm")

by_time.set(xlabel="Time after the pulse [s]", ylabel="|Error| in perfusion [%]", title="Point and 0.15 mm sphere")
by_ring.set(xlabel="Time after the pulse [s]", ylabel="|Error| in perfusion [%]", title="An unperfused ring, W = 10")
by_radius.set(xlabel="Radius of the source [mm]", ylabel="Error in perfusion [%]", title="11 s after the pulse")
for axes in (by_time, by_ring, by_radius):
    axes.grid(color="0.92")
    axes.legend(fontsize="small")
figure.suptitle("Errors of the pulse-decay method, for perfusions W in kg/m³/s; a fit of W = 0 is an error of 100 %")
figure.savefig("pulse-decay-errors.png", dpi=150)
print("Drew pulse-decay-errors.png")
