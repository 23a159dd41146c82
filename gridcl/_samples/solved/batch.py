"""Packs of samples that share a mesh, and how they advance."""

import math

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.grid import Space
from gridcl._problem.data import viscosities, with_ends
from gridcl._problem.equation import equation_of
from gridcl._problem.layers import equation_for_speeds, values_between
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._samples.solved.forcing import force, in_packs
from gridcl._samples.solved.operator import diffusion_rate, operator_for, slope_stencil
from gridcl._samples.solved.pieces import tabulate
from gridcl._typing import Array
from gridcl_solvers import finite_difference as kernels
from gridcl_solvers.finite_difference import LANES

_STABILITY = 2.6  # RK4 is stable in the left half of the disc of this radius
_MOST_WORK = 1e12  # cells times steps in one call of the kernel: hours that Ctrl-C could not end
_COURANT = 0.6  # for accuracy; stability alone would allow twice as much
_OVERHANG = 0.01  # of the range of a table of the flux: its end pieces hold this much further
_NARROWEST = 1e-3  # of the extent: the range of such a table for samples that are constant


class Unstable(GridclError):
    """A sample blew up, because its mesh was too coarse."""


class Batch:
    """`state` is (packs, columns, LANES), for the rows (packs, LANES) of a draw.

    The last pack of a draw is filled up with its last row. A second axis, a source and noise come
    in by Strang splitting, so that one kernel serves them all. `extent` is the survey's.
    """

    def __init__(
        self, problem: Problem, draw: Draw, space: Space, rows: Array, state: Array, extent: float
    ) -> None:
        self.problem, self.space, self.rows, self.extent = problem, space, rows, extent
        self.state, self.draw = np.require(state, float, ["C", "W"]), draw[rows.ravel()]
        self.viscosity = viscosities(problem, self.draw.xi).reshape(-1, LANES).copy()
        self.equation = in_packs(equation_of(problem).at(space.nodes, self.draw.xi), LANES)
        self.for_speeds = equation_for_speeds(problem, self.draw.xi)
        self.split = len(space.axes) > 1
        self.speeds = [flux.derivative("u") for flux in equation_of(problem).fluxes]
        self.tabulated = (math.inf, -math.inf)
        self._measure(0.0)

    def _measure(self, t: float) -> None:
        """Find the range (2, packs, LANES) of each sample, and fit the operators to it."""
        ends = np.empty((len(self.state), 2, LANES))
        kernels.extremes(self.state, ends)
        if (failed := np.isnan(ends[:, 0])).any():
            raise Unstable(
                f"Sample {self.rows[failed][0]} stopped being finite before t = {t:g}, on "
                f"{len(self.space)} cells. Use source=FiniteDifference(nx=...) with more cells, or "
                "raise the viscosity."
            )
        self.ends, low, high = ends.swapaxes(0, 1), ends.min(), ends.max()
        margin = _OVERHANG * (high - low)
        if low < self.tabulated[0] - margin or high > self.tabulated[1] + margin:
            self.tabulate(low, max(high, low + _NARROWEST * (self.extent or abs(low) or 1.0)))

    def tabulate(self, low: float, high: float) -> None:
        """Make the operators for values of u in this range."""
        self.tabulated = low, high
        self.operators = [
            operator_for(tabulate(flux, low, high), axis, str(self.problem.boundary))
            for flux, axis in zip(equation_of(self.problem).fluxes, self.space.axes, strict=True)
        ]

    def _lines(self, axis: int) -> Array:
        """A view of the state as (packs, lines, nodes, LANES) along one axis."""
        whole = self.state.reshape(len(self.state), self.space.shape[0], -1, LANES)
        return whole if axis else whole.swapaxes(1, 2)

    def _sweep(self, axis: int, duration: float) -> None:
        values = values_between(np.array([self.ends[0].min(axis=1), self.ends[1].max(axis=1)]))
        crossing = np.abs(self.speeds[axis](u=values)).max(axis=0) / self.space.axes[axis].spacing
        diffusion = self.viscosity.max(axis=1) * diffusion_rate(self.operators[axis])
        # The largest wavenumber that the first-derivative stencil sees is about 2 / spacing, and
        # there diffusion acts at well under its greatest rate.
        stable = np.maximum(diffusion, np.hypot(0.8 * diffusion, 2 * crossing)) / _STABILITY
        steps = np.ceil(duration * np.maximum(stable, crossing / _COURANT) * (1 - 1e-9))
        if steps.max() * len(self.space) > _MOST_WORK:
            raise GridclError(
                f"Sample {self.rows[steps.argmax(), 0]} needs {steps.max():.1e} steps on "
                f"{len(self.space)} cells for a time of {duration:g}. Bound the laws, so that no "
                "sample is so extreme, or change the viscosity."
            )
        view = self._lines(axis)
        lines = np.ascontiguousarray(view).reshape(-1, *view.shape[2:])
        viscosity, steps = (
            each.repeat(view.shape[1], axis=0) for each in (self.viscosity, steps.astype(np.int64))
        )
        kernels.advance(lines, viscosity, self.operators[axis], duration, steps)
        if not view.flags.c_contiguous:
            view[...] = lines.reshape(view.shape)

    def _outer(self, start: float, end: float, tick: float, forcing_first: bool) -> None:
        """All but the sweep along x."""
        if self.split and not forcing_first:
            self._sweep(1, end - start)
        if equation_of(self.problem).is_forced:
            keys = self.draw.keys.reshape(-1, LANES)
            force(self.equation, self.state, keys, start, end, tick)
            if self.problem.boundary == "dirichlet":
                ends = with_ends(self.problem, np.empty((len(self.draw), 2)), self.draw.xi)
                self.state[:, [0, -1]] = ends.reshape(-1, LANES, 2).swapaxes(1, 2)
        if self.split and forcing_first:
            self._sweep(1, end - start)

    def advance(self, start: float, end: float, step: float, tick: float) -> None:
        """Go from one time to another.

        A splitting takes steps no longer than `step`. Brownian paths bend at multiples of `tick`.
        """
        if not self.split and not equation_of(self.problem).is_forced:
            self._sweep(0, end - start)
        else:
            times = np.linspace(start, end, 2 * max(math.ceil((end - start) / step - 1e-9), 1) + 1)
            # Half steps merge unless two operators must be mirrored within them.
            merged = not self.split or not equation_of(self.problem).is_forced
            self._outer(start, times[1], tick, forcing_first=True)
            for k in range(1, len(times), 2):
                self._sweep(0, times[k + 1] - times[k - 1])
                last = min(k + 2, len(times) - 1)
                self._outer(times[k], times[last if merged else k + 1], tick, forcing_first=False)
                if last > k + 1 and not merged:
                    self._outer(times[k + 1], times[last], tick, forcing_first=True)
        self._measure(end)

    def observe(self) -> tuple[Array, Array, Array]:
        """The rows without repeats, and their u and ε Δu as (columns, rows)."""
        count = self.rows.size - np.count_nonzero(self.rows[-1] == self.rows[-1, -1]) + 1
        rows = self.rows.ravel()[:count]
        for axis, operator in enumerate(self.operators):
            view = self._lines(axis)
            packs, lines, nodes, _ = view.shape
            # Ordered by line, and by pack within a line, the output has the samples last.
            stacked = np.ascontiguousarray(view.swapaxes(0, 1)).reshape(-1, nodes, LANES)
            found = np.empty((2, nodes, lines, packs * LANES))
            viscosity = np.tile(self.viscosity, (lines, 1))
            kernels.observe(stacked, viscosity, operator, *found.reshape(2, nodes, -1))
            if axis == 0:
                u, a = found
            else:
                a += found[1].swapaxes(0, 1)
        return (
            rows,
            u.reshape(len(self.space), -1)[:, :count],
            a.reshape(len(self.space), -1)[:, :count],
        )

    def slopes(self, u: Array) -> list[Array]:
        """The derivative of u (columns, rows) along each axis."""
        values = u.reshape(*self.space.shape, -1)
        return [
            slope_stencil(axis, str(self.problem.boundary))(values, k).reshape(u.shape)
            for k, axis in enumerate(self.space.axes)
        ]
