"""Arrays that cost a whole chunk to read any of: compressed ones, and those in many files."""

import itertools
import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._samples.stored.mapped import WINDOW_BYTES, Key, Mapped, indices, strides_of, whole_key
from gridcl._typing import Array

_SHARE_OF_DISK = 0.5  # of what is free in the temporary folder


def scratch_array(shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False) -> Mapped:
    """On an empty temporary file, which lasts as long as the array."""
    file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
    array = Mapped(file, dtype, shape, strides_of(shape, dtype, fortran))
    weakref.finalize(array, file.close)
    return array


class Spooled:
    """Reads parts directly until that has cost as much as the whole; then keeps a plain copy.

    A run passes over the samples more often the more there are. Without the copy, the time spent
    on unpacking would grow with the square of their number.
    """

    def __init__(
        self, read: Callable[[Key], Array], shape: tuple[int, ...], dtype: Any, chunks: Key
    ) -> None:
        self.read, self.shape, self.dtype, self.chunks = read, shape, np.dtype(dtype), chunks
        self.copy: Array | Mapped | None = None
        self.spent: float = 0  # values unpacked so far
        self.lock = threading.Lock()

    def __getitem__(self, key: Key | slice) -> Array:
        key = whole_key(key if isinstance(key, tuple) else (key,), len(self.shape))
        with self.lock:
            if self.copy is None:
                touched = zip(indices(key, self.shape), self.chunks, self.shape, strict=True)
                self.spent += math.prod(min(len(np.unique(i // c)) * c, n) for i, c, n in touched)
                if self.spent > math.prod(self.shape):
                    self.copy, self.spent = self._copied(), -math.inf
        return self.read(key) if self.copy is None else np.array(self.copy[key], copy=self._shared)

    @property
    def _shared(self) -> bool:
        return isinstance(self.copy, np.ndarray)

    def _copied(self) -> Array | Mapped | None:
        """None if there is no room, or a fault in a part that may never be asked for."""
        size = math.prod(self.shape) * self.dtype.itemsize
        try:
            if size <= WINDOW_BYTES:
                return self.read(whole_key((), len(self.shape)))
            if size > _SHARE_OF_DISK * shutil.disk_usage(tempfile.gettempdir()).free:
                return None
            copy = scratch_array(self.shape, self.dtype)
            copy.file.truncate(size)  # type: ignore[union-attr]
            for block in self._blocks():
                copy[block] = self.read(block)
        except (OSError, GridclError):
            return None
        return copy

    def _blocks(self) -> Iterator[Key]:
        """Of whole chunks, and about a window in size."""
        sizes = [min(pair) for pair in zip(self.chunks, self.shape, strict=True)]
        for axis in reversed(range(len(sizes))):
            room = max(WINDOW_BYTES // (math.prod(sizes) * self.dtype.itemsize), 1)
            sizes[axis] = min(sizes[axis] * room, self.shape[axis])
        cuts = zip(self.shape, sizes, strict=True)
        return itertools.product(*([slice(k, k + m) for k in range(0, n, m)] for n, m in cuts))
