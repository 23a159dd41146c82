"""The values that u reaches where the maximum principle does not bound them."""

import numpy as np

from gridcl._mesh.v_mesh import TAIL
from gridcl._problem.data import laws_of, probe_points, space_of
from gridcl._problem.equation import equation_of
from gridcl._problem.fineness import fineness_of
from gridcl._problem.inviscid import values_reached
from gridcl._problem.problem import Problem
from gridcl._problem.scores import sobol_scores, variables_at, within_reach
from gridcl._problem.survey import Survey
from gridcl._problem.values import PROBES
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Source
from gridcl._typing import Array

_SCOUTS, _LOOKS = 24, 16
_MARGIN = 0.1  # of what the scouts add to the range, for the samples that go further


def extremes(
    problem: Problem, scales: Survey, solver: Source, span: float, quantiles: Array
) -> Array:
    """The least and the greatest, given the quantiles (columns, k) of u0.

    A known source is followed along the characteristics. Otherwise some rare samples are solved.
    """
    equation, points = equation_of(problem), probe_points(problem, PROBES)
    plain = equation.has_plain_flux and not equation.has_random_source
    if plain and problem.left is None and problem.right is None:
        return values_reached(problem, points, quantiles.T, span, scales.step)
    scores = sobol_scores(_SCOUTS, len(laws_of(problem)), 0)
    scores = within_reach(problem, TAIL * scores / np.linalg.norm(scores, axis=1, keepdims=True))
    draw = Draw(
        variables_at(problem, scores), np.ones(_SCOUTS), np.arange(_SCOUTS, dtype=np.uint64)
    )
    size = fineness_of(problem).looks
    ensemble, x = solver.start(problem, draw), space_of(problem, [size] * len(equation.fluxes))
    blocks = (block for t in np.linspace(0, span, _LOOKS + 1) for block in ensemble.blocks(t, x))
    found = np.array([(u.min(), u.max()) for _, u, _ in blocks])
    ends = np.array([found.min(), found.max()])
    return ends + _MARGIN * (ends - np.clip(ends, quantiles.min(), quantiles.max()))
