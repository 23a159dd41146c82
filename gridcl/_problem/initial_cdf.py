"""The initial distribution G(x, v) = P(u0(x, ξ) ≤ v), derived from u0 and the laws."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from gridcl._errors import GridclError
from gridcl._problem.atoms import combinations
from gridcl._problem.crossing import crossing
from gridcl._problem.data import laws_of, problem_of, with_ends
from gridcl._problem.field import GaussianField
from gridcl._problem.fineness import fineness_of
from gridcl._problem.formula import Formula
from gridcl._problem.joint import counted_joint, monotone_joint, normal_joint
from gridcl._problem.laws import family_of
from gridcl._problem.problem import Problem, coordinates
from gridcl._problem.scores import TAIL, sobol_scores, variables_at
from gridcl._problem.tails import rare_scores, reaches, within_reach
from gridcl._typing import Array
from gridcl_solvers import distributions

ENSEMBLE = 2**18
_TILE = 64, 1024  # columns and samples that are evaluated together, and stay in the cache
_VALUES_PER_BLOCK = 2**22
_COLUMNS_PER_BLOCK = 4096  # the table of a monotone u0 has a thousand values for each
_SCORES = np.linspace(-8.25, 8.25, 1057)  # beyond them a probability rounds to 0 or 1


class Marginals(Protocol):
    """The law of a field at each of nx points."""

    def cdf(self, v: Array) -> Array:
        """Shape (nx, nv), at values (nv,) or (nx, nv)."""

    def joint_cdf(self, v: Array) -> Array:
        """Of each two points: (nx, nv, nx, nv)."""

    def quantiles(self, scores: Array) -> Array:
        """The quantiles at normal scores, as far as the tails are worth following: (nx, k)."""


@dataclass(frozen=True)
class _Gaussian:
    """u0 is affine in normal variables, so it is normal."""

    mean: Array
    slopes: Array  # (variables, nx)

    @property
    def deviation(self) -> Array:
        return np.linalg.norm(self.slopes, axis=0)

    def cdf(self, v: Array) -> Array:
        distance, certain = v - self.mean[:, None], self.deviation[:, None] < 1e-200
        scale = np.where(certain, 1.0, self.deviation[:, None])
        return np.where(certain, distance >= 0, ndtr(distance / scale))

    def joint_cdf(self, v: Array) -> Array:
        scale = np.maximum(self.deviation, 1e-100)
        unit, distance = self.slopes / scale, v - self.mean[:, None]
        return normal_joint((distance + 1e-90) / scale[:, None], unit.T @ unit)

    def quantiles(self, scores: Array) -> Array:
        return self.mean[:, None] + self.deviation[:, None] * scores


@dataclass(frozen=True)
class _Monotone:
    """u0 is monotone in one variable: G is the law's probability at the root of u0 = v."""

    problem: Problem
    x: Array
    direction: Array  # ±1 at each x, so that u0 rises with direction · score
    table: Array  # u0 at direction · _SCORES, (nx, scores)
    whole: Problem  # with the equation, which decides how far a tail is followed

    def cdf(self, v: Array) -> Array:
        (name,), (law,) = self.problem.random, laws_of(self.problem)
        v = np.broadcast_to(v, (len(self.x), v.shape[-1]))
        above = np.array(
            [np.searchsorted(*pair, "right") for pair in zip(self.table, v, strict=True)]
        )
        G = (above == len(_SCORES)).astype(float)
        i, j = np.nonzero((above > 0) & (above < len(_SCORES)))
        xi = variables_at(self.problem, _SCORES[:, None])[:, 0]
        k, rising = above[i, j], self.direction[i] > 0
        low, high = np.where(rising, xi[k - 1], xi[-k]), np.where(rising, xi[k], xi[-k - 1])
        place, target = coordinates(self.x[i]), v[i, j]

        def excess(values: Array, rows: Array | slice) -> Array:
            here = {axis: each[rows] for axis, each in place.items()}
            return self.problem.initial(**here, **{name: values}) - target[rows]

        high = crossing(excess, low, high, self.table[i, k - 1] - target, self.table[i, k] - target)
        G[i[rising], j[rising]] = law.cdf(high[rising])
        G[i[~rising], j[~rising]] = law.sf(high[~rising])
        return G

    def joint_cdf(self, v: Array) -> Array:
        return monotone_joint(self.cdf(v), self.direction)

    def quantiles(self, scores: Array) -> Array:
        ((low, high),) = reaches(self.problem, self.whole)
        limits = [(low, high) if sign > 0 else (-high, -low) for sign in self.direction]
        rows = zip(limits, self.table, strict=True)
        return np.array([np.interp(np.clip(scores, *ends), _SCORES, row) for ends, row in rows])


@dataclass(frozen=True)
class _Enumerated:
    """The variables are discrete: xi lists all their values, which have these probabilities."""

    problem: Problem
    x: Array
    xi: Array
    masses: Array

    def _columns(self) -> Iterator[tuple[Array, Array]]:
        """The rising values of u0, and the probability below each and then 1."""
        size = max(_VALUES_PER_BLOCK // len(self.xi), 1)
        for first in range(0, len(self.x), size):
            for u in self.problem.initial_values(self.x[first : first + size], self.xi).T:
                order = np.argsort(u, kind="stable")
                below = np.cumulative_sum(self.masses[order], include_initial=True)
                yield u[order], below / below[-1]

    def cdf(self, v: Array) -> Array:
        rows = zip(self._columns(), np.broadcast_to(v, (len(self.x), v.shape[-1])), strict=True)
        return np.array([below[np.searchsorted(u, own, "right")] for (u, below), own in rows])

    def joint_cdf(self, v: Array) -> Array:
        return counted_joint(self.problem.initial_values(self.x, self.xi).T, self.masses, v)

    def quantiles(self, scores: Array) -> Array:
        p = np.where(np.abs(scores) < TAIL, ndtr(scores), scores > 0)
        return np.array([u[np.searchsorted(below[1:-1], p)] for u, below in self._columns()])


@dataclass(frozen=True)
class _Sampled:
    """Any u0: count in a large quasi-random sample of u0 alone."""

    problem: Problem
    x: Array
    whole: Problem
    size: int = ENSEMBLE

    def _columns(self, xi: Array) -> Iterator[Array]:
        size = max(_VALUES_PER_BLOCK // len(xi), 1)
        for first in range(0, len(self.x), size):
            values = self.problem.initial_values(self.x[first : first + size], xi)
            yield from np.sort(np.ascontiguousarray(values.T), axis=1)

    @functools.cached_property
    def _xi(self) -> Array:
        scores = sobol_scores(self.size, len(laws_of(self.problem)), 0)
        return variables_at(self.problem, scores, many=True)

    def cdf(self, v: Array) -> Array:
        v = np.array(np.broadcast_to(v, (len(self.x), v.shape[-1])))
        counts = np.zeros((len(self.x), v.shape[1] + 1, 1))
        for first in range(0, len(self.x), _TILE[0]):
            columns = slice(first, first + _TILE[0])
            for xi in np.split(self._xi, range(_TILE[1], self.size, _TILE[1])):
                u = np.ascontiguousarray(self.problem.initial_values(self.x[columns], xi).T)
                distributions.add_counts(v[columns], u, np.ones((len(xi), 1)), counts[columns])
        return counts[:, :-1, 0].cumsum(axis=1) / self.size

    def joint_cdf(self, v: Array) -> Array:
        return counted_joint(self.problem.initial_values(self.x, self._xi).T, np.ones(self.size), v)

    def quantiles(self, scores: Array) -> Array:
        count = 2**12
        usual = sobol_scores(count, len(laws_of(self.problem)), 0)
        ranks = (ndtr(scores) * count).astype(int).clip(0, count - 1)
        found = np.array([u[ranks] for u in self._columns(variables_at(self.problem, usual))])
        # No sample of this size reaches the far tails. Points on the sphere of radius TAIL do.
        rare = TAIL * usual / np.linalg.norm(usual, axis=1, keepdims=True)
        rare = np.vstack([rare, usual, rare_scores(self.problem)])
        rare = within_reach(self.problem, rare, reaches(self.problem, self.whole))
        ends = np.array([u[[0, -1]] for u in self._columns(variables_at(self.problem, rare))])
        return np.where(np.abs(scores) < TAIL, found, ends[:, (scores > 0).astype(int)])


def _as_gaussian(problem: Problem, x: Array) -> _Gaussian | None:
    if any(family_of(law) != "norm" for law in laws_of(problem)):
        return None
    dimension = len(laws_of(problem))
    probes = 2.5 * sobol_scores(256, dimension, 0)
    scores = np.vstack([np.zeros((1, dimension)), np.eye(dimension), probes])
    try:
        u = problem.initial_values(x, variables_at(problem, scores))
    except GridclError:  # not finite far out in a tail, so certainly not affine
        return None
    mean, slopes = u[0], u[1 : dimension + 1] - u[0]
    if np.abs(u - mean - scores @ slopes).max() > 1e-12 * np.abs(u).max():
        return None
    return _Gaussian(mean, slopes)


def _as_enumerated(problem: Problem, x: Array) -> _Enumerated | None:
    every = None if problem.correlation else combinations(laws_of(problem), ENSEMBLE)
    return None if every is None else _Enumerated(problem, x, *every)


def _as_monotone(problem: Problem, x: Array, whole: Problem) -> _Monotone | None:
    if [isinstance(law, GaussianField) for law in problem.random.values()] != [False]:
        return None
    try:
        table = problem.initial_values(x, variables_at(problem, _SCORES[:, None])).T
    except GridclError:
        return None
    direction = np.where(table[:, -1] >= table[:, 0], 1, -1)
    table = np.where(direction[:, None] > 0, table, table[:, ::-1])
    rising = np.maximum.accumulate(table, axis=1)
    rounding = 1e-14 * (np.abs(table) + np.abs(np.median(table, axis=1)).max())
    found = _Monotone(problem, x, direction, rising, whole)
    return found if np.all(rising - table <= rounding) else None


def initial_marginals(
    problem: Problem, x: Array, formula: Formula | None = None, size: int = ENSEMBLE
) -> Marginals:
    """The law of u0, or of another formula, at the points x, by the most exact method.

    The last resort is to count `size` samples.
    """
    part = problem_of(problem, formula or problem.initial)
    exact = _as_gaussian(part, x) or _as_enumerated(part, x) or _as_monotone(part, x, problem)
    return exact or _Sampled(part, x, problem, min(size, fineness_of(part).counted))


def is_counted(problem: Problem, x: Array) -> bool:
    """Whether G has no closed form at these points."""
    return isinstance(initial_marginals(problem, x), _Sampled)


def initial_cdf(problem: Problem, x: Array, v: Array, *, size: int = ENSEMBLE) -> Array:
    """G on the mesh (x, v): the user's own if the problem has one."""
    if problem.cdf is None:
        cuts = range(_COLUMNS_PER_BLOCK, len(x), _COLUMNS_PER_BLOCK)
        values = np.broadcast_to(v, (len(x), v.shape[-1]))
        blocks = zip(np.split(x, cuts), np.split(values, cuts), strict=True)
        return np.vstack([initial_marginals(problem, at, size=size).cdf(own) for at, own in blocks])
    G = np.array(problem.cdf(**{name: a[:, None] for name, a in coordinates(x).items()}, v=v))
    wrong = ~((G >= -1e-12) & (G <= 1 + 1e-12))
    wrong[:, 1:] |= np.diff(np.where(wrong, 0.0, G), axis=1) < -1e-12
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise GridclError(
            f"The initial cdf must rise with v within [0, 1], but at x = {np.round(x[i], 6)}, "
            f"v = {np.broadcast_to(v, G.shape)[i, j]:.6g} it is {G[i, j]:.6g}. "
            "Correct it, or leave it out to have it derived."
        )
    return G


def initial_joint(problem: Problem, x: Array, v: Array) -> Array:
    """G of each two of the points x, whose first and last have any Dirichlet values."""
    if problem.left is None and problem.right is None:
        return initial_marginals(problem, x).joint_cdf(v)
    xi = variables_at(problem, sobol_scores(ENSEMBLE, len(laws_of(problem)), 0), many=True)
    u0 = with_ends(problem, problem.initial_values(x, xi), xi)
    return counted_joint(u0.T, np.ones(ENSEMBLE), v)
