"""Whether the equation for F is closed, so that no samples are needed."""

import math

import numpy as np

from gridcl._problem.data import held_nodes, probe_points, space_of
from gridcl._problem.equation import equation_of
from gridcl._problem.initial_cdf import initial_cdf
from gridcl._problem.inviscid import shock_times
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey
from gridcl._problem.system import is_system
from gridcl._typing import Array

_STEPS = 16  # at least, in which the characteristics are followed
_COLUMNS, _NODES, _SAMPLES = 32, 256, 2**14
_KINK = 2e-3  # how far G may lie off the quintic through its neighbours; a kink has about 0.01


def has_characteristics(problem: Problem) -> bool:
    """Whether u follows the same known curves in every sample, until a shock forms."""
    if is_system(problem) or problem.viscosity != 0:
        return False
    equation = equation_of(problem)
    held = held_nodes(problem, space_of(problem, [2] * len(equation.fluxes)))
    noise_varies = any(noise.names for noise in equation.noises)
    known = equation.has_plain_flux and not equation.has_random_source and not noise_varies
    return known and not held


def first_shock(problem: Problem, scales: Survey, end: float) -> float:
    """When the first of some samples breaks; ∞ if none does by `end`."""
    if not has_characteristics(problem):
        return math.inf
    return float(shock_times(problem, end, min(scales.step, end / _STEPS or 1)).min())


def is_smooth(problem: Problem, quantiles: Array) -> bool:
    """Whether G has neither steps nor kinks, which transport alone would smear."""
    if problem.noise is not None:  # it smooths them at once
        return True
    low, high = quantiles.min(), quantiles.max()
    v = np.linspace(low - (high - low) / 20, high + (high - low) / 20, _NODES)
    G = initial_cdf(problem, probe_points(problem, _COLUMNS), v, size=_SAMPLES)
    return bool(low < high and np.abs(np.diff(G, 6)).max() / 20 < _KINK)
