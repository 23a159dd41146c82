"""Counting: the empirical CDF of samples from gridcl's own solver, made as quickly as we can."""

import warnings

import numpy as np

import gridcl
from gridcl._run.planning import plan_for


def tally(u, v, weights=None):
    """The weight of the samples u (columns, n) at or below each of the evenly spaced v."""
    size = len(v) + 1
    bins = np.ceil((u - v[0]) / (v[1] - v[0])).clip(0, size - 1).astype(np.intp)
    bins += size * np.arange(len(u))[:, None]
    weights = None if weights is None else np.tile(weights, len(u))
    return (
        np.bincount(bins.ravel(), weights, size * len(u)).reshape(-1, size).cumsum(axis=1)[:, :-1]
    )


def solver(problem, cells):
    return (gridcl.FiniteDifference if problem.viscosity else gridcl.FiniteVolume)(cells)


def counted(problem, times, nx, v, cells, samples, sampling="auto"):
    """F (t, x, v), from samples on so many cells. Each block is counted as it comes."""
    options = {"times": times, "nx": nx, "samples": samples, "sampling": sampling}
    with warnings.catch_warnings(action="ignore", category=gridcl.GridclWarning):  # of few cells
        plan = plan_for(problem, options | {"source": solver(problem, cells)})
        ensemble, weights = plan.ensemble(), plan.draw.weights
        F, even = np.zeros((len(times), nx, len(v))), np.ptp(weights) == 0
        for level, t in zip(F, times, strict=True):
            for rows, u, _ in ensemble.blocks(t, plan.x):
                level += tally(u, v, None if even else weights[rows])
    return F / weights.sum()
