"""How time and memory grow on Case I, and what compiling costs. Each run has a fresh process.

Peak memory is the resident size of the whole process, with the kernels already on disk.
It may differ by 5% between the end times, for the allocator's sake.
"""

import tempfile
from pathlib import Path

import gridcl
from harness import CORES, THREADS, best_of, fresh, peak_mib, timed
from report import verdict


def measure(samples, end, repeats):
    gridcl.solve("case1", samples=100, times=[0.1])
    seconds, _ = best_of(lambda: gridcl.solve("case1", samples=samples, times=[end]), repeats)
    return {"samples": samples, "end time": end, "seconds": seconds, "peak MiB": peak_mib()}


def first_call():
    return timed(lambda: gridcl.solve("case1"))[0]


def _start_up(cache):
    """One default solve, with its imports, and the files of compiled code that it writes."""
    before = {path: path.stat().st_mtime_ns for path in Path(cache).rglob("*.nbc")}
    seconds = fresh(first_call, NUMBA_CACHE_DIR=cache)
    written = sum(
        before.get(path) != path.stat().st_mtime_ns for path in Path(cache).rglob("*.nbc")
    )
    return {"seconds": seconds, "kernels compiled": written}


def run(quick, folder):
    few, many = (500, 5_000) if quick else (5_000, 50_000)
    with tempfile.TemporaryDirectory() as cache:
        starts = [{"process": name, **_start_up(cache)} for name in ("first", "second")]

        def row(samples, end, repeats, threads):
            found = fresh(measure, samples, end, repeats, threads=threads, NUMBA_CACHE_DIR=cache)
            return {"threads": threads, **found}

        repeats = 1 if quick else 2
        sizes = {n: [row(few, 1, repeats, n), row(many, 1, repeats, n)] for n in THREADS}
        row(1000, 10, 1, CORES)  # the check at a late time may need one more kernel
        short, long = row(1000, 1, 1, CORES), row(1000, 10, 1, CORES)
    targets = {
        f"time at N = {many} over N = {few}, {threads} thread(s)": verdict(
            large["seconds"] / small["seconds"], most=10
        )
        for threads, (small, large) in sizes.items()
    } | {
        f"peak MiB at N = {many}": verdict(sizes[CORES][1]["peak MiB"], most=1024),
        "peak memory to t = 10 over t = 1": verdict(
            long["peak MiB"] / short["peak MiB"], most=1.05
        ),
        "kernels that a second process compiles": verdict(starts[1]["kernels compiled"], most=0),
    }
    return {
        "Targets": [{"figure": name, **judged} for name, judged in targets.items()],
        "All runs": [*(found for pair in sizes.values() for found in pair), short, long],
        "A default solve, from an empty cache and then from a full one": starts,
    }
