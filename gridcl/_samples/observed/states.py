"""The unknowns of any ensemble, with or without their derivatives in space and time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.around import Around
from gridcl._mesh.grid import Space
from gridcl._problem.equation import equation_of
from gridcl._problem.problem import Problem, intervals
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Ensemble, Sloped, SlopedBlock, State, Stateful

_NOT_ASKED = np.empty(0)


@dataclass(frozen=True, eq=False)
class States:
    ensemble: Ensemble
    problem: Problem
    draw: Draw

    def __call__(self, t: float, x: Space, derived: bool) -> Iterator[State]:
        """The rates and the slopes may be left out, unless they are to be `derived`."""
        if isinstance(self.ensemble, Stateful):
            yield from self.ensemble.full_states(t, x)
        elif derived:
            yield from (self._with_rate(block, t, x) for block in self._sloped(t, x))
        else:
            for rows, u, _ in self.ensemble.blocks(t, x):
                yield State(np.asarray(rows), np.asarray(u, float)[None], _NOT_ASKED, _NOT_ASKED)

    def _sloped(self, t: float, x: Space) -> Iterator[SlopedBlock]:
        if isinstance(self.ensemble, Sloped):
            yield from self.ensemble.sloped_blocks(t, x)
            return
        axes = range(len(x.axes))
        around = Around(x, intervals(self.problem), axes)
        for rows, u, a in self.ensemble.blocks(t, around.wide):
            u, a = np.asarray(u, float), np.asarray(a, float)
            slopes = np.array([around.slope(u, k) for k in axes])
            yield SlopedBlock(np.asarray(rows), around.centre(u), around.centre(a), slopes)

    def _with_rate(self, block: SlopedBlock, t: float, x: Space) -> State:
        """u_t = ε Δu − g′(u)·∇u − ∂g/∂x + Q."""
        (rows, u, a, slopes), equation = block, equation_of(self.problem)
        own = equation.at(x.nodes, self.draw.xi[rows] if equation.is_random else None)
        rate = a - (own.speeds(u) * slopes).sum(axis=0) - own.divergence(u) + own.source_at(u, t)
        return State(rows, u[None], rate[None], slopes[None])
