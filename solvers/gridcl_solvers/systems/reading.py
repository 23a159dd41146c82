"""u, u_t and u_x at any points, from a few rows of cell values."""

import numpy as np

from gridcl_solvers.jit import Array, inline, serial

TAPS = 6
# The fourth difference over the variation nearby. A wave of 20 cells has the first at its crest.
_SMOOTH, _SHARP = 0.025, 0.1

# The weight of each cell, by the powers of the distance from the third: Lagrange's, and those of
# the cubic B-spline.
_POLYNOMIALS = np.zeros((2, TAPS, TAPS))
_POLYNOMIALS[0] = np.linalg.inv(np.vander(np.arange(TAPS) - 2.0, increasing=True))
_POLYNOMIALS[1, :4, 1:5] = (
    np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
)


def stencils(position: Array, dx: float) -> tuple[Array, Array]:
    """`first` and `weights` for points that are so many cells from the lower end of the domain."""
    before = np.floor(position - 0.5)
    powers = (position - 0.5 - before)[:, None] ** np.arange(TAPS)
    slopes = np.roll(powers, 1, axis=1) * np.arange(TAPS) / dx
    weights = np.einsum("dpk,akj->padj", [powers, slopes], _POLYNOMIALS)
    return before.astype(np.int64) - 2, np.ascontiguousarray(weights)


@inline
def _sharpness(u: Array, i: int) -> float:
    a, b, c, d = u[i - 1] - u[i - 2], u[i] - u[i - 1], u[i + 1] - u[i], u[i + 2] - u[i + 1]
    return abs(d - 3 * c + 3 * b - a) / (abs(a) + abs(b) + abs(c) + abs(d) + 1e-300)


@serial
def read(
    levels: Array, index: Array, mix: Array, first: Array, weights: Array, rough: bool, out: Array
) -> None:
    """Fill `out`, which is (3, unknowns, points, samples), with u, u_t and u_x.

    A sample has the three rows `index[sample]` of `levels`, (rows, unknowns, cells). Its u and u_t
    are combinations of them, whose weights are `mix[sample]`, (2, 3): of the first and the last
    row less the middle one, and of the middle one.

    A point has the cells from `first` on. `weights` is (points, 2, 2, TAPS): of a polynomial and of
    a positive spline, for the value and for the slope. The spline serves where u is not smooth.
    """
    u, rate = np.empty(levels.shape[2]), np.empty(levels.shape[2])
    for k in range(levels.shape[1]):
        for n in range(len(index)):
            old, now, new = levels[index[n, 0], k], levels[index[n, 1], k], levels[index[n, 2], k]
            a, b, c = mix[n, 0, 0], mix[n, 0, 1], mix[n, 0, 2]
            d, e, f = mix[n, 1, 0], mix[n, 1, 1], mix[n, 1, 2]
            for i in range(len(u)):
                back, forth = old[i] - now[i], new[i] - now[i]
                u[i] = b * now[i] + (a * back + c * forth)
                rate[i] = e * now[i] + (d * back + f * forth)
            for p in range(len(first)):
                i, share = first[p], 1.0
                if not rough:
                    sharpness = max(_sharpness(u, i + 2), _sharpness(u, i + 3))
                    share = min(max((sharpness - _SMOOTH) / (_SHARP - _SMOOTH), 0.0), 1.0)
                middle, value, change, slope = u[i + 2], 0.0, 0.0, 0.0
                for j in range(TAPS):
                    w = weights[p, 0, 0, j] * (1 - share) + weights[p, 1, 0, j] * share
                    dw = weights[p, 0, 1, j] * (1 - share) + weights[p, 1, 1, j] * share
                    offset = u[i + j] - middle  # so that a constant state is read exactly
                    value += w * offset
                    slope += dw * offset
                    change += w * rate[i + j]
                out[0, k, p, n], out[1, k, p, n], out[2, k, p, n] = middle + value, change, slope
