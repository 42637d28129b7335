"""Burns."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import quad

from fem import exact
from fem.verification import Row, check
from fem.verification.common import body, point, solve, tissue, transient

# Diller 1992, Table XI: rates in 1/s at 60 and 90 °C, with 0 °C as 273 K.
TABLE_XI = {
    60: {"henriques": 4.75, "fugitt": 0.340, "stoll": 1.79, "takata": 4.34, "wu": 17.1},
    90: {"henriques": 5.77e8, "fugitt": 2.22e3, "stoll": 2.95e4, "takata": 1.80e9, "wu": 2.89e11},
}
MISPRINTS = {(60, "wu"): 0.171, (90, "henriques"): 5.77e9}
SCATTER = 0.04  # of the table about its own constants
SLAB = {"geometry": body("skin", "1d", {"skin": 0.01}), "tissue": {"skin": tissue(0.5)}}


@check("Henriques, Fugitt, Stoll, Takata and Wu, in Diller 1992, Table XI")
def rates() -> Iterator[Row]:
    for temperature, column in TABLE_XI.items():
        damage = [{"model": model} for model in column]
        summary = solve(**SLAB, damage=damage, probes={"any": point(0)}, **transient(1, start=temperature - 0.15))
        for model, rate in column.items():
            found, printed = summary["probes"]["any"]["damage"][model], MISPRINTS.get((temperature, model))
            yield Row(f"{model} at {temperature} °C", rate, found, SCATTER * rate, "1/s", printed)


@check("Henriques' integral along Diller 1992, Eq. 4.36")
def flash_burn() -> Iterator[Row]:
    """Check the temperature and the damage at the basal layer, after 20 kW/m² for 3 s."""

    def temperature(time: float) -> float:
        skin = {"conductivity": 0.5, "heat_capacity": 4e6}
        return float(exact.half_space_flux(depth=80e-6, time=time, flux=2e4, duration=3, **skin))

    summary = solve(
        **SLAB,
        boundary=[{"on": "surface", "flux": "20 kW/m^2", "during": ["0 s", "3 s"]}],
        damage=[{"model": "henriques"}],
        probes={"basal": point(80e-6)},
        **transient(3, 10),
    )
    basal = summary["probes"]["basal"]
    yield Row("80 µm deep at 3 s", temperature(3), basal["temperature"][0], 0.1, "°C")
    injury = quad(lambda t: np.exp(np.log(3.1e98) - 75000 / (temperature(t) + 273.15)), 0, 10, points=[3], limit=200)[0]
    yield Row("Ω at 80 µm", injury, basal["damage"]["henriques"], 0.02 * injury)
