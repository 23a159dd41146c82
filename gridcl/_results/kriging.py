"""Kriging: u(ξ) in many columns at once, as a linear trend plus a sum of kernels.

One matrix serves all the columns. Its inverse also gives, in closed form, what each sample would
be predicted to be if it were left out (Dubrule, 1983).
"""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gridcl._typing import Array
from gridcl_solvers import radial


@dataclass(frozen=True)
class KrigingRules:
    """Lengths are in units of the spread of each variable.

    searched: the samples in which the lengths of the kernel are sought, by maximum likelihood,
    steps: in so many steps at most,
    lengths: and between these.
    rounded: their logarithms are multiples of this, so that rounding errors change nothing.
    nuggets: what may be added to the diagonal, for rounding or for the noise of a solver.
    """

    searched: int = 160
    steps: int = 15
    lengths: tuple[float, float] = (0.2, 200.0)
    rounded: float = 0.05
    nuggets: tuple[float, float] = (1e-10, 0.1)


KRIGING = KrigingRules()
_SMALLEST = 24  # rows of a block that is worth halving


def _gauss(exponents: Array) -> Array:
    return np.exp(exponents, out=exponents)


def _matern(exponents: Array) -> Array:
    """Of order 5/2: (1 + s + s²/3) exp(−s), with s = √5 r."""
    squares = np.abs(np.multiply(exponents, 10 / 3, out=exponents), out=exponents)
    s = np.sqrt(3 * squares)
    squares += s
    squares += 1
    return np.multiply(squares, np.exp(np.negative(s, out=s), out=s), out=squares)


def _matern_slope(exponents: Array) -> Array:
    s = np.sqrt(10 * np.abs(exponents))
    return 5 / 3 * (1 + s) * np.exp(-s)


class Kernel(NamedTuple):
    """Functions of −r²/2, which they may overwrite: the kernel, and its derivative."""

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]


KERNELS = Kernel(_gauss, _gauss), Kernel(_matern, _matern_slope)


def _lifted(points: Array) -> tuple[Array, Array]:
    """Rows and columns whose products are −r²/2, where r is the distance between two points."""
    half, ones = -(points**2).sum(axis=1) / 2, np.ones(len(points))
    return np.column_stack([points, half, ones]), np.vstack([points.T, ones, half])


def _trend(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points])


class _Solved(NamedTuple):
    """
    weights, of_trend: for each column, those of the kernels and of the trend.
    root: R, where RᵀR takes the values to the weights.
    size, determinant: uᵀRᵀRu over all columns, and the logarithm in the restricted likelihood.
    """

    weights: Array
    of_trend: Array
    root: Array
    size: float
    determinant: float


def _inverse(factor: Array) -> Array:
    """Of a lower triangle. scipy's would wake a second pool of threads, which fights numpy's."""
    if (half := len(factor) // 2) < _SMALLEST:
        return np.tril(np.linalg.inv(factor))
    found = np.zeros(factor.shape)
    found[:half, :half], found[half:, half:] = map(
        _inverse, (factor[:half, :half], factor[half:, half:])
    )
    found[half:, :half] = -found[half:, half:] @ (factor[half:, :half] @ found[:half, :half])
    return found


def _solved(K: Array, nugget: float, points: Array, u: Array) -> _Solved:
    """K is nearly singular, so its inverse is only ever applied as two factors."""
    factor = np.linalg.cholesky(K + nugget * np.eye(len(K)))
    inverse = _inverse(factor)
    (Q, R), white = np.linalg.qr(inverse @ _trend(points)), u @ inverse.T
    white -= (along := white @ Q) @ Q.T
    determinant = 2 * np.log(np.abs(np.append(factor.diagonal(), R.diagonal()))).sum()
    found = white @ inverse, np.linalg.solve(R, along.T).T, inverse - Q @ (Q.T @ inverse)
    return _Solved(*found, float((white**2).sum()) + 1e-300, determinant)


def _misfit(logs: Array, kernel: Kernel, points: Array, u: Array) -> tuple[float, Array]:
    """Minus the log-likelihood for the logarithms of the lengths and the nugget; its gradient."""
    scaled, nugget = points / np.exp(logs[:-1]), np.exp(logs[-1])
    exponents, free = np.matmul(*_lifted(scaled)), len(points) - points.shape[1] - 1
    weights, _, root, size, determinant = _solved(kernel.value(exponents.copy()), nugget, points, u)
    change = root.T @ root - free / size * (weights.T @ weights)
    by_nugget = nugget * change.trace()
    change *= kernel.slope(exponents)
    by_lengths = 2 * (change.sum(axis=0) @ scaled**2 - (scaled * (change @ scaled)).sum(axis=0))
    return np.log(size) + determinant / free, np.append(by_lengths, by_nugget) / free


def _likeliest(kernel: Kernel, points: Array, u: Array) -> tuple[float, Array]:
    count = points.shape[1]
    first = np.log([*[2 * np.sqrt(count)] * count, 1e-6])
    bounds = np.log([*[KRIGING.lengths] * count, KRIGING.nuggets])
    best = [(np.inf, first)]

    def misfit(logs: Array) -> tuple[float, Array]:
        found = _misfit(logs, kernel, points, u)
        best[0] = min(best[0], (found[0], logs.copy()), key=lambda each: each[0])
        return found

    with contextlib.suppress(np.linalg.LinAlgError):
        options = {"maxiter": KRIGING.steps, "maxfun": 2 * KRIGING.steps, "ftol": 1e-3}
        minimize(misfit, first, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
    return best[0][0], np.round(best[0][1] / KRIGING.rounded) * KRIGING.rounded


class Kriging:
    """Through u (columns, n) at the points (n, d). The kernel suits the columns of most `weight`.

    left_out: (columns, n), each sample as the others predict it. Those in each of the `groups` of
    indices are also left out together, and the worst prediction counts.
    """

    def __init__(
        self, points: Array, u: Array, weight: Array, groups: Iterable[Array] = ()
    ) -> None:
        self._centre, self._spread = points.mean(axis=0), points.std(axis=0)
        points, self._mean = (points - self._centre) / self._spread, u.mean(axis=1, keepdims=True)
        away = u - self._mean
        searched = max(KRIGING.searched, 3 * points.shape[1])
        few = away[:, :searched] * np.sqrt(weight)[:, None]
        few = np.asarray(np.linalg.qr(few / (np.abs(few).max() or 1.0), mode="r"))  # same products
        found = [_likeliest(each, points[:searched], few) for each in KERNELS]
        best = int(np.argmin([misfit for misfit, _ in found]))
        self._kernel, (*lengths, nugget) = KERNELS[best].value, np.exp(found[best][1])
        self._spread, self._points = self._spread * lengths, np.ascontiguousarray(points / lengths)
        K, solved = self._kernel(np.matmul(*_lifted(self._points))), None
        while solved is None:
            with contextlib.suppress(np.linalg.LinAlgError):
                solved = _solved(K, nugget, self._points, away)
            nugget *= 100
        self._weights, self._of_trend = np.ascontiguousarray(solved.weights), solved.of_trend
        missed = self._weights / (solved.root**2).sum(axis=0)
        for rows in groups:
            block, own = solved.root[:, rows], missed[:, rows]
            together = self._weights[:, rows] @ np.linalg.pinv(block.T @ block, hermitian=True)
            missed[:, rows] = np.where(np.abs(together) > np.abs(own), together, own)
        self.left_out = u - missed

    def at(self, points: Array, columns: Array | slice = slice(None)) -> Array:
        """u (columns, m) at the points (m, d)."""
        points, weights = (points - self._centre) / self._spread, self._weights[columns]
        blocks = np.pad(points, [(0, -len(points) % radial.POINTS), (0, 0)])
        blocks = blocks.reshape(-1, radial.POINTS, points.shape[1]).mT.copy()
        pairs = np.pad(weights, [(0, len(weights) % 2), (0, 0)]).reshape(-1, 2, weights.shape[1])
        sums = np.zeros((len(blocks), 2 * len(pairs), radial.POINTS))
        radial.add_sums(blocks, self._points, self._kernel is _gauss, pairs.mT.copy(), sums)
        u = sums.swapaxes(0, 1).reshape(2 * len(pairs), -1)[: len(weights), : len(points)]
        trend = np.einsum("ck,km->cm", self._of_trend[columns], _trend(points).T.copy())
        return u + self._mean[columns] + trend
