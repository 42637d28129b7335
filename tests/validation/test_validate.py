"""`bioheat validate`, on its cheapest experiments, and on ones whose answers are known in closed form."""

import json
import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from ice import WATER, tissue
from pytest import approx
from scipy.optimize import brentq
from scipy.special import erfc, exp1

import fem
from fem.case import model_of
from fem.cli import main
from fem.validation import experiment, readers
from fem.validation.experiment import ENDS, experiments
from fem.validation.record import verdict


def validate(*words):
    status = main(["validate", "-n", "1", "-o", "out", *words])
    return status, json.loads(Path("out/validation.json").read_text(encoding="utf-8"))


def rewrite(name, monkeypatch, **tables):
    """Have the command read an experiment with other tables."""
    shutil.copytree(experiment.FOLDER, "own", ignore=shutil.ignore_patterns("*.py*"))
    file = Path("own/experiments", f"{name}.toml")
    file.write_text(tomli_w.dumps(tomllib.loads(file.read_text(encoding="utf-8")) | tables), encoding="utf-8")
    monkeypatch.setattr(experiment, "FOLDER", Path("own").resolve())


def test_a_miss_is_shown_with_its_cause_and_does_not_fail(capsys):
    status, record = validate("CORNEA")
    (entry,) = record["experiments"]
    shown, page = capsys.readouterr().out, Path("out/validation.html").read_text(encoding="utf-8")
    assert status == 0 and record["format"] == 1
    assert shown.count("MISS") == page.count("<td>MISS</td>") == record["counts"]["miss"] > 0
    assert entry["cause"] in shown and "Likely cause" in page and "Efron" in page
    assert page.count('src="') == page.count('src="data:image/') == 1
    # Saigre et al.'s model has these in the two rooms, and the warmer is the top of the spread.
    apex = entry["points"][0]
    assert (apex["predicted"], apex["spread"][1]) == approx(((33.46 + 34.35) / 2, 34.35), abs=0.1)
    assert main(["validate", "cornea", "-o", "out"]) == 2
    assert "--overwrite" in capsys.readouterr().err


def flux_experiment(monkeypatch, first):
    """Stoll's skin made one unperfused medium, whose conductivity is to be found from the first run."""
    skin = {
        "geometry.layers": [{"name": "dermis", "thickness": "20 mm"}],
        "tissue": {"dermis": {"conductivity": "0.3 W/m/K", "heat_capacity": "4 MJ/m^3/K"}},
        "damage": [{"model": "henriques"}],
    }
    runs = [
        {
            "label": f"{time} s",
            "changes": skin | {"boundary.exposure.during": ["0 s", f"{time} s"]},
            "measured": [{"quantity": "threshold", "value": value}],
        }
        for time, value in ((10, first), (2, exact_flux(2, 0.5)))
    ]
    calibration = {"what": "k", "key": "tissue.dermis.conductivity", "aim": "flux", "run": "10 s", "model": "henriques"}
    rewrite("stoll", monkeypatch, run=runs, calibration=calibration, uncertain=[], models=["henriques"], fitted=[])


def exact_flux(duration, conductivity):
    """In kW/m², for Henriques' Ω = 1 at 75 µm in a half-space."""

    def rise(time):
        length = 2 * np.sqrt(conductivity / 4e6 * np.maximum(time, 1e-12))
        x = 75e-6 / length
        return 1e3 * length / conductivity * (np.exp(-(x**2)) / np.sqrt(np.pi) - x * erfc(x))

    times = np.linspace(0, 40, 40001)
    unit = rise(times) - rise(times - duration)
    return brentq(lambda q: math.log(np.trapezoid(3.1e98 * np.exp(-75000 / (305.65 + q * unit)), times)), 1, 100)


def test_a_calibration_finds_the_true_value_and_predicts_the_other_run(monkeypatch):
    flux_experiment(monkeypatch, exact_flux(10, 0.5))
    status, record = validate("stoll")
    (entry,) = record["experiments"]
    assert status == 0 and entry["calibration"]["value"] == approx(0.5, rel=0.025)
    assert [point["verdict"] for point in entry["points"]] == ["calibrated", "agrees"]
    assert [point["predicted"] / point["measured"] for point in entry["points"]] == approx([1, 1], abs=0.015)
    assert record["counts"]["agrees"] == 1


def test_a_failed_calibration_predicts_nothing_and_fails_the_command(monkeypatch, capsys):
    flux_experiment(monkeypatch, 10)
    constant = readers.Readings({"henriques": {"threshold": 1.0}}, [])
    monkeypatch.setitem(readers.READERS, "burning flux", lambda model: constant)
    status, record = validate("stoll")
    assert status == 1 and record["counts"]["failed"] == 2
    assert "no value of tissue.dermis.conductivity" in capsys.readouterr().err


def test_names(capsys):
    assert main(["validate", "cornea", "scald"]) == 2
    assert "scalds" in capsys.readouterr().err and not Path("validation-results").exists()
    assert main(["validate", "--list"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(experiments())


@pytest.mark.parametrize("experiment", experiments(), ids=lambda experiment: experiment.name)
def test_every_run_is_a_valid_case(experiment):
    labels = {run.label for run in experiment.run}
    assert experiment.reader in readers.READERS and len(labels) == len(experiment.run)
    assert all(set(uncertain.runs or []) <= labels for uncertain in experiment.uncertain)
    for run in experiment.run:
        assert {measured.quantity for measured in run.measured} <= set(experiment.quantity)
        assert not any(model_of(fem.load(experiment.case_file, experiment.changes(run, end))).warnings for end in ENDS)


@pytest.mark.parametrize(
    ("predicted", "spread", "calibrated", "wanted"),
    [
        (10.9, (10.5, 12), False, "agrees"),
        (12, (10.5, 13), False, "within spread"),
        (12, (11.5, 13), False, "miss"),
        (8, (7, 8.5), False, "miss"),
        (10, (9, 11), True, "calibrated"),
        (12, (11.5, 13), True, "miss"),
    ],
)
def test_verdicts(predicted, spread, calibrated, wanted):
    assert verdict(10, 1, predicted, spread, calibrated) == wanted


def test_the_diameter_of_ice_counts_every_part_and_no_hole():
    across = np.linspace(-5, 5, 201)
    x, y = np.meshgrid(across, across)
    two_discs, ring = np.hypot(np.abs(x) - 2, y), np.abs(np.hypot(x, y) - 3)
    assert readers.equivalent_diameter(across, two_discs, 1) == approx(2 * math.sqrt(2), rel=1e-3)
    assert readers.equivalent_diameter(across, ring, 1) == approx(2 * math.sqrt(4**2 - 2**2), rel=1e-3)


def case_of(name, changes):
    (experiment,) = (known for known in experiments() if known.name == name)
    return model_of(fem.load(experiment.case_file, changes))


@pytest.mark.parametrize("coordinates", ["axisymmetric", pytest.param("3d", marks=pytest.mark.long)])
def test_the_ice_around_a_long_probe_is_that_of_a_line_sink(coordinates):
    """Amid its active part, the front is at 2 λ √(α t), and the ice's temperature is an exponential integral."""
    diameter, power, time, frozen, liquid = 0.4e-3, 200.0, 60.0, 2.22 / 1.88e6, 0.59 / 4.18e6
    tip = ["0 mm"] * (2 if coordinates == "3d" else 1) + ["90 mm"]
    changes = {
        "geometry.coordinates": coordinates,
        "geometry.width": "60 mm",
        "geometry.needle": [{"name": "first", "tip": tip, "diameter": f"{diameter} m", "active_length": "40 mm"}],
        "tissue.agar": tissue(WATER),
        "boundary": [{"on": "first", "flux": f"{-power / (math.pi * diameter)} W/m^2"}],
        "initial.temperature": "10 degC",
        "time.end": f"{time} s",
        "output": {"times": [f"{time} s"], "isotherms": ["-10 degC", "-0.2 degC"]},
        "mesh.refine": 0 if coordinates == "3d" else -1,  # 3D's default cells are the larger to begin with
    }

    def stefan(root):
        ahead = root**2 * frozen / liquid
        return power / (4 * np.pi) * np.exp(-(root**2)) - 5.9 * np.exp(-ahead) / exp1(ahead) - root**2 * frozen * 333e6

    def across(level):
        behind = exp1(brentq(stefan, 0.01, 1) ** 2) - level * 4 * np.pi * 2.22 / power
        return 4 * brentq(lambda x: exp1(x**2) - behind, 1e-4, 1) * np.sqrt(frozen * time)

    found = readers.ice(case_of("ice-balls", changes)).values["agar"]
    assert found == approx({"lethal": across(-10), "frozen": across(-0.2)}, rel=0.03)


def test_a_young_lesion_is_a_sleeve_on_the_electrode():
    found = readers.lesion(case_of("radiofrequency", {"time.end": "30 s", "output.times": ["30 s"]})).values
    volume, length, width = (found["visible edge"][key] for key in ("volume", "length", "width"))
    assert 0.020 < length < 0.020 + width
    assert 0.5 < volume / (np.pi / 4 * length * width**2) < 1
    # Liver holds 3.8 MJ/m³/K, and the lesion is 39 K warmer than it began.
    assert 3.8e6 * 39 * volume < found["generator"]["energy"]
