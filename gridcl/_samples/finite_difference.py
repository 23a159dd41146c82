"""The default source: every sample solved by high-order finite differences."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridcl._errors import GridclError, warn
from gridcl._mesh.axis import Axis
from gridcl._problem.data import viscosities, with_ends
from gridcl._problem.problem import Problem
from gridcl._problem.survey import cells_for_layers, space_axis, survey
from gridcl._samples.draw import Draw
from gridcl._samples.operator import diffusion_rate, operator_for
from gridcl._samples.pieces import tabulate
from gridcl._samples.protocol import Block
from gridcl._typing import Array
from gridcl_solvers import finite_difference as kernels
from gridcl_solvers.finite_difference import LANES, RADIUS

_VALUES_PER_BLOCK = 2**17
_STABILITY = 2.6  # RK4 is stable in the left half of the disc of this radius
_COURANT = 0.6  # for accuracy; stability alone would allow twice as much
_POINTS_PER_CELL = 64
_RARE = 2.0  # a rare sample may be resolved this much worse than the usual ones


@dataclass(frozen=True)
class FiniteDifference:
    """Twelfth-order central differences in x, and classical Runge–Kutta in time.

    By default the mesh has 1.75 cells across the thinnest viscous layer, δ = 2ε/Δg', of 99% of
    the samples, and the steeper ones get a finer mesh of their own. The cost per sample grows
    like 1/ε². `nx` fixes one mesh for all; too coarse a mesh oscillates, and then fails.
    """

    nx: int | None = None

    def start(self, problem: Problem, draw: Draw) -> "Solutions":
        if self.nx is not None and not self.nx >= 4 * RADIUS:
            raise GridclError(f"FiniteDifference needs nx ≥ {4 * RADIUS}, not {self.nx}.")
        scales = survey(problem)
        cells = self.nx or scales.cells
        x = space_axis(problem, cells).nodes
        # Packs are made of consecutive samples, so no result depends on how a draw is divided.
        rows = np.arange(-(-len(draw) // LANES) * LANES).clip(max=len(draw) - 1)
        needed = np.concatenate(
            [
                cells_for_layers(problem, problem.initial_values(x, draw.xi[part]), draw.xi[part])
                for part in _divide(rows, cells)
            ]
        )
        excess = needed.reshape(-1, LANES).max(axis=1) / (_RARE * cells)
        if self.nx and excess.max() > 1:
            warn(
                f"{cells} cells do not resolve the viscous layers that the samples can form, "
                f"which take {needed.max():.0f}. Raise nx, or leave it to be chosen."
            )
        factors = np.ones(len(excess)) if self.nx else 2 ** np.ceil(np.log2(excess.clip(1)))
        batches = []
        for factor in np.unique(factors).astype(int):
            axis = space_axis(problem, cells * factor)
            chosen = rows.reshape(-1, LANES)[factors == factor].ravel()
            batches += [
                _Batch(problem, axis, draw, part, scales.rough)
                for part in _divide(chosen, len(axis))
            ]
        return Solutions(batches)


def _divide(rows: Array, cells: int) -> list[Array]:
    """Whole packs of rows, in blocks that stay in cache."""
    # An odd number of packs: rows a power of two apart would evict each other from the cache.
    size = (max(_VALUES_PER_BLOCK // (cells * LANES), 14) | 1) * LANES
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _initial_values(problem: Problem, axis: Axis, xi: Array, rough: bool) -> Array:
    """u0 at the nodes. Rough data are averaged over each cell, so that a jump keeps its place."""
    if not rough:
        return problem.initial_values(axis.nodes, xi)
    low, high = axis.bounds
    shifts = ((np.arange(_POINTS_PER_CELL) + 0.5) / _POINTS_PER_CELL - 0.5) * axis.spacing
    points = axis.nodes + shifts[:, None]
    points = low + (points - low) % axis.period if axis.period else points.clip(low, high)
    return sum(problem.initial_values(x, xi) for x in points) / np.array(len(points))


class _Batch:
    """Packs of samples on one mesh. The last pack of a draw is filled up with its last row."""

    def __init__(self, problem: Problem, axis: Axis, draw: Draw, rows: Array, rough: bool) -> None:
        self.axis, self.rows = axis, np.unique(rows)
        xi = draw.xi[rows]
        u0 = with_ends(problem, _initial_values(problem, axis, xi, rough), xi)
        self.state = np.ascontiguousarray(u0.reshape(-1, LANES, len(axis)).swapaxes(1, 2))
        self.viscosity = viscosities(problem, xi).reshape(-1, LANES).copy()
        low, high = u0.min(), u0.max()
        flux = tabulate(lambda u: problem.flux(u=u), low, max(high, low + 1e-3 * (1 + abs(low))))
        self.operator = operator_for(flux, axis, problem.boundary)
        self.speed = problem.flux.derivative("u")
        self._check(0.0)

    def _check(self, t: float) -> None:
        """Refuse values that are not finite; find the cells each pack crosses in unit time."""
        ends = np.empty((len(self.state), 2, LANES))
        kernels.extremes(self.state, ends)
        if (failed := np.isnan(ends[:, 0])).any():
            raise GridclError(
                f"Sample {self.rows[failed.argmax()]} stopped being finite before t = {t:g}, on "
                f"{len(self.axis)} cells. Use source=FiniteDifference(nx=...) with more cells, or "
                "raise the viscosity."
            )
        values = np.linspace(ends[:, 0].min(axis=1), ends[:, 1].max(axis=1), 17)
        self.crossing = np.abs(self.speed(u=values)).max(axis=0) / self.axis.spacing

    def advance(self, start: float, end: float) -> None:
        diffusion = self.viscosity.max(axis=1) * diffusion_rate(self.operator)
        # The largest wavenumber that the first-derivative stencil sees is about 2 / spacing, and
        # there diffusion acts at well under its greatest rate.
        advection = np.hypot(0.8 * diffusion, 2 * self.crossing)
        rate = np.maximum(np.maximum(diffusion, advection) / _STABILITY, self.crossing / _COURANT)
        steps = np.ceil((end - start) * rate).astype(np.int64)
        kernels.advance(self.state, self.viscosity, self.operator, end - start, steps)
        self._check(end)

    def observe(self) -> tuple[Array, Array]:
        u, a = np.empty((2, len(self.axis), self.viscosity.size))
        kernels.observe(self.state, self.viscosity, self.operator, u, a)
        return u[:, : len(self.rows)], a[:, : len(self.rows)]


class Solutions:
    """The finite-difference solutions of one draw, all at one time."""

    def __init__(self, batches: list[_Batch]) -> None:
        self.batches, self.time = batches, 0.0

    def blocks(self, t: float, x: Axis) -> Iterator[Block]:
        start, self.time = self.time, t
        meshes = {
            len(batch.axis): batch.axis for batch in self.batches if not batch.axis.matches(x)
        }
        onto = {size: axis.interpolation(x.nodes, 2 * RADIUS) for size, axis in meshes.items()}
        for batch in self.batches:
            if t > start:
                batch.advance(start, t)
            u, a = batch.observe()
            if len(batch.axis) in onto:
                u, a = (onto[len(batch.axis)](values, axis=0) for values in (u, a))
            yield Block(batch.rows, u, a)
