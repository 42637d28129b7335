"""A solver in the user's own loop, on the user's own mesh, against exact solutions."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from boxes import BLOOD, CAPACITY, SIDE, TISSUE, K, along_x, block, case_on, constant, dolfinx, function, geometry
from support import ROOT, SLAB, assert_same_results, make_case, read_summary, solve
from two_ranks import call_on_two_ranks

import bioheat
import fem
from fem import exact

HELD = [{"on": "left", "temperature": "47 degC"}, {"on": "right", "temperature": "37 degC"}]
TEN_SECONDS = {"time": {"end": "10 s"}, "output": {"every": "5 s"}}


def heated_by(value, key="power_density"):
    return {"source": [{"kind": "volume", key: value}]} | TEN_SECONDS


def assert_balanced(solver):
    assert solver.summary()["energy"]["imbalance"] < 1e-3


def test_bioheat_has_the_public_names_of_fem():
    import bioheat.exact
    from bioheat.models import three_temperatures

    assert all(getattr(bioheat, name) is getattr(fem, name) for name in (*fem.__all__, "open"))
    assert bioheat.exact is exact and three_temperatures is fem.models.three_temperatures
    assert not hasattr(bioheat, "running")


def two_layers_in_series(dim):
    mesh = block(dim)
    tissues = {"near": TISSUE, "far": TISSUE | {"conductivity": f"{3 * K} W/m/K"}}
    solver = bioheat.Solver(bioheat.Case.from_dict({"geometry": geometry(mesh), "tissue": tissues, "boundary": HELD}))
    solver.advance()
    T = solver.temperature
    assert T.function_space.mesh is mesh
    np.testing.assert_allclose(T.x.array, np.interp(along_x(T), [0, SIDE / 2, SIDE], [47, 39.5, 37]), atol=1e-5)
    summary = solver.summary()
    assert summary["regions"]["near"]["volume"] == pytest.approx(SIDE**dim / 2)
    assert summary["boundaries"]["left"]["heat_flow"] == pytest.approx([15 * K * SIDE ** (dim - 2)], rel=1e-5)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_regions_and_boundaries_by_their_tags(dim):
    two_layers_in_series(dim)


def source_that_is_changed(kind):
    mesh = block()
    power = function(mesh, CAPACITY, ("DG", 0)) if kind == "Function" else constant(mesh, CAPACITY)
    numbers = power.x.array if kind == "Function" else power.value
    solver, wanted = bioheat.Solver(case_on(mesh, **heated_by(power))), 37.0
    for time, rate in ((0.7, 1.0), (2.0, -2.0), (5.0, 0.0), (10.0, 0.5)):
        numbers[...], wanted = rate * CAPACITY, wanted + rate * (time - solver.time)
        solver.advance(time)
        np.testing.assert_allclose(solver.temperature.x.array, wanted, atol=1e-5)
    summary = solver.summary()
    assert (summary["status"], summary["times"]) == ("complete", [5, 10])
    assert summary["energy"]["sources"] == pytest.approx((wanted - 37) * CAPACITY * SIDE**2)


@pytest.mark.parametrize("kind", ["Function", "Constant"])
def test_a_source_that_is_changed_between_steps(kind):
    source_that_is_changed(kind)


def ice_with_a_probe_and_a_zone():
    """Neumann's front, on a mesh with ghost cells, with all that measures it."""
    mesh = dolfinx.mesh.create_rectangle(block().comm, [[0, 0], [SIDE, SIDE / 50]], [100, 2])
    ice = {"conductivity": "2 W/m/K", "heat_capacity": "2 MJ/m^3/K", "latent_heat": "250 MJ/m^3"}
    freezing = {"freezing": ice | {"liquidus": "0 degC", "solidus": "-1 degC"}}
    cold = [{"on": "left", "temperature": function(mesh, -50.0)}]
    tables = {"boundary": cold, "treatment": {"below": "-20 degC"}, "probes": {"p": ["1 mm", "0.1 mm"]}}
    solver = bioheat.Solver(case_on(mesh, freezing, **tables, time={"end": "20 s"}))
    solver.advance()
    like = SLAB | {"tissue": {"body": TISSUE | freezing}, "boundary": [{"on": "surface", "temperature": "-50 degC"}]}
    slab = solve({"treatment": tables["treatment"], "probes.p": ["1 mm"], "time.end": "20 s"}, like)
    summary = solver.summary()
    assert summary["treatment"]["volume"] == pytest.approx(slab["treatment"]["volume"] * SIDE / 50, rel=0.02)
    assert summary["probes"]["p"]["temperature"][-1] == pytest.approx(slab["probes"]["p"]["temperature"][-1], abs=0.3)
    assert_balanced(solver)


def test_on_two_ranks():
    call_on_two_ranks(two_layers_in_series, 3)
    call_on_two_ranks(source_that_is_changed, "Function")
    call_on_two_ranks(ice_with_a_probe_and_a_zone)
    call_on_two_ranks(temperature_that_is_set)
    call_on_two_ranks(run_that_is_stored_and_resumed)
    call_on_two_ranks(held_temperature_that_changes_on_one_rank)


def held_temperature_that_changes_on_one_rank():
    mesh = block(1, 8)
    surface = function(mesh, 47.0)
    solver = bioheat.Solver(case_on(mesh, boundary=[HELD[0] | {"temperature": surface}, HELD[1]]))
    solver.advance()
    surface.x.array[along_x(surface) < 1e-9] = 57
    solver.advance()
    np.testing.assert_allclose(solver.temperature.x.array, 57 - 20 * along_x(solver.temperature) / SIDE)


def test_a_large_mesh_keeps_the_numbers_of_dolfinx(monkeypatch):
    monkeypatch.setattr("fem.solve.domain.LARGE", 10)
    mesh = block(3, 2)
    solver = bioheat.Solver(case_on(mesh, boundary=HELD))
    solver.advance()
    wanted = function(mesh, lambda x: 47 - 10 * x[0] / SIDE, ("Lagrange", 2))
    np.testing.assert_allclose(solver.temperature.x.array, wanted.x.array, atol=1e-5)


def test_a_perfusion_and_a_held_temperature_that_are_changed():
    mesh = block(1, 40)
    perfusion, surface = function(mesh, 1e-3), constant(mesh, 47)
    solver = bioheat.Solver(
        case_on(mesh, {"perfusion": perfusion}, boundary=[HELD[0] | {"temperature": surface}, HELD[1]])
    )
    for rate, temperature in ((1e-3, 47), (2e-2, 47), (2e-2, 20)):
        perfusion.x.array[:], surface.value = rate, temperature
        solver.advance()
        decay, x = np.sqrt(rate * BLOOD / K), along_x(solver.temperature)
        wanted = 37 + (temperature - 37) * np.sinh(decay * (SIDE - x)) / np.sinh(decay * SIDE)
        np.testing.assert_allclose(solver.temperature.x.array, wanted, atol=1e-3)
        assert solver.summary()["regions"]["near"]["max_temperature"] == pytest.approx(
            max(wanted[x <= SIDE / 2]), abs=1e-3
        )


def test_a_current_follows_a_conductivity_that_is_changed():
    mesh = block(1)
    sigma = function(mesh, 0.2)
    source = [{"kind": "joule", "voltages": {"left": "1 V", "right": "0 V"}}]
    solver = bioheat.Solver(case_on(mesh, {"electrical_conductivity": sigma}, source=source, boundary=HELD))
    for value in (0.2, 0.6):
        sigma.x.array[:] = value
        solver.advance()
        assert solver.summary()["energy"]["sources"] == pytest.approx(value / SIDE)


def test_a_velocity_as_a_vector():
    mesh = block(2, 20)
    flow = {"chen_holmes": {"velocity": function(mesh, lambda x: [3e-5 + 0 * x[0], 0 * x[0]], ("Lagrange", 1, (2,)))}}
    T = bioheat.run(case_on(mesh, flow, boundary=HELD)).temperature
    faces = {"thickness": SIDE, "surface_temperature": 47, "core_temperature": 37}
    wanted = exact.slab_with_flow(depth=along_x(T).clip(0, SIDE), conductivity=K, velocity=3e-5, perfusion=0, **faces)
    np.testing.assert_allclose(T.x.array, wanted, atol=0.01)


def test_a_heat_capacity_that_is_changed_leaves_the_temperature_as_it_is():
    mesh = block()
    capacity = function(mesh, CAPACITY, ("DG", 0))
    solver = bioheat.Solver(case_on(mesh, {"heat_capacity": capacity}, **heated_by(f"{CAPACITY} W/m^3")))
    solver.advance(4)
    capacity.x.array[:] = 2 * CAPACITY
    solver.advance()
    np.testing.assert_allclose(solver.temperature.x.array, 37 + 4 + 3, atol=1e-6)
    assert_balanced(solver)


def test_a_map_from_an_array_that_is_changed():
    rates = np.full((2, 2), CAPACITY)
    grid = {"volume": rates, "unit": "W/m^3", "origin": ["2.5 mm"] * 2, "spacing": "5 mm"}
    solver = bioheat.Solver(case_on(block(), **heated_by(grid)))
    solver.advance(2)
    rates *= 3
    solver.advance(5)
    np.testing.assert_allclose(solver.temperature.x.array, 37 + 2 + 9, atol=1e-5)
    assert_balanced(solver)


def temperature_that_is_set():
    mesh = block(2, 8)
    solver = bioheat.Solver(case_on(mesh, initial={"temperature": function(mesh, 20.0)}, **TEN_SECONDS))
    np.testing.assert_allclose(solver.temperature.x.array, 20)
    solver.set_temperature(30)
    solver.advance(2)
    solver.set_temperature(lambda x: 50 + np.cos(np.pi * x[0] / SIDE))
    solver.advance(7)
    fading = np.exp(-5 * K / CAPACITY * (np.pi / SIDE) ** 2) * np.cos(np.pi * along_x(solver.temperature) / SIDE)
    np.testing.assert_allclose(solver.temperature.x.array, 50 + fading, atol=2e-3)
    solver.temperature.x.array[:] = 40
    solver.advance()
    np.testing.assert_allclose(solver.temperature.x.array, 40)
    summary = solver.summary()
    assert [summary["regions"]["near"][f"{end}_temperature"] for end in ("min", "max")] == pytest.approx([30, 51])
    assert [summary["energy"][key] for key in ("stored", "imposed")] == pytest.approx([10 * CAPACITY * SIDE**2] * 2)
    assert_balanced(solver)


def test_a_temperature_that_is_set():
    temperature_that_is_set()


def test_a_built_in_body_stepped_in_parts_is_the_whole_run():
    pulse = {"on": "surface", "flux": "5 kW/m^2", "during": ["0 s", "3 s"]}
    changes = {"boundary": [pulse], "damage": [{"model": "cem43"}], "probes.p": ["0 mm"]} | TEN_SECONDS
    solver, time = bioheat.Solver(make_case(changes)), 0.0
    for _ in range(100):
        solver.advance(time := time + 0.1)
    assert solver.time == 10
    assert_same_results(solver.summary(), solve(changes), 2e-3)


def run_that_is_stored_and_resumed():
    mesh = block()
    case = case_on(mesh, **heated_by(function(mesh, CAPACITY)))

    def interrupt(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bioheat.run(case, "out", progress=interrupt, report=False)
    result = bioheat.run(case, "out", resume=True, report=False)
    assert result.temperature.function_space.mesh is mesh
    np.testing.assert_allclose(result.temperature.x.array, 47)
    assert bioheat.open("out").sample([0.003, 0.004]) == pytest.approx(47)


def test_a_run_on_ones_own_mesh_is_stored_resumed_and_drawn():
    run_that_is_stored_and_resumed()
    assert "temperature" in bioheat.figures("out")
    with pytest.raises(bioheat.CaseError, match=r"power_density: was a Constant or a Function"):
        bioheat.run(bioheat.load("out/case.toml"))


def resumed_after(change, case):
    """Make a change half way through a run, interrupt it there, and resume it."""

    def interrupt(share):
        if share >= 0.5:
            change()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bioheat.run(case, "out", progress=interrupt, report=False)
    return bioheat.run(case, "out", resume=True, report=False)


def test_a_run_that_is_resumed_with_its_source_off_cools():
    mesh, rate = block(1, 20), K / CAPACITY * (np.pi / SIDE) ** 2
    heat = function(mesh, lambda x: CAPACITY * np.cos(np.pi * x[0] / SIDE), ("Lagrange", 2))
    T = resumed_after(lambda: heat.x.array.fill(0), case_on(mesh, **heated_by(heat))).temperature
    size = -np.expm1(-5 * rate) / rate * np.exp(-5 * rate)
    np.testing.assert_allclose(T.x.array, 37 + size * np.cos(np.pi * along_x(T) / SIDE), atol=0.01)


def test_a_run_that_is_resumed_with_another_heat_capacity_keeps_its_temperature():
    mesh = block(1)
    capacity = constant(mesh, CAPACITY)
    case = case_on(mesh, {"heat_capacity": capacity}, **heated_by(f"{CAPACITY} W/m^3"))
    result = resumed_after(lambda: capacity.value.fill(2 * CAPACITY), case)
    np.testing.assert_allclose(result.temperature.x.array, 37 + 5 + 2.5)
    assert result.summary["energy"]["imbalance"] < 1e-3


def test_a_stored_case_with_ones_own_mesh_and_array_runs_again():
    grid = {"volume": np.array([[1e6, 2e6], [3e6, 4e6]]), "unit": "W/m^3", "origin": ["2.5 mm"] * 2, "spacing": "5 mm"}
    bioheat.run(case_on(block(), boundary=HELD, **heated_by(grid)), "out")
    assert Path("out/report.html").exists()
    assert_same_results(bioheat.run(bioheat.load("out/case.toml")).summary, read_summary("out"))


@pytest.mark.parametrize("conductivity", [f"{K} W/m/K", {"formula": "0.5 + 0.01 * (T - 37)", "unit": "W/m/K"}])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_petsc_options_reach_snes_and_ksp(capfd, conductivity):
    case = case_on(block(), {"conductivity": conductivity}, boundary=HELD)
    options = {"snes_monitor": None, "ksp_type": "gmres", "pc_type": "jacobi", "ksp_converged_reason": None}
    solved = bioheat.run(case, petsc_options=options).temperature
    printed = capfd.readouterr().out
    assert "SNES Function norm" in printed and "CONVERGED_RTOL" in printed
    np.testing.assert_allclose(solved.x.array, bioheat.run(case).temperature.x.array, atol=1e-5)
    assert not capfd.readouterr().out


def test_wrong_petsc_options_are_named():
    case = case_on(block(), boundary=HELD)
    with pytest.warns(RuntimeWarning, match="ksp_monitr"):
        bioheat.run(case, petsc_options={"ksp_monitr": None})
    with pytest.raises(bioheat.CaseError, match=r"petsc_options.*lux"):
        bioheat.run(case, petsc_options={"pc_type": "lux"})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (lambda mesh: {"geometry.regions.far": 4}, r"regions\.far: cell_tags has no tag 4; it has 3, 5"),
        (lambda mesh: {"geometry.regions.far": None, "tissue.far": None}, "no region has the cells tagged 5"),
        (lambda mesh: {"geometry.regions.far": [3, 5]}, 'shares a tag with "near"'),
        (lambda mesh: {"geometry.boundaries.left": 1}, "facet_tags has no tag 1"),
        (lambda mesh: {"geometry.facet_tags": geometry(mesh)["cell_tags"]}, "dimension 1, not 2"),
        (lambda mesh: {"geometry.cell_tags": geometry(block())["cell_tags"]}, "another mesh"),
        (lambda mesh: {"tissue.near.perfusion": function(block(), 0.0)}, "perfusion: this Function is on another mesh"),
        (lambda mesh: {"tissue.near.perfusion": function(mesh, -1.0)}, "perfusion: -1 1/s is not possible"),
        (lambda mesh: {"tissue.near.perfusion": 2 * function(mesh, 0.0)}, "perfusion: an expression .* interpolate it"),
        (lambda mesh: {"tissue.near.perfusion": lambda x: x[0]}, "perfusion: an expression .* interpolate it"),
        (lambda mesh: {"tissue.near.perfusion": constant(mesh, [0, 0])}, "perfusion: this takes a scalar"),
        (lambda mesh: {"time.end": constant(mesh, 1)}, "takes no Constant"),
        (lambda mesh: {"mesh.refine": 1}, "solved on as it is"),
        (lambda mesh: {"geometry.mesh": block(cell_type=dolfinx.mesh.CellType.quadrilateral)}, "quadrilateral"),
    ],
)
def test_faults_of_a_case(changes, words):
    mesh = block()
    with pytest.raises(bioheat.CaseError, match=words):
        bioheat.Solver(case_on(mesh, **TEN_SECONDS).replace(changes(mesh)))


def test_faults_of_a_loop():
    mesh = block()
    case = case_on(mesh, **TEN_SECONDS)
    solver = bioheat.Solver(case)
    solver.advance(constant(mesh, 1.5).value)
    solver.advance("2 s")
    for call, words in (
        (lambda: solver.advance(1), "cannot step back"),
        (lambda: solver.advance(11), r"raise time\.end"),
        (lambda: solver.set_temperature(function(block(), 37.0)), "another mesh"),
        (lambda: solver.set_temperature(float("nan")), "not possible"),
        (lambda: solver.set_temperature(lambda x: x), "one number for each"),
        (lambda: solver.set_temperature(solver.temperature + 1), r"interpolate it into solver\.temperature"),
        (lambda: solver.set_temperature(solver.temperature.x.array + 1), r"into solver\.temperature\.x\.array"),
        (lambda: bioheat.sweep(case, {"time.end": ["1 s"]}), "takes no DOLFINx objects"),
        (lambda: bioheat.Solver(case_on(mesh, boundary=HELD)).advance(5), "steady"),
    ):
        with pytest.raises(bioheat.CaseError, match=words):
            call()
    assert solver.time == 2 and solver.summary()["status"] == "running"


def pid_loop():
    names = runpy.run_path(str(ROOT / "demos" / "pid-loop.py"))
    assert names["peak"] == pytest.approx(43, abs=0.02)
    assert_balanced(names["solver"])


@pytest.mark.demo("pid-loop")
def test_a_pid_loop_gets_to_its_set_point_on_one_rank_and_on_two():
    pid_loop()
    call_on_two_ranks(pid_loop)


def load_that_is_scaled_and_then_reshaped():
    """Each cosine of the source drives its own in the temperature. The steps are modal until the shape changes."""
    mesh = block(2, 8)
    heat = function(mesh, 0.0, ("Lagrange", 2))
    solver = bioheat.Solver(case_on(mesh, source=[{"kind": "volume", "power_density": heat}], time={"end": "50 s"}))
    waves, sizes = np.array([0, 1, 2]), np.zeros(3)
    rates = K / CAPACITY * (np.pi * waves / SIDE) ** 2 + 1e-12
    for drives, is_modal in (([0, 0, 0], True), ([1, 1, 0], True), ([-2, -2, 0], True), ([1, 0, 1], False)):
        heat.x.array[:] = CAPACITY * np.cos(np.pi * np.outer(along_x(heat), waves) / SIDE) @ drives
        solver.advance(solver.time + 10)
        sizes = sizes * np.exp(-10 * rates) - np.expm1(-10 * rates) / rates * drives
        wanted = 37 + np.cos(np.pi * np.outer(along_x(solver.temperature), waves) / SIDE) @ sizes
        np.testing.assert_allclose(solver.temperature.x.array, wanted, atol=0.05)
        assert (solver._simulation.stepper._modes is not None) == is_modal
    assert_balanced(solver)


def test_a_function_keeps_the_modes_for_as_long_as_it_keeps_its_shape():
    load_that_is_scaled_and_then_reshaped()
    call_on_two_ranks(load_that_is_scaled_and_then_reshaped)
