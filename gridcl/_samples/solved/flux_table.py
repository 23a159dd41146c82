"""The flux of each sample as a table, which the kernels of `gridcl_solvers.flux` evaluate.

A sample's table depends on that sample alone: on its ξ and on the range of its u.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from gridcl._problem.equation import Equation
from gridcl._typing import Array
from gridcl_solvers.flux import (
    CENTRE,
    COLUMNS,
    DEGREE,
    LANES,
    LOWER,
    SCALE,
    UPPER,
    FluxTable,
    evaluate_rows,
)

Flux = Callable[[Array], Array]  # of u (values, samples)

# Chebyshev points that include both ends, so that neighbouring pieces meet, and those between.
_POINTS = -np.cos(np.pi * np.arange(2 * DEGREE + 1) / (2 * DEGREE))
_POWERS = polynomial.polyvander(_POINTS, DEGREE)
_FIT = np.linalg.inv(_POWERS[::2])
_ROUNDING = 32 * np.finfo(float).eps  # of g and of u·g′, as the fit magnifies it
_MOST_PIECES = 160  # a kink takes about 30 for eleven digits
_MOST_RANK = len(_POINTS)
_NARROWEST = 1e-6  # of |u|: the range for a sample that is constant
_UNDERFLOW = 1e-140  # and for one that is almost 0, as in the far tail of a pulse
_VALUES_AT_A_TIME = 2**20


def tabulate_flux(
    equation: Equation, axis: int, low: Array, high: Array, tolerance: float, margin: float = 0.0
) -> tuple[FluxTable, Array]:
    """The flux along an axis for low ≤ u ≤ high, and the ranges (2, packs, LANES) that it covers.

    `equation` is `at` the samples, in whole packs, and at the points of all the rows that will be
    evaluated, ghosts included. `low` and `high` are (packs, LANES). `tolerance` is a share of the
    range of g. Each range is widened by the share `margin`, on the sides where the flux stays
    finite and moderate. Beyond it a parabola goes on, and any other flux follows its tangent.
    """
    low, high = low.ravel(), high.ravel()
    high = np.maximum(high, low + _NARROWEST * np.where(low == 0, high == 0, np.abs(low)))
    high = np.maximum(high, low + _UNDERFLOW)
    names = equation.fluxes[axis].names
    given = {name: each for name, each in equation.given.items() if name in names}
    points = max((len(each) for each in given.values()), default=1)
    given = {name: np.broadcast_to(each, (points, len(low))) for name, each in given.items()}
    if margin:
        low, high = _widened(equation, axis, low, high, margin)
    if points == 1:
        places, weights = np.zeros((1, len(low)), int), np.empty((0, 1, len(low)))
    else:
        places, weights = _skeleton(equation, axis, given, low, high, tolerance)
    samples, rank = np.tile(np.arange(len(low)), len(places)), len(places)
    chosen = {name: each[places.ravel(), samples] for name, each in given.items()}
    flux = _flux_with(equation, axis, chosen)
    pieces = _pieces(flux, low[samples], high[samples], tolerance)
    packs = len(low) // LANES
    table = FluxTable(
        pieces.reshape(-1, COLUMNS, rank, packs, LANES).transpose(3, 2, 0, 1, 4).copy(),
        weights.reshape(len(weights), rank, packs, LANES).transpose(2, 0, 1, 3).copy(),
    )
    return table, np.reshape([low, high], (2, packs, LANES))


def slope_of(table: FluxTable) -> FluxTable:
    """The table of g′."""
    pieces = table.pieces.copy()
    factors = np.arange(1, DEGREE + 1)[:, None] * pieces[..., [SCALE], :]
    pieces[..., :DEGREE, :] = factors * table.pieces[..., 1 : DEGREE + 1, :]
    pieces[..., DEGREE, :] = 0
    return FluxTable(pieces, table.weights)


def values_of(table: FluxTable, u: Array) -> Array:
    """The table at u (packs, rows, points, LANES). If it does not use x, any points will do."""
    shape = (*u.shape[:2], table.weights.shape[1] or u.shape[2], LANES)
    out = np.empty(shape)
    evaluate_rows(*table, np.array(np.broadcast_to(u, shape), float, order="C"), out)
    return out


def _flux_with(equation: Equation, axis: int, given: dict[str, Array]) -> Flux:
    def flux(u: Array) -> Array:
        g = equation.fluxes[axis](**given, **{equation.unknown: u})
        return g if np.isfinite(g).all() else replace(equation, others=given).flux(u, axis)

    return flux


def _spread(low: Array, high: Array) -> Array:
    """The points of a fit, (points, samples). Rounding must not take them out of the range."""
    return ((low + high) / 2 + (high - low) / 2 * _POINTS[:, None]).clip(low, high)


def _widened(equation: Equation, axis: int, low: Array, high: Array, margin: float) -> list[Array]:
    def g(u: Array) -> Array:
        return equation.value(equation.fluxes[axis], **{equation.unknown: u})

    at_ends = [g(end[None]) for end in (low, high)]
    rise = np.abs(at_ends[1] - at_ends[0]) + np.abs(g((low + high)[None] / 2) - at_ends[0])
    found, width = [], margin * (high - low)
    for end, step, at_end in zip((low, high), (-width, width), at_ends, strict=True):
        change = np.abs(g(end + step * np.array([0.5, 1])[:, None, None]) - at_end)
        moderate = (change <= 16 * margin * rise).all(axis=(0, 1))  # not so near a pole
        found.append(np.where(moderate, end + step, end))
    return found


def _skeleton(
    equation: Equation, axis: int, given: dict[str, Array], low: Array, high: Array, accuracy: float
) -> tuple[Array, Array]:
    """Points xᵣ (rank, samples) and weights (points, rank, samples): g(u; x) ≈ Σ wᵣ(x) g(u; xᵣ)."""
    points = len(next(iter(given.values())))
    size, parts = max(_VALUES_AT_A_TIME // (points * len(_POINTS)), 1), []
    for first in range(0, len(low), size):
        some = slice(first, first + size)
        flux = _flux_with(equation, axis, {k: each[:, some] for k, each in given.items()})
        g = flux(_spread(low[some], high[some])[:, None])
        parts.append((some, *_eliminated(g.transpose(2, 0, 1).copy(), accuracy)))
    rank = max(len(own) for _, own, _ in parts)
    places, weights = np.zeros((rank, len(low)), int), np.zeros((points, rank, len(low)))
    for some, own_places, own_weights in parts:
        places[: len(own_places), some] = own_places
        weights[:, : len(own_places), some] = own_weights
    return places, weights


def _eliminated(g: Array, tolerance: float) -> tuple[Array, Array]:
    """The skeleton of g (samples, values, points), by elimination with complete pivoting."""
    samples = np.arange(len(g))
    allowed = tolerance * np.ptp(g, axis=1).max(axis=1) + _ROUNDING * np.abs(g).max(axis=(1, 2))
    places: list[Array] = []
    weights: list[Array] = []
    while len(places) < _MOST_RANK:
        value, place = np.divmod(np.abs(g).reshape(len(g), -1).argmax(axis=1), g.shape[2])
        pivot = g[samples, value, place]
        if not (needed := np.abs(pivot) > allowed).any() and places:
            break
        new = g[samples, value] / np.where(needed, pivot, np.inf)[:, None]
        g -= g[samples, :, place][:, :, None] * new[:, None]
        weights = [*(each - each[samples, place][:, None] * new for each in weights), new]
        places.append(place)
    return np.array(places), np.transpose(weights, (2, 0, 1))


def _fit(g: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The piece (COLUMNS, samples) through g at the points of a range, and its error."""
    middle = g[DEGREE]  # a large constant would cost digits
    c = np.einsum("pk,ks->ps", _FIT, g[::2] - middle)
    error = np.abs(np.einsum("kp,ps->ks", _POWERS[1::2], c) - (g[1::2] - middle)).max(axis=0)
    c[0] += middle
    return np.vstack([c, lower, upper, (lower + upper) / 2, 2 / (upper - lower)]), error


def _tangent(piece: Array, side: int) -> Array:
    """The piece without end that continues another below (−1) or above (1)."""
    found, c = np.zeros_like(piece), piece[: DEGREE + 1]
    found[:2] = polynomial.polyval(side, c), polynomial.polyval(side, polynomial.polyder(c))
    found[[LOWER, UPPER, CENTRE]] = piece[LOWER if side < 0 else UPPER]
    found[LOWER if side < 0 else UPPER], found[SCALE] = side * np.inf, piece[SCALE]
    return found


def _pieces(flux: Flux, low: Array, high: Array, tolerance: float) -> Array:
    """(count, COLUMNS, samples). Each sample's worst piece is halved until all are accurate."""
    g, samples = flux(_spread(low, high)), np.arange(len(low))
    rise, largest = np.ptp(g, axis=0), np.maximum(np.abs(low), np.abs(high))
    rounding = _ROUNDING * (np.abs(g).max(axis=0) + largest * rise / (high - low))
    whole, error = _fit(g, low, high)
    parabola, odd, even = whole.copy(), (g[-1] - g[0]) / 2, (g[-1] + g[0]) / 2 - g[DEGREE]
    parabola[: DEGREE + 1] = 0
    parabola[:3], parabola[LOWER], parabola[UPPER] = (g[DEGREE], odd, even), -np.inf, np.inf
    plain = np.abs(polynomial.polyval(_POINTS, parabola[:3]).T - g).max(axis=0) <= rounding
    if plain.all():
        return parabola[None]

    pieces = np.zeros((_MOST_PIECES, COLUMNS, len(low)))
    errors, counts = np.zeros((_MOST_PIECES, len(low))), np.ones(len(low), int)
    pieces[0], errors[0] = whole, np.where(plain, 0, error)
    for count in range(1, _MOST_PIECES):
        worst = errors[:count].argmax(axis=0)
        if not (rough := errors[worst, samples] > tolerance * rise + rounding).any():
            break
        lower, centre, upper = (pieces[worst, k, samples] for k in (LOWER, CENTRE, UPPER))
        for slot, ends in ((worst[rough], (lower, centre)), (count, (centre, upper))):
            piece, error = _fit(flux(_spread(*ends)), *ends)
            error[upper - lower < _ROUNDING * (largest + high - low)] = 0  # g jumps here
            pieces[slot, :, samples[rough]] = piece[:, rough].T
            errors[slot, samples[rough]] = error[rough]
        counts += rough
    pieces, unused = pieces[: counts.max()], np.arange(counts.max())[:, None] >= counts
    order = np.where(unused, np.inf, pieces[:, LOWER]).argsort(axis=0)
    pieces = np.take_along_axis(pieces, order[:, None], axis=0)
    below, above = _tangent(pieces[0], -1), _tangent(pieces[counts - 1, :, samples].T, 1)
    pieces = np.concatenate([[below], np.where(unused[:, None], above, pieces), [above]])
    return np.where(plain, parabola, pieces)
