"""Case I on Dask workers, with a million samples, and killed at random moments.

The time of a run with workers is that of the whole command, with the start of its cluster.
"""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gridcl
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


def on_a_running_cluster(samples):
    """Seconds for 1 and 2 workers, their distance from one process, and the bytes sent."""
    from distributed import Client, LocalCluster

    def sent():
        found = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
        return sum(found.values())

    rows, apart = [], {}
    for workers in (1, 2):
        settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
            for case in ("case1", "field")[:workers]:
                spread = gridcl.solve(case, scheduler=client)
                apart[case] = float(abs(spread.F - gridcl.solve(case).F).max())
            stops, before = [], sent()
            options = {"samples": samples, "scheduler": client, "progress": stops.append}
            seconds = timed(lambda options=options: gridcl.solve("case1", **options))[0]
            each = (sent() - before) / workers / len(stops) / 1e6
            rows.append({"workers": workers, "seconds": seconds, "MB per worker and step": each})
    return rows, apart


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
    rows, apart = fresh(on_a_running_cluster, many, threads=1)
    for row in rows:
        arguments = ("case1", "--samples", many, "--workers", row["workers"])
        row["whole command (s)"] = best_of(lambda a=arguments: command(*a), 1 if quick else 2)[0]
    with tempfile.TemporaryDirectory() as scratch:
        worst = killed(2 if quick else 20, scratch)
    gains = {name: rows[0][name] / rows[1][name] for name in ("seconds", "whole command (s)")}
    targets = {
        **{
            f"two workers against one process, {k}": verdict(d, most=1e-9) for k, d in apart.items()
        },
        "resumed after SIGKILL against the whole run": verdict(worst, most=1e-12),
        f"peak MiB with {most} samples": verdict(costs[-1]["MiB"], most=4096),
        "two workers over one, on a running cluster": verdict(gains["seconds"], 1.6),
        "two workers over one, whole command": verdict(gains["whole command (s)"], 1.6),
    }
    return {
        "Targets": [{"figure": name, **judged} for name, judged in targets.items()],
        "One process, to t = 1": costs,
        f"Workers, {many} samples to t = 2": rows,
    }
