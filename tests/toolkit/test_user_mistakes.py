"""What a DOLFINx user may well do, and must get the right number or a clear error for."""

import numpy as np
import pytest
import ufl
from boxes import CAPACITY, SIDE, TISSUE, K, block, case_on, constant, dolfinx, function, geometry
from dolfinx.io.gmsh import PhysicalGroup
from two_ranks import call_on_two_ranks

import bioheat

COLD_LEFT = [{"on": "left", "temperature": "20 degC"}]
SECOND = {"time": {"end": "1 s"}}


@pytest.mark.parametrize(
    ("kind", "coordinates", "divisor"), [("limb", "1d", 4), ("sphere", "1d", 6), ("sphere", "axisymmetric", 6)]
)
def test_a_round_body_stays_round_as_the_users_mesh(kind, coordinates, divisor, tmp_path):
    layers = [{"name": "core", "thickness": f"{SIDE} m"}]
    made = bioheat.mesh({"kind": kind, "coordinates": coordinates, "layers": layers}, size=SIDE / 4)
    tables = {
        "geometry": {"kind": "dolfinx", **vars(made)},
        "tissue": {"core": TISSUE},
        "source": [{"kind": "volume", "power_density": "1e5 W/m^3"}],
        "boundary": [{"on": "surface", "temperature": "37 degC"}],
    }
    result = bioheat.run(bioheat.Case.from_dict(tables), tmp_path / "first")
    again = bioheat.run(bioheat.load(tmp_path / "first" / "case.toml"))
    for run in (result, again):
        rise = run.summary["regions"]["core"]["max_temperature"] - 37
        assert rise == pytest.approx(1e5 * SIDE**2 / divisor / K, rel=2e-3)


def test_a_mesh_in_millimetres_earns_a_python_warning():
    mesh = block()
    mesh.geometry.x[:] *= 2000
    case = bioheat.Case.from_dict({"geometry": {"kind": "dolfinx", "mesh": mesh}, "tissue": {"a": TISSUE}} | SECOND)
    with pytest.warns(UserWarning, match="give its points in metres") as caught:
        bioheat.Solver(case).advance()
    assert len(caught) == 1
    T = function(mesh, 37.0)
    with pytest.warns(UserWarning, match="give its points in metres"):
        bioheat.weak_forms(case, T, ufl.TestFunction(T.function_space))


def test_a_moved_mesh_is_refused():
    mesh = block()
    solver = bioheat.Solver(case := case_on(mesh, boundary=COLD_LEFT))
    mesh.geometry.x[:] /= 2
    for call in (solver.advance, lambda: bioheat.Solver(case)):
        with pytest.raises(bioheat.CaseError, match="its points have moved"):
            call()


def first_state_with_a_jump():
    mesh = block()
    halves = function(mesh, lambda x: np.where(x[0] < SIDE / 2, 60.0, 37.0), ("DG", 0))
    for order in (1, 2):
        case = case_on(mesh, initial={"temperature": halves}, time={"end": "1e4 s"})
        solver = bioheat.Solver(case.replace({"mesh.order": order}))
        solver.advance(5e3)
        np.testing.assert_allclose(solver.temperature.x.array, 48.5, atol=0.02)
        solver.set_temperature(halves)
        solver.advance()
        np.testing.assert_allclose(solver.temperature.x.array, 48.5, atol=0.02)


def test_a_first_state_with_a_jump_keeps_its_heat():
    first_state_with_a_jump()


def constant_that_one_rank_sets():
    mesh = block()
    power = constant(mesh, 0.0)
    solver = bioheat.Solver(case_on(mesh, source=[{"kind": "volume", "power_density": power}], **SECOND))
    power.value = CAPACITY * (mesh.comm.rank == 0)
    with pytest.raises(bioheat.CaseError, match="differs between the ranks"):
        solver.advance()
    power.value = CAPACITY
    solver.advance()
    np.testing.assert_allclose(solver.temperature.x.array, 38, atol=1e-3)


def fixed_temperature_with_jumps():
    mesh = block()
    steps = function(mesh, lambda x: 37 + 1e3 * (x[0] + 2 * x[1]), ("DG", 0))
    walls = [{"on": ["left", "right", "outside"], "temperature": steps}]
    (solver := bioheat.Solver(case_on(mesh, boundary=walls))).advance()
    with_ghosts = solver.temperature.x.array.copy()
    solver.temperature.x.scatter_forward()
    np.testing.assert_array_equal(with_ghosts, solver.temperature.x.array)


@pytest.mark.parametrize("check", [first_state_with_a_jump, constant_that_one_rank_sets, fixed_temperature_with_jumps])
def test_on_two_ranks(check):
    call_on_two_ranks(check)


def test_the_first_state_is_followed_until_the_first_step():
    first = function(mesh := block(), 30.0)
    solver = bioheat.Solver(case_on(mesh, initial={"temperature": first}, **SECOND))
    first.x.array[:] = 45
    solver.advance(0.5)
    first.x.array[:] = 50
    solver.advance()
    np.testing.assert_allclose(solver.temperature.x.array, 45)


def test_a_physical_group_is_its_tag_alone():
    tables = geometry(block()) | {"regions": {"near": PhysicalGroup(2, 3), "far": PhysicalGroup(2, 5)}}
    case = bioheat.Case.from_dict({"geometry": tables, "tissue": dict.fromkeys(("near", "far"), TISSUE)} | SECOND)
    assert case.to_dict()["geometry"]["regions"] == {"near": 3, "far": 5}


def test_weak_forms_refuse_a_discontinuous_element():
    space = dolfinx.fem.functionspace(mesh := block(), ("DG", 1))
    with pytest.raises(bioheat.CaseError, match="continuous element"):
        bioheat.weak_forms(case_on(mesh, boundary=COLD_LEFT), dolfinx.fem.Function(space), ufl.TestFunction(space))


def test_a_misspelt_preconditioner_is_named_in_a_nonlinear_case():
    tissue = {"conductivity": {"formula": "0.5 + 0.01 * T", "unit": "W/m/K"}}
    with pytest.raises(bioheat.CaseError, match="luu"):
        bioheat.Solver(case_on(block(), tissue, boundary=COLD_LEFT), petsc_options={"pc_type": "luu"}).advance()
