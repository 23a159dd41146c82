"""Sums over samples that are spread over a cluster."""

import functools
import operator
import uuid
from collections.abc import Sequence
from typing import Any

import dask
import distributed

from gridcl._errors import GridclError, warn
from gridcl._run.cluster.shared import PATIENCE, Session
from gridcl._run.cluster.worker import Request, serve
from gridcl._samples.protocol import Saved
from gridcl._samples.summation import Pass, Recipe, Summation
from gridcl_solvers.flux import LANES


class ClusterSummation:
    """Each worker holds one part of the draw. A part that is lost is solved again elsewhere.

    The workers go on to the next pass while this process transports F.
    """

    def __init__(self, session: Session, recipe: Recipe) -> None:
        self.session, self.recipe, self.name = session, recipe, uuid.uuid4().hex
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
        self._held = False  # whether the workers have their parts
        self._ahead: tuple[tuple[float, Pass], list[Any]] | None = None
        self._early: tuple[Request, Any] | None = None
        self._said: set[str] = set()

    def _submit(self, part: int, request: Request, after: float | None = None, *before: Any) -> Any:
        """A task for a worker whose part is at the time `after`; without that, from the recipe.

        It starts when the futures `before` are done.
        """
        recipe, past = None, [] if after is None else [after]
        if after is None:
            first, last = self.starts[part : part + 2]
            saved = self._saved and _within(self._saved, first, last)
            start = functools.partial(Summation, self.recipe.of_rows(slice(first, last)))
            recipe, past = (start, saved), self.past
        key, runs = (self.session.name, self.name, part), tuple(self.session.runs)
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
            return self.session.client.submit(
                functools.partial(serve, key, runs, list(past), request, recipe),
                *before,
                key=f"gridcl-{uuid.uuid4().hex}",
                workers=[self.workers[part]],
                allow_other_workers=True,
            )

    def _ask(self, request: Request) -> list[Any]:
        after = self.past[-1] if self._held and self.past else None
        return [self._submit(part, request, after) for part in range(len(self.workers))]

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

    def _gather(self, request: Request, futures: list[Any]) -> list[Any]:
        try:
            replies = self._results(futures)
            for part in [k for k, reply in enumerate(replies) if reply is None]:
                later, queued = self._ahead or (None, [])
                self._results(queued[part : part + 1])  # it has found nothing either
                (replies[part],) = self._results([self._submit(part, request)])
                self.workers[part] = replies[part].worker
                if queued and request:
                    queued[part] = self._submit(part, later, request[0])
        except (
            distributed.KilledWorker,
            distributed.client.FutureCancelledError,
            OSError,
        ) as error:
            raise GridclError(f"The Dask cluster failed: {error}") from None
        self.workers, self._saved, self._held = [reply.worker for reply in replies], None, True
        for message in {text for reply in replies for text in reply.warnings} - self._said:
            self._said.add(message)
            warn(message)
        return [reply.value for reply in replies]

    def _settle(self, then: tuple[float, Pass] | None = None) -> None:
        """Fetch the sums that were asked for. Each worker goes straight on to `then`."""
        if self._ahead is not None:
            (request, futures), self._ahead = self._ahead, None
            t = request[0]
            if then is not None:
                self._ahead = then, [self._submit(k, then, t, f) for k, f in enumerate(futures)]
            self._early = request, functools.reduce(operator.add, self._gather(request, futures))
            if self.past[-1:] != [t]:
                self.past.append(t)

    def sums(self, t: float, wanted: Pass, then: tuple[float, Pass] | None = None) -> Any:
        request = t, wanted
        if self._early is None or self._early[0] != request:
            if self._ahead is None or self._ahead[0] != request:
                self._settle()
                self._ahead = request, self._ask(request)
            self._settle(then)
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
        self._settle()
        self._saved, self.past, self._held, self._early = saved, list(past), False, None


def _within(saved: Saved, first: int, last: int) -> Saved:
    """The state of the rows from first to last, counted from first."""
    found = []
    for group in saved:
        leading = group["rows"].reshape(len(group["rows"]), -1)[:, 0]
        if (inside := (first <= leading) & (leading < last)).any():
            part = {name: values[inside] for name, values in group.items()}
            found.append(part | {"rows": part["rows"] - first})
    return found
