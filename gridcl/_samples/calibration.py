"""Weights that make a draw agree with the known laws: control variates for every estimate at once.

By chance a draw has, say, too many large values of one variable. The weights are changed as
little as possible so that the weighted means of many functions of ξ take their known values.
The functions are products of cos(kπp), where p is a variable's probability; under the laws they
are orthonormal, with mean zero. Those in the variables that move u0 most come first.
"""

import heapq
from collections import Counter

import numpy as np

from gridcl._problem.data import laws_of, probe_points
from gridcl._problem.problem import Problem
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._samples.draw import Draw
from gridcl._typing import Array

_MOST_TERMS = 256
_DECAY = 0.4  # the share of variance that a term is expected to keep with each further degree
_RIDGE = 2.0
_ROWS_PER_BLOCK = 8192
_LEAST_WEIGHT = 0.05

Term = tuple[int, ...]  # variables in rising order, each repeated k times for cos(kπp)


def _influence(problem: Problem) -> Array:
    """The mean square change of u0 when one variable is drawn again, relative to the largest."""
    dimension, x = len(laws_of(problem)), probe_points(problem, 61)
    first, second = np.split(variables_at(problem, sobol_scores(32, dimension, 0)), 2)
    u0 = problem.initial_values(x, first)
    swapped = (np.where(np.arange(dimension) == k, second, first) for k in range(dimension))
    changes = np.array([np.mean((problem.initial_values(x, xi) - u0) ** 2) for xi in swapped])
    # A variable that leaves u0 alone acts in another way, such as through the viscosity.
    return np.where(changes > 0, changes / (changes.max() + 1e-300), 1.0)


def _terms(shares: Array, count: int) -> list[tuple[float, Term]]:
    """The `count` terms with the largest product of shares, and those products."""
    found: list[tuple[float, Term]] = []
    waiting: list[tuple[float, Term]] = [(-1.0, ())]
    while len(found) <= count:
        size, term = heapq.heappop(waiting)
        found.append((-size, term))
        for k in range(term[-1] if term else 0, len(shares)):
            heapq.heappush(waiting, (size * shares[k], (*term, k)))
    return found


def _basis(p: Array, terms: list[tuple[float, Term]]) -> Array:
    values = np.ones((len(terms), len(p)))
    waves: dict[tuple[int, int], Array] = {}
    for row, (_, term) in zip(values, terms, strict=True):
        for k, degree in Counter(term).items():
            if (k, degree) not in waves:
                waves[k, degree] = np.sqrt(2) * np.cos(np.pi * degree * p[:, k])
            row *= waves[k, degree]
    return values


def calibrated_weights(problem: Problem, draw: Draw) -> Array:
    """Positive weights with mean one. They tend to the draw's own as it grows."""
    count, dimension = draw.xi.shape
    if dimension == 0:
        return draw.weights
    p = np.transpose([law.cdf(draw.xi[:, k]) for k, law in enumerate(laws_of(problem))])
    terms = _terms(_DECAY * _influence(problem), min(_MOST_TERMS, 32 * dimension))
    blocks = [slice(first, first + _ROWS_PER_BLOCK) for first in range(0, count, _ROWS_PER_BLOCK)]
    gram, total = np.zeros((len(terms), len(terms))), draw.weights.sum()
    for rows in blocks:
        basis = _basis(p[rows], terms) * np.sqrt(draw.weights[rows] / total)
        gram += basis @ basis.T
    excess = gram[0] - np.eye(len(terms))[0]
    # A term that explains less than one sample's share of the variance is only partly imposed.
    ridge = np.diag([_RIDGE / (count * size + 1e-300) for size, _ in terms])
    change = np.linalg.solve(gram + ridge, excess)
    factors = np.concatenate([1 - change @ _basis(p[rows], terms) for rows in blocks])
    weights = draw.weights * np.maximum(factors, _LEAST_WEIGHT)
    return weights / weights.mean()
