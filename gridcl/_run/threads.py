"""After each product of matrices, BLAS's threads spin on the cores that the next kernel needs."""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

from gridcl._samples.protocol import Source
from gridcl._samples.solved.choice import MeshSolver

_lock = threading.Lock()
_runs: list[contextlib.ExitStack] = []  # one for each under way; the first holds the limit
_controller = functools.cache(ThreadpoolController)


@contextlib.contextmanager
def one_pool(source: Source) -> Iterator[None]:
    """Keep BLAS to one thread, unless the samples come from a solver that may rely on it."""
    if not isinstance(source, MeshSolver):
        yield
        return
    with _lock:
        _runs.append(contextlib.ExitStack())
        if len(_runs) == 1:
            _runs[0].enter_context(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _runs.pop().close()
