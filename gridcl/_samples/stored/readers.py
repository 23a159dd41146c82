"""One reader for each format. A file is known by its first bytes, not by its name."""

import gc
import os
import shutil
import struct
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
import xarray as xr
from numpy.lib import format as npy

from gridcl._errors import GridclError
from gridcl._samples.stored.contents import Contents, Stored, is_numeric

Found = tuple[dict[str, Stored], dict[str, Any]]


def _mapped(file: IO[bytes]) -> Stored | None:
    """The .npy array at the file's position, if it holds numbers. Nothing is ever unpickled."""
    first_version = npy.read_magic(file) == (1, 0)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, fortran, dtype = header(file)
    if not is_numeric(dtype) or 0 in shape:
        return None
    return Stored(np.memmap(file, dtype, "r", file.tell(), shape, "F" if fortran else "C"))


def _npy(path: Path) -> Found:
    with path.open("rb") as file:
        array = _mapped(file)
    return ({"u": array} if array else {}), {}


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stored | None:
    if member.compress_type == zipfile.ZIP_STORED:
        with path.open("rb") as file:
            file.seek(member.header_offset + 26)  # the lengths of the two fields before the data
            file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)
            return _mapped(file)
    with archive.open(member) as packed, tempfile.TemporaryFile() as file:
        shutil.copyfileobj(packed, file)
        file.seek(0)
        return _mapped(file)


def _npz(path: Path) -> Found:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        arrays = {member.filename[:-4]: _member(path, archive, member) for member in members}
    return {name: array for name, array in arrays.items() if array}, {}


def _hdf5(path: Path, matlab: bool = False) -> Found:
    file, arrays = h5py.File(path, "r"), {}

    def visit(name: str, item: Any) -> None:
        if not (isinstance(item, h5py.Dataset) and is_numeric(item.dtype) and item.size):
            return
        attributes = _attributes(item)
        bare_dimension = "not a netCDF variable" in str(attributes.get("NAME"))
        if not (bare_dimension or name[0] == "#" or attributes.get("MATLAB_class") == "char"):
            dims = tuple(dim[0].name.split("/")[-1] if dim else dim.label for dim in item.dims)
            arrays[name] = Stored(item, dims if any(dims) else (), attributes, transposed=matlab)

    file.visititems(visit)
    return arrays, _attributes(file)


def _attributes(item: Any) -> dict[str, Any]:
    found = {name: item.attrs[name] for name in item.attrs if not name.endswith("_LIST")}
    return {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in found.items()}


def _mat5(path: Path) -> Found:
    found = scipy.io.loadmat(path, appendmat=False).items()
    arrays = {name: values for name, values in found if isinstance(values, np.ndarray)}
    return {name: Stored(a) for name, a in arrays.items() if is_numeric(a.dtype) and a.size}, {}


def _classic_netcdf(path: Path) -> Found:
    plain: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    with warnings.catch_warnings():
        # scipy complains when it discards a half-read file, which it does as the error is dropped.
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file", RuntimeWarning)
        try:
            return _xarray(xr.open_dataset(path, engine="scipy", **plain))
        except (ValueError, IndexError, TypeError) as error:
            reason = str(error)
        gc.collect()
    raise OSError(reason)


def _xarray(data: xr.Dataset | xr.DataArray) -> Found:
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "u").assign_attrs(data.attrs)
    arrays = {
        str(name): Stored(variable, tuple(map(str, variable.dims)), variable.attrs)
        for name, variable in data.variables.items()
        if is_numeric(variable.dtype) and variable.size
    }
    return arrays, dict(data.attrs)


_READERS: dict[bytes, Callable[[Path], Found]] = {
    b"\x93NUMPY": _npy,
    b"PK": _npz,
    b"CDF\x01": _classic_netcdf,
    b"CDF\x02": _classic_netcdf,
    b"MATLAB 7.3": lambda path: _hdf5(path, matlab=True),
    b"MATLAB": _mat5,
    b"\x89HDF": _hdf5,
}


def _file(path: Path) -> Found:
    with path.open("rb") as file:
        start = file.read(16)
    for signature, reader in _READERS.items():
        if start.startswith(signature):
            return reader(path)
    if h5py.is_hdf5(path):  # after a block of the user's own
        return _hdf5(path)
    raise GridclError(
        f"{path} is not netCDF (classic, 64-bit offset or 4), HDF5, .npy, .npz or MAT (v5 to "
        "v7.3). Save the samples as one of these; pickles are never read."
    )


def open_contents(source: Any) -> Contents:
    """The contents of a file, an array, a DataArray or a Dataset."""
    if isinstance(source, xr.Dataset | xr.DataArray):
        name, (arrays, attributes) = f"the {type(source).__name__}", _xarray(source)
    elif isinstance(source, np.ndarray):
        values = np.ma.filled(source, np.nan) if np.ma.is_masked(source) else source
        name, attributes = "the array", {}
        arrays = {"u": Stored(values)} if is_numeric(source.dtype) and source.size else {}
    else:
        name = os.fspath(source)
        try:
            arrays, attributes = _file(Path(source).expanduser())
        except (GridclError, MemoryError):
            raise
        except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
            raise GridclError(f"Cannot read {name}: {os.strerror(error.errno or 0)}.") from None
        except Exception as error:  # each library has its own ways to fail on a broken file
            raise GridclError(f"{name} is truncated or damaged: {error}") from None
    if not arrays:
        raise GridclError(f"There is no array of numbers in {name}. Pickles are never read.")
    return Contents(name, arrays, attributes)
