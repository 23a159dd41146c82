"""Sums of samples around the nodes of the v-axis. They need no sort, and add up across blocks."""

import math

import numpy as np

from gridcl_solvers.jit import Array, Share, inline, kernel, mine, serial, threaded
from gridcl_solvers.rows import copy_row
from gridcl_solvers.vectors import load8, store

# The weighted sums in a bin, where d = u − (the bin's node) and a = ε u_xx.
# OUTSIDE, in the first and the last bin, is the weight of the samples beyond that end.
W, D, DD, A, DA, AA, WW, OUTSIDE = range(8)
MOMENTS = 8  # so a bin is one vector
# Each sum is w times a product of two of (1, d, a, w). These rows pick the two.
_PICK = np.eye(4, 5)[:, [[0, 1, 1, 2, 1, 2, 3, 4], [0, 0, 1, 0, 2, 2, 0, 4]]].ravel()

BOX, EPANECHNIKOV, GAUSSIAN = range(3)
_GAUSSIAN_REACH = 2.5  # full widths at half maximum; there the kernel has fallen to 3e-8


@kernel
def _count_below(edges: Array, uniform: bool, u: Array, out: Array) -> None:
    """For each u, the number of edges that are ≤ u."""
    size = len(edges)
    if uniform:
        start, scale = edges[0], (size - 1) / (edges[size - 1] - edges[0])
        for n in range(len(u)):
            position = (u[n] - start) * scale + 1
            out[n] = np.int32(min(position, size) if position > 0 else 0.0)
        return
    for n in range(len(u)):
        out[n] = 0
    span = size + 1
    while span > 1:  # a binary search without branches, for all samples at once
        half = np.int32(span // 2)
        for n in range(len(u)):
            out[n] += half * (edges[np.uint32(out[n] + half - 1)] <= u[n])
        span -= span // 2


@kernel
def _add_column(
    u: Array, a: Array, weights: Array, v: Array, edges: Array, uniform: bool, sums: Array
) -> None:
    bins, values = np.empty(len(u), np.int32), np.empty(len(u))
    _count_below(edges, uniform, u, bins)
    copy_row(a, values)  # into the cache: the processor cannot foresee the order below
    flat = sums.reshape(-1)
    # Neighbours in a sorted draw share a bin, and would each wait for the other's store.
    run = len(u) // 8
    for count in range(len(u)):
        n = np.uint64(count % 8 * run + count // 8 if count < 8 * run else count)
        if 0 < bins[n] <= len(v):
            j = int(np.int64(np.uint32(bins[n] - 1)))
            w, d, value = weights[n], u[n] - v[j], values[n]
            left = load8(_PICK, 0) + d * load8(_PICK, 16) + value * load8(_PICK, 32)
            right = load8(_PICK, 8) + d * load8(_PICK, 24) + value * load8(_PICK, 40)
            terms = w * (left + w * load8(_PICK, 48)) * right
            store(flat, MOMENTS * j, load8(flat, MOMENTS * j) + terms)
        else:
            sums[0 if bins[n] == 0 else len(v) - 1, OUTSIDE] += weights[n]


@threaded
def add_moments(
    share: Share,
    u: Array,
    a: Array,
    weights: Array,
    v: Array,
    edges: Array,
    uniform: bool,
    sums: Array,
    anew: bool,
) -> None:
    """Add samples (nx, n) to sums (nx, nv, MOMENTS), or to zero if they begin `anew`."""
    for i in mine(share, len(u)):
        flat = sums[i].reshape(-1)
        for k in range(len(flat) if anew else 0):  # which brings the column into the cache
            flat[k] = 0.0
        _add_column(u[i], a[i], weights, v, edges, uniform, sums[i])


@serial
def add_product(u: Array, v: Array, uniform: bool, field: Array, factor: Array, out: Array) -> None:
    """out += field(u) · factor, for samples (nx, n) and a field (nx, nv) that is linear in v."""
    above = np.empty(u.shape[1], np.int32)
    for i in range(len(u)):
        _count_below(v, uniform, u[i], above)
        for n in range(u.shape[1]):
            j = min(max(above[n], 1), len(v) - 1)
            s = min(max((u[i, n] - v[j - 1]) / (v[j] - v[j - 1]), 0.0), 1.0)
            out[i, n] += (field[i, j - 1] + s * (field[i, j] - field[i, j - 1])) * factor[i, n]


@inline
def _window(distance: float, shape: int) -> float:
    """The kernel, up to a factor, at a distance in units of its full width."""
    if shape == BOX:
        return 1.0
    if shape == EPANECHNIKOV:
        return max(1 - 4 * distance * distance, 0.0)
    return math.exp(-4 * math.log(2) * distance * distance)


@kernel
def _add_window_column(
    u: Array, a: Array, weights: Array, v: Array, uniform: bool, h: float, shape: int, sums: Array
) -> None:
    reach = h * (_GAUSSIAN_REACH if shape == GAUSSIAN else 0.5)
    below = np.empty(len(u), np.int32)
    _count_below(v, uniform, u - reach, below)
    for n in range(len(u)):
        for j in range(max(below[n] - 1, 0), len(v)):
            if v[j] - u[n] > reach:
                break
            if u[n] - v[j] <= reach:
                weight = weights[n] * _window((u[n] - v[j]) / h, shape)
                sums[j, 0] += weight
                sums[j, 1] += weight * a[n]


@threaded
def add_windows(
    share: Share,
    u: Array,
    a: Array,
    weights: Array,
    v: Array,
    uniform: bool,
    h: float,
    shape: int,
    sums: Array,
) -> None:
    """Add Σ w K(u − v) and Σ w K(u − v) a of samples (nx, n) to sums (nx, nv, 2)."""
    for i in mine(share, len(u)):
        _add_window_column(u[i], a[i], weights, v, uniform, h, shape, sums[i])
