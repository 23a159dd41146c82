"""How fast the solutions really change, late in a long run.

The levels of the drift table are spaced for waves that travel at g′(u). Near a steady state
nothing travels, so a few samples are solved ahead to see how much further apart they may be.
"""

import math

import numpy as np

from gridcl._problem.data import laws_of
from gridcl._problem.problem import Problem
from gridcl._problem.scores import reach, sobol_scores, variables_at
from gridcl._problem.survey import Survey
from gridcl._samples.draw import Draw
from gridcl._samples.solved.batch import Batch
from gridcl._samples.solved.finite_difference import FiniteDifference, Solutions

_LONG = 100  # steps; a shorter run is not worth the look
_SCOUTS, _WIDER = 8, 1.3  # samples, and how much wider than the laws they are spread
_LOOKS = 1.1  # the ratio of one time at which they are looked at to the one before
_CAUTION = 3.0  # other samples may be this much faster
_GROWTH = 0.04  # of the time, the most by which levels are apart
_FADED = 1e-7  # of the extent: a difference between cells that no longer matters
_RISE = 0.1  # of the extent: the change of its mean between levels


class Pace:
    """Called with a time, it gives the spacing of levels that the solutions then allow."""

    def __init__(self, problem: Problem, scales: Survey) -> None:
        self.problem, self.scales = problem, scales
        self._scouts: Solutions | None = None
        self._spacings: list[float] = []

    def __call__(self, t: float) -> float:
        first = _LONG * self.scales.step
        if t < first or self.problem.viscosity == 0 or self.scales.longest_step <= self.scales.step:
            return 0.0
        look = int(math.log(t / first, _LOOKS))
        while len(self._spacings) < look + 2:
            self._spacings.append(self._spacing_at(first * _LOOKS ** len(self._spacings)))
        return min(*self._spacings[look : look + 2], _GROWTH * t, self.scales.longest_step)

    def _spacing_at(self, t: float) -> float:
        """The time in which u changes by as much as it does from one cell to the next."""
        problem = self.problem
        if self._scouts is None:
            limits = np.array([reach(law) for law in laws_of(problem)]).reshape(-1, 2)
            scores = np.clip(_WIDER * sobol_scores(_SCOUTS, len(limits), 0), *limits.T)
            keys = np.arange(_SCOUTS, dtype=np.uint64)
            draw = Draw(variables_at(problem, scores), np.ones(_SCOUTS), keys)
            self._scouts = FiniteDifference().start(problem, draw)
        rate = max(self._rate_of(batch, t) for batch in self._scouts.batches_at(t))
        return 1 / (_CAUTION * rate + 1e-300)

    def _rate_of(self, batch: Batch, t: float) -> float:
        """In the moving frame, and for cells as wide as the survey's."""
        u_t, extent = batch.rates(t), self.scales.extent + 1e-300
        across = _FADED * extent + 1e4 * np.spacing(np.abs(batch.ends).max(axis=0))
        for k, (own, usual) in enumerate(zip(batch.space.shape, self.scales.sizes, strict=True)):
            steps = np.diff(batch.terms.lines(batch.state, k), axis=2)
            across += np.abs(steps).max(axis=(1, 2, 3)) * own / usual
        mean = u_t.mean(axis=1, keepdims=True)
        rates = np.abs(u_t - mean).max(axis=1) / across + np.abs(mean[:, 0]) / (_RISE * extent)
        return float(rates[~batch.resting].max(initial=0.0))
