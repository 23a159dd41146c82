"""Dimension-split finite-volume sweeps: first-order upwind, or MUSCL with the MC limiter.

Each cell takes the average of the reconstruction over its own extent, moved back by its own
Courant number ν. For |ν| ≤ 1 that lies between the cell and its upwind neighbour, however rough
the drift, and differences of F alone enter, so a constant stays constant.
"""

import math

from gridcl_solvers.jit import Array, Share, inline, kernel, mine, owning, threaded
from gridcl_solvers.rows import (
    GHOSTS,
    copy_row,
    courant_row,
    fill_ghosts,
    is_held,
    neighbour,
    speed_row,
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


@owning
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
    a: Array, b: Array, c: Array, d: Array, e: Array, courant: Array, limited: bool, out: Array
) -> None:
    for j in range(c.size):
        out[j] = _update(courant[j], a[j], b[j], c[j], d[j], e[j], limited)


@inline
def _at_midpoint(below: float, nu: float, above: float) -> float:
    """The Courant number half of its own length upwind: second order where it varies."""
    return nu + 0.5 * abs(nu) * ((below if nu > 0 else above) - nu)


@kernel
def _sweep_v(padded: Array, courant: Array, limited: bool, out: Array) -> None:
    for j in range(out.size):
        k = j + GHOSTS
        nu = _at_midpoint(courant[k - 1], courant[k], courant[k + 1]) if limited else courant[k]
        out[j] = _update(
            nu, padded[k - 2], padded[k - 1], padded[k], padded[k + 1], padded[k + 2], limited
        )


@threaded
def sweep(
    share: Share, F: Array, ends: Array, speed: Array, shift: Array, drift: Array, nx: int,
    boundary: int, limited: bool, dt_x: float, dt_v: float, dt_ends: float, when_x: float,
    when: float, work: Array, out: Array,
) -> None:  # fmt: skip
    """Move F along x for `dt_x`, then along v for `dt_v`, into `out`, while each row is in cache.

    The shift and the drift are taken at the fractions `when_x` and `when` of their interval.
    Held columns become `ends`, of shape (planes, 2, nv), moved along v for `dt_ends`. `work` is
    from `rows.workspace`.
    """
    own = work[share[0]]
    padded, courant, spare = own[0], own[1], own[2]
    left, across, right = own[3], own[4], own[5]
    speed_row(speed, shift, 0, when_x, dt_x, across)
    for row in mine(share, len(F)):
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
            before, after = neighbour(row, i, -1, nx, boundary), neighbour(row, i, 1, nx, boundary)
            if len(shift):
                for near, into in ((before, left), (row, across), (after, right)):
                    speed_row(speed, shift, near, when_x, dt_x, into)
                for j in range(speed.size if limited else 0):
                    across[j] = _at_midpoint(left[j], across[j], right[j])
            _sweep_x(a, F[before], F[row], F[after], e, across, limited, padded[GHOSTS:])
        courant_row(drift, row, when, dt_ends if held else dt_v, courant[GHOSTS:])
        fill_ghosts(padded, speed.size)
        fill_ghosts(courant, speed.size)
        _sweep_v(padded, courant, limited, out[row])
