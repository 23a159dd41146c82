"""Case I on Dask workers, with a million samples, and killed at random moments.

The whole command includes the imports and the start of its local cluster.
"""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gridcl
from gridcl_solvers.binning import MOMENTS
from harness import best_of, fresh, peak_mib, timed
from report import verdict

COMMAND = [sys.executable, "-m", "gridcl", "run"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def command(*arguments):
    subprocess.run([*COMMAND, *map(str, arguments)], check=True, capture_output=True)


def cost(samples, nx):
    gridcl.solve("case1", samples=100, times=0.1)
    options = {"samples": samples, "nx": nx, "nv": 2 * nx, "times": 1}
    seconds = best_of(lambda: gridcl.solve("case1", **options), 1 if samples > 10**4 else 3)[0]
    return {"samples": samples, "mesh": f"{nx} × {2 * nx}", "seconds": seconds, "MiB": peak_mib()}


def on_a_running_cluster(workers, samples):
    """The seconds for Case I, and the distance of two default runs from those in one process."""
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        apart = {
            case: float(abs(gridcl.solve(case, scheduler=client).F - gridcl.solve(case).F).max())
            for case in ("case1", "field")
        }
        return timed(lambda: gridcl.solve("case1", samples=samples, scheduler=client))[0], apart


def megabytes_sent(case):
    """By each worker for each level of the table."""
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
            time.sleep(random.uniform(0, 1.5))
            process.kill()
        if process.returncode == -signal.SIGKILL:
            output.unlink()
            command(*options)
            kills, worst = kills + 1, max(worst, float(abs(gridcl.load(output).F - whole.F).max()))
    return worst


def run(quick, folder):
    many, most = (10_000, 100_000) if quick else (100_000, 1_000_000)
    sizes = [(1000, 128), (1000, 256), (1000, 512), (many // 10, 256), (many, 256), (most, 256)]
    costs = [fresh(cost, *size) for size in sizes]
    seconds = {1: [], 2: []}
    for workers in (1, 2) * (1 if quick else 2):  # in turn, in case the machine's speed drifts
        arguments = ("case1", "--samples", many, "--workers", workers)
        seconds[workers].append(timed(lambda a=arguments: command(*a))[0])
    with tempfile.TemporaryDirectory() as scratch:
        worst = killed(2 if quick else 20, scratch)
    running = {n: fresh(on_a_running_cluster, n, many, threads=1) for n in seconds}
    apart = running[2][1].items()
    targets = {
        **{f"two workers against one process, {k}": verdict(d, most=1e-9) for k, d in apart},
        "resumed after SIGKILL against the whole run": verdict(worst, most=1e-12),
        f"peak MiB with {most} samples": verdict(costs[-1]["MiB"], most=4096),
        "two workers over one, on a running cluster": verdict(running[1][0] / running[2][0], 1.6),
        "two workers over one, whole command": verdict(min(seconds[1]) / min(seconds[2]), 1.6),
    }
    return {
        "Targets": [{"figure": name, **judged} for name, judged in targets.items()],
        "One process, to t = 1": costs,
        f"{many} samples to t = 2": [
            {"workers": n, "running cluster (s)": running[n][0], "whole command (s)": min(s)}
            for n, s in seconds.items()
        ],
        "Sent": [
            {"case": c, "MB a worker and level": megabytes_sent(c)} for c in ("case1", "field")
        ],
    }
