"""Samples of 20 and 200 MB in each kind of file, read at every stored time as a run reads them.

Each has 41 times and 256 points. The processor time runs from opening the source to its last
block; the memory is the peak of a fresh process, mapped pages included.
"""

import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from gridcl._samples.stored.read import FileOptions, read_samples
from harness import fresh, peak_mib
from report import verdict

VISCOSITY = 0.1
T, X = np.linspace(0, 1, 41), np.arange(256) * 2 * np.pi / 256
GRID = {"t": T, "x": X, "nu": VISCOSITY}
SAMPLES = 240  # in the smaller file


def _npy(path, u):
    np.save(path := path.with_suffix(".npy"), u)
    return path


def _npz(path, u):
    np.savez(path := path.with_suffix(".npz"), u=u, **GRID)
    return path


def _dataset(u):
    return xr.Dataset({"u": (("sample", "t", "x"), u)}, GRID)


def _classic(path, u):
    _dataset(u).transpose("t", ...).to_netcdf(path, engine="scipy")
    return path


def _gzip(path, u):
    with h5py.File(path, "w") as file:
        file.update(GRID)
        file.create_dataset("u", data=u, chunks=(8, *u.shape[1:]), compression=1)
    return path


def _zarr(path, u):
    _dataset(u).to_zarr(path, consolidated=False)
    return path


def _members(path, u):
    path.mkdir()
    for k, member in enumerate(u):
        np.savez(path / f"{k}.npz", u=member, **GRID)
    return path


KINDS = {
    ".npy": _npy,
    ".npz": _npz,
    "classic netCDF, time first": _classic,
    "HDF5, gzip, whole histories in a chunk": _gzip,
    "Zarr": _zarr,
    "an .npz for each member": _members,
}


def measure(source):
    xr.DataArray(X)  # xarray imports Dask for its first array, once in any run
    start = time.process_time()
    options = FileOptions(x_range=(0, 2 * np.pi), t_range=(0, 1), viscosity=VISCOSITY)
    found = read_samples(source, None, options)
    samples = found.samples.start(found.problem, found.draw)
    for t in T:
        for _ in samples.blocks(t, found.samples.x):
            pass
    return time.process_time() - start, peak_mib()


def _waves(count):
    speed = np.random.default_rng(0).normal(0, 0.3, (count, 1, 1))
    phase, height = X - speed * T[:, None], 0.5 * np.exp(-VISCOSITY * T)[:, None]
    return speed + 2 * VISCOSITY * height * np.sin(phase) / (1 + height * np.cos(phase))


def run(quick, folder):
    few = SAMPLES // 10 if quick else SAMPLES
    u, times, memories = _waves(10 * few), [], []
    for kind, write in KINDS.items():
        with tempfile.TemporaryDirectory() as scratch:
            sources = [write(Path(scratch, f"u{count}"), u[:count]) for count in (few, 10 * few)]
            seconds, mib = zip(*(fresh(measure, path, threads=1) for path in sources), strict=True)
        for rows, (small, large), unit, most in (
            (times, seconds, "s", 12),
            (memories, mib, "MiB", 2),
        ):
            sizes = {f"small ({unit})": small, f"large ({unit})": large}
            rows.append({"file": kind, **sizes, **verdict(large / small, most=most)})
    return {"Times as long": times, "Times the memory": memories}
