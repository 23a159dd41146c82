"""The source for systems."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numba
import numpy as np

from gridcl._errors import GridclError, check_positive
from gridcl._mesh.grid import Space
from gridcl._problem.numbers import read_whole
from gridcl._problem.problem import Problem, is_periodic
from gridcl._problem.survey import Survey
from gridcl._problem.system import is_system
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Block, Saved, State
from gridcl._samples.systems.batch import Batch
from gridcl._samples.systems.mesh import Mesh
from gridcl._samples.systems.rough import RoughBatch
from gridcl._samples.systems.smooth import SmoothBatch
from gridcl._samples.systems.survey import SystemSurvey, system_survey
from gridcl._typing import Array
from gridcl_solvers.systems import reading

_LEAST_CELLS = 8
_USUAL_CELLS = 384  # enough for the shocks that smooth data may form
_CELLS_PER_DETAIL = {False: 2, True: 8}  # for each that smooth and that rough data need
_CELLS_PER_LAYER = 8  # of the width ε/speed, beyond which more add little
_CELLS_PER_BATCH = 520_000


@dataclass(frozen=True, repr=False)
class SystemSolver:
    """Conservative, shock-capturing samples of a hyperbolic system, compiled for its flux.

    Smooth data are solved at fifth order in space and third in time, by default on 384 cells.
    Data with jumps or kinks get a one-step scheme of second order, by default on 1024. Fine detail
    in the data raises both, and viscosity lowers them.
    Each sample has its own steps, and does not depend on any other.

    `nx` fixes the number of cells. `resolution` multiplies it, whether chosen or given.
    """

    nx: int | None = None
    resolution: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        if self.nx is not None:
            read_whole("The nx of SystemSolver", self.nx, least=_LEAST_CELLS)
        check_positive("The resolution of SystemSolver", self.resolution)

    def __repr__(self) -> str:  # checkpoints store it, and compare it
        resolution = "" if self.resolution == 1 else f", resolution={float(self.resolution)}"
        return f"{type(self).__name__}(nx={self.nx and int(self.nx)}{resolution})"

    def sizes(self, scales: Survey) -> list[int]:
        """The number of cells, as a list for each axis."""
        wanted: float = max(_CELLS_PER_DETAIL[scales.rough] * scales.cells, _USUAL_CELLS)
        if isinstance(scales, SystemSurvey):  # no front is thinner than a viscous layer
            wanted = min(wanted, max(_CELLS_PER_LAYER * scales.peclet, 2 * scales.cells))
        return [max(round(self.resolution * (self.nx or wanted)), _LEAST_CELLS)]

    def start(self, problem: Problem, draw: Draw) -> "SystemSamples":
        if not is_system(problem):
            raise GridclError('SystemSolver needs a system, as in flux={"u": "u^2/2"}.')
        scales = system_survey(problem)
        return SystemSamples(Mesh(problem, scales, *self.sizes(scales)), draw)


class SystemSamples:
    """The solutions of one draw, read forwards in time."""

    def __init__(self, mesh: Mesh, draw: Draw) -> None:
        self.mesh, self.draw, self.kind = mesh, draw, RoughBatch if mesh.rough else SmoothBatch
        self.batches = [self.kind(mesh, rows, draw.xi[rows], None) for rows in self._divided()]

    def _divided(self) -> list[Array]:
        """The rows of each batch. There is work for every thread, if it is worth sharing."""
        count, threads = len(self.draw), numba.get_num_threads()
        parts = math.ceil(count * self.mesh.cells / _CELLS_PER_BATCH)
        parts = math.ceil(parts / threads) * threads if parts > 1 else 1
        return np.array_split(np.arange(count), min(parts, count))

    def state(self) -> Saved:
        return [batch.saved() for batch in self.batches]

    def restore(self, saved: Saved, t: float) -> None:
        rows = [np.asarray(group["rows"]) for group in saved]
        self.batches = [
            self.kind(self.mesh, own, self.draw.xi[own], group)
            for own, group in zip(rows, saved, strict=True)
        ]

    def full_states(self, t: float, x: Space) -> Iterator[State]:
        mesh, threads = self.mesh, min(numba.get_num_threads(), len(self.batches))
        position = (x.nodes - mesh.problem.x[0]) / mesh.dx
        position = position % mesh.cells if is_periodic(mesh.problem) else position
        first, weights = reading.stencils(position.clip(0, mesh.cells), mesh.dx)

        def state(batch: Batch) -> State:
            batch.advance(t)
            out = np.empty((3, mesh.unknowns, len(first), len(batch.rows)))
            reading.read(*batch.profile(t), mesh.inside.start + first, weights, mesh.rough, out)
            return State(batch.rows, out[0], out[1], out[2][:, None])

        for k in range(0, len(self.batches), threads):
            if threads == 1:
                yield state(self.batches[k])
                continue
            with ThreadPoolExecutor(threads) as pool:
                found = list(pool.map(state, self.batches[k : k + threads]))
            yield from found

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        """The first unknown."""
        for rows, u, _, _ in self.full_states(t, x):
            yield Block(rows, u[0], np.zeros(u[0].shape))
