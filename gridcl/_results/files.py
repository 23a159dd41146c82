"""netCDF files, written whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5netcdf
import xarray as xr

from gridcl._errors import GridclError
from gridcl._results.formats import kind_of
from gridcl._typing import PathLike


def _scratch_beside(path: Path) -> Path:
    if path.exists() and not path.is_file():
        raise GridclError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    if path.exists() and not os.access(path, os.W_OK):
        raise GridclError(f"Cannot write {path}: the file is read-only.")
    scratch = path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}.part{path.suffix}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        reason = error.strerror if path.parent.is_dir() else f"there is no folder {path.parent}"
        raise GridclError(f"Cannot write {path}: {reason}.") from None
    return scratch


def check_writable(*paths: PathLike | None) -> None:
    """Fail now rather than after the run."""
    for path in paths:
        if path is not None:
            _scratch_beside(Path(path).resolve()).unlink()


@contextlib.contextmanager
def atomically(path: PathLike) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if the block succeeds, and vanishes if not."""
    target = Path(path).resolve()
    scratch = _scratch_beside(target)
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise GridclError(f"Cannot write {path}: {reason}.") from None
    finally:
        scratch.unlink(missing_ok=True)


def save(data: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Write a result, samples or a drift table as netCDF. A failure leaves an old file whole."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "m").assign_attrs(data.attrs)
    with atomically(path) as scratch:
        data.to_netcdf(scratch, engine="h5netcdf")


def save_in_turn(pieces: Iterable[xr.Dataset], path: PathLike) -> None:
    """Write datasets that follow each other in t, holding one at a time."""
    with atomically(path) as scratch:
        for count, piece in enumerate(pieces):
            if count == 0:
                piece.to_netcdf(scratch, engine="h5netcdf", unlimited_dims=["t"])
            else:
                _append(piece, scratch)


def _append(piece: xr.Dataset, path: Path) -> None:
    with h5netcdf.File(path, "a") as file:
        start = file.dimensions["t"].size
        file.resize_dimension("t", start + piece.sizes["t"])
        for name, variable in piece.variables.items():
            if "t" in variable.dims:
                place = tuple(slice(start if dim == "t" else None, None) for dim in variable.dims)
                file.variables[name][place] = variable.values
        file.attrs.update(piece.attrs)


def joined(pieces: Iterable[xr.Dataset]) -> xr.Dataset:
    """Datasets that follow each other in t as one, with the attributes of the last."""
    every = list(pieces)
    whole = xr.concat(every, "t", data_vars="minimal", coords="minimal", compat="override")
    return whole.assign_attrs(every[-1].attrs)


def open_lazily(path: PathLike, kind: str | None = None) -> xr.Dataset:
    """A file of gridcl's, of one kind if that is given, with its arrays left on disk."""
    if not Path(path).is_file():
        raise GridclError(f"There is no file {path}.")
    try:
        dataset = xr.open_dataset(path, engine="h5netcdf", cache=False, phony_dims="sort")
    except (OSError, ValueError, KeyError) as error:
        raise GridclError(f"{path} is damaged, or is not a netCDF file: {error}") from None
    try:
        found = kind_of(dataset, str(path))
        if found is None or found != (kind or found):
            held = f"holds gridcl {found}" if found else "was not written by gridcl"
            raise GridclError(f"{path} is not a gridcl {kind or 'result'} file: it {held}.")
    except GridclError:
        dataset.close()
        raise
    return dataset


def load(path: PathLike) -> xr.Dataset:
    """Read a result, samples or a drift table that gridcl wrote, in this or an earlier release."""
    with open_lazily(path) as dataset:
        return dataset.load()
