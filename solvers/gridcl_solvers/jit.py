"""How every kernel is compiled: cached on disk, vectorised, and safe in threads and forks.

Kernels take arrays, numbers and tuples of numbers. One that took a function would be compiled
again in every process. numba's cache does not notice a change to a function called from another
file: delete __pycache__ after making one. Kernels also run as Python under NUMBA_DISABLE_JIT=1.
"""

import functools
import os
import threading
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math flag but "nnan" and "ninf", under which a NaN could pass for a number.
_OPTIONS = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True}  # wrappers would double the time to compile

# numba's thread pool may be entered by one caller at a time, and not at all after a fork.
_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no folder is writable: compile in each process instead
        return numba.njit(nogil=True, **_OPTIONS, **options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def inline(function: Function) -> Function:
    """Compile a small function that is merged into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def serial(function: Function) -> Function:
    """Compile a function that Python calls, and that is too quick to be worth threads."""
    return cast(Function, _compile(function))


def threaded(function: Function) -> Function:
    """Compile a function whose `prange` loops use all threads. Call it from Python only.

    When the thread pool is taken or lost, a one-thread twin runs instead.
    """
    twin = types.FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ = f"{function.__qualname__}_serial"  # the disk cache goes by name
    alone, parallel = _compile(twin), _compile(function, parallel=True)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not _pool.acquire(blocking=False):
            return alone(*arguments)
        try:
            return parallel(*arguments)
        finally:
            _pool.release()

    return cast(Function, call)
