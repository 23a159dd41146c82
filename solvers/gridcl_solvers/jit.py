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
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numba
import numpy as np

from gridcl_solvers import compiling
from gridcl_solvers.spreading import pool_address, spread

Array = np.ndarray[Any, np.dtype[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Share = tuple[int, int]  # the index of a thread, and the number of threads

# Every fast-math flag but "nnan" and "ninf", under which a NaN could pass for a number.
_OPTIONS = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": compiling.Inner}

# numba's thread pool may be entered by one caller at a time, and not at all after a fork.
_pool = threading.Lock()
_pool_address = functools.cache(pool_address)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


def _compile(function: Callable[..., Any]) -> Any:
    options = {**_OPTIONS, "nogil": True, "pipeline_class": compiling.Outer}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable: compile in each process instead
        return numba.njit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached as a part of them.

    It counts no references to its arrays, which in a loop can take longer than the arithmetic.
    """
    return cast(Function, numba.njit(_nrt=False, **_INTERNAL)(function))


def inline(function: Function) -> Function:
    """Compile a small `kernel` that is merged into those that call it."""
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **_INTERNAL)(function))


def owning(function: Function) -> Function:
    """Compile a `kernel` that makes an array, returns one, or has one returned to it.

    Most of numpy's functions make one, even `max`.
    """
    return cast(Function, numba.njit(_nrt=True, **_INTERNAL)(function))


def serial(function: Function) -> Function:
    """Compile a function that Python calls, and that is too quick to be worth threads."""
    return cast(Function, _compile(function))


@inline
def mine(share: Share, count: int) -> range:
    """One thread's part of range(count)."""
    index, threads = share
    return range(index * count // threads, (index + 1) * count // threads)


def _launch(pool: int, threads: int, *arguments: Any) -> None:
    spread(_body, pool, threads, arguments)  # type: ignore[name-defined]  # noqa: F821


def _launcher(function: Any) -> Any:
    """A copy of `_launch` for one kernel, which the disk cache files under that kernel."""
    own = function.__code__
    code = _launch.__code__.replace(co_filename=own.co_filename, co_firstlineno=own.co_firstlineno)
    names = {"__name__": function.__module__, "spread": spread, "_body": owning(function)}
    launch = types.FunctionType(code, names)
    launch.__qualname__ = f"{function.__qualname__}_in_threads"
    return _compile(launch)


def threaded(function: Callable[Concatenate[Share, Arguments], None]) -> Callable[Arguments, None]:
    """Compile a function that all threads run at once, each over `mine(share, count)`.

    Call it from Python only, without the share. If the pool is taken or lost, one thread does all.
    """
    if function.__code__.co_varnames[0] != "share":
        raise TypeError(
            f"{function.__name__} must take `share` first, and loop over mine(share, n)."
        )
    if numba.config.DISABLE_JIT:
        return functools.partial(function, (0, 1))
    launch = _launcher(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        if _pool.acquire(blocking=False):
            try:
                pool = _pool_address()
                launch(pool, numba.get_num_threads() if pool else 1, *arguments)
            finally:
                _pool.release()
        else:
            launch(0, 1, *arguments)

    return cast(Callable[Arguments, None], call)
