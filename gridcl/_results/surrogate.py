"""F from a surrogate of u(ξ) through the samples, and its error from samples that are left out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gridcl._problem.data import laws_of
from gridcl._problem.inversion import irregular
from gridcl._problem.problem import Problem
from gridcl._problem.scores import mixing, variables_at
from gridcl._results import margins
from gridcl._results.kriging import Kriging
from gridcl._results.lines import LINES, Function, law_along_lines
from gridcl._results.smoothing import low_pass
from gridcl._typing import Array
from gridcl_solvers import distributions


@dataclass(frozen=True)
class SurrogateRules:
    """Let Δ(v) be the change in the empirical CDF when each sample is replaced by its leave-one-out
    prediction, and S its moving average. The squared error of F, L2 in v, is taken to be
    (coherent + b)·∫S² + rough·∫Δ².

    samples: the most that the surrogate goes through. Any more are only counted.
    per_term, variables: the fewest samples for each term of its trend, and the most variables.
    outer, outer_variables: so many samples are added in the tails, if the draw has more, and there
        are no more variables than this. A shell in more dimensions would take far more.
    tied, atoms: so many samples with one value show an atom, and a column may have so many atoms.
    within: the surrogate takes an atom's value within so many times its error at those samples.
    points, smoothed: Δ is found at so many values, and averaged over so many deviations of u.
    coherent, rough: the factors above.
    biased, bias: b rises from 0 to `bias` as ∫S²/∫Δ² goes from the first of `biased` to the second.
        So broad a change is not chance but a smeared jump, where counting is better.
    at_shocks: a factor on the squared error if shocks are captured, as the lines may miss a jump.
    enough: no surrogate is fitted if counting errs by less than so many times the tolerance.
    lines, gain: the integration along lines may err by this share of the surrogate's error or of
        the tolerance, and by counting's error over `gain`.
    outermost, growth: the samples that show the error in a tail; beyond them it grows as the
        normal score to this power.
    """

    samples: int = 2048
    per_term: int = 3
    variables: int = 24
    outer: int = 512
    outer_variables: int = 4
    tied: int = 4
    atoms: int = 3
    within: float = 2.0
    points: int = 512
    smoothed: float = 0.3
    coherent: float = 0.5
    rough: float = 0.05
    biased: tuple[float, float] = (0.4, 0.7)
    bias: float = 10.0
    at_shocks: float = 3.0
    enough: float = 1.6
    lines: float = 0.6
    gain: float = 20.0
    outermost: int = 3
    growth: float = 4.0


SURROGATE = SurrogateRules()
_WEIGHTLESS = 1e-12  # a weight that counts only among others like it


class Fitted(NamedTuple):
    """F at the knots, the mean and the variance; the square of the error of F, L2 in v, and the
    table of its `margins`."""

    F: Array
    mean: Array
    variance: Array
    error: Array
    margins: Array


class Fit(NamedTuple):
    """The surrogate as a function of scores and columns. Its samples, each as the others predict
    it, and their weights."""

    at: Function
    u: Array
    left_out: Array
    weights: Array


def free_scores(problem: Problem) -> Array:
    """Which of the independent scores move no variable that has atoms or gaps."""
    stepped = np.array([irregular(law) is not None for law in laws_of(problem)], bool)
    return np.count_nonzero(mixing(problem)[:, stepped], axis=1) == 0


def _continuous(problem: Problem, xi: Array) -> Array:
    """The values (variables, n) of those that have no atoms."""
    return xi.T[[irregular(law) is None for law in laws_of(problem)]]


def _ties(problem: Problem, xi: Array) -> Iterator[Array]:
    """Samples that share a value of a continuous variable, as on a grid. They predict each other
    far better than they do what lies between them."""
    for values in _continuous(problem, xi):
        distinct, counts = np.unique(values, return_counts=True)
        yield from (np.flatnonzero(values == each) for each in distinct[counts > 1])


def is_determined(problem: Problem, xi: Array) -> bool:
    """Whether the samples still fix a linear trend when any of their `_ties` is left out."""
    if not np.ptp(xi, axis=0).all() or any(len(np.unique(a)) < 3 for a in _continuous(problem, xi)):
        return False
    points = (xi - xi.mean(axis=0)) / xi.std(axis=0)
    return bool(np.linalg.matrix_rank(points.T @ points) == points.shape[1])


class _Atoms(NamedTuple):
    """Values that several samples share, and how near the surrogate comes: (atoms, columns, 1)."""

    values: Array
    reach: Array

    @classmethod
    def of(cls, u: Array, left_out: Array, rounding: float) -> "_Atoms":
        ranked, found = np.sort(u), []
        starts = np.diff(ranked, prepend=-np.inf) > rounding
        places = np.arange(u.shape[1])
        runs = places - np.maximum.accumulate(starts * places, axis=1) + 1
        for _ in range(SURROGATE.atoms):
            last = runs.argmax(axis=1, keepdims=True)
            size = np.take_along_axis(runs, last, 1)
            value = np.take_along_axis(ranked, last - size // 2, 1)
            if size.max() < SURROGATE.tied:
                break
            on = np.abs(u - value) <= rounding
            missed = np.sqrt((on * (left_out - u) ** 2).sum(axis=1) / on.sum(axis=1))[:, None]
            found.append([value, np.where(size < SURROGATE.tied, -1, SURROGATE.within * missed)])
            runs[(last - size < places) & (places <= last)] = 0
        return cls(*np.reshape(found, (-1, 2, len(u), 1)).swapaxes(0, 1))

    def snapped(self, u: Array, columns: Array | slice = slice(None)) -> Array:
        for value, reach in zip(self.values[::-1, columns], self.reach[::-1, columns], strict=True):
            u = np.where(np.abs(u - value) <= reach, value, u)
        return u


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Through the samples at xi (n, d), which have these weights.

    outer: further ξ and u in the tails, at a time.
    tolerance: an error of F, L2 in v, that is small enough.
    support: the values that u cannot leave.
    shocks: whether the solver of the samples captures them.
    """

    problem: Problem
    xi: Array
    weights: Array
    outer: Callable[[float], tuple[Array, Array] | None] | None
    tolerance: float
    support: tuple[float, float]
    shocks: bool

    def is_needed(self, counted: Array) -> bool:
        """Given the square of counting's error in each column. A count is by far the quicker."""
        return bool(counted.mean() >= (SURROGATE.enough * self.tolerance) ** 2)

    def through(self, t: float, u: Array, scales: Array, rounding: float) -> Fit:
        """Through u (columns, n). An error in a column counts in proportion to 1/√scale."""
        xi, weights = self.xi, self.weights / self.weights.sum()
        if self.outer and (outer := self.outer(t)):
            xi, u = np.vstack([xi, outer[0]]), np.hstack([u, outer[1]])
            weights = np.append(weights, np.full(len(outer[0]), _WEIGHTLESS))
        kriging = Kriging(xi, u, 1 / scales, _ties(self.problem, self.xi))
        atoms = _Atoms.of(u, kriging.left_out, rounding)

        def at(scores: Array, columns: Array) -> Array:
            points = variables_at(self.problem, scores, many=True)
            return atoms.snapped(kriging.at(points, columns), columns).clip(*self.support)

        return Fit(at, u, atoms.snapped(kriging.left_out).clip(*self.support), weights)

    def fitted(self, t: float, u: Array, knots: Array, counted: Array, rounding: float) -> Fitted:
        """From u (columns, n). `counted` is the square of counting's error in each column."""
        deviation = u.std(axis=1)  # an error δ in u is one of δ/√σ in F
        scales = np.maximum(deviation, 1e-3 * deviation.max() + rounding)
        values, u, left_out, weights = self.through(t, u, scales, rounding)
        # Not at the knots, many of which lie on a sample that any error at all would move across.
        steps = (np.arange(SURROGATE.points) + 0.5) / SURROGATE.points
        even = u.min(axis=1, keepdims=True) + np.ptp(u, axis=1, keepdims=True) * steps
        change = _count(u, weights, even) - _count(left_out, weights, even)
        smoothed = low_pass(even, change, SURROGATE.smoothed * deviation + rounding)
        slow, whole = (np.trapezoid(each**2, even) for each in (smoothed, change))
        bias = np.interp(slow / (whole + 1e-300), SURROGATE.biased, [0, SURROGATE.bias])
        error = (SURROGATE.coherent + bias) * slow + SURROGATE.rough * whole

        allowed = SURROGATE.lines**2 * (error + self.tolerance**2) + counted / SURROGATE.gain**2
        moves = free_scores(self.problem)
        F, noise, moments = law_along_lines(values, moves, knots, deviation, allowed)
        F = F.clip(0, 1)
        smoothed = margins.interpolated(knots, even, smoothed) * ((F > 0) & (F < 1))
        tables = [margins.tabulated(F, a) for a in (noise, np.sqrt(SURROGATE.coherent) * smoothed)]
        tables.append(_from_shifts(u, left_out, weights, knots, F))
        table = np.linalg.norm(tables, axis=0) + ndtr(-LINES.reach)
        error += LINES.floor**2 * np.trapezoid(F * (1 - F), knots)
        error = (error + np.trapezoid(noise**2, knots)) * (
            SURROGATE.at_shocks if self.shocks else 1
        )
        # It would put probability between the values of an indicator, so it gets the largest error.
        error = np.where(_smears(u, left_out, rounding), np.ptp(knots, axis=1), error)
        return Fitted(F, moments[0], moments[1], error, table)


def _smears(u: Array, left_out: Array, rounding: float) -> Array:
    """The columns whose samples take only a few values, between which the surrogate passes."""
    gaps = (np.diff(np.sort(u)) > rounding).sum(axis=1)
    misses = np.abs(left_out - u).max(axis=1) > np.ptp(u, axis=1) / u.shape[1]
    return (gaps > 0) & (gaps < SURROGATE.atoms) & misses


def _count(u: Array, weights: Array, knots: Array) -> Array:
    sums = np.zeros((len(u), knots.shape[1] + 1, 1))
    distributions.add_counts(knots, np.ascontiguousarray(u), weights[:, None].copy(), sums)
    return sums[:, :-1, 0].cumsum(axis=1)


def _from_shifts(u: Array, left_out: Array, weights: Array, knots: Array, F: Array) -> Array:
    """The table of how far F moves if each quantile errs as the mean of the samples near it does.

    The samples are taken in groups by rank, which halve in size towards either end.
    """
    count, order = u.shape[1], u.argsort(axis=1)
    sizes = SURROGATE.outermost * 2 ** np.arange(int(np.log2(count / SURROGATE.outermost)))
    starts = np.unique(
        [0, *sizes[sizes < count / 2], count // 2, *count - sizes[sizes < count / 2]]
    )
    w, missed = weights[order], np.take_along_axis(left_out - u, order, 1)
    mass, squares = (np.add.reduceat(each, starts, axis=1) for each in (w, (w * missed) ** 2))
    middles = np.add.reduceat(w * np.take_along_axis(u, order, 1), starts, axis=1) / mass
    scores = margins.score_of(margins.interpolated(middles, knots, F))
    shifts = margins.interpolated(margins.SCORES, scores, np.sqrt(squares) / mass)
    reached = np.where(margins.SCORES < 0, -scores[:, :1], scores[:, -1:]).clip(1)
    shifts *= np.maximum(np.abs(margins.SCORES) / reached, 1) ** SURROGATE.growth
    quantiles = np.empty(shifts.shape)
    distributions.invert(knots, np.maximum.accumulate(F, axis=1), margins.PROBABILITIES, quantiles)
    below, here, above = (
        margins.interpolated(quantiles + side * shifts, knots, F) for side in (-1, 0, 1)
    )
    return np.maximum(above - here, here - below)
