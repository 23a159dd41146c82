"""Case I on one-thread Dask workers, and killed at random moments.

The running clusters have Dask's defaults. They take turns, and each figure is the median of five.
"Two processes" each solve a run of their own at the same time, with no Dask: that is the most that
this machine's second core can give.
"""

import concurrent.futures
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gridcl
from gridcl_solvers.binning import MOMENTS
from harness import fresh, timed
from report import verdict

COMMAND = [sys.executable, "-m", "gridcl", "run"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def command(*arguments):
    subprocess.run([*COMMAND, *map(str, arguments)], check=True, capture_output=True)


def on_a_running_cluster(workers, samples):
    """The seconds for Case I, and the distance of two short runs from those in one process."""
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        apart = {}
        for case in ("case1", "field"):
            here, spread = (gridcl.solve(case, times=0.25, scheduler=s).F for s in (None, client))
            apart[case] = float(abs(spread - here).max())
        return timed(lambda: gridcl.solve("case1", samples=samples, scheduler=client))[0], apart


def alone(samples):
    gridcl.solve("case1", times=0.1)
    return timed(lambda: gridcl.solve("case1", samples=samples))[0]


def gain_of_two_processes(samples):
    with concurrent.futures.ThreadPoolExecutor() as pool:
        both = [pool.submit(fresh, alone, samples, threads=1) for _ in range(2)]
    return 2 * fresh(alone, samples, threads=1) / np.mean([each.result() for each in both])


def megabytes_received(case):
    """By the client for each level of the table, whatever the number of workers."""
    _, columns, nodes = gridcl.drift_table(case, samples=8, times=0).shape
    return columns * nodes * MOMENTS * 8 / 1e6


def killed(count, folder):
    """The largest distance from the whole run, after a kill at each of `count` random moments."""
    options = ["field", "--nx", "128", "--nv", "256", "--times", "0.25,0.5,1"]
    path, output, worst = Path(folder, "c.zip"), Path(folder, "out.nc"), 0.0
    command(*options, "-o", output)
    whole = gridcl.load(output)
    options += ["-o", str(output), "--checkpoint", str(path), "--checkpoint-every", "0", "--resume"]
    random, kills = np.random.default_rng(0), 0
    while kills < count:
        path.unlink(missing_ok=True)
        with subprocess.Popen([*COMMAND, *options], **SILENT) as process:
            while not path.exists() and process.poll() is None:
                time.sleep(0.01)
            time.sleep(random.uniform(0, 0.5))
            process.kill()
        if process.returncode == -signal.SIGKILL:
            output.unlink()
            command(*options)
            kills, worst = kills + 1, max(worst, float(abs(gridcl.load(output).F - whole.F).max()))
    return worst


def run(quick, folder):
    many = 10_000 if quick else 100_000
    with tempfile.TemporaryDirectory() as scratch:
        worst = killed(1 if quick else 3, scratch)
    turns = [
        {n: fresh(on_a_running_cluster, n, many, threads=1) for n in (1, 2)}
        for _ in range(1 if quick else 5)
    ]
    seconds = {n: float(np.median([turn[n][0] for turn in turns])) for n in (1, 2)}
    gains = [turn[1][0] / turn[2][0] for turn in turns]
    ceiling = gain_of_two_processes(many // 5)
    whole = timed(lambda: command("case1", "--samples", many, "--workers", 2))[0]
    apart = turns[0][2][1].items()
    targets = {
        **{f"two workers against one process, {k}": verdict(d, most=1e-9) for k, d in apart},
        "resumed after SIGKILL against the whole run": verdict(worst, most=1e-12),
        "two workers over one, on a running cluster": verdict(float(np.median(gains)), 1.7),
        "the least of those": {"measured": min(gains)},
        "the greatest": {"measured": max(gains)},
        "two processes over one": {"measured": float(ceiling)},
    }
    return {
        "Targets": [{"figure": name, **judged} for name, judged in targets.items()],
        f"{many} samples to t = 2": [
            *({"run": f"running cluster of {n}", "seconds": seconds[n]} for n in seconds),
            {"run": "whole command with --workers 2", "seconds": whole},
        ],
        "Received": [{"case": c, "MB a level": megabytes_received(c)} for c in ("case1", "field")],
    }
