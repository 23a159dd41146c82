"""The same samples in every form give the same F."""

import itertools
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

import gridcl
from gridcl._samples.stored.grid import stored_grid
from support import record, rms, shared_data

# The meshes that keep these runs quick do not resolve each sample's step in G.
pytestmark = pytest.mark.filterwarnings("ignore:.*F is under-resolved")

NEURALOP = "neuralop_burgers_1200x17x16.npz"


def write_hdf5(path, arrays, attributes=(), **storage):
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **storage)


def write_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def labelled(d):
    coords = {"time": d.t, "x": d.x}
    return xr.DataArray(d.u, coords, ("member", "time", "x"), attrs={"viscosity": d.nu})


def ranges(d):
    return {"x_range": (0, 1), "t_range": (0, d.t[-1]), "viscosity": d.nu}


def array(d, path):
    return {"source": d.u, **ranges(d)}


def data_array(d, path):
    return {"source": labelled(d).transpose("x", "member", "time")}


def netcdf4(d, path):
    labelled(d).transpose("time", "x", "member").to_netcdf(path, engine="h5netcdf")


def classic_netcdf(d, path):
    labelled(d).rename("velocity").to_netcdf(path, engine="scipy")


def packed_netcdf(d, path):
    encoding = {"u": {"dtype": "int32", "scale_factor": 1e-9, "add_offset": 0.1, "_FillValue": -9}}
    labelled(d).rename("u").to_netcdf(path, engine="h5netcdf", encoding=encoding)


def npy_fortran_float32(d, path):
    with open(path, "wb") as file:
        np.save(file, np.asfortranarray(d.u.T, dtype=">f4"))
    return {"axes": "x,t,sample", **ranges(d)}


def npz_where_x_is_not_the_grid(d, path):
    with open(path, "wb") as file:
        np.savez(file, x=d.u[:, 0], y=d.u, visc=[[d.nu]], notes=np.array([{}]))
    return ranges(d) | {"viscosity": None}


def compressed_npz_with_a_channel(d, path):
    with open(path, "wb") as file:
        np.savez_compressed(file, u=d.u[..., None], x=d.x[:, None], t=d.t[None], nu=d.nu)


def chunked_hdf5_in_a_group(d, path):
    arrays = {"train/u": d.u, "train/x": d.x, "t": d.t}
    write_hdf5(path, arrays, {"nu": d.nu}, compression="gzip")


def complex_mat5(d, path):
    arrays = {"usol": d.u.T + 1e-12j, "x": d.x, "t": d.t[:, None], "nu": d.nu, "by": "me"}
    scipy.io.savemat(path, arrays, appendmat=False)


def complex_mat73(d, path):
    write_mat73(path, {"usol": d.u + 1e-12j, "x": d.x, "t": d.t, "nu": d.nu})
    return {"axes": "sample,t,x"}  # as MATLAB shows them


def repeated_end(d, path):
    u = np.dstack([d.u, d.u[..., :1]])
    write_hdf5(path, {"u": u, "x": np.append(d.x, 1), "t": d.t, "eps": d.nu})


def repeated_end_without_coordinates(d, path):
    return {"source": np.dstack([d.u, d.u[..., :1]]), **ranges(d)}


def fno(d, path):
    output = np.hstack([0 * d.u[:, :1], d.u[:, 1:]])
    write_mat73(path, {"input": d.u[:, 0], "output": output, "tspan": d.t})
    return {"x_range": (0, 1), "viscosity": d.nu}


def fno_without_a_first_slice(d, path):
    arrays = {"input": d.u[:, 0], "output": d.u[:, 1:], "tspan": d.t, "x": np.append(d.x, 1)}
    scipy.io.savemat(path, arrays, appendmat=False)
    return {"viscosity": d.nu}


def pdebench(d, path):
    count = len(d.x)
    half_a_cell = np.exp(1j * np.pi * np.arange(count // 2 + 1) / count)
    arrays = {
        "tensor": np.fft.irfft(np.fft.rfft(d.u) * half_a_cell),
        "x-coordinate": d.x + 0.5 / count,
        "t-coordinate": np.append(d.t, d.t[-1] + d.t[1]),
    }
    write_hdf5(path, arrays, {"Nu": d.nu * np.pi}, dtype="f4")


def uneven_times(d, path):
    return {"source": labelled(d).drop_isel(time=[7, 10, 13])}


LAYOUTS = [
    data_array,
    netcdf4,
    classic_netcdf,
    packed_netcdf,
    npy_fortran_float32,
    npz_where_x_is_not_the_grid,
    compressed_npz_with_a_channel,
    chunked_hdf5_in_a_group,
    complex_mat5,
    complex_mat73,
    repeated_end,
    repeated_end_without_coordinates,
    fno,
    fno_without_a_first_slice,
    pdebench,
    uneven_times,
]
MESH = {"nx": 48, "nv": 96, "v_range": (-0.9, 0.9), "v_mesh": "uniform"}


@pytest.fixture(scope="module", params=["ours", "neuralop"])
def data(request, fine):
    if request.param == "ours":
        d = SimpleNamespace(u=fine.values, t=fine.t.values, x=fine.x.values, nu=0.03)
    else:
        u = np.load(shared_data(NEURALOP))["y"]
        u = np.fft.irfft(np.fft.rfft(u)[..., :-1], 16)  # cell centres cannot hold the shortest wave
        d = SimpleNamespace(u=u, t=np.linspace(0, 0.96, 17), x=np.arange(16) / 16, nu=0.01)
    d.F = gridcl.solve(**array(d, None), **MESH)["F"]
    return d


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_answer(data, layout, tmp_path):
    path = tmp_path / "samples.data"
    result = gridcl.solve(**{"source": path, **(layout(data, path) or {})}, **MESH)
    assert np.allclose(result.x, data.F.x, rtol=0, atol=1e-12)
    assert result.t.item() == data.t[-1]
    assert record(result)["problem"]["equation"]["viscosity"] == pytest.approx(data.nu)
    assert rms(result.F - data.F.values) < (5e-4 if layout is uneven_times else 1e-5)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_values_show_the_order_of_bare_axes(data, order):
    result = gridcl.solve(source=data.u.transpose(order), **ranges(data), **MESH)
    assert rms(result.F - data.F) < 1e-10


def test_equal_cells_at_the_ends_are_not_a_repeated_point(tmp_path):
    x, t = np.linspace(-1, 1, 32, endpoint=False) + 1 / 32, np.linspace(0, 1, 21)
    u = 1e-4 * np.arange(1, 6)[:, None, None] * np.exp(-0.01 * np.pi**2 * t)[:, None]
    arrays = {"tensor": u * np.cos(np.pi * x), "x-coordinate": x, "t-coordinate": t}
    write_hdf5(tmp_path / "even.h5", arrays, {"Nu": 0.01 * np.pi}, dtype="f4")
    found = record(gridcl.drift_table(source=tmp_path / "even.h5", nx=16, nv=16))
    assert (found["understood"]["points"], found["understood"]["grid"]) == (32, "cell centres")
    assert found["problem"]["domain"]["x"] == [-1, 1]


@pytest.mark.parametrize("x", [np.linspace(-1, 1, 20), np.linspace(-0.95, 0.95, 20)])
def test_an_interval_with_two_ends_keeps_every_point(x):
    grid = stored_grid(x, np.ones((3, 1, 1)) * np.sin(np.pi * x)[:, None], None, (-1, 1), False)
    assert np.allclose(grid.x.nodes, x)
    assert (grid.domain, grid.x.periodic) == ((-1, 1), False)


@pytest.mark.filterwarnings("error::gridcl.GridclWarning")
def test_the_neuralop_file_reaches_its_own_final_distribution(cli):
    path = shared_data(NEURALOP)
    flags = "--variable y --x-range 0,1 --t-range 0,0.96 --viscosity 0.01 --times 0.96 -o F.nc"
    done = cli("run", "--source", path, *flags.split())
    assert (done.status, done.err) == (0, "")
    assert "y(sample, t, x)" in done.out
    assert "1200 samples" in done.out
    F = gridcl.load("F.nc")["F"][0, ::16]
    assert rms(F - (np.load(path)["y"][:, -1, :, None] <= F.v.values).mean(axis=0)) < 8e-3


@pytest.mark.parametrize(
    ("name", "viscosity", "points", "domain"),
    [("sine", 0.1, 256, [-8, 8]), ("shock", "0.01/pi", 255, [-1, 1])],
)
def test_single_realisations(name, viscosity, points, domain):
    source = shared_data(f"burgers_{name}.mat")
    found = record(gridcl.drift_table(source=source, viscosity=viscosity, nx=16, nv=16))
    assert found["understood"]["axes"] == ["x", "t"]
    assert (found["understood"]["points"], found["problem"]["domain"]["x"]) == (points, domain)
