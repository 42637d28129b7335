"""Waves in a lossy medium. Fields vary as exp(jωt), so a permittivity is ε′ − jσ / ωε₀."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem.physics.setting import Setting, sampled

Complexes = NDArray[np.complex128]
LIGHT_SPEED = 299_792_458.0  # m/s
IMPEDANCE = 376.730313  # Ω, of free space


def free_wavenumber(frequency: float) -> float:
    return 2 * math.pi * frequency / LIGHT_SPEED


def lossy(permittivity: Any, conductivity: Any, frequency: float) -> Any:
    """Return the complex relative permittivity."""
    return permittivity - 1j * conductivity * IMPEDANCE / free_wavenumber(frequency)


def wavenumber_in(setting: Setting, region: str, frequency: float) -> complex:
    """Return the wavenumber of a region's shortest wave, from the greatest values that it is likely to have."""
    tissue = setting.materials[region].tissue
    assert tissue.permittivity
    assert tissue.electrical_conductivity
    permittivity = sampled(setting, tissue.permittivity)[1]
    conductivity = sampled(setting, tissue.electrical_conductivity)[1]
    return complex(free_wavenumber(frequency) * np.sqrt(lossy(permittivity, conductivity, frequency)))
