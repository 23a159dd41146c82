"""Samples of u_t + g(u; x)_x = ε u_xx: central differences in x and RK4 in time.

Samples travel in packs of LANES, interleaved so that one vector instruction serves a whole pack
and the pack stays in cache for all its steps. A state has shape (packs, before, nx, after, LANES),
where the axes of space other than the one in hand come before it or after it.
"""

from typing import Any, NamedTuple

import numpy as np

from gridcl_solvers.boundary import DIRICHLET, PERIODIC
from gridcl_solvers.choices import any_less, greater, lesser
from gridcl_solvers.flux import CENTRE, LANES, SCALE, FluxTable, evaluate, is_parabola
from gridcl_solvers.jit import Array, Share, inline, kernel, mine, spliced, threaded
from gridcl_solvers.vectors import Vector, load4, load8, store
from gridcl_solvers.views import borrowed, flattened

RADIUS = 6  # of the stencils, which are of order 2·RADIUS
_PAD = RADIUS * LANES
_PAIR = 2 * LANES  # two neighbouring nodes make one vector of a stencil
_GROUP = 4 * _PAIR  # four pairs are done together, and share most of their loads
_RUN = 8  # neighbouring lines or packs that go to one thread, since they share cache lines

# A plateau is level to these shares of the range and of the size of u, as every fourth node shows
# them. In the steps between two looks, not even a jump sends as much across the margin.
_LEVEL, _ROUNDING, _SPARSE = 1e-12, 1e-14, 4
STEPS_PER_CHECK, _MARGIN = 8, 48

Weights = tuple[float, float, float, float, float, float, float]


class Operator(NamedTuple):
    """The right-hand side along one axis of one mesh."""

    first: Array  # weights of ∂x and ∂xx at the offsets 0 … RADIUS
    second: Array
    lower: int  # the kind of each end
    upper: int
    ghosts: Array  # (2, RADIUS, k): u beyond each end, nearest first, from the k nodes inside
    flux_ghosts: Array  # the same for g: that of an extrapolated u would magnify roughness


@inline
def _borrow(operator: Operator) -> Operator:
    first, second, lower, upper, ghosts, flux_ghosts = operator
    return Operator(
        borrowed(first), borrowed(second), lower, upper, borrowed(ghosts), borrowed(flux_ghosts)
    )


@kernel
def _workspace(size: int) -> Array:
    """Five zeroed rows that start on cache lines, each at another place in its page.

    A load waits for any recent store to the same place in another page.
    """
    stride = (size + 407) // 512 * 512 + 104
    space = np.zeros(5 * stride + 8)
    skip = np.int64(-np.int64(space.ctypes.data) // 8 % 8)
    return space[skip : skip + 5 * stride].reshape(5, stride)


@inline
def _fill_ghosts(padded: Array, size: int, boundary: int, ghosts: Array) -> None:
    low, high = _PAD, _PAD + size - LANES
    for ghost in range(RADIUS):
        if boundary == PERIODIC:
            left, right = load4(padded, high - ghost * LANES), load4(padded, low + ghost * LANES)
        else:
            # The weights are large and add up to one: differences keep a constant exact.
            first, last = load4(padded, low), load4(padded, high)
            left, right = first, last
            for k in range(1, ghosts.shape[2]):
                left = left + ghosts[0, ghost, k] * (load4(padded, low + k * LANES) - first)
                right = right + ghosts[1, ghost, k] * (load4(padded, high - k * LANES) - last)
        store(padded, low - (ghost + 1) * LANES, left)
        store(padded, high + (ghost + 1) * LANES, right)


@inline
def _in_registers(w: Array) -> Weights:
    return w[0], w[1], w[2], w[3], w[4], w[5], w[6]


@inline
def _twice(lanes: Vector, spare: Array) -> Vector:
    """The same for both nodes of a pair."""
    store(spare, 0, lanes)
    store(spare, LANES, lanes)
    return load8(spare, 0)


@inline
def _curvature(u: Array, n: int, second: Weights) -> Vector:
    found = second[0] * load8(u, n)
    for k in range(1, RADIUS + 1):
        found = found + second[k] * (load8(u, n + k * LANES) + load8(u, n - k * LANES))
    return found


@inline
def _slope(g: Array, n: int, first: Weights) -> Vector:
    found = first[1] * (load8(g, n + LANES) - load8(g, n - LANES))
    for k in range(2, RADIUS + 1):
        found = found + first[k] * (load8(g, n + k * LANES) - load8(g, n - k * LANES))
    return found


@inline
def _rates(u: Array, g: Array, n: int, viscosity: Vector, first: Weights, second: Weights) -> Any:
    """ε u_xx − g_x at four pairs of nodes from n on."""
    n1, n2, n3 = n + _PAIR, n + 2 * _PAIR, n + 3 * _PAIR
    a0, a1 = _curvature(u, n, second), _curvature(u, n1, second)
    a2, a3 = _curvature(u, n2, second), _curvature(u, n3, second)
    return (
        viscosity * a0 - _slope(g, n, first),
        viscosity * a1 - _slope(g, n1, first),
        viscosity * a2 - _slope(g, n2, first),
        viscosity * a3 - _slope(g, n3, first),
    )


@inline
def _hold(row: Array, low: int, high: int, operator: Operator, first: Vector, last: Vector) -> None:
    if operator.lower == DIRICHLET:
        store(row, low, first)
    if operator.upper == DIRICHLET:
        store(row, high, last)


@spliced
def _advance_line(
    line: Array,
    nodes: int,
    stride: int,
    lanes: Array,
    operator: Operator,
    pieces: Array,
    weights: Array,
    dt: float,
    steps: int,
    ends: Array,
    work: Array,
) -> None:
    # The last group may run past the end, into ghost cells that are filled again before use.
    u, result, g, stage, following = work[0], work[1], work[2], work[3], work[4]
    size, viscosity, c = nodes * LANES, _twice(load4(lanes, 0), g), flattened(pieces)
    # A call of `evaluate` costs as much as a short line does, so a parabola is worked out here.
    parabola = len(weights) == 0 and is_parabola(pieces[0])
    centre, scale = _twice(load4(c, CENTRE * LANES), g), _twice(load4(c, SCALE * LANES), g)
    c0, c1 = _twice(load4(c, 0), g), _twice(load4(c, LANES), g)
    c2 = _twice(load4(c, 2 * LANES), g)
    first, second = _in_registers(operator.first), _in_registers(operator.second)
    for n in range(0, size, LANES):
        for copy in (u, result, stage):
            store(copy, _PAD + n, load4(line, n * stride))
    left, right = load4(u, _PAD), load4(u, _PAD + size - LANES)
    for count in range(4 * steps):
        k = count % 4
        weight, reach = dt / (3 if k in (1, 2) else 6), dt if k == 2 else dt / 2
        if len(ends):
            left, right = load4(ends, 2 * count * LANES), load4(ends, (2 * count + 1) * LANES)
        _hold(stage, _PAD, _PAD + size - LANES, operator, left, right)
        _fill_ghosts(stage, size, operator.lower, operator.ghosts)
        if parabola:
            for n in range(_PAD, _PAD + size, _PAIR):
                s = (load8(stage, n) - centre) * scale
                store(g, n, c0 + s * (c1 + s * c2))
        else:
            evaluate(pieces, weights, stage[_PAD : _PAD + size], g[_PAD:])
        _fill_ghosts(g, size, operator.lower, operator.flux_ghosts)
        for n in range(_PAD, _PAD + size, _GROUP):
            found = _rates(stage, g, n, viscosity, first, second)
            for pair in range(4):
                at = n + pair * _PAIR
                summed = load8(result, at) + weight * found[pair]
                store(result, at, summed)
                if k < 3:
                    store(following, at, load8(u, at) + reach * found[pair])
                else:
                    store(following, at, summed)
                    store(u, at, summed)
        stage, following = following, stage
    _hold(u, _PAD, _PAD + size - LANES, operator, left, right)
    for n in range(0, size, LANES):
        store(line, n * stride, load4(u, _PAD + n))


@kernel
def _moving(line: Array, nodes: int, stride: int, boundary: int) -> tuple[int, int]:
    """The part of a line between the plateaus that reach its ends, with a margin of each.

    It can be advanced like a whole line, since every kind of end keeps a constant.
    """
    step = stride * LANES
    first, last = load4(line, 0), load4(line, (nodes - 1) * step)
    least, most = first, first
    for n in range(0, nodes * step, _SPARSE * step):
        least, most = lesser(least, load4(line, n)), greater(most, load4(line, n))
    slack = _LEVEL * (most - least) + _ROUNDING * greater(most, 0.0 - least)
    last = first if boundary == PERIODIC else last
    low, high = 0, nodes
    while low < high and not _differs(load4(line, low * step), first, slack):
        low += 1
    while low < high and not _differs(load4(line, (high - 1) * step), last, slack):
        high -= 1
    if low == nodes:
        return 0, 0
    if boundary == PERIODIC and min(low, nodes - high) < _MARGIN:
        return 0, nodes
    return max(low - _MARGIN, 0), min(high + _MARGIN, nodes)


@inline
def _differs(a: Vector, b: Vector, slack: Vector) -> bool:
    return any_less(slack, greater(a - b, b - a))


@kernel
def _from_line(pack: Array, line: int) -> Array:
    """A flat pack from the first node of a line on."""
    _, nodes, after, _ = pack.shape
    return flattened(pack)[(line // after * nodes * after + line % after) * LANES :]


@inline
def _is_dealt(share: Share, job: int, count: int) -> bool:
    """Whether a job is this thread's. They go round in runs, so that slow packs are shared out.

    On a line, a pack thus stays in the cache of one core for all the kernels.
    """
    index, threads = share
    return job // (_RUN if count >= 4 * _RUN * threads else 1) % threads == index


@threaded
def advance(
    share: Share,
    state: Array,
    viscosity: Array,
    operator: Operator,
    table: FluxTable,
    dt: Array,
    steps: Array,
    ends: Array,
) -> None:
    """Advance each pack by its own number of its own steps. viscosity: (packs, LANES).

    `ends` (packs, stages, 2, LANES) are the Dirichlet values. With no stages they stay as they are.
    """
    packs, before, nodes, after, _ = state.shape
    state, viscosity, ends = borrowed(state), borrowed(viscosity), borrowed(ends)
    pieces, weights, operator = borrowed(table.pieces), borrowed(table.weights), _borrow(operator)
    lines = before * after
    runs = (lines + _RUN - 1) // _RUN
    space = _workspace(nodes * LANES + 2 * _PAD + _GROUP)
    work = borrowed(space)
    for job in range(packs * runs):
        if _is_dealt(share, job, packs * runs):
            pack, first = job // runs, job % runs * _RUN
            for line in range(first, min(first + _RUN, lines) if steps[pack] else 0):
                flat, held = _from_line(state[pack], line), flattened(ends[pack])
                own = weights[pack][line * nodes : (line + 1) * nodes]
                # Plateaus stay as they are, unless the flux varies in space or the ends move.
                level = len(own) == 0 and len(held) == 0 and nodes > 2 * _MARGIN
                together = STEPS_PER_CHECK if level else steps[pack]
                for done in range(0, steps[pack], together):
                    low, high = _moving(flat, nodes, after, operator.lower) if level else (0, nodes)
                    if low < high:
                        _advance_line(
                            flat[low * after * LANES :], high - low, after, viscosity[pack],
                            operator, pieces[pack], own, dt[pack],
                            min(together, steps[pack] - done), held, work,
                        )  # fmt: skip
    space[0, 0] = 0.0  # numba frees an array after its last use, and `work` does not count as one


@kernel
def _add_rates(
    pack: Array, lanes: Array, operator: Operator, pieces: Array, weights: Array, out: Array
) -> None:
    before, nodes, after, _ = pack.shape
    size, work = nodes * LANES, _workspace(nodes * LANES + 2 * _PAD + _PAIR)
    u, g, row = work[0], work[1], work[2]
    first, second = _in_registers(operator.first), _in_registers(operator.second)
    viscosity = _twice(load4(lanes, 0), row)
    for line in range(before * after):
        values, found = _from_line(pack, line), _from_line(out, line)
        for n in range(0, size, LANES):
            store(u, _PAD + n, load4(values, n * after))
        evaluate(
            pieces, weights[line * nodes : (line + 1) * nodes], u[_PAD : _PAD + size], g[_PAD:]
        )
        _fill_ghosts(g, size, operator.lower, operator.flux_ghosts)
        for n in range(0, size, LANES):  # a long step would magnify the rounding of a constant
            store(u, _PAD + n, load4(u, _PAD + n) - load4(values, 0))
        _fill_ghosts(u, size, operator.lower, operator.ghosts)
        for n in range(_PAD, _PAD + size, _PAIR):
            store(row, n, viscosity * _curvature(u, n, second) - _slope(g, n, first))
        for n in range(0, size, LANES):
            store(found, n * after, load4(found, n * after) + load4(row, _PAD + n))


@threaded
def add_rates(
    share: Share, state: Array, viscosity: Array, operator: Operator, table: FluxTable, out: Array
) -> None:
    """Add ε u_xx − g_x to an array in the shape of the state."""
    pieces, weights = table
    for pack in mine(share, len(state)):
        _add_rates(state[pack], viscosity[pack], operator, pieces[pack], weights[pack], out[pack])


@threaded
def observe(
    share: Share, state: Array, viscosity: Array, operator: Operator, u: Array, a: Array
) -> None:
    """Along the first axis of space, write u and a = ε u_xx, flat, as (columns, packs · LANES)."""
    packs, _, nodes, after, _ = state.shape
    size, second, runs = nodes * LANES, _in_registers(operator.second), (packs + _RUN - 1) // _RUN
    flat, lanes, width = state.reshape(-1), viscosity.reshape(-1), size + 2 * _PAD + _PAIR
    padded, rows = np.zeros(width), np.empty(_RUN * width)
    for task in range(share[0], after * runs, share[1]):
        line, first = task // runs * LANES, task % runs * _RUN
        count = min(_RUN, packs - first)
        for k in range(count):
            start = (first + k) * size * after + line
            for n in range(0, size, LANES):
                store(padded, _PAD + n, load4(flat, start + n * after))
            _fill_ghosts(padded, size, operator.lower, operator.ghosts)
            for n in range(0, size, _PAIR):
                store(rows, k * width + n, _curvature(padded, _PAD + n, second))
        for n in range(0, size, LANES):  # in the order of the output
            for k in range(count):
                own = (first + k) * LANES
                at = (n * after + line) * packs + own
                store(u, at, load4(flat, (own * nodes + n) * after + line))
                store(a, at, load4(lanes, own) * load4(rows, k * width + n))


@threaded
def extremes(share: Share, state: Array, out: Array) -> None:
    """The least and greatest u of each sample, (packs, 2, LANES); NaN if any is not finite."""
    size, flat, found = state.shape[1] * LANES, state.reshape(-1), out.reshape(-1)
    for pack in range(len(state)):
        if not _is_dealt(share, pack, len(state)):
            continue
        low = high = load4(flat, pack * size)
        poison = 0.0 * low
        for n in range(pack * size, (pack + 1) * size, LANES):
            value = load4(flat, n)
            low, high, poison = lesser(low, value), greater(high, value), poison + 0.0 * value
        store(found, pack * _PAIR, low + poison)
        store(found, pack * _PAIR + LANES, high + poison)
