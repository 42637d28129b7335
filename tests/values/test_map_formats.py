"""The files of field solvers give the field that they were written from, or the case says why they may not."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scan_samples as samples
from scipy.io import netcdf_file, savemat
from support import SLAB, make_case, metres

from fem.errors import CaseError
from meshes import scans

MM = 1e-3
TISSUE = {"conductivity": "0.5 W/m/K", "perfusion": "0.01 1/s"}
BLOCK = {
    "geometry": SLAB["geometry"]
    | {"coordinates": "3d", "width": "20 mm", "layers": [{"name": "body", "thickness": "20 mm"}]},
    "tissue": {"body": TISSUE},
}
SCAN = BLOCK | {"geometry": {"kind": "image", "path": "labels.nii", "labels": {"1": "body"}}}
GRADED = [np.array(line, float) for line in ([-9, -4, 0, 2, 9], [-8, -1, 1, 8], [1, 2, 4, 8, 13, 19])]  # in mm
EVEN = [np.array(line, float) for line in ([-8, -4, 0, 4, 8], [-7.5, -2.5, 2.5, 7.5], [2, 6, 10, 14, 18])]
KEYS = {"origin": metres(-8 * MM, -7.5 * MM, 2 * MM), "spacing": metres(4 * MM, 5 * MM, 4 * MM)}
POINTS = np.random.default_rng(0).uniform([-6, -4, 3], [5, 4, 15], (50, 3)).T


def field(x, y, z):
    """Trilinear, so that interpolation on any grid is exact."""
    return 5000 + 100 * x + 30 * y - 70 * z + x * y * z


def on(lines):
    return field(*np.meshgrid(*lines, indexing="ij"))


def heated(name, base=BLOCK, **keys):
    source = {"kind": "volume", "power_density": {"volume": name, "unit": "W/m^3", **keys}}
    return make_case({"source": [source]}, base)._model


def power(model, points=POINTS):
    return model.spec.source[0].power_density(**dict(zip("xyz", np.asarray(points) * MM, strict=True)))


def assert_right(model, warning=None):
    assert power(model) == pytest.approx(field(*POINTS), rel=1e-5)
    assert [warning in text for text in model.warnings] == [True] if warning else not model.warnings


def write_openems(lines, version=0.2, reverse=True, root=(), **attributes):
    with h5py.File("a.h5", "w") as file:
        file.attrs.update({"openEMS_HDF5_version": [version], **dict(root)})
        file.update({f"Mesh/{name}": np.float32(line * MM) for name, line in zip("xyz", lines, strict=True)})
        file["Mesh"].attrs["mesh_scaling"] = MM
        file["FieldData/FD/f0"] = np.float32(on(lines).T if reverse else on(lines))
        file["FieldData/FD/f0"].attrs.update(attributes)


@pytest.mark.parametrize(
    "written",
    [
        {},
        {"version": 0.3, "reverse": False, "d_order": "XYZ"},
        {"version": 0.3, "reverse": False},
        {"version": 0.3, "root": {"legacy_fmt": True}},
        {"version": 0.3, "d_order": "ZYX"},
    ],
)
def test_every_version_of_openems(written):
    write_openems(GRADED, **written)
    assert_right(heated("a.h5"))


def test_openems_placed_by_keys():
    write_openems(EVEN)
    assert_right(heated("a.h5", **KEYS))
    assert_right(heated("a.h5", axes=["z", "y", "x"], **{key: item[::-1] for key, item in KEYS.items()}))
    assert "remove axes" in heated("a.h5", axes=["x", "y", "z"], **KEYS).warnings[0]
    assert "its own spacing of 5 mm along y" in heated("a.h5", **KEYS | {"spacing": "4 mm"}).warnings[0]
    write_openems(GRADED)
    with pytest.raises(CaseError, match="has its own coordinates, which are graded"):
        heated("a.h5", **KEYS)
    moved = heated("a.h5", origin=metres(-9 * MM, -8 * MM, 0))
    assert power(moved) == pytest.approx(field(POINTS[0], POINTS[1], POINTS[2] + 1), rel=1e-5)


def write_kwave(arrays, shape, pml=0):
    with h5py.File("k.h5", "w") as file:
        file.attrs["file_type"] = np.bytes_("output")
        for name, count, step in zip("xyz", shape, (4, 5, 4), strict=True):
            numbers = {f"N{name}": count, f"d{name}": step * MM, f"pml_{name}_size": pml}
            file.update({key: np.full((1, 1, 1), number) for key, number in numbers.items()})
        file.update(
            {
                name: np.atleast_3d(values.T).reshape((1, 1, -1) if values.ndim == 1 else values.shape[::-1])
                for name, values in arrays.items()
            }
        )


def write_labels(shape=(5, 4, 5)):
    samples.nifti("labels.nii", np.ones(shape, np.uint8), samples.grid((-8, -7.5, 2), [4, 5, 4]))


def test_kwave_over_the_whole_grid():
    write_kwave({"p_max_all": on(EVEN)}, (5, 4, 5))
    assert_right(heated("k.h5", origin=KEYS["origin"]))
    assert_right(heated("k.h5", axes=["z", "y", "x"], **{key: item[::-1] for key, item in KEYS.items()}))
    scan = scans.read(Path("k.h5"))
    assert (scan.values == on(EVEN)).all() and scan.spacing == pytest.approx([4 * MM, 5 * MM, 4 * MM])


def test_kwave_with_its_absorbing_layer():
    write_labels()
    write_kwave({"p_max_all": np.pad(on(EVEN), 1)}, (7, 6, 7), pml=1)
    assert_right(heated("k.h5", SCAN))
    assert_right(heated("k.h5", origin=metres(-12 * MM, -12.5 * MM, -2 * MM)), "absorbing layer")


def test_kwave_at_sensor_points():
    write_labels()
    indices = 1 + np.flatnonzero(np.pad(on(EVEN), ((1, 3), (2, 1), (1, 1))).ravel("F"))
    listed = on(EVEN).ravel("F")
    write_kwave({"p_max": listed, "sensor_mask_index": indices}, (9, 7, 7), pml=1)
    assert_right(heated("k.h5", SCAN))
    write_kwave({"p_rms": listed}, (7, 6, 7), pml=1)
    assert_right(heated("k.h5", **KEYS), "RMS")
    write_kwave({"p_max": listed}, (9, 7, 7), pml=1)
    with pytest.raises(CaseError, match=r"list of 100 sensor points.*--copy_sensor_mask"):
        heated("k.h5", **KEYS)


def test_counts_beside_an_array_show_that_it_is_reversed():
    lines = [EVEN[0], EVEN[1], np.arange(2.0, 23, 4)]
    for stored in (on(lines), on(lines).T):
        with h5py.File("k.h5", "w") as file:
            file.update({"p": stored, "Nx": 5, "Ny": 4, "Nz": 6})
        assert power(heated("k.h5", **KEYS)) == pytest.approx(field(*POINTS))


def test_a_reversed_array_with_two_axes_of_one_length():
    lines = [EVEN[0], 0.9 * EVEN[0], GRADED[2]]
    with h5py.File("a.h5", "w") as file:
        file.update({"Q": on(lines).T} | {f"{name}_mm": line for name, line in zip("xyz", lines, strict=True)})
    assert_right(heated("a.h5"), "taken in the order z, y, x")
    assert "does not settle the order of its axes" in scans.read(Path("a.h5")).warnings[0]


@pytest.mark.parametrize("header", ["Z Location (mm),Y Location (mm),X Location (mm)", "Points_2,Points_1,Points_0"])
def test_the_headings_of_ansys_and_paraview(header):
    x, y, z = (line.ravel() for line in np.meshgrid(*GRADED))
    np.savetxt("a.csv", np.column_stack([z, y, x, field(x, y, z)]), delimiter=",", header=f"{header},Q", comments="")
    assert_right(heated("a.csv", length_unit="mm"))


@pytest.mark.parametrize("names", ["nz ny nx", "z_dim y_dim x_dim", "axial elevation lateral"])
def test_other_names_of_dimensions(names):
    write_netcdf(True, dict(zip(names.split(), GRADED[::-1], strict=True)), on(GRADED).T)
    assert_right(heated("a.nc"))


def write_netcdf(classic, dimensions, values, unit="mm", **attributes):
    if classic:
        with netcdf_file("a.nc", "w") as file:
            for name, line in dimensions.items():
                file.createDimension(name, len(line))
                file.createVariable(name, "d", (name,))[:] = line
                file.variables[name].units = unit
            variable = file.createVariable("Q", values.dtype, tuple(dimensions))
            variable[:] = values
            for key, item in attributes.items():
                setattr(variable, key, item)
        return
    with h5py.File("a.nc", "w") as file:
        file["Q"] = values
        file["Q"].attrs.update(attributes)
        for number, (name, line) in enumerate(dimensions.items()):
            file[name] = line
            file[name].attrs["units"] = unit
            file[name].make_scale(name)
            file["Q"].dims[number].attach_scale(file[name])


@pytest.mark.parametrize("classic", [True, False])
def test_netcdf(classic):
    x, y, z = GRADED
    write_netcdf(
        classic,
        {"time": [0.0], "z": z[::-1] / 10, "x": x / 10, "y": y / 10},
        on(GRADED).transpose(2, 0, 1)[None, ::-1],
        "centimeters",
    )
    assert_right(heated("a.nc"))
    packed = np.int16(on(GRADED) - 1000)
    packed[-1, -1, -1] = -99
    write_netcdf(
        classic, {"lat": x, "ele": y, "ax": z}, packed, add_offset=1000.0, _FillValue=np.int16(-99), units="W m-3"
    )
    model = heated("a.nc")
    assert power(model, [0, 1, 4]) == pytest.approx(field(0, 1, 4)) and not model.warnings
    assert power(model, [9, 8, 19]) > 3000
    assert "its values are in W m-3" in heated("a.nc", unit="kW/m^3").warnings[0]
    write_netcdf(classic, {"a": x, "b": y, "c": z}, on(GRADED))
    assert_right(heated("a.nc"), "are taken for x, y, z")
    write_netcdf(classic, {"time": x, "y": y, "z": z}, on(GRADED))
    with pytest.raises(CaseError, match='5 volumes along "time"'):
        heated("a.nc")


@pytest.mark.parametrize("write", [savemat, samples.matlab_73])
@pytest.mark.parametrize("edges", [True, False])
def test_sim4life(write, edges):
    centres = [(line[1:] + line[:-1]) / 2 for line in GRADED] if edges else GRADED
    axes = {f"Axis{number}": line * MM for number, line in enumerate(GRADED)}
    write("a.mat", axes | {"Snapshot0": on(centres).reshape(-1, 1, order="F")})
    assert_right(heated("a.mat"))


def test_coordinates_beside_an_array():
    lists = dict(zip("xyz", GRADED, strict=True))
    savemat("a.mat", lists | {"Q": on(GRADED).swapaxes(0, 1)})
    assert_right(heated("a.mat", length_unit="mm"))
    assert_right(heated("a.mat"), "taken to be in mm")
    savemat("a.mat", {name: line / 10 for name, line in lists.items()} | {"Q": on(GRADED)})
    with pytest.raises(CaseError, match="length_unit: missing"):
        heated("a.mat")
    for shape in (np.asarray, np.ravel):
        X, Y, Z = map(shape, np.meshgrid(*EVEN))
        savemat("a.mat", {"X_mm": X, "Y_mm": Y, "Z_mm": Z, "Q": field(X, Y, Z)})
        assert_right(heated("a.mat"))
    with h5py.File("a.h5", "w") as file:
        file.update({f"grid/{name}_mm": line for name, line in zip("xyz", EVEN, strict=True)} | {"Q": on(EVEN).T})
    assert "axes of equal length" in heated("a.h5").warnings[0]
    assert_right(heated("a.h5", axes=["z", "y", "x"]))


def test_arrays_that_only_share_the_name_of_an_axis_change_nothing():
    savemat("a.mat", {"Q": on(EVEN), "Z": on(EVEN) * 1j, "x": np.arange(17.0), "r": 3.0})
    assert_right(heated("a.mat", **KEYS))


def rows(pattern, scale=1.0):
    points = np.random.default_rng(1).permutation(np.stack(np.meshgrid(*GRADED), axis=-1).reshape(-1, 3))
    return [pattern.format(*point * scale, field(*point)) for point in points]


BOX = "Grid Output Min: [-9mm -8mm 1mm] Max: [9mm 8mm 19mm] Grid Size: [1mm 1mm 1mm]"
COMSOL = "% Model: a.mph\n% Dimension: 3\n% Length unit: cm\n"
TEXTS = {
    "hfss.fld": [BOX, 'X, Y, Z, Scalar data "Loss"', *rows("{:e} {:e} {:e}  {:e}", MM)],
    "hfss-mm.fld": [f'{BOX} Unit: "mm"', 'X, Y, Z, Scalar data "Loss"', *rows("{:e} {:e} {:e}  {:e}")],
    "cst.txt": ["   x [mm]   y [mm]   z [mm]   Loss dens. [W/m^3]", "-" * 50, *rows("{:9g}{:9g}{:9g}{:12g}")],
    "comsol.txt": [f"{COMSOL}% x    y    z    emw.Qh (W/m^3) @ freq=2.45", *rows("{}   {}   {}   {}", 0.1)],
    "comsol.csv": [f"{COMSOL.replace(': ', ',')}% X,Y,Z,emw.Qh (W/m^3)", *rows("{},{},{},{}", 0.1)],
    "pandas.csv": [",Q,z_m,y_m,x_m,tissue", *rows("7,{3},{2},{1},{0},fat", MM)],
    "capitals.tsv": ["X (MM)\tY (MM)\tZ (MM)\tQ", *rows("{}\t{}\t{}\t{}")],
    "units-twice.csv": ["x [mm],y [mm],z [mm],Q", "mm,mm,mm,", *rows("{},{},{},{}")],
    "german.csv": ["Feld", "x;y;z;Q", "cm;cm;cm;W/m^3", *(row.replace(".", ",") for row in rows("{};{};{};{}", 0.1))],
}


@pytest.mark.parametrize("name", TEXTS)
def test_text(name):
    Path(name).write_text("\n".join(TEXTS[name]))
    assert_right(heated(name))


def test_text_with_several_columns_missing_points_or_one_plane():
    Path("a.csv").write_text(
        "\n".join(["x [mm],y [mm],z [mm],E [V/m],Q [W/m^3]", *rows("{},{},{},1,{}"), "9,8,21,1,5"])
    )
    assert_right(heated("a.csv", array="Q"), "lacks 19 of the 5 × 4 × 7 points")
    with pytest.raises(CaseError, match="several columns of values; give array"):
        heated("a.csv")
    Path("b.csv").write_text(
        "\n".join(["x [mm],y [mm],z [mm],Q", *(row for row in rows("{},{}y,{},{}") if ",1.0y" in row)]).replace(
            "0y", "0"
        )
    )
    model = heated("b.csv")
    assert power(model) == pytest.approx(field(POINTS[0], 1, POINTS[2])) and "only one y" in model.warnings[0]


HEADER = "x [mm],y [mm],z [mm],Q"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, *(f"{n},{n * n},{-n},1" for n in range(20))], "do not form a grid"),
        ([HEADER, *rows("{},{},{},{}"), "0,1,4,7"], r"the point \(0, 1, 4\) more than once"),
        ([HEADER, *rows("{},{},{},{}"), "0,1,5,1+2i"], 'line 122: "1.2i" is not a plain real number'),
        ([HEADER, *rows("{},{},{},{}"), "0,,5,1"], "line 122 lacks a coordinate"),
        (['X, Y, Z, Vector data "E"', *rows("{} {} {} {} 0 0")], "not a vector"),
        (['Rho, Phi, Z, Scalar data "E"', *rows("{} {} {} {}")], "is an angle"),
        (["x [mm];y [mm];z [mm];Q", *rows("{:.0f};{:.0f};{:.0f};{:,.0f}")], "thousands separator"),
        (["x [s],y [s],z [s],Q", *rows("{},{},{},{}")], "which is no length"),
        ([HEADER], "no rows of numbers"),
    ],
)
def test_text_that_is_refused(lines, message):
    Path("a.txt").write_text("\n".join(lines))
    with pytest.raises(CaseError, match=message):
        heated("a.txt")


def test_a_bare_array_that_fits_only_in_reverse():
    lines = [EVEN[0], EVEN[1], np.array([2.0, 6, 10, 14, 18, 22])]
    write_labels((5, 4, 6))
    np.save("a.npy", on(lines).T)
    with pytest.raises(CaseError, match=r'give axes = \["z", "y", "x"\]'):
        heated("a.npy", SCAN)
    assert_right(heated("a.npy", SCAN, axes=["z", "y", "x"]))
    assert "the labels' shape reversed" in heated("a.npy", SCAN, **KEYS).warnings[0]
    np.save("b.npy", np.full((40, 20, 20), 1e3))
    deep = BLOCK | {"geometry": BLOCK["geometry"] | {"layers": [{"name": "body", "thickness": "40 mm"}]}}
    keys = {"origin": metres(-9.5 * MM, -9.5 * MM, 0.5 * MM), "spacing": "1 mm"}
    assert "fit the body only with their axes in reverse" in heated("b.npy", deep, **keys).warnings[0]
    write_kwave({"p_max_all": np.full((10, 4, 5), 1e3)}, (10, 4, 5))
    assert 'give axes = ["x", "y", "z"]' in heated("k.h5", deep, **KEYS).warnings[0]


def pressure_warnings(values, unit="Pa"):
    samples.nifti("p.nii", values, samples.grid((-9.5, -9.5, 0.5)))
    layers = [{"name": "skull", "thickness": "4 mm"}, {"name": "brain", "thickness": "16 mm"}]
    tissue = TISSUE | {"density": "1000 kg/m^3", "sound_speed": "1500 m/s", "attenuation": "5 Np/m/MHz"}
    source = {"kind": "ultrasound", "frequency": "1 MHz", "pressure": {"volume": "p.nii", "unit": unit}}
    case = {"geometry": BLOCK["geometry"] | {"layers": layers}, "tissue": {"skull": tissue, "brain": tissue}}
    return " ".join(make_case({"source": [source]}, case)._model.warnings)


def test_pressures_that_are_normalised_or_masked():
    x, y, z = np.indices((20, 20, 20)) - 10.0
    beam = np.exp(-(x**2 + y**2) / 9 - z**2 / 100)
    assert not pressure_warnings(5e5 * beam * (beam > 1e-3))
    assert not pressure_warnings(1.0 * (x**2 + y**2 < 30), "MPa")
    assert "normalised" in pressure_warnings(beam) and "normalised" in pressure_warnings(beam, "MPa")
    assert "0.5 Pa, which heats next to nothing" in pressure_warnings(0.5 * beam)
    assert 'is zero in 100% of "skull"' in pressure_warnings(5e5 * beam * (z >= -6))


def test_the_first_rows_of_a_text_map_are_judged_like_the_rest():
    Path("depths.csv").write_text("z [mm],Q [W/m^3]\n0,#DIV/0!\n5,2\n10,3\n")
    with pytest.raises(CaseError, match='line 2: "#DIV/0!"'):
        heated("depths.csv", SLAB | {"tissue": {"body": TISSUE}})
    Path("gap.csv").write_text("z [mm],Q [W/m^3]\n0,\n5,2\n10,3\n")
    heat = heated("gap.csv", SLAB | {"tissue": {"body": TISSUE}}).spec.source[0].power_density
    assert heat(z=np.array([0.0, 7.5 * MM])) == pytest.approx([2, 2.5])
