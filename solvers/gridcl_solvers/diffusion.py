"""F_t = D F_vv along each column, by an implicit step that is stable at any size."""

import math

import numpy as np
from numba import prange

from gridcl_solvers.jit import Array, kernel, threaded

_GAMMA = 1 - math.sqrt(0.5)  # of the two-stage, second-order, L-stable Runge–Kutta method


@kernel
def _solve(below: Array, above: Array, scale: float, values: Array, ratios: Array) -> None:
    """Solve (1 − scale · ∂vv) x = values in place, by elimination."""
    ratio = previous = 0.0
    for j in range(len(values)):
        pivot = 1 / (1 + scale * (below[j] * (1 - ratio) + above[j]))
        ratios[j] = ratio = scale * above[j] * pivot
        values[j] = previous = (values[j] + scale * below[j] * previous) * pivot
    for j in range(len(values) - 2, -1, -1):
        values[j] += ratios[j] * values[j + 1]


@kernel
def _step_column(F: Array, below: Array, above: Array, amount: float) -> None:
    stage, ratios = F.copy(), np.empty(len(F))
    _solve(below, above, _GAMMA * amount, stage, ratios)
    for j in range(len(F)):
        F[j] += (1 - _GAMMA) / _GAMMA * (stage[j] - F[j])
    _solve(below, above, _GAMMA * amount, F, ratios)


@threaded
def step(F: Array, below: Array, above: Array, amounts: Array) -> None:
    """Diffuse each column of F (columns, nv) in place by its amount D·Δt.

    `below` and `above` are the weights of each node's neighbours in ∂vv, zero beyond the ends.
    """
    for i in prange(len(F)):
        _step_column(F[i], below, above, amounts[i])
