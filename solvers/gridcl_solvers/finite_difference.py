"""Samples of u_t + g(u)_x = ε u_xx: central differences in x and RK4 in time.

Samples travel in packs of LANES, interleaved so that one vector instruction serves a whole pack
and the pack stays in cache for all its steps. A state has shape (packs, nx, LANES).
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from gridcl_solvers.boundary import DIRICHLET, PERIODIC
from gridcl_solvers.jit import Array, inline, kernel, threaded
from gridcl_solvers.vectors import Vector, load4, store

LANES = 4
RADIUS = 6  # of the stencils, which are of order 2·RADIUS
DEGREE = 5  # of the pieces of the flux
_PAD = RADIUS * LANES
_GROUP = 4 * LANES  # four nodes are done together, and share most of their loads

# A function of u as polynomials in s ∈ [0, 1] on equal intervals, one row for each: the
# coefficients from the lowest power up, then the interval's start and its width.
Pieces = Array
START, WIDTH = DEGREE + 1, DEGREE + 2


Weights = tuple[float, float, float, float, float, float, float]


class Operator(NamedTuple):
    """The right-hand side along one axis of one mesh."""

    flux: Pieces
    first: Array  # weights of ∂x and ∂xx at the offsets 0 … RADIUS
    second: Array
    boundary: int
    ghosts: Array  # (RADIUS, k): the values beyond an end, nearest first, from the k nodes inside


@kernel
def _workspace(size: int) -> Array:
    """Five zeroed rows that start on cache lines, each at another place in its page.

    A load waits for any recent store to the same place in another page.
    """
    stride = (size + 407) // 512 * 512 + 104
    space = np.zeros(5 * stride + 8)
    skip = np.int64(-np.int64(space.ctypes.data) // 8 % 8)
    return space[skip : skip + 5 * stride].reshape(5, stride)


@kernel
def _evaluate(c: Pieces, u: Array, out: Array) -> None:
    start, scale = c[0, START], 1 / c[0, WIDTH]
    if len(c) == 1 and c[0, 3] == 0 and c[0, 4] == 0 and c[0, 5] == 0:
        c0, c1, c2 = c[0, 0], c[0, 1] * scale, c[0, 2] * scale * scale
        for n in range(len(u)):
            out[n] = c0 + (u[n] - start) * (c1 + (u[n] - start) * c2)
        return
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


@inline
def _fill_ghosts(padded: Array, size: int, boundary: int, ghosts: Array) -> None:
    low, high = _PAD, _PAD + size - LANES
    for ghost in range(RADIUS):
        if boundary == PERIODIC:
            left, right = load4(padded, high - ghost * LANES), load4(padded, low + ghost * LANES)
        else:
            # The weights are large and add up to one: differences keep a constant exact.
            first, last = load4(padded, low), load4(padded, high)
            left, right = first, last
            for k in range(1, ghosts.shape[1]):
                left = left + ghosts[ghost, k] * (load4(padded, low + k * LANES) - first)
                right = right + ghosts[ghost, k] * (load4(padded, high - k * LANES) - last)
        store(padded, low - (ghost + 1) * LANES, left)
        store(padded, high + (ghost + 1) * LANES, right)


@inline
def _in_registers(w: Array) -> Weights:
    return w[0], w[1], w[2], w[3], w[4], w[5], w[6]


@inline
def _curvature(u: Array, n: int, second: Weights) -> Vector:
    found = second[0] * load4(u, n)
    for k in range(1, RADIUS + 1):
        found = found + second[k] * (load4(u, n + k * LANES) + load4(u, n - k * LANES))
    return found


@inline
def _slope(g: Array, n: int, first: Weights) -> Vector:
    found = first[1] * (load4(g, n + LANES) - load4(g, n - LANES))
    for k in range(2, RADIUS + 1):
        found = found + first[k] * (load4(g, n + k * LANES) - load4(g, n - k * LANES))
    return found


@inline
def _rates(u: Array, g: Array, n: int, viscosity: Vector, first: Weights, second: Weights) -> Any:
    """ε u_xx − g_x at four nodes from n on."""
    n1, n2, n3 = n + LANES, n + 2 * LANES, n + 3 * LANES
    a0, a1 = _curvature(u, n, second), _curvature(u, n1, second)
    a2, a3 = _curvature(u, n2, second), _curvature(u, n3, second)
    return (
        viscosity * a0 - _slope(g, n, first),
        viscosity * a1 - _slope(g, n1, first),
        viscosity * a2 - _slope(g, n2, first),
        viscosity * a3 - _slope(g, n3, first),
    )


@kernel
def _advance_pack(
    pack: Array, lanes: Array, operator: Operator, dt: float, steps: int, work: Array
) -> None:
    # The last group may run past the end, into ghost cells that are filled again before use.
    size, viscosity = len(pack), load4(lanes, 0)
    u, result, g, stage, following = work[0], work[1], work[2], work[3], work[4]
    first, second = _in_registers(operator.first), _in_registers(operator.second)
    for n in range(0, size, LANES):
        for copy in (u, result, stage):
            store(copy, _PAD + n, load4(pack, n))
    for count in range(4 * steps):
        k = count % 4
        weight, reach = dt / (3 if k in (1, 2) else 6), dt if k == 2 else dt / 2
        if operator.boundary == DIRICHLET:
            store(stage, _PAD, load4(pack, 0))
            store(stage, _PAD + size - LANES, load4(pack, size - LANES))
        _fill_ghosts(stage, size, operator.boundary, operator.ghosts)
        _evaluate(operator.flux, stage[: size + 2 * _PAD], g)
        if operator.boundary != PERIODIC:  # g of an extrapolated u would magnify any roughness
            _fill_ghosts(g, size, operator.boundary, operator.ghosts)
        for n in range(_PAD, _PAD + size, _GROUP):
            rates = _rates(stage, g, n, viscosity, first, second)
            for node in range(4):
                at = n + node * LANES
                summed = load4(result, at) + weight * rates[node]
                store(result, at, summed)
                if k < 3:
                    store(following, at, load4(u, at) + reach * rates[node])
                else:
                    store(following, at, summed)
                    store(u, at, summed)
        stage, following = following, stage
    held = LANES if operator.boundary == DIRICHLET else 0
    for n in range(held, size - held, LANES):
        store(pack, n, load4(u, _PAD + n))


@threaded
def advance(
    state: Array, viscosity: Array, operator: Operator, duration: float, steps: Array
) -> None:
    """Advance each pack by `duration` in its own number of steps. viscosity: (packs, LANES)."""
    tasks = min(len(state), max(len(state) // 16, 64))
    for task in prange(tasks):
        work = _workspace(state.shape[1] * LANES + 2 * _PAD + _GROUP)
        for pack in range(task, len(state), tasks):  # strided, so that slow packs are shared out
            flat, dt = state[pack].reshape(-1), duration / steps[pack]
            _advance_pack(flat, viscosity[pack], operator, dt, steps[pack], work)


@kernel
def _observe_pack(
    pack: Array, lanes: Array, operator: Operator, u: Array, a: Array, first: np.int64
) -> None:
    size, viscosity, second = len(pack), load4(lanes, 0), _in_registers(operator.second)
    padded = np.empty(size + 2 * _PAD)
    for n in range(size):
        padded[_PAD + n] = pack[n]
    _fill_ghosts(padded, size, operator.boundary, operator.ghosts)
    flat_u, flat_a = u.reshape(-1), a.reshape(-1)
    for i in range(size // LANES):
        n, at = _PAD + i * LANES, i * u.shape[1] + int(first)
        store(flat_u, at, load4(padded, n))
        store(flat_a, at, viscosity * _curvature(padded, n, second))


@threaded
def observe(state: Array, viscosity: Array, operator: Operator, u: Array, a: Array) -> None:
    """Write u and a = ε u_xx, each of shape (nx, packs · LANES)."""
    for pack in prange(len(state)):
        flat, first = state[pack].reshape(-1), np.int64(pack) * LANES
        _observe_pack(flat, viscosity[pack], operator, u, a, first)


@kernel
def _extremes(pack: Array, out: Array) -> None:
    for lane in range(LANES):
        low, high, poison = pack[0, lane], pack[0, lane], 0.0
        for i in range(len(pack)):
            value = pack[i, lane]
            low, high, poison = min(low, value), max(high, value), poison + 0.0 * value
        out[0, lane], out[1, lane] = low + poison, high + poison


@threaded
def extremes(state: Array, out: Array) -> None:
    """The least and greatest u of each sample, (packs, 2, LANES); NaN if any is not finite."""
    for pack in prange(len(state)):
        _extremes(state[pack], out[pack])
