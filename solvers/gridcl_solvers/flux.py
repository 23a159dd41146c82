"""Any flux g(u; x, ξ) from a table, so that one compiled kernel serves them all.

Each sample has its own functions φᵣ(u), as polynomial pieces, and g = Σᵣ wᵣ(x) φᵣ(u). A flux that
does not use x is one such function, with no weights.
"""

from typing import NamedTuple

import numpy as np

from gridcl_solvers.choices import any_less
from gridcl_solvers.jit import Array, Share, inline, kernel, mine, threaded
from gridcl_solvers.vectors import load4, store

LANES = 4
DEGREE = 7

# A piece serves LOWER ≤ u ≤ UPPER, as a polynomial in s = (u − CENTRE)·SCALE. Its columns are the
# coefficients from the lowest power up, and then these. The outer pieces have no end, and one that
# has none on either side is a parabola.
LOWER, UPPER, CENTRE, SCALE, COLUMNS = range(DEGREE + 1, DEGREE + 6)


class FluxTable(NamedTuple):
    """
    pieces: (packs, rank, count, COLUMNS, LANES), in rising order of u.
    weights: (packs, points, rank, LANES), with no points if the flux does not use x.
    """

    pieces: Array
    weights: Array


@inline
def is_parabola(pieces: Array) -> bool:
    found = True
    for lane in range(LANES):
        found &= pieces[0, UPPER, lane] == np.inf
    return found


@inline
def _parabola(pieces: Array, u: Array, out: Array) -> None:
    c = pieces.reshape(-1)
    centre, scale = load4(c, CENTRE * LANES), load4(c, SCALE * LANES)
    c0, c1, c2 = load4(c, 0), load4(c, LANES), load4(c, 2 * LANES)
    for n in range(0, len(u), LANES):
        s = (load4(u, n) - centre) * scale
        store(out, n, c0 + s * (c1 + s * c2))


@kernel
def _function(pieces: Array, u: Array, out: Array) -> None:
    """One φ. Neighbouring nodes mostly lie in the same piece, which stays in registers."""
    if is_parabola(pieces):
        _parabola(pieces, u, out)
        return
    c, current, n = np.empty(COLUMNS * LANES), np.zeros(LANES, np.int64), 0
    while n < len(u):
        for lane in range(LANES):
            piece = current[lane]
            while u[n + lane] > pieces[piece, UPPER, lane]:
                piece += 1
            while u[n + lane] < pieces[piece, LOWER, lane]:
                piece -= 1
            if n == 0 or piece != current[lane]:
                current[lane] = piece
                for column in range(COLUMNS):
                    c[column * LANES + lane] = pieces[piece, column, lane]
        lower, upper = load4(c, LOWER * LANES), load4(c, UPPER * LANES)
        centre, scale = load4(c, CENTRE * LANES), load4(c, SCALE * LANES)
        while n < len(u):
            value = load4(u, n)
            if any_less(value, lower) | any_less(upper, value):
                break
            s, total = (value - centre) * scale, load4(c, DEGREE * LANES)
            for power in range(DEGREE - 1, -1, -1):
                total = total * s + load4(c, power * LANES)
            store(out, n, total)
            n += LANES


@kernel
def evaluate(pieces: Array, weights: Array, u: Array, out: Array) -> None:
    """g at a flat row u of one pack, (nodes · LANES), written to the start of another row.

    `pieces` are those of the pack. `weights` are (nodes, rank, LANES): the pack's, from the row's
    first point on. They are empty if the flux does not use x.
    """
    if len(weights) == 0:
        _function(pieces[0], u, out)
        return
    rank, flat = len(pieces), weights.reshape(-1)
    term = out if rank == 1 else np.empty(len(u))
    for r in range(rank):
        _function(pieces[r], u, term)
        for n in range(0, len(u), LANES):
            weighted = load4(flat, n * rank + r * LANES) * load4(term, n)
            store(out, n, weighted + load4(out, n) if r else weighted)


@threaded
def evaluate_rows(share: Share, pieces: Array, weights: Array, u: Array, out: Array) -> None:
    """The fields of a table at u (packs, rows, points, LANES)."""
    for pack in mine(share, len(u)):
        for row in range(u.shape[1]):
            flat = u[pack, row].reshape(-1)
            evaluate(pieces[pack], weights[pack], flat, out[pack, row].reshape(-1))
