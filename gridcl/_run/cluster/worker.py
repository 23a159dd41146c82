"""What runs on a Dask worker. Samples stay here between tasks; only sums and warnings leave."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import distributed
import numba

from gridcl._errors import GridclWarning
from gridcl._samples.protocol import Saved
from gridcl._samples.summation import Pass, Summation

Key = tuple[str, str, int]  # session, run, part
Request = tuple[float, Pass] | None  # a pass at a time, or else the state


@dataclass(frozen=True)
class Reply:
    worker: str
    value: Any
    warnings: list[str]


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
    request: Request,
    recipe: tuple[Callable[[], Summation], Saved | None] | None,
    *_before: Any,
) -> Reply | None:
    """The sums of one part, or its state.

    `past` is the times asked for so far. A worker that does not hold the part as they left it
    answers None, and is then sent the recipe from which to make it again.
    """
    worker = distributed.get_worker()
    _drop(worker, key[0], but=runs)
    numba.set_num_threads(min(worker.state.nthreads, numba.config.NUMBA_NUM_THREADS))
    # Taken out while in use, so that a task that fails leaves nothing half advanced.
    summation = _held(worker).pop(key, None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GridclWarning)
        if recipe is not None:
            summation = recipe[0]()
            summation.restore(recipe[1], past)
        elif summation is None or summation.past[-1:] != past[-1:]:
            return None
        value = summation.state() if request is None else summation.sums(*request)
    _held(worker)[key] = summation
    if key[0] in _ended(worker):
        _drop(worker, key[0])
    return Reply(
        worker.address, value, [str(w.message) for w in caught if w.category is GridclWarning]
    )
