"""A long log takes the steps that its signal needs, and keeps its energy, its spikes and its jumps."""

import numpy as np
import pytest
from support import make_case, solve

from fem.case.timing.timeline import timeline

END, ROWS = 100.0, 20_001
TIMES = np.linspace(0, END, ROWS)
NOISE = np.random.default_rng(1).normal(size=ROWS)
SPIKE = np.arange(ROWS) == 8_001
JUMP = TIMES > 70


def logged(values, unit, times=TIMES):
    np.savetxt("log.csv", np.c_[times, values], "%.10g", ",", header=f"time [s],value [{unit}]", comments="")
    return {"csv": "log.csv"}


def surface(key, value, **keys):
    return {"time.end": f"{END} s", "boundary": [{"on": "surface", key: value, **keys}], "probes.top": ["0 mm"]}


def half_space_rise(flux, time):
    """Duhamel's integral at the surface, for a flux that is a straight line between rows."""
    bends = np.diff(np.diff(flux) / np.diff(TIMES), prepend=0)
    ramps = bends @ np.clip(time - TIMES[:-1], 0, None) ** 1.5
    return (2 * flux[0] * time**0.5 + 4 / 3 * ramps) / np.sqrt(np.pi * 0.5 * 4e6)


def test_a_noisy_flux_with_a_spike_and_a_jump_heats_a_half_space():
    flux, outputs = 1000 + 30 * NOISE + 1e5 * SPIKE + 1000 * JUMP, [20, 40.1, 70.5, 100]
    changes = {"geometry.layers.0.thickness": "30 mm", "output.times": [f"{time} s" for time in outputs]}
    summary = solve(surface("flux", logged(flux, "W/m^2")) | changes)
    rises = np.array(summary["probes"]["top"]["temperature"]) - 37
    np.testing.assert_allclose(rises, [half_space_rise(flux, time) for time in outputs], rtol=5e-3)
    assert summary["energy"]["boundaries"] == pytest.approx(np.trapezoid(flux, TIMES), rel=1e-5)
    assert summary["solver"]["steps"] < 200
    assert 0 < summary["solver"]["ripple"] < 0.01 * rises.max()


@pytest.mark.parametrize(
    "flux",
    [1000 + 500 * np.sin(TIMES / 5), (1000 + 50 * NOISE) * JUMP, 1000.0 * (TIMES % 10 < 1), 0 * TIMES, 5 + 0 * TIMES],
    ids=["smooth", "noisy", "pulsed", "zero", "constant"],
)
def test_few_rows_keep_the_integral_and_the_range(flux):
    model = make_case(surface("flux", logged(flux, "W/m^2")))._model
    times, values = model.spec.boundary[0].flux.node.data
    assert len(timeline(model).stops) < 250
    assert np.trapezoid(values, times) == pytest.approx(np.trapezoid(flux, TIMES), rel=1e-8)
    assert flux.min() - 1e-6 <= values.min() <= values.max() <= flux.max() + 1e-6


@pytest.mark.parametrize("digits", [1, 6])
def test_a_thermometers_noise_goes_but_its_spike_and_jump_stay(digits):
    truth = 37 + TIMES / 20 + 1.5 * SPIKE + 3 * JUMP
    model = make_case(surface("temperature", logged(np.round(truth + 0.04 * NOISE, digits), "degC")))._model
    assert len(timeline(model).stops) < 250
    assert np.abs(model.spec.boundary[0].dirichlet_value(t=TIMES) - truth).max() < 0.15
    assert "departs from no row by more than" in " ".join(model.notes + model.warnings)


def test_the_stairs_of_a_rounded_ramp_take_no_steps():
    ramp = 37 + 0.06 * TIMES
    model = make_case(surface("temperature", logged(np.round(ramp, 2), "degC")))._model
    assert len(timeline(model).stops) < 100
    np.testing.assert_allclose(model.spec.boundary[0].dirichlet_value(t=TIMES), ramp, atol=0.005)


def test_a_temperature_that_swings_is_no_noise():
    swinging = 40 + 20 * (np.arange(ROWS) % 2)
    model = make_case(surface("temperature", logged(swinging, "degC")))._model
    np.testing.assert_allclose(model.spec.boundary[0].dirichlet_value(t=TIMES), swinging, atol=1e-6)


def test_a_step_stays_a_switch_and_rows_beyond_the_run_do_not_count():
    times = np.sort(np.append(2 * TIMES, 50))
    flux = np.where(np.arange(len(times)) > times.searchsorted(50), 10 + np.sin(times), 0) + 1e9 * (times > 101)
    model = make_case(surface("flux", logged(flux, "W/m^2", times)))._model
    assert timeline(model).switches.tolist() == [0, 50]
    assert model.spec.boundary[0].flux(t=60.0) == pytest.approx(10 + np.sin(60), rel=0.01)


def test_a_steady_start_is_under_the_first_row():
    changes = {"initial.temperature": "steady", "tissue.body.perfusion": "1e-3 1/s"}
    model = make_case(surface("flux", logged(1000 + 30 * NOISE, "W/m^2")) | changes)._model
    assert model.spec.boundary[0].flux(t=0.0) == pytest.approx(1000 + 30 * NOISE[0])


def test_a_tissues_log_is_thinned_in_its_material_too():
    model = make_case({"time.end": f"{END} s", "tissue.body.metabolism": logged(400 + TIMES, "W/m^3")})._model
    assert model.materials["body"].metabolism.rows("t") == [0, END]
    assert model.materials["body"].metabolism(t=50.0) == pytest.approx(450)


def test_every_row_is_followed_on_request():
    model = make_case(surface("flux", logged(1000 + NOISE, "W/m^2"), average=False))._model
    assert len(timeline(model).stops) == ROWS - 1
