"""The threads that run the kernels: how many there are, and a pool of helpers that sleep.

The caller works too, and takes any item that no helper has begun. So a call never waits for a
helper that is busy with another caller's work, has no core, or was lost in a fork.
"""

import contextlib
import contextvars
import functools
import math
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numba

from gridcl_solvers.quotas import cpu_quota

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: contextvars.ContextVar[float] = contextvars.ContextVar("threads", default=math.inf)
_quota = functools.cache(cpu_quota)


def usable_cores() -> int:
    """The cores that the CPU affinity allows, or fewer if a container's quota pays for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota()))


def _numba_limit() -> int:
    """`NUMBA_NUM_THREADS`, or what `numba.set_num_threads` has set in this thread."""
    try:
        numba.threading_layer()
    except ValueError:  # nobody has set a number, and to ask for it would start numba's own pool
        return numba.config.NUMBA_NUM_THREADS
    with _asking_numba:
        return numba.get_num_threads()


def thread_count() -> int:
    """How many threads a kernel that is called from here may use, the caller's included."""
    return int(min(usable_cores(), _numba_limit(), _limit.get()))


@contextlib.contextmanager
def at_most(threads: int) -> Iterator[None]:
    """Limit the threads within this block, for this thread or task alone. One is always left."""
    token = _limit.set(max(min(threads, _limit.get()), 1))
    try:
        yield
    finally:
        _limit.reset(token)


class _Job:
    """The calls task(0), …, task(count − 1), each made by the first thread that is free."""

    def __init__(self, task: Callable[[int], Any], count: int) -> None:
        self.waiting = deque((task, index) for index in range(count))
        self.ended: queue.SimpleQueue[None] = queue.SimpleQueue()
        self.failures: dict[int, BaseException] = {}

    def work(self) -> None:
        while True:
            try:
                task, index = self.waiting.popleft()
            except IndexError:
                return
            try:
                if not self.failures:
                    task(index)
            except BaseException as failure:
                self.failures[index] = failure
            del task  # the caller may count on its arrays being freed when it returns
            self.ended.put(None)


class _Pool:
    """Helper threads, started when they are first needed."""

    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self.size, self.growing = 0, threading.Lock()

    def offer(self, job: _Job, helpers: int) -> None:
        if self.size < helpers:
            # Where the system refuses another thread, those that exist do the work.
            with self.growing, contextlib.suppress(RuntimeError):
                while self.size < helpers:
                    threading.Thread(target=self._serve, name="gridcl", daemon=True).start()
                    self.size += 1
        for _ in range(min(helpers, self.size)):
            self.jobs.put(job)

    def _serve(self) -> None:
        while True:
            self.jobs.get().work()


def _forget_helpers() -> None:
    global _pool
    _pool = _Pool()


_pool = _Pool()
_asking_numba = threading.RLock()  # numba answers under a lock that a fork must not copy while held
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)
    os.register_at_fork(
        before=_asking_numba.acquire,
        after_in_parent=_asking_numba.release,
        after_in_child=_asking_numba.release,
    )


def run_tasks(task: Callable[[int], Any], count: int, threads: int) -> None:
    """Call task(0), …, task(count − 1) in up to this many threads, and wait for them all.

    After a failure no further task begins. It is raised once those under way have ended.
    """
    job = _Job(task, count)
    try:
        _pool.offer(job, min(threads, count) - 1)
        job.work()
        for _ in range(count):
            job.ended.get()
    finally:
        job.waiting.clear()  # after Ctrl-C the helpers begin nothing more
    if job.failures:
        raise job.failures[min(job.failures)]


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """[function(item) for item in items], in up to `thread_count()` threads.

    Each call sees a copy of the caller's context variables, such as numpy's error state, and its
    kernels keep to its part of the threads. A failure in any thread is raised here.
    """
    given, threads, context = list(items), thread_count(), contextvars.copy_context()
    results: list[Any] = [None] * len(given)

    def call(index: int) -> None:
        with at_most(threads // len(given)):
            results[index] = function(given[index])

    run_tasks(lambda index: context.copy().run(call, index), len(given), threads)
    return results
