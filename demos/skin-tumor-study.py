"""How a tumor's heating, its width and the skin's surface set the temperature above it

The parameter studies of Sarkar, Haji-Sheikh and Jain 2015, Int. J. Heat Mass Transfer, Figs. 5 to 7: the temperature
along the top of the papillary dermis, with the surface held, heated or cooled by air. The middle of each range is the
paper's base case, and the other values are chosen here. Dots are the finite elements, lines the exact solution.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bioheat

OFFSETS = np.linspace(0, 0.025, 11)
LAYERS = [  # thickness, conductivity, perfusion and metabolism, as in the case file
    (1e-3, 0.235, 0.0, 0.0),
    (1e-3, 0.445, 1.8e-4, 368.1),
    (1.5e-3, 0.445, 1.26e-3, 368.1),
    (5e-3, 0.185, 8e-5, 368.3),
    (2.5e-3, 0.51, 2.7e-3, 684.2),
]
# For each kind of surface: the rest of its table, the key to vary with its unit and values, and the same for `exact`.
SURFACES = {
    "held": ({"on": "surface"}, "temperature", "°C", [4, 17, 40], "surface_temperature", {}),
    "heated": ({"on": "heater"}, "flux", "W/m²", [0, 10, 100], "flux", {"flux_width": 0.025}),
    "in air": (
        {"on": "surface", "convection": {"ambient": "17 degC"}},
        "convection.h",
        "W/m²/K",
        [2, 5, 50],
        "heat_transfer_coefficient",
        {"ambient_temperature": 17},
    ),
}


def exact(offsets, power_density=5e5, width=0.025, **surface):
    layers = [
        bioheat.exact.Layer(
            thickness=d, conductivity=k, perfusion=w, metabolism=q, strip_power_density=(power_density - q) * (n == 1)
        )
        for n, (d, k, w, q) in enumerate(LAYERS)
    ]
    return bioheat.exact.layered_skin(
        offset=offsets, depth=1e-3, layers=layers, width=0.05, strip_width=width, core_temperature=37, **surface
    )


def studies(surface):
    """Return each figure's curves: a label, the temperatures at OFFSETS, and the arguments of `exact`."""
    table, key, unit, settings, name, rest = SURFACES[surface]
    probes = {f"p{n}": [f"{x} m", "1 mm"] for n, x in enumerate(OFFSETS)}
    changes = {"probes": probes, "boundary.0": table, f"boundary.0.{key}": f"{settings[1]} {unit}"}
    if table["on"] == "heater":
        changes["geometry.patch"] = [{"name": "heater", "diameter": "25 mm"}]
    case, base = bioheat.load(Path(__file__).with_name("skin-tumor.toml"), changes), {name: settings[1], **rest}

    def curves(case, key, values):
        rows = bioheat.sweep(case, {key: values}, processes=1).rows
        return [[row[f"probes.{probe}.temperature"] for probe in probes] for row in rows]

    powers = [2.5e5, 5e5, 7.5e5]
    found = curves(case, "tissue.tumor.metabolism", [f"{power} W/m^3" for power in powers])
    heating = [
        (f"{q / 1e3:g} kW/m³", curve, base | {"power_density": q}) for q, curve in zip(powers, found, strict=True)
    ]

    widths = []
    for width in (0.0125, 0.025, 0.0375):
        power = 5e5 * 0.025 / width  # the same heat in all
        diluted = case.replace({"tissue.tumor.metabolism": f"{power} W/m^3"})
        [profile] = curves(diluted, "geometry.tumor.tumor.size.0", [f"{width} m"])
        widths.append((f"{width * 1e3:g} mm wide", profile, base | {"power_density": power, "width": width}))

    labels = [f"{setting} {unit}" for setting in settings]
    found = curves(case, f"boundary.0.{key}", labels)
    cooling = [
        (text, curve, base | {name: setting}) for text, curve, setting in zip(labels, found, settings, strict=True)
    ]
    return {"Heating": heating, "Width": widths, "Surface": cooling}


def main():
    figure, fine, worst = Figure(figsize=(12, 9.5), layout="constrained"), np.linspace(0, 0.025, 101), 0.0
    for column, surface in zip(figure.subplots(3, 3, sharex=True).T, SURFACES, strict=True):
        for axes, (study, curves) in zip(column, studies(surface).items(), strict=True):
            for label, temperatures, arguments in curves:
                [line] = axes.plot(fine * 1e3, exact(fine, **arguments), label=label)
                axes.plot(OFFSETS * 1e3, temperatures, "o", color=line.get_color(), markersize=4)
                worst = max(worst, np.abs(temperatures - exact(OFFSETS, **arguments)).max())
                print(f"surface {surface:7} {study.lower():8} {label:13} {temperatures[0]:6.2f} °C")
            axes.set_title(f"{study}, with the surface {surface}")
            axes.legend()
    figure.supxlabel("distance from the tumor's middle [mm]")
    figure.supylabel("temperature at a depth of 1 mm [°C]")
    figure.savefig("skin-tumor-study.png", dpi=110)
    print(f"The largest difference from the exact solution is {worst:.2g} K. See skin-tumor-study.png.")


if __name__ == "__main__":
    main()
