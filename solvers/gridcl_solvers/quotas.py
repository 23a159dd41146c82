"""The limits that a container or a batch system sets through Linux's control groups."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def control_groups(controller: str, own: Path, root: Path) -> Iterator[tuple[int, Path]]:
    """The cgroup version and folder of this process's group, and of each group around it.

    `own` lists the groups of the process, and `root` is where they are mounted.
    """
    try:
        lines = [line.split(":", 2) for line in own.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in lines:
        for group in (innermost := Path(name.lstrip("/")), *innermost.parents):
            if not controllers:
                yield 2, root / group
            elif controller in controllers.split(","):
                yield 1, root / controller / group


def cpu_quota(own: Path = OWN_GROUPS, root: Path = GROUPS) -> float:
    """How many cores' worth of processor time this process may use; infinite without a quota."""
    least = math.inf
    for version, folder in control_groups("cpu", own, root):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with contextlib.suppress(OSError, ValueError):  # no quota is "max" in v2, and -1 in v1
            words = [word for name in names for word in (folder / name).read_text().split()]
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                least = min(least, quota / period)
    return least
