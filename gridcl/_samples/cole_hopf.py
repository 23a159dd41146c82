"""The `exact` source: samples of Burgers' equation from the Cole–Hopf formula."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._problem.problem import Problem
from gridcl._reference import closed_form
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Block, Saved

_BLOCK = 1000


@dataclass(frozen=True)
class ColeHopf:
    """Exact samples for the flux u²/2 and smooth periodic data."""

    def start(self, problem: Problem, draw: Draw) -> "_Solutions":
        return _Solutions(problem, draw)


@dataclass(frozen=True)
class _Solutions:
    problem: Problem
    draw: Draw

    def state(self) -> Saved:
        return []

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        from gridcl_cases.cole_hopf import cole_hopf

        problem = self.problem
        for first in range(0, len(self.draw), _BLOCK):
            rows = np.arange(first, min(first + _BLOCK, len(self.draw)))
            initial = functools.partial(problem.initial_values, xi=self.draw.xi[rows])
            with closed_form(problem) as viscosity:
                u, a = cole_hopf(initial, problem.x, viscosity, t, x.nodes)
            yield Block(rows, u.T, a.T)
