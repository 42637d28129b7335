"""The problems, their independent answers, and the error that each allows."""

import json
import math
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
ROOT = HERE.parent

# As a share of the tolerance beside each answer.
ALLOWED = {"pennes-focus-3d": 0.1, "heat-retina-pulses": 0.1, "freeze-needle": 0.5, "freeze-needle-3d": 1.0}


def case_file(problem: str) -> Path:
    return ROOT / "tests" / "references" / f"{problem}.toml"


def _listed(value: Any) -> list[float]:
    return value if isinstance(value, list) else [value]


def errors(problem: str, results: dict[str, Any]) -> list[float]:
    """Each result's signed error, as a share of its tolerance."""
    shares = []
    for path, answer in json.loads(case_file(problem).with_suffix(".json").read_text())["expect"].items():
        found: Any = results
        for key in path.split("."):
            found = found[int(key) if isinstance(found, list) else key]
        values, tolerances = _listed(answer["value"]), _listed(answer["tolerance"])
        tolerances *= len(values) // len(tolerances)
        shares += [(got - value) / limit for got, value, limit in zip(_listed(found), values, tolerances, strict=True)]
    return shares


def worst_error(problem: str, results: dict[str, Any]) -> float:
    return max(abs(share) if math.isfinite(share) else math.inf for share in errors(problem, results))
