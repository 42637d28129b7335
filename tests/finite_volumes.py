"""Pennes' equation across layers by finite volumes. It shares nothing with the solver but the case's properties."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

CELLS = 100  # in each layer
HELD = 1e9  # W/m²/K, which stands for a fixed temperature


def insulated(temperature, time):
    return 0.0


def convection(h, ambient, emissivity=0.0):
    return lambda T, _: h * (ambient - T) + emissivity * 5.670374e-8 * ((ambient + 273.15) ** 4 - (T + 273.15) ** 4)


def held(temperature):
    return convection(HELD, temperature)


class Layers:
    """`first` and `last` give the flux into each end from its temperature and the time, which is −1 when steady."""

    def __init__(self, case, first, last):
        model, self.ends = case._model, (first, last)
        levels, materials = model.layered.layer_bounds, [model.materials[name] for name in model.layered.layers]
        shares = (1 - np.cos(np.linspace(0, np.pi, CELLS + 1)[1:])) / 2
        self.nodes = np.concatenate([levels[:1], *(a + (b - a) * shares for a, b in pairwise(levels))])
        power, middles = int(model.spec.geometry.kind == "limb"), (self.nodes[1:] + self.nodes[:-1]) / 2
        self.areas = self.nodes[[0, -1]] ** power
        halves = [
            np.abs(middles ** (power + 1) - ends ** (power + 1)) / (power + 1)
            for ends in (self.nodes[:-1], self.nodes[1:])
        ]

        def by_cell(key):
            return np.repeat([getattr(material, key)() for material in materials], CELLS)

        def by_node(key):
            return np.append(by_cell(key) * halves[0], 0) + np.append(0, by_cell(key) * halves[1])

        links = by_cell("conductivity") * middles**power / np.diff(self.nodes)
        diagonal = -np.append(links, 0) - np.append(0, links) - by_node("perfusion")
        self.matrix = sparse.diags([links, diagonal, links], [-1, 0, 1], format="csc")
        self.load, self.capacity = 37 * by_node("perfusion") + by_node("metabolism"), by_node("heat_capacity")

    def _through_ends(self, T, time):
        heat = np.zeros(len(T))
        heat[[0, -1]] = self.areas * [self.ends[0](T[0], time), self.ends[1](T[-1], time)]
        return heat

    def _gain(self, T, time):
        return self.matrix @ T + self.load + self._through_ends(T, time)

    def _slope(self, T, time):
        return self.matrix + sparse.diags(self._through_ends(T + 0.5, time) - self._through_ends(T - 0.5, time))

    def _steady(self):
        T = np.full(len(self.nodes), 37.0)
        for _ in range(6):
            T -= spsolve(self._slope(T, -1), self._gain(T, -1))
        return T

    def steady(self, places):
        return np.interp(places, self.nodes, self._steady())

    def history(self, places, times, switch):
        """From the steady state, with a row for each place. The fluxes jump at 0 and at `switch`."""
        T, times, fields = self._steady(), np.asarray(times), []
        for start, end in pairwise([0, switch, times[-1]]):
            now = (start + end) / 2
            found = solve_ivp(
                lambda _, T, now=now: self._gain(T, now) / self.capacity,
                (start, end),
                T,
                "BDF",
                jac=lambda _, T, now=now: sparse.diags(1 / self.capacity) @ self._slope(T, now),
                dense_output=True,
                rtol=1e-6,
            )
            fields += list(found.sol(times[(times > start) & (times <= end)]).T)
            T = found.y[:, -1]
        return np.array([np.interp(places, self.nodes, field) for field in fields]).T
