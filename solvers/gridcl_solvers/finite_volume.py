"""Dimension-split finite-volume sweeps: first-order upwind, or MUSCL with the MC limiter.

Each cell takes the average of the reconstruction over its own extent, moved back by its own
Courant number ν. For |ν| ≤ 1 that lies between the cell and its upwind neighbour, however rough
the drift, and differences of F alone enter, so a constant stays constant.
"""

import math

import numba
import numpy as np

from gridcl_solvers.jit import Array, inline, kernel, threaded
from gridcl_solvers.rows import (
    GHOSTS,
    copy_row,
    courant_row,
    fill_ghosts,
    is_held,
    neighbour,
    share,
)


@inline
def _lesser(a: float, b: float) -> float:
    """One vector instruction, which `min` is not, because of its rules for NaN."""
    return a if a < b else b


@inline
def _half_slope(a: float, b: float) -> float:
    """Half the MC slope between the differences a ≥ 0 and b: minmod(a, b, (a + b)/4)."""
    slope = _lesser(_lesser(a, b), 0.25 * (a + b))
    return slope if slope > 0 else 0.0


@inline
def _update(nu: float, a: float, b: float, c: float, d: float, e: float, limited: bool) -> float:
    """The new value of the middle cell of a, b, c, d, e."""
    far, near, ahead = (a, b, d) if nu > 0 else (e, d, b)
    jump = c - near
    if limited:
        # Both slopes have the sign of the jump: taking it out halves the comparisons.
        sign, size = math.copysign(1.0, jump), abs(jump)
        bend = _half_slope(size, sign * (ahead - c)) - _half_slope(size, sign * (near - far))
        jump += sign * (1 - abs(nu)) * bend
    return c - abs(nu) * jump


@inline
def _second_neighbour(
    F: Array, row: int, i: int, side: int, nx: int, boundary: int, spare: Array
) -> Array:
    """The row two nodes to one side. Beyond a held end it is extrapolated, for second order."""
    if not is_held(i + side, nx, boundary):
        return F[neighbour(row, i, 2 * side, nx, boundary)]
    end, inner = F[row + side], F[row]
    for j in range(end.size):
        spare[j] = 2 * end[j] - inner[j]
    return spare


@kernel
def _sweep_x(
    a: Array, b: Array, c: Array, d: Array, e: Array, speed: Array, dt: float, limited: bool,
    out: Array,
) -> None:  # fmt: skip
    for j in range(speed.size):
        out[j] = _update(dt * speed[j], a[j], b[j], c[j], d[j], e[j], limited)


@kernel
def _sweep_v(padded: Array, courant: Array, limited: bool, out: Array) -> None:
    for j in range(out.size):
        k = j + GHOSTS
        below, nu, above = courant[k - 1], courant[k], courant[k + 1]
        if limited:
            # The midpoint rule: the drift at j − ν/2 keeps second order where the drift varies.
            nu += 0.5 * abs(nu) * ((below if nu > 0 else above) - nu)
        out[j] = _update(
            nu, padded[k - 2], padded[k - 1], padded[k], padded[k + 1], padded[k + 2], limited
        )


@kernel
def _sweep_rows(
    F: Array, ends: Array, speed: Array, drift: Array, nx: int, boundary: int, limited: bool,
    dt_x: float, dt_v: float, dt_ends: float, when: float, work: Array, part: np.int64, out: Array,
) -> None:  # fmt: skip
    padded, courant, spare = work[part, 0], work[part, 1], work[part, 2]
    first, stop = share(part, work.shape[0], F.shape[0])
    for row in range(first, stop):
        i = row % nx
        held = is_held(i, nx, boundary)
        if held:
            copy_row(ends[row // nx, min(i, 1)], padded[GHOSTS:])
        elif dt_x == 0:
            copy_row(F[row], padded[GHOSTS:])
        else:
            # With nx ≥ 4 no row is next to both ends, so one spare row is enough.
            a = _second_neighbour(F, row, i, -1, nx, boundary, spare)
            e = _second_neighbour(F, row, i, 1, nx, boundary, spare)
            b, d = F[neighbour(row, i, -1, nx, boundary)], F[neighbour(row, i, 1, nx, boundary)]
            _sweep_x(a, b, F[row], d, e, speed, dt_x, limited, padded[GHOSTS:])
        courant_row(drift, row, when, dt_ends if held else dt_v, courant[GHOSTS:])
        fill_ghosts(padded, speed.size)
        fill_ghosts(courant, speed.size)
        _sweep_v(padded, courant, limited, out[row])


@threaded
def sweep(
    F: Array, ends: Array, speed: Array, drift: Array, nx: int, boundary: int, limited: bool,
    dt_x: float, dt_v: float, dt_ends: float, when: float, work: Array, out: Array,
) -> None:  # fmt: skip
    """Move F along x for `dt_x`, then along v for `dt_v`, into `out`, while each row is in cache.

    The drift is taken at the fraction `when` of its interval. `work` is from `rows.workspace`.
    Held columns become `ends`, of shape (planes, 2, nv), moved along v for `dt_ends`.
    """
    for part in numba.prange(work.shape[0]):
        _sweep_rows(
            F, ends, speed, drift, nx, boundary, limited,
            dt_x, dt_v, dt_ends, when, work, np.int64(part), out,
        )  # fmt: skip
