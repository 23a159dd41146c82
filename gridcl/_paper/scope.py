"""The problems that the paper's own tools apply to."""

from gridcl._errors import GridclError
from gridcl._problem.casefile import as_problem, problem_to_dict
from gridcl._problem.problem import Problem
from gridcl._typing import PathLike


def as_plain_problem(problem: Problem | PathLike, caller: str) -> Problem:
    """The problem, if it is uₜ + g(u)ₓ = ε uₓₓ on one period."""
    problem = as_problem(problem)
    parts = problem_to_dict(problem)
    if problem.viscosity == 0 and caller != "positivity":
        raise GridclError(f"{caller} needs a positive viscosity.")
    for part, plain in {"equation": {"flux", "viscosity"}, "domain": {"x"}}.items():
        for key, value in parts[part].items():
            if key not in plain and value not in (None, "periodic"):
                raise GridclError(
                    f"{caller} is for periodic problems in one dimension, with no source or "
                    f"noise, but this one has [{part}] {key} = {value!r}. Use solve instead."
                )
    return problem
