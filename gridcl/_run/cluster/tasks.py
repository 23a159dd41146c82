"""Tasks, as the client sends them and waits for them."""

import functools
import uuid
from collections.abc import Callable
from typing import Any

import dask
import distributed

from gridcl._errors import GridclError
from gridcl._run.cluster.shared import CONFIGURING, PATIENCE

_FAN_IN = 4  # results that one task combines
_FAILURES = (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError)


def submit(client: Any, call: Callable[..., Any], *inputs: Any, worker: str | None = None) -> Any:
    """call(*inputs), once those futures are done; on the worker, for as long as it lives."""
    place = {"workers": [worker], "allow_other_workers": True} if worker else {}
    with CONFIGURING, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
        return client.submit(call, *inputs, key=f"gridcl-{uuid.uuid4().hex}", **place)


def reduced(client: Any, combine: Callable[..., Any], futures: list[Any], homes: list[str]) -> Any:
    """One future for all, by a tree of tasks. Each runs at the home of its first input."""
    while len(futures) > 1:
        groups = [futures[k : k + _FAN_IN] for k in range(0, len(futures), _FAN_IN)]
        homes = homes[::_FAN_IN]
        futures = [
            submit(client, combine, *group, worker=home) if len(group) > 1 else group[0]
            for group, home in zip(groups, homes, strict=True)
        ]
    return futures[0]


def workers_of(client: Any) -> list[str]:
    """The addresses of all, once there is one."""
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError:
        raise GridclError("The Dask scheduler has no workers. Start some.") from None
    return sorted(client.nthreads())


def results(client: Any, futures: list[Any]) -> list[Any]:
    """With a time limit: Dask would wait for ever for a cluster that has lost its workers."""
    # Other workers may be out of reach, so their results come by way of the scheduler.
    direct = isinstance(client.cluster, distributed.LocalCluster) or None
    fetch = functools.partial(client.gather, futures, direct=direct, asynchronous=True)
    limit = PATIENCE
    while True:
        try:
            return client.sync(fetch, callback_timeout=limit)
        except TimeoutError:
            workers_of(client)
            limit *= 2
        except _FAILURES as error:
            raise GridclError(f"The Dask cluster failed: {error}") from None
