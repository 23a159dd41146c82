"""The mesh of the finite-volume solver, whose outer faces lie on the ends of the domain."""

import copy
import functools
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space, distinct_along, lines_along, space_from
from gridcl._problem.data import end_values, intervals
from gridcl._problem.problem import Problem, ends_of, is_periodic
from gridcl._samples.solved.start import initial_state
from gridcl._typing import Array
from gridcl_solvers.flux import LANES

_AVERAGED_TOGETHER = 8 * LANES


@dataclass(frozen=True, eq=False)
class Cells:
    """`shape` equal cells. A line is a row of them along one axis."""

    problem: Problem
    shape: tuple[int, ...]

    @functools.cached_property
    def spacings(self) -> list[float]:
        pairs = zip(intervals(self.problem), self.shape, strict=True)
        return [(high - low) / size for (low, high), size in pairs]

    @functools.cached_property
    def space(self) -> Space:
        """Their middles. On a periodic axis the first is at the lower end."""
        axes = []
        for k, (low, high) in enumerate(intervals(self.problem)):
            periodic = is_periodic(self.problem, k)
            inset = 0 if periodic else self.spacings[k] / 2
            axes.append(Axis.uniform((low + inset, high - inset), self.shape[k], periodic))
        return space_from(axes)

    def lines(self, axis: int) -> int:
        return len(self.space) // self.shape[axis]

    def _nodes_with(self, axis: int, along: Array) -> list[Array]:
        return [along if k == axis else each.nodes for k, each in enumerate(self.space.axes)]

    def faces(self, axis: int, used: list[bool]) -> tuple[Array, Array]:
        """The faces 0 … n + 1 of each line, as `distinct_along` gives them."""
        own, (low, high) = self.space.axes[axis], intervals(self.problem)[axis]
        index = np.arange(len(own) + 2)
        if own.periodic:
            along = own.edges[1:][(index - 1) % len(own)]
        else:
            along = np.linspace(low, high, len(own) + 1)[index.clip(max=len(own))]
        return distinct_along(self._nodes_with(axis, along), axis, used)

    def held(self, axis: int, xi: Array, times: Array) -> dict[int, Array]:
        """For each Dirichlet side, u as (packs, times, lines, LANES), at times (packs, times)."""
        found, lines = {}, self.lines(axis)
        for side, formula in enumerate((self.problem.left, self.problem.right)):
            if formula is not None and ends_of(self.problem)[axis][side] == "dirichlet":
                place = np.array([intervals(self.problem)[axis][side]])
                end = lines_along(self._nodes_with(axis, place), axis)
                points = np.concatenate([end] * times.shape[1])
                t = times.repeat(LANES, axis=0).repeat(lines, axis=1)
                values = end_values(self.problem, formula, points, xi, t)  # type: ignore[arg-type]
                found[side] = values.reshape(len(times), LANES, -1, lines).transpose(0, 2, 3, 1)
        return found

    @functools.cached_property
    def _inside(self) -> Problem:
        """No cell lies on an end."""
        inside = copy.copy(self.problem)
        vars(inside).update(left=None, right=None)
        return inside

    def initial(self, xi: Array, rough: bool) -> Array:
        """The means of u0, as (packs, cells, LANES). Smooth data are taken at the middles."""
        # Each sample's jump is looked for in all that are averaged with it.
        parts = np.split(xi, range(_AVERAGED_TOGETHER, len(xi), _AVERAGED_TOGETHER))
        return np.concatenate(
            [initial_state(self._inside, self.space, each, rough) for each in parts]
        )
