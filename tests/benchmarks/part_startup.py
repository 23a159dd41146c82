"""Whole commands, against `python -c "import xarray, numba, scipy.stats"`.

A first run has an empty cache of kernels. Python's own bytecode is there, as after an installation.
The commands take turns, and each time is the median. A solve is also timed beside a job that keeps
every core busy.
"""

import contextlib
import functools
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import CORES, fresh, timed
from report import verdict

IMPORTS = "-c", "import xarray, numba, scipy.stats"
RUN = "-m", "gridcl", "run", "case1", "-o", "out.nc"
SHARING = "case1", "field"
OTHERS = {
    "gridcl --help": (("-m", "gridcl", "--help"), 0),
    "gridcl run with a misspelt case": (("-m", "gridcl", "run", "case11"), 1),
}


def seconds(folder, cache, arguments, status=0):
    own = {"NUMBA_CACHE_DIR": str(folder / cache), "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    own |= {"NUMBA_NUM_THREADS": str(CORES), "OMP_NUM_THREADS": str(CORES)}
    environment = os.environ | own | {"PYTHONDONTWRITEBYTECODE": ""}
    command = functools.partial(subprocess.run, env=environment, cwd=folder, capture_output=True)
    took, done = timed(lambda: command([sys.executable, *arguments]))
    if done.returncode != status:
        raise RuntimeError(done.stderr.decode())
    return took


@contextlib.contextmanager
def busy_cores():
    command = sys.executable, "-c", "print(flush=True)\nwhile True: pass"
    with contextlib.ExitStack() as stack:
        for _ in range(CORES):
            job = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(job.kill)
            job.stdout.readline()
        yield


def alone_and_beside_a_job(case, turns):
    """The median seconds of a solve, without imports or compiling, which would hide a slowdown."""
    import gridcl

    solve, alone, beside = functools.partial(gridcl.solve, case), [], []
    solve()
    for _ in range(turns):
        alone.append(timed(solve)[0])
        with busy_cores():
            beside.append(timed(solve)[0])
    return statistics.median(alone), statistics.median(beside)


def run(quick, folder):
    times = {}
    with tempfile.TemporaryDirectory() as scratch:
        clock = functools.partial(seconds, Path(scratch))
        clock("used", IMPORTS), clock("used", RUN)
        for turn in range(1 if quick else 3):
            times.setdefault("first run", []).append(clock(f"empty {turn}", RUN))
            for name, command in [("imports", (IMPORTS,)), ("later run", (RUN,))] * 2:
                times.setdefault(name, []).append(clock("used", *command))
            for name, command in OTHERS.items():
                times.setdefault(name, []).append(clock("used", *command))
    median = {name: statistics.median(each) for name, each in times.items()}
    ratio = {name: each / median["imports"] for name, each in median.items()}
    shared = {case: fresh(alone_and_beside_a_job, case, 2 if quick else 5) for case in SHARING}
    return {
        "Targets": [
            {"figure": f"{name} of case1 over the imports", **verdict(ratio[name], most=most)}
            for name, most in (("later run", 2.2), ("first run", 12))
        ]
        + [
            {"figure": f"{case} beside a busy job over alone", **verdict(beside / alone, most=3)}
            for case, (alone, beside) in shared.items()
        ],
        "A solve beside a job that keeps every core busy": [
            {"case": case, "alone (s)": alone, "beside (s)": beside}
            for case, (alone, beside) in shared.items()
        ],
        "All commands": [
            {"command": name, "seconds": median[name], "ratio": ratio[name]} for name in median
        ],
    }
