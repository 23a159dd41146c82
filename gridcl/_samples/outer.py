"""Rare samples beyond the reach of a draw, which hold a surrogate to the truth in the tails.

They are solved apart from the draw, and have no weight. So they change nothing that is counted, and
if one of them has no solution, as where a normal depth is negative, the run goes on without them.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr

from gridcl._errors import GridclError, warnings_held
from gridcl._mesh.grid import Space
from gridcl._problem.data import laws_of
from gridcl._problem.problem import Problem
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._problem.tails import within_reach
from gridcl._samples.draw import Draw
from gridcl._samples.empirical import gathered
from gridcl._samples.solver import Solutions
from gridcl._typing import Array

_RADII = 2.7, 5.6  # normal scores: from where a draw thins out, to beyond a probability of 1e-7


def outer_draw(problem: Problem, count: int) -> Draw:
    """Evenly spread over a shell round the bulk."""
    scores = sobol_scores(count, len(laws_of(problem)) + 1, 0)
    radii = _RADII[0] + np.ptp(_RADII) * ndtr(scores[:, -1:])
    scores = radii * scores[:, :-1] / np.linalg.norm(scores[:, :-1], axis=1, keepdims=True)
    xi = variables_at(problem, within_reach(problem, scores))
    return Draw(xi, np.ones(count), np.arange(count, dtype=np.uint64))


class OuterSamples:
    """`start` gives them at the first time. They stop at each of the `times`, resumed or not."""

    def __init__(self, start: Callable[[], Solutions], times: Sequence[float], x: Space) -> None:
        self._solutions, self._times, self._x = functools.cache(start), list(times), x
        self._failed = False

    def __call__(self, t: float) -> tuple[Array, Array] | None:
        """ξ (n, d) and u (columns, n)."""
        if not self._failed:
            with contextlib.suppress(GridclError), warnings_held():
                solutions = self._solutions()
                while self._times[0] < t:
                    solutions.advance(self._times.pop(0), self._x)
                if np.isfinite(u := gathered(solutions, len(solutions.draw), t, self._x)).all():
                    return solutions.draw.xi, u
        self._failed = True
        return None
