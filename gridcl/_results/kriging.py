"""Kriging: u(ξ) in many columns at once, as a linear trend plus a sum of kernels.

One matrix serves all the columns. Its inverse also gives, in closed form, what each sample would
be predicted to be if it were left out (Dubrule, 1983).
"""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular
from scipy.optimize import minimize

from gridcl._typing import Array


@dataclass(frozen=True)
class KrigingRules:
    """Lengths are in units of the spread of each variable.

    searched: the samples in which the lengths of the kernel are sought, by maximum likelihood,
    steps: in so many steps at most,
    lengths: and between these.
    rounded: their logarithms are multiples of this, so that rounding errors change nothing.
    nuggets: what may be added to the diagonal, for rounding or for the noise of a solver.
    block: the values of the kernel that are held at once, so that they stay in the cache.
    """

    searched: int = 256
    steps: int = 15
    lengths: tuple[float, float] = (0.2, 200.0)
    rounded: float = 0.05
    nuggets: tuple[float, float] = (1e-12, 0.1)
    block: int = 2**15


KRIGING = KrigingRules()


def _gauss(squares: Array) -> Array:
    return np.exp(np.multiply(squares, -0.5, out=squares), out=squares)


def _matern(squares: Array) -> Array:
    """Of order 5/2."""
    r = np.sqrt(squares := np.multiply(squares, 5, out=squares))
    squares *= 1 / 3
    squares += r
    squares += 1
    return np.multiply(squares, np.exp(np.negative(r, out=r), out=r), out=squares)


def _matern_slope(squares: Array) -> Array:
    r = np.sqrt(5 * squares)
    return 5 / 3 * (1 + r) * np.exp(-r)


class Kernel(NamedTuple):
    """Functions of r², which they may overwrite: the kernel, and −2 times its derivative."""

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]


KERNELS = Kernel(_gauss, _gauss), Kernel(_matern, _matern_slope)


def _squares(first: Array, second: Array) -> Array:
    """Of the distances between two sets of points."""
    left = np.column_stack([first, (first**2).sum(axis=1), np.ones(len(first))])
    right = np.column_stack([-2 * second, np.ones(len(second)), (second**2).sum(axis=1)])
    return np.abs(found := left @ right.T, out=found)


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


def _solved(K: Array, nugget: float, points: Array, u: Array) -> _Solved:
    """K is nearly singular, so the weights come from substitution, and not from an inverse."""
    factor = cholesky(K + nugget * np.eye(len(K)), lower=True, overwrite_a=True, check_finite=False)
    solve = functools.partial(solve_triangular, factor, lower=True, check_finite=False)
    (Q, R), white = np.linalg.qr(solve(_trend(points))), solve(u.T)
    white -= Q @ (along := Q.T @ white)
    root = lapack.dtrtri(factor, lower=True)[0]
    determinant = 2 * np.log(np.abs([*factor.diagonal(), *R.diagonal()])).sum()
    found = solve(white, trans="T").T, np.linalg.solve(R, along).T, root - Q @ (Q.T @ root)
    return _Solved(*found, float(np.vdot(white, white)) + 1e-300, determinant)


def _misfit(logs: Array, kernel: Kernel, points: Array, u: Array) -> tuple[float, Array]:
    """Minus the log-likelihood for the logarithms of the lengths and the nugget; its gradient."""
    scaled, nugget = points / np.exp(logs[:-1]), np.exp(logs[-1])
    squares, free = _squares(scaled, scaled), len(points) - points.shape[1] - 1
    weights, _, root, size, determinant = _solved(kernel.value(squares.copy()), nugget, points, u)
    change = root.T @ root - free / size * (weights.T @ weights)
    by_nugget = nugget * change.trace()
    change *= kernel.slope(squares)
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
        options = {"maxiter": KRIGING.steps, "maxfun": 2 * KRIGING.steps, "ftol": 1e-4}
        minimize(misfit, first, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
    return best[0][0], np.round(best[0][1] / KRIGING.rounded) * KRIGING.rounded


class Kriging:
    """Through u (columns, n) at the points (n, d). The kernel suits the columns of most `weight`.

    left_out: (columns, n), each sample as the others predict it.
    """

    def __init__(self, points: Array, u: Array, weight: Array) -> None:
        self._centre, self._spread = points.mean(axis=0), points.std(axis=0)
        points, self._mean = (points - self._centre) / self._spread, u.mean(axis=1, keepdims=True)
        away = u - self._mean
        few = away[:, : KRIGING.searched] * np.sqrt(weight)[:, None]
        few = np.asarray(np.linalg.qr(few / (np.abs(few).max() or 1.0), mode="r"))  # same products
        found = [_likeliest(each, points[: KRIGING.searched], few) for each in KERNELS]
        best = int(np.argmin([misfit for misfit, _ in found]))
        self._kernel, (*lengths, nugget) = KERNELS[best].value, np.exp(found[best][1])
        self._spread, self._points = self._spread * lengths, points / lengths
        K, solved = self._kernel(_squares(self._points, self._points)), None
        while solved is None:
            with contextlib.suppress(np.linalg.LinAlgError):
                solved = _solved(K, nugget, self._points, away)
            nugget *= 100
        self._weights, self._of_trend = np.ascontiguousarray(solved.weights), solved.of_trend
        self.left_out = u - self._weights / (solved.root**2).sum(axis=0)

    def at(self, points: Array, columns: Array | slice = slice(None)) -> Array:
        """u (columns, m) at the points (m, d)."""
        points, weights = (points - self._centre) / self._spread, self._weights[columns]
        u = self._mean[columns] + self._of_trend[columns] @ _trend(points).T
        size = max(KRIGING.block // len(self._points), 64)
        for first in range(0, len(points), size):
            K = self._kernel(_squares(points[first : first + size], self._points))
            u[:, first : first + size] += weights @ K.T
        return u
