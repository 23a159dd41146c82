"""Sums over samples that are spread over a cluster."""

import functools
import itertools
import uuid
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridcl._run.cluster import tasks
from gridcl._run.cluster.shared import Session
from gridcl._run.cluster.worker import Job, Reply, added, serve_aside
from gridcl._samples.protocol import Saved
from gridcl._samples.summation import Pass, Recipe, Request, Summation
from gridcl_solvers.flux import LANES

# The scheduler remembers a task for as long as a later one depends on it. So after this many jobs
# the workers wait for the client, and the next job depends on none.
_LONGEST_CHAIN = 24
# A task costs Dask some hundredths of a second, so a job has as many passes as these allow.
_MOST_PASSES, _MOST_SECONDS, _MOST_BYTES = 16, 3.0, 2**25


class _Asked(NamedTuple):
    """A job that is under way: the future of each part, and how many jobs lead up to it."""

    job: Job
    parts: list[Any]
    chain: int = 0


class ClusterSummation:
    """Each worker holds one part of the draw. A part that is lost is solved again elsewhere.

    The workers add up their sums, and go on to the next passes while this process transports F.
    """

    def __init__(self, session: Session, recipe: Recipe) -> None:
        self.session, self.recipe, self.name = session, recipe, uuid.uuid4().hex
        session.runs[self.name] = self
        # Whole packs, so that each sample is solved exactly as it is in one process.
        packs = -(-len(recipe.draw) // LANES)
        self.workers = tasks.workers_of(session.client)[:packs]
        self.starts = [
            LANES * (k * packs // len(self.workers)) for k in range(len(self.workers) + 1)
        ]
        self.past: list[float] = []
        self._reached: list[float] = []  # the same, with the times of the sums that are ready
        self._saved: Saved | None = None
        self._held = False  # whether the workers have their parts
        self._ahead: _Asked | None = None
        self._ready: deque[tuple[Request, Any]] = deque()
        self._passes = 1  # in the next job

    def _submit(self, part: int, job: Job, after: float | None = None, *before: Any) -> Any:
        """A task for a worker whose part is at the time `after`; without that, from the recipe.

        It starts when the futures `before` are done.
        """
        recipe, past = None, [] if after is None else [after]
        if after is None:
            first, last = self.starts[part : part + 2]
            saved = self._saved and _within(self._saved, first, last)
            start = functools.partial(Summation, self.recipe.of_rows(slice(first, last)))
            recipe, past = (start, saved), self._reached
        key, runs = (self.session.name, self.name, part), tuple(self.session.runs)
        call = functools.partial(serve_aside, key, runs, list(past), job, recipe)
        return tasks.submit(self.session.client, call, *before, worker=self.workers[part])

    def _ask(self, job: Job) -> list[Any]:
        after = self._reached[-1] if self._held and self._reached else None
        return [self._submit(part, job, after) for part in range(len(self.workers))]

    def _gather(self, job: Job, futures: list[Any]) -> list[Reply]:
        """The replies, and after them those of any parts that had to be solved again."""
        client = self.session.client
        replies = [reply for reply in tasks.results(client, futures) if reply is not None]
        answered = {part for reply in replies for part in reply.workers}
        for part in sorted(set(range(len(self.workers))) - answered):
            if ahead := self._ahead:
                tasks.results(client, [ahead.parts[part]])  # it has found nothing either
            replies += tasks.results(client, [self._submit(part, job)])
            self.workers[part] = replies[-1].workers[part]
            if ahead and job:
                ahead.parts[part] = self._submit(part, ahead.job, job[-1][0])
        for reply in replies:
            self.session.tell(reply.warnings)
            for part, worker in reply.workers.items():
                self.workers[part] = worker
        self._saved, self._held = None, True
        return replies

    def _settle(self, then: Job = ()) -> None:
        """Fetch the sums that were asked for. Each worker goes straight on to `then`."""
        if self._ahead is None:
            return
        (job, parts, chain), self._ahead = self._ahead, None
        total = tasks.reduced(self.session.client, added, parts, self.workers)
        if then and chain < _LONGEST_CHAIN:
            following = [self._submit(k, then, job[-1][0], part) for k, part in enumerate(parts)]
            self._ahead = _Asked(then, following, chain + 1)
        reply = added(*self._gather(job, [total]))
        self._ready.extend(zip(job, reply.value, strict=True))
        self._reached = sorted({*self._reached, *(t for t, _ in job)})
        size = sum(np.asarray(sums).nbytes for sums in reply.value)
        load = max(reply.seconds / _MOST_SECONDS, size / _MOST_BYTES) / len(job)
        self._passes = int(np.clip(1 / load, 1, _MOST_PASSES))
        if then and self._ahead is None:
            self._ahead = _Asked(then, self._ask(then))

    def sums(self, t: float, wanted: Pass, then: Iterable[Request] = ()) -> Any:
        request = t, wanted
        begun = [each for each, _ in self._ready] + list(self._ahead.job if self._ahead else ())
        if begun and begun[0] != request:  # another reader has come between
            self._settle()
            self._ready.clear()
            if self._reached[-1] > t:
                self.restore(None, self.past)
        if not self._ready:
            coming = itertools.chain([request], then)
            job = tuple(itertools.islice(coming, len(self._ahead.job) if self._ahead else 1))
            self._ahead = self._ahead or _Asked(job, self._ask(job))
            self._settle(tuple(itertools.islice(coming, self._passes)))
        if self.past[-1:] != [t]:
            self.past.append(t)
        return self._ready.popleft()[1]

    def state(self) -> Saved | None:
        self._settle()
        self.past = list(self._reached)
        replies = sorted(self._gather((), self._ask(())), key=lambda reply: min(reply.workers))
        if any(reply.value is None for reply in replies):
            return None
        starts = zip(replies, self.starts, strict=False)
        return [
            group | {"rows": group["rows"] + first}
            for reply, first in starts
            for group in reply.value
        ]

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        self._settle()
        self._ready.clear()
        self._saved, self.past, self._reached, self._held = saved, list(past), list(past), False


def _within(saved: Saved, first: int, last: int) -> Saved:
    """The state of the rows from first to last, counted from first."""
    found = []
    for group in saved:
        leading = group["rows"].reshape(len(group["rows"]), -1)[:, 0]
        if (inside := (first <= leading) & (leading < last)).any():
            part = {name: values[inside] for name, values in group.items()}
            found.append(part | {"rows": part["rows"] - first})
    return found
