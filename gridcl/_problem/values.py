"""The values that u can take, and an axis that covers them."""

import math

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.v_mesh import SCORES, padded_range, v_axis
from gridcl._problem.data import probe_points
from gridcl._problem.equation import equation_of
from gridcl._problem.initial_cdf import end_marginals
from gridcl._problem.inviscid import values_reached
from gridcl._problem.problem import Problem
from gridcl._typing import Array

PROBES = 256  # columns at which the quantiles of u0 are found


def value_axis(
    problem: Problem,
    quantiles: Array,
    step: float,
    span: float,
    bounds: tuple[float, float] | None,
    kind: str,
    size: int,
) -> Axis:
    """The v-axis for a run of this `span`, from the quantiles (PROBES, SCORES) of u0.

    Without forcing, the values that the data take bound those of u for all time. A source is
    followed in time steps of `step`.
    """
    points = probe_points(problem, PROBES)
    if problem.noise is not None:
        middle = np.median(quantiles, axis=1, keepdims=True)
        sigma = np.abs(equation_of(problem).at(points).noise_at()).max()
        wander = sigma * math.sqrt(span) * SCORES
        quantiles = middle + np.sign(SCORES) * np.hypot(quantiles - middle, wander)
    reached = quantiles
    if problem.source is not None and bounds is None:
        reached = values_reached(problem, points, quantiles.T, span, step)
    if ends := [law.quantiles(SCORES) for law in end_marginals(problem).values()]:
        quantiles = np.vstack([ends[0], ends[0], quantiles, ends[1], ends[1]])
    values = np.append(quantiles, reached)
    return v_axis(quantiles, bounds or padded_range(values.min(), values.max()), kind, size)
