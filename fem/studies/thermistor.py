"""`pulse-decay`: conductivity and perfusion from the cooling of a thermistor, after Diederich et al. 1989."""

import math
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.optimize import least_squares

from fem.errors import CaseError, SolverError
from fem.exact import point_source, spherical_source
from fem.output.locking import locks_output
from fem.parallel import Comm, on_root
from fem.physics.tissue.keys import HEAT_CAPACITY, SPECIFIC_HEAT
from fem.studies import estimates
from fem.studies.common import Output, claim
from fem.studies.records import Record, named, read_sheet, record
from fem.values.section import NOT_NEGATIVE, POSITIVE, amount
from fem.values.tree import Range
from fem.values.units import LENGTH, TIME, QuantityKind, kind
from meshes.arrays import Floats

POWER = kind("a power", "5 mW", "W")
PERFUSION = kind("a mass of blood per volume and time", "10 kg/m^3/s", "kg/m^3/s")
PRECISION = 1e-6  # of the derivatives, which are central differences of a closed form
DIFFUSIVITY = 1e-7  # m²/s, typical of tissue
PLAUSIBLE = (0.02, 5.0)  # W/m/K, from air to beyond ice


def _option(name: str, text: object, wanted: QuantityKind, allowed: Range = POSITIVE) -> float:
    try:
        return float(amount(text, wanted, allowed))
    except ValueError as error:
        raise CaseError(f"--{name}: {error}") from None


def _rises(data: str | PathLike[str]) -> Record:
    times, columns = read_sheet(data)
    if len(columns) != 1:
        raise CaseError(f'{data}: has {len(columns) + 1} columns; give two, as in "time [s],rise [K]"')
    read = record(data, times, columns[0], *named(columns[0], []))
    if read.is_rise:
        return read
    if not (before := read.values[read.times <= 0]).size:
        raise CaseError(
            f"{data}: has no temperature from before the pulse to subtract; add rows at or before time 0, "
            'or give rises, headed "rise [K]"'
        )
    return Record(read.probe, True, read.times, read.values - before.mean())


def _windowed(data: str | PathLike[str], window: Sequence[str], pulse: float, is_point: bool) -> Record:
    if isinstance(window, str) or len(window) != 2:
        raise CaseError('--window: give the first and the last time to fit, as in "13.4 s" "14.6 s"')
    first, last = (_option("window", time, TIME, NOT_NEGATIVE) for time in window)
    if first >= last:
        raise CaseError(f"--window: must end after it starts, not run from {first:g} to {last:g} s")
    if is_point and first <= pulse * (1 + 1e-9):
        raise CaseError(
            f"--window: must start after the pulse ends at {pulse:g} s, as a point source is infinitely hot "
            "until then; times count from the start of the pulse"
        )
    whole = _rises(data)
    chosen = whole.within(first, last)
    if len(np.unique(chosen.times)) < 3:
        raise CaseError(
            f"{data}: --window holds {len(np.unique(chosen.times))} of its times, which run from {whole.times[0]:g} "
            f"to {whole.times[-1]:g} s; the fit needs at least 3"
        )
    if chosen.values.mean() <= 0:
        raise CaseError(f"{data}: shows no rise within --window; check the baseline, or choose earlier times")
    return chosen


@locks_output
def pulse_decay(
    data: str | PathLike[str],
    output: Output = None,
    *,
    power: str,
    pulse: str,
    heat_capacity: str,
    blood_specific_heat: str,
    window: Sequence[str],
    radius: str | None = None,
    perfusion: str | None = None,
    overwrite: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Fit conductivity and perfusion to a thermistor's record, for a source of the given `radius`; 0 is a point.

    Given the `perfusion` instead, calibrate the probe: fit conductivity and the effective radius.
    Values are written with units, as in a case. Returns what `fit.json` holds.
    """
    if (radius is None) == (perfusion is None):
        raise CaseError("give either --radius, to measure perfusion, or a known --perfusion, to calibrate the radius")
    watts, duration = _option("power", power, POWER), _option("pulse", pulse, TIME)
    capacity = _option("heat-capacity", heat_capacity, HEAT_CAPACITY)
    blood = _option("blood-specific-heat", blood_specific_heat, SPECIFIC_HEAT)
    calibrating = radius is None
    if calibrating:
        given = _option("perfusion", perfusion, PERFUSION, NOT_NEGATIVE)
    else:
        given = _option("radius", radius, LENGTH, NOT_NEGATIVE)
    measured = _windowed(data, window, duration, is_point=calibrating or not given)
    folder = claim(output, estimates.FILES, overwrite, comm)
    last = float(measured.times[-1])
    # The second coordinate is the washout over the record, or the radius squared over a diffusion length's: the
    # temperature is linear in either near 0.
    typical = math.sqrt(DIFFUSIVITY * last) if calibrating else capacity / blood / last

    def values(point: Floats) -> tuple[float, float]:
        return math.exp(point[0]), typical * (math.sqrt(point[1]) if calibrating else float(point[1]))

    def rises(point: Floats) -> Floats:
        conductivity, second = values(point)
        size, flow = (second, given) if calibrating else (given, second)
        shared: dict[str, Any] = {"time": measured.times, "power": watts, "duration": duration}
        # With the blood's specific heat for its heat capacity, perfusion counts by mass.
        shared |= {"perfusion": flow, "blood_heat_capacity": blood, "blood_temperature": 0.0}
        shared |= {"conductivity": conductivity, "heat_capacity": capacity}
        return spherical_source(radius=size, **shared) if size > 1e-12 else point_source(**shared)

    # From a typical conductivity, and a little inside the bound of the second coordinate.
    start, mean_rise = np.array([math.log(0.5), 0.05]), float(measured.values.mean())
    # A rise goes nearly as the conductivity to the power −3/2.
    start[0] += np.clip(math.log(max(float(rises(start).mean()), 1e-300) / mean_rise) / 1.5, -10, 10)
    found = least_squares(
        lambda point: (rises(point) - measured.values) / mean_rise,
        start,
        "3-point",
        ([-30, 0], [30, np.inf]),  # which only keep the exponential finite
        ftol=1e-12,  # tight, as the closed forms cost next to nothing
        xtol=1e-10,
        gtol=1e-14,
    )
    if not found.success:
        raise SolverError(f"{data}: the fit did not settle; check the options and their units, or widen --window")
    (conductivity, second), residuals = values(found.x), [found.fun * mean_rise]
    derivatives = [conductivity, typical / (2 * math.sqrt(max(found.x[1], 1e-12))) if calibrating else typical]
    name, unit = ("radius", "m") if calibrating else ("perfusion", "kg/m^3/s")
    parameters = [
        estimates.Parameter("conductivity", conductivity, "W/m/K", conductivity),
        estimates.Parameter(name, second, unit, max(second, typical / 100), bool(found.x[1] < 1e-6)),
    ]
    answer = estimates.estimate(parameters, found.jac * mean_rise / derivatives, residuals, PRECISION)
    if not PLAUSIBLE[0] < conductivity < PLAUSIBLE[1]:
        answer["warnings"].insert(0, f"no tissue conducts {conductivity:.3g} W/m/K; check the options and their units")
    if folder:
        on_root(comm, lambda: estimates.write(folder, answer, [measured], residuals))
    return answer
