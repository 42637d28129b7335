"""Chen and Holmes' equation, and Wulff's and Klinger's within it."""

import numpy as np
import pytest
import ufl
from blood import BLOOD, CAPACITY, EXTRA, HELD, ICE, MODEL, PLANAR, SIZE, VELOCITY, K, formula
from scipy.integrate import cumulative_trapezoid, quad_vec
from scipy.optimize import brentq
from scipy.special import erfc, erfcx
from support import assert_same_results, fitted_order, make_case, probes_at, solve, temperatures

import fem
from fem import exact

FACES = {"thickness": SIZE, "surface_temperature": 27, "core_temperature": 37}
ACCURACY = 0.005  # of the change of temperature


def speed_at(peclet):
    return peclet * K / (BLOOD * SIZE)


def assert_accurate(summary, wanted, change=10):
    """Reported temperatures are cut off at their bounds, so the overshoot is read from the solver."""
    assert np.abs(temperatures(summary)[:, -1] - wanted).max() < ACCURACY * change
    assert summary["solver"]["overshoot"] < ACCURACY * change / 2
    assert not summary["warnings"]


@pytest.mark.parametrize(("velocity", "perfusion"), [(0, 0), (0, 2e-3), (3e-5, 0), (3e-5, 2e-3), (-8e-5, 2e-3)])
def test_exact_slab_obeys_its_equation(velocity, perfusion):
    z, step = np.linspace(0, SIZE, 2001, retstep=True)
    T = exact.slab_with_flow(depth=z, conductivity=K, velocity=velocity, perfusion=perfusion, metabolism=3e4, **FACES)
    gain = K * np.diff(T, 2) / step**2 - BLOOD * velocity * (T[2:] - T[:-2]) / (2 * step)
    np.testing.assert_allclose(gain + BLOOD * perfusion * (37 - T[1:-1]), -3e4, rtol=1e-3)
    assert T[[0, -1]] == pytest.approx([27, 37])


@pytest.mark.parametrize(("peclet", "perfusion", "printed"), [(0, 10, 0.1974), (10, 0, 0.0067), (-10, 0, 0.9933)])
def test_charnys_midpoints(peclet, perfusion, printed):
    velocity, perfusion = speed_at(peclet), perfusion * K / (BLOOD * SIZE**2)
    closed = exact.slab_with_flow(
        depth=SIZE / 2, conductivity=K, velocity=velocity, perfusion=perfusion, blood_temperature=27, **FACES
    )
    changes = {VELOCITY: [f"{velocity} m/s"], "tissue.body.perfusion": f"{perfusion} 1/s", "boundary": HELD}
    solved = temperatures(solve(changes | {"blood.temperature": "27 degC", "probes": probes_at([SIZE / 2])})).item()
    assert [(closed - 27) / 10, (solved - 27) / 10] == pytest.approx([printed] * 2, abs=5e-5)


def test_without_flow_or_extra_conductivity_it_is_pennes():
    pennes = {"boundary": HELD, "tissue.body.perfusion": "2e-3 1/s", "time.end": "60 s", "probes": probes_at([0.002])}
    assert_same_results(solve(pennes), solve(pennes | {VELOCITY: ["0 m/s"], EXTRA: "0 W/m/K"}), 1e-9)


TERMINAL_ARTERY = {"radius": "0.03 cm", "length": "1 cm", "speed": "7.4 cm/s", "number_density": "1 1/cm^2"}


def extra_conductivity(*generations):
    flow = solve({"boundary": HELD, f"{MODEL}.generation": list(generations)})["boundaries"]["core"]["heat_flow"][0]
    return flow * SIZE / 10 - K


def test_charnys_terminal_artery():
    from fem.physics.tissue.blood_flow import Generation
    from fem.values.tree import Value

    assert Generation(**TERMINAL_ARTERY).equilibration_length(BLOOD, Value.of(K))() == pytest.approx(0.08, abs=5e-4)
    assert extra_conductivity(TERMINAL_ARTERY) == pytest.approx(1.5, abs=0.05)


def test_generations_add_up():
    small = {"radius": "50 um", "length": "2 mm", "speed": "1 cm/s", "number_density": "300 1/cm^2", "resistance": 2}
    length = 2 * 50e-6**2 * BLOOD * 0.01 / (2 * K)
    by_hand = 2**2 / (4 * K) * (BLOOD * 0.01 * 50e-6) ** 2 * (3e6 * np.pi * 50e-6**2) / ((length / 2e-3) ** 2 + 1)
    both = extra_conductivity(TERMINAL_ARTERY | {"inclination": "30 deg"}, small)
    assert both == pytest.approx(extra_conductivity(TERMINAL_ARTERY) / 4 + by_hand)


@pytest.mark.parametrize(
    ("coordinates", "peclet"),
    [("1d", peclet) for peclet in (1, -30, 1e3, -1e4, 1e6)]
    + [("planar", 1e6), ("planar", -100), ("axisymmetric", 1e4), ("3d", -1e3)],
)
def test_slab_at_any_speed(coordinates, peclet):
    aside, layer = {"1d": 0, "3d": 2}.get(coordinates, 1), np.array([0.3, 1, 3]) * SIZE / abs(peclet)
    z = np.clip([*np.linspace(0, SIZE, 11), *layer, *(SIZE - layer)], 0, SIZE)
    changes = {
        "geometry.coordinates": coordinates,
        VELOCITY: ["0 m/s"] * aside + [f"{speed_at(peclet)} m/s"],
        "boundary": HELD,
        "probes": probes_at([[0.002] * aside + [depth] for depth in z]),
    }
    summary = solve(changes | ({"geometry.width": "20 mm"} if aside else {}))
    assert_accurate(summary, exact.slab_with_flow(depth=z, conductivity=K, velocity=speed_at(peclet), **FACES))


@pytest.mark.parametrize(("kind", "power"), [("limb", 1), ("sphere", 2)])
def test_flow_from_a_hollow_centre(kind, power):
    r, strength = np.linspace(SIZE, 2 * SIZE, 41), speed_at(200) * SIZE**power
    potential = BLOOD * strength / K * (np.log(r) if power == 1 else -1 / r)
    shape = np.exp(potential - potential[-1])
    summary = solve(
        {
            "geometry.kind": kind,
            "geometry.inner_radius": "10 mm",
            VELOCITY: [formula(f"{strength} / r^{power}", "m/s")],
            "boundary": [HELD[0], HELD[1] | {"on": "inner"}],
            "probes": probes_at(r),
        }
    )
    assert_accurate(summary, 37 - 10 * (shape - shape[0]) / (1 - shape[0]))


def front(peclet):
    """Cold blood driven halfway through the slab, and the solution for a half-space."""
    z, end = np.linspace(0, 0.7 * SIZE, 141), SIZE * CAPACITY / (2 * BLOOD * speed_at(peclet))
    ahead, image = ((z + side * SIZE / 2) / np.sqrt(4 * K / CAPACITY * end) for side in (-1, 1))
    changes = {"boundary": HELD[:1], "probes": probes_at(z), "time.end": f"{end} s", "output.times": [f"{end} s"]}
    return changes | {VELOCITY: [f"{speed_at(peclet)} m/s"]}, 37 - 5 * (
        erfc(ahead) + np.exp(-(ahead**2)) * erfcx(image)
    )


@pytest.mark.parametrize("peclet", [100, 3000])
def test_front(peclet):
    changes, wanted = front(peclet)
    assert_accurate(solve(changes), wanted)


def test_flow_that_reverses_carries_a_warm_band_there_and_back():
    z, end, width = np.linspace(0.001, 0.009, 81), 0.5, 5e-4
    band = formula(f"37 + 10 * exp(-((z - 0.003) / {width})^2)", "degC")
    summary = solve(
        {
            VELOCITY: [formula(f"{0.004 * np.pi / end * CAPACITY / BLOOD} * sin({2 * np.pi / end} * t)", "m/s")],
            "boundary": [{"on": ["surface", "core"], "temperature": "37 degC"}],
            "initial.temperature": band,
            "time.end": f"{end} s",
            "output.times": [f"{end / 2} s", f"{end} s"],
            "probes": probes_at(z),
        }
    )
    squares = width**2 + 4 * K / CAPACITY * np.array([end / 2, end])
    wanted = 37 + 10 * width / np.sqrt(squares) * np.exp(-((z[:, None] - [0.007, 0.003]) ** 2) / squares)
    np.testing.assert_allclose(temperatures(summary), wanted, atol=10 * ACCURACY)


@pytest.mark.parametrize("speed", [1e-4, 1e-2])
def test_plume_in_oblique_flow(speed):
    along, across, centre, width = np.array([0.8, 0.6]), np.array([-0.6, 0.8]), np.array([-0.015, 0.03]), 0.003
    points = np.array([centre + a * along + b * across for a in (-0.003, 0, 0.01, 0.035) for b in (0, 0.002, 0.005)])

    def released(log_age):
        age = np.exp(log_age)
        square = width**2 + 4 * K / BLOOD * age
        return age * width**2 / square * np.exp(-((points - centre - speed * age * along) ** 2).sum(axis=1) / square)

    rise = 1e6 / BLOOD * quad_vec(released, -16, 12, points=np.arange(-8, 8, 0.25))[0]
    source = formula(f"1e6 * exp(-((x + 0.015)^2 + (z - 0.03)^2) / {width}^2)", "W/m^3")
    changes = {
        "geometry.width": "80 mm",
        "geometry.layers.0.thickness": "80 mm",
        VELOCITY: [f"{speed * share} m/s" for share in along],
        "boundary": [{"on": ["surface", "side", "core"], "temperature": "37 degC"}],
        "source": [{"kind": "volume", "power_density": source}],
        "probes": probes_at(points),
    }
    assert_accurate(solve(PLANAR | changes), 37 + rise, rise.max())


def test_oblique_flow_carries_the_jump_at_a_corner():
    """In parabolic coordinates about the corner, erfc of the one across the flow is exact far from both faces."""
    speed = speed_at(1000)
    along, across = np.meshgrid([0.004, 0.01], np.linspace(-6e-4, 6e-4, 13))
    points = np.column_stack([(along + across).ravel() - SIZE / 2**0.5, (along - across).ravel()]) / 2**0.5
    changes = {
        VELOCITY: [f"{speed / 2**0.5} m/s"] * 2,
        "boundary": [HELD[0], {"on": ["side", "core"], "temperature": "37 degC"}],
        "probes": probes_at(points),
    }
    spread = np.sign(across) * np.sqrt(BLOOD * speed / (2 * K) * (np.hypot(along, across) - along))
    assert_accurate(solve(PLANAR | changes), 27 + 5 * erfc(spread.ravel()))


# The solution is 37 + sin(phase). Each has the phase's gradient g, the extra tensor, a velocity, and ∇·(K g).
MANUFACTURED = {
    "planar": ("xz", "150 * x + 200 * z", ["150", "200"], [[1, 0.3], [0.3, 0.4]], ["1 + 50 * z", "80 * x - 0.7"], 0),
    "axisymmetric": ("rz", "2e4 * r**2 + 200 * z", ["4e4 * r", "200"], [[1, 0], [0, 0.4]], ["90 * r", "-1"], 12e4),
    "3d": (
        "xyz",
        "150 * x - 100 * y + 200 * z",
        ["150", "-100", "200"],
        [[1, 0.3, 0.1], [0.3, 0.4, 0], [0.1, 0, 0.7]],
        ["1 + 50 * z", "0.5", "80 * x - 0.7"],
        0,
    ),
}


@pytest.mark.parametrize(("name", "order"), [*((name, 2) for name in MANUFACTURED), ("planar", 1)])
def test_order_with_every_term(name, order):
    from dolfinx.fem import assemble_scalar, form  # only after fem has started MPI

    axes, phase, slope, extra, way, spreading = MANUFACTURED[name]
    tensor, speed = K * np.eye(len(axes)) + extra, 1e-5
    curvature = " + ".join(f"{tensor[i, j]} * ({slope[i]}) * ({slope[j]})" for i, j in np.ndindex(tensor.shape))
    carried = " + ".join(f"({a}) * ({b})" for a, b in zip(way, slope, strict=True))
    source = f"({curvature}) * sin({phase}) + ({BLOOD * speed} * ({carried}) - {spreading}) * cos({phase})"
    changes = {
        "geometry.coordinates": name,
        "geometry.width": "10 mm",
        "tissue.body.perfusion": "2e-3 1/s",
        "tissue.body.arterial_temperature": "36 degC",
        "tissue.body.metabolism": "5000 W/m^3",
        VELOCITY: [formula(f"{speed} * ({part})", "m/s") for part in way],
        EXTRA: [[f"{entry} W/m/K" for entry in row] for row in extra],
        "boundary": [{"on": ["surface", "core", "side"], "temperature": formula(f"37 + sin({phase})", "degC")}],
        "source": [
            {
                "kind": "volume",
                "power_density": formula(f"{source} + {BLOOD * 2e-3} * (1 + sin({phase})) - 5000", "W/m^3"),
            }
        ],
    }
    sizes, errors = [], []
    for cells in (4, 6, 9) if name == "3d" else (8, 16, 32):
        result = fem.run(make_case(changes | {"mesh": {"order": order, "refine": -5, "size": f"{SIZE / cells} m"}}))
        x = ufl.SpatialCoordinate(result.temperature.function_space.mesh)
        error = result.temperature - 37 - ufl.sin(eval(phase, {axis: x[i] for i, axis in enumerate(axes)}))
        sizes.append(result.summary["solver"]["cells"] ** (-1 / len(axes)))
        errors.append((assemble_scalar(form(error**2 * ufl.dx(degree=6))) / SIZE ** len(axes)) ** 0.5)
    assert fitted_order(sizes, errors) == pytest.approx(order + 1, abs=0.3)
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("peclet", [-10, 5])
def test_ice_stops_the_flow(peclet):
    """The conducted flux changes by ρb cb v (1 − f) dT, which gives the depth of each temperature."""
    T = np.linspace(-20, 37, 20_001)
    frozen = np.clip((-1 - T) / 4, 0, 1)
    carried = BLOOD * speed_at(peclet) * cumulative_trapezoid(1 - frozen, T, initial=0)

    def depths(least_flux):
        return cumulative_trapezoid((K + 1.5 * frozen) / (least_flux + carried - carried.min()), T, initial=0)

    z = np.linspace(0, SIZE, 21)
    wanted = np.interp(z, depths(brentq(lambda flux: depths(flux)[-1] - SIZE, 1e-3, 1e6)), T)
    changes = {VELOCITY: [f"{speed_at(peclet)} m/s"], "tissue.body.freezing": ICE, "probes": probes_at(z)}
    assert_accurate(solve(changes | {"boundary": [HELD[0] | {"temperature": "-20 degC"}, HELD[1]]}), wanted, 57)


def test_linear_cells_too_large_for_the_flow_are_reported():
    changes = front(1000)[0] | {"tissue.body.freezing": ICE, "mesh.refine": -4}
    summary = solve(changes)
    assert any("smears fronts" in warning for warning in summary["warnings"])
    assert summary["solver"]["overshoot"] < 10 * ACCURACY


@pytest.mark.parametrize(
    ("velocity", "warns"),
    [
        ("1e-5 m/s", False),
        ("-1e-5 m/s", True),
        ({"table": [["0 s", "0 m/s"], ["1 s", "1e-5 m/s"]]}, False),
        ({"table": [["0 s", "1e-5 m/s"], ["1 s", "-1e-5 m/s"]]}, True),
    ],
)
def test_inflow_without_a_temperature(velocity, warns):
    warnings = solve({VELOCITY: [velocity], "boundary": HELD[:1], "time.end": "1 s"})["warnings"]
    assert ['through "core", which has no temperature' in warning for warning in warnings] == [True] * warns


def test_inflow_after_its_temperature_is_switched_off():
    changes = {VELOCITY: ["1e-5 m/s"], "boundary": [HELD[0] | {"during": ["0 s", "1 s"]}], "time.end": "2 s"}
    assert any('through "surface", which has no temperature' in warning for warning in solve(changes)["warnings"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({VELOCITY: ["1 mm/s"]}, r"chen_holmes\.velocity.*\[x, z\]"),
        ({EXTRA: ["1 W/m/K"] * 3}, r"perfusion_conductivity.*\[x, z\]"),
        ({EXTRA: [["1 W/m/K", "2 W/m/K"], ["2 W/m/K", "1 W/m/K"]]}, "perfusion_conductivity.*not positive definite"),
        ({EXTRA: [["1 W/m/K", "0.2 W/m/K"], ["0 W/m/K", "1 W/m/K"]]}, "perfusion_conductivity.*symmetric"),
        ({EXTRA: "1 W/m/K", f"{MODEL}.generation": [TERMINAL_ARTERY]}, "perfusion_conductivity.*generation"),
        ({"tissue.body.conductivity": ["1 W/m/K"] * 2, f"{MODEL}.generation": [TERMINAL_ARTERY]}, "single value"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(fem.CaseError, match=message):
        make_case(PLANAR | {"boundary": HELD} | changes)


@pytest.mark.parametrize("coordinates", ["1d", "axisymmetric"])
def test_a_users_terms_are_upwinded_like_the_cases_own(coordinates):
    """Perfusion and more conduction, in a fast flow on few cells, match the exact slab."""
    flow = {
        "geometry.coordinates": coordinates,
        VELOCITY: ["0 m/s"] * (coordinates != "1d") + [f"{speed_at(300)} m/s"],
        "boundary": HELD,
        "mesh": {"refine": -5, "size": "1 mm"},
        "probes": probes_at([[0.001] * (coordinates != "1d") + [depth] for depth in (0.003, 0.0075)]),
    } | ({} if coordinates == "1d" else {"geometry.width": "4 mm"})
    perfusion = 0.4
    terms = [lambda s: (BLOOD * perfusion * (37 - s.T) * s.v - K * ufl.dot(ufl.grad(s.T), ufl.grad(s.v))) * s.dx()]
    wanted = exact.slab_with_flow(
        depth=np.array([0.003, 0.0075]), conductivity=2 * K, velocity=speed_at(300), perfusion=perfusion, **FACES
    )
    assert temperatures(solve(flow, terms=terms))[:, 0] == pytest.approx(wanted, abs=0.01)
