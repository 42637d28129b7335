"""Only `mesh.accuracy` decides whether a 3D front gets a plan's larger cells and longer steps."""

import tomllib

import pytest
from support import REFERENCES, make_case

from fem.adapt.steps import step_schedule
from fem.case import model_of
from fem.case.timing.timeline import timeline
from fem.errors import CaseError
from fem.passes import Meshes

NEEDLE = tomllib.loads((REFERENCES / "freeze-needle-3d.toml").read_text())
TREATED = {"treatment": {"below": "-20 degC"}}
PLAN, FULL = {"mesh.accuracy": "plan"}, {"mesh.accuracy": "full"}
ON_ITS_AXIS = {"geometry.coordinates": "axisymmetric", "geometry.cryoprobe.0.tip": ["0 mm", "60 mm"], "probes": None}


def model(changes):
    return model_of(make_case(changes, NEEDLE))


def notes(case):
    return [note for note in case.notes if "mesh.accuracy" in note]


@pytest.mark.parametrize(
    ("changes", "is_plan", "is_noted"),
    [({}, False, False), (TREATED, True, True), (TREATED | FULL, False, False), (PLAN, True, False)],
)
def test_a_treatment_only_sets_the_default(changes, is_plan, is_noted):
    case = model(changes)
    assert case.accuracy.larger_cells == is_plan
    assert step_schedule(case, timeline(case)).longest(330.0) == pytest.approx(420 / (5 if is_plan else 8))
    assert ['mesh.accuracy is "plan"' in note for note in notes(case)] == [True] * is_noted


@pytest.mark.parametrize("changes", [ON_ITS_AXIS, {"tissue.liver.freezing": None}])
def test_a_plan_without_a_3d_front_is_said_to_have_no_effect(changes):
    assert not notes(model(changes | TREATED))
    (note,) = notes(model(changes | PLAN))
    assert "has no effect" in note


def test_the_note_names_only_the_savings_that_are_made():
    (note,) = notes(model(TREATED | {"time.step": "5 s"}))
    assert "larger cells at the front" in note


def test_an_unknown_accuracy_is_refused():
    with pytest.raises(CaseError, match=r"mesh\.accuracy"):
        model({"mesh.accuracy": "best"})


@pytest.mark.long
def test_full_accuracy_gives_a_treatment_the_cells_of_the_case_without_it():
    plain, full, planned = (Meshes(model(keys)).coarse_solve.indicators.sizes for keys in ({}, TREATED | FULL, TREATED))
    assert (full == plain).all()
    assert (planned >= plain).all()
    assert (planned > plain).any()
