"""PyMPDATA on the linear drift. Only its time steps are timed.

It solves conservation laws, and the drift m = −av is not free of divergence. But q = exp(at) F
obeys qₜ + (v q)ₓ + (m q)ᵥ = 0 exactly. This needs a constant mᵥ, so PyMPDATA could not take
the drift of a real problem this way. (The G factor that would do instead, 1/|v|, is singular.)
"""

import math

import numpy as np

import linear_drift as problem
from harness import timed

# Each set of options takes most of a minute to compile, so only one is run. On coarse meshes the
# default gauge with `divergent_flow` was several times less accurate, and slower. On 256 × 512,
# `third_order_terms` doubled the time and took 6% off the error.
SETTINGS = {"n_iters": 2, "infinite_gauge": True}
COURANTS = [1.0, 0.9, 0.8, 0.7, 0.6, 0.5]  # summed over the two axes


def _run(stepper, nx, nv, courant):
    from PyMPDATA import ScalarField, Solver, VectorField
    from PyMPDATA.boundary_conditions import Extrapolated, Periodic

    (x, v), (dx, dv) = problem.nodes(nx, nv), problem.spacing(nx, nv)
    steps = math.ceil(problem.END * problem.V_MAX * (1 / dx + problem.RATE / dv) / courant)
    dt, faces = problem.END / steps, np.append(v - dv / 2, problem.V_MAX + dv / 2)
    numbers = np.tile(v * dt / dx, (nx + 1, 1)), np.tile(-problem.RATE * faces * dt / dv, (nx, 1))
    # Extrapolation is unstable where the flow enters. This eps turns it into a zero gradient.
    level = Extrapolated(eps=math.inf)
    edges = {"halo": stepper.options.n_halo, "boundary_conditions": (Periodic(), level)}
    q = ScalarField(problem.initial(x, v), **edges)
    solver = Solver(stepper, q, VectorField(numbers, **edges))
    seconds, _ = timed(lambda: solver.advance(steps))
    return seconds, problem.error(solver.advectee.get() * math.exp(-problem.RATE * problem.END))


def _largest_stable(stepper, mesh):
    _, safe = _run(stepper, *mesh, COURANTS[-1])
    with np.errstate(all="ignore"):
        return next(c for c in COURANTS if _run(stepper, *mesh, c)[1] <= 2 * safe)


def measure(meshes, repeats):
    """One row for each mesh. The stepper is compiled once, for any mesh."""
    from PyMPDATA import Options, Stepper

    stepper = Stepper(options=Options(**SETTINGS), n_dims=2)
    compiling, _ = timed(lambda: _run(stepper, 16, 32, 0.5))
    courant = _largest_stable(stepper, meshes[-1])
    words = ", ".join(f"{name}={value}" for name, value in SETTINGS.items())
    label = {"solver": "PyMPDATA", "settings": f"{words}, Courant {courant}", "compile": compiling}
    rows = []
    for nx, nv in meshes:
        seconds, error = min(_run(stepper, nx, nv, courant) for _ in range(repeats))
        rows.append({**label, "nx": nx, "nv": nv, "seconds": seconds, "error": error})
    return rows
