"""Arrays in plain files, mapped a window at a time: mapped pages count as memory in use."""

import contextlib
import math
import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from gridcl._typing import Array

Key = tuple[Any, ...]  # slices, and at most one array of indices

WINDOW_BYTES = 2**23


def whole_key(key: Key, rank: int) -> Key:
    """With an entry for each axis."""
    return (*key, *[slice(None)] * (rank - len(key)))


def with_entry(key: Key, axis: int, entry: Any) -> Key:
    return (*key[:axis], entry, *key[axis + 1 :])


def indices(key: Key, shape: tuple[int, ...]) -> list[Array]:
    """What a key selects along each axis."""
    entries = zip(whole_key(key, len(shape)), shape, strict=True)
    return [np.arange(*k.indices(n)) if isinstance(k, slice) else np.asarray(k) for k, n in entries]


def strides_of(shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False) -> tuple[int, ...]:
    faster = (shape[:axis] if fortran else shape[axis + 1 :] for axis in range(len(shape)))
    return tuple(dtype.itemsize * math.prod(sizes) for sizes in faster)


@dataclass(frozen=True, eq=False)
class Mapped:
    """An array that begins `offset` bytes into a file. A path is open only while it is read."""

    file: Path | IO[bytes]
    dtype: np.dtype
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    offset: int = 0

    def _extent(self, shape: tuple[int, ...]) -> int:
        last = sum((size - 1) * stride for size, stride in zip(shape, self.strides, strict=True))
        return last + self.dtype.itemsize

    @property
    def end(self) -> int:
        return self.offset + self._extent(self.shape)

    def _window(self, start: int, shape: tuple[int, ...], access: int) -> Array:
        """It is unmapped when the array is dropped."""
        lead = start % mmap.ALLOCATIONGRANULARITY
        own = self.file
        with own.open("rb") if isinstance(own, Path) else contextlib.nullcontext(own) as file:
            size = lead + self._extent(shape)
            try:
                pages = mmap.mmap(file.fileno(), size, access=access, offset=start - lead)
            except ValueError:
                raise OSError("it ends before its last value") from None
        return np.ndarray(shape, self.dtype, pages, lead, self.strides)

    def _windows(self, key: Key, access: int) -> Iterator[tuple[Array, Key, Key]]:
        """Each window, the part of it that is selected, and the place of that in the selection."""
        rank = len(self.shape)
        if not rank:
            yield self._window(self.offset, (), access), (), ()
            return
        slow = max(range(rank), key=lambda axis: self.strides[axis] * (self.shape[axis] > 1))
        key, stride = whole_key(key, rank), self.strides[slow]
        wanted = indices(key, self.shape)[slow]
        windows = wanted // max(WINDOW_BYTES // stride, 1)
        ends = [*np.flatnonzero(np.diff(windows)) + 1, len(wanted)]
        for first, last in zip([0, *ends], ends, strict=False):
            rows = wanted[first:last]
            low, high = int(rows.min()), int(rows.max()) + 1
            shape = with_entry(self.shape, slow, high - low)
            is_slice = isinstance(key[slow], slice)
            inner = slice(None, None, key[slow].step) if is_slice else rows - low
            yield (
                self._window(self.offset + low * stride, shape, access),
                with_entry(key, slow, inner),
                with_entry(whole_key((), rank), slow, slice(first, last)),
            )

    def __getitem__(self, key: Key | slice) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        values = np.empty([len(each) for each in indices(key, self.shape)], self.dtype)
        if values.size:
            for window, inner, place in self._windows(key, mmap.ACCESS_READ):
                values[place] = window[inner]
        return values

    def __setitem__(self, key: Key, values: Array) -> None:
        for window, inner, place in self._windows(key, mmap.ACCESS_WRITE):
            window[inner] = values[place]
