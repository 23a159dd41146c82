"""Refuse at once a run that cannot fit in memory, or that would never end."""

import contextlib
import math
import os
from pathlib import Path

from gridcl._errors import GridclError, warn

_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_CELL_STEPS_PER_SECOND = 2e8  # of the sampler, on one core
_LONG, _ENDLESS = 3600.0, 1e8  # seconds on one core


def memory_limit() -> float:
    """The bytes that this process may use: by the machine, its container or its own limit."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _LIMIT_FILES:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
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


def check_work(cell_steps: float, cells: int) -> None:
    """Say so if solving the samples takes very long."""
    seconds = cell_steps / _CELL_STEPS_PER_SECOND
    message = (
        f"The samples need {cells:,} cells each, and about {seconds / 3600:,.0f} hours of one "
        "core in all. The work grows like 1/ε², and with the end time and the number of samples."
    )
    if seconds > _ENDLESS:
        raise GridclError(message)
    if seconds > _LONG:
        warn(message)
