"""PyClaw on the linear drift: `vc_advection_2D` with the MC limiter.

It writes no files, and only its time steps are timed. Without PETSc and MPI it uses one core.
"""

import math

import linear_drift as problem
from harness import timed

# (dimensional splitting, transverse waves, Courant number)
SETTINGS = [(True, 0, 1.0), (True, 0, 0.9), (False, 1, 1.0), (False, 2, 1.0)]


def _run(nx, nv, split, transverse, courant):
    from clawpack import pyclaw, riemann

    dx, dv = problem.spacing(nx, nv)
    steps = math.ceil(problem.END * problem.V_MAX * max(1 / dx, problem.RATE / dv) / courant)
    solver = pyclaw.ClawSolver2D(riemann.vc_advection_2D)
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.dimensional_split, solver.transverse_waves = split, transverse
    # A fixed step spares the copy of the state that is kept in case a step is rejected.
    solver.dt_variable, solver.cfl_max = False, 1.0
    solver.dt = solver.dt_initial = problem.END / steps
    for sides in (solver.bc_lower, solver.bc_upper, solver.aux_bc_lower, solver.aux_bc_upper):
        sides[:] = pyclaw.BC.periodic, pyclaw.BC.extrap
    edge = problem.V_MAX + dv / 2
    domain = pyclaw.Domain([-dx / 2, -edge], [(nx - 0.5) * dx, edge], [nx, nv])
    state = pyclaw.State(domain, 1, 2)
    x, v = state.grid.p_centers
    state.q[0] = problem.initial(x, v)
    state.aux[0], state.aux[1] = v, -problem.RATE * (v - dv / 2)  # at the lower faces
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    seconds, _ = timed(lambda: solver.evolve_to_time(solution, problem.END))
    return seconds, problem.error(solution.state.q[0])


def measure(meshes, settings, repeats):
    """One row for each mesh."""
    split, transverse, courant = settings
    kind = "split" if split else f"unsplit, transverse_waves={transverse}"
    label = {"solver": "PyClaw", "settings": f"{kind}, Courant {courant}"}
    rows = []
    for nx, nv in meshes:
        seconds, error = min(_run(nx, nv, *settings) for _ in range(repeats))
        rows.append({**label, "nx": nx, "nv": nv, "seconds": seconds, "error": error})
    return rows
