"""Samples of u_t + g(u; x)_x = ε u_xx through shocks: MUSCL–Hancock with Godunov's flux.

A state is (packs, cells, LANES), of means over cells. Viscosity and other axes are split off.
In a row of one line, the cells are 1 … n between two ghosts, and face k lies above cell k.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcl_solvers.boundary import DIRICHLET, PERIODIC
from gridcl_solvers.choices import any_less, bounded, greater, if_less, lesser
from gridcl_solvers.flux import LANES, evaluate
from gridcl_solvers.jit import Array, Share, inline, kernel, mine, threaded
from gridcl_solvers.vectors import Vector, load4, store
from gridcl_solvers.views import borrowed

COURANT = 0.85
DIFFUSION_NUMBER = 1 / 3  # ε dt/h²: the most that is monotone next to a Dirichlet end
_BENT = 1e-10  # a product of two changes of the Courant number that is no error of the table
# The cells on each side of an inflection that take a gentle slope: at least so many, and this times
# the root of their number. Any fixed count leaves a compound shock a little too high on every mesh.
_LEAST_CAUTION, _CAUTION = 3, 0.15


class Sweep(NamedTuple):
    """The equation along one axis. Tables that use x have the faces 0 … n + 1 of each line."""

    flux: Array  # the pieces of g, the pieces of g′, and the weights of both
    speed: Array
    weights: Array
    turns: Array  # (packs, faces or 1, k, 2, LANES): u and g where g′ changes sign
    values: Array  # (packs, steps or 1, lines, 2, LANES): at Dirichlet ends, amid each step
    bends: Array  # (packs,): whether g has an inflection
    lower: int  # the kinds of the ends
    upper: int
    cells: int
    stride: int  # between two cells of a line, in cells of the state
    spacing: float


@inline
def _borrow(sweep: Sweep) -> Sweep:
    return Sweep(
        borrowed(sweep.flux), borrowed(sweep.speed), borrowed(sweep.weights), borrowed(sweep.turns),
        borrowed(sweep.values), borrowed(sweep.bends),
        sweep.lower, sweep.upper, sweep.cells, sweep.stride, sweep.spacing,
    )  # fmt: skip


@inline
def _is_level(u: Array, n: int) -> bool:
    """Whether a cell equals both its neighbours, in every lane."""
    a, b, c = load4(u, n - LANES), load4(u, n), load4(u, n + LANES)
    return not any_less(lesser(a, lesser(b, c)), greater(a, greater(b, c)))


@inline
def _fill_ghosts(u: Array, last: int, sweep: Sweep, values: Array, reach: float) -> None:
    """A Dirichlet ghost lies `reach` times as far from its neighbour as the end's value does."""
    for side in range(2):
        kind = sweep.upper if side else sweep.lower
        ghost = load4(u, last if bool(side) != (kind == PERIODIC) else LANES)
        if kind == DIRICHLET:
            ghost = reach * load4(values, side * LANES) + (1 - reach) * ghost
        store(u, last + LANES if side else 0, ghost)


@inline
def _continue_outwards(u: Array, speeds: Array, edge: int, out: int, zero: Vector) -> None:
    """Where waves leave, the ghost continues the slope within, so that the order holds."""
    own, inner = load4(u, edge), load4(u, edge - out)
    rise = bounded(own - inner, own - inner, inner - load4(u, edge - 2 * out), zero)
    outwards = float(out) * load4(speeds, edge)
    store(u, edge + out, if_less(zero, outwards, own + rise, load4(u, edge + out)))


@kernel
def _mark_inflections(work: Array, first: int, last: int, ratio: float, sweep: Sweep) -> None:
    """Into row 5: 1 where g′ peaks, falling to 0 with the distance from there."""
    speeds, near, zero = work[1], work[5], load4(work[6], 0)
    fall = 1 / (0.5 + max(_LEAST_CAUTION, int(_CAUTION * math.sqrt(sweep.cells))))
    for n in range(first, last + 1, LANES):
        own = load4(speeds, n)
        bend = ratio**2 * (own - load4(speeds, n - LANES)) * (load4(speeds, n + LANES) - own)
        store(near, n, if_less(bend, zero - _BENT, zero + 1.0, zero))
    for start, stop, step in ((first, last + 1, LANES), (last, first - 1, -LANES)):
        carried = zero
        for _ in range(2 if sweep.lower == PERIODIC else 1):
            for n in range(start, stop, step):
                carried = greater(carried - fall, load4(near, n))
                store(near, n, carried)


@inline
def _predict(
    work: Array, first: int, last: int, ratio: float, held: tuple[int, int], bends: bool
) -> None:
    """u on both sides of each face half a step on, from a parabola in each cell that is limited.

    Up to (1/ν − 1) times the difference upwind makes no new extremum, for a Courant number ν. Near
    an inflection of g that would steepen a compound wave into a wrong shock, so there the cells
    take the lesser of their two slopes.
    """
    u, speeds, below, above, zero = work[0], work[1], work[2], work[3], load4(work[6], 0)
    nearness = work[5]
    for n in range(first, last + 1, LANES):
        own, nu = load4(u, n), ratio * load4(speeds, n)
        behind, ahead = own - load4(u, n - LANES), load4(u, n + LANES) - own
        before, after = load4(speeds, n - LANES), load4(speeds, n + LANES)
        largest = ratio * greater(greater(before, after), zero - lesser(before, after))
        plus, minus = 1.0 + nu, 1.0 - nu
        # A Dirichlet value lies half a cell away, and half a step on.
        up = (1.0 + minus) * ahead + (2.0 * behind if n == held[0] else plus * behind)
        down = (1.0 + plus) * behind + (2.0 * ahead if n == held[1] else minus * ahead)
        if bends:
            near, gentle = load4(nearness, n), 3.0 * bounded(ahead, ahead, behind, zero)
            up, down = if_less(zero, near, gentle, up), if_less(zero, near, gentle, down)
            largest = if_less(near, zero + 1.0, largest, zero + COURANT)
        room = (1.0 - largest) * (2.0 - largest)  # at most 1/ν − 1
        store(below, n, own + bounded((1 / 6) * minus * up, ahead, room * behind, zero))
        store(above, n - LANES, own - bounded((1 / 6) * plus * down, behind, room * ahead, zero))


@kernel
def _godunov(work: Array, first: int, last: int, turns: Array) -> None:
    """The least g between rising values and the greatest between falling ones, into row 4."""
    below, above, flux, other = work[2], work[3], work[4], work[5]
    for n in range(first, last + 1, LANES):
        a, b = load4(flux, n), load4(other, n)
        store(flux, n, if_less(load4(below, n), load4(above, n), lesser(a, b), greater(a, b)))
    flat, stride = turns.reshape(-1), 2 * turns.shape[1] if len(turns) > 1 else 0
    for k in range(turns.shape[1]):
        for n in range(first, last + 1, LANES):
            at = n * stride + 2 * k * LANES
            turn, g, found = load4(flat, at), load4(flat, at + LANES), load4(flux, n)
            left, right = load4(below, n), load4(above, n)
            rising = if_less(left, turn, lesser(g, found), found)
            falling = if_less(turn, left, greater(g, found), found)
            store(flux, n, if_less(turn, right, rising, falling))


@kernel
def _advect(work: Array, sweep: Sweep, pack: np.int64, line: int, values: Array, dt: float) -> None:
    u, speeds, below, above, flux, other = work[0], work[1], work[2], work[3], work[4], work[5]
    zero, ratio, end = load4(work[6], 0), dt / sweep.spacing, sweep.cells * LANES
    faces = slice(line * (sweep.cells + 2), (line + 1) * (sweep.cells + 2))
    g, weights, turns = sweep.flux[pack], sweep.weights[pack][faces], sweep.turns[pack]
    _fill_ghosts(u, end, sweep, values, 1.0)
    first, last = LANES, end
    if len(weights):
        turns = turns[faces]
    elif sweep.lower != PERIODIC:  # plateaus that reach the ends stay as they are
        while first < last and _is_level(u, first):
            first += LANES
        while first < last and _is_level(u, last):
            last -= LANES
        if _is_level(u, first) and first == last:
            return
    low, high = first - LANES, last + LANES
    evaluate(sweep.speed[pack], weights, u[low : high + LANES], speeds[low:])
    if sweep.lower != PERIODIC and first == LANES:
        _continue_outwards(u, speeds, LANES, -LANES, zero)
    if sweep.upper != PERIODIC and last == end:
        _continue_outwards(u, speeds, end, LANES, zero)
    held_below, held_above = sweep.lower == DIRICHLET, sweep.upper == DIRICHLET
    if sweep.bends[pack]:
        _mark_inflections(work, first, last, ratio, sweep)
    _predict(work, first, last, ratio, (LANES * held_below, end * held_above), sweep.bends[pack])
    if len(weights):  # ∂g/∂x acts on the half step like a source
        evaluate(g, weights[1:], u[LANES:high], flux)
        evaluate(g, weights, u[LANES:high], other)
        for n in range(0, end, LANES):
            change = ratio / 2 * (load4(flux, n) - load4(other, n))
            store(below, n + LANES, load4(below, n + LANES) - change)
            store(above, n, load4(above, n) - change)
    if sweep.lower == PERIODIC:
        store(below, 0, load4(below, end))
        store(above, end, load4(above, 0))
    else:
        store(below, low, load4(values, 0) if held_below else load4(above, low))
        store(above, last, load4(values, LANES) if held_above else load4(below, last))
    evaluate(g, weights, below[low:high], flux[low:])
    evaluate(g, weights, above[low:high], other[low:])
    _godunov(work, low, last, turns)
    for n in range(first, high, LANES):
        store(u, n, load4(u, n) - ratio * (load4(flux, n) - load4(flux, n - LANES)))


@inline
def _largest(lanes: Array) -> float:
    return max(lanes[0], lanes[1], lanes[2], lanes[3])


@kernel
def _diffuse(u: Array, sweep: Sweep, values: Array, viscosity: Array, dt: float) -> None:
    """By explicit steps, as many as keep it monotone."""
    whole, end = dt / sweep.spacing**2, sweep.cells * LANES
    steps = math.ceil(_largest(viscosity) * whole / DIFFUSION_NUMBER)
    for _ in range(steps):
        _fill_ghosts(u, end, sweep, values, 2.0)
        number, own = whole / steps * load4(viscosity, 0), load4(u, LANES)
        behind = own - load4(u, 0)
        for n in range(LANES, end + 1, LANES):
            following = load4(u, n + LANES)
            ahead = following - own
            store(u, n, own + number * (ahead - behind))
            own, behind = following, ahead


@kernel
def _sweep(
    state: Array, work: Array, sweep: Sweep, pack: np.int64, step: int, viscosity: Array, dt: float
) -> None:
    work, sweep = borrowed(work), _borrow(sweep)
    u, stride, viscous = work[0], sweep.stride * LANES, _largest(viscosity) > 0
    for line in range(sweep.values.shape[2]):
        values = sweep.values[pack, min(step, sweep.values.shape[1] - 1), line].reshape(-1)
        start = line // sweep.stride * sweep.cells * stride + line % sweep.stride * LANES
        for i in range(sweep.cells):
            store(u, (i + 1) * LANES, load4(state, start + i * stride))
        if viscous:
            _diffuse(u, sweep, values, viscosity, dt / 2)
        _advect(work, sweep, pack, line, values, dt)
        if viscous:
            _diffuse(u, sweep, values, viscosity, dt / 2)
        for i in range(sweep.cells):
            store(state, start + i * stride, load4(u, (i + 1) * LANES))


@kernel
def _escaped(state: Array, bounds: Array) -> bool:
    low, high, found = load4(bounds[0], 0), load4(bounds[1], 0), False
    for n in range(0, len(state), LANES):
        found |= any_less(load4(state, n), low) | any_less(high, load4(state, n))
    return found


@kernel
def _workspace(size: int) -> Array:
    """Rows of u, g′, u below and above the faces, two of g, and zeros.

    Each starts earlier in its page than the one before, as a load waits for any recent store to
    the same place in another page.
    """
    return np.zeros((7, (size + 72 + 511) // 512 * 512 - 72))


@threaded
def advance(
    share: Share, state: Array, viscosity: Array, sweep: Sweep, dt: Array, steps: Array,
    first: int, stop: int, bounds: Array,
) -> None:  # fmt: skip
    """Along one axis, give each pack those of its own steps that are from `first` to `stop`.

    A flux that uses x can take u out of the `bounds` (packs, 2, LANES) for which the steps are
    stable. The pack then stops at once, and its `steps` become 0. Any other flux needs no bounds.
    """
    for index in mine(share, len(state)):
        pack = np.int64(index)
        work, flat = _workspace((sweep.cells + 2) * LANES), state[pack].reshape(-1)
        for step in range(first, min(stop, steps[pack])):
            _sweep(flat, work, sweep, pack, step, viscosity[pack], dt[pack])
            if len(bounds) and _escaped(flat, bounds[pack]):
                steps[pack] = 0
                break
