"""The report of `bioheat plan`: the needles and the zone, before and after."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style

from fem.case.model import Model
from fem.report.page import picture, rendered
from fem.report.plots import STYLES
from fem.report.saved import Saved
from fem.report.treatment import results
from fem.report.treatment.scene import Scene
from fem.report.treatment.slices import Slices
from fem.report.view import View
from fem.report.wording import length, lengths


def _moves(needles: Mapping[str, Any]) -> list[list[str]]:
    rows = []
    for name, after in needles["after"].items():
        before = needles["before"][name]
        ways = [np.subtract(needle["entry"], needle["tip"]) for needle in (before, after)]
        turn = np.degrees(np.arccos(np.clip(ways[0] @ ways[1] / np.prod(np.linalg.norm(ways, axis=1)), -1, 1)))
        moved = float(np.linalg.norm(np.subtract(after["tip"], before["tip"])))
        rows.append([name, lengths(after["entry"], ", "), lengths(after["tip"], ", "), length(moved), f"{turn:.1f}°"])
    return rows


def comparison(record: Mapping[str, Any], runs: Mapping[str, tuple[Path, Model]]) -> str:
    saved = {run: Saved(*files) for run, files in runs.items()}
    with warnings.catch_warnings(), style.context(STYLES):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        pictures = {run: picture(Slices(Scene(View(result))).figure) for run, result in saved.items()}
    return rendered(
        "treatment/comparison.html",
        title=saved["after"].summary["title"] or "A plan",
        record=record,
        results={run: list(results.headlines(result)) for run, result in saved.items()},
        pictures=pictures,
        needles={"head": ["Needle", "Entry", "Tip", "Its tip moved", "It turned"], "rows": _moves(record["needles"])},
    )
