"""Print `converge`'s estimates over the true errors, for the reference cases that have an exact solution.

Usage: python benchmarks/error_estimates.py [NAME...]
"""

import sys
from pathlib import Path

import numpy as np

import fem

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from exact_references import EXACT
from support import REFERENCES, find

NEGLIGIBLE = 1e-8  # of the largest value in a history, where both the error and its estimate are smaller


def row(name):
    summary, singly, whole, largest = fem.converge(fem.load(REFERENCES / f"{name}.toml")), [], [], []
    for path, exact in EXACT[name]().items():
        value, estimate = (np.atleast_1d(find(tree, path)) for tree in (summary, summary["error"]))
        true = np.abs(value - exact)
        if (counted := np.maximum(true, estimate) > NEGLIGIBLE * np.abs(value).max()).any():
            singly += list(estimate[counted] / true[counted])
            whole.append(estimate.max() / true.max())
        largest += [true.max()] * path.endswith("temperature")
    error = f"{max(largest):.1e}" if largest else "–"
    spans = [f"{min(ratios):.1f} to {max(ratios):.1f}" if ratios else "both negligible" for ratios in (whole, singly)]
    return f"| `{name}` | {error} | {' | '.join(spans)} |"


if __name__ == "__main__":
    print("| Case | Largest true error [K] | By result | By result and time |\n|---|---|---|---|")
    for name in sys.argv[1:] or EXACT:
        print(row(name), flush=True)
