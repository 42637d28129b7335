"""Relaxing the nodes at a front solves the same equations as Newton's method."""

import numpy as np
import pytest
from heating import wide
from ice import TISSUE, half_space
from support import probes_at, read_summary, solve, temperatures, write_case
from two_ranks import run_on

from fem.solve import relaxation

DEPTHS = TISSUE.front(600) * np.array([0.1, 0.6, 1.2])
CASE = half_space(TISSUE) | wide("planar", "100 mm") | {"probes": probes_at([[0.003, depth] for depth in DEPTHS])}


def assert_follows_neumann(summary):
    assert summary["solver"]["dofs"] > 1000
    assert temperatures(summary) == pytest.approx(TISSUE.temperature(depth=DEPTHS[:, None], time=[60, 600]), abs=1.87)
    assert summary["energy"]["imbalance"] < 1e-6


@pytest.mark.parametrize("ranks", [1, 2])
def test_it_spares_newtons_method(ranks):
    run_on(ranks, write_case(CASE), "out")
    summary = read_summary("out")
    assert_follows_neumann(summary)
    assert summary["solver"]["newton_iterations"] < 2 * summary["solver"]["steps"]  # which has two stages


def test_newtons_method_takes_over(monkeypatch):
    monkeypatch.setattr(relaxation, "MOST_SWEEPS", 1)
    summary = solve(CASE)
    assert_follows_neumann(summary)
    assert summary["solver"]["newton_iterations"] >= 2 * summary["solver"]["steps"]
