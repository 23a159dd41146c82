"""Arrays that are computed once and kept on disk."""

import os
import zlib
from pathlib import Path

import numpy as np

_DEFAULT = Path(__file__).parents[2] / "build" / "truth"


def folder():
    return Path(os.environ.get("GRIDCL_TRUTH", _DEFAULT)).absolute()


def cached(name, inputs, compute):
    """The array compute(), which is computed again if the repr of `inputs` changes."""
    path = folder() / f"{name}-{zlib.crc32(repr(inputs).encode()):08x}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, np.ascontiguousarray(compute()))
        partial.replace(path)
    return np.asarray(np.load(path, mmap_mode="r"))
