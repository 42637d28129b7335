"""A bowl's field, against solutions that share none of its code."""

from itertools import permutations, product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fem.physics.sources.ultrasound.beam import Beam, beam_of
from fem.physics.sources.ultrasound.bowl import Bowl
from fem.physics.sources.ultrasound.media import WATER, Medium
from fem.physics.sources.ultrasound.regions import Simplices
from fem.physics.sources.ultrasound.window import window_for
from meshes.bodies.body import Body, Span, stacked

FREQUENCY, RADIUS, APERTURE = 0.5e6, 0.064, 0.064
HALF_ANGLE = np.arcsin(APERTURE / 2 / RADIUS)
AREA = 2 * np.pi * RADIUS**2 * (1 - np.cos(HALF_ANGLE))
OMEGA, SPEED = 2 * np.pi * FREQUENCY, np.sqrt(2 / (1.5e6 * AREA))  # of the face, at 1 W
SKIN, FAT, LIVER = Medium(1624, 1109, 10.0, 10.0), Medium(1440, 911, 2.0, 2.0), Medium(1586, 1079, 3.5, 3.5)


def block(thicknesses, dim=3, half=0.06):
    names, bounds = stacked([(f"layer{n}", thickness) for n, thickness in enumerate(thicknesses)], 0.0)
    spans = {axis: Span(-half * (dim == 3), half, ("side", "side")) for axis in range(dim - 1)}
    return Body(("x", "y", "z") if dim == 3 else ("r", "z"), (dim - 1,), names, bounds, ("a", "b"), 0, spans)


def ball(radius, dim):
    axes = ("x", "y", "z") if dim == 3 else ("r", "z")
    return Body(axes, tuple(range(dim)), ("ball",), (0.0, radius), (None, "surface"), 1)


def turned(tilt):
    return Rotation.from_euler("yz", [tilt, 25], degrees=True).as_matrix()


def beam(body, media, focus, tilt=0):
    apex = focus - RADIUS * turned(tilt)[:, 2]
    axes = [0, 2] if body.dim == 2 else [0, 1, 2]
    return beam_of(body, Bowl.between(apex[axes], focus[axes], APERTURE, FREQUENCY), (*media, WATER), "source", None)


def face(focus, tilt):
    """Return points of the bowl's face, and their areas."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    polar, around = np.meshgrid((nodes + 1) * HALF_ANGLE / 2, np.arange(120) * np.pi / 60)
    rays = np.stack([np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)], axis=-1)
    areas = RADIUS**2 * np.sin(polar) * weights * HALF_ANGLE / 2 * np.pi / 60
    return focus - RADIUS * rays.reshape(-1, 3) @ turned(tilt).T, areas.ravel()


def rayleigh(points, focus, tilt):
    sources, areas = face(focus, tilt)
    distances = np.linalg.norm(points[:, None] - sources, axis=2)
    return np.abs(np.exp(1j * OMEGA / 1500 * distances) / distances @ areas) * OMEGA * 1000 * SPEED / (2 * np.pi)


def plane_waves(points, focus, tilt, thicknesses, media):
    """Sum in the last layer each plane wave of each point of the bowl, with its transmission at each interface."""
    nodes, weights = np.polynomial.legendre.leggauss(90)
    polar, around = (grid.ravel() for grid in np.meshgrid((nodes + 1) * 0.61, np.arange(120) * np.pi / 60))
    k = OMEGA / 1500
    waves = k * np.stack([np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)], axis=1)
    sources, areas = face(focus, tilt)
    parts = np.array_split((waves @ (sources - focus).T).astype(np.float32), 20)
    spectrum = np.concatenate([np.cos(part) @ areas - 1j * (np.sin(part) @ areas) for part in parts])
    spectrum *= OMEGA * 1000 * SPEED * k * np.sin(polar) * np.tile(weights, 120) * 0.61 * np.pi / 60 / (4 * np.pi**2)
    spectrum *= np.exp(-1j * waves[:, 2] * focus[2])
    before = waves[:, 2] / 1000
    for medium, thickness in zip(media, [*thicknesses[:-1], 0], strict=True):
        along = np.sqrt((OMEGA / medium.speed + 1j * medium.attenuation) ** 2 - (k * np.sin(polar)) ** 2)
        spectrum *= 2 * before / (before + along / medium.density) * np.exp(1j * along * thickness)
        before = along / medium.density
    phases = (points - focus)[:, :2] @ waves[:, :2].T + np.outer(points[:, 2] - sum(thicknesses[:-1]), along)
    return np.abs(np.exp(1j * phases) @ spectrum)


def about(focus, tilt, count=150):
    offsets = np.random.default_rng(0).normal(size=(count, 3)) * [0.002, 0.002, 0.006]
    return focus + offsets.clip(-0.015, 0.015) @ turned(tilt).T


def pressures(field, points, region=0):
    return field.pressures(points, np.full(len(points), region))


def test_oneils_bowl():
    field = beam(block([0.08], dim=2), [WATER], np.array([0, 0, 0.04]))
    scale = 0.04 / SPEED
    assert scale * pressures(field, np.array([[0, 0, 0.04]])) == pytest.approx(1.0775e6, rel=1e-3)
    assert scale * field.peak_pressure == pytest.approx(1.0944e6, rel=1e-3)
    assert field.peak_place[2] + 0.024 == pytest.approx(0.0619, abs=3e-4)  # λ / 10, as the peak is flat


@pytest.mark.parametrize(
    ("body", "tilt"), [(block([0.05]), 0), (block([0.05]), 25), (block([0.05]), 180), (ball(0.03, 3), 130)]
)
def test_rayleighs_integral_at_any_angle(body, tilt):
    focus = np.array([0.003, -0.002, 0.005 if body.is_round else 0.025])
    points = about(focus, tilt)
    exact = rayleigh(points, focus, tilt)
    assert pressures(beam(body, [WATER], focus, tilt), points) == pytest.approx(exact, abs=0.005 * exact.max())


@pytest.mark.parametrize("tilt", [0, 20])
def test_flat_layers_refract_transmit_and_attenuate_each_plane_wave(tilt):
    thicknesses, media, focus = [0.0013, 0.0091, 0.045], [SKIN, FAT, LIVER], np.array([0, 0, 0.03])
    points = about(focus, tilt)
    exact = plane_waves(points, focus, tilt, thicknesses, media)
    found = pressures(beam(block(thicknesses), media, focus, tilt), points, 2)
    assert found == pytest.approx(exact, abs=0.005 * exact.max())


def test_a_face_that_crosses_the_planes_refracts_too():
    """The same block as tetrahedra has no layers, so the planes lie across the beam."""
    focus, body = np.array([0, 0, 0.03]), block([0.05])
    corners = np.array(list(product(*zip(*body.bounds(), strict=True))))
    cells = corners[[[0, first, first + second, 7] for first, second in permutations([1, 2, 4], 2)]]
    bowl, media = Bowl.between(focus - RADIUS * turned(20)[:, 2], focus, APERTURE, FREQUENCY), (LIVER, WATER)
    window = window_for(SimpleNamespace(dim=3, bounds=body.bounds, labels=(), layer_planes=lambda _: ()), bowl, media)
    field = Beam(body, bowl, media, window, Simplices(cells, np.zeros(6, int), window))
    points = about(focus, 20)
    exact = plane_waves(points, focus, 20, [0.05], [LIVER])
    assert not field.window.is_layered
    assert pressures(field, points) == pytest.approx(exact, abs=0.03 * exact.max())


@pytest.mark.parametrize(("dim", "medium"), [(2, LIVER), (2, FAT), (3, SKIN)])
def test_a_ball_around_the_focus_bends_no_ray(dim, medium):
    """So O'Neil's focal pressure changes only by the wavelength, the transmission and the attenuation."""
    in_water = 1000 * SPEED * OMEGA * RADIUS * (1 - np.cos(HALF_ANGLE))
    transmitted = 2 * medium.impedance / (medium.impedance + 1.5e6)
    exact = in_water * 1500 / medium.speed * transmitted * np.exp(-0.03 * medium.attenuation)
    assert pressures(beam(ball(0.03, dim), [medium], np.zeros(3)), np.zeros((1, 3))) == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize(("dim", "tilt"), [(2, 0), (3, 20)])
def test_a_thick_absorber_takes_all_the_power(dim, tilt):
    field = beam(block([0.06], dim), [Medium(1500, 1000, 60.0, 60.0)], np.array([0, 0, 0.03]), tilt)
    assert field.deposited == pytest.approx(1, abs=0.02)
