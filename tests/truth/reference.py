"""How a result is measured, whatever the truth comes from."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

import gridcl

COUNTED = 1000
_ROUNDING = 1e-13  # of the largest |v|: an atom that lies on a node counts as below it
_CERTAIN = 1e-6  # of the largest std: below this, a relative error of std means nothing


class MomentErrors(NamedTuple):
    """The largest errors over x: two as shares of the largest std, and one of the local std."""

    mean: float
    std: float
    relative_std: float


class Reference(ABC):
    """The truth about `problem` at `time`.

    Errors of F are L2 in v, by the trapezoidal rule on the result's own nodes, and root mean
    square over all its x.
    """

    def __init__(self, name, problem, time):
        self.name, self.problem, self.time = name, problem, time

    @abstractmethod
    def cdf(self, x, v):
        """F, of shape (nx, nv)."""

    @abstractmethod
    def moments(self, x):
        """The mean and the standard deviation of u at each x."""

    @abstractmethod
    def counted(self, x, seed):
        """The exact samples that counting uses, of shape (nx, at least COUNTED)."""

    def error(self, result):
        """The error of the result's F."""
        x, v = result["x"].values, result["v"].values
        return distance(self._at_time(result["F"]).values, self.cdf(x, v), v)

    def counting_error(self, result, seed=0, samples=COUNTED):
        """The error of the empirical CDF of exact samples, on the result's nodes."""
        x, v = result["x"].values, result["v"].values
        return distance(count(self.counted(x, seed)[:, :samples], v), self.cdf(x, v), v)

    def moment_errors(self, result):
        """The errors of the mean and the standard deviation that `gridcl.moments` gives."""
        found = self._at_time(gridcl.moments(result))
        mean, std = self.moments(result["x"].values)
        mean_error, std_error = abs(found["mean"].values - mean), abs(found["std"].values - std)
        return MomentErrors(
            float(mean_error.max() / std.max()),
            float(std_error.max() / std.max()),
            float(np.max(std_error / np.maximum(std, _CERTAIN * std.max()))),
        )

    def _at_time(self, field):
        return field.sel(t=self.time) if "t" in field.dims else field


def distance(F, G, v):
    return float(np.sqrt(np.trapezoid((F - G) ** 2, v).mean()))


def above_rounding(v):
    return v + _ROUNDING * np.abs(v).max()


def count(u, v):
    """The empirical CDF of each row of u."""
    v = above_rounding(v)
    return np.array([np.sort(row).searchsorted(v, "right") for row in u]) / u.shape[1]


def sobol(problem, size, seed):
    """The variables (size, d) at plain scrambled Sobol' points."""
    points = qmc.Sobol(len(problem.random), bits=52, rng=seed).random(size)
    laws = problem.random.values()
    return np.column_stack([law.ppf(p) for law, p in zip(laws, points.T, strict=True)])


def remember_last(method):
    """Keep a method's last answer, for as long as its arrays stay the same."""

    def remembering(self, *arrays):
        key = [np.asarray(array, float).tobytes() for array in arrays]
        memory = vars(self).setdefault("_last", {})
        if memory.get(method, [None])[0] != key:
            memory[method] = key, method(self, *(np.asarray(array, float) for array in arrays))
        return memory[method][1]

    return remembering
