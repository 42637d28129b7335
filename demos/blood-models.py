"""One limb under Pennes, Chen-Holmes and Weinbaum-Jiji, side by side

Only the muscle's model changes. The terminal arteries are those of Charny 1992, Adv. Heat Transfer 22, after Eq. 6.33;
the other vessels and the blood's drift are examples. Prints a table and draws blood-models.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bioheat

MODELS = {
    "Pennes": {},
    "Chen-Holmes": {
        "tissue.muscle.chen_holmes": {
            "velocity": [{"formula": "2e-6 * 0.02 / r", "unit": "m/s"}],  # outward, and free of divergence
            "generation": [{"radius": "0.3 mm", "length": "1 cm", "speed": "7.4 cm/s", "number_density": "1 1/cm^2"}],
        },
    },
    "Weinbaum-Jiji": {
        "tissue.muscle.perfusion": "0 1/s",  # the pairs take the place of Pennes' term
        "tissue.muscle.weinbaum_jiji": {
            "radius": {"formula": "150 - 5000 * (r - 0.02)", "unit": "um"},  # they taper towards the skin
            "spacing": {"formula": "450 - 15000 * (r - 0.02)", "unit": "um"},
            "pair_density": {"formula": "20 * (r / 0.02)^3", "unit": "1/cm^2"},
            "speed": "1.5 cm/s",
            "direction": [1],
        },
    },
}

limb = bioheat.load(Path(__file__).with_name("cooled-limb.toml"))
figure = Figure(figsize=(7, 4.5), layout="constrained")
axes = figure.subplots()
print(f"{'model':15}{'muscle [°C]':>13}{'skin [°C]':>13}{'loss [W/m]':>13}")
for name, changes in MODELS.items():
    result = bioheat.run(limb.replace(changes))
    muscle, skin = (result.summary["probes"][probe]["temperature"][0] for probe in ("muscle", "skin"))
    loss = -result.summary["boundaries"]["surface"]["heat_flow"][0]
    print(f"{name:15}{muscle:13.2f}{skin:13.2f}{loss:13.1f}", *result.summary["warnings"], sep="\n  ")
    radii = result.temperature.function_space.tabulate_dof_coordinates()[:, 0]
    axes.plot(1000 * np.sort(radii), result.temperature.x.array[np.argsort(radii)], label=name)

axes.axvspan(40, 45, color="0.93", label="fat and skin")
axes.set(xlabel="Distance from the axis [mm]", ylabel="Temperature [°C]", xlim=(20, 45), title="A limb in 15 °C water")
axes.legend()
figure.savefig("blood-models.png", dpi=150)
print("Drew blood-models.png")
