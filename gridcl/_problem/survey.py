"""The scales of a problem in x and t, read off its data before anything is solved.

They depend on the problem alone, not on the seed, the number of samples or the end time.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.data import (
    intervals,
    is_forced,
    laws_of,
    noise_at,
    probe_points,
    source_at,
    source_probes,
    viscosities,
    wave_speeds,
    with_ends,
)
from gridcl._problem.problem import Problem
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._problem.smoothness import cells_for_data, check_periodic
from gridcl._typing import Array

_USUAL_NX = 256
_PROBES = 256
_LARGE = 0.99  # the meshes are made for this share of the samples
_CELLS_PER_LAYER = 1.75  # across δ in tanh(x/2δ), which twelfth-order stencils need for 1e-6
_CELLS_IF_INVISCID = 64
_LEVELS_PER_CHANGE = 10
_AT_AN_END = 1.5
_CELLS_PER_LEVEL = 1.3  # how far a fast sample moves between two levels of the drift table


@dataclass(frozen=True)
class Survey:
    """
    sizes: how many cells on each axis resolve the data and the layers of nearly all samples.
    rough: whether u0 has jumps or kinks, which no mesh resolves.
    spread: the typical standard deviation of u0.
    step: the time in which the drift changes by advection or through the source.
    decay: the time in which viscosity changes the finest scale of u0.
    diffusion: ε over the square of the domain's length.
    """

    sizes: tuple[int, ...]
    rough: bool
    spread: float
    step: float
    decay: float
    diffusion: float = 0.0

    @property
    def cells(self) -> int:
        """The size along x."""
        return self.sizes[0]

    @property
    def tick(self) -> float:
        """The step of a splitting in the samples, and the finest scale of their noise."""
        return min(self.step, self.decay) / 4 * len(self.sizes)

    def steps_per_time(self, cells: int) -> float:
        """About how many steps in unit time the sampler takes on so many cells."""
        return max(2.7 * self.diffusion * float(cells) ** 2, 2 * cells / self.cells / self.step)

    def levels(self, end: float, nx: int = _USUAL_NX) -> Array:
        """Times at which to tabulate the drift, so that a centred cubic reaches `end`.

        Their spacing shrinks as the mesh of F is refined, so that it never sets the error.
        """
        if end / self.step > 1e7:
            raise GridclError(
                f"Reaching t = {end:g} takes {end / self.step:.1e} levels of the drift table, "
                "which is too many. Ask for an earlier time, or raise the viscosity."
            )
        times, scale = [0.0], math.sqrt(_USUAL_NX / max(nx, 32))
        while len(times) < 4 or times[-2] < end:
            times.append(times[-1] + scale * min(self.step, 0.1 * (times[-1] + self.decay), 1e3))
        return np.array(times)


def speed_limits(problem: Problem, ends: Array, axis: int) -> tuple[Array, Array]:
    """The least and greatest g' of samples whose values lie between ends[0] and ends[1]."""
    speed = wave_speeds(problem, np.linspace(ends[0], ends[1], 17), axis)
    return speed.min(axis=0), speed.max(axis=0)


def cells_for_layers(problem: Problem, ends: Array, viscosity: Array, axis: int) -> Array:
    """The cells that the thinnest possible layer of each sample needs: δ = 2ε / Δg'."""
    slowest, fastest = speed_limits(problem, ends, axis)
    jump = fastest - slowest
    if problem.boundary != "periodic":  # a layer at an end is ε/|g'| wide, and meets a lower order
        jump = _AT_AN_END * 2 * np.maximum(fastest, -slowest)
    return _CELLS_PER_LAYER * np.ptp(intervals(problem)[axis]) * jump / (2 * viscosity)


def _source_rates(problem: Problem, u0: Array, points: Array) -> tuple[float, float]:
    """How far the source moves u in unit time, and how fast the source itself changes."""
    size = change = ticks = 0.0
    for t, here in source_probes(problem, u0.T, points).items():
        size = max(size, float(np.quantile(np.abs(here), _LARGE)))
        by_u, by_t = (
            np.quantile(np.abs(source_at(problem, u0.T + du, points, t + dt) - here), _LARGE) / 1e-6
            for du, dt in ((1e-6, 0), (0, 1e-6))
        )
        change, ticks = max(change, by_u), max(ticks, by_t)
    return size, max(change, ticks / size if size else 0.0)


def survey(problem: Problem) -> Survey:
    """Measure a problem on a fixed quasi-random set of its data."""
    xi = variables_at(problem, sobol_scores(_PROBES, len(laws_of(problem)), 0))
    points, viscosity = probe_points(problem, 1021), viscosities(problem, xi)
    u0 = problem.initial_values(points, xi)
    low, high = np.quantile(u0[:, ::4], [0.15866, 0.84134], axis=0)
    spread = float(np.sqrt(np.mean((high - low) ** 2)) / 2)
    joined = with_ends(problem, u0.copy(), xi)
    push, change = _source_rates(problem, u0[:16], points)
    noise = float(np.abs(noise_at(problem, points)).max())
    # With forcing, the speeds are those after a unit of time; the sampler refines its own mesh.
    ends = np.array([joined.min(axis=1), joined.max(axis=1)])
    later = ends + np.array([[-1], [1]]) * (push / max(change, 1) + 2 * noise)
    largest = float(np.quantile(viscosity, _LARGE))
    sizes: list[int] = []
    rough, pace, decay = False, 0.0, math.inf
    for axis, length in enumerate(np.ptp(intervals(problem), axis=1)):
        if problem.boundary == "periodic":
            check_periodic(problem, xi, axis)
        for_data, jumps = cells_for_data(problem, xi[:64], axis)
        layers = cells_for_layers(problem, ends, viscosity, axis) if largest else _CELLS_IF_INVISCID
        cells = 16 * math.ceil(max(min(np.quantile(layers, _LARGE), 1e15), for_data) / 16)
        limits = speed_limits(problem, later if is_forced(problem) else ends, axis)
        speeds = np.abs(limits).max(axis=0)
        speed = min(np.quantile(speeds, _LARGE), 3 * np.quantile(speeds, 0.75))  # no heavy tail's
        finest = length / cells / 2 if jumps else 2 * length / for_data
        sizes, rough = [*sizes, cells], rough or jumps
        pace += speed * cells / length / _CELLS_PER_LEVEL
        decay = min(decay, finest**2 / largest if largest else math.inf)
    step = 1 / max(
        pace, _LEVELS_PER_CHANGE * change, _LEVELS_PER_CHANGE * is_forced(problem), 1e-300
    )
    if noise:
        decay = min(decay, max(spread**2 / noise**2, step / 10))
    diffusion = largest / min(np.ptp(intervals(problem), axis=1)) ** 2
    return Survey(tuple(sizes), rough, spread, float(step), float(decay), float(diffusion))
