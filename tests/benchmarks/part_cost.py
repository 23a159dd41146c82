"""Case I to t = 1 in one process, with up to a million samples."""

import gridcl
from harness import best_of, fresh, peak_mib
from report import verdict


def cost(samples, nx):
    gridcl.solve("case1", samples=100, times=0.1)
    options = {"samples": samples, "nx": nx, "nv": 2 * nx, "times": 1}
    seconds = best_of(lambda: gridcl.solve("case1", **options), 1 if samples > 10**4 else 3)[0]
    return {"samples": samples, "mesh": f"{nx} × {2 * nx}", "seconds": seconds, "MiB": peak_mib()}


def run(quick, folder):
    most = 100_000 if quick else 1_000_000
    sizes = [(1000, 128), (1000, 256), (1000, 512), *((most // k, 256) for k in (100, 10, 1))]
    costs = [fresh(cost, *size) for size in sizes]
    figure = f"peak MiB with {most} samples"
    return {"Targets": [{"figure": figure, **verdict(costs[-1]["MiB"], most=4096)}], "Runs": costs}
