"""Row-by-row access to F and the drift, shared by the Eulerian kernels.

The planes are stacked, so F has shape (planes·nx, nv) and the drift (1 or 3, planes·nx, nv).
Each thread takes one run of rows, which shares out one plane as evenly as thousands.
"""

import math

import numba
import numpy as np

from gridcl_solvers.boundary import PERIODIC, holds
from gridcl_solvers.jit import Array, Share, inline, mine, threaded

GHOSTS = 3  # cells beyond each end of a padded row
_LINE = 8  # numbers in a cache line


def aligned(shape: tuple[int, ...], index: int = 0) -> Array:
    """An empty array, whose element at this flat index begins a cache line."""
    memory = np.empty(math.prod(shape) + _LINE)
    skip = -(memory.ctypes.data // memory.itemsize + index) % _LINE
    return memory[skip : skip - _LINE].reshape(shape)


def workspace(nv: int) -> Array:
    """Nine padded rows for each thread, whose first true cells each begin a cache line."""
    return aligned((numba.config.NUMBA_NUM_THREADS, 9, (nv // _LINE + 3) * _LINE), GHOSTS)


@inline
def neighbour(row: int, i: int, offset: int, nx: int, boundary: int) -> int:
    """The row `offset` nodes along x from `row`, which is node i of its plane; |offset| ≤ nx."""
    k = i + offset
    if k < 0:
        k = k + nx if boundary == PERIODIC else 0
    elif k >= nx:
        k = k - nx if boundary == PERIODIC else nx - 1
    return row - i + k


@inline
def is_held(i: int, nx: int, boundary: int) -> bool:
    """Whether node i keeps its values."""
    return holds(boundary, i == 0, i == nx - 1)


@inline
def copy_row(source: Array, target: Array) -> None:
    """A copy with none of the overlap checks that make slice assignment slow to compile."""
    for j in range(source.size):
        target[j] = source[j]


@inline
def fill_ghosts(padded: Array, nv: int) -> None:
    """Extend a padded row with zero gradient."""
    end = GHOSTS + nv
    for k in range(GHOSTS):
        padded[k] = padded[GHOSTS]
        padded[end + k] = padded[end - 1]


@inline
def courant_row(drift: Array, row: int, when: float, dt: float, out: Array) -> None:
    """dt · drift along one row, at the fraction `when` of the interval."""
    if drift.shape[0] == 1:
        steady = drift[0, row]
        for j in range(steady.size):
            out[j] = dt * steady[j]
        return
    start, middle, end = drift[0, row], drift[1, row], drift[2, row]
    a = dt * (1 - when) * (1 - 2 * when)
    b = dt * 4 * when * (1 - when)
    c = dt * when * (2 * when - 1)
    for j in range(start.size):
        out[j] = a * start[j] + b * middle[j] + c * end[j]


@inline
def speed_row(speed: Array, shift: Array, row: int, when: float, dt: float, out: Array) -> None:
    """dt · (speed + shift) along one row. The shift is shaped like a drift, or has no levels."""
    if shift.shape[0] == 0:
        for j in range(speed.size):
            out[j] = dt * speed[j]
        return
    courant_row(shift, row, when, dt, out)
    for j in range(speed.size):
        out[j] += dt * speed[j]


@inline
def _bits(magnitude: float) -> int:
    """An integer that sorts as |magnitude| does, with NaN on top. Its maximum vectorises."""
    return np.float64(magnitude).view(np.int64) & 0x7FFF_FFFF_FFFF_FFFF  # type: ignore[return-value]


@inline
def _row_peak(drift: Array, row: int, base: Array) -> int:
    peak = 0
    if drift.shape[0] == 1:
        steady = drift[0, row]
        for j in range(base.size):
            peak = max(peak, _bits(base[j] + abs(steady[j])))
        return peak
    start, middle, end = drift[0, row], drift[1, row], drift[2, row]
    for j in range(base.size):
        # The drift is middle + b·s + c·s² on |s| ≤ 1: largest at an end or at its vertex.
        b = 0.5 * (end[j] - start[j])
        c = 0.5 * (end[j] + start[j]) - middle[j]
        s = -0.5 * b / c if abs(b) < 2 * abs(c) else 0.0
        vertex = middle[j] + s * (b + c * s)
        ends = max(_bits(base[j] + abs(start[j])), _bits(base[j] + abs(end[j])))
        peak = max(peak, max(ends, _bits(base[j] + abs(vertex))))
    return peak


@threaded
def _row_peaks(share: Share, drift: Array, base: Array, peaks: Array) -> None:
    for row in mine(share, peaks.size):
        peaks[row] = _row_peak(drift, row, base)


def peak_rate(drift: Array, base: Array) -> float:
    """The largest base(v) + |drift(t, x, v)| in the interval; not finite if any value is not."""
    peaks = np.empty(drift.shape[1], np.int64)
    with np.errstate(invalid="ignore"):  # with the JIT off, ∞ − ∞ would warn
        _row_peaks(drift, base, peaks)
    return float(peaks.max().view(np.float64))
