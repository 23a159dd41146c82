"""xarray imports Dask wherever it is installed, which slows a command that has no use for it."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

_PACKAGES = ("dask", "distributed")


@contextlib.contextmanager
def dask_hidden() -> Iterator[None]:
    """Make Dask look absent, unless it is too late. Only for a process that gridcl owns."""
    modules: dict[str, Any] = sys.modules
    if "dask" not in modules and "xarray" not in modules:  # xarray remembers having found it
        modules.update(dict.fromkeys(_PACKAGES))
    try:
        yield
    finally:
        reveal_dask()


def reveal_dask() -> None:
    for name in _PACKAGES:
        if sys.modules.get(name) is None:
            sys.modules.pop(name, None)
