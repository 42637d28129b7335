"""Three-layer peripheral tissue after Jiji and after Song, from rest to exercise

The vessels are those of Charny 1992, Adv. Heat Transfer 22, Eqs. 9.71 to 9.75. The metabolism, the warmth of the
skin's blood and the outer layers' thicknesses are examples. Draws peripheral-layers.png.
"""

import numpy as np
from matplotlib.figure import Figure

import bioheat
from bioheat import exact, models

STATES = {
    "Jiji, constricted": exact.JijiLayers(plexus_number=0.01, surface_temperature=33),
    "Jiji, dilated": exact.JijiLayers(plexus_number=2, surface_temperature=33),
    "Song, at rest": exact.SongLayers(metabolism=700, surface_temperature=33),
    "Song, exercising": exact.SongLayers(peclet=240, plexus_share=1, metabolism=1e4, surface_temperature=33),
}

figure = Figure(figsize=(7, 4.5), layout="constrained")
axes, losses = figure.subplots(), {}
for name, layers in STATES.items():
    result = bioheat.run(models.peripheral_case(layers))
    losses[name] = -result.summary["boundaries"]["surface"]["heat_flow"][0]
    print(f"{name:20}loses {losses[name]:5.0f} W/m²", *result.summary["warnings"], sep="\n  ")
    depths = result.temperature.function_space.tabulate_dof_coordinates()[:, 0]
    axes.plot(1000 * np.sort(depths), result.temperature.x.array[np.argsort(depths)], label=name)

axes.axvspan(1000 * layers.outer, 1000 * (layers.outer + layers.plexus), color="mistyrose", label="the skin's plexus")
axes.axvspan(1000 * (layers.thickness - layers.deep), 1000 * layers.thickness, color="0.93", label="paired vessels")
axes.set(xlabel="Depth [mm]", ylabel="Temperature [°C]", xlim=(0, 1000 * layers.thickness), title="Skin held at 33 °C")
axes.legend()
figure.savefig("peripheral-layers.png", dpi=150)
print("Drew peripheral-layers.png")
