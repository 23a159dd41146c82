"""Weights that make a draw agree with the known laws: control variates for every estimate at once.

By chance a draw has, say, too many large values of one variable. The weights are changed as
little as possible so that the weighted means of many functions of ξ take their known values.
The functions are products of cos(kπp), where p is a variable's probability; under the laws they
are orthonormal, with mean zero. Those in the variables that move u0 most come first.

An atom covers an interval of p, and takes each function's mean over it. For correlated variables,
p is that of the independent scores behind them.
"""

import functools
import heapq
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from gridcl._problem.atoms import NEGLIGIBLE
from gridcl._problem.correlation import matrix_of
from gridcl._problem.data import laws_of, probe_points
from gridcl._problem.field import GaussianField
from gridcl._problem.problem import Problem, formulas_in, variables_of
from gridcl._problem.scores import scores_of, sobol_scores, variables_at
from gridcl._problem.system import initial_states
from gridcl._problem.tails import rare_atoms
from gridcl._samples.draw import Draw, is_countable
from gridcl._typing import Array

_MOST_TERMS = 256
_DECAY = 0.4  # the share of variance that a term is expected to keep with each further degree
_RIDGE = 2.0
_ROWS_PER_BLOCK = 8192
_LEAST_WEIGHT = 0.05

Term = tuple[int, ...]  # variables in rising order, each repeated k times for cos(kπp)


def _other_influence(problem: Problem) -> Array:
    """Through the equation or the ends: 1 for a variable, and for a field's modes their variance
    relative to the largest. How much they move u is not known before it is solved for."""
    data = (
        problem.flux,
        problem.viscosity,
        problem.source,
        problem.noise,
        problem.left,
        problem.right,
    )
    used = {name for datum in data for formula in formulas_in(datum) for name in formula.names}
    shares, region = [], variables_of(problem).region
    for name, law in problem.random.items():
        own = law.variances(region) if isinstance(law, GaussianField) else np.ones(1)
        shares.append(own / own.max() * (name in used))
    return np.concatenate(shares)


def _influence(problem: Problem) -> Array:
    """The mean square change of u0 when one variable is drawn again, relative to the largest."""
    dimension, x = len(laws_of(problem)), probe_points(problem, 61)
    first, second = np.split(variables_at(problem, sobol_scores(32, dimension, 0)), 2)
    u0 = initial_states(problem, x, first)
    swapped = (np.where(np.arange(dimension) == k, second, first) for k in range(dimension))
    changes = np.array(
        [np.mean((initial_states(problem, x, xi) - u0) ** 2, axis=(1, 2)) for xi in swapped]
    )
    in_data = (changes / (changes.max(axis=0) + 1e-300)).max(axis=1)  # of any unknown
    shares = np.maximum(in_data, _other_influence(problem))
    # So few trials can miss all that a variable does, as they do a rare value.
    return np.where(shares > 0, shares, 1.0)


def _probabilities(problem: Problem, xi: Array) -> tuple[Array, Array, Array]:
    """Independent uniform p (N, k) as the middles and widths of intervals, and their columns of ξ.

    A correlated variable with atoms has none, since its value does not tell its score.
    """
    laws, names = laws_of(problem), list(variables_of(problem).columns)
    atomic = [len(getattr(law, "atoms", ())) > 0 for law in laws]
    widths = np.zeros(xi.shape)
    for k in np.flatnonzero(atomic):
        widths[:, k] = laws[k].pmf(xi[:, k])
    p = np.transpose([law.cdf(xi[:, k]) for k, law in enumerate(laws)]) - widths / 2
    tied = np.array([any(name in pair for pair in problem.correlation) for name in names])
    if len(mixed := np.flatnonzero(tied & ~np.array(atomic))):
        factor = np.linalg.cholesky(matrix_of(problem.correlation, [names[k] for k in mixed]))
        p[:, mixed] = ndtr(np.linalg.solve(factor, scores_of(p[:, mixed]).T).T)
    columns = np.flatnonzero(~(tied & atomic))
    return p[:, columns], widths[:, columns], columns


@functools.lru_cache(maxsize=4)
def _terms(shares: tuple[float, ...], count: int) -> list[tuple[float, Term]]:
    """The `count` terms with the largest product of shares, and those products."""
    found: list[tuple[float, Term]] = []
    waiting: list[tuple[float, Term]] = [(-1.0, ())]
    while len(found) <= count:
        size, term = heapq.heappop(waiting)
        found.append((-size, term))
        for k in range(term[-1] if term else 0, len(shares)):
            heapq.heappush(waiting, (size * shares[k], (*term, k)))
    return found


def _basis(p: Array, widths: Array, terms: list[tuple[float, Term]], scale: Array) -> Array:
    """Each term at each sample, times its scale. A term follows the one without its last factor."""
    values = np.empty((len(terms), len(p)))
    rows: dict[Term, Array] = {(): values[0]}
    cosines = [[np.ones(len(p)), np.cos(np.pi * own)] for own in p.T]
    values[0], atomic = scale, widths.max(axis=0) > 0
    for row, (_, term) in zip(values[1:], terms[1:], strict=True):
        k, degree = term[-1], term.count(term[-1])
        if degree == len(known := cosines[k]):  # by Chebyshev's recurrence
            known.append(2 * known[1] * known[-1] - known[-2])
        rows[term] = np.multiply(rows[term[:-degree]], known[degree], out=row)
        row *= np.sqrt(2) * (np.sinc(degree * widths[:, k] / 2) if atomic[k] else 1.0)
    return values


def exact_weights(problem: Problem, draw: Draw) -> Array | None:
    """If a draw has every value of discrete variables: weights that give each its probability."""
    if draw.exhaustive:
        return draw.weights
    if not is_countable(problem) or draw.xi.shape[1] != len(laws := laws_of(problem)):
        return None
    xi, places, repeats = np.unique(draw.xi, return_inverse=True, return_counts=True, axis=0)
    masses = np.prod([law.pmf(xi[:, k]) for k, law in enumerate(laws)], axis=0)
    if masses.sum() < 1 - 2 * len(laws) * NEGLIGIBLE:
        return None
    return (masses / repeats)[places.ravel()] * len(draw) / masses.sum()


class Calibration:
    """`calibrated_weights` for the draws of one run, several of whose stages want the same."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._known = problem, dict[bytes, Array]()
        self._influence = functools.cache(functools.partial(_influence, problem))

    def __call__(self, draw: Draw) -> Array:
        if (key := draw.keys.tobytes()) not in self._known:
            self._known[key] = _weights(self.problem, draw, self._influence)
        return self._known[key]


def calibrated_weights(problem: Problem, draw: Draw) -> Array:
    """Positive weights with mean one. They tend to the draw's own as it grows."""
    return Calibration(problem)(draw)


def _weights(problem: Problem, draw: Draw, influence: Callable[[], Array]) -> Array:
    if not draw.xi.shape[1]:
        return draw.weights
    if (exact := exact_weights(problem, draw)) is not None:
        return exact
    p, widths, columns = _probabilities(problem, draw.xi)
    count, dimension = p.shape
    if dimension == 0:
        return draw.weights
    terms = _terms(
        tuple((_DECAY * influence()[columns]).tolist()), min(_MOST_TERMS, 32 * dimension)
    )
    blocks = [slice(first, first + _ROWS_PER_BLOCK) for first in range(0, count, _ROWS_PER_BLOCK)]
    gram, total = np.zeros((len(terms), len(terms))), draw.weights.sum()
    roots = np.sqrt(draw.weights / total)
    for rows in blocks:
        basis = _basis(p[rows], widths[rows], terms, roots[rows])
        gram += basis @ basis.T
    excess = gram[0] - np.eye(len(terms))[0]
    # A term that explains less than one sample's share of the variance is only partly imposed.
    ridge = np.diag([_RIDGE / (count * size + 1e-300) for size, _ in terms])
    change = np.linalg.solve(gram + ridge, excess)
    earlier = [change @ _basis(p[rows], widths[rows], terms, roots[rows]) for rows in blocks[:-1]]
    factors = 1 - np.concatenate([*earlier, change @ basis]) / np.maximum(roots, 1e-300)
    weights = draw.weights * np.maximum(factors, _LEAST_WEIGHT)
    for law, xi in zip(laws_of(problem), draw.xi.T, strict=True):
        # No smooth function of p tells a rare atom apart, so its probability is imposed.
        if (
            len(atoms := rare_atoms(law))
            and 0 < (rare := np.isin(xi, law.values[atoms])).mean() < 1
        ):
            mass = law.masses[atoms].sum()
            weights[rare] *= mass / (1 - mass) * weights[~rare].sum() / weights[rare].sum()
    return weights / weights.mean()
