"""What the docs and demos of a release imported is still there, however the code has been renamed since."""

from importlib import import_module

import pytest

import fem

PUBLIC = """Case CaseError Result SolverError StoredResult converge figures fit load netlist open plan
probe_representation pulse_decay run sweep thermal_stress threshold uncertainty exact models"""
INNER = {
    "fem.case": "model_of",
    "fem.case.json_schema": "json_schema",
    "fem.cli.catalogue": "demos",
    "fem.gallery": "demos",
    "fem.physics.forms": "Forms",
    "fem.physics.grading": "Grader",
    "fem.physics.levels": "split",
    "fem.physics.setting": "ANY_TEMPERATURE Setting span",
    "fem.physics.sources": "KINDS listed",
    "fem.physics.sources.source": "Irradiance Source",
    "fem.physics.supply": "Supply",
    "fem.report.canvas": "region_colour",
    "fem.report.saved": "Saved",
    "fem.values.fields": "Length",
    "fem.values.section": "KeyProblem",
    "meshes.sizing.zones": "Zone",
}


@pytest.mark.parametrize(("module", "names"), [("fem", PUBLIC), *INNER.items()])
def test_released_imports_work(module, names):
    assert fem.run  # which starts MPI before DOLFINx
    assert [name for name in names.split() if not hasattr(import_module(module), name)] == []
