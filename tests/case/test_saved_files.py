"""Case files and tables as people save them give the clean file's result, or a message with the cause."""

from pathlib import Path

import pytest
from support import make_case

import fem
from fem.case.describe import inputs
from fem.errors import CaseError
from fem.physics.tissue.keys import CONDUCTIVITY, HEAT_CAPACITY, PERFUSION
from fem.values.formula import parse
from fem.values.logs.sheets import read_columns
from fem.values.units import LENGTH, TEMPERATURE, TIME, quantity

CASE = """
[geometry]
kind = "skin"
coordinates = "1d"
layers = [{ name = "épiderme", thickness = "80 µm" }]
[tissue."épiderme"]
conductivity = "0.2 W/(m·K)"
density = "1200 kg/m³"
[[boundary]]
on = "surface"
temperature = "45 °C"
"""
TABLE = "time [s],temperature [°C]\n0,37\n0.5,-20.25\n1500,1200.5\n"


def columns(text, encoding="utf-8"):
    Path("t.csv").write_bytes(text.encode(encoding))
    read = [column for column in read_columns(Path("t.csv")) if column.unit is not None]
    return [(column.name.lower(), column.unit, column.numbers.tolist()) for column in read]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings(encoding, end):
    text = CASE.replace("kind", "Kind").replace("skin", "SKIN").replace("[geometry]", "[Geometry]")
    Path("case.toml").write_bytes(text.replace("\n", end).encode(encoding))
    values = {key: text for key, text, _ in inputs(fem.load("case.toml")._model)}
    assert values["geometry.layers.0.thickness"] == "8e-05 m"
    assert values["tissue.épiderme.density"] == "1200 kg/m^3"
    assert values["boundary.0.temperature"] == "45 degC"
    assert columns(TABLE.replace("\n", end), encoding) == columns(TABLE)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CASE.encode() + b"# caf\xe9", "UTF-8 but for a character on line 12"),
        (b"PK\x03\x04\0\0", "workbook"),
        (CASE.replace('"skin"', "“skin”").encode(), "straight quotes"),
    ],
)
def test_refused_case_files(data, message):
    Path("case.toml").write_bytes(data)
    with pytest.raises(CaseError, match=message):
        fem.load("case.toml")


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").replace(".", ",").replace("1500", "1.500").replace("1200", "1\u202f200"),
        TABLE.replace("1200.5", '"1,200.5"').replace("-", "−").replace("0.5,", "5E-01,"),
        "Probe (left), run (2)\n\n" + TABLE.replace("\n", ",,\n,,\n"),
        "Rate,10\n# " + TABLE + "# end\n#7,8\n",
        TABLE.replace("]\n", "]\n# pump (on), lamp (off)\n"),
        TABLE.replace("time [s],temperature [°C]", '"Time (s)", TEMPERATURE / °C'),
        TABLE.replace("time [s],temperature [°C]", "time,temperature\n[s],[°C]"),
        TABLE.replace("]\n", "]\ns,°C\n").replace("37", "37 °C"),
        TABLE.replace("]\n", "],remark\n").replace("37", '37,"2nd try, ok"') + ",,stopped\n",
    ],
)
def test_tables(text):
    assert columns(text) == [("time", "s", [0, 0.5, 1500]), ("temperature", "°C", [37, -20.25, 1200.5])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("0.5,", "#DIV/0!,"), 'line 3: "#DIV/0!"'),
        (TABLE.replace("0.5,", "####,"), 'line 3: "####"'),
        (TABLE.replace("37", "n/a"), 'line 2: "n/a"'),
        (TABLE.replace("37", "98.6 °F"), "line 2.*units go in the header"),
        (TABLE.replace(".", ","), "line 3.*decimal comma"),
        ("time [s],heat [degC],remark\n0,37\n1,37,5\n", '"remark" holds numbers but has no unit'),
        (TABLE + TABLE, 'line 5: "time'),
        ("time [s];heat [degC]\n1.500;2\n", "thousands"),
        ("time [s];heat [degC]\n1.5;2,5\n", "others a decimal comma"),
        ("time,temperature\n0,37\n", "with their units"),
    ],
)
def test_refused_tables(text, message):
    Path("t.csv").write_text(text, encoding="utf-8")
    with pytest.raises(CaseError, match=f"t.csv: .*{message}"):
        make_case({"boundary": [{"on": "surface", "temperature": {"csv": "t.csv"}}]})


@pytest.mark.parametrize(
    ("text", "kind", "wanted"),
    [
        ("4 100 kJ/m³/K", HEAT_CAPACITY, 4.1e6),
        ("1'200.5 mm", LENGTH, 1.2005),
        ("0.001 100 m", LENGTH, 0.0011),
        ("5 Mm", LENGTH, 5e-3),
        ("5 MIN", TIME, 300),
        ("212 degF", TEMPERATURE, 100),
        ("37 ℃", TEMPERATURE, 37),
        ("1.5 × 10⁻³ cal/(cm s °C)", CONDUCTIVITY, 0.6276),
        ("1 Btu/(h ft °F)", CONDUCTIVITY, 1.730735),
        ("6 mL/min/100 g", PERFUSION, 1e-6),
        ("6 ML/MIN/100G", PERFUSION, 1e-6),
        ("6 ml·min⁻¹·100 g⁻¹", PERFUSION, 1e-6),
        ("6 ml min-1 (100 g)-1", PERFUSION, 1e-6),
        ("6 ml/(100 ml·min)", PERFUSION, 1e-3),
    ],
)
def test_units_as_printed(text, kind, wanted):
    assert quantity(text, kind)[0] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "(" * 5000 + "T" + ")" * 5000,
        "-" * 3000 + "T",
        "T+" * 61 + "T",
        "0<(" * 28 + "T" + ")<1" * 28,
        "__import__('os').getcwd()",
        "9" * 5000,
    ],
    ids=range(7),
)
def test_formulas_past_a_limit(text):
    with pytest.raises(ValueError, match="formula"):
        parse(text)


def test_limits_can_be_raised(monkeypatch):
    monkeypatch.setenv("BIOHEAT_MAX_FORMULA_DEPTH", "1e6")
    metabolism = {"formula": "z+" * 199 + "z", "unit": "W/m^3"}
    case = make_case({"tissue.body.metabolism": metabolism, "boundary": [{"on": "core", "temperature": "37 degC"}]})
    assert fem.run(case).summary["energy"]["metabolism"] == pytest.approx(200 * 0.01**2 / 2)
    for setting, message in (("10", "larger than 10 bytes; set BIOHEAT_MAX_TEXT_BYTES"), ("big", "positive number")):
        monkeypatch.setenv("BIOHEAT_MAX_TEXT_BYTES", setting)
        with pytest.raises(CaseError, match=message):
            fem.load("made.toml")


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"time.step": "1 ns"}, "steps"),
        ({"output.every": "1 us"}, "outputs"),
        ({"boundary.0.pulses": {"width": "1 ns", "period": "10 us", "count": 10**15}}, "pulses"),
        ({"boundary.0.flux": {"table": [[f"{n} s", "1 W/m^2"] for n in range(9)]}, "limits.steps": 5}, "steps"),
    ],
)
def test_counts_past_a_limit(changes, limit):
    with pytest.raises(CaseError, match=f"raise limits.{limit}"):
        make_case({"time.end": "10 s", "boundary": [{"on": "surface", "flux": "1 W/m^2"}], **changes})
