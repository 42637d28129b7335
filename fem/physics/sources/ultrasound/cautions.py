"""Warnings where linear acoustics in soft tissue no longer holds."""

import math

from fem.physics.forms import Forms
from fem.physics.sources.ultrasound.beam import Beam
from fem.physics.sources.ultrasound.media import WATER, hardness

NONLINEARITY = 4.5  # 1 + B/2A, typical of soft tissue
MOST_STEEPENING = 0.5  # of the way to a shock, where the second harmonic has a quarter of the amplitude
MOST_INDEX = 1.9  # MPa/√MHz, the mechanical index that diagnostic ultrasound keeps within
IN_BEAM = 0.01  # of the power
MOST_UNFOLLOWED = 0.05  # of the power
MOST_AFTER_GAPS = 0.05  # of the power; the steps of a scan's surface alone give less
EFFECTS = {
    "bone": "Its reflections, shear waves and heating are far from those of soft tissue",
    "gas": "It reflects nearly all sound, which can double the heat ahead of it",
}


def of_pressure(forms: Forms, key: str, frequency: float, peak: float, along_path: float) -> None:
    """Warn of steepening and cavitation. `along_path` is the integral of the amplitude on the way to the peak."""
    steepening = NONLINEARITY * 2 * math.pi * frequency * along_path / (WATER.impedance * WATER.speed**2)
    if steepening > MOST_STEEPENING:
        forms.warn(
            f"{key}: {peak / 1e6:.3g} MPa is too high for linear acoustics (the shock parameter is about "
            f"{steepening:.2g}). Harmonics are left out, so the focus heats faster than is computed"
        )
    if (index := peak / 1e6 / math.sqrt(frequency / 1e6)) > MOST_INDEX:
        forms.warn(
            f"{key}: {peak / 1e6:.3g} MPa is a mechanical index of {index:.2f}. Above {MOST_INDEX} tissue may "
            "cavitate, and the heat and injury from bubbles are left out"
        )


def of_path(forms: Forms, key: str, beam: Beam) -> None:
    setting = forms.setting
    for name, share in zip(setting.body.regions, beam.entering, strict=False):
        if share > IN_BEAM and (kind := hardness(name, setting.materials[name].tissue)):
            forms.warn(
                f'{key}: "{name}" counts as {kind}, and about {min(share, 1):.0%} of the power meets it. '
                f"{EFFECTS[kind]}, so the heat at and beyond it may be far off; give pressure from a full-wave program"
            )
    if beam.after_gaps > MOST_AFTER_GAPS:
        forms.warn(
            f"{key}: the beam crosses a gap in the body, such as a cavity or a vessel, which is taken to hold water; "
            "gas or metal there would reflect it"
        )
    if beam.unfollowed > MOST_UNFOLLOWED:
        forms.warn(
            f"{key}: {beam.unfollowed:.0%} of the power leaves the field's grid within tissue, far from the focus, and "
            "heats nothing here; the grid is kept to what memory allows"
        )
