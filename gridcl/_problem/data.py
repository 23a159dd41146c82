"""The data of a problem for given values of its random variables."""

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.formula import Formula
from gridcl._problem.laws import Law
from gridcl._problem.problem import Problem, variables_of
from gridcl._typing import Array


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
        boundary="periodic" if problem.boundary == "periodic" else "outflow",
        initial=formula,
        random={name: law for name, law in problem.random.items() if name in formula.names},
    )
