"""One semi-Lagrangian step: trace each node back along its characteristic, and read F there.

Positions X and V are fractional indices. A row of nodes goes through each Runge–Kutta stage
together, so the processor can overlap the look-ups of different nodes.
"""

import numba
import numpy as np

from gridcl_solvers.boundary import PERIODIC, holds
from gridcl_solvers.jit import Array, Share, inline, kernel, mine, threaded
from gridcl_solvers.vectors import Vector, load4, load8, total

_GHOSTS = 3
# A node is traced again in smaller steps if its two midpoint stages end further apart (in cells).
_TOLERANCE = 0.25
_SUBSTEPS = (1, 4, 16)
_LEVEL = 1e-7  # a change of F that is not worth those steps

_FOOT, _DOUBT = 0, 4  # among the five pairs of rows in which a thread works
_SKEW = 8  # makes those rows longer, so that they do not share a place in the cache

Flow = tuple[Array, Array, Array, int]  # the speed, its shift, the drift, and which plane of those


def _lagrange_basis(nodes: range) -> Array:
    """Each node's weight as a polynomial in s; flattened from (power, node)."""
    others = np.array([[k for k in nodes if k != own] for own in nodes], float)
    scales = np.prod(np.array(nodes)[:, None] - others, axis=1)
    return (np.transpose([np.poly(roots)[::-1] for roots in others]) / scales).ravel()


_CUBIC, _SEPTIC = _lagrange_basis(range(-1, 3)), _lagrange_basis(range(-3, 5))
_UNIT = np.eye(8).ravel()


@inline
def _cubic(s: float) -> tuple[float, float, float, float]:
    """Lagrange weights at s of the nodes −1 … 2."""
    inner, outer = s * (s - 1) / 6, (s + 1) * (s - 2) / 2
    return inner * (2 - s), outer * (s - 1), -outer * s, inner * (s + 1)


@inline
def _quintic(s: float) -> tuple[float, float, float, float, float, float]:
    """Lagrange weights at s of the nodes −2 … 3."""
    a, b, c = s * (s - 1), (s + 1) * (s - 2), (s + 2) * (s - 3)
    near, middle, far = b * c / 12, a * c / 24, a * b / 120
    return (
        far * (3 - s),
        middle * (s - 2),
        near * (1 - s),
        near * s,
        -middle * (s + 1),
        far * (s + 2),
    )


@inline
def _cubic_vector(s: float) -> Vector:
    weights = load4(_CUBIC, 12)
    for power in range(2, -1, -1):
        weights = weights * s + load4(_CUBIC, 4 * power)
    return weights


@inline
def _septic_vector(s: float) -> Vector:
    weights = load8(_SEPTIC, 56)
    for power in range(6, -1, -1):
        weights = weights * s + load8(_SEPTIC, 8 * power)
    return weights


@inline
def _onto(position: float, last: float) -> float:
    """The nearest position in [0, last]; 0 for a NaN, so that no look-up leaves its array."""
    return min(position, last) if position > 0 else 0.0


@inline
def _onto_x(X: float, nx: int, boundary: int) -> float:
    if boundary == PERIODIC:
        return _onto(X - nx * np.floor(X / nx), nx)
    return _onto(X, nx - 1)


@kernel
def _add_field(
    field: Array, weight: float, X: Array, V: Array, out: Array, rows: Array, boundary: int,
    inside: bool,
) -> None:  # fmt: skip
    """out += weight · field(X, V), bicubic. With `inside`, not beyond a held end."""
    (nx, nv), flat = field.shape, field.reshape(-1)
    for n in range(len(out)):
        x, v = _onto_x(X[n], nx, boundary), _onto(V[n], nv - 1)
        i, j = int(x), min(max(int(v), 1), nv - 3)
        i = i if boundary == PERIODIC else min(max(i, 1), nx - 3)
        across = _cubic(x - i)
        line = across[0] * load4(flat, rows[np.uint64(i + _GHOSTS - 1)] + j - 1)
        for k in range(1, 4):
            line = line + across[k] * load4(flat, rows[np.uint64(i + _GHOSTS - 1 + k)] + j - 1)
        if not (inside and holds(boundary, X[n] < 0, X[n] > nx - 1)):
            out[n] += weight * total(line * _cubic_vector(v - j))


@kernel
def _velocity(
    flow: Flow, time: float, at: Array, out: Array, count: int, rows: Array, boundary: int
) -> None:
    """The velocity (out[0], out[1]) at some points (at[0], at[1]), at a time in [0, 1]."""
    speed, shift, drift, plane = flow
    X, V, nv = at[0], at[1], len(speed)
    for n in range(count):
        v = _onto(V[n], nv - 1)
        j = min(max(int(v), 1), nv - 3)
        out[0, n], out[1, n] = total(load4(speed, j - 1) * _cubic_vector(v - j)), 0.0
    weights = (2 * (time - 0.5) * (time - 1), 4 * time * (1 - time), 2 * time * (time - 0.5))
    for axis in range(2):
        levels, own = drift if axis else shift, out[axis, :count]
        for level in range(len(levels)):
            weight = weights[level] if len(levels) == 3 else 1.0
            if weight != 0:
                # Outside a held end, a characteristic keeps the v at which it came in.
                _add_field(levels[level, plane], weight, X, V, own, rows, boundary, axis == 1)


@kernel
def _trace(
    i: int, nodes: Array, count: int, flow: Flow, dt: float, steps: int, work: Array, rows: Array,
    boundary: int,
) -> None:  # fmt: skip
    """Write the feet of some nodes of row i after `steps` RK4 steps, and their doubt, to `work`."""
    h, (speed, shift, drift, plane) = dt / steps, flow
    foot, stage, rate, summed = work[_FOOT], work[1], work[2], work[3]
    doubt, midpoint = work[_DOUBT, 0], work[_DOUBT, 1]
    for n in range(count):
        j = nodes[n]
        foot[0, n], foot[1, n], doubt[n] = i, j, 0.0
        rate[0, n] = speed[j] + (shift[len(shift) - 1, plane, i, j] if len(shift) else 0.0)
        rate[1, n] = drift[len(drift) - 1, plane, i, j]
    for step in range(steps):
        if step > 0:
            _velocity(flow, 1 - step / steps, foot, rate, count, rows, boundary)
        for k in range(3):
            reach = 1.0 if k == 2 else 0.5
            for axis in range(2):
                for n in range(count):
                    summed[axis, n] = summed[axis, n] + 2 * rate[axis, n] if k else rate[axis, n]
                    stage[axis, n] = foot[axis, n] - reach * h * rate[axis, n]
            _velocity(flow, 1 - (step + reach) / steps, stage, rate, count, rows, boundary)
            for n in range(count if k < 2 else 0):
                if k == 1:
                    doubt[n] = max(doubt[n], h * abs(rate[1, n] - midpoint[n]))
                midpoint[n] = rate[1, n]
        for axis in range(2):
            for n in range(count):
                foot[axis, n] -= h / 6 * (summed[axis, n] + rate[axis, n])


@inline
def _read(F: Array, nx: int, nv: int, X: float, V: float, rows: Array, boundary: int) -> float:
    """The flattened plane F at (X, V): quintic in x, and of degree 7 in v."""
    x, v = _onto_x(X, nx, boundary), _onto(V, nv - 1)
    i, j = int(x), int(v)
    across = _quintic(x - i)
    if boundary != PERIODIC and nx >= 6:  # near an end, the cubic through the last four nodes
        if i < 2:
            i, across = 2, _cubic(x - 1) + (0.0, 0.0)  # noqa: RUF005
        elif i > nx - 4:
            i, across = nx - 4, (0.0, 0.0) + _cubic(x - (nx - 3))  # noqa: RUF005
    line = 0.0 * load8(_SEPTIC, 0)
    for k in range(6):
        row = rows[np.uint64(i + _GHOSTS - 2 + k)]
        if 3 <= j < nv - 4:
            line = line + across[k] * load8(F, row + j - 3)
        else:
            for tap in range(8):
                line = line + across[k] * F[row + min(max(j - 3 + tap, 0), nv - 1)] * load8(
                    _UNIT, 8 * tap
                )
    # A foot that is not finite must not pass for one that is.
    return total(line * _septic_vector(v - j)) + 0.0 * (X + V)


@inline
def _matters(F: Array, i: int, j: int, X: float, V: float, doubt: float, boundary: int) -> bool:
    """Whether F varies between a node and all the places where its foot may be."""
    nx, nv = F.shape
    column, reach = F[min(int(_onto_x(X, nx, boundary)), nx - 1)], 2 * doubt + 2
    low = column[int(_onto(min(V, j) - reach, nv - 1))]
    high = column[int(_onto(max(V, j) + reach, nv - 1))]
    return not abs(low - F[i, j]) + abs(high - F[i, j]) < _LEVEL


@kernel
def _advance_row(
    F: Array, out: Array, i: int, flow: Flow, dt: float, work: Array, nodes: Array, rows: Array,
    ends: int,
) -> None:  # fmt: skip
    (nx, nv), flat = F.shape, F.reshape(-1)
    for j in range(nv):
        nodes[j], out[j] = j, F[i, j]
    left = 0 if holds(ends, i == 0, i == nx - 1) else nv
    for steps in _SUBSTEPS:
        count, left = left, 0
        if count:
            _trace(i, nodes, count, flow, dt, steps, work, rows, ends)
        for n in range(count):
            j, X, V, doubt = nodes[n], work[_FOOT, 0, n], work[_FOOT, 1, n], work[_DOUBT, 0, n]
            entered = holds(ends, X < 0, nx - 1 < X)
            doubted = doubt > _TOLERANCE and _matters(F, i, j, X, V, doubt, ends)
            if (entered or doubted) and steps < _SUBSTEPS[-1]:
                nodes[left] = j
                left += 1
            else:
                out[j] = _read(flat, nx, nv, X, V, rows, ends)


@threaded
def _advance(
    share: Share, F: Array, out: Array, speed: Array, shift: Array, drift: Array, dt: float,
    work: Array, nodes: Array, rows: Array, ends: int,
) -> None:  # fmt: skip
    planes, nx, _ = F.shape
    for row in mine(share, planes * nx):
        plane, i, own = row // nx, row % nx, share[0]
        flow = speed, shift, drift, plane
        _advance_row(F[plane], out[plane, i], i, flow, dt, work[own], nodes[own], rows, ends)


def step(
    F: Array, out: Array, speed: Array, shift: Array, drift: Array, dt: float, boundary: int
) -> None:
    """Write into `out` the planes F after dt. `drift` has 1 or 3 levels; `shift` may have none."""
    (_, nx, nv), threads = F.shape, numba.config.NUMBA_NUM_THREADS
    work, nodes = np.empty((threads, 5, 2, nv + _SKEW)), np.empty((threads, nv + _SKEW), np.int64)
    i = np.arange(-_GHOSTS, nx + _GHOSTS + 1)
    rows = nv * (i % nx if boundary == PERIODIC else i.clip(0, nx - 1))  # starts in a flat plane
    _advance(F, out, speed, shift, drift, dt, work, nodes, rows, boundary)
