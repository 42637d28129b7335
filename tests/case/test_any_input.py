"""Whatever is typed or saved gives a result or a refusal, never a traceback. The examples are the same each run."""

import math
import os
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mesh_samples import BAR, file_case, from_gmsh
from support import ENVIRONMENT, MAX_IMBALANCE, MPIEXEC, ROOT, metres

import fem
from fem.case.geometry.mesh_file import MeshFile
from fem.errors import CaseError
from fem.physics.tissue.keys import CONDUCTIVITY, PERFUSION
from fem.values.formula import parse
from fem.values.logs.sheets import read_columns
from fem.values.section import KeyProblem
from fem.values.tree import NUMPY, Value
from fem.values.units import LENGTH, TEMPERATURE, TIME, quantity


def seeded(examples):
    """BIOHEAT_TEST_EFFORT multiplies the number of examples, for a longer search."""
    count = int(examples * float(os.environ.get("BIOHEAT_TEST_EFFORT", 1)))
    return settings(
        max_examples=count, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


def joined(pieces):
    return st.lists(st.sampled_from(pieces.split("|")) | st.characters(), max_size=12).map("".join)


@seeded(300)
@given(
    st.sampled_from(["1 ", "-2,5", "1e300 ", ""]),
    joined("m|mm|Tm|fm|W|K|°C|°|s|min|ml|100 g|kg|/|/|(|)|^9|^-1|²|⁻|·| | |1|e9|.|%|deg|per"),
    st.sampled_from([LENGTH, TIME, TEMPERATURE, CONDUCTIVITY, PERFUSION]),
)
def test_any_quantity(number, unit, kind):
    with suppress(ValueError):
        value, unit = quantity(number + unit, kind)
        assert math.isfinite(value)
        assert unit in kind.units


@seeded(100)
@given(
    st.floats(-1e6, 1e6),
    st.sampled_from([("W", 1), ("mW", 1e-3), ("kW", 1e3)]),
    st.sampled_from([("m", 1), ("cm", 1e-2), ("µm", 1e-6), ("in", 0.0254)]),
    st.sampled_from([("K", 1), ("°C", 1), ("degF", 5 / 9)]),
    st.sampled_from(
        ["{}/{}/{}", "{}/({}·{})", "{}/({} {})", "{} {}⁻¹ {}⁻¹", "{}*{}^-1*{}**-1", "{}/{} {}", "{} {}-1 {}-1"]
    ),
)
def test_any_spelling_of_a_unit(number, power, length, degree, layout):
    text = f"{number!r} " + layout.format(power[0], length[0], degree[0])
    assert quantity(text, CONDUCTIVITY)[0] == pytest.approx(number * power[1] / length[1] / degree[1], rel=1e-12)


@seeded(300)
@given(joined("T|x|9|1e308|0|.5|(|)|+|-|*|/|**|^|<|>|,|max(|exp(|log(|pi| |'|[|lambda|:|if|j|_|="))
def test_any_formula(text):
    try:
        tree = parse(text)
    except ValueError:
        return
    assert {node.operation for node in tree.walk()} <= {*NUMPY, "variable"}
    assert np.isreal(Value(tree)(**dict.fromkeys("Ttxyzr", -2.0)))


@seeded(200)
@given(
    st.sampled_from(["", "a [s],b [K]\n", "a (s);b (K);c\n"]), joined('1|2.5|1,000|-|e9|,|,|;|\t|\n|\n|"|#|[s]| |\0')
)
def test_any_table(header, body):
    Path("t.csv").write_bytes((header + body).encode(errors="surrogatepass"))
    with suppress(ValueError):
        columns = read_columns(Path("t.csv"))
        assert len(columns) > 1
        assert not np.isinf([column.numbers for column in columns]).any()


@seeded(100)
@given(
    st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 2), min_size=1, max_size=5),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
    st.sampled_from([".3f", ".0f", ",.2f", ",.0f", ".4e", "g"]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_table_is_read_right_or_called_ambiguous(rows, marks, style, encoding):
    cells = [[format(number, style) for number in row] for row in rows]
    local = str.maketrans(".,", ",.") if marks[1] == "," else {}
    lines = [marks[0].join(f'"{cell.translate(local)}"' for cell in row) for row in [["t [µs]", "P [µW]"], *cells]]
    Path("t.csv").write_bytes("\r\n".join(lines).encode(encoding))
    try:
        read = np.transpose([column.numbers for column in read_columns(Path("t.csv"))]).tolist()
    except ValueError as error:
        read = str(error)
    assert read == [[float(cell.replace(",", "")) for cell in row] for row in cells] or "thousands" in read


def keys_of(part, key=""):
    items = part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else []
    return [path for name, item in items for path in [f"{key}{name}", *keys_of(item, f"{key}{name}.")]]


JUNK = [None, True, 0, -1, 10**30, math.nan, math.inf, "", "x", "0 m", "1e-300 s", "1e200 m", "-1 K", [], [[]], {}]
JUNK += [[1, "a"], {"a": 1}, [{}], {"table": [[]]}, {"csv": "."}, {"formula": "1/t", "unit": "degC"}, "\0"]
DEMOS = sorted(path for path in (ROOT / "demos").glob("*.toml") if '"image"' not in path.read_text(encoding="utf-8"))


@seeded(150)
@given(st.sampled_from(DEMOS), st.data())
def test_any_value_at_any_key(demo, data):
    key = data.draw(st.sampled_from(keys_of(tomllib.loads(demo.read_text(encoding="utf-8")))))
    try:
        fem.load(demo, {key: data.draw(st.sampled_from(JUNK))})
    except CaseError as error:
        assert str(error).startswith(f"{demo}: ")


@pytest.mark.parametrize("suffix", [".msh", pytest.param(".vtk", marks=pytest.mark.long), ".mesh", ".bdf", ".inp"])
def test_any_damage_to_a_mesh_file(suffix):
    whole = Path(from_gmsh(BAR, f"whole{suffix}", MshFileVersion=2.2)).read_bytes()

    @seeded(25)
    @given(st.floats(0, 1), st.sampled_from([0, 1, 9, 10**6]), st.sampled_from([b"", b"9", b"-", b"\n", b"\xff", b"*"]))
    def damaged(share, lost, added):
        at, path = int(share * len(whole)), Path(f"{share}-{lost}-{added.hex()}{suffix}")
        path.write_bytes(whole[:at] + added + whole[at + lost :])
        with suppress(KeyProblem):
            body = MeshFile.model_validate(file_case(path)["geometry"]).body(0, None, 1e6)
            assert body.tagged().cells.max() == len(body.mesh.points) - 1

    damaged()


@st.composite
def geometries(draw):
    """On a grid of half millimetres, so that shapes often touch each other and the layers' faces."""

    def lengths(count, least=1, most=12):
        return metres(*(5e-4 * draw(st.integers(least, most)) for _ in range(count)))

    kind = draw(st.sampled_from(["skin", "limb", "sphere"]))
    coordinates = draw(st.sampled_from(["axisymmetric", "1d", *["planar"] * (kind != "sphere")]))
    dim = 1 if coordinates == "1d" else 2
    layers = [{"name": f"layer{n}", "thickness": size} for n, size in enumerate(lengths(draw(st.integers(1, 3))))]
    geometry = {"kind": kind, "coordinates": coordinates, "layers": layers}
    if dim == 2 and (kind == "skin" or (kind, coordinates) == ("limb", "axisymmetric")):
        geometry["width" if kind == "skin" else "length"] = lengths(1, 8, 30)[0]
    geometry["tumor"] = [
        {"name": f"tumor{n}", "shape": shape, "center": lengths(dim, 0, 6), "size": lengths(dim)}
        for n, shape in enumerate(draw(st.lists(st.sampled_from(["ellipsoid", "box"]), max_size=2)))
    ]
    if dim == 2 and draw(st.booleans()):
        geometry["patch"] = [{"name": "patch", "diameter": lengths(1)[0]}]
    if dim == 2 and draw(st.booleans()):
        tip, (diameter, active) = ["0 m", *lengths(1)], lengths(2, 1, 4)
        geometry["cryoprobe"] = [{"name": "needle", "tip": tip, "diameter": diameter, "active_length": active}]
    return geometry


def solve_any_geometry(geometry):
    """With equal sources and perfusion everywhere, and no heat through its surface, a body is 1 K above its blood."""
    tissue = {"conductivity": "0.5 W/m/K", "perfusion": "1 kg/m^3/s", "metabolism": "3770 W/m^3"}
    names = [part["name"] for part in (*geometry["layers"], *geometry["tumor"])]
    try:
        case = fem.Case.from_dict(
            {"geometry": geometry, "tissue": dict.fromkeys(names, tissue), "mesh": {"refine": -1}}
        )
        summary = fem.run(case).summary
    except CaseError as error:
        assert str(error).startswith("case: geometry")
        return
    assert summary["energy"]["imbalance"] < MAX_IMBALANCE
    for region in summary["regions"].values():
        assert region["volume"] > 0
        assert (region["min_temperature"], region["max_temperature"]) == pytest.approx((38, 38), abs=1e-5)


test_any_geometry = seeded(10)(given(geometries())(solve_any_geometry))


@pytest.mark.long
def test_any_geometry_on_two_ranks():
    """Both ranks draw the same examples. One that failed or waited alone would end the run by its timeout."""
    folders = [str(Path(__file__).parent), str(ROOT / "tests")]
    code = f"import sys; sys.path[:1] = {folders!r}; import test_any_input as t; t.test_any_geometry()"
    command = [MPIEXEC, "-n", "2", sys.executable, "-c", code]
    done = subprocess.run(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
