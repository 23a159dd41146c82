"""From a source to its contents. A file is known by its first bytes, not by its name."""

import errno
import functools
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import xarray as xr

from gridcl._errors import GridclError
from gridcl._samples.stored.classic import read_classic
from gridcl._samples.stored.clock import in_seconds
from gridcl._samples.stored.contents import Contents, Stored, is_numeric
from gridcl._samples.stored.hdf5 import read_hdf5
from gridcl._samples.stored.members import read_members
from gridcl._samples.stored.numpy_files import read_npy, read_npz
from gridcl._samples.stored.objects import of_array, of_xarray
from gridcl._samples.stored.paths import files_of, shown
from gridcl._samples.stored.tables import is_text, read_table
from gridcl._samples.stored.zarr_stores import MARKERS, read_zarr

Reader = Callable[[Path, str], Contents]  # of a file, and what messages call it

# These say nothing of the file's content.
_OF_THE_SYSTEM = (errno.ENOENT, errno.EACCES, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG)


def _mat5(path: Path, name: str) -> Contents:
    with path.open("rb") as file:
        found = scipy.io.loadmat(file).items()
    arrays = {key: values for key, values in found if isinstance(values, np.ndarray)}
    return Contents(
        name, {key: Stored(a) for key, a in arrays.items() if is_numeric(a.dtype) and a.size}, {}
    )


def _zip(path: Path, name: str) -> Contents:
    with zipfile.ZipFile(path) as archive:
        is_store = not set(MARKERS).isdisjoint(archive.namelist())
    return (read_zarr if is_store else read_npz)(path, name)


_READERS: dict[bytes, Reader] = {
    b"\x93NUMPY": read_npy,
    b"PK\x03\x04": _zip,
    b"PK\x05\x06": _zip,
    b"CDF\x01": read_classic,
    b"CDF\x02": read_classic,
    b"MATLAB 7.3": functools.partial(read_hdf5, matlab=True),
    b"MATLAB": _mat5,
    b"\x89HDF": read_hdf5,
}


def _reader(path: Path, name: str) -> Reader:
    if path.is_dir():
        return read_zarr
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise GridclError(f"{name} is empty. Save it again.")
    for signature, reader in _READERS.items():
        if start.startswith(signature):
            return reader
    if h5py.is_hdf5(path):  # after a block of the user's own
        return read_hdf5
    if is_text(path):
        return read_table
    raise GridclError(
        f"{name} is not netCDF (classic, 64-bit offset or 4), HDF5, Zarr, .npy, .npz, MAT (v5 to "
        "v7.3) or CSV. Save the samples as one of these; pickles are never read."
    )


def _finished(contents: Contents) -> Contents:
    if not contents.arrays:
        raise GridclError(
            f"There is no array of numbers in {contents.name}. Pickles are never read."
        )
    return in_seconds(contents)


def _file(path: Path, name: str | None = None) -> Contents:
    name = name or shown(path)
    try:
        return _finished(_reader(path, name)(path.absolute(), name))
    except (GridclError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to fail on a broken file
        code = getattr(error, "errno", None) or 0
        if code in (*_OF_THE_SYSTEM, errno.ENOSPC, errno.EMFILE):
            raise GridclError(f"Cannot read {name}: {os.strerror(code)}.") from None
        if code == errno.EAGAIN:
            raise GridclError(f"{name} is locked by a program that is still writing it.") from None
        raise GridclError(f"{name} is truncated or damaged: {shown(str(error))}") from None


def open_contents(source: Any) -> Contents:
    """Of a file; of a pattern, folder or list of files; or of an array, DataArray or Dataset."""
    if isinstance(source, xr.Dataset | xr.DataArray):
        return _finished(of_xarray(source))
    if isinstance(source, np.ndarray):
        return _finished(of_array(source))
    paths, is_list = files_of(source), isinstance(source, list | tuple)
    if len(paths) == 1:
        return _file(paths[0], shown(source) if not is_list and Path(source) == paths[0] else None)
    name = f"{shown(paths[0])} and {len(paths) - 1} more" if is_list else shown(source)
    return read_members([path.absolute() for path in paths], name.rstrip("/") or name, _file)
