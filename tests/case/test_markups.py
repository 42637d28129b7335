"""Needles from 3D Slicer's lines, and needles against the organs of a treatment."""

import json
from pathlib import Path

import numpy as np
import pytest
import scan_samples as samples
from support import make_case, metres

import fem
from fem.case import model_of
from fem.errors import CaseError

ENTRY, TIP = np.array([12.0, 24, 38]), np.array([20.0, 30, 15])  # in RAS millimetres
NEEDLE = {"name": "a", "markup": "plan.mrk.json", "diameter": "2 mm", "active_length": "5 mm"}
LABELS = {"1": "muscle", "2": "tumor", "3": "bowel"}
CASE = {
    "geometry": {"kind": "image", "path": "scan.nii.gz", "labels": LABELS, "needle": [NEEDLE]},
    "tissue": {name: {"like": "muscle"} for name in LABELS.values()},
}
TYPED = {"geometry.needle.0.markup": None, "geometry.needle.0.tip": metres(*TIP / 1000)}
TREATMENT = {"treatment": {"target": "tumor", "above": "60 degC", "spare": ["bowel"]}}


@pytest.fixture(autouse=True)
def scan(in_own_folder):
    """Voxels of 1 mm from (0, 10, 0) mm on: a tumor around the tip, bowel beside the track, and air above."""
    labels = np.ones((40, 40, 44), np.uint8)
    labels[16:25, 16:25, 11:20], labels[26:, :, 25:30], labels[..., 40:] = 2, 3, 0
    samples.nifti("scan.nii.gz", labels, samples.grid((0, 10, 0)))


def line(name="L", ends=(ENTRY, TIP), scale=(-1, -1, 1), **fields):
    points = [{"label": f"{name}-{n}", "position": (end * scale).tolist()} for n, end in enumerate(np.array(ends), 1)]
    return {"type": "Line", "controlPoints": points} | fields


def save(*markups):
    Path("plan.mrk.json").write_text(json.dumps({"markups": markups}))


def model(changes=None, base=CASE):
    return model_of(make_case(changes, base))


def assert_placed(model, signs=(1, 1, 1)):
    """By the hole itself."""
    ends = np.array([ENTRY, TIP]) * signs / 1000
    shaft, back = dict(model.body.holes)["a_shaft"], (ends[0] - ends[1]) / np.linalg.norm(ends[0] - ends[1])
    np.testing.assert_allclose([shaft.start, shaft.direction], [ends[1] + 0.005 * back, back], atol=1e-12)


@pytest.mark.parametrize("frame", ["RAS", "LPS"])
@pytest.mark.parametrize(
    "markup",
    [
        line(),
        line(coordinateSystem="LPS", coordinateUnits="mm"),
        line(scale=1, coordinateSystem="RAS"),
        line(scale=1000, coordinateSystem="RAS", coordinateUnits="um"),
        line(scale=0.1, coordinateSystem="RAS", coordinateUnits=["cm", "UCUM", "centimeter"]),
    ],
)
def test_a_line_is_turned_into_the_frame_of_the_case(markup, frame):
    save({"type": "Fiducial"}, markup)
    assert_placed(model({"geometry.frame": frame}), (-1, -1, 1) if frame == "LPS" else (1, 1, 1))


@pytest.mark.parametrize(("name", "choice"), [("a", None), ("Na\u0308del", "Nädel"), ("L", 2)])
def test_one_of_several_lines_is_chosen(name, choice):
    save(line("L", (ENTRY, TIP + 3)), line(name))
    assert_placed(model({"geometry.needle.0.line": choice} if choice else {}))


def points(labelled, **fields):
    """A list of points in LPS, from their labels and their positions in RAS."""
    listed = [{"label": label, "position": (point * [-1, -1, 1]).tolist()} for label, point in labelled.items()]
    return {"type": "Fiducial", "controlPoints": listed} | fields


@pytest.mark.parametrize(
    ("markups", "choice"),
    [
        ([points({"Target": TIP, "Entry": ENTRY})], None),
        ([points({"EntryPoint": ENTRY, "F-1": TIP + 5, "TargetPoint": TIP})], None),
        ([points({"needle tip": TIP, "F-2": ENTRY})], None),
        ([points({"b_tip": TIP + 3, "A_tip": TIP, "b-entry": ENTRY + 3, "A entry": ENTRY})], None),
        ([points({"Entry-2": ENTRY, "Entry-1": ENTRY + 3}), points({"Target-1": TIP + 3, "Target-2": TIP})], 2),
        ([points({"tip": TIP + 3, "entry": ENTRY}, name="b"), points({"tip": TIP, "entry": ENTRY}, name="a")], None),
        ([line("b", (ENTRY, TIP + 3)), points({"a tip": TIP, "a entry": ENTRY})], None),
        ([points({"tip": TIP, "entry": ENTRY}, type="Line")], None),
        ([line("target")], None),
    ],
)
def test_points_are_paired_by_their_labels(markups, choice):
    save(*markups)
    assert_placed(model({"geometry.needle.0.line": choice} if choice else {}))


@pytest.mark.parametrize(("system", "signs"), [("0", 1), ("RAS", 1), ("1", -1), ("LPS", -1)])
def test_points_in_slicers_older_format(system, signs):
    rows = [
        f"{label},{signs * x},{signs * y},{z},0,0,0,1,1,1,0,{label},,"
        for label, (x, y, z) in (("tip", TIP), ("entry", ENTRY))
    ]
    Path("plan.fcsv").write_text("\n".join([f"# CoordinateSystem = {system}", *rows]))
    assert_placed(model({"geometry.needle.0.markup": "plan.fcsv"}))
    Path("plan.fcsv").write_text("\n".join(rows))
    with pytest.raises(CaseError, match="whether it is in RAS or LPS"):
        model({"geometry.needle.0.markup": "plan.fcsv"})


@pytest.mark.parametrize("labels", [("Tumor target", "Skin entry"), ("Needle tip", "Skin entry point")])
def test_two_points_may_be_named_after_their_places(labels):
    rows = [
        f"{label},{x},{y},{z},0,0,0,1,1,1,0,{label},," for label, (x, y, z) in zip(labels, (TIP, ENTRY), strict=True)
    ]
    Path("plan.fcsv").write_text("\n".join(["# CoordinateSystem = RAS", *rows]))
    assert_placed(model({"geometry.needle.0.markup": "plan.fcsv"}))


def with_point(**fields):
    first, second = line()["controlPoints"]
    return line(controlPoints=[first, second | fields])


@pytest.mark.parametrize(
    ("markups", "changes", "message"),
    [
        ([line("p"), line("q")], {}, r'line: missing, .* called "a"; give one of 1 \("p"\), 2 \("q"\)'),
        ([line("a"), line("a")], {}, 'line: .* 2 lines called "a"'),
        ([line("left")], {"line": "lft"}, 'line: .* did you mean "left"'),
        ([line()], {"line": 0}, "line: .* no line 0"),
        ([line()], {"line": True}, "line: give the line's name"),
        ([line(type="Curve")], {}, "markup: .* only markups of type Curve"),
        ([], {}, "markup: .* no markups"),
        ([points({"F-1": ENTRY, "F-2": TIP})], {}, 'markup: .* which point is a tip .* "F-1", "F-2"; label'),
        ([points({"Target-1": ENTRY, "Target-2": TIP})], {}, "markup: .* which point is a tip"),
        ([points({"a entry": ENTRY, "b tip": TIP})], {}, "markup: .* which point is a tip"),
        ([points({"a entry": ENTRY, "a tpi": TIP, "b entry": ENTRY, "b tip": TIP})], {}, 'markup: .*"a entry"'),
        ([line(ends=[TIP])], {}, "markup: .* 1 of its 2 points"),
        ([with_point(positionStatus="undefined")], {}, "markup: .* 1 of its 2 points"),
        ([with_point(position=[1, 2])], {}, "markup: .* three numbers"),
        ([with_point(position=[1, 2, float("nan")])], {}, "markup: .* three numbers"),
        ([line(ends=(TIP, TIP))], {}, "markup: .* no length"),
        ([line(coordinateSystem="IJK")], {}, 'markup: .*"IJK"'),
        ([line(coordinateUnits="px")], {}, 'markup: .*"px"'),
        ([line(scale=1)], {}, "markup: its tip, .* misses the body, which has x from"),
        ([line(ends=(TIP, (20, 30, 42)))], {}, "markup: .* background; the line's first point is in the body"),
        ([line()], {"markup": "absent.mrk.json"}, "markup: cannot read"),
        ([line()], {"markup": "made.toml"}, "markup: made.toml is not JSON"),
        ([line()], {"tip": metres(0, 0, 0)}, "markup: give either tip or markup"),
        ([line()], {"entry": metres(0, 0, 0)}, "markup: give either entry or markup"),
        ([], {"markup": None}, "tip: missing"),
        ([], {"markup": None, "tip": metres(*TIP / 1000), "line": 1}, "line: has no effect"),
        ([], {"markup": None, "tip": metres(-0.02, -0.03, 0.015)}, "tip: misses the body.*geometry.frame"),
    ],
)
def test_faults_are_named(markups, changes, message):
    save(*markups)
    with pytest.raises(CaseError, match=rf"made.toml: geometry\.needle\.0\.{message}"):
        model({f"geometry.needle.0.{key}": value for key, value in changes.items()})


def test_needles_and_cryoprobes_stand_side_by_side():
    save(line())
    other = {"name": "b", "tip": metres(0.03, 0.04, 0.01), "diameter": "2 mm", "active_length": "5 mm"}
    assert {"a", "a_shaft", "b", "b_shaft"} <= set(model({"geometry.cryoprobe": [other]}).body.boundaries)
    with pytest.raises(CaseError, match='"a" overlaps or touches "b'):
        model({"geometry.cryoprobe": [NEEDLE | {"name": "b"}]})


def test_a_needle_in_a_spared_organ_and_a_reversed_line_are_warned_of():
    save(line())
    assert model(TREATMENT).warnings == []
    # The axis passes beside the bowel, which starts at x = 25.5 mm, but the wall does not.
    (warning,) = model(TREATMENT | TYPED | {"geometry.needle.0.tip": metres(0.025, 0.03, 0.0145)}).warnings
    assert '"a" crosses "bowel", which is to be spared, between 10 and 15 mm from its tip' in warning
    save(line(ends=(TIP, ENTRY)))
    (warning,) = model(TREATMENT).warnings
    assert "seems reversed" in warning


def test_a_markup_is_stored_with_the_run_and_must_not_change_before_it_resumes():
    skin = {"kind": "skin", "coordinates": "3d", "width": "70 mm", "layers": [{"name": "muscle", "thickness": "40 mm"}]}
    base = {"geometry": skin | {"needle": [NEEDLE]}, "mesh": {"refine": -2}}
    save(line())
    fem.run(make_case({}, base), "out", report=False)
    save(line(ends=(ENTRY, TIP + 1)))
    with pytest.raises(CaseError, match=r"geometry\.needle\.0\.markup: differs"):
        fem.run(make_case({}, base), "out", resume=True, report=False)
    stored = fem.load("out/case.toml")
    assert_placed(model_of(stored))
    assert fem.run(stored, "out", resume=True, report=False).summary["status"] == "complete"
    with pytest.raises(CaseError, match="markup: needs a 3D body"):
        make_case({"geometry.coordinates": "axisymmetric"}, base)
