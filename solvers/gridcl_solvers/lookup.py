"""Interpolation in a plane (nx, nv), at the points to which a row of nodes has moved.

Positions X and V are fractional indices. Neighbouring nodes move nearly alike, so their points
come in runs that lie in consecutive cells of one row of the plane. Up to RUN points of a run are
interpolated together, and each node of their stencils is then one load. The rest of such a vector
is of no use, and the next run overwrites it: so each row of points has RUN values to spare.
"""

from typing import Any

import numpy as np

from gridcl_solvers.boundary import PERIODIC
from gridcl_solvers.choices import count_equal
from gridcl_solvers.jit import Array, inline, kernel
from gridcl_solvers.vectors import Vector, load8, store
from gridcl_solvers.views import flattened

RUN = 8
_GHOSTS = 3
_PATCH = 2 * RUN  # the values in one row of the plane that a run can reach
SPARE = 6 * _PATCH  # the least length of a row of `cells`

# The rows of `cells`: each point's cell, its place within that, a number that is the same
# throughout a run, and room for a patch of the plane.
_I, _J, _ACROSS, _ALONG, _KEY, _COPY = range(6)
CELL_ROWS = 6


def row_starts(nx: int, nv: int, boundary: int) -> Array:
    """Where each row begins in a flat plane, with ghost rows beyond both ends."""
    i = np.arange(-_GHOSTS, nx + _GHOSTS + 1)
    return nv * (i % nx if boundary == PERIODIC else i.clip(0, nx - 1))


@inline
def onto(position: float, last: float) -> float:
    """The nearest position in [0, last]; 0 for a NaN, so that no look-up leaves its array."""
    return min(position, last) if position > 0 else 0.0


@inline
def onto_x(X: float, nx: float, boundary: int) -> float:
    periodic = boundary == PERIODIC
    return onto(X - periodic * nx * np.floor(X / nx), nx if periodic else nx - 1)


@inline
def _cubic(s: Vector) -> Any:
    """Lagrange weights at s of the nodes −1 … 2."""
    inner, outer = s * (s - 1.0) * (1 / 6), (s + 1.0) * (s - 2.0) * 0.5
    return inner * (2.0 - s), outer * (s - 1.0), outer * (0.0 - s), inner * (s + 1.0)


@inline
def _quintic(s: Vector) -> Any:
    """Of the nodes −2 … 3."""
    a = s * (s - 1.0)
    b, c = a - 2.0, a - 6.0
    near, middle, far = b * c * (1 / 12), a * c * (1 / 24), a * b * (1 / 120)
    lower = far * (3.0 - s), middle * (s - 2.0), near * (1.0 - s)
    return lower + (near * s, middle * (-1.0 - s), far * (s + 2.0))  # noqa: RUF005


@inline
def _septic(s: Vector) -> Any:
    """Of the nodes −3 … 4."""
    a = s * (s - 1.0)
    b, c, d = a - 2.0, a - 6.0, a - 12.0
    ab, cd = a * b, c * d
    near, second = b * cd * (1 / 144), a * cd * (1 / 240)
    third, far = ab * d * (1 / 720), ab * c * (1 / 5040)
    lower = far * (4.0 - s), third * (s - 3.0), second * (2.0 - s), near * (s - 1.0)
    upper = near * (0.0 - s), second * (s + 1.0), third * (-2.0 - s), far * (s + 3.0)
    return lower + upper


@inline
def _along_v(values: Array, first: int, weights: Any) -> Vector:
    found = weights[0] * load8(values, first)
    for tap in range(1, len(weights)):
        found = found + weights[tap] * load8(values, first + tap)
    return found


@kernel
def _copy_patch(flat: Array, starts: Array, first: int, nv: int, patch: Array) -> None:
    """Of some rows from their node `first` on, with zero gradient beyond their ends."""
    for k in range(np.uint64(_PATCH)):
        j = min(max(first + np.int64(k), 0), nv - 1)
        for row in range(np.uint64(len(starts))):
            patch[row * np.uint64(_PATCH) + k] = flat[np.uint64(starts[row] + j)]


@inline
def _stencil(
    flat: Array, rows: Array, i: int, j: int, nv: int, across: Any, along: Any, patch: Array,
    safe: bool,
) -> Vector:  # fmt: skip
    """The weighted sum over a stencil that begins at node (i, j), for a whole run.

    Unless it is `safe` to read the plane itself, a copy is made of the part in use.
    """
    if not safe:
        _copy_patch(flat, rows[i + _GHOSTS :][: len(across)], j, nv, patch)
    values, found = flat if safe else patch, 0.0 * across[0]
    for k in range(len(across)):
        first = rows[np.uint64(i + _GHOSTS + k)] + j if safe else k * _PATCH
        found = found + across[k] * _along_v(values, first, along)
    return found


@kernel
def _find_runs(keys: Array, count: int, runs: Array) -> int:
    """Write the first point of each run, and return their number."""
    found = n = 0
    while n < count:
        runs[np.uint64(found)], found = n, found + 1
        n += count_equal(load8(keys, n), keys[np.uint64(n)])
    return found


@kernel
def locate(
    X: Array, V: Array, count: int, nx: int, nv: int, boundary: int, cells: Array, runs: Array
) -> int:
    """Find the cells of some points, for cubics that are one-sided near an end; and their runs."""
    least, most = (0.0, float(nx)) if boundary == PERIODIC else (1.0, nx - 3.0)
    for n in range(np.uint64(count)):
        x, v = onto_x(X[n], float(nx), boundary), onto(V[n], nv - 1.0)
        i, j = min(max(np.floor(x), least), most), min(max(np.floor(v), 1.0), nv - 3.0)
        cells[_I, n], cells[_J, n], cells[_KEY, n] = i, j, 2 * nv * i + j - n
        cells[_ACROSS, n], cells[_ALONG, n] = x - i, v - j
    return _find_runs(cells[_KEY], count, runs)


@inline
def read_line(line: Array, cells: Array, runs: Array, out: Array) -> None:
    """A function of v alone at the located points. `line` goes on for RUN values past its end."""
    for n in runs:
        first = int(cells[_J, np.uint64(n)]) - 1
        store(out, n, _along_v(line, first, _cubic(load8(cells[_ALONG], n))))


@inline
def read_field(field: Array, cells: Array, runs: Array, rows: Array, out: Array) -> None:
    """A plane at the located points, bicubic."""
    flat, (nx, nv) = flattened(field), field.shape
    for n in runs:
        i, j = int(cells[_I, np.uint64(n)]) - 1, int(cells[_J, np.uint64(n)]) - 1
        across, along = _cubic(load8(cells[_ACROSS], n)), _cubic(load8(cells[_ALONG], n))
        # The unused part of a vector may reach into the next row, if there is one.
        safe = j + 3 + RUN <= nv or (0 <= i < nx - 4 and nv >= RUN)
        store(out, n, _stencil(flat, rows, i, j, nv, across, along, cells[_COPY], safe))


@inline
def read_F(
    F: Array, X: Array, V: Array, boundary: int, cells: Array, runs: Array, rows: Array, out: Array
) -> None:
    """F at nv points: quintic in x, and of degree 7 in v."""
    (nx, nv), flat = F.shape, flattened(F)
    for point in range(np.uint64(nv)):
        x, v = onto_x(X[point], float(nx), boundary), onto(V[point] + nv, 3.0 * nv) - nv
        v = V[point] if 0 < V[point] < nv - 1 else np.floor(v)  # beyond an end, F is level
        row, node = np.floor(x), np.floor(v)
        cells[_I, point], cells[_J, point], cells[_KEY, point] = (
            row,
            node,
            5 * nv * row + node - point,
        )
        cells[_ACROSS, point], cells[_ALONG, point] = x - row, v - node
    for n in runs[: _find_runs(cells[_KEY], nv, runs)]:
        i, j = int(cells[_I, np.uint64(n)]), int(cells[_J, np.uint64(n)]) - 3
        s = load8(cells[_ACROSS], n)
        across, none = _quintic(s), (0.0 * s, 0.0 * s)
        if boundary != PERIODIC and nx >= 6:  # near an end, the cubic through the last four nodes
            if i < 2:
                i, across = 2, _cubic(s + (i - 1.0)) + none
            elif i > nx - 4:
                i, across = nx - 4, none + _cubic(s + (i - nx + 3.0))
        along, safe = _septic(load8(cells[_ALONG], n)), 0 <= j <= nv - 7 - RUN
        store(out, n, _stencil(flat, rows, i - 2, j, nv, across, along, cells[_COPY], safe))
