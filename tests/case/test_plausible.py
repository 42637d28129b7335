"""A slip in a unit gets a warning, and real materials get none."""

import pytest
from support import make_case

from fem.case import library

TIMED = {"time.end": "1 s"}


def warnings(changes):
    return make_case(TIMED | changes)._model.warnings


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("tissue.body.conductivity", "0.5 mW/m/K"),
        ("tissue.body.conductivity", "1.2e-3 Cal/(cm s K)"),
        ("tissue.body.conductivity", {"table": [["0 degC", "500 W/m/K"], ["50 degC", "600 W/m/K"]]}),
        ("tissue.body.conductivity", {"formula": "0.5 + z", "unit": "mW/m/K"}),
        ("tissue.body.heat_capacity", "3.8 mJ/m^3/K"),
        ("tissue.body.heat_capacity", "3600 J/m^3/K"),
        ("tissue.body.density", "1.060 kg/m^3"),
        ("tissue.body.perfusion", "6 1/s"),
        ("tissue.body.perfusion", "1e-3 kg/m^3/s"),
        ("tissue.body.metabolism", "400 W/cm^3"),
        ("tissue.body.permittivity", 4e-10),
        ("blood.specific_heat", "3.77 J/kg/K"),
        ("blood.temperature", "37 K"),
        ("initial.temperature", "310 degC"),
    ],
)
def test_slips(key, value):
    [warning] = warnings({key: value})
    assert warning.startswith(f"{key} is ")


def test_a_boundary_coefficient():
    boundary = {"on": "surface", "convection": {"h": "10 W/mm^2/K", "ambient": "20 degC"}}
    assert "convection.h is 1e+07 W/m^2/K" in warnings({"boundary": [boundary]})[0]


def test_only_dead_matter_conducts_like_metal():
    steel = {"tissue.body.conductivity": "50 W/m/K"}
    assert not warnings(steel)
    assert "tissues have" in warnings(steel | {"tissue.body.perfusion": "1e-3 1/s"})[0]


@pytest.mark.parametrize(
    ("conductivity", "density", "specific_heat"),
    [(0.025, 1.2, 1005), (0.05, 100, 2000), (2.2, 920, 2040), (395, 8910, 390), (73, 21450, 131)],
    ids=["air", "cork", "ice", "copper", "platinum"],
)
def test_neighbours(conductivity, density, specific_heat):
    table = {"conductivity": f"{conductivity} W/m/K", "density": f"{density} kg/m^3"}
    assert not warnings({"tissue.body": table | {"specific_heat": f"{specific_heat} J/kg/K"}})


def test_the_library():
    assert not [warning for name in library.entries() for warning in warnings({"tissue.body": {"like": name}})]


def test_a_count_may_be_written_with_an_exponent():
    pulsed = {"on": "surface", "flux": "1 W/m^2", "pulses": {"width": "1 ms", "period": "2 ms", "count": 1e2}}
    assert make_case({"boundary": [pulsed], "time.end": "1 s"})._model.spec.boundary[0].pulses.count == 100
