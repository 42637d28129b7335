"""The notebook of the guide for FEniCSx users runs in Jupyter's kernel, and its numbers are right."""

import json
from pathlib import Path

import nbformat
import numpy as np
import pytest
from boxes import BLOOD, K
from nbclient import NotebookClient
from support import MAX_IMBALANCE, ROOT
from traitlets.config import Config

NOTEBOOK = ROOT / "docs/guides/fenicsx.ipynb"
WIDTH, HEIGHT, TUMOR, PERFUSION, HEATING = 0.04, 0.02, 0.01, 0.002, 150e3  # as the notebook has them

# A last cell, which solves the coupled problem with the built-in source too, and writes the numbers down.
EPILOGUE = """
import json, pathlib

changes = {"source": [{"kind": "joule", "voltages": {"left": "30 V", "right": "0 V"}}], "time.end": "120 s"}
for name, at_37 in (("liver", 0.3), ("tumor", 0.6)):
    changes[f"tissue.{name}.electrical_conductivity"] = {"formula": f"{at_37} * (1 + 0.02 * (T - 37))", "unit": "S/m"}
numbers = {
    "readings": readings,
    "settings": settings,
    "controlled": controlled.summary(),
    "coupled": summary,
    "built_in": bioheat.run(base.replace(changes)).summary,
    "mean": start,
    "uniform_slope": gradient.array.sum(),
    "orders": orders.tolist(),
}
pathlib.Path("numbers.json").write_text(json.dumps(numbers))
"""


def steady_rise():
    """Return the tumor's mean rise and its derivative by a uniform perfusion, from a double cosine series."""
    along = (2 * np.arange(200)[:, None] + 1) * np.pi / WIDTH
    across = 2 * np.arange(200) * np.pi / HEIGHT
    mode_means = np.sinc(along * TUMOR / (2 * np.pi)) * np.sinc(across * TUMOR / (2 * np.pi))  # over the tumor
    norms = WIDTH * HEIGHT / np.where(across > 0, 4, 2)
    loads, losses = HEATING * TUMOR**2 * mode_means**2 / norms, K * (along**2 + across**2) + BLOOD * PERFUSION
    return (loads / losses).sum(), -BLOOD * (loads / losses**2).sum()


def test_the_notebook_is_kept_without_outputs():
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in nbformat.read(NOTEBOOK, 4).cells)


def test_the_notebook():
    notebook = nbformat.read(NOTEBOOK, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(EPILOGUE))
    no_ports = Config(KernelManager={"transport": "ipc"})
    NotebookClient(notebook, timeout=300, config=no_ports).execute()
    numbers = json.loads(Path("numbers.json").read_text(encoding="utf-8"))

    controlled, coupled, built_in = (numbers[name] for name in ("controlled", "coupled", "built_in"))
    assert numbers["readings"][-1] == pytest.approx(43, abs=0.05)
    assert controlled["energy"]["sources"] == pytest.approx(sum(numbers["settings"]) * 5 * TUMOR**2)
    assert max(controlled["energy"]["imbalance"], coupled["energy"]["imbalance"]) < MAX_IMBALANCE

    assert coupled["energy"]["sources"] == pytest.approx(built_in["energy"]["sources"], rel=0.005)
    rise, wanted = (run["regions"]["tumor"]["max_temperature"] - 37 for run in (coupled, built_in))
    assert rise == pytest.approx(wanted, rel=0.02)

    assert (numbers["mean"] - 37, numbers["uniform_slope"]) == pytest.approx(steady_rise(), rel=1e-4)
    assert numbers["orders"] == pytest.approx([2, 2], abs=0.05)
