"""Dimension-split finite-volume sweeps: first-order upwind, or MUSCL with the MC limiter.

Each cell takes the average of the reconstruction over its own extent, moved back by its own
Courant number ν. For |ν| ≤ 1 that lies between the cell and its upwind neighbour, however rough
the drift, and differences of F alone enter, so a constant stays constant.
"""

from gridcl_solvers.choices import bounded
from gridcl_solvers.jit import Array, Share, inline, kernel, mine, threaded
from gridcl_solvers.rows import (
    GHOSTS,
    copy_row,
    courant_row,
    fill_ghosts,
    is_held,
    neighbour,
    speed_row,
)
from gridcl_solvers.views import borrowed

Three = tuple[float, float, float]
Rows = tuple[Array, Array, Array]


@inline
def _half_slope(before: float, here: float, after: float) -> float:
    """Half the MC slope of a cell: minmod(a, b, (a + b)/4) of the differences on its two sides."""
    return bounded(0.25 * (after - before), here - before, after - here, 0.0)


@inline
def _update(nu: float, values: Three, slopes: Three, limited: bool) -> float:
    """The new value of the middle one of three cells, given their half slopes."""
    jump = values[1] - (values[0] if nu > 0 else values[2])
    upwind = values[1] - abs(nu) * jump
    if not limited:
        return upwind
    return upwind - nu * (1 - abs(nu)) * (slopes[1] - (slopes[0] if nu > 0 else slopes[2]))


@kernel
def _slopes_x(F: Array, row: int, nx: int, boundary: int, out: Array) -> None:
    """The half slopes of a row. Those of a held end are one-sided, for second order."""
    i = row % nx
    before, after = F[neighbour(row, i, -1, nx, boundary)], F[neighbour(row, i, 1, nx, boundary)]
    here = F[row]
    if is_held(i, nx, boundary):
        for j in range(here.size):
            out[j] = 0.5 * (after[j] - before[j])
        return
    for j in range(here.size):
        out[j] = _half_slope(before[j], here[j], after[j])


@kernel
def _sweep_x(rows: Rows, slopes: Rows, courant: Array, limited: bool, out: Array) -> None:
    (b, c, d), (p, q, r) = rows, slopes
    for j in range(c.size):
        out[j] = _update(courant[j], (b[j], c[j], d[j]), (p[j], q[j], r[j]), limited)


@inline
def _at_midpoint(below: float, nu: float, above: float) -> float:
    """The Courant number half of its own length upwind: second order where it varies."""
    return nu + 0.5 * abs(nu) * ((below if nu > 0 else above) - nu)


@kernel
def _sweep_v(padded: Array, courant: Array, limited: bool, slopes: Array, out: Array) -> None:
    for j in range(out.size if limited else 0):
        k = j + GHOSTS
        slopes[k] = _half_slope(padded[k - 1], padded[k], padded[k + 1])
    slopes[GHOSTS - 1] = slopes[GHOSTS + out.size] = 0.0
    for j in range(out.size):
        k = j + GHOSTS
        nu = _at_midpoint(courant[k - 1], courant[k], courant[k + 1]) if limited else courant[k]
        values = padded[k - 1], padded[k], padded[k + 1]
        out[j] = _update(nu, values, (slopes[k - 1], slopes[k], slopes[k + 1]), limited)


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
    F, ends, speed, out = borrowed(F), borrowed(ends), borrowed(speed), borrowed(out)
    shift, drift, own = borrowed(shift), borrowed(drift), borrowed(work)[share[0]]
    padded, courant, slopes_v = own[0], own[1], own[2]
    left, across, right = own[3], own[4], own[5]
    slopes = own[6, GHOSTS:], own[7, GHOSTS:], own[8, GHOSTS:]
    speed_row(speed, shift, 0, when_x, dt_x, across)
    rows = mine(share, len(F))
    for row in rows:
        i = row % nx
        held = is_held(i, nx, boundary)
        if held:
            copy_row(ends[row // nx, min(i, 1)], padded[GHOSTS:])
        elif dt_x == 0:
            copy_row(F[row], padded[GHOSTS:])
        else:
            before, after = neighbour(row, i, -1, nx, boundary), neighbour(row, i, 1, nx, boundary)
            if len(shift):
                for near, into in ((before, left), (row, across), (after, right)):
                    speed_row(speed, shift, near, when_x, dt_x, into)
                for j in range(speed.size if limited else 0):
                    across[j] = _at_midpoint(left[j], across[j], right[j])
            if limited:
                slopes = slopes[1], slopes[2], slopes[0]
                if row == rows.start or i <= 1:  # the row before may have made no slopes
                    _slopes_x(F, before, nx, boundary, slopes[0])
                    _slopes_x(F, row, nx, boundary, slopes[1])
                _slopes_x(F, after, nx, boundary, slopes[2])
            _sweep_x((F[before], F[row], F[after]), slopes, across, limited, padded[GHOSTS:])
        courant_row(drift, row, when, dt_ends if held else dt_v, courant[GHOSTS:])
        fill_ghosts(padded, speed.size)
        fill_ghosts(courant, speed.size)
        _sweep_v(padded, courant, limited, slopes_v, out[row])
