"""A quantity per a counted amount has one value, however it is spelt."""

from itertools import product

import pytest

from fem.physics.tissue.keys import METABOLISM, PERFUSION
from fem.values.fields import CONDUCTIVITY, FLUX
from fem.values.units import LENGTH, quantity

LAYOUTS = [
    "ml/min/{}",
    "ml/{}/min",
    "mL/(min·{})",
    "mL/({} × min)",
    "ml/[{}.min]",
    "ml/min·{}",
    "ml/{} min",
    "(ml/min)/({})",
    "ml/min per {}",
    "ml per {} per minute",
    "ml blood/{} of tissue/min",
    "ml min-1 ({})-1",
    "ml·({}·min)⁻¹",
]
VOLUMES = dict.fromkeys(["100 ml", "100mL", "100cc", "100 ccm", "100 cm³", "100cm3", "100 cm^3", "dl", "dL"], 1e-4)
VOLUMES |= {"100 millilitres": 1e-4, "100-ml": 1e-4, "100*ml": 1e-4, "1000 ml": 1e-3, "10 cm3": 1e-5, "100 mm3": 1e-7}
MASSES = {"100 g": 0.1, "100gm": 0.1, "hg": 0.1, "1000 g": 1.0, "10 g": 0.01, "100 mg": 1e-4, "10 kg": 10.0}


@pytest.mark.parametrize(("amounts", "unit"), [(VOLUMES, "1/s"), (MASSES, "m^3/kg/s")])
def test_six_millilitres_a_minute_in_every_layout(amounts, unit):
    for layout, (amount, size) in product(LAYOUTS, amounts.items()):
        text = "6 " + layout.format(amount)
        assert quantity(text, PERFUSION) == (pytest.approx(6e-6 / 60 / size), unit), text


@pytest.mark.parametrize(
    ("text", "wanted", "value"),
    [
        ("6 ml min-1 100 ml-1", PERFUSION, 1e-3),
        ("6 ml.min-1.100 ml-1", PERFUSION, 1e-3),
        ("6 mL·100 cm⁻³·min⁻¹", PERFUSION, 1e-3),
        ("6 ml x 1000 ml-1 x min-1", PERFUSION, 1e-4),
        ("6 ml/2.5 ml/min", PERFUSION, 0.04),
        ("6 ml/100 ml/30 s", PERFUSION, 2e-3),
        ("0.06 per min", PERFUSION, 1e-3),
        ("2 W/10 g", METABOLISM, 200),
        ("1 W/4 cm2", FLUX, 2500),
    ],
)
def test_counts_of_any_kind(text, wanted, value):
    assert quantity(text, wanted)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("6 ml/min/1.000 ml", PERFUSION),
        ("6 ml/min/1,000 ml", PERFUSION),
        ("6 ml/min/1 000 ml", PERFUSION),
        ("6 ml/min/(10 cm)^3", PERFUSION),
        ("6 ml*100*ml^-1/min", PERFUSION),
        ("6 ml/100/min", PERFUSION),
        ("6 100 gram-1 ml min-1", PERFUSION),
        ("5 W/m 2 K", CONDUCTIVITY),
        ("5 10 mm", LENGTH),
        ("1 1/2 in", LENGTH),
    ],
)
def test_unclear_counts_are_refused(text, wanted):
    with pytest.raises(ValueError, match=r"cannot be read|to a power too|number or to the unit|wrong dimension"):
        quantity(text, wanted)
