"""Arrays that stay where they are until a part is read, as xarray Variables.

xarray composes the selections. What lies beneath needs only `shape`, `dtype`, and indexing by a
key: for each axis a rising slice, or for at most one axis a rising array of indices.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing  # as xarray's guide to new backends prescribes

from gridcl._typing import Array

Key = tuple[Any, ...]


def with_entry(key: Key, axis: int, entry: Any) -> Key:
    return (*key[:axis], entry, *key[axis + 1 :])


def indices(key: Key, shape: tuple[int, ...]) -> list[Array]:
    """What a key selects along each axis."""
    entries = zip(key, shape, strict=True)
    return [np.arange(*k.indices(n)) if isinstance(k, slice) else k for k, n in entries]


class Lazy(BackendArray):
    """The array whose parts `read` returns. `dtype` is wide enough for any of them."""

    def __init__(self, read: Callable[[Key], Array], shape: tuple[int, ...], dtype: Any) -> None:
        self.read, self.shape, self.dtype = read, tuple(shape), dtype

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: Key) -> Array:
        single = tuple(axis for axis, k in enumerate(key) if isinstance(k, int))
        key = tuple(slice(k, k + 1) if isinstance(k, int) else k for k in key)
        for axis, k in enumerate(key):
            # One slab is read much faster than many rows.
            if not isinstance(k, slice) and k[-1] - k[0] < 3 * len(k):
                slab = self.read(with_entry(key, axis, slice(k[0], k[-1] + 1)))
                return slab.take(k - k[0], axis).squeeze(single)
        return self.read(key).squeeze(single)


def variable(
    data: Lazy | Array, dims: Sequence[str], attrs: Mapping[str, Any], encoding: Any = None
) -> xr.Variable:
    """An axis that has no name of its own is called by its number."""
    names = dims if len(dims) == len(data.shape) else [""] * len(data.shape)
    unique = [name if name and name not in names[:k] else k for k, name in enumerate(names)]
    values = indexing.LazilyIndexedArray(data) if isinstance(data, Lazy) else data
    return xr.Variable(unique, values, attrs, encoding)


def dims_of(array: xr.Variable) -> tuple[str, ...]:
    """The names of its axes, with "" for those that have none."""
    return tuple(dim if isinstance(dim, str) else "" for dim in array.dims)


def long_axes(array: Any) -> list[int]:
    """The axes with more than one entry."""
    return [axis for axis, size in enumerate(array.shape) if size > 1]


@dataclass(frozen=True, eq=False)
class Concatenated:
    """An array in pieces along one axis, such as the files of members or the windows of a file.

    piece(k) begins at starts[k], and is opened only while it is read. One with an axis fewer is a
    single entry of the first axis. xarray's own `concat` would load them all, unless Dask is there.
    """

    piece: Callable[[int], Any]
    starts: Array
    axis: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def _parts(self, key: Key) -> Iterator[tuple[Any, Key, Key]]:
        """Each piece, the part of it that is selected, and the place of that in the selection."""
        entry, wanted = key[self.axis], indices(key, self.shape)[self.axis]
        owners = np.searchsorted(self.starts, wanted, side="right") - 1
        for k, first, count in zip(*np.unique(owners, True, return_counts=True), strict=True):
            piece, rows = self.piece(int(k)), wanted[first : first + count] - self.starts[k]
            inner = slice(rows[0], rows[-1] + 1, entry.step) if isinstance(entry, slice) else rows
            place = (*[slice(None)] * self.axis, slice(first, first + count))
            yield piece, with_entry(key, self.axis, inner)[-piece.ndim :], place

    def __getitem__(self, key: Key) -> Array:
        values = np.empty([len(each) for each in indices(key, self.shape)], self.dtype)
        for piece, inner, place in self._parts(key):
            values[place] = np.asarray(piece[inner])
        return values

    def __setitem__(self, key: Key, values: Array) -> None:
        for piece, inner, place in self._parts(key):
            piece[inner] = values[place]
