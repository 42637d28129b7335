"""The flux–time curve for a second-degree burn

For each exposure, finds the absorbed flux at which Ω reaches 1 at the basal layer, counting the injury that accrues
as the skin cools. Prints a table and draws burn-threshold.png.
"""

from pathlib import Path

from matplotlib.figure import Figure

import bioheat

EXPOSURES = [0.3, 1, 3, 10, 30, 100]  # s
MODELS = ["henriques", "stoll", "takata"]

skin = bioheat.load(Path(__file__).with_name("flux-burn.toml"), {"damage": [{"model": model} for model in MODELS]})
rows = []
print(f"{'exposure [s]':>12}", *(f"{model + ' [kW/m²]':>19}" for model in MODELS))
for exposure in EXPOSURES:
    case = skin.replace({"boundary.exposure.during.1": f"{exposure} s", "time.end": f"{exposure + 50} s"})
    found = [bioheat.threshold(case, "boundary.exposure.flux", f"probes.basal.damage.{model}", 1) for model in MODELS]
    rows.append([answer["value"] / 1000 for answer in found])
    warnings = [warning for answer in found for warning in answer["warnings"]]
    print(f"{exposure:12g}" + "".join(f"{flux:20.2f}" for flux in rows[-1]), *warnings, sep="\n  ")

figure = Figure(figsize=(7, 4.5), layout="constrained")
axes = figure.subplots()
axes.loglog(EXPOSURES, rows, "o-", label=[model.title() for model in MODELS])
axes.set(xlabel="Exposure [s]", ylabel="Absorbed flux [kW/m²]", title="Second-degree burn: Ω = 1 at 80 µm")
axes.grid(which="both", color="0.92")
axes.legend()
figure.savefig("burn-threshold.png", dpi=150)
print("Drew burn-threshold.png")
