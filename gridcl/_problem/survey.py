"""The scales of a problem in x and t, read off its data before anything is solved.

They depend on the problem alone, not on the seed, the number of samples or the end time.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._problem.data import laws_of, viscosities, with_ends
from gridcl._problem.problem import Problem
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._typing import Array

_USUAL_NX = 256
_PROBES = 256
_LARGE = 0.99  # the meshes are made for this share of the samples
_SIZES = (32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096)
_CELLS_FOR_ROUGH_DATA = 128
_CELLS_PER_LAYER = 1.75  # across δ in tanh(x/2δ), which twelfth-order stencils need for 1e-6
_AT_AN_END = 1.5
_CELLS_PER_LEVEL = 1.3  # how far a fast sample moves between two levels of the drift table


@dataclass(frozen=True)
class Survey:
    """
    cells: how many cells resolve the data and the viscous layers of nearly all samples.
    rough: whether u0 has jumps or kinks, which no mesh resolves.
    spread: the typical standard deviation of u0.
    step: the time in which the drift changes by advection.
    decay: the time in which viscosity changes the finest scale of u0.
    diffusion: ε over the square of the domain's length.
    """

    cells: int
    rough: bool
    spread: float
    step: float
    decay: float
    diffusion: float = 0.0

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
            times.append(times[-1] + scale * min(self.step, 0.1 * (times[-1] + self.decay)))
        return np.array(times)


def space_axis(problem: Problem, size: int) -> Axis:
    """`size` equally spaced nodes on the problem's domain."""
    return Axis.uniform(problem.x, size, problem.boundary == "periodic")


def wave_speeds(problem: Problem, u: Array) -> Array:
    """g'(u), which must be finite."""
    speed = problem.flux.derivative("u")(u=u)
    if not np.isfinite(speed).all():
        raise GridclError(
            f"The derivative of the flux is not finite at u = {u[~np.isfinite(speed)][0]:.6g}. "
            "The flux must be smooth over all the values that u and v take."
        )
    return speed


def speed_limits(problem: Problem, u0: Array) -> tuple[Array, Array]:
    """The least and greatest g' that each sample (N, nx) ever has, by the maximum principle."""
    speed = wave_speeds(problem, np.linspace(u0.min(axis=1), u0.max(axis=1), 17))
    return speed.min(axis=0), speed.max(axis=0)


def cells_for_layers(problem: Problem, u0: Array, xi: Array) -> Array:
    """The cells that the thinnest possible layer of each sample needs: δ = 2ε / Δg'."""
    slowest, fastest = speed_limits(problem, with_ends(problem, u0.copy(), xi))
    jump = fastest - slowest
    if problem.boundary != "periodic":  # a layer at an end is ε/|g'| wide, and meets a lower order
        jump = _AT_AN_END * 2 * np.maximum(fastest, -slowest)
    length = problem.x[1] - problem.x[0]
    return _CELLS_PER_LAYER * length * jump / (2 * viscosities(problem, xi))


def _cells_for_data(problem: Problem, xi: Array, u0: Array) -> tuple[int, bool]:
    """The fewest cells from which u0 can be interpolated, and whether it is rough.

    Smooth data are wanted to nearly eight digits everywhere, and rough data to 1% on average.
    """
    x, rough = space_axis(problem, u0.shape[1]).nodes, _SIZES[-1]
    size = np.ptp(u0, axis=1, keepdims=True) + 1e-6 * np.abs(u0).max() + 1e-300
    for cells in _SIZES:
        axis = space_axis(problem, cells)
        found = axis.interpolation(x, 12)(problem.initial_values(axis.nodes, xi).T, 0).T
        error = np.abs(found - u0) / size
        if np.quantile(error.max(axis=1), 0.95) < 2e-8:
            return (cells, False) if cells <= 8 * rough else (rough, True)
        if error.mean() < 1e-2:
            rough = min(rough, max(cells, _CELLS_FOR_ROUGH_DATA))
    return rough, True


def _check_periodic(problem: Problem, xi: Array, u0: Array) -> None:
    low, high = problem.initial_values(np.array(problem.x), xi).T
    excess = np.abs(high - low) - 1e-3 * np.ptp(u0, axis=1) - 1e-12 * np.abs(low)
    if excess.max() > 0:
        worst = excess.argmax()
        raise GridclError(
            f"The initial data are not periodic: u is {low[worst]:.6g} at x = {problem.x[0]:.6g} "
            f"but {high[worst]:.6g} at x = {problem.x[1]:.6g}. Make the two ends agree, or "
            'set [domain] boundary = "outflow".'
        )


def survey(problem: Problem) -> Survey:
    """Measure a problem on a fixed quasi-random set of its initial data."""
    xi = variables_at(problem, sobol_scores(_PROBES, len(laws_of(problem)), 0))
    u0 = problem.initial_values(space_axis(problem, 1021).nodes, xi)  # prime: off every mesh
    if problem.boundary == "periodic":
        _check_periodic(problem, xi, u0)
    for_data, rough = _cells_for_data(problem, xi[:64], u0[:64])
    joined = with_ends(problem, u0.copy(), xi)
    if np.abs(joined - u0).max() > 1e-6 * np.ptp(joined):  # a jump between u0 and an end's value
        for_data, rough = max(for_data, _CELLS_FOR_ROUGH_DATA), True
    for_layers = min(np.quantile(cells_for_layers(problem, u0, xi), _LARGE), 1e15)
    cells = 16 * math.ceil(max(for_layers, for_data) / 16)
    length = problem.x[1] - problem.x[0]
    speeds = np.abs(speed_limits(problem, joined)).max(axis=0)
    speed = min(np.quantile(speeds, _LARGE), 3 * np.quantile(speeds, 0.75))  # not a heavy tail's
    viscosity = float(np.quantile(viscosities(problem, xi), _LARGE))
    finest = length / cells / 2 if rough else 2 * length / for_data
    low, high = np.quantile(u0, [0.15866, 0.84134], axis=0)
    return Survey(
        cells=cells,
        rough=rough,
        spread=float(np.sqrt(np.mean((high - low) ** 2)) / 2),
        step=_CELLS_PER_LEVEL * length / cells / speed if speed > 0 else math.inf,
        decay=finest**2 / viscosity,
        diffusion=viscosity / length**2,
    )
