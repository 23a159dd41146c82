"""The same runs in this gridcl and in an earlier release. They use only what both have."""

import functools
import io
import os
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import xarray as xr

import gridcl
import linear_drift
from harness import spent
from truth.cache import folder

EARLIER = "98a9781"
_MESH = {"nx": 256, "nv": 512}
SOLVES = {
    "case1": ("case1", {"samples": 1000, "times": [2], **_MESH}),
    "field": ("field", {"samples": 1000, "times": [1], **_MESH}),
    "many": ("case1", {"samples": 10_000, "times": [2], **_MESH}),
}
TRANSPORTS = {"muscl": (256, 512), "semi-lagrangian": (24, 48)}


def path_of_earlier():
    """A PYTHONPATH for that release, which is taken from the repository's history."""
    root = folder() / f"release-{EARLIER}"
    if not root.exists():
        command = ["git", "-C", Path(__file__).parent.parent.parent, "archive", EARLIER]
        content = subprocess.run(command, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            archive.extractall(root, filter="data")
    return os.pathsep.join(str((root / part).resolve()) for part in (".", "solvers", "cases"))


def seconds(repeats):
    """Of each solve and each transport, warm."""
    found = {}
    for name, (case, options) in SOLVES.items():
        gridcl.solve(case, **options | {"samples": 200, "times": [0.1]})
        call = functools.partial(gridcl.solve, case, **options)
        found[name] = spent(call, repeats if options["samples"] <= 1000 else min(repeats, 2))[0]
    for scheme, mesh in TRANSPORTS.items():
        x, v = linear_drift.nodes(*mesh)
        F0 = xr.DataArray(linear_drift.initial(x, v), {"x": x.ravel(), "v": v.ravel()})
        drift = F0.copy(data=np.tile(-linear_drift.RATE * v, (len(x), 1)))
        call = functools.partial(gridcl.transport, F0, "v", drift, [linear_drift.END], scheme)
        found[scheme] = spent(call, 10 * repeats)[0]
    return found
