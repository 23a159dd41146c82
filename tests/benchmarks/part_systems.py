"""The samples of systems against exact solutions, and the time that 1000 of them take.

The error is the mean of |u − exact| for the first unknown, over 256 nodes and 32 independent
samples, at the problem's last time. Seconds are CPU time on one thread, for the solver alone.
"""

import numpy as np

from gridcl._problem.data import space_of
from gridcl._samples.draw import draw_samples
from gridcl._samples.systems.solver import SystemSolver
from harness import fresh, spent
from truth import systems

FIRST = {"acoustics": "p", "dam-break": "h", "sod": "rho"}


def _row(name, count):
    problem = systems.reference(name, FIRST[name]).problem
    t, x, row = problem.run["times"][-1], space_of(problem, [256]), {"problem": name}

    def solved(draw, resolution=1.0):
        blocks = SystemSolver(resolution=resolution).start(problem, draw).blocks(t, x)
        return np.hstack([block.u for block in blocks])

    few = draw_samples(problem, 32, "iid", 0)
    exact = systems.SOLUTIONS[name](t, x.nodes[:, None], few.xi[:, 0])[FIRST[name]]
    for resolution in 0.5, 1, 2:
        row[f"resolution {resolution}"] = np.abs(solved(few, resolution) - exact).mean()
    many = draw_samples(problem, count, "auto", 0)
    return row | {"seconds": spent(lambda: solved(many))[0] * 1000 / count}


def run(quick, folder):
    return {
        "Samples of systems": [
            fresh(_row, name, 50 if quick else 1000, threads=1) for name in FIRST
        ]
    }
