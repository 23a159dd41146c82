"""An estimator's sums from samples that are spread over a cluster."""

import functools
import itertools
import uuid
from collections.abc import Sequence
from typing import Any

import dask
import distributed
import numpy as np

from gridcl._cluster.session import PATIENCE, Session
from gridcl._cluster.worker import serve
from gridcl._drift.summation import Recipe, Saved
from gridcl._errors import GridclError, warn
from gridcl._typing import Array
from gridcl_solvers.finite_difference import LANES


class ClusterSummation:
    """Each worker holds one part of the draw. A part that is lost is solved again elsewhere.

    The workers go on to the next of `times` while this process transports F.
    """

    def __init__(self, session: Session, recipe: Recipe, times: Array) -> None:
        self.session, self.recipe, self.name = session, recipe, uuid.uuid4().hex
        self.following = dict(itertools.pairwise(times.tolist()))
        session.runs[self.name] = self
        self._need_workers()
        # Whole packs, so that each sample is solved exactly as it is in one process.
        packs, workers = -(-len(recipe.draw) // LANES), sorted(session.client.nthreads())
        self.workers = workers[:packs]
        self.starts = [
            LANES * (k * packs // len(self.workers)) for k in range(len(self.workers) + 1)
        ]
        self.past: list[float] = []
        self._saved: Saved | None = None
        self._ahead: tuple[float, list[Any]] | None = None
        self._early: tuple[float, Array] | None = None
        self._said: set[str] = set()

    def _submit(self, part: int, t: float | None, after: float | None = None, *before: Any) -> Any:
        """A task for a worker whose part is at the time `after`; without that, from the recipe.

        It starts when the futures `before` are done.
        """
        recipe, past = None, [] if after is None else [after]
        if after is None:
            first, last = self.starts[part : part + 2]
            saved = self._saved and _within(self._saved, first, last)
            recipe, past = (self.recipe.of_rows(slice(first, last)).start, saved), self.past
        key, runs = (self.session.name, self.name, part), tuple(self.session.runs)
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
            return self.session.client.submit(
                functools.partial(serve, key, runs, list(past), t, recipe),
                *before,
                key=f"gridcl-{uuid.uuid4().hex}",
                workers=[self.workers[part]],
                allow_other_workers=True,
            )

    def _ask(self, t: float | None) -> list[Any]:
        after = self.past[-1] if self.past and self._saved is None else None
        return [self._submit(part, t, after) for part in range(len(self.workers))]

    def _results(self, futures: list[Any]) -> list[Any]:
        """With a time limit: Dask would wait for ever for a cluster that has lost its workers."""
        client, limit = self.session.client, PATIENCE
        fetch = functools.partial(client.gather, futures, asynchronous=True)
        while True:
            try:
                return client.sync(fetch, callback_timeout=limit)
            except TimeoutError:
                self._need_workers()
                limit *= 2

    def _need_workers(self) -> None:
        try:
            self.session.client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise GridclError("The Dask scheduler has no workers. Start some.") from None

    def _gather(self, t: float | None, futures: list[Any]) -> list[Any]:
        try:
            replies = self._results(futures)
            for part in [k for k, reply in enumerate(replies) if reply is None]:
                later, queued = self._ahead or (None, [])
                self._results(queued[part : part + 1])  # it has found nothing either
                (replies[part],) = self._results([self._submit(part, t)])
                self.workers[part] = replies[part].worker
                if queued:
                    queued[part] = self._submit(part, later, t)
        except (
            distributed.KilledWorker,
            distributed.client.FutureCancelledError,
            OSError,
        ) as error:
            raise GridclError(f"The Dask cluster failed: {error}") from None
        self.workers, self._saved = [reply.worker for reply in replies], None
        for message in {text for reply in replies for text in reply.warnings} - self._said:
            self._said.add(message)
            warn(message)
        return [reply.value for reply in replies]

    def _settle(self, go_on: bool = False) -> None:
        """Fetch the sums that were asked for. With `go_on`, each worker goes straight on."""
        if self._ahead is not None:
            (t, futures), self._ahead = self._ahead, None
            if go_on and (later := self.following.get(t)) is not None:
                queued = [self._submit(k, later, t, future) for k, future in enumerate(futures)]
                self._ahead = later, queued
            self._early = t, functools.reduce(np.add, self._gather(t, futures))
            self.past.append(t)

    def sums(self, t: float) -> Array:
        if self._early is None or self._early[0] != t:
            if self._ahead is None or self._ahead[0] != t:
                self._settle()
                self._ahead = t, self._ask(t)
            self._settle(go_on=True)
        assert self._early is not None
        (_, sums), self._early = self._early, None
        return sums

    def state(self) -> Saved | None:
        self._settle()
        parts = self._gather(None, self._ask(None))
        if any(part is None for part in parts):
            return None
        starts = zip(parts, self.starts, strict=False)
        return [group | {"rows": group["rows"] + first} for part, first in starts for group in part]

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        self._saved, self.past = saved, list(past)


def _within(saved: Saved, first: int, last: int) -> Saved:
    """The state of the rows from first to last, counted from first."""
    found = []
    for group in saved:
        leading = group["rows"].reshape(len(group["rows"]), -1)[:, 0]
        if (inside := (first <= leading) & (leading < last)).any():
            part = {name: values[inside] for name, values in group.items()}
            found.append(part | {"rows": part["rows"] - first})
    return found
