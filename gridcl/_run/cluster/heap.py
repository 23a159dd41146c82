"""A worker's freed memory, kept for as long as it holds samples.

Dask tells glibc to hand each freed array back to the system. The next one must then be paged in,
which takes nearly as long as solving the samples does.
"""

import ctypes
import os
import platform

_TRIM, _MMAP = -1, -3  # mallopt's names for the two thresholds
_KEPT = {_TRIM: 2**28, _MMAP: 2**25}
_VARIABLES = {_TRIM: "MALLOC_TRIM_THRESHOLD_", _MMAP: "MALLOC_MMAP_THRESHOLD_"}
_DEFAULT = 2**17


def keep_freed_memory(keep: bool) -> None:
    """Or go back to what the environment says. If that is nothing, glibc adapts by itself."""
    given = {option: os.environ.get(name, "") for option, name in _VARIABLES.items()}
    if not given[_TRIM].isdigit() or platform.libc_ver()[0] != "glibc":
        return
    libc = ctypes.CDLL(None)
    for option, text in given.items():
        usual = int(text) if text.isdigit() else _DEFAULT
        libc.mallopt(option, max(usual, _KEPT[option]) if keep else usual)
    if not keep:
        libc.malloc_trim(0)
