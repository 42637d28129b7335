"""An antenna's field against transmission lines, whose waves are known exactly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import epsilon_0, mu_0, speed_of_light
from support import fitted_order

import fem
import fem.running  # which starts MPI before DOLFINx
from fem.physics.sources.antenna import field
from fem.physics.sources.antenna.grid import Grid, around
from fem.physics.sources.antenna.layout import Layout, Part, Track

FREQUENCY, INNER, BORE, PLUG, FEED = 2.45e9, 0.5e-3, 1.5e-3, 0.012, 0.024
OMEGA = 2 * math.pi * FREQUENCY
SIGMA, PTFE = 1.69, 2.03
LIVER = 43.03 - 1j * SIGMA / (OMEGA * epsilon_0)
FEED_K, PLUG_K = (OMEGA / speed_of_light * np.sqrt(permittivity) for permittivity in (PTFE, LIVER))


def line(cells, plug, shorted):
    """Return a cable whose last 12 mm are filled with `plug`, and end in metal or at the grid's edge."""
    z = np.linspace(0, PLUG + FEED, 3 * cells + 1)
    grid = Grid(np.array([0, INNER, 1e-3, BORE, 2e-3]), np.append(-1e-3, z) if shorted else z)
    r, z = grid.middles
    parts = np.where((r > INNER) & (r < BORE) & (z > 0), Part.DIELECTRIC, Part.METAL)
    return field.FieldSolver(grid, parts, FREQUENCY).solve(np.where(z < PLUG, plug, PTFE + 0j))


def reflection_of(load):
    """Return the current's reflection at the mouth, from a load whose impedance is in units of an empty line's."""
    feed = 1 / math.sqrt(PTFE)
    return (feed - load) / (feed + load) * np.exp(-2j * FEED_K * FEED)


def test_a_matched_line_passes_all_and_a_shorted_one_returns_all():
    matched, shorted = line(8, PTFE, shorted=False), line(8, PTFE, shorted=True)
    assert (matched.reflected, matched.radiated) == pytest.approx((0, 1), abs=1e-9)
    assert shorted.reflection == pytest.approx(np.exp(-2j * FEED_K * (PLUG + FEED)), abs=1e-6)
    assert shorted.radiated == shorted.absorbed().sum() == 0


def test_the_reflection_of_a_shorted_lossy_line_converges_at_fourth_order():
    exact, counts = reflection_of(1j * np.tan(PLUG_K * PLUG) / np.sqrt(LIVER)), np.array([4, 8, 16])
    errors = [abs(line(count, LIVER, shorted=True).reflection - exact) for count in counts]
    assert fitted_order(1 / counts, errors) == pytest.approx(4, abs=0.3)
    assert errors[-1] < 1e-5


def test_a_wave_in_a_lossy_line_heats_as_the_exact_one():
    solved, shares = line(32, LIVER, shorted=False), field.gauss(2)[0]
    entering = 1 - abs(reflection_of(1 / np.sqrt(LIVER))) ** 2
    r, z = (axis[1:3, :32] for axis in solved.grid.within(shares))
    impedance = math.sqrt(mu_0 / epsilon_0) / np.sqrt(LIVER)
    squared_current = entering / (math.pi * impedance.real * math.log(BORE / INNER))  # of r Hφ
    exact = SIGMA / 2 * abs(impedance) ** 2 * squared_current / r**2 * np.exp(2 * PLUG_K.imag * (PLUG - z))
    assert -LIVER.imag * solved.intensity(shares)[1:3, :32] == pytest.approx(exact, rel=1e-4)
    assert solved.radiated == pytest.approx(entering * math.exp(2 * PLUG_K.imag * PLUG), rel=1e-5)


def antenna(reach):
    track = Track(np.zeros(2), np.array([0.0, 1.0]), 0.895e-3, 0.1)
    layout = Layout(track, 0.135e-3, 0.47e-3, 0.595e-3, ((6.5e-3, 7.5e-3),), PTFE, 2.6)
    grid = around(layout, reach, 2 * math.pi / abs(PLUG_K))
    parts = layout.part_at(*grid.middles)
    permittivity = np.where(parts == Part.TISSUE, LIVER, layout.permittivities(parts))
    return field.FieldSolver(grid, parts, FREQUENCY).solve(permittivity)


def test_the_power_balances_wherever_the_grid_ends():
    near, far = antenna(0.04), antenna(0.08)
    assert near.radiated > 10 * far.radiated > 0
    assert near.reflected == pytest.approx(far.reflected, abs=1e-3)
    for solved in (near, far):
        assert solved.reflected + solved.absorbed().sum() + solved.radiated == pytest.approx(1, abs=1e-8)


def test_a_field_that_does_not_balance_is_refused():
    solved = line(4, LIVER, shorted=True)
    with pytest.raises(fem.SolverError, match="power does not balance"):
        field.check_balance(replace(solved, u=1.001 * solved.u))
