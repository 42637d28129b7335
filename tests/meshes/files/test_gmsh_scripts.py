"""A script makes a mesh and nothing else, unless the user trusts it. The only file at stake is a marker, here."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import DISC, assert_conducts, file_case
from support import make_case, write_case

from fem.cli import main
from fem.errors import CaseError
from meshes.errors import GeometryError
from meshes.files import gmsh_formats
from meshes.files.request import Request
from meshes.files.script import read_script
from meshes.files.script_screen import TRUSTED

WRITE = 'Printf("changed") > "MARKER";'
OCC = 'SetFactory("OpenCASCADE");\n'
BOX = "Box(1) = {0, 0, 0, length, 5, 5}; Mesh.MeshSizeMin = 4;\n"


@pytest.fixture
def marker(tmp_path):
    (path := tmp_path / "marker").write_text("untouched")
    return path


def script(text, name="body.geo"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text.replace("MARKER", str(Path("marker").resolve())) + "\n", encoding="utf-8")
    return Path(name)


def elements_of(path):
    return gmsh_formats.read(Request(path, unit=1.0, max_cells=1e6))


def length_of(text):
    """Return the length of the box that a script makes."""
    return np.ptp(elements_of(script(f"{OCC}{text}\n{BOX}")).points[:, 0])


@pytest.mark.parametrize(
    "text",
    [
        'Printf("%g", Boundary{Surface{1};}) > "MARKER";',
        'Printf("x") /* ; */\n>> "MARKER";',
        'General.LogFileName\n= "MARKER";',
        'General[0]\n. ErrorFileName = "MARKER";',
        'Solver.Executable0 = "MARKER";',
        'Print "MARKER";',
        'CreateDir "MARKER";',
        "If (0) SystemCall 'true'; EndIf",
        "Macro Later\n" + WRITE + "\nReturn",
        'S2N["Save"] "MARKER";',
        'OnelabRun("a", "true");',
        "Plugin(Crack).Run;",
        "Field[1] = Structured;",
        'text = GetEnv("HOME");',
        'name = "a.step"; v() = ShapeFromFile(name);',
        'Merge "a.py";',
        'CommandOfALaterGmsh "MARKER";',
        'Translate {1, 0, 0} { Surface{1}; } CommandOfALaterGmsh "MARKER";',
        "GroupOfALaterGmsh.Option = 1;",
        'Show { General.LogFileName = "MARKER"; }',
    ],
)
def test_only_known_statements_pass(text, marker):
    script(text, "parts/inner.geo")
    script('Merge "inner.geo";', "parts/outer.geo")
    for whole, place in ((text, r"line \d is"), ('Include "parts/outer.geo";', r"line \d of inner.geo")):
        with pytest.raises(GeometryError, match=f"{place}.*could run a program.*{TRUSTED}"):
            elements_of(script(DISC + whole))
    assert marker.read_text() == "untouched"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"text = '{'a' * 1024}';", "string on line 2 is longer"),
        ("aEndIf1b = 1;", "keyword within the name"),
        ('text = "open;', "line 2 is never closed"),
        ("/* open", "line 2 is never closed"),
        ("a = 1 − 2;", "'−' on line 2"),
        ("a = (1};", "line 2 closes no bracket"),
        ('Printf("x")', "line 2 does not end in a semicolon"),
        ('Include "body.geo";', "include itself"),
        ('Include ".";', "is no file"),
        ("\n/* two\nlines */ General.Axes = 1;\nDisk(2) = {0, 0, 0, absent};", "body.geo', line 5: Unknown variable"),
    ],
)
def test_faults_are_named_by_the_users_own_lines(text, message):
    with pytest.raises(GeometryError, match=message):
        elements_of(script(DISC + text))


@pytest.mark.parametrize(
    "text",
    [
        'Save "MARKER";',
        'Save StrCat("MARKER", "");',
        f"If (0)\nIf('EndIf {WRITE} //')\nEndIf\nEndIf",
        f"Macro Unused\na = R'Return {WRITE} //';\nReturn",
        'DefineConstant[ a = {"MARKER", Name "a", GmshOption "General.LogFileName", AutoCheck 1} ];',
    ],
    ids=["save", "save by name", "branch", "macro", "onelab"],
)
def test_text_is_never_run_and_nothing_is_saved(text, marker):
    assert length_of(f"length = 3;\n{text}") == pytest.approx(3)
    assert marker.read_text() == "untouched"


@pytest.mark.parametrize(
    "text",
    [
        f"For i In {{1:2}} text = '\n{WRITE} //';\nEndFor",
        f"For i In {{1:2}} {'a = 1; ' * 1100}" + f"text = '{' ' * 500}{WRITE}';" * 4 + "\nEndFor",
    ],
    ids=["two lines", "long line"],
)
def test_a_loop_never_starts_again_within_a_string(text, marker):
    """Gmsh repeats a loop from the line after its head, which here is the middle of a statement."""
    with pytest.raises(GeometryError, match="syntax error"):
        elements_of(script(DISC + text))
    assert marker.read_text() == "untouched"


@pytest.mark.parametrize("name", ["shape.stl", "shape.step", "shape.IGS", "shape.brep", ".stp"])
def test_a_merged_shape_is_never_run_nor_its_options(name, marker):
    script(WRITE, name)
    script(WRITE, f"{name}.opt")
    script(WRITE, "body.geo.opt")
    with suppress(GeometryError):  # some of Gmsh's readers take it for an empty shape
        elements_of(script(f'{DISC}Merge "{name}";'))
    assert marker.read_text() == "untouched"


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("length = 0;\nFor i In {1:4}\n  a~{i} = i; length += a~{i};\nEndFor", 10),
        ("Macro Double\n  length *= 2;\nReturn\nlength = 2;\nFor (1:2)\nCall Double;\nEndFor", 8),
        ("If (1 > 2)\nlength = 1;\nElseIf (2 >= 1 && !0)\nlength = 2;\nElse\nlength = 3;\nEndIf", 2),
        ('DefineConstant[ length = {7, Name "Size/Length", Min 1, Choices{7 = "a"}, Help "Save\nit"} ];', 7),
        ('a() = {1., .5e1, 2}; length = a(1) + #a(); Printf("%g > 1; System", length > 1);', 8),
        ("General.Axes = 1; View[0].Visible = 0; Mesh.Color.Lines = {1, 2, 3}; Draw; Print.Width = 9; length = 4;", 4),
        ('Geometry.OCCTargetUnit = "MM"; Mesh.Smoothing = 2; Mesh.Smoothing += 4; length = Mesh.Smoothing;', 6),
        ('Field[1] = MathEval; Field[1].F = Sprintf("%g", 3); Background Field = 1; length = 5;', 5),
        ("Struct rod [ size 9 ]; length = rod.size;", 9),
        ('Include "parts/loop.geo"; Call Add;\nlength += 1;', 9),
        ('a() = ListFromFile("parts/sizes.txt"); length = a(1) + FileExists("parts/loop.geo") + FileExists("no");', 3),
    ],
)
def test_ordinary_scripts_mean_what_they_say(text, length):
    script("length = 0;\nMacro Add\nlength += 2;\nReturn\nFor i In {1:3}\nCall Add;\nEndFor", "parts/loop.geo")
    script("1 2", "parts/sizes.txt")
    assert length_of(text) == pytest.approx(length)


def test_words_in_names_and_comments_are_only_text():
    path = script(f'{OCC}length = 10; {BOX}Physical Volume("System Layers") = {{1}}; // Mesh 3;\nMesh 3; Exit;')
    assert read_script(path).follows_sizes
    assert_conducts(path, ["System Layers"])


def test_a_request_for_homology_adds_no_group():
    ring = "Disk(2) = {0, 0, 0, 5}; BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    elements = elements_of(script(f'{DISC}{ring} Physical Surface("ring", 1) = 3; Homology {{{{1}}, {{}}}};'))
    assert {name for block in elements.blocks for name in block.groups} == {"ring"}


@pytest.mark.parametrize("last", ["", "Mesh 3;"])
def test_a_script_that_the_user_trusts_runs_whole_and_in_place(last, marker, monkeypatch):
    script("length = 10;", "parts/size.geo")
    path = script(f'{OCC}Include StrCat("size", ".geo");\n{BOX}{WRITE}\n{last}', "parts/body.geo")
    monkeypatch.setenv(TRUSTED, "other.geo")
    assert main(["check", str(write_case(base=file_case(path)))]) == 2
    assert marker.read_text() == "untouched"
    monkeypatch.setenv(TRUSTED, f"other.geo:{path}")
    assert_conducts(path)
    assert marker.read_text() == "changed\n"


def test_a_case_cannot_trust_its_own_script(marker):
    with pytest.raises(CaseError, match="trust_script"):
        make_case(base=file_case(script(DISC + WRITE), trust_script=True))
    assert marker.read_text() == "untouched"
