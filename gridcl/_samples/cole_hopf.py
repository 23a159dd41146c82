"""The `exact` source: samples of Burgers' equation from the Cole–Hopf formula."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._problem.exact import closed_form
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Block, SlopedBlock
from gridcl._samples.solver import Solutions, Solver, Traits
from gridcl._typing import Array

_BLOCK = 1000


@dataclass(frozen=True)
class ColeHopf(Solver):
    """Exact samples for the flux u²/2 and smooth periodic data."""

    def traits(self, scales: Survey) -> Traits:
        return Traits("exact")

    def start(self, problem: Problem, draw: Draw) -> Solutions:
        return _ClosedForms(problem, draw)


class _ClosedForms(Solutions):
    def advance(self, t: float, x: Space) -> None:
        """Nothing is kept from one time to the next."""

    def _fields(self, t: float, x: Space, sloped: bool) -> Iterator[tuple[Array, Array]]:
        from gridcl_cases.cole_hopf import cole_hopf_fields

        problem = self.problem
        for first in range(0, len(self.draw), _BLOCK):
            rows = np.arange(first, min(first + _BLOCK, len(self.draw)))
            initial = functools.partial(problem.initial_values, xi=self.draw.xi[rows])
            with closed_form(problem) as viscosity:
                fields = cole_hopf_fields(initial, problem.x, viscosity, t, x.nodes, sloped)
            yield rows, fields.swapaxes(1, 2)

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        for rows, (u, a) in self._fields(t, x, sloped=False):
            yield Block(rows, u, a)

    def sloped_blocks(self, t: float, x: Space) -> Iterator[SlopedBlock]:
        for rows, (u, a, slope) in self._fields(t, x, sloped=True):
            yield SlopedBlock(rows, u, a, slope[None])
