"""Retinal threshold power against spot size and duration

Finds the power, at the retina, at which Birngruber's Ω reaches 1 in the middle of the pigment epithelium. These are
a model's lesion thresholds, not exposure limits. Prints a table and draws retina-threshold.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bioheat

DIAMETERS = [50, 200, 800]  # µm
DURATIONS = [0.01, 0.03, 0.1, 0.3, 1]  # s

eye = bioheat.load(Path(__file__).with_name("retina-photocoagulation.toml"))
powers = np.zeros((len(DURATIONS), len(DIAMETERS)))
print(f"{'duration [s]':>12}", *(f"{f'{diameter} µm [mW]':>14}" for diameter in DIAMETERS))
for row, duration in enumerate(DURATIONS):
    warnings = []
    for column, diameter in enumerate(DIAMETERS):
        end = f"{2 * duration + 0.01} s"  # injury goes on as the spot cools
        case = eye.replace(
            {
                "source.laser.diameter": f"{diameter} um",
                "source.laser.during.1": f"{duration} s",
                "time.end": end,
                "output.every": end,
            }
        )
        answer = bioheat.threshold(case, "source.laser.power", "probes.centre.damage.birngruber", 1)
        powers[row, column] = 1000 * answer["value"]
        warnings += answer["warnings"]
    print(f"{duration:12g}" + "".join(f"{power:15.1f}" for power in powers[row]), *warnings, sep="\n  ")

figure = Figure(figsize=(9, 4.2), layout="constrained")
by_duration, by_size = figure.subplots(1, 2, sharey=True)
by_duration.loglog(DURATIONS, powers, "o-", label=[f"{diameter} µm" for diameter in DIAMETERS])
by_duration.set(xlabel="Duration [s]", ylabel="Power at the retina [mW]")
by_size.loglog(DIAMETERS, powers.T, "s-", label=[f"{duration:g} s" for duration in DURATIONS])
by_size.set(xlabel="Spot diameter [µm]")
by_size.set_xticks(DIAMETERS, map(str, DIAMETERS))
by_size.set_xticks([], minor=True)
for axes in (by_duration, by_size):
    axes.grid(which="both", color="0.92")
    axes.legend()
figure.suptitle("The power that gives Ω = 1 in the pigment epithelium")
figure.savefig("retina-threshold.png", dpi=150)
print("Drew retina-threshold.png")
