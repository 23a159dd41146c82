"""How many cells the viscous layers of a sample need. `ends` are its least and greatest u."""

import numpy as np

from gridcl._problem.data import intervals
from gridcl._problem.equation import equation_of
from gridcl._problem.problem import Problem
from gridcl._typing import Array

_CELLS_PER_LAYER = 1.75  # across δ in tanh(x/2δ), which twelfth-order stencils need for 1e-6
_AT_AN_END = 1.5  # times as many, since the stencils are of lower order there
_VALUES = 17  # of u between the ends, at which the extremes of g' are looked for


def values_between(ends: Array) -> Array:
    """Evenly spaced values of u for each sample, along a new first axis."""
    return np.linspace(ends[0], ends[1], _VALUES)


def _cells(problem: Problem, inverse_width: Array, axis: int) -> Array:
    return _CELLS_PER_LAYER * np.ptp(intervals(problem)[axis]) * inverse_width


def cells_for_fronts(problem: Problem, ends: Array, viscosity: Array, axis: int) -> Array:
    """For the thinnest front that each sample can form, δ = 2ε / Δg'."""
    speeds = equation_of(problem).speed(values_between(ends), axis)
    return _cells(problem, np.ptp(speeds, axis=0) / (2 * viscosity), axis)


def cells_for_boundary_layers(problem: Problem, ends: Array, viscosity: Array) -> Array:
    """For the thinnest layer that each sample can form at an open end, δ = ε / |g'|."""
    if problem.boundary == "periodic":
        return np.zeros(viscosity.shape)
    speeds = np.abs(equation_of(problem).speed(values_between(ends)))
    return _AT_AN_END * _cells(problem, speeds.max(axis=0) / viscosity, 0)
