"""Sources, protocols and injury give the same results on one rank and on two."""

import meshio
import pytest
from heating import HELD_CORE, joule, read_at, wide
from support import assert_same_results, read_summary, write_case
from two_ranks import on_two_ranks

import fem

SPECK = {"name": "speck", "shape": "sphere", "center": ["6 mm", "5 mm", "2 mm"], "diameter": "2 mm"}
NEEDLE = {"name": "needle", "tip": ["0 mm", "5 mm"], "diameter": "1 mm", "active_length": "2 mm"}
CASES = {
    # The speck lies in a corner, so one rank may hold none of it.
    "light": wide("3d")
    | {
        "geometry.tumor": [SPECK],
        "tissue.speck": {"like": "tumor", "absorption": "10 1/cm"},
        "tissue.body.absorption": "1 1/cm",
        "tissue.body.scattering": "30 1/cm",
        "tissue.body.anisotropy": 0.9,
        "source": [
            {"kind": "laser", "profile": "flat", "diameter": "6 mm", "power": "0.2 W", "center": ["5 mm", "5 mm"]}
        ],
        "probes.sensor": SPECK["center"],
    },
    "current": wide("axisymmetric")
    | read_at(2, 4)
    | joule(
        voltages={"needle": "20 V", "core": "0 V"},
        hold={"probe": "sensor", "temperature": "75 degC"},
    )
    | {
        "time.tolerance": "1 K",
        "geometry.cryoprobe": [NEEDLE],
        "boundary": [{"on": "surface", "flux": "100 W/m^2", "until": {"probe": "margin", "temperature": "39 degC"}}],
        "tissue.body.perfusion": "0.005 1/s",
        "tissue.body.electrical_conductivity": {"formula": "0.4 * (1 + 0.02 * (T - 37))", "unit": "S/m"},
        "damage": [{"model": "henriques", "stops_perfusion": True}],
        "probes": {"sensor": ["0.5 mm", "4 mm"], "margin": ["2 mm", "4 mm"]},
    },
}
FIELDS = {"light": {"heat_source"}, "current": {"heat_source", "potential", "damage_henriques"}}


@pytest.mark.parametrize("name", CASES)
def test_two_ranks_agree_with_one(name):
    case = write_case(HELD_CORE | CASES[name] | {"mesh.refine": -2})
    fem.run(fem.load(case), "one", report=False)
    on_two_ranks("run", case, "-o", "two")
    assert_same_results(read_summary("one"), read_summary("two"), 1e-4)
    with meshio.xdmf.TimeSeriesReader("two/fields.xdmf") as reader:
        reader.read_points_cells()
        _, nodal, cellwise = reader.read_data(0)
    assert FIELDS[name] <= {*nodal, *cellwise}
