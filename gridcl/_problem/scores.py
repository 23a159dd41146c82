"""Random variables as functions of standard normal scores, which treat all laws alike.

The scores that are passed around are independent. Correlated variables have scores of their own,
which are these times the Cholesky factor of the correlations.
"""

import functools
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from gridcl._mesh.v_mesh import TAIL
from gridcl._problem.atoms import Atoms
from gridcl._problem.correlation import matrix_of
from gridcl._problem.data import laws_of
from gridcl._problem.laws import family_of
from gridcl._problem.problem import Problem, variables_of
from gridcl._problem.quiet import scipy_quiet
from gridcl._problem.tabulated import Tabulated
from gridcl._typing import Array

# Interquartile ranges from the median. A sample further out may be too fast or steep to solve.
_FARTHEST = 200.0
_LIGHT = ("norm", "uniform")  # which never go so far
# Their quantiles take an iteration each, and are so smooth in the score that a spline through
# these nodes holds them to about 1e-10.
_SPLINED, _SPLINE_NODES = ("beta", "gamma", "erlang", "chi2", "t"), 2049
_PROBES = 4096


@functools.lru_cache(maxsize=512)
def _moments(law: Any) -> tuple[float, float]:
    """Of a frozen law of scipy's, which takes longer to say them than to scale many scores."""
    return law.mean(), law.std()


def quantile(law: Any, scores: Array) -> Array:
    """The values of a law at normal scores, accurate in both tails."""
    if isinstance(law, Atoms | Tabulated):
        return law.at_scores(scores)
    if family_of(law) == "norm":
        mean, deviation = _moments(law)
        return mean + deviation * scores
    values, upper = np.empty(scores.shape), scores > 0
    with scipy_quiet():  # and where it gives up, a quantile never falls as its score rises
        for side, sign, inverse in ((upper, 1, law.isf), (~upper, -1, law.ppf)):
            found, outwards = (
                sign * inverse(ndtr(-np.abs(scores[side]))),
                np.argsort(sign * scores[side]),
            )
            found[outwards] = np.fmax.accumulate(found[outwards])
            values[side] = sign * found
    return values


def _splined(law: Any, scores: Array) -> Array:
    """The same values, for many more scores than a spline has nodes."""
    if family_of(law) not in _SPLINED or len(scores) < 4 * _SPLINE_NODES:
        return quantile(law, scores)
    nodes = np.linspace(scores.min(), scores.max(), _SPLINE_NODES)
    table = quantile(law, nodes)
    if not np.isfinite(table).all():
        return quantile(law, scores)
    return CubicSpline(nodes, table)(scores).clip(table[0], table[-1])


def mixing(problem: Problem) -> Array:
    """What independent scores are multiplied by, from the right."""
    return np.linalg.cholesky(matrix_of(problem.correlation, list(variables_of(problem).columns))).T


def variables_at(problem: Problem, scores: Array, *, many: bool = False) -> Array:
    """The random variables (N, d) at independent scores (N, d). `many` allows interpolation."""
    own = scores @ mixing(problem) if problem.correlation else scores
    xi = np.empty(scores.shape)
    for k, law in enumerate(laws_of(problem)):
        xi[:, k] = (_splined if many else quantile)(law, own[:, k])
    return xi


def reach(law: Any, farthest: float = _FARTHEST, score: float = TAIL) -> tuple[float, float]:
    """The lowest and highest score worth following, within so many interquartile ranges."""
    if family_of(law) in _LIGHT:
        return -TAIL, TAIL
    low, middle, high = law.ppf([0.25, 0.5, 0.75])
    if isinstance(law, Atoms) or low == high:  # then the quartiles tell nothing of the scale
        return -TAIL, TAIL
    distance = farthest * (high - low)
    with np.errstate(all="ignore"):
        below, above = law.cdf(middle - distance), law.sf(middle + distance)
    return max(-score, float(ndtri(below))), min(score, -float(ndtri(above)))


def scores_of(probabilities: Array) -> Array:
    """Normal scores of uniform numbers, finite even at 0 and 1."""
    return ndtri(np.clip(probabilities, 2.0**-54, 1 - 2.0**-53))


def _scrambled(count: int, dimension: int, seed: int) -> Array:
    engine = qmc.Sobol(dimension, bits=52, rng=seed)
    return scores_of(engine.random_base2((count - 1).bit_length())[:count])


@functools.lru_cache(maxsize=8)
def _probes(dimension: int) -> Array:
    """Scrambling takes longer than drawing a few points, and the data are probed many times."""
    return _scrambled(_PROBES, dimension, 0)


def sobol_scores(count: int, dimension: int, seed: int) -> Array:
    """The first points of a scrambled Sobol' sequence, as scores (count, dimension)."""
    if dimension == 0:
        return np.empty((count, 0))
    if seed == 0 and count <= _PROBES:
        return _probes(dimension)[:count].copy()
    return _scrambled(count, dimension, seed)
