"""What runs on a Dask worker. Samples stay here between tasks; only sums and warnings leave."""

import contextlib
import functools
import operator
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import distributed

from gridcl._errors import warnings_held
from gridcl._resources import memory_limit
from gridcl._samples.protocol import Saved
from gridcl._samples.summation import Request, Summation
from gridcl_solvers.threads import at_most

Key = tuple[str, str, int]  # session, run, part
Job = tuple[Request, ...]  # passes, one after another; with none, it asks for the state


@dataclass(frozen=True)
class Reply:
    workers: dict[int, str]  # which holds each part that has gone into the value
    value: Any
    warnings: list[str]
    seconds: float = 0.0  # that the slowest part took


def added(*given: Reply | None) -> Reply:
    """The sums of each pass over those parts that were found."""
    replies = [reply for reply in given if reply is not None]
    passes = zip(*(reply.value for reply in replies), strict=True)
    return Reply(
        {part: worker for reply in replies for part, worker in reply.workers.items()},
        [functools.reduce(operator.add, parts) for parts in passes],
        list(dict.fromkeys(text for reply in replies for text in reply.warnings)),
        max((reply.seconds for reply in replies), default=0.0),
    )


@contextlib.contextmanager
def _working(worker: Any) -> Iterator[list[str]]:
    """With the worker's threads. The list receives gridcl's warnings."""
    with at_most(worker.state.nthreads), warnings_held() as messages:
        yield messages


def room(workers: int, dask_worker: Any) -> float:
    """The bytes for each task. With no limit of its own, it may share its machine with all."""
    limit = dask_worker.memory_manager.memory_limit or memory_limit() / workers
    return limit / dask_worker.state.nthreads


def run_whole(work: Callable[[], Any]) -> Reply:
    with _working(distributed.get_worker()) as messages:
        value = work()
    return Reply({}, value, messages)


def _held(worker: Any) -> dict[Key, Summation]:
    return vars(worker).setdefault("gridcl_samples", {})


def _ended(worker: Any) -> set[str]:
    return vars(worker).setdefault("gridcl_ended", set())


def _drop(worker: Any, session: str, but: tuple[str, ...] = ()) -> None:
    """Drop the samples of a session, but for those of some of its runs."""
    held = _held(worker)
    for key in list(held):  # a copy, since other threads add to it
        if key[0] == session and key[1] not in but:
            held.pop(key, None)


def forget(session: str, dask_worker: Any) -> None:
    """End a session. A task of it that is still running will keep nothing either."""
    _ended(dask_worker).add(session)
    _drop(dask_worker, session)


def serve(
    key: Key,
    runs: tuple[str, ...],
    past: list[float],
    job: Job,
    recipe: tuple[Callable[[], Summation], Saved | None] | None,
    *_before: Any,
) -> Reply | None:
    """The sums of one part, or its state.

    `past` is the times asked for so far. A worker that does not hold the part as they left it
    answers None, and is then sent the recipe from which to make it again.
    """
    worker = distributed.get_worker()
    _drop(worker, key[0], but=runs)
    # Taken out while in use, so that a task that fails leaves nothing half advanced.
    summation = _held(worker).pop(key, None)
    with _working(worker) as messages:
        if recipe is not None:
            summation = recipe[0]()
            summation.restore(recipe[1], past)
        elif summation is None or summation.past[-1:] != past[-1:]:
            return None
        start = time.perf_counter()
        value = [summation.sums(*request) for request in job] if job else summation.state()
    _held(worker)[key] = summation
    if key[0] in _ended(worker):
        forget(key[0], worker)
    return Reply({key[2]: worker.address}, value, messages, time.perf_counter() - start)


def serve_aside(*arguments: Any) -> Reply | None:
    """`serve`, outside the worker's slots, or the sums of one job would wait for the next job."""
    worker = distributed.get_worker()
    turns = vars(worker).setdefault("gridcl_turns", threading.Semaphore(worker.state.nthreads))
    distributed.secede()
    with turns:
        return serve(*arguments)
