"""The user's own solver, a function, as a source."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.data import ends_vary_in_time, intervals, space_axis, with_ends
from gridcl._problem.equation import equation_of
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey, survey
from gridcl._samples.draw import Draw
from gridcl._samples.plausibility import check_samples
from gridcl._samples.protocol import Block, Saved, SlopedBlock
from gridcl._samples.resampling import resampling
from gridcl._samples.solver import Solutions, Solver, Traits
from gridcl._samples.stored.ensemble import viscosity_of
from gridcl._typing import Array

_VALUES_PER_BLOCK = 2**17
_CHECKED_ROWS, _CHECKED_TIMES = 8, 12
_BLOWN_UP = 100  # times the size that the data allow
_MOST_GROWTH = 1e4  # from one level to the next, where forcing leaves the size open


def _initial_values(problem: Problem, x: Axis, xi: Array) -> Array:
    """u0 with any Dirichlet values at its ends: the solver has no other way to learn them."""
    return with_ends(problem, np.array(problem.initial_values(x.nodes, xi)), xi)


def _bound(problem: Problem, extent: float, u0: Array, before: Array) -> float:
    """What no true solution exceeds: by the maximum principle, unless something drives it."""
    equation = equation_of(problem)
    if equation.is_forced or equation.flux_varies_in_space or ends_vary_in_time(problem):
        return _MOST_GROWTH * (np.abs(before).max() + extent)
    return _BLOWN_UP * (np.abs(u0).max() + extent)


def _check_bounded(u: Array, bound: float, rows: Array, t: float) -> None:
    sizes = np.abs(u).max(axis=1)
    if sizes.max() > bound > 0:
        raise GridclError(
            f"The solver's sample {rows[sizes.argmax()]} has blown up: by t = {t:g} it reaches "
            f"{sizes.max():.3g}, far beyond what its data allow. Is its time step stable on "
            f"{u.shape[1]} points?"
        )


@dataclass(frozen=True)
class OwnSolver(Solver):
    """`function(u0, x, times)` takes u0 (n, nx) at times[0], and returns u (n, len(times), nx).

    It is called from one level of the drift table to the next, so no history is kept.
    """

    function: Callable[[Array, Array, Array], Any]
    is_external = True

    def traits(self, scales: Survey) -> Traits:
        return Traits("function")

    def solve(self, u0: Array, x: Axis, times: Array, rows: Array) -> Array:
        u = np.asarray(self.function(u0.copy(), x.nodes.copy(), times.copy()))
        if u.shape != (wanted := (len(u0), len(times), len(x))) or u.dtype.kind not in "fiu":
            raise GridclError(
                f"solver(u0, x, times) must return real numbers of shape (sample, t, x) = "
                f"{wanted}, not {u.dtype} of shape {u.shape}."
            )
        if not (finite := np.isfinite(u).all(axis=(1, 2))).all():
            raise GridclError(
                f"The solver's sample {rows[finite.argmin()]} stopped being finite between "
                f"t = {times[0]:g} and {times[-1]:g}, on {len(x)} points."
            )
        return u.astype(float)

    def start(self, problem: Problem, draw: Draw) -> "OwnSolutions":
        if len(intervals(problem)) > 1:
            raise GridclError("Two dimensions with a function as the source is not supported.")
        scales = survey(problem)
        scales = replace(scales, step=scales.step_at_rest)
        x = space_axis(problem, scales.cells)
        rows = np.sort(np.argsort(-draw.weights, kind="stable")[:_CHECKED_ROWS])
        times = scales.levels(_CHECKED_TIMES * min(scales.step, scales.decay))[:_CHECKED_TIMES]
        u = self.solve(u0 := _initial_values(problem, x, draw.xi[rows]), x, times, rows)
        _check_bounded(u[:, -1], _bound(problem, scales.extent, u0, u0), rows, times[-1])
        if not scales.rough:  # no grid resolves the first moments of a jump
            check_samples(
                problem, u.transpose(1, 2, 0), times, x, viscosity_of(problem, draw[rows])
            )
        return OwnSolutions(self, problem, draw, x)


class OwnSolutions(Solutions):
    """The solutions of one draw, all at one time."""

    def __init__(self, solver: OwnSolver, problem: Problem, draw: Draw, grid: Axis) -> None:
        super().__init__(problem, draw)
        self.solver, self.grid, self.viscosity = solver, grid, viscosity_of(problem, draw)
        size = max(_VALUES_PER_BLOCK // len(grid), 1)
        self.parts = np.split(np.arange(len(draw)), range(size, len(draw), size))
        self.values = [_initial_values(problem, grid, draw.xi[rows]) for rows in self.parts]
        self.times = [0.0] * len(self.parts)
        largest = np.array([np.abs(u).max() for u in self.values])
        self.bound = functools.partial(_bound, problem, survey(problem).extent, largest)

    def save(self) -> Saved:
        return [
            {"rows": rows, "values": u} for rows, u in zip(self.parts, self.values, strict=True)
        ]

    def restore(self, saved: Saved | None, stops: Sequence[float], x: Space) -> None:
        if saved is None:
            super().restore(saved, stops, x)
            return
        self.parts, self.values = ([group[name] for group in saved] for name in ("rows", "values"))
        self.times = [max(stops, default=0.0)] * len(saved)

    def _parts_at(self, t: float) -> Iterator[tuple[Array, Array]]:
        bound = self.bound(np.array([np.abs(u).max() for u in self.values]))
        for part, rows in enumerate(self.parts):
            if t > self.times[part]:
                span = np.array([self.times[part], t])
                u = self.solver.solve(self.values[part], self.grid, span, rows)
                _check_bounded(u[:, -1], bound, rows, t)
                self.values[part], self.times[part] = u[:, -1].copy(), t
            yield rows, self.values[part].T

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        onto = resampling(self.grid, x.nodes)
        for rows, u in self._parts_at(t):
            yield Block(rows, onto.value(u), onto.curvature(u) * self.viscosity[rows])

    def sloped_blocks(self, t: float, x: Space) -> Iterator[SlopedBlock]:
        onto = resampling(self.grid, x.nodes)
        for rows, u in self._parts_at(t):
            a = onto.curvature(u) * self.viscosity[rows]
            yield SlopedBlock(rows, onto.value(u), a, onto.slope(u)[None])
