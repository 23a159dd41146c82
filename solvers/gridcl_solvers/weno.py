"""Runge–Kutta stages with the Hamilton–Jacobi WENO5 derivative, upwinded along each axis."""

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

_TINY = 1e-40  # keeps the weights defined where F is flat; its sixth power is still a normal number


@inline
def _derivative(a: float, b: float, c: float, d: float, e: float) -> float:
    """The WENO-Z derivative from five successive differences, the farthest upwind first."""
    beta0 = 13 / 3 * (a - 2 * b + c) ** 2 + (a - 4 * b + 3 * c) ** 2
    beta1 = 13 / 3 * (b - 2 * c + d) ** 2 + (b - d) ** 2
    beta2 = 13 / 3 * (c - 2 * d + e) ** 2 + (3 * c - 4 * d + e) ** 2
    tau = (beta0 - beta2) ** 2
    s0, s1, s2 = (beta0 + _TINY) ** 2, (beta1 + _TINY) ** 2, (beta2 + _TINY) ** 2
    # The weights (1, 6, 3)·(1 + τ/s) times s0·s1·s2, which leaves one division instead of four.
    w0 = (s0 + tau) * s1 * s2
    w1 = 6 * (s1 + tau) * s0 * s2
    w2 = 3 * (s2 + tau) * s0 * s1
    total = w0 * (2 * a - 7 * b + 11 * c) + w1 * (5 * c + 2 * d - b) + w2 * (2 * c + 5 * d - e)
    return total / (6 * (w0 + w1 + w2))


@inline
def _change(
    nu: float, a: float, b: float, c: float, d: float, e: float, f: float, g: float
) -> float:
    """−ν times the upwind derivative at the middle node of a, …, g."""
    p, q, r, s, t = (a, b, c, e, f) if nu > 0 else (g, f, e, c, b)
    return -abs(nu) * _derivative(q - p, r - q, d - r, s - d, t - s)


@kernel
def _change_x(F: Array, row: int, nx: int, boundary: int, courant: Array, change: Array) -> None:
    i = row % nx
    a, g = F[neighbour(row, i, -3, nx, boundary)], F[neighbour(row, i, 3, nx, boundary)]
    b, f = F[neighbour(row, i, -2, nx, boundary)], F[neighbour(row, i, 2, nx, boundary)]
    c, e = F[neighbour(row, i, -1, nx, boundary)], F[neighbour(row, i, 1, nx, boundary)]
    d = F[row]
    for j in range(d.size):
        change[j] = _change(courant[j], a[j], b[j], c[j], d[j], e[j], f[j], g[j])


@kernel
def _add_change_v(p: Array, courant: Array, nv: int, change: Array) -> None:
    for j in range(nv):
        k = j + GHOSTS
        change[j] += _change(
            courant[j], p[k - 3], p[k - 2], p[k - 1], p[k], p[k + 1], p[k + 2], p[k + 3]
        )


@threaded
def stage(
    share: Share, start: Array, F: Array, speed: Array, shift: Array, drift: Array, nx: int,
    boundary: int, dt: float, when: float, weight: float, work: Array, out: Array,
) -> None:  # fmt: skip
    """out = (1 − weight)·start + weight·(an Euler step of `dt` from F).

    The drift is taken at the fraction `when` of its interval. `work` is from `rows.workspace`.
    """
    start, F, speed, out = borrowed(start), borrowed(F), borrowed(speed), borrowed(out)
    shift, drift, own = borrowed(shift), borrowed(drift), borrowed(work)[share[0]]
    padded, courant, change = own[0], own[1, GHOSTS:], own[2, GHOSTS:]
    for row in mine(share, len(F)):
        old, current, new = start[row], F[row], out[row]
        if is_held(row % nx, nx, boundary):
            copy_row(old, new)
            continue
        speed_row(speed, shift, row, when, dt, courant)
        _change_x(F, row, nx, boundary, courant, change)
        copy_row(current, padded[GHOSTS:])
        fill_ghosts(padded, speed.size)
        courant_row(drift, row, when, dt, courant)
        _add_change_v(padded, courant, speed.size, change)
        for j in range(new.size):
            new[j] = old[j] + weight * (current[j] - old[j] + change[j])
