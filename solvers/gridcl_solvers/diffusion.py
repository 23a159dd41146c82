"""F_t = (D F_v)_v along each column, by an implicit step that is stable at any size."""

import math

import numpy as np

from gridcl_solvers.jit import Array, Share, kernel, mine, threaded

_GAMMA = 1 - math.sqrt(0.5)  # of the two-stage, second-order, L-stable Runge–Kutta method


@kernel
def _solve(faces: Array, scales: Array, values: Array, ratios: Array) -> None:
    """Solve (1 − γ ∂v D ∂v) x = values in place, by elimination."""
    ratio = previous = 0.0
    for j in range(len(values)):
        below, above = _GAMMA * scales[j] * faces[j], _GAMMA * scales[j] * faces[j + 1]
        pivot = 1 / (1 + below * (1 - ratio) + above)
        ratios[j] = ratio = above * pivot
        values[j] = previous = (values[j] + below * previous) * pivot
    for j in range(len(values) - 2, -1, -1):
        values[j] += ratios[j] * values[j + 1]


@kernel
def _step_column(F: Array, faces: Array, scales: Array) -> None:
    stage, ratios = F.copy(), np.empty(len(F))
    _solve(faces, scales, stage, ratios)
    for j in range(len(F)):
        F[j] += (1 - _GAMMA) / _GAMMA * (stage[j] - F[j])
    _solve(faces, scales, F, ratios)


@threaded
def step(share: Share, F: Array, faces: Array, scales: Array) -> None:
    """Diffuse each column of F (columns, nv) in place.

    `faces` (columns, nv + 1) is D·Δt over the distance between two nodes, and zero at the ends.
    `scales` is one over the width of each cell.
    """
    for i in mine(share, len(F)):
        _step_column(F[i], faces[i], scales)
