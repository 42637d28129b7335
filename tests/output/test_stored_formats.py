"""What earlier versions stored must still open. Add a folder to `stored` for each new format, and change none.

Each `interrupted-COMMIT-NAME` is a run that the release at that commit was told to stop a little after half-way.
"""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, read_summary, solve, without_errors

import fem
from fem.case.stored_run import StoredRun
from fem.output.surfaces import read_surfaces


def surface(time):
    """A half-space with k = 0.5 W/m/K and ρc = 4 MJ/m³/K under 10 kW/m²."""
    return 37 + 2e4 * math.sqrt(time / (math.pi * 0.5 * 4e6))


def stored(kind):
    return pytest.mark.parametrize("folder", sorted(ROOT.glob(f"tests/stored/{kind}-*")), ids=lambda path: path.name)


@stored("format")
def test_a_stored_run_is_drawn_resumed_and_started_from(folder):
    shutil.copytree(folder, "out")
    assert fem.figures("out")
    summary = fem.run(fem.load("out/case.toml"), "out", resume=True, report=False).summary
    assert summary["probes"]["skin"]["temperature"] == pytest.approx([surface(2), surface(8)], abs=0.05)
    more = {"boundary": [{"on": "surface", "flux": "10 kW/m^2"}], "time.end": "4 s", "probes.skin": ["0 mm"]}
    later = solve(more | {"initial.result": "out"})
    assert later["probes"]["skin"]["temperature"][-1] == pytest.approx(surface(12), abs=0.05)


@stored("treatment")
def test_a_stored_treatment_is_sampled_and_drawn(folder):
    """Beyond a heated tumor of 8 mm, the ball is 0.4 K m (1 / r − 1 / 20 mm) above 37 °C. So 57 °C lies at 10 mm."""
    shutil.copytree(folder, "out")
    result, surfaces = fem.open("out"), read_surfaces(Path("out"))
    assert result.sample([0.006, 0.008]) == pytest.approx(57, abs=0.1)
    assert result.summary["treatment"]["margin"]["least"] == pytest.approx(0.002, abs=1e-4)
    assert surfaces.margin == pytest.approx(0.002, abs=1e-4)
    assert np.linalg.norm(surfaces.zone.points, axis=1).max() == pytest.approx(0.01, abs=1e-4)
    assert "margin" in " ".join(fem.figures("out"))


# The share of a result's largest value by which a resumed run may differ from a whole one. The meshes are coarse, and
# the releases chose their steps by other rules, but a tally or a state that was lost would show as tens of per cent.
TOLERANCE = 0.01
LOOSER = {
    "interrupted-26ac065-freezing": 0.03,  # it kept cold injury at the nodes only, so that front is known to a cell
    "interrupted-a59a91d-photons": 0.03,  # 5,000 photons are traced again at other times, with a noise of 1.4 %
}
FEW_PHOTONS = 1e-3  # of the light: five of them, where only a dozen get through
UNCOMPARED = {"solver", "error", "imbalance", "notes", "warnings"}


def leaves(tree, key=""):
    """Yield a summary's results by dotted key. A list of numbers, such as a history, is one result."""
    if isinstance(tree, list) and not all(isinstance(item, int | float) for item in tree):
        tree = dict(enumerate(tree))
    if isinstance(tree, dict):
        for name in tree.keys() - UNCOMPARED:
            yield from leaves(tree[name], f"{key}.{name}")
    else:
        yield key, tree


@stored("interrupted")
def test_an_interrupted_run_of_a_release_opens_and_resumes_to_the_answer_of_a_whole_one(folder):
    shutil.copytree(folder, "out")
    with pytest.warns(UserWarning, match="did not finish"):
        case, stopped = fem.load("out/case.toml"), fem.open("out")
    assert (stopped.summary["status"], len(stopped.summary["times"])) == ("interrupted", 2)
    with without_errors():
        whole = fem.run(case, report=False).summary
        fem.run(case, "out", resume=True, report=False)
    resumed = read_summary("out")
    assert (resumed["status"], len(resumed["times"])) == ("complete", 4)
    found, wanted = dict(leaves(resumed)), dict(leaves(whole))
    assert found.keys() == wanted.keys()
    for key, value in wanted.items():
        if value is None or isinstance(value, str | bool) or value == []:
            assert found[key] == value, key
        else:
            # A temperature is judged by its change from that of the body.
            size = np.abs(np.subtract(value, 37 if key.endswith("temperature") else 0)).max()
            least = FEW_PHOTONS if key.endswith("transmitted_share") else 1e-9
            assert found[key] == pytest.approx(value, abs=max(LOOSER.get(folder.name, TOLERANCE) * size, least)), key
    rows = np.loadtxt("out/probes.csv", delimiter=",", skiprows=1)
    assert (rows[0, 0], rows[-1, 0]) == (0, whole["times"][-1])
    assert (np.diff(rows[:, 0]) > 0).all()


def test_each_released_tally_is_claimed_by_one_measure():
    from fem import backend

    backend.start()
    from fem.measures import MEASURES

    claimed = [measure.stored_as for measure in MEASURES]
    released = {name for folder in ROOT.glob("tests/stored/*") for name in StoredRun(folder).record["tallies"]}
    assert len(set(claimed)) == len(claimed)
    assert len(released) >= 17  # all that the releases had
    assert released <= set(claimed)
