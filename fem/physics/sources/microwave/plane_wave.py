"""The exact plane wave in a stack of layers. It arrives from air, and nothing returns from beyond the last layer."""

from typing import cast

import numpy as np

from fem.physics.setting import Setting
from meshes.arrays import Floats
from meshes.bodies.body import Body

LIGHT_SPEED = 299_792_458.0  # m/s
PERMITTIVITY = 8.8541878188e-12  # F/m, of a vacuum


class PlaneWave:
    """The wave in each layer, for an incident irradiance of 1 W/m²."""

    def __init__(self, setting: Setting, frequency: float) -> None:
        body = cast(Body, setting.body)
        self.layers, tissues = body.layers, [setting.materials[name].tissue for name in body.layers]
        self.faces, omega = np.array(body.layer_bounds), 2 * np.pi * frequency
        conductivities = [tissue.electrical_conductivity for tissue in tissues]
        self.sigma = np.array([sigma() if sigma else 0.0 for sigma in conductivities])
        relative = np.array([tissue.permittivity() if tissue.permittivity else 1.0 for tissue in tissues])
        index = np.sqrt(relative + 1j * self.sigma / (omega * PERMITTIVITY))
        self.wavenumber = omega * index / LIGHT_SPEED
        crossing = np.exp(1j * self.wavenumber * np.diff(self.faces))
        # Working with each layer's reflection from its far face keeps every exponential decaying.
        ahead = np.append(1.0, index[:-1])
        fresnel = (ahead - index) / (ahead + index)
        self.reflection = np.zeros(len(index), dtype=complex)
        for layer in range(len(index) - 1, 0, -1):
            echo = self.reflection[layer] * crossing[layer] ** 2
            self.reflection[layer - 1] = (fresnel[layer] + echo) / (1 + fresnel[layer] * echo)
        echoes = self.reflection * crossing**2
        self.forward = np.cumprod((1 + fresnel) / (1 + fresnel * echoes) * np.append(1.0, crossing[:-1]))
        entering = np.real(np.abs(self.forward) ** 2 * (1 + echoes) * np.conj(index * (1 - echoes)))
        leaving = np.abs(self.forward[-1] * crossing[-1]) ** 2 * index[-1].real
        self.absorbed: Floats = -np.diff(np.append(entering, leaving))  # by layer

    def heating(self, depth: Floats) -> Floats:
        """Return σ |E|² / 2 at some depths."""
        layer = np.searchsorted(self.faces[1:-1], depth)
        k, front, back = self.wavenumber[layer], self.faces[layer], self.faces[layer + 1]
        waves = np.exp(1j * k * (depth - front)) + self.reflection[layer] * np.exp(1j * k * (2 * back - front - depth))
        return self.sigma[layer] * np.abs(self.forward[layer] * waves) ** 2 / (LIGHT_SPEED * PERMITTIVITY)
