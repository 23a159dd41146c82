"""One semi-Lagrangian step: trace each node back along its characteristic, and read F there.

Positions X and V are fractional indices. A row of nodes goes through each Runge–Kutta stage
together, so that neighbours can share their look-ups.
"""

import numba
import numpy as np

from gridcl_solvers import lookup
from gridcl_solvers.boundary import holds
from gridcl_solvers.choices import greater
from gridcl_solvers.jit import Array, Share, inline, mine, spliced, threaded
from gridcl_solvers.lookup import RUN, onto, onto_x
from gridcl_solvers.rows import aligned, copy_row
from gridcl_solvers.vectors import load8, store
from gridcl_solvers.views import borrowed, flattened

# A node is traced again in smaller steps if its two midpoint stages end further apart (in cells).
_TOLERANCE = 0.25
_SUBSTEPS = (1, 4, 16)
_LEVEL = 1e-7  # a change of F that is not worth those steps

# The rows in which a thread works. The first six are pairs, for X and V.
_FIRST_RATE, _FOOT, _STAGE, _RATE, _SUMMED, _FOUND = range(0, 12, 2)
_NODE, _DOUBT, _MIDPOINT, _READ, _CELLS = range(12, 17)

Flow = tuple[Array, Array, Array, int]  # the speed, its shift, the drift, and which plane of those


@spliced
def _velocity(
    flow: Flow, time: float, at: int, count: int, work: Array, runs: Array, rows: Array, ends: int
) -> None:
    """Find the rate at some points, which are in the rows `at`, at a time in [0, 1]."""
    speed, shift, drift, plane = flow
    (nx, nv), X, cells, read = drift.shape[2:], work[at], work[_CELLS:], work[_READ]
    runs = runs[: lookup.locate(X, work[at + 1], count, nx, nv, ends, cells, runs)]
    lookup.read_line(speed, cells, runs, work[_RATE])
    weights = (2 * (time - 0.5) * (time - 1), 4 * time * (1 - time), 2 * time * (time - 0.5))
    for axis in range(2):
        levels, rate, begun = drift if axis else shift, work[_RATE + axis], axis == 0
        for level in range(len(levels)):
            if weight := weights[level] if len(levels) == 3 else 1.0:
                lookup.read_field(levels[level, plane], cells, runs, rows, read)
                for n in range(0, count, RUN):
                    part = weight * load8(read, n)
                    store(rate, n, load8(rate, n) + part if begun else part)
                begun = True
    # Outside a held end, a characteristic keeps the v at which it came in.
    for n in range(count if holds(ends, True, True) else 0):
        if holds(ends, X[n] < 0, X[n] > nx - 1):
            work[_RATE + 1, n] = 0.0


@spliced
def _trace(
    i: int,
    count: int,
    flow: Flow,
    dt: float,
    steps: int,
    work: Array,
    runs: Array,
    rows: Array,
    ends: int,
) -> None:
    """Find the feet of some nodes of row i by `steps` RK4 steps, and their doubt."""
    h, flat, row = dt / steps, flattened(work), work.shape[1]
    for n in range(0, count, RUN):
        node = load8(flat, _NODE * row + n)
        store(flat, _FOOT * row + n, 0.0 * node + float(i))
        store(flat, (_FOOT + 1) * row + n, node)
        store(flat, _DOUBT * row + n, 0.0 * node)
    for stage in range(4 * steps):
        k, rates = stage % 4, _RATE if stage else _FIRST_RATE
        if stage:
            time = 1 - (stage // 4 + (k + 1) // 2 / 2) / steps
            _velocity(flow, time, _STAGE if k else _FOOT, count, work, runs, rows, ends)
        weight, reach = 2.0 if k in (1, 2) else 1.0, h if k == 2 else h / 2
        for axis in range(2):
            for n in range(axis * row, axis * row + count, RUN):
                foot, rate = load8(flat, _FOOT * row + n), load8(flat, rates * row + n)
                summed = load8(flat, _SUMMED * row + n) + weight * rate if k else rate
                store(flat, _SUMMED * row + n, summed)
                if k < 3:
                    store(flat, _STAGE * row + n, foot - reach * rate)
                else:
                    store(flat, _FOOT * row + n, foot - h / 6 * summed)
        for n in range(0, count if k in (1, 2) else 0, RUN):
            moved = h * load8(flat, (_RATE + 1) * row + n)
            if k == 2:
                other, doubt = load8(flat, _MIDPOINT * row + n), load8(flat, _DOUBT * row + n)
                store(flat, _DOUBT * row + n, greater(greater(moved - other, other - moved), doubt))
            store(flat, _MIDPOINT * row + n, moved)


@inline
def _matters(F: Array, i: int, j: int, X: float, V: float, doubt: float, ends: int) -> bool:
    """Whether F varies between a node and all the places where its foot may be."""
    nx, nv = F.shape
    column, reach = F[min(int(onto_x(X, float(nx), ends)), nx - 1)], 2 * doubt + 2
    low = column[int(onto(min(V, j) - reach, nv - 1.0))]
    high = column[int(onto(max(V, j) + reach, nv - 1.0))]
    return not abs(low - F[i, j]) + abs(high - F[i, j]) < _LEVEL


@spliced
def _advance_row(
    F: Array,
    out: Array,
    i: int,
    flow: Flow,
    dt: float,
    work: Array,
    runs: Array,
    rows: Array,
    ends: int,
) -> None:
    (nx, nv), (speed, shift, drift, plane) = F.shape, flow
    if holds(ends, i == 0, i == nx - 1):
        copy_row(F[i], out)
        return
    nodes, in_x, in_v = work[_NODE], work[_FIRST_RATE], work[_FIRST_RATE + 1]
    copy_row(drift[len(drift) - 1, plane, i], in_v)
    for j in range(np.uint64(nv)):
        nodes[j] = j
        in_x[j] = speed[j] + (shift[len(shift) - 1, plane, i, j] if len(shift) else 0.0)
    left, held, found_X, found_V = nv, holds(ends, True, True), work[_FOUND], work[_FOUND + 1]
    for steps in _SUBSTEPS:
        count, left = left, 0
        if count:
            _trace(i, count, flow, dt, steps, work, runs, rows, ends)
        for n in range(np.uint64(count)):
            j, X, V, doubt = int(nodes[n]), work[_FOOT, n], work[_FOOT + 1, n], work[_DOUBT, n]
            found_X[np.uint64(j)], found_V[np.uint64(j)] = X, V
            entered = held and holds(ends, X < 0, nx - 1 < X)
            if entered or (doubt > _TOLERANCE and _matters(F, i, j, X, V, doubt, ends)):
                nodes[left], in_x[left], in_v[left] = j, in_x[n], in_v[n]
                left += 1
    read = work[_READ]
    lookup.read_F(F, found_X, found_V, ends, work[_CELLS:], runs, rows, read)
    for j in range(np.uint64(nv)):  # a foot that is not finite must not pass for one that is
        out[j] = read[j] + 0.0 * (found_X[j] + found_V[j])


@threaded
def _advance(
    share: Share, F: Array, out: Array, speed: Array, shift: Array, drift: Array, dt: float,
    work: Array, runs: Array, rows: Array, ends: int,
) -> None:  # fmt: skip
    F, out, speed, shift = borrowed(F), borrowed(out), borrowed(speed), borrowed(shift)
    drift, work, runs, rows = borrowed(drift), borrowed(work), borrowed(runs), borrowed(rows)
    planes, nx, _ = F.shape
    for row in mine(share, planes * nx):
        plane, i, own = row // nx, row % nx, share[0]
        flow = speed, shift, drift, plane
        _advance_row(F[plane], out[plane, i], i, flow, dt, work[own], runs[own], rows, ends)


def step(
    F: Array, out: Array, speed: Array, shift: Array, drift: Array, dt: float, boundary: int
) -> None:
    """Write into `out` the planes F after dt. `drift` has 1 or 3 levels; `shift` may have none."""
    (_, nx, nv), threads = F.shape, numba.config.NUMBA_NUM_THREADS
    length = max((nv // RUN + 2) * RUN, lookup.SPARE)
    work = aligned((threads, _CELLS + lookup.CELL_ROWS, length))
    work.fill(0.0)  # the unused part of a vector is worked on too
    runs, rows = np.empty((threads, length), np.int64), lookup.row_starts(nx, nv, boundary)
    speed = np.concatenate([speed, np.zeros(RUN)])
    _advance(F, out, speed, shift, drift, dt, work, runs, rows, boundary)
