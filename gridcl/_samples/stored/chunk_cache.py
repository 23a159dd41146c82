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

from gridcl._samples.stored.lazy import Key, indices
from gridcl._samples.stored.mapped import WINDOW_BYTES, mapped, strides_of
from gridcl._typing import Array


def scratch_array(
    shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False, content: IO[bytes] | None = None
) -> Any:
    """In a temporary file, which lasts as long as the array. Without `content` it is blank."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    if content is None:
        file.truncate(math.prod(shape) * dtype.itemsize)
    else:
        shutil.copyfileobj(content, file)
        file.flush()
    array = mapped(file, shape, dtype, strides_of(shape, dtype, fortran))
    weakref.finalize(array, file.close)
    return array


class ChunkCache:
    """Reads parts directly until that has cost as much as the whole; then keeps a plain copy.

    A run passes over the samples more often the more there are. Without the copy, the time spent
    on unpacking would grow with the square of their number.
    """

    def __init__(
        self, read: Callable[[Key], Array], shape: tuple[int, ...], dtype: Any, chunks: Key
    ) -> None:
        self.read, self.shape, self.dtype, self.chunks = read, shape, np.dtype(dtype), chunks
        self.copy: Any = None
        self.spent: float = 0  # values unpacked so far
        self.lock = threading.Lock()

    def __getitem__(self, key: Key) -> Array:
        with self.lock:
            if self.copy is None:
                touched = zip(indices(key, self.shape), self.chunks, self.shape, strict=True)
                self.spent += math.prod(min(len(np.unique(i // c)) * c, n) for i, c, n in touched)
                if self.spent > math.prod(self.shape):
                    self.copy, self.spent = self._copied(), -math.inf
        return self.read(key) if self.copy is None else self.copy[key]

    def _copied(self) -> Any:
        """None if there is no room, or a fault in a part that may never be asked for."""
        size = math.prod(self.shape) * self.dtype.itemsize
        try:
            if size <= WINDOW_BYTES:
                return self.read((slice(None),) * len(self.shape))
            if size > shutil.disk_usage(tempfile.gettempdir()).free / 2:
                return None
            copy = scratch_array(self.shape, self.dtype)
            for block in self._blocks():
                copy[block] = self.read(block)
        except Exception:  # each codec has its own way to fail on a broken chunk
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
