"""Sums of Gauss' or Matérn's kernel round many centres, at many points and for many columns."""

import math

import numpy as np

from gridcl_solvers.jit import Array, Share, inline, kernel, mine, threaded
from gridcl_solvers.vectors import load8, store
from gridcl_solvers.views import borrowed, flattened

POINTS = 32  # that are done together
_CENTRES = 64  # whose values at those points stay in the first cache
_HALVINGS, _FARTHEST = 7, 40.0
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, 0, -1))


@inline
def _decay(s: float) -> float:
    """exp(−s) to within rounding errors of 1, in a form that is vectorised."""
    x, less_one = -min(s, _FARTHEST) / 2**_HALVINGS, 0.0
    for coefficient in _TAYLOR:
        less_one = (less_one + coefficient) * x
    for _ in range(_HALVINGS):
        less_one *= less_one + 2
    return 1 + less_one


@kernel
def _values(points: Array, centres: Array, smooth: bool, K: Array) -> None:
    """The kernel (centres, POINTS), for points (d, POINTS) and centres (centres, d)."""
    flat, size = flattened(points), len(centres) * POINTS
    for i in range(len(centres)):
        for p in range(0, POINTS, 8):
            square = 0.0 * load8(flat, p)
            for k in range(centres.shape[1]):
                apart = load8(flat, k * POINTS + p) - centres[i, k]
                square = square + apart * apart
            store(K, i * POINTS + p, square)
    if smooth:
        for n in range(size):
            K[n] = _decay(K[n] / 2)
    else:
        for n in range(size):
            s = math.sqrt(5 * K[n])
            K[n] = (1 + s + s * s / 3) * _decay(s)


@inline
def _add(weights: Array, first: int, count: int, K: Array, sums: Array, at: int) -> None:
    """For two columns, whose weights (centres, 2) are interleaved."""
    a0, a1, a2, a3 = (
        load8(sums, at),
        load8(sums, at + 8),
        load8(sums, at + 16),
        load8(sums, at + 24),
    )
    at += POINTS
    b0, b1, b2, b3 = (
        load8(sums, at),
        load8(sums, at + 8),
        load8(sums, at + 16),
        load8(sums, at + 24),
    )
    for i in range(count):
        a, b, n = weights[first + 2 * i], weights[first + 2 * i + 1], i * POINTS
        k0, k1, k2, k3 = load8(K, n), load8(K, n + 8), load8(K, n + 16), load8(K, n + 24)
        a0, a1, a2, a3 = a0 + a * k0, a1 + a * k1, a2 + a * k2, a3 + a * k3
        b0, b1, b2, b3 = b0 + b * k0, b1 + b * k1, b2 + b * k2, b3 + b * k3
    for n, each in enumerate((a0, a1, a2, a3, b0, b1, b2, b3)):
        store(sums, at - POINTS + 8 * n, each)


@threaded
def add_sums(
    share: Share, points: Array, centres: Array, smooth: bool, weights: Array, sums: Array
) -> None:
    """Add Σᵢ weightᵢ k(|point − centreᵢ|) to `sums` (blocks, columns, POINTS).

    points: (blocks, d, POINTS). centres: (n, d). weights: (columns / 2, n, 2).
    smooth: whether k is exp(−r²/2), or else Matérn's of order 5/2.
    """
    room, count = np.empty(_CENTRES * POINTS), len(centres)
    K, flat, into = borrowed(room), flattened(weights), flattened(sums)
    for block in mine(share, len(points)):
        for first in range(0, count, _CENTRES):
            some = borrowed(centres)[first : first + _CENTRES]
            _values(borrowed(points)[block], some, smooth, K)
            for pair in range(len(weights)):
                at = (block * len(weights) + pair) * 2 * POINTS
                _add(flat, 2 * (pair * count + first), len(some), K, into, at)
    room[0] = 0.0  # which keeps it alive until here
