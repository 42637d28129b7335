"""The problems, their independent answers, and the error that each allows."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
ROOT = HERE.parent
REFERENCES = ROOT / "tests" / "references"

# As a share of the tolerance beside each answer.
ALLOWED = {"pennes-focus-3d": 0.1, "heat-retina-pulses": 0.1, "freeze-needle": 0.5, "freeze-needle-3d": 1.0}


def case_file(problem: str) -> Path:
    return REFERENCES / f"{problem}.toml"


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def find(tree: Any, path: str) -> Any:
    """Return the result at a dotted path, which the voxel programs use whole as one key."""
    if path in tree:
        return tree[path]
    for key in path.split("."):
        tree = tree[int(key) if isinstance(tree, list) else key]
    return tree


def answers(case: Path) -> Iterator[tuple[str, list[float], list[float]]]:
    """Yield each checked result's path, its values, and a tolerance for each."""
    for path, answer in json.loads(case.with_suffix(".json").read_text(encoding="utf-8"))["expect"].items():
        values, tolerances = listed(answer["value"]), listed(answer["tolerance"])
        yield path, values, tolerances * (len(values) // len(tolerances))


def worst_error(case: Path, results: dict[str, Any]) -> float:
    """Return the largest error of any checked result, as a share of its tolerance."""
    return max(
        math.inf if got is None or not math.isfinite(got) else abs(got - value) / tolerance
        for path, values, tolerances in answers(case)
        for got, value, tolerance in zip(listed(find(results, path)), values, tolerances, strict=True)
    )
