"""What makes a command start sooner. It suits only a process that gridcl owns."""

import contextlib
import gc
import subprocess
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """For imports. They make many objects that stay, which the collector need never look at."""
    if gc.get_freeze_count() > 10**4 or not gc.isenabled():  # Python itself may freeze a few
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextlib.contextmanager
def compiling_ahead() -> Iterator[None]:
    """Once a kernel has to be compiled, let an idle core compile those that will follow.

    The collector pauses meanwhile, as the compiler's many small objects would keep setting it off.
    """
    from gridcl._progress import on_compiling
    from gridcl_solvers.threads import thread_count

    helpers: list[subprocess.Popen[bytes]] = []
    spare_core, collecting = thread_count() > 1, gc.isenabled()

    def start(compiling: bool) -> None:
        (gc.enable if collecting and not compiling else gc.disable)()
        if not helpers and spare_core:
            command, null = [sys.executable, "-P", "-m", "gridcl_solvers.ahead"], subprocess.DEVNULL
            with contextlib.suppress(OSError):  # this process compiles whatever it does not find
                helpers.append(subprocess.Popen(command, stdin=null, stdout=null, stderr=null))

    try:
        with on_compiling(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()  # numba writes its files whole or not at all
            helper.wait()
