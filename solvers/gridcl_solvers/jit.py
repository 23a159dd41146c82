"""How every kernel is compiled: cached on disk, vectorised, and safe in threads and forks.

Kernels take arrays, numbers and tuples of numbers. One that took a function would be compiled
again in every process. Kernels also run as Python under NUMBA_DISABLE_JIT=1.
"""

import contextlib
import functools
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from gridcl_solvers import cache
from gridcl_solvers.threads import run_tasks, thread_count

Array = np.ndarray[Any, np.dtype[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Share = tuple[int, int]  # the index of a part of the work, and the number of parts

# Every fast-math flag but "nnan" and "ninf", under which a NaN could pass for a number.
_OPTIONS = {"fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}, "error_model": "numpy"}
_LEAST_SHARE = 1e-4  # seconds of work that repay waking a thread

# Held while code is compiled or loaded. A fork waits for it, since the child would inherit the
# compiler's own locks without the thread that releases them.
compiler_lock = threading.RLock()


class _HoldCompilerLock(event.Listener):
    def on_start(self, happened: Any) -> None:
        compiler_lock.acquire()

    def on_end(self, happened: Any) -> None:
        with contextlib.suppress(RuntimeError):  # numba began before this module was imported
            compiler_lock.release()


if hasattr(os, "register_at_fork"):
    event.register("numba:compiler_lock", _HoldCompilerLock())
    os.register_at_fork(
        before=compiler_lock.acquire,
        after_in_parent=compiler_lock.release,
        after_in_child=compiler_lock.release,
    )


def _for_kernels(function: Function, **options: Any) -> Function:
    """As an overload, which unlike a jitted function needs no wrapper for calls from Python."""
    implementation = functools.wraps(function)(lambda *arguments: function)
    overload(function, jit_options=_OPTIONS | options)(implementation)
    return function


def kernel(function: Function) -> Function:
    """Compile a function for other kernels to call. It is cached as a part of them."""
    return _for_kernels(function)


def inline(function: Function) -> Function:
    """Compile a small `kernel` that is merged into those that call it."""
    return _for_kernels(function, forceinline=True)


def spliced(function: Function) -> Function:
    """For a long `kernel` with one caller. It is compiled only as a part of that, which is quicker.

    Its arguments may be freed before it ends, so its caller must do any borrowing.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def serial(function: Function) -> Function:
    """Compile a function that Python calls, and that is too quick to be worth threads."""
    function.__qualname__ += cache.suffix()
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable: compile in each process instead
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


@inline
def mine(share: Share, count: int) -> range:
    """One share of range(count)."""
    index, shares = share
    return range(index * count // shares, (index + 1) * count // shares)


def threaded(function: Callable[Concatenate[Share, Arguments], None]) -> Callable[Arguments, None]:
    """Compile a function that runs once for each share of its work, over `mine(share, count)`.

    Call it from Python only, without the share. There are at most `NUMBA_NUM_THREADS` shares, and
    fewer if the last call shows that they would be brief. The result must not depend on how many.
    """
    if function.__code__.co_varnames[0] != "share":
        raise TypeError(
            f"{function.__name__} must take `share` first, and loop over mine(share, n)."
        )
    if numba.config.DISABLE_JIT:
        return functools.partial(function, (0, 1))
    compiled: Any = serial(function)
    pace = math.inf  # seconds of one thread for each array element, in the last call

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        size = sum([each.size for each in arguments if type(each) is np.ndarray]) + 1
        worth = pace * size / _LEAST_SHARE
        shares = int(min(worth, thread_count())) if worth >= 2 else 1

        def run(index: int) -> None:
            nonlocal pace
            start = time.perf_counter()
            compiled((index, shares), *arguments)
            if index == 0:
                pace = (time.perf_counter() - start) * shares / size

        if shares == 1:
            run(0)
        else:
            run_tasks(run, shares, shares)

    return cast(Callable[Arguments, None], call)
