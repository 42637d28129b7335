"""The weak forms and the meshes that a user takes away, solved with DOLFINx alone against exact solutions."""

import math

import numpy as np
import pytest
import ufl
from boxes import BLOOD, CAPACITY, SIDE, TISSUE, K, along_x, block, case_on, constant, dolfinx, function, geometry
from dolfinx.fem.petsc import NonlinearProblem
from support import make_case
from two_ranks import call_on_two_ranks

import bioheat
from fem import exact

HELD = [{"on": "left", "temperature": "47 degC"}, {"on": "right", "temperature": "37 degC"}]
OPTIONS = {"petsc_options_prefix": "test_", "petsc_options": {"snes_error_if_not_converged": True, "pc_type": "lu"}}
ICE = {"conductivity": "2 W/m/K", "heat_capacity": "2 MJ/m^3/K", "latent_heat": "250 MJ/m^3"}


def unknown(mesh, degree=2):
    T = function(mesh, 37.0, ("Lagrange", degree))
    return T, ufl.TestFunction(T.function_space)


def integral(form):
    compiled = dolfinx.fem.form(form)
    return compiled.mesh.comm.allreduce(dolfinx.fem.assemble_scalar(compiled))


def summed(form, v):
    """A form tested with 1."""
    return integral(ufl.replace(form, {v: constant(v.ufl_function_space().mesh, 1)}))


def chen_and_holmes():
    mesh = block(2, 16)
    T, v = unknown(mesh)
    blood = {"perfusion": "2e-3 1/s", "metabolism": "3e4 W/m^3", "chen_holmes": {"velocity": ["3e-5 m/s", "0 m/s"]}}
    forms = bioheat.weak_forms(case_on(mesh, blood, boundary=HELD), T, v)
    NonlinearProblem(forms.gain, T, bcs=forms.bcs, **OPTIONS).solve()
    keys = {"thickness": SIDE, "surface_temperature": 47, "core_temperature": 37, "conductivity": K}
    wanted = exact.slab_with_flow(depth=along_x(T).clip(0, SIDE), velocity=3e-5, perfusion=2e-3, metabolism=3e4, **keys)
    np.testing.assert_allclose(T.x.array, wanted, atol=2e-3)


def test_chen_and_holmes_on_one_rank_and_on_two():
    chen_and_holmes()
    call_on_two_ranks(chen_and_holmes)


def test_live_values_stand_as_themselves_beside_the_users_own_integrals():
    mesh = block()
    (T, v), shape = unknown(mesh), geometry(mesh)
    perfusion, flux = function(mesh, 1e-3, ("DG", 0)), constant(mesh, 100)
    tissues = {"near": TISSUE | {"perfusion": perfusion}, "far": TISSUE}
    tables = {"geometry": shape, "tissue": tissues, "boundary": [{"on": ["left", "outside"], "flux": flux}]}
    gain = bioheat.weak_forms(bioheat.Case.from_dict(tables), T, v).gain
    gain += 7 * v * ufl.ds(8, domain=mesh, subdomain_data=shape["facet_tags"]) + 5 * v * ufl.dx
    T.x.array[:], flux.value = 40, 200
    by_perfusion = -3 * BLOOD * SIDE**2 / 2
    assert summed(gain, v) == pytest.approx(1e-3 * by_perfusion + (3 * 200 + 7) * SIDE + 5 * SIDE**2)
    assert summed(ufl.derivative(gain, perfusion, function(mesh, 1.0, ("DG", 0))), v) == pytest.approx(by_perfusion)


@pytest.mark.parametrize("release", ["linear", "lever"])
def test_the_enthalpy_holds_the_latent_heat(release):
    mesh = block(1)
    T, v = unknown(mesh, 1)
    freezing = ICE | {"heat_capacity": TISSUE["heat_capacity"], "liquidus": "-1 degC", "solidus": "-9 degC"}
    case = case_on(mesh, {"freezing": freezing | {"release": release}}, time={"end": "1 s"})
    enthalpy = bioheat.weak_forms(case, T, v).enthalpy
    warm = summed(enthalpy, v)
    for temperature, frozen in ((-3, 0.25 if release == "linear" else 2 / 3), (-50, 1)):
        T.x.array[:] = temperature
        wanted = CAPACITY * (temperature - 37) - 250e6 * frozen
        assert (summed(enthalpy, v) - warm) / SIDE == pytest.approx(wanted, rel=1e-4)


def test_a_built_in_body_on_its_own_mesh():
    """A heated sphere, whose measure carries 2πr."""
    sphere = {"kind": "sphere", "coordinates": "axisymmetric", "layers": [{"name": "body", "thickness": "10 mm"}]}
    loads = {"boundary": [{"on": "surface", "temperature": "37 degC"}], "tissue.body.metabolism": "3e4 W/m^3"}
    case = make_case({"geometry": sphere} | loads)
    T, v = unknown(bioheat.mesh(case).mesh)
    forms = bioheat.weak_forms(case, T, v)
    NonlinearProblem(forms.gain, T, bcs=forms.bcs, **OPTIONS).solve()
    assert T.x.array.max() == pytest.approx(38, abs=1e-3)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"boundary": [HELD[0] | {"during": ["0 s", "1 s"]}]}, r"boundary\.0\.during: .*no form can hold"),
        ({"boundary": [{"on": "left", "flux": {"formula": "t", "unit": "W/m^2"}}]}, "flux: follows time"),
        ({"damage": [{"model": "henriques", "stops_perfusion": True}]}, "stops_perfusion"),
        ({"source": [{"kind": "joule", "voltages": {"left": "1 V", "right": "0 V"}}]}, "solved for again"),
    ],
)
def test_what_no_form_can_hold_is_refused(tables, words):
    mesh = block(1)
    tissue = {"perfusion": "1e-3 1/s", "electrical_conductivity": {"formula": "0.01 * T", "unit": "S/m"}}
    with pytest.raises(bioheat.CaseError, match=words):
        bioheat.weak_forms(case_on(mesh, tissue, **tables, time={"end": "2 s"}), *unknown(mesh))


def test_other_faults():
    mesh = block(1)
    case = case_on(mesh, {"heat_capacity": None}, boundary=HELD)
    with pytest.raises(bioheat.CaseError, match="another mesh"):
        bioheat.weak_forms(case, *unknown(block(1)))
    with pytest.raises(bioheat.CaseError, match="not on a mesh of this case"):
        bioheat.weak_forms(make_case({"time.end": "1 s"}), *unknown(mesh))
    with pytest.raises(bioheat.CaseError, match="heat_capacity: missing"):
        _ = bioheat.weak_forms(case, *unknown(mesh)).enthalpy


def skin_with_a_tumor_and_a_needle():
    layers = [{"name": "dermis", "thickness": "2 mm"}, {"name": "fat", "thickness": "8 mm"}]
    tumor = {"name": "tumor", "shape": "sphere", "center": ["4 mm", "6 mm"], "diameter": "4 mm"}
    needle = {
        "name": "probe",
        "tip": ["-4 mm", "7 mm"],
        "diameter": "1 mm",
        "active_length": "3 mm",
        "tip_shape": "flat",
    }
    table = {"kind": "skin", "coordinates": "planar", "width": "20 mm", "layers": layers, "tumor": [tumor]}
    made = bioheat.mesh(table | {"needle": [needle]}, size=1e-3)
    dx, ds = ufl.dx(made.mesh, subdomain_data=made.cell_tags), ufl.ds(made.mesh, subdomain_data=made.facet_tags)
    assert integral(1 * dx(made.regions["tumor"])) == pytest.approx(math.pi * 4e-6, rel=1e-3)
    assert integral(1 * ds(made.boundaries["probe"])) == pytest.approx(7e-3)
    tables = {"geometry": {"kind": "dolfinx", **vars(made)}, "tissue": dict.fromkeys(made.regions, TISSUE)}
    summary = bioheat.run(bioheat.Case.from_dict(tables | {"time": {"end": "1 s"}})).summary
    assert summary["regions"]["tumor"]["volume"] == pytest.approx(math.pi * 4e-6, rel=1e-3)


def test_a_geometry_alone_is_meshed_and_serves_as_ones_own():
    skin_with_a_tumor_and_a_needle()
    call_on_two_ranks(skin_with_a_tumor_and_a_needle)


@pytest.mark.parametrize(
    ("table", "regions"),
    [
        ({"kind": "retina", "coordinates": "axisymmetric"}, {"rpe", "choroid"}),
        ({"kind": "limb", "coordinates": "planar", "layers": [{"name": "muscle", "thickness": "4 cm"}]}, {"muscle"}),
    ],
)
def test_other_geometries_alone(table, regions):
    made = bioheat.mesh(table)
    assert regions <= made.regions.keys() and set(made.cell_tags.values) == set(made.regions.values())


def test_an_array_counts_as_it_is_when_the_forms_are_made():
    mesh, rates = block(1), np.full(2, 1e6)
    grid = {"volume": rates, "unit": "W/m^3", "origin": ["2.5 mm"], "spacing": "5 mm"}
    case = case_on(mesh, source=[{"kind": "volume", "power_density": grid}], time={"end": "1 s"})
    rates *= 3
    T = function(mesh, 37.0)
    gain = bioheat.weak_forms(case, T, ufl.TestFunction(T.function_space)).gain
    assert dolfinx.fem.assemble_vector(dolfinx.fem.form(gain)).array.sum() == pytest.approx(3e6 * SIDE)
