"""A fixed quasi-random set of a problem's data, from which its scales are read."""

import functools

import numpy as np

from gridcl._problem.data import intervals, laws_of, probe_points, viscosities, with_ends
from gridcl._problem.equation import equation_of
from gridcl._problem.layers import values_between
from gridcl._problem.problem import Problem, coordinates
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._typing import Array

LARGE = 0.99  # meshes and steps are made for this share of the samples
_HEAVY_TAIL = 3.0  # times the upper quartile: a speed beyond it does not set the steps
_FOR_THE_SOURCE = 16  # samples, since it is evaluated many times


class Probes:
    """`u0` is (samples, points), and `ends` (2, samples) its least and greatest values."""

    def __init__(self, problem: Problem, samples: int, points: int) -> None:
        self.problem, self.lengths = problem, np.ptp(intervals(problem), axis=1)
        self.xi = variables_at(problem, sobol_scores(samples, len(laws_of(problem)), 0))
        self.points, self.viscosity = probe_points(problem, points), viscosities(problem, self.xi)
        self.u0 = problem.initial_values(self.points, self.xi)
        joined = with_ends(problem, self.u0.copy(), self.xi)
        self.ends = np.array([joined.min(axis=1), joined.max(axis=1)])
        self.noise = equation_of(problem).at(self.points).noise_at()[:, 0]

    @functools.cached_property
    def spread(self) -> float:
        """The typical standard deviation of u0, from the quantiles that a normal law has there."""
        low, high = np.quantile(self.u0[:, ::4], [0.15866, 0.84134], axis=0)
        return float(np.sqrt(np.mean((high - low) ** 2)) / 2)

    def speed(self, axis: int, reach: float) -> float:
        """|g'| of a fast sample whose values have gone `reach` beyond their first ends."""
        u = values_between(self.ends + np.array([[-reach], [reach]]))
        speeds = finite(np.abs(equation_of(self.problem).fluxes[axis].derivative("u")(u=u))).max(
            axis=0
        )
        return float(min(np.quantile(speeds, LARGE), _HEAVY_TAIL * np.quantile(speeds, 0.75)))

    def source(self, t: float, shift: float = 0.0, samples: int = _FOR_THE_SOURCE) -> Array:
        """Q(u0 + shift, x, t). It need not be finite, since the solution may never come there."""
        if self.problem.source is None:
            return np.zeros((1, 1))
        return self.problem.source(u=self.u0[:samples] + shift, t=t, **coordinates(self.points))


def finite(values: Array) -> Array:
    """The values, with zero for any that is not finite."""
    return np.where(np.isfinite(values), values, 0.0)
