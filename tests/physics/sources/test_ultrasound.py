"""Ultrasound as a case asks for it: its heat, its results, its warnings and its faults."""

from pathlib import Path

import meshio
import nibabel
import numpy as np
import pytest
from heating import warned
from support import make_case, metres, read_summary, solve, temperatures, write_case
from two_ranks import run_on

import fem
from fem.physics.sources.ultrasound import beam, regions

SOFT = {
    "conductivity": "0.5 W/m/K",
    "density": "1000 kg/m^3",
    "specific_heat": "4000 J/kg/K",
    "sound_speed": "1500 m/s",
    "attenuation": "10 Np/m/MHz",
}
HARD = SOFT | {"density": "1900 kg/m^3", "sound_speed": "2800 m/s", "attenuation": "80 Np/m/MHz"}
BOWL = {
    "geometry": {
        "kind": "skin",
        "coordinates": "axisymmetric",
        "width": "60 mm",
        "layers": [{"name": "near", "thickness": "10 mm"}, {"name": "far", "thickness": "20 mm"}],
    },
    "tissue": {"near": SOFT, "far": SOFT},
    "source": [
        {"kind": "ultrasound", "name": "us", "frequency": "0.5 MHz", "power": "1 W", "aperture": "30 mm"}
        | {"apex": metres(0, -0.015), "focus": metres(0, 0.015)}
    ],
    "initial": {"temperature": "37 degC"},
    "time": {"end": "2 s"},
    "probes": {"focus": metres(0, 0.015)},
}
UNIFORM = {
    "geometry": {"kind": "skin", "coordinates": "1d", "layers": [{"name": "brain", "thickness": "10 mm"}]},
    "tissue": {"brain": SOFT},
    "source": [{"kind": "ultrasound", "name": "us", "frequency": "2 MHz", "pressure": "0.3 MPa"}],
    "initial": {"temperature": "37 degC"},
    "time": {"end": "20 s"},
}


@pytest.mark.parametrize("attenuation", ["10 Np/m/MHz", "0.868589 dB/cm/MHz", "0.868589 dB/(cm MHz)"])
def test_heat_and_exposure_of_a_uniform_pressure(attenuation):
    tissue = SOFT | {"attenuation": attenuation, "attenuation_exponent": 1.5, "absorbed_share": 0.9}
    summary = solve({"tissue.brain": tissue}, UNIFORM)
    rate = 0.9 * 10 * 2**1.5 * 0.3e6**2 / 1.5e6 / 4e6
    dose = ((1 - 4.0**-6) / np.log(4) + (2 ** (20 * rate - 6) - 1) / np.log(2)) / rate / 60
    assert summary["exposure"]["regions"]["brain"] == {
        "rise": pytest.approx(20 * rate, rel=1e-4),
        "max_temperature": pytest.approx(37 + 20 * rate, rel=1e-4),
        "cem43": pytest.approx(dose, rel=1e-3),
        "counts_as": "brain",
        "cem43_limit": 2,
        "within_limits": True,  # by its dose alone
    }


@pytest.mark.parametrize("changes", [{"time": None, "initial": None}, {"initial.temperature": "steady"}])
def test_sound_that_was_always_on_counts_in_the_rise(changes):
    summary = solve({"tissue.brain.perfusion": "0.06 1/s"} | changes, UNIFORM)
    exposure = summary["exposure"]["regions"]["brain"]
    assert exposure["rise"] == pytest.approx(20 * 0.3e6**2 / 1.5e6 / (0.06 * 1060 * 3770), rel=1e-4)
    assert not exposure["within_limits"]


def solve_on(ranks, changes, base):
    run_on(ranks, write_case(changes, base), f"on-{ranks}")
    return read_summary(f"on-{ranks}")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_map_gives_each_tissue_the_heat_of_its_own_voxels(ranks):
    x, y, z = np.indices((14, 14, 16))
    labels = np.where(z + x // 5 < 5, 1, 2).astype(np.uint8)
    pressure = (300 * np.exp(-((x - 7) ** 2 + (y - 7) ** 2) / 16) * np.where(labels == 1, 2, 1)).astype(np.float32)
    for name, values in (("labels", labels), ("p", pressure)):
        nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), f"{name}.nii")
    changes = {
        "geometry": {"kind": "image", "path": "labels.nii", "labels": {"1": "shell", "2": "brain"}},
        "tissue.shell": HARD,
        "source.0.pressure": {"volume": "p.nii", "unit": "kPa"},
        "time.end": "1 s",
        "mesh.refine": -1,
    }
    summary = solve_on(ranks, changes, UNIFORM)
    heat = 2 * np.where(labels == 1, 80 / (1900 * 2800), 10 / 1.5e6) * (1e3 * pressure) ** 2
    assert summary["sources"]["us"]["energy"] == pytest.approx(heat.sum() * 1e-9, rel=1e-3)
    assert summary["sources"]["us"]["peak_pressure"] == pytest.approx(6e5, rel=1e-6)
    assert summary["exposure"]["regions"]["shell"]["counts_as"] == "bone"


def test_a_mesh_file_heats_as_the_layers_that_it_copies_on_one_rank_or_two():
    r, z = np.meshgrid(0.03 * np.linspace(0, 1, 21) ** 2, np.linspace(0, 0.03, 25), indexing="ij")
    at = np.arange(r.size).reshape(r.shape)
    a, b, c, d = (corner.ravel() for corner in (at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]))
    cells = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    meshio.write("block.vtu", meshio.Mesh(np.column_stack([r.ravel(), z.ravel(), 0 * z.ravel()]), {"triangle": cells}))
    liver = SOFT | {"sound_speed": "1590 m/s", "density": "1080 kg/m^3"}
    geometry = {"kind": "file", "path": "block.vtu", "unit": "m", "coordinates": "axisymmetric"}
    meshed, shared = (solve_on(ranks, {"geometry": geometry, "tissue": {"body": liver}}, BOWL) for ranks in (1, 2))
    assert temperatures(shared) - 37 == pytest.approx(temperatures(meshed) - 37, rel=1e-4)
    assert shared["sources"]["us"]["peak_pressure"] == pytest.approx(meshed["sources"]["us"]["peak_pressure"])
    layered = solve({"tissue": {"near": liver, "far": liver}}, BOWL)
    assert temperatures(meshed) - 37 == pytest.approx(temperatures(layered) - 37, rel=0.02)
    assert meshed["sources"]["us"]["energy"] == pytest.approx(layered["sources"]["us"]["energy"], rel=0.02)
    assert not meshed["warnings"] + layered["warnings"]


def test_pulses_share_one_field_and_the_report_gives_the_limits(monkeypatch):
    marches, march = [], beam.Beam._march
    monkeypatch.setattr(beam.Beam, "_march", lambda *given: marches.append(march(*given)))
    pulses = {"width": "0.25 s", "period": "1 s", "count": 2}
    case = make_case({"source.0.pulses": pulses, "output.times": ["0.1 s", "2 s"]}, BOWL)
    source = fem.run(case, "out").summary["sources"]["us"]
    assert len(marches) == 1
    assert source["energy"] == pytest.approx(0.5 * source["absorbed_share"], rel=1e-6)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("non-ablative", "Rise (limit 2 K)", "CEM43", "Peak pressure"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tissue.far": HARD}, ['"far" counts as bone']),
        ({"tissue.far": {"like": "itis:lung"}}, ['"far" counts as gas']),
        ({"source.0.power": "400 W"}, ["too high for linear acoustics", "may cavitate"]),
    ],
)
def test_warnings(changes, words):
    summary = solve(changes | {"time.end": "0.1 s", "mesh.refine": -1}, BOWL)
    assert all(warned(summary, word) for word in words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"geometry.coordinates": "planar"}, "axisymmetric or 3d"),
        ({"tissue.far.sound_speed": None}, "needs tissue.far.sound_speed"),
        ({"tissue.far.attenuation": "7 1/m/MHz"}, "wrong dimension"),
        ({"source.0.aperture": "70 mm"}, "wider than the bowl's sphere"),
        ({"source.0.aperture": "2 mm"}, "under two wavelengths"),
        ({"source.0.aperture": None}, "aperture: missing"),
        ({"source.0.pressure": "1 MPa"}, "give one or the other"),
        ({"source.0.apex": metres(0, -0.002)}, "inside the tissue"),
        ({"source.0.apex": metres(0.001, -0.02)}, "on the axis"),
        ({"source.0.apex": metres(0, 0.015)}, "same point"),
        ({"source.0.focus": metres(0, -0.05)}, "misses the body"),
        (
            {"source.0.frequency": "100 MHz", "geometry.layers.1.thickness": "60 mm", "source.0.aperture": "45 mm"},
            "too large for memory",
        ),
    ],
)
def test_faults(changes, words):
    with pytest.raises(fem.CaseError, match=words):
        make_case(changes, BOWL)


def test_a_dose_and_a_peak_carry_on_into_the_next_run():
    whole = solve({"time.end": "40 s"}, UNIFORM)["exposure"]["regions"]["brain"]
    fem.run(make_case(base=UNIFORM), "first", report=False)
    second = solve({"initial": {"result": "first"}}, UNIFORM)["exposure"]["regions"]["brain"]
    for key in ("cem43", "rise", "max_temperature"):
        assert second[key] == pytest.approx(whole[key], rel=1e-3)


def test_a_script_heats_as_the_ball_that_it_copies_without_asking_where_each_point_lies(monkeypatch):
    """A fast ball refracts the beam, so its curve counts. Asking a mesh point by point takes minutes in 3D."""
    Path("ball.geo").write_text(
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 30, 30}; Disk(2) = {0, 14, 0, 8};
        BooleanIntersection(3) = { Surface{2}; Delete; }{ Surface{1}; };
        BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{3}; }; Coherence;
        Physical Surface("ball") = {3}; Physical Surface("near") = {4};""",
        encoding="utf-8",
    )
    tissue = {"near": SOFT, "ball": SOFT | {"sound_speed": "1700 m/s", "attenuation": "80 Np/m/MHz"}}
    ball = {"name": "ball", "shape": "sphere", "center": metres(0, 0.014), "diameter": "16 mm"}
    built_in = {"geometry.layers": [{"name": "near", "thickness": "30 mm"}], "geometry.tumor": [ball]}
    wanted = solve(built_in | {"tissue": tissue}, BOWL)
    monkeypatch.delattr(regions.Shapes, "on_plane")
    geometry = {"kind": "file", "path": "ball.geo", "unit": "mm", "coordinates": "axisymmetric"}
    found = solve({"geometry": geometry, "tissue": tissue}, BOWL)
    assert temperatures(found) - 37 == pytest.approx(temperatures(wanted) - 37, rel=0.02)


def test_a_dose_grows_through_a_pause_that_is_a_run_of_its_own():
    whole = solve({"time.end": "60 s", "source.0.during": [["0 s", "20 s"], ["40 s", "60 s"]]}, UNIFORM)
    fem.run(make_case(base=UNIFORM), "first", report=False)
    fem.run(make_case({"initial": {"result": "first"}, "source": []}, UNIFORM), "pause")
    last = solve({"initial": {"result": "pause"}}, UNIFORM)
    for key in ("cem43", "rise", "max_temperature"):
        found, wanted = (summary["exposure"]["regions"]["brain"][key] for summary in (last, whole))
        assert found == pytest.approx(wanted, rel=1e-3)


def test_cooling_in_an_earlier_run_is_no_rise():
    cooling = {"source": [], "boundary": [{"on": ["surface", "core"], "temperature": "20 degC"}], "time.end": "1 h"}
    fem.run(make_case(cooling, UNIFORM), "cooled", report=False)
    exposure = solve({"initial": {"result": "cooled"}}, UNIFORM)["exposure"]["regions"]["brain"]
    assert exposure["rise"] == pytest.approx(20 * 0.3e6**2 / 1.5e6 * 20 / 4e6, rel=1e-3)
