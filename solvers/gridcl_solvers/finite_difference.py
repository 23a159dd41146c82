"""Samples of u_t + g(u)_x = ε u_xx: central differences in x and RK4 in time.

Samples travel in packs of LANES, interleaved so that one vector instruction serves a whole pack
and the pack stays in cache for all its steps. A state has shape (packs, nx, LANES).
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from gridcl_solvers.boundary import DIRICHLET, PERIODIC
from gridcl_solvers.jit import Array, inline, kernel, threaded

LANES = 8
RADIUS = 6  # of the stencils, which are of order 2·RADIUS
DEGREE = 5  # of the pieces of the flux
_PAD = RADIUS * LANES

# A function of u as polynomials in s ∈ [0, 1] on equal intervals, one row for each: the
# coefficients from the lowest power up, then the interval's start and its width.
Pieces = Array
START, WIDTH = DEGREE + 1, DEGREE + 2


class Operator(NamedTuple):
    """The right-hand side along one axis of one mesh."""

    flux: Pieces
    first: Array  # weights of ∂x and ∂xx at the offsets 0 … RADIUS
    second: Array
    boundary: int
    ghosts: Array  # (RADIUS, k): the values beyond an end, nearest first, from the k nodes inside


@kernel
def _aligned(rows: int, size: int) -> Array:
    """Zeroed work space (rows, size) that starts on a cache line."""
    space = np.zeros(rows * size + 8)
    skip = np.int64(-np.int64(space.ctypes.data) // 8 % 8)
    return space[skip : skip + rows * size].reshape(rows, size)


@kernel
def _evaluate(c: Pieces, u: Array, out: Array) -> None:
    start, scale = c[0, START], 1 / c[0, WIDTH]
    if len(c) == 1:
        c0, c1, c2, c3, c4, c5 = c[0, 0], c[0, 1], c[0, 2], c[0, 3], c[0, 4], c[0, 5]
        for n in range(len(u)):
            s = (u[n] - start) * scale
            out[n] = c0 + s * (c1 + s * (c2 + s * (c3 + s * (c4 + s * c5))))
        return
    for n in range(len(u)):
        s = (u[n] - start) * scale
        piece = int(min(s, len(c) - 1.0)) if s > 0 else 0
        total = 0.0
        for power in range(DEGREE, -1, -1):
            total = total * (s - piece) + c[piece, power]
        out[n] = total


@kernel
def _fill_ghosts(padded: Array, boundary: int, ghosts: Array) -> None:
    size = len(padded) - 2 * _PAD
    if boundary == PERIODIC:
        for n in range(_PAD):
            padded[n], padded[np.uint64(size + _PAD + n)] = (
                padded[np.uint64(size + n)],
                padded[_PAD + n],
            )
        return
    for lane in range(LANES):
        low, high = _PAD + lane, _PAD + size - LANES + lane
        for ghost in range(RADIUS):
            left = right = 0.0
            for k in range(ghosts.shape[1]):
                left += ghosts[ghost, k] * padded[low + k * LANES]
                right += ghosts[ghost, k] * padded[high - k * LANES]
            padded[low - (ghost + 1) * LANES], padded[high + (ghost + 1) * LANES] = left, right


@inline
def _six(weights: Array) -> tuple[float, float, float, float, float, float]:
    """The off-centre weights as a tuple, which the compiler keeps in registers."""
    return weights[1], weights[2], weights[3], weights[4], weights[5], weights[6]


@kernel
def _rate(u: Array, g: Array, viscosity: Array, operator: Operator, out: Array) -> None:
    """out = ε u_xx − g_x, from padded u and g."""
    first, second = _six(operator.first), _six(operator.second)
    centre = operator.second[0]
    for n in range(len(out)):
        curvature, slope = centre * u[n + _PAD], 0.0
        for k in range(RADIUS):
            ahead, behind = n + _PAD + (k + 1) * LANES, n + _PAD - (k + 1) * LANES
            curvature += second[k] * (u[np.uint64(ahead)] + u[np.uint64(behind)])
            slope += first[k] * (g[np.uint64(ahead)] - g[np.uint64(behind)])
        out[n] = viscosity[n] * curvature - slope


@kernel
def _advance_pack(u: Array, lanes: Array, operator: Operator, dt: float, steps: int) -> None:
    size = len(u)
    work = _aligned(5, size + 2 * _PAD)
    padded, g, stage = work[0], work[1], work[0, _PAD : _PAD + size]
    rate, total, viscosity = work[2, :size], work[3, :size], work[4, :size]
    for n in range(size):
        stage[n], viscosity[n] = u[n], lanes[n % LANES]
    for _ in range(steps):
        for k in range(4):
            _fill_ghosts(padded, operator.boundary, operator.ghosts)
            _evaluate(operator.flux, padded, g)
            _rate(padded, g, viscosity, operator, rate)
            for lane in range(LANES if operator.boundary == DIRICHLET else 0):
                rate[lane] = rate[size - LANES + lane] = 0.0
            if k == 0:
                for n in range(size):
                    total[n], stage[n] = rate[n], u[n] + dt / 2 * rate[n]
            elif k < 3:
                for n in range(size):
                    total[n], stage[n] = total[n] + 2 * rate[n], u[n] + dt * k / 2 * rate[n]
            else:
                for n in range(size):
                    u[n] = stage[n] = u[n] + dt / 6 * (total[n] + rate[n])


@threaded
def advance(
    state: Array, viscosity: Array, operator: Operator, duration: float, steps: Array
) -> None:
    """Advance each pack by `duration` in its own number of steps. viscosity: (packs, LANES)."""
    for pack in prange(len(state)):
        dt = duration / steps[pack]
        _advance_pack(state[pack].reshape(-1), viscosity[pack], operator, dt, steps[pack])


@kernel
def _observe_pack(
    pack: Array, lanes: Array, operator: Operator, u: Array, a: Array, first: np.int64
) -> None:
    size = len(pack)
    work = _aligned(4, size + 2 * _PAD)
    padded, no_flux, viscosity, rate = work[0], work[1], work[2, :size], work[3, :size]
    for n in range(size):
        padded[_PAD + n], viscosity[n] = pack[n], lanes[n % LANES]
    _fill_ghosts(padded, operator.boundary, operator.ghosts)
    _rate(padded, no_flux, viscosity, operator, rate)
    for i in range(size // LANES):
        for lane in range(LANES):
            column = np.uint64(first + lane)
            u[i, column], a[i, column] = pack[i * LANES + lane], rate[i * LANES + lane]


@threaded
def observe(state: Array, viscosity: Array, operator: Operator, u: Array, a: Array) -> None:
    """Write u and a = ε u_xx, each of shape (nx, packs · LANES)."""
    for pack in prange(len(state)):
        flat, first = state[pack].reshape(-1), np.int64(pack) * LANES
        _observe_pack(flat, viscosity[pack], operator, u, a, first)


@kernel
def _largest(function: Pieces, u: Array) -> float:
    values = np.empty(len(u))
    _evaluate(function, u, values)
    largest, poison = 0.0, 0.0
    for value in values:
        largest, poison = max(largest, abs(value)), poison + 0.0 * value
    return largest + poison


@threaded
def largest(function: Pieces, state: Array, out: Array) -> None:
    """The largest |function(u)| in each pack; NaN if the pack holds a value that is not finite."""
    for pack in prange(len(state)):
        out[pack] = _largest(function, state[pack].reshape(-1))
