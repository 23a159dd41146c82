"""Arrays in plain files, mapped a window at a time.

Mapped pages count as memory in use, and numpy and scipy keep a whole file mapped.
"""

import contextlib
import math
import mmap
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from gridcl._samples.stored.lazy import Concatenated, with_entry
from gridcl._typing import Array

WINDOW_BYTES = 2**23


def strides_of(shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False) -> tuple[int, ...]:
    faster = (shape[:axis] if fortran else shape[axis + 1 :] for axis in range(len(shape)))
    return tuple(dtype.itemsize * math.prod(sizes) for sizes in faster)


def mapped(
    file: Path | IO[bytes],
    shape: tuple[int, ...],
    dtype: np.dtype,
    strides: tuple[int, ...],
    offset: int = 0,
) -> Any:
    """The array that begins `offset` bytes into a file.

    A path is open only while it is read. The array in an open file can be written too.
    """

    def extent(sizes: tuple[int, ...]) -> int:
        return dtype.itemsize + sum((n - 1) * step for n, step in zip(sizes, strides, strict=True))

    def window(start: int, sizes: tuple[int, ...]) -> Array:
        """It is unmapped when the array is dropped."""
        lead = start % mmap.ALLOCATIONGRANULARITY
        with file.open("rb") if isinstance(file, Path) else contextlib.nullcontext(file) as opened:
            access = mmap.ACCESS_WRITE if opened.writable() else mmap.ACCESS_READ
            size = lead + extent(sizes)
            pages = mmap.mmap(opened.fileno(), size, access=access, offset=start - lead)
        return np.ndarray(sizes, dtype, pages, lead, strides)

    if offset + extent(shape) > os.stat(file if isinstance(file, Path) else file.fileno()).st_size:
        raise OSError("it ends before its last value")
    if not shape:
        return window(offset, ()).copy()
    slowest = max(range(len(shape)), key=lambda axis: strides[axis] * (shape[axis] > 1))
    length, stride = shape[slowest], strides[slowest]
    rows = max(WINDOW_BYTES // stride, 1)

    def piece(k: int) -> Array:
        sizes = with_entry(shape, slowest, min(rows, length - k * rows))
        return window(offset + k * rows * stride, sizes)

    return Concatenated(piece, np.arange(0, length, rows), slowest, shape, dtype)
