"""A run that crawls says why while it runs. The clock is replaced, so nothing is timed."""

from itertools import chain, count

import pytest
from heating import read_at, warned
from support import make_case, solve

import fem
from fem import crawl

HEATED = {"boundary": [{"on": "surface", "flux": "1 kW/m^2"}]} | read_at(100)


class Enough(Exception):
    pass


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time.step": "1 ms"}, "time.step fixes their length"),
        ({"time.tolerance": "1e-9 K"}, "moves most at z = 0 mm"),
        ({"boundary.0.pulses": {"width": "10 ms", "period": "20 ms", "count": 5000}, "boundary.0.average": False},
         "every pulse"),
    ],
)  # fmt: skip
def test_the_cause_is_told_long_before_the_end(monkeypatch, caplog, changes, words):
    monkeypatch.setattr(crawl, "perf_counter", count().__next__)  # a second for each step

    def progress(share):
        if caplog.text:
            raise Enough(share)

    with pytest.raises(Enough) as stopped:
        fem.run(make_case(HEATED | changes), report=False, progress=progress)
    assert words in caplog.text
    assert stopped.value.args[0] < 0.01


def test_a_fixed_step_gets_a_true_forecast_and_an_adaptive_one_none(monkeypatch, caplog):
    monkeypatch.setattr(crawl, "perf_counter", count().__next__)

    def warning(changes):
        def progress(share):
            if caplog.text:
                raise Enough

        caplog.clear()
        with pytest.raises(Enough):
            fem.run(make_case(HEATED | changes), progress=progress)
        return caplog.text

    assert "need at least 27.8 h" in warning({"time.step": "1 ms"})  # 100,000 steps of a second each
    assert "need" not in warning({"time.tolerance": "1e-9 K"})


@pytest.mark.parametrize("changes", [{"time.end": "1000 s"}, {"time.step": "0.25 s"}], ids=["adaptive", "fixed"])
def test_work_that_is_done_once_is_not_taken_for_the_pace(monkeypatch, caplog, changes):
    clock = chain([0.0], count(3600.0, 0.5))  # the first step takes an hour, and each other half a second
    monkeypatch.setattr(crawl, "perf_counter", clock.__next__)
    solve(HEATED | changes)
    assert not caplog.text


def test_a_run_that_will_soon_end_says_nothing(monkeypatch, caplog):
    monkeypatch.setattr(crawl, "perf_counter", count().__next__)
    assert not warned(solve(HEATED | {"time.step": "1 s"}), "crawls")
    assert not caplog.text
