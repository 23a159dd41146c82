"""Clocks, and fresh processes with a set number of threads."""

import inspect
import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = sorted({1, CORES})
sys.path.append(str(Path(__file__).parents[1]))  # the tests share their references
_POOLS = ("NUMBA", "OMP", "OPENBLAS", "MKL")


def timed(call):
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def spent(call, repeats=1):
    """The least seconds of some calls, and the result. With one thread they are processor time,
    which other work on the machine disturbs less."""
    alone = os.environ.get("NUMBA_NUM_THREADS") == "1"
    clock, times = time.process_time if alone else time.perf_counter, []
    for _ in range(repeats):
        start = clock()
        result = call()
        times.append(clock() - start)
    return min(times), result


def best_of(call, least=3, patience=0.3):
    """The best time of at least `least` calls, and of more until `patience` seconds are spent."""
    times = []
    while len(times) < least or sum(times) < patience:
        seconds, result = timed(call)
        times.append(seconds)
    return min(times), result


def peak_mib():
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def fresh(function, *arguments, threads=CORES, **variables):
    """function(*arguments) in a new process, with these environment variables."""
    pools = {f"{pool}_NUM_THREADS": str(threads) for pool in _POOLS}
    # The process works in a scratch folder, since PyClaw leaves a log wherever it is imported.
    with tempfile.TemporaryDirectory() as folder:
        letter = Path(folder, "letter.pickle")
        letter.write_bytes(pickle.dumps((function, arguments)))
        command = [sys.executable, inspect.getfile(fresh), letter]
        subprocess.run(command, env=os.environ | pools | variables, cwd=folder, check=True)
        return pickle.loads(letter.read_bytes())


def _answer(letter):
    function, arguments = pickle.loads(letter.read_bytes())
    letter.write_bytes(pickle.dumps(function(*arguments)))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
