"""How fast the solutions really change, late in a long run.

The levels of the drift table are spaced for waves that travel at g′(u). Near a steady state
nothing travels, so a few samples are solved ahead to see how much further apart they may be.
"""

import math

import numpy as np

from gridcl._problem.data import laws_of, space_of
from gridcl._problem.equation import equation_of
from gridcl._problem.problem import Problem
from gridcl._problem.scores import reach, sobol_scores, variables_at
from gridcl._problem.survey import Survey
from gridcl._samples.draw import Draw
from gridcl._samples.solved.finite_difference import FiniteDifference, Solutions

_LONG = 100  # steps; a shorter run is not worth the look
_SCOUTS, _WIDER = 8, 1.3  # samples, and how much wider than the laws they are spread
_LOOKS = 1.1  # the ratio of one time at which they are looked at to the one before
_CAUTION = 3.0  # other samples may be this much faster
_GROWTH = 0.04  # of the time, the most by which levels are apart


class Pace:
    """Called with a time, it gives the spacing of levels that the solutions then allow."""

    def __init__(self, problem: Problem, scales: Survey) -> None:
        self.problem, self.scales = problem, scales
        self._scouts: Solutions | None = None
        self._spacings: list[float] = []

    def __call__(self, t: float) -> float:
        first = _LONG * self.scales.step
        if t < first or self.problem.viscosity == 0 or equation_of(self.problem).varies_in_time:
            return 0.0
        look = int(math.log(t / first, _LOOKS))
        while len(self._spacings) < look + 2:
            self._spacings.append(self._spacing_at(first * _LOOKS ** len(self._spacings)))
        return min(*self._spacings[look : look + 2], _GROWTH * t)

    def _spacing_at(self, t: float) -> float:
        """The time in which u changes by as much as it does from one cell to the next."""
        problem, x = self.problem, space_of(self.problem, self.scales.sizes)
        if self._scouts is None:
            limits = np.array([reach(law) for law in laws_of(problem)]).reshape(-1, 2)
            scores = np.clip(_WIDER * sobol_scores(_SCOUTS, len(limits), 0), *limits.T)
            keys = np.arange(_SCOUTS, dtype=np.uint64)
            draw = Draw(variables_at(problem, scores), np.ones(_SCOUTS), keys)
            self._scouts = FiniteDifference().start(problem, draw)
        spacing = math.inf
        for _, u, a, slopes in self._scouts.sloped_blocks(t, x):
            u_t, across = a + equation_of(problem).at(x.nodes).source_at(u, t), np.zeros(u.shape)
            for k, (axis, slope) in enumerate(zip(x.axes, slopes, strict=True)):
                u_t -= equation_of(problem).speed(u, k) * slope
                across += np.abs(slope) * axis.spacing
            rates = np.abs(u_t).max(axis=0) / (
                across.max(axis=0) + 1e-9 * self.scales.extent + 1e-300
            )
            spacing = min(spacing, 1 / (_CAUTION * rates.max() + 1e-300))
        return spacing
