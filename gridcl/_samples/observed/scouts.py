"""What values quantities take, from a few samples that are solved ahead of the rest."""

from typing import NamedTuple

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._mesh.v_mesh import SCORES
from gridcl._problem.data import laws_of
from gridcl._problem.problem import Problem
from gridcl._problem.scores import sobol_scores, variables_at, within_reach
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Ensemble
from gridcl._typing import Array

_USUAL, _RARE = 32, 32


class Report(NamedTuple):
    """For each column: the extremes over all the looks, (2, columns); the standard deviation at
    the first; and quantiles (columns, SCORES) at the last, as of a normal law that is cut off."""

    extremes: Array
    first_deviation: Array
    last_quantiles: Array


def scouts(problem: Problem, radius: float) -> Draw:
    """Typical samples, and rare ones of no weight with scores of up to this `radius`."""
    dimension = len(laws_of(problem))
    usual = sobol_scores(_USUAL, dimension, 0)
    rare = radius * usual / np.linalg.norm(usual, axis=1, keepdims=True).clip(1e-300)
    if dimension == 1:  # there are only two directions, and the extremes may lie on the way
        rare = np.linspace(-radius, radius, _RARE)[:, None]
    xi = variables_at(
        problem, within_reach(problem, np.vstack([usual.clip(-radius, radius), rare]))
    )
    weights = np.repeat([1.0, 0.0], [_USUAL, _RARE])
    return Draw(xi, weights, np.arange(len(xi), dtype=np.uint64))


def report(ensemble: Ensemble, weights: Array, times: Array, x: Space) -> Report:
    looks = [_look(ensemble, weights, t, x) for t in times]
    least, most, mean, deviation = np.moveaxis(np.array(looks), 0, 1)
    normal = mean[-1, :, None] + deviation[-1, :, None] * SCORES[1:-1]
    bulk = normal.clip(least[-1, :, None], most[-1, :, None])
    extremes = np.array([least.min(axis=0), most.max(axis=0)])
    return Report(extremes, deviation[0], np.column_stack([least[-1], bulk, most[-1]]))


def _look(ensemble: Ensemble, weights: Array, t: float, x: Space) -> Array:
    """The least, the greatest, the mean and the standard deviation in each column."""
    least, most, sums, origin = np.full(len(x), np.inf), np.full(len(x), -np.inf), 0.0, None
    for rows, q, _ in ensemble.blocks(t, x):
        least, most = np.minimum(least, q.min(axis=1)), np.maximum(most, q.max(axis=1))
        origin = q[:, 0].copy() if origin is None else origin
        away = q - origin[:, None]
        sums = sums + np.array([away @ weights[rows], away**2 @ weights[rows]])
    shift, square = np.asarray(sums) / weights.sum()
    return np.array([least, most, origin + shift, np.sqrt(np.maximum(square - shift**2, 0))])
