"""The data of a problem at given places, and for given values of its random variables."""

import contextlib
from collections.abc import Sequence

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space, space_from
from gridcl._problem.equation import equation_of
from gridcl._problem.formula import Formula
from gridcl._problem.laws import Law
from gridcl._problem.problem import Problem, variables_of
from gridcl._typing import Array

SOURCE_TIMES = (0.37, 0.73, 1.9, 4.3)  # in no simple ratio, so that no period hides a source


def laws_of(problem: Problem) -> list[Law]:
    """The law of each column of ξ."""
    return list(variables_of(problem).columns.values())


def _per_sample(problem: Problem, formula: Formula, xi: Array, positive: bool = False) -> Array:
    given = {name: column[:, 0] for name, column in variables_of(problem).values(xi).items()}
    values = np.broadcast_to(formula(**given), len(xi))
    if (wrong := ~np.isfinite(values) | (positive & ~(values > 0))).any():
        place = ", ".join(f"{name} = {given[name][wrong][0]:.6g}" for name in sorted(formula.names))
        raise GridclError(
            f"{formula.label} is {values[wrong][0]:.6g} at {place}, but must always be "
            f"{'positive' if positive else 'finite'}. Change the formula or the laws."
        )
    return values


def viscosities(problem: Problem, xi: Array) -> Array:
    """ε of each sample."""
    if isinstance(problem.viscosity, Formula):
        return _per_sample(problem, problem.viscosity, xi, positive=True)
    return np.full(len(xi), problem.viscosity)


def with_ends(problem: Problem, u0: Array, xi: Array) -> Array:
    """Samples (N, nx) of u0, whose first and last values are now any Dirichlet ones."""
    for end, formula in ((0, problem.left), (-1, problem.right)):
        if formula is not None:
            u0[:, end] = _per_sample(problem, formula, xi)
    return u0


def problem_of(problem: Problem, formula: Formula) -> Problem:
    """A problem with this formula as its initial data, and only the variables that it uses."""
    return Problem(
        viscosity=1,
        x=problem.x,
        y=problem.y,
        boundary="periodic" if problem.boundary == "periodic" else "outflow",
        initial=formula,
        random={name: law for name, law in problem.random.items() if name in formula.names},
    )


def axes_of(problem: Problem) -> tuple[str, ...]:
    """The names of the axes of space."""
    return ("x", "y")[: len(intervals(problem))]


def intervals(problem: Problem) -> list[tuple[float, float]]:
    """The domain along each axis."""
    return [problem.x] if problem.y is None else [problem.x, problem.y]


def source_probes(
    problem: Problem, u: Array, points: Array, duration: float = 1.0
) -> dict[float, Array]:
    """Q at the start, and at those of a few multiples of `duration` at which it is finite."""
    equation = equation_of(problem).at(points)
    found = {0.0: equation.source_at(u, 0.0)}
    for share in SOURCE_TIMES if problem.source and "t" in problem.source.names else ():
        with contextlib.suppress(GridclError):
            found[share * duration] = equation.source_at(u, share * duration)
    return found


def space_axis(problem: Problem, size: int, axis: int = 0) -> Axis:
    """`size` equally spaced nodes along one axis of the domain."""
    return Axis.uniform(intervals(problem)[axis], size, problem.boundary == "periodic")


def space_of(problem: Problem, sizes: Sequence[int]) -> Space:
    """The whole domain, with so many nodes on each axis."""
    return space_from([space_axis(problem, size, k) for k, size in enumerate(sizes)])


def probe_points(problem: Problem, count: int) -> Array:
    """About `count` points that are spread evenly over the domain, and lie on no usual mesh."""
    dimension = len(intervals(problem))
    size = count if dimension == 1 else 2 * round(count**0.5)
    axes = [Axis.uniform(ends, size, periodic=True) for ends in intervals(problem)]
    return space_from([Axis(axis.edges[1:]) for axis in axes]).nodes
