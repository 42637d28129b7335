"""Keller and Seiler's three temperatures: arteries that cool on their way to the skin

Solves 20 mm of tissue between a core at 37 °C and skin at 27 °C. The vessels are those of Charny 1992, Adv. Heat
Transfer 22, after Eq. 7.60; the thickness and perfusions are examples. Draws arterial-precooling.png.
"""

import numpy as np
from matplotlib.figure import Figure

import bioheat
from bioheat import exact, models

THICKNESS, CONDUCTIVITY = 0.02, 0.5
slab = bioheat.Case.from_dict(
    {
        "geometry": {"kind": "skin", "coordinates": "1d", "layers": [{"name": "shell", "thickness": f"{THICKNESS} m"}]},
        "tissue": {"shell": {"conductivity": f"{CONDUCTIVITY} W/m/K"}},
        "boundary": [{"on": "surface", "temperature": "27 degC"}, {"on": "core", "temperature": "37 degC"}],
    }
)
exchange = exact.vessel_exchange(radius=0.5e-3, spacing=0.01, conductivity=CONDUCTIVITY)

perfusions, results, rows = [1e-4, 3e-4, 1e-3, 3e-3, 1e-2], {}, []
print("Effective conductivity [W/m/K]")
print(f"{'perfusion [1/s]':>16}{'Gagge':>12}{'Pennes':>12}{'precooled':>12}")
for perfusion in perfusions:
    case = slab.replace({"tissue.shell.perfusion": f"{perfusion} 1/s"})
    results[perfusion] = models.three_temperatures(case, exchange=exchange)
    runs = bioheat.run(case), results[perfusion]
    losses = [-run.summary["boundaries"]["surface"]["heat_flow"][0] for run in runs]
    gagge = exact.gagge_conductivity(thickness=THICKNESS, conductivity=CONDUCTIVITY, perfusion=perfusion)
    rows.append([gagge, *(loss * THICKNESS / 10 for loss in losses)])
    print(f"{perfusion:16g}", *(f"{value:11.3f}" for value in rows[-1]))

figure = Figure(figsize=(10, 4.2), layout="constrained")
left, right = figure.subplots(1, 2)
shown = results[1e-3]
depths = shown.temperature.function_space.tabulate_dof_coordinates()[:, 0]
for name, field, colour in (
    ("artery", shown.artery, "C3"),
    ("tissue", shown.temperature, "k"),
    ("vein", shown.vein, "C0"),
):
    left.plot(1000 * np.sort(depths), field.x.array[np.argsort(depths)], colour, label=name)
left.set(xlabel="Depth [mm]", ylabel="Temperature [°C]", title="At a perfusion of 0.001 1/s")
left.legend()
right.loglog(perfusions, rows, "o-", label=["Gagge", "Pennes", "Keller and Seiler, precooled"])
right.set(xlabel="Perfusion [1/s]", ylabel="Effective conductivity [W/m/K]", title="From the core to the skin")
right.legend()
figure.savefig("arterial-precooling.png", dpi=150)
print("Drew arterial-precooling.png")
