"""Sums over the samples of one process. All that a run learns from its samples is such a sum."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.grid import Space
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Saved
from gridcl._samples.solver import Solutions, Solver
from gridcl._typing import Array


class Weighted(NamedTuple):
    """The samples of one block that have a weight.

    u, a: (columns, n). slopes: the gradient of u, (axes, columns, n), if it was asked for.
    matrix: (n, k), their rows of a weight matrix.
    """

    u: Array
    a: Array
    slopes: Array
    matrix: Array

    @property
    def weights(self) -> Array:
        return np.ascontiguousarray(self.matrix[:, 0])


class Accumulator(Protocol):
    def add(self, batch: Weighted, sums: Array | None) -> Array:
        """Add to `sums`, which is None at first. Those of two batches must add up."""


@dataclass(frozen=True, eq=False)
class Pass:
    """One look at the samples at one time. It is small enough to send to a worker.

    accumulator: None only takes the samples on to that time.
    matrix: the number of the weight matrix that it sums with.
    sloped: whether it needs the gradient of u.
    final: false if another pass follows that depends on this one's sums.
    """

    accumulator: Accumulator | None
    x: Space
    matrix: int = 0
    sloped: bool = False
    final: bool = True


Request = tuple[float, Pass]


class Sums(Protocol):
    """Makes passes at times that never fall, in this process or on a cluster."""

    @property
    def past(self) -> list[float]:
        """The times that the samples have been taken to."""

    def sums(self, t: float, wanted: Pass, then: Iterable[Request] = ()) -> Any:
        """`then` gives the passes that will be asked for next, as far as they are known."""

    def state(self) -> Saved | None:
        """The samples as they are now; None if their solver cannot save them."""

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        """Start again: from a saved state or, with none, by solving through the past times."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to sum some samples.

    A weight matrix has a row for each sample: first its weight, which is zero if it is left out,
    and then whatever else the sums need to know of it.
    """

    solver: Solver
    problem: Problem
    draw: Draw
    matrices: tuple[Array, ...]
    x: Space  # where samples are read that cannot be advanced otherwise

    def of_rows(self, rows: slice) -> "Recipe":
        matrices = tuple(matrix[rows] for matrix in self.matrices)
        return replace(self, draw=self.draw[rows], matrices=matrices)


@dataclass(eq=False)
class Summation:
    recipe: Recipe
    past: list[float] = field(default_factory=list)
    _started: Solutions | None = None

    @property
    def solutions(self) -> Solutions:
        if self._started is None:
            self._started = self.recipe.solver.start(self.recipe.problem, self.recipe.draw)
        return self._started

    def _batches(self, t: float, wanted: Pass) -> Iterator[Weighted]:
        matrix = self.recipe.matrices[wanted.matrix]
        read = self.solutions.sloped_blocks if wanted.sloped else self.solutions.blocks
        for rows, u, a, *slopes in read(t, wanted.x):
            if not np.isfinite(u.sum()):  # a NaN in u would fall outside every bin
                row = rows[np.isfinite(u).all(axis=0).argmin()]
                raise GridclError(f"Sample {row} of the source is not finite at t = {t:g}.")
            values = [np.require(each, float, ["C", "W"]) for each in (u, a)]
            values += slopes or [np.empty((0, *u.shape))]
            if not (used := matrix[rows, 0] > 0).all():
                rows, values = rows[used], [each.compress(used, -1) for each in values]
            if len(rows):
                yield Weighted._make([*values, matrix[rows]])

    def sums(self, t: float, wanted: Pass, then: Iterable[Request] = ()) -> Any:
        """The sums of a pass; 0 if none of these samples has a weight in it."""
        sums = None
        if wanted.accumulator is None:
            self.solutions.advance(t, wanted.x)
        else:
            for batch in self._batches(t, wanted):
                sums = wanted.accumulator.add(batch, sums)
        if self.past[-1:] != [t]:
            self.past.append(t)
        return 0.0 if sums is None else sums

    def state(self) -> Saved | None:
        return self.solutions.save()

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        self.past, self._started = list(past), None
        if past:
            self.solutions.restore(saved, past, self.recipe.x)
