"""`bioheat verify`: the command, and each of its checks."""

import math
import re

import pytest
from support import without_errors

import fem
from fem import SolverError, exact, verification
from fem.cli import main
from fem.verification import Check, Row, checks
from fem.verification.cooling import TABLE_I

LONG = ("cryobiology.freezing_sphere", "vessel_models.under_the_skin", "vessel_models.countercurrent")
CHECKS = [pytest.param(check, id=check.name, marks=[pytest.mark.long] * (check.name in LONG)) for check in checks()]


@pytest.mark.parametrize("check", CHECKS)
def test_check(check, monkeypatch):
    run, meshes = fem.run, []

    def watched(case, *arguments, **options):
        meshes.extend(f"mesh.{key} = {value}" for key, value in case.to_dict().get("mesh", {}).items())
        return run(case, *arguments, **options)

    monkeypatch.setattr(fem, "run", watched)
    with without_errors():
        rows = list(check.rows())
    assert rows
    assert set(meshes) == set(re.findall(r"mesh\.\w+ = \S+", check.source))
    assert not [row for row in rows if not row.passed]
    # A misprint within the tolerance would not show that the paper is wrong.
    assert all(abs(row.printed - row.reference) > row.tolerance for row in rows if row.printed is not None)


def test_names_choose_checks(capsys):
    assert main(["verify", "PENNES 1948"]) == 0
    shown = capsys.readouterr().out
    assert "perfusion.forearm" in shown and "33.916" in shown and "Sarkar" not in shown
    assert main(["verify", "--list"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(checks())
    assert main(["verify", "forearm", "perfusion.forarm"]) == 2
    assert "perfusion.forearm" in capsys.readouterr().err


def unsolved():
    raise SolverError("no convergence")


@pytest.mark.parametrize("rows", [lambda: [Row("a", 1, 0.8, 0.1)], lambda: [Row("a", 1, math.nan, 0.1)], unsolved])
def test_a_miss_fails_and_the_rest_still_run(rows, monkeypatch, capsys):
    sound = Check("sound", "Someone", lambda: [Row("b", 2, 2.05, 0.1, printed=20)])
    monkeypatch.setattr(verification, "checks", lambda: [Check("faulty", "Someone", rows), sound])
    assert main(["verify"]) == 1
    shown = capsys.readouterr().out
    assert "MISS" in shown and "ok; the paper prints 20" in shown and "Missed: faulty." in shown


@pytest.mark.parametrize("h", [100, math.inf])
@pytest.mark.parametrize("shape", TABLE_I)
def test_exact_cooling_rate(shape, h):
    """With these values, time is the Fourier number."""
    unit = {"radius": 1, "conductivity": 1, "heat_capacity": 1, "initial_temperature": 1, "ambient_temperature": 0}
    unit |= {"shape": shape, "heat_transfer_coefficient": h}
    before, after = exact.quench(distance=0.7, time=[0.005 - 1e-7, 0.005 + 1e-7], **unit)
    rates = exact.quench_cooling_rate(distance=0.7, time=[0, 0.005], **unit)
    assert rates == pytest.approx([0, (before - after) / 2e-7], rel=1e-6)
    if h == math.inf:
        roots, weights = TABLE_I[shape]
        printed = sum(weights * roots**2 * math.e ** (-0.1 * roots**2))
        assert exact.quench_cooling_rate(distance=0, time=0.1, **unit) == pytest.approx(printed, rel=2e-6)
