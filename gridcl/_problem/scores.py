"""Random variables as functions of standard normal scores, which treat all laws alike."""

import warnings
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from gridcl._mesh.v_mesh import TAIL
from gridcl._problem.data import laws_of
from gridcl._problem.problem import Problem
from gridcl._typing import Array

# A heavy tail is followed no further than this many interquartile ranges from the median.
_FARTHEST = 200.0


def quantile(law: Any, scores: Array) -> Array:
    """The values of a law at normal scores, accurate in both tails."""
    if law.dist.name == "norm":
        return law.mean() + law.std() * scores
    values, upper = np.empty(scores.shape), scores > 0
    # Far out in a tail scipy's root finders can give up. A quantile never falls as its score rises.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for side, sign, inverse in ((upper, 1, law.isf), (~upper, -1, law.ppf)):
            found, outwards = (
                sign * inverse(ndtr(-np.abs(scores[side]))),
                np.argsort(sign * scores[side]),
            )
            found[outwards] = np.fmax.accumulate(found[outwards])
            values[side] = sign * found
    return values


def variables_at(problem: Problem, scores: Array) -> Array:
    """The random variables (N, d) at scores (N, d)."""
    xi = np.empty(scores.shape)
    for k, law in enumerate(laws_of(problem)):
        xi[:, k] = quantile(law, scores[:, k])
    return xi


def reach(law: Any) -> tuple[float, float]:
    """The lowest and highest score worth following."""
    low, middle, high = law.ppf([0.25, 0.5, 0.75])
    distance = _FARTHEST * (high - low)
    with np.errstate(all="ignore"):
        below, above = law.cdf(middle - distance), law.sf(middle + distance)
    return max(-TAIL, float(ndtri(below))), min(TAIL, -float(ndtri(above)))


def scores_of(probabilities: Array) -> Array:
    """Normal scores of uniform numbers, finite even at 0 and 1."""
    return ndtri(np.clip(probabilities, 2.0**-54, 1 - 2.0**-53))


def sobol_scores(count: int, dimension: int, seed: int) -> Array:
    """The first points of a scrambled Sobol' sequence, as scores (count, dimension)."""
    if dimension == 0:
        return np.empty((count, 0))
    engine = qmc.Sobol(dimension, bits=52, rng=seed)
    return scores_of(engine.random_base2((count - 1).bit_length())[:count])
