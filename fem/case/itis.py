"""The IT'IS Foundation's table of tissues, as entries of the library. `itis_LICENSE` holds its terms."""

import csv
import re
from functools import cache
from pathlib import Path
from typing import Any

PREFIX = "itis:"
SOURCE = "IT'IS"
# The table's electrical conductivity is left out: it is for low frequencies, and wrong for ablation.
COLUMNS = {
    "conductivity": ("Thermal Conductivity (W/m/°C)", "W/m/K"),
    "density": ("Density (kg/m3)", "kg/m^3"),
    "specific_heat": ("Heat Capacity (J/kg/°C)", "J/kg/K"),
    "perfusion": ("Heat Transfer Rate (ml/min/kg)", "ml/min/kg"),
    "metabolism": ("Heat Generation Rate (W/kg)", "W/kg"),
}
ACOUSTIC = {
    "sound_speed": ("Tissue Speed of Sound (m/s)", "m/s"),
    "attenuation": ("Attenuation Constant - α0 (Np/m/MHz)", "Np/m/MHz"),
    "attenuation_exponent": ("Attenuation Constant - b", ""),
}
STAND_IN = (
    "is no measured flow, but a stand-in that holds the region near the blood's temperature; "
    'for still blood, set perfusion = "0 1/s"'
)
LUNG = "is 14 times the 401 ml/min/kg of an earlier edition of the table, and cools strongly; try both"
CAUTIONS = {"Blood": STAND_IN, "Heart Lumen": STAND_IN, "Lung": LUNG, "Lung (Deflated)": LUNG, "Lung (Inflated)": LUNG}


def plain(name: str) -> str:
    """Return a name without its letter case and punctuation: "Bone (Cortical)" is bone_cortical."""
    return "_".join(re.findall(r"[^\W_]+", name.lower()))


def _entry(row: dict[str, str]) -> dict[str, Any]:
    name = row["Tissue Name"]
    entry: dict[str, Any] = {"description": name}
    for key, (column, unit) in (COLUMNS | ACOUSTIC).items():
        entry[key] = {"value": f"{row[column].replace(',', '.')} {unit}".strip(), "source": f"{SOURCE}, {name}"}
    if name in CAUTIONS:
        entry["perfusion"]["caution"] = CAUTIONS[name]
    return entry


@cache
def entries() -> dict[str, dict[str, Any]]:
    with Path(__file__).with_name("itis.csv").open(encoding="utf-8", newline="") as file:
        return {PREFIX + plain(row["Tissue Name"]): _entry(row) for row in csv.DictReader(file, delimiter=";")}
