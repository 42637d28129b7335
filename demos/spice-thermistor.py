"""A thermistor bead and its circuit, simulated together in SPICE

Exports the bead in its tissue as a subcircuit, and pulses it through a series resistor. As the bead warms its
resistance falls, which changes the power. Then gives that power to the finite-element solver, as a check.
Needs ngspice.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import bioheat

CIRCUIT = """* A thermistor of 1 kohm at 25 C, with a beta of 3500 K, behind 2 kohm
.include bead.lib
Xbead body body heat bead_temperature bead
Vbody body 0 37
Vsupply supply 0 PWL(0 0 1m 7 3 7 3.001 0)
Rseries supply top 2k
Vmeter top lead 0
Bthermistor lead 0 I = v(lead) / (1k * exp(3500 / (v(heat) + 273.15) - 3500 / 298.15))
Bpower power 0 V = v(lead) * i(Vmeter)
Gheat 0 heat power 0 1
.options method=gear reltol=1e-6
.tran 1m 6 0 20m uic
.print tran v(power) v(bead_temperature)
.end
"""

case = bioheat.load(Path(__file__).with_name("thermistor-bead.toml"), {"time.end": "6 s"})
bead = bioheat.netlist(case.replace({"mesh.refine": -2}), "bead")
print("Ports:", *bead.ports)
Path("bead.lib").write_text(bead.text)
Path("thermistor.cir").write_text(CIRCUIT)
if not shutil.which("ngspice"):
    sys.exit("Wrote bead.lib and thermistor.cir. Install ngspice to run them.")
printed = subprocess.run(["ngspice", "-b", "thermistor.cir"], capture_output=True, text=True, check=True).stdout
_, time, power, temperature = np.loadtxt([line for line in printed.splitlines() if line[:1].isdigit()]).T

instants = np.geomspace(1e-3, 2.999, 30)
table = [[f"{t} s", f"{watts} W"] for t, watts in zip(instants, np.interp(instants, time, power), strict=True)]
summary = bioheat.run(case.replace({"source.0.power": {"table": table}})).summary
in_spice, in_solver = np.interp(summary["times"], time, temperature), summary["probes"]["bead"]["temperature"]
print("time [s]  SPICE [°C]  solver [°C]")
for row in zip(summary["times"], in_spice, in_solver, strict=True):
    print("{:8g}  {:10.3f}  {:11.3f}".format(*row))
