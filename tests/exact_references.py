"""Exact values, to all their digits, for the reference cases that have a closed form."""

import numpy as np
from scipy.integrate import quad
from scipy.special import i0, k0

from fem import exact

WATER = {"conductivity": 0.628, "heat_capacity": 4.19e6}
HELD = {"depth": [0.005, 0.025, 0.045], "thickness": 0.05, "surface_temperature": 27, "core_temperature": 37}


def _probes(names, values):
    return {
        f"probes.{name}.temperature": np.atleast_1d(value) for name, value in zip(names.split(), values, strict=True)
    }


def _pairs():
    """The anisotropic problem is an isotropic one with each of its axes spreading at its own rate."""
    direction = np.array([0.866025, 0.5]) / np.hypot(0.866025, 0.5)
    shape = np.pi / np.arccosh(450 / 300)
    extra = 20e4 * (np.pi * 150e-6**2 * 1060 * 3770 * 0.01) ** 2 / (shape * 0.5)

    def rate(age, point):
        widths = 0.004**2 + 4 * np.array([0.5 + extra, 0.5]) / 3.8e6 * age
        turned = np.array([point @ direction, point @ [-direction[1], direction[0]]])
        return 5e5 / 3.8e6 * np.prod(0.004 / np.sqrt(widths) * np.exp(-(turned**2) / widths))

    points = np.array([[0, 0], [5.19615e-3, 3e-3], [-3e-3, 5.1962e-3]])
    return _probes("focus along across", [[37 + quad(rate, 0, t, (p,))[0] for t in (60, 240)] for p in points])


def _neumann(**properties):
    solution, times = exact.Neumann(**properties), np.array([60.0, 600.0])
    values = [solution.temperature(depth=depth, time=times) for depth in (0.002, 0.005, 0.025)]
    return _probes("a b c", values) | {"regions.medium.frozen_volume": solution.front(time=times)}


def _water():
    return _neumann(
        conductivity=0.59, heat_capacity=4.18e6, frozen_conductivity=2.22, frozen_heat_capacity=1.88e6,
        latent_heat=333e6, liquidus=0, solidus=-0.1, initial_temperature=10, surface_temperature=-80,
    )  # fmt: skip


def _focus(dimensions, perfusion, duration, times):
    values = exact.gaussian_source(
        distance=[[0], [0.004]], time=times, dimensions=dimensions, radius=0.004, power_density=2e6,
        conductivity=0.52, heat_capacity=3.82e6, perfusion=perfusion, duration=duration,
    )  # fmt: skip
    return _probes("focus beside", values)


def _forearm():
    limb = {"radius": 0.04, "conductivity": 0.63, "perfusion": 3e-4, "metabolism": 420}
    limb |= {"heat_transfer_coefficient": 8.4, "ambient_temperature": 26.6}
    flow = {"boundaries.surface.heat_flow": [exact.pennes_limb_heat_flow(**limb)]}
    return _probes("axis middle skin", exact.pennes_limb(distance=[0, 0.02, 0.04], **limb)) | flow


def _quenched(shape, radius, distances):
    """The share of the initial difference that is left."""
    return exact.quench(
        shape=shape, distance=np.array(distances)[:, None], time=[2, 10, 40, 100], radius=radius, conductivity=0.5,
        heat_capacity=4e6, heat_transfer_coefficient=1000, initial_temperature=1, ambient_temperature=0,
    )  # fmt: skip


def _slab():
    perfusion = 10e-6 / 0.1 / 60 * 1200
    values = exact.perfused_slab(
        depth=[0.002, 0.01, 0.03], thickness=0.1, conductivity=0.45, perfusion=perfusion,
        surface_temperature=45, core_temperature=37,
    )  # fmt: skip
    m = np.sqrt(perfusion * 1060 * 3770 / 0.45)
    return _probes("a b c", values) | {"boundaries.surface.heat_flow": [0.45 * 8 * m / np.tanh(m * 0.1)]}


def sarkar_layers(power_density=5e5):
    rows = [(1, 0.235, 0, 0), (1, 0.445, 1.8e-4, 368.1), (1.5, 0.445, 1.26e-3, 368.1)]
    rows += [(5, 0.185, 8e-5, 368.3), (2.5, 0.51, 2.7e-3, 684.2)]
    return [
        exact.Layer(
            thickness=mm / 1e3,
            conductivity=k,
            perfusion=w,
            metabolism=q,
            strip_power_density=(power_density - q) * (n == 1),
        )
        for n, (mm, k, w, q) in enumerate(rows)
    ]


def _sarkar(**surface):
    values = exact.layered_skin(
        offset=[0, 0.015, 0.005], depth=[0.001, 0.001, 0.006], layers=sarkar_layers(), width=0.05, strip_width=0.025,
        core_temperature=37, modes=100_000, **surface,
    )  # fmt: skip
    return _probes("interface beside deep", values)


def _tumor():
    volume = np.pi / 6 * 0.01**3
    values = exact.heated_sphere(
        distance=[0, 0.0035, 0.0075], radius=0.005, power_density=0.3 / volume, conductivity=0.55, perfusion=5e-4,
        outer_conductivity=0.5, outer_perfusion=2.7e-3,
    )  # fmt: skip
    return _probes("center inside outside", values) | {"regions.tumor.volume": volume}


def _lost_to_walls(power, radius=0.1, half_height=0.100055):
    """How much cooler a small steady source is at the middle of a held cylinder than in an unbounded medium."""
    waves = (np.arange(20) + 0.5) * np.pi * radius / half_height
    return power / (4 * np.pi * 0.628 * half_height) * (np.log(2) + 2 * np.sum(k0(waves) / i0(waves)))


def _spot(rpe, choroid, **beam):
    return _probes("rpe", [exact.laser_spot(layers=[(1e-5, rpe), (1e-4, choroid)], **WATER, **beam)])


EXACT = {
    "blood-chen-holmes": lambda: _probes(
        "a middle b",
        exact.slab_with_flow(
            conductivity=2.0, velocity=-2e-5, perfusion=5e-4, metabolism=700, blood_temperature=36.2, **HELD
        ),
    ),
    "blood-fast-flow": lambda: _probes("a middle b", [27.0] * 3),
    "blood-vessel": lambda: {
        "vessels.artery.outlet_temperature": exact.single_vessel(
            distance=[0.2], diameter=1e-3, speed=0.08, inlet_temperature=37, outer_radius=5e-3,
            outer_temperature=43, conductivity=0.5,
        )
    },
    "blood-weinbaum-jiji": _pairs,
    "blood-wulff": lambda: _probes("a middle b", exact.slab_with_flow(conductivity=0.5, velocity=2.50238e-5, **HELD)),
    "freeze-long-steps": lambda: {"regions.medium.frozen_volume": _water()["regions.medium.frozen_volume"]},
    "freeze-tissue": lambda: _neumann(
        conductivity=0.5, heat_capacity=3.6e6, frozen_conductivity=2.0, frozen_heat_capacity=1.8e6,
        latent_heat=250e6, liquidus=-1, solidus=-8, initial_temperature=37, surface_temperature=-150,
    ),
    "freeze-water": _water,
    "heat-joule": lambda: _probes("a b c", [37 + 2500**2 / sigma * 5 / 4.18e6 for sigma in (10, 5, 2)]),
    "heat-retina": lambda: _spot(
        31000, 5300, depth=1e-6, time=[1e-5, 1e-3, 0.01, 0.1, 1], profile="flat", diameter=1e-4, power=0.01
    ),
    "heat-retina-pulses": lambda: _spot(
        63760, 7630, depth=5e-6, time=[1e-4, 0.0181, 0.02], profile="gaussian", diameter=2e-4, power=0.2,
        duration=1e-4, period=0.002, count=10,
    ),
    "heat-retina-steady": lambda: {
        "probes.rpe.temperature": exact.steady_laser_spot(
            depth=[8e-6], profile="flat", diameter=2e-4, power=0.01, layers=[(1e-5, 31400), (1e-4, 4500)],
            conductivity=0.628,
        ) - _lost_to_walls(0.01 * -np.expm1(-0.314 - 0.45))
    },
    "pennes-cylinder-source": lambda: {
        "probes.center.temperature": exact.heated_cylinder(
            time=np.logspace(-3, 3, 7)[[0, 2, 3, 4, 5, 6]], radius=1.05e-3, height=6e-4, power_density=41.9e6,
            conductivity=0.586, heat_capacity=4.19e6,
        )
    },
    "pennes-focus": lambda: _focus(2, 0.01, 150, [30, 150, 200]),
    "pennes-focus-3d": lambda: _focus(3, 0.005, 60, [10, 60, 120]),
    "pennes-forearm": _forearm,
    "pennes-forearm-1d": _forearm,
    "pennes-quench-cylinder": lambda: _probes(
        "center corner", -150 + 154 * _quenched("cylinder", 0.005, [0, 0.004]) * _quenched("slab", 0.004, [0, 0.003])
    ),
    "pennes-quench-sphere": lambda: _probes("center outer", -150 + 154 * _quenched("sphere", 0.005, [0, 0.004])),
    "pennes-slab": _slab,
    "pennes-tumor-3d": _tumor,
    "pennes-tumor-convection": lambda: _sarkar(heat_transfer_coefficient=5, ambient_temperature=17),
    "pennes-tumor-flux": lambda: _sarkar(flux=10, flux_width=0.025),
    "pennes-tumor-temperature": lambda: _sarkar(surface_temperature=17),
}  # fmt: skip
