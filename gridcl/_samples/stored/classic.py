"""netCDF's classic and 64-bit-offset formats. scipy reads the header, and we map the values."""

import gc
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from gridcl._samples.stored.contents import (
    Contents,
    Stored,
    inherited,
    is_numeric,
    labels_of,
    plain,
)
from gridcl._samples.stored.mapped import Mapped
from gridcl._samples.stored.packing import with_default_fill


def _in_place(path: Path, view: Any) -> Mapped:
    """The array that scipy shows as a view of the whole file."""
    whole = view
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    return Mapped(path, view.dtype, view.shape, view.strides, view.ctypes.data - whole.ctypes.data)


def _contents(path: Path, name: str) -> Contents:
    with scipy.io.netcdf_file(path, mmap=True) as file:
        attributes = plain(file._attributes)
        arrays = {
            key: Stored(
                _in_place(path, each.data),
                each.dimensions,
                inherited(attributes) | with_default_fill(plain(each._attributes), each.data.dtype),
            )
            for key, each in file.variables.items()
            if is_numeric(each.data.dtype) and each.data.size
        }
        texts = {
            key: np.array([row.tobytes() for row in each.data])
            for key, each in file.variables.items()
            if each.data.dtype.kind == "S" and each.data.ndim == 2
        }
    return Contents(name, arrays, attributes, labels=labels_of(texts))


def read_classic(path: Path, name: str) -> Contents:
    with warnings.catch_warnings():
        # scipy complains when it discards a half-read file, which it does as the error is dropped.
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file", RuntimeWarning)
        try:
            return _contents(path, name)
        except (ValueError, IndexError, TypeError) as error:
            reason = str(error)
        gc.collect()
    raise OSError(reason)
