"""Transport under m = −v/2 to t = 1, with v in [−3.5, 3.5], against PyClaw on 256 × 512.

gridcl is timed over the whole call of `gridcl.transport`, and the peers over their steps alone.
Times are warm and the best of several. PyClaw takes its fastest settings and has one core.
PyMPDATA is given the conservative form that exp(t/2)·F obeys.
"""

import functools

import numpy as np
import xarray as xr

import gridcl
import linear_drift as problem
import peer_pyclaw
import peer_pympdata
import report
from harness import CORES, THREADS, best_of, fresh
from report import verdict, where

SCHEMES = ["upwind", "muscl", "weno5", "semi-lagrangian"]
TARGETS = {"muscl": 15, "semi-lagrangian": 200}
MESH = (256, 512)
MESHES = [(32, 64), (64, 128), (128, 256), MESH]
LADDER = [(nx, 2 * nx) for nx in (16, 24, 32, 40, 48, 56, 64, 96, 128, 256)]


def _gridcl(scheme, nx, nv):
    x, v = problem.nodes(nx, nv)
    F0 = xr.DataArray(problem.initial(x, v), {"x": x.ravel(), "v": v.ravel()})
    drift = F0.copy(data=np.tile(-problem.RATE * v, (nx, 1)))
    call = functools.partial(gridcl.transport, F0, "v", drift, [problem.END], scheme)
    seconds, F = best_of(call, patience=1.0 if scheme in TARGETS and (nx, nv) == MESH else 0.3)
    error = problem.error(F.values[-1])
    return {"solver": scheme, "nx": nx, "nv": nv, "seconds": seconds, "error": error}


def measure():
    meshes = dict.fromkeys(SCHEMES, MESHES) | {"semi-lagrangian": LADDER}
    return [_gridcl(scheme, *mesh) for scheme in SCHEMES for mesh in meshes[scheme]]


def _targets(rows, claw):
    """muscl on PyClaw's mesh, and semi-lagrangian on the coarsest that is as accurate."""
    ladder = where(rows, solver="semi-lagrangian")
    coarsest = next((row for row in ladder if row["error"] <= claw["error"]), ladder[-1])
    for row in (*where(rows, solver="muscl", nx=MESH[0]), coarsest):
        name = "{solver}, {nx} × {nv}, {threads} thread(s)".format(**row)
        speedup = claw["seconds"] / row["seconds"]
        judged = verdict(speedup, least=TARGETS[row["solver"]]) if row["threads"] == CORES else {}
        yield {"figure": f"{name}: times faster", "measured": speedup, **judged}
        if judged:
            ratio = row["error"] / claw["error"]
            yield {"figure": f"{name}: error over PyClaw's", **verdict(ratio, most=1)}


def _plot(rows, path):
    figure, (panels,) = report.panels(1, len(THREADS))
    for axes, threads in zip(panels, THREADS, strict=True):
        for solver in [*SCHEMES, "PyClaw", "PyMPDATA"]:
            line = where(rows, solver=solver, threads=1 if solver == "PyClaw" else threads)
            ours = {"marker": "o", "label": f"gridcl {solver}"}
            style = ours if solver in SCHEMES else {"marker": "s", "ls": "--", "label": solver}
            report.curve(axes, line, "seconds", **style)
        axes.set_title("One thread" if threads == 1 else f"{threads} threads (PyClaw uses one)")
    report.save(figure, path)


def run(quick, folder):
    repeats = 1 if quick else 3
    settings = peer_pyclaw.SETTINGS[:1] if quick else peer_pyclaw.SETTINGS
    trials = {s: fresh(peer_pyclaw.measure, [MESH], s, repeats, threads=1)[0] for s in settings}
    best = min(trials, key=lambda s: trials[s]["seconds"])
    coarser = fresh(peer_pyclaw.measure, MESHES[:-1], best, repeats, threads=1)
    rows = [{"threads": 1, **row} for row in (*coarser, trials[best])]
    targets = []
    for threads in THREADS:
        found = fresh(measure, threads=threads)
        found += fresh(peer_pympdata.measure, MESHES, repeats, threads=threads)
        rows += [{"threads": threads, **row} for row in found]
        targets += _targets(where(rows, threads=threads), trials[best])
    _plot(rows, folder / "transport.png")
    return {"Targets": targets, "PyClaw's settings": list(trials.values()), "All runs": rows}
