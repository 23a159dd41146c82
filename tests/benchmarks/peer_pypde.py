"""py-pde drawing samples of Case I: one compiled RK4 stepper, called once for each sample.

256 cells are too few for its threads, so the samples are shared among processes instead.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from harness import best_of, timed

CELLS, STEP, END = 256, 0.0025, 2.0
FORMS = ["0.1 * laplace(u) - u * d_dx(u)", "0.1 * laplace(u) - d_dx(u**2) / 2"]


def sampler(form):
    import pde

    grid = pde.CartesianGrid([[0, 2 * np.pi]], CELLS, periodic=True)
    state, wave = pde.ScalarField(grid), np.sin(grid.axes_coords[0])
    solver = pde.RungeKuttaSolver(pde.PDE({"u": form}), backend="numba", adaptive=False)
    stepper = solver.make_stepper(state, dt=STEP)

    def draw(levels):
        u = np.empty((len(levels), CELLS))
        for row, xi in zip(u, levels, strict=True):
            state.data[:] = wave + xi
            stepper(state, 0.0, END)
            row[:] = state.data
        return u

    draw([0.0])
    return draw


def trial(form):
    """The seconds for one sample with this way of writing the equation."""
    draw = sampler(form)
    return best_of(lambda: draw([0.5]))[0]


def _share(form, levels, barrier):
    compiling, draw = timed(lambda: sampler(form))
    barrier.wait(timeout=600)
    seconds, u = timed(lambda: draw(levels))
    # The equation conserves the mean of u, which is ξ, and by the end has damped the wave.
    np.testing.assert_allclose(u.mean(axis=1), levels, atol=1e-6)
    np.testing.assert_array_less(np.ptp(u, axis=1), 1.9)
    return seconds, compiling


def measure(form, count, processes):
    """The seconds to draw `count` samples once every process has compiled, and to compile."""
    shares = np.array_split(np.random.default_rng(0).normal(0, 0.5, count), processes)
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(processes, context) as pool:
        barrier = manager.Barrier(processes)
        jobs = [pool.submit(_share, form, levels, barrier) for levels in shares]
        return np.max([job.result() for job in jobs], axis=0).tolist()
