"""Netlists, run in ngspice against the solver and closed forms."""

import re
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, make_case, metres, temperatures, write_case

import fem
from fem import exact
from fem.cli import main

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
CORE = {"on": "core", "temperature": "37 degC"}
AIR = {"on": "surface", "convection": {"h": "200 W/m^2/K", "ambient": "20 degC"}}
HEATER = {"kind": "volume", "power_density": "1e5 W/m^3"}
BASE = {"boundary": [CORE], "probes": {"top": ["0 mm"], "deep": ["1.3 mm"]}, "time.end": "20 s", "mesh.refine": -2}
FOLLOWS_T = {"formula": "0.5 + T / 1000", "unit": "W/m/K"}


def simulate(text):
    """Each vector that ngspice keeps, by name."""
    Path("run.cir").write_text(text, encoding="ascii")
    done = subprocess.run(["ngspice", "-b", "-r", "run.raw", "run.cir"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and not re.search("warning|error", done.stdout + done.stderr, re.IGNORECASE)
    head, data = Path("run.raw").read_bytes().split(b"Binary:\n", 1)
    names = re.findall(r"^\t\d+\t(\S+)", head.decode(), re.MULTILINE)
    return dict(zip(names, np.frombuffer(data).reshape(-1, len(names)).T, strict=True))


def assert_agrees(case):
    netlist, summary = fem.netlist(case), fem.run(case.replace({"mesh": None})).summary
    found, wanted = simulate(netlist.text), temperatures(summary)
    probes = [found[f"v({port})"] for port in netlist.ports if port.startswith("probe_")]
    got = [np.interp(summary["times"], found["time"], probe) if "time" in found else probe for probe in probes]
    assert np.array(got) == pytest.approx(wanted, abs=0.005 * np.abs(wanted - 37).max())
    return found, summary


@needs_ngspice
@pytest.mark.parametrize("start", ["steady", {"formula": "30 + 700 * z", "unit": "degC"}])
def test_every_kind_of_port(start):
    draught = {"h": "200 W/m^2/K", "ambient": {"table": [["2 s", "20 degC"], ["9 s", "50 degC"]]}}
    pulses = {"start": "1 s", "width": "0.5 s", "period": "3 s", "count": 4}
    wave = {"formula": "2e6 * (1 + sin(t)) * exp(-500 * z)", "unit": "W/m^3"}
    changes = {
        "tissue.body.perfusion": "0.02 1/s",
        "tissue.body.arterial_temperature": "34 degC",
        "tissue.body.metabolism": "1e5 W/m^3",
        "tissue.body.absorption": "10 1/cm",
        "boundary": [
            CORE | {"flux": "1e5 W/m^2"},
            {"on": "surface", "convection": draught},
            {"on": "surface", "flux": "5 kW/m^2", "pulses": pulses},
        ],
        "source": [
            {"kind": "volume", "power_density": wave},
            {"kind": "laser", "irradiance": "1 W/cm^2", "during": ["0 s", "4 s"]},
        ],
        "initial.temperature": start,
        "output.every": "0.5 s",
    }
    assert_agrees(make_case(BASE | changes))


@needs_ngspice
def test_a_body_of_revolution_with_held_faces_that_meet():
    changes = {
        "geometry.coordinates": "axisymmetric",
        "geometry.width": "20 mm",
        "boundary": [CORE, CORE | {"on": "side"}, AIR],
        "source": [{"kind": "volume", "power": "0.5 W"}],
        "probes": {"top": metres(0, 0), "inside": metres(0.004, 0.005)},
    }
    case = make_case(changes)
    _, summary = assert_agrees(case)
    found = simulate(fem.netlist(case).text.replace(".save", "*"))
    flows = {name: -found[f"i(v_{name})"][0] for name in ("temperature_core", "temperature_side", "ambient_surface")}
    assert sum(flows.values()) == pytest.approx(-0.5, rel=1e-6)
    assert flows["ambient_surface"] == pytest.approx(summary["boundaries"]["surface"]["heat_flow"][0], rel=0.01)
    assert found["v(source_0)"] == pytest.approx(summary["regions"]["body"]["mean_temperature"], abs=0.03)


@needs_ngspice
def test_a_subcircuit_in_a_users_circuit():
    """A thermal resistance outside the flux port is convection."""
    skin = fem.netlist(make_case(BASE | {"boundary": [{"on": "surface", "flux": "1 W/m^2"}], "mesh": {}}), "skin")
    assert list(skin.ports) == ["flux_surface", "probe_top", "probe_deep"]
    Path("skin.lib").write_text(skin.text)
    found = simulate("*\n.include skin.lib\nX1 a b c skin\nR1 a hot 1.25m\nV1 hot 0 90\n.tran 1m 10 0 10m uic\n.end\n")
    scald = {"heat_transfer_coefficient": 800, "ambient_temperature": 90, "conductivity": 0.5, "heat_capacity": 4e6}
    wanted = exact.half_space_convection(depth=[0, 0, 1.3e-3], time=10, **scald)
    assert [found[f"v({node})"][-1] for node in "abc"] == pytest.approx(wanted, abs=0.1)


@needs_ngspice
@pytest.mark.demo("spice-thermistor")
def test_the_demo():
    names = runpy.run_path(str(ROOT / "demos/spice-thermistor.py"))
    assert max(names["in_solver"]) > 42
    assert names["in_spice"] == pytest.approx(names["in_solver"], abs=0.04)


@needs_ngspice
def test_names_stay_text():
    names = ["Tip", "tip", "tip__2", "0", "gnd", "a b;c $d", "v(1)={2}", "größe", "皮膚", "x" * 300]
    changes = {"title": "#echo one\n.end\r\n*# echo two \\\\", "probes": {name: ["0 mm"] for name in names}}
    netlist = fem.netlist(make_case({"boundary": [CORE, {"on": "surface", "flux": "50 W/m^2"}]} | changes))
    assert len(netlist.ports) == len(names) + 2 and all(re.fullmatch("[a-z][a-z0-9_]*", port) for port in netlist.ports)
    assert not set(netlist.text) & set("#$\\{}\r") and netlist.text.splitlines().count(".end") == 1
    found = simulate(netlist.text)
    assert [found[f"v({port})"][0] for port in list(netlist.ports)[2:]] == pytest.approx([38] * len(names))


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"tissue.body.conductivity": FOLLOWS_T}, "tissue.body.conductivity"),
        ({"tissue.body.perfusion": {"formula": "t / 1000", "unit": "1/s"}}, "tissue.body.perfusion"),
        ({"tissue.body.evaporation.latent_heat": "1 GJ/m^3"}, "tissue.body.evaporation"),
        ({"tissue.body.chen_holmes.velocity": ["0.1 mm/s"]}, "tissue"),
        ({"damage": [{"model": "hela", "stops_perfusion": True}]}, "damage.0.stops_perfusion"),
        ({"boundary.0.radiation": {"emissivity": 1, "ambient": "20 degC"}}, "boundary.0.radiation"),
        ({"boundary.0.during": ["0 s", "1 s"]}, "boundary.0.during"),
        ({"boundary.0.temperature": {"formula": "37 + z", "unit": "degC"}}, "boundary.0.temperature"),
        ({"source": [HEATER | {"hold": {"probe": "top", "temperature": "40 degC"}}]}, "source.0.hold"),
        ({"source": [HEATER | {"power_density": {"formula": "t + z", "unit": "W/m^3"}}]}, "source.0.power_density"),
        ({"source": [HEATER | {"power_density": "0 W/m^3"}]}, "source.0"),
        ({"mesh.size": "1 um"}, "mesh"),
    ],
)
def test_what_a_network_cannot_hold_is_refused(changes, key):
    case = make_case(BASE | changes)
    with pytest.raises(fem.CaseError, match=f"^made.toml: {key}: "):
        fem.netlist(case)


def test_no_capacitors_are_invented():
    netlist = fem.netlist(make_case({"boundary": [CORE], "tissue.body.heat_capacity": None}))
    assert "\nC" not in netlist.text and "no capacitors" in netlist.warnings[0]


def test_the_command(capsys):
    case = str(write_case(BASE))
    assert main(["spice", case, "-o", "skin.cir"]) == 0
    assert "probe_deep" in capsys.readouterr().out
    written = Path("skin.cir").read_text()
    for words, message in [
        (["skin.cir"], "--overwrite"),
        ([case, "--overwrite"], "is an input"),
        (["skin.cir", "--overwrite", "--max-nodes", "3"], "more than the 3"),
        (["skin.cir", "--overwrite", "--subcircuit", "my skin"], "cannot take the name"),
        (["skin.cir/inner.cir"], "cannot write"),
    ]:
        assert main(["spice", case, "-o", *words]) == 2
        assert message in capsys.readouterr().err
    assert Path("skin.cir").read_text() == written
