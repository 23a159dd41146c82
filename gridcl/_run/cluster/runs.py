"""A cluster takes the samples of one run, or else whole runs."""

import functools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gridcl._run.cluster import tasks
from gridcl._run.cluster.shared import Session
from gridcl._run.cluster.summation import ClusterSummation
from gridcl._run.cluster.worker import room, run_whole
from gridcl._run.plan import Plan
from gridcl._samples.summation import Recipe, Summation

_QUEUED = 4  # runs for each worker; the scheduler need not hold all of a long study
_SHARE = 0.5  # of its memory; beyond about this, Dask pauses a worker


@dataclass(frozen=True)
class Cluster:
    session: Session

    def __call__(self, recipe: Recipe) -> ClusterSummation:
        return ClusterSummation(self.session, recipe)

    def each_run(
        self, work: Callable[..., Any], plans: Sequence[Plan], size: float
    ) -> Iterator[Any]:
        """Each run on one worker, which spreads its transport too, and sends no sums at all.

        With too few runs for the workers, or too large ones, their samples are spread instead.
        """
        client = self.session.client
        workers = len(tasks.workers_of(client))
        if len(plans) < workers or size > _SHARE * min(client.run(room, workers).values()):
            yield from (work(self, replace(plan)) for plan in plans)
            return
        queued: deque[Any] = deque()
        for plan in plans:
            alone = functools.partial(work, Summation, plan.with_options(scheduler=None))
            queued.append(tasks.submit(client, functools.partial(run_whole, alone)))
            if len(queued) == _QUEUED * workers:
                yield self._value(queued.popleft())
        while queued:
            yield self._value(queued.popleft())

    def _value(self, future: Any) -> Any:
        (reply,) = tasks.results(self.session.client, [future])
        self.session.tell(reply.warnings)
        return reply.value
