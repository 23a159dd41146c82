"""The source for systems."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.grid import Space
from gridcl._pace import solving
from gridcl._problem.problem import Problem, is_periodic
from gridcl._problem.survey import Survey
from gridcl._problem.system import is_system
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Saved, State
from gridcl._samples.solver import MeshSolver, SystemSolutions, Traits
from gridcl._samples.systems.batch import Batch
from gridcl._samples.systems.mesh import Mesh
from gridcl._samples.systems.rough import RoughBatch
from gridcl._samples.systems.smooth import SmoothBatch
from gridcl._samples.systems.survey import SystemSurvey, system_survey
from gridcl._typing import Array
from gridcl_solvers.systems import reading
from gridcl_solvers.threads import in_threads, thread_count

_USUAL_CELLS = 384  # enough for the shocks that smooth data may form
_CELLS_PER_DETAIL = {False: 2, True: 8}  # for each that smooth and that rough data need
_CELLS_PER_LAYER = 8  # of the width ε/speed, beyond which more add little
_CELLS_PER_BATCH = 520_000


@dataclass(frozen=True, repr=False)
class SystemSolver(MeshSolver):
    """Conservative, shock-capturing samples of a hyperbolic system, compiled for its flux.

    Smooth data are solved at fifth order in space and third in time, by default on 384 cells.
    Data with jumps or kinks get a one-step scheme of second order, by default on 1024. Fine detail
    in the data raises both, and viscosity lowers them.
    Each sample has its own steps, and does not depend on any other.

    `nx` fixes the number of cells. `resolution` multiplies it, whether chosen or given.
    """

    def sizes(self, scales: Survey) -> list[int]:
        """The number of cells, as a list for each axis."""
        wanted: float = max(_CELLS_PER_DETAIL[scales.rough] * scales.cells, _USUAL_CELLS)
        if isinstance(scales, SystemSurvey):  # no front is thinner than a viscous layer
            wanted = min(wanted, max(_CELLS_PER_LAYER * scales.peclet, 2 * scales.cells))
        return [max(round(self.resolution * (self.nx or wanted)), self.least_nx)]

    def traits(self, scales: Survey) -> Traits:
        """Any data may form shocks, which are not sharpened, and so converge at first order."""
        name = "finite-volume" if scales.rough else "finite-difference"
        return Traits(name, tuple(self.sizes(scales)), order=1, captures_shocks=scales.rough)

    def start(self, problem: Problem, draw: Draw) -> "SystemSamples":
        if not is_system(problem):
            raise GridclError('SystemSolver needs a system, as in flux={"u": "u^2/2"}.')
        scales = system_survey(problem)
        return SystemSamples(Mesh(problem, scales, *self.sizes(scales)), draw)


class SystemSamples(SystemSolutions):
    """The solutions of one draw, read forwards in time."""

    def __init__(self, mesh: Mesh, draw: Draw) -> None:
        super().__init__(mesh.problem, draw)
        self.mesh, self.kind = mesh, RoughBatch if mesh.rough else SmoothBatch
        self.batches = [self.kind(mesh, rows, draw.xi[rows], None) for rows in self._divided()]
        self._time = 0.0

    def _divided(self) -> list[Array]:
        """The rows of each batch. There is work for every thread, if it is worth sharing."""
        count, threads = len(self.draw), thread_count()
        parts = math.ceil(count * self.mesh.cells / _CELLS_PER_BATCH)
        parts = math.ceil(parts / threads) * threads if parts > 1 else 1
        return np.array_split(np.arange(count), min(parts, count))

    def save(self) -> Saved:
        return [batch.saved() for batch in self.batches]

    def restore(self, saved: Saved | None, stops: Sequence[float], x: Space) -> None:
        if saved is None:
            super().restore(saved, stops, x)
            return
        self._time = max(stops, default=0.0)
        rows = [np.asarray(group["rows"]) for group in saved]
        self.batches = [
            self.kind(self.mesh, own, self.draw.xi[own], group)
            for own, group in zip(rows, saved, strict=True)
        ]

    def advance(self, t: float, x: Space) -> None:
        deque(self._batches_at(t), maxlen=0)

    def _batches_at(self, t: float) -> Iterator[Sequence[Batch]]:
        """As many at a time as there are threads."""
        start, self._time, threads = self._time, t, thread_count()
        for k in range(0, len(self.batches), threads):
            group = self.batches[k : k + threads]
            with solving(sum(len(batch.rows) for batch in group), start, t):
                in_threads(lambda batch: batch.advance(t), group)
            yield group

    def states(self, t: float, x: Space, derived: bool) -> Iterator[State]:
        mesh = self.mesh
        position = (x.nodes - mesh.problem.x[0]) / mesh.dx
        position = position % mesh.cells if is_periodic(mesh.problem) else position
        first, weights = reading.stencils(position.clip(0, mesh.cells), mesh.dx)

        def state(batch: Batch) -> State:
            out = np.empty((3, mesh.unknowns, len(first), len(batch.rows)))
            reading.read(*batch.profile(t), mesh.inside.start + first, weights, mesh.rough, out)
            return State(batch.rows, out[0], out[1], out[2][:, None])

        for group in self._batches_at(t):
            yield from in_threads(state, group)
