"""Refuse at once a run that cannot fit in memory, or that would never end."""

import contextlib

import psutil

from gridcl._errors import GridclError, warn
from gridcl_solvers import quotas

_OWN_GROUPS, _GROUPS = quotas.OWN_GROUPS, quotas.GROUPS
_WORKER_BYTES, _WORKERS_PER_CORE = 2**28, 4
_CELL_STEPS_PER_SECOND = 2e8  # of the sampler, on one core
_LONG, _ENDLESS = 3600.0, 1e8  # seconds on one core


def memory_limit() -> float:
    """The bytes that this process may use: by the machine, its container or its own limit."""
    limits = [psutil.virtual_memory().total]
    for version, folder in quotas.control_groups("memory", _OWN_GROUPS, _GROUPS):
        path = folder / ("memory.max" if version == 2 else "memory.limit_in_bytes")
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(path.read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def check_memory(needs: dict[str, float]) -> None:
    """`needs` gives the number of doubles for each part, named with what makes it smaller."""
    total, limit = 8 * sum(needs.values()) / 2**30, memory_limit() / 2**30
    if total > limit:
        raise GridclError(
            f"This run needs about {total:,.1f} GiB of memory, but there are {limit:.1f} GiB. "
            f"Most of it is for {max(needs, key=needs.__getitem__)}."
        )


def check_workers(workers: int) -> None:
    """Refuse more local processes than this machine can hold or keep busy."""
    cores = psutil.cpu_count() or 1
    most = max(min(_WORKERS_PER_CORE * cores, int(memory_limit() // _WORKER_BYTES)), 1)
    if workers > most:
        raise GridclError(
            f"workers = {workers:,} is too many: with {cores} cores and "
            f"{memory_limit() / 2**30:.1f} GiB this machine takes at most {most}, and more than "
            f"{cores} gain nothing. For a larger cluster, give scheduler."
        )


def check_work(cell_steps: float, cells: int) -> None:
    """Say so if solving the samples takes very long."""
    seconds = cell_steps / _CELL_STEPS_PER_SECOND
    hours = f"{seconds / 3600:,.0f}" if seconds < _ENDLESS**1.5 else f"{seconds / 3600:.0e}"
    message = (
        f"The samples need {cells:,} cells each, and about {hours} hours of one "
        "core in all. The work grows with the end time and the number of samples, and for "
        "finite differences like 1/ε²."
    )
    if seconds > _ENDLESS:
        raise GridclError(message)
    if seconds > _LONG:
        warn(message)
