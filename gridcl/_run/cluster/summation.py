"""Sums over samples that are spread over a cluster."""

import functools
import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

from gridcl._run.cluster import tasks
from gridcl._run.cluster.shared import Session
from gridcl._run.cluster.worker import Reply, Request, added, serve_aside
from gridcl._samples.protocol import Saved
from gridcl._samples.summation import Pass, Recipe, Summation
from gridcl_solvers.flux import LANES

# The scheduler remembers a task for as long as a later one depends on it. So after this many passes
# the workers wait for the client, and the next pass depends on none.
_LONGEST_CHAIN = 24


class _Asked(NamedTuple):
    """A pass that is under way: the future of each part, and how many passes lead up to it."""

    request: tuple[float, Pass]
    parts: list[Any]
    chain: int = 0


class ClusterSummation:
    """Each worker holds one part of the draw. A part that is lost is solved again elsewhere.

    The workers add up their sums, and go on to the next pass while this process transports F.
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
        self._saved: Saved | None = None
        self._held = False  # whether the workers have their parts
        self._ahead: _Asked | None = None
        self._early: tuple[Request, Any] | None = None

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
        call = functools.partial(serve_aside, key, runs, list(past), request, recipe)
        return tasks.submit(self.session.client, call, *before, worker=self.workers[part])

    def _ask(self, request: Request) -> list[Any]:
        after = self.past[-1] if self._held and self.past else None
        return [self._submit(part, request, after) for part in range(len(self.workers))]

    def _gather(self, request: Request, futures: list[Any]) -> list[Reply]:
        """The replies, and after them those of any parts that had to be solved again."""
        client = self.session.client
        replies = [reply for reply in tasks.results(client, futures) if reply is not None]
        answered = {part for reply in replies for part in reply.workers}
        for part in sorted(set(range(len(self.workers))) - answered):
            if ahead := self._ahead:
                tasks.results(client, [ahead.parts[part]])  # it has found nothing either
            replies += tasks.results(client, [self._submit(part, request)])
            self.workers[part] = replies[-1].workers[part]
            if ahead and request:
                ahead.parts[part] = self._submit(part, ahead.request, request[0])
        for reply in replies:
            self.session.tell(reply.warnings)
            for part, worker in reply.workers.items():
                self.workers[part] = worker
        self._saved, self._held = None, True
        return replies

    def _settle(self, then: tuple[float, Pass] | None = None) -> None:
        """Fetch the sums that were asked for. Each worker goes straight on to `then`."""
        if self._ahead is None:
            return
        (request, parts, chain), self._ahead = self._ahead, None
        t, total = request[0], tasks.reduced(self.session.client, added, parts, self.workers)
        if then is not None and chain < _LONGEST_CHAIN:
            following = [self._submit(k, then, t, part) for k, part in enumerate(parts)]
            self._ahead = _Asked(then, following, chain + 1)
        self._early = request, added(*self._gather(request, [total])).value
        if self.past[-1:] != [t]:
            self.past.append(t)
        if then is not None and self._ahead is None:
            self._ahead = _Asked(then, self._ask(then))

    def sums(self, t: float, wanted: Pass, then: tuple[float, Pass] | None = None) -> Any:
        request = t, wanted
        if self._early is None or self._early[0] != request:
            if self._ahead is None or self._ahead.request != request:
                self._settle()
                self._ahead = _Asked(request, self._ask(request))
            self._settle(then)
        assert self._early is not None
        (_, sums), self._early = self._early, None
        return sums

    def state(self) -> Saved | None:
        self._settle()
        replies = sorted(self._gather(None, self._ask(None)), key=lambda reply: min(reply.workers))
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
