"""From a problem and options, as a user gives them, to the plan that fits."""

from typing import Any

from gridcl._errors import GridclError
from gridcl._options import FILE_OPTIONS, Options
from gridcl._plan import Plan
from gridcl._problem.casefile import as_problem
from gridcl._problem.problem import Problem
from gridcl._sample_files.plan import stored_plan
from gridcl._stages import check_stages, is_stored

# The default meshes where F has more than two axes.
_PLANE, _PAIR = {"nx": 64, "nv": 192}, {"nx": 32, "nv": 48}


def choose_plan(problem: Any, given: dict[str, Any]) -> Plan:
    """The plan for a problem, a source of stored samples, or both."""
    case = None if problem is None else as_problem(problem)
    run = case.run if case else {}
    options = Options.merge(run, given)
    mesh = _PAIR if options.points == 2 else _PLANE if case and case.y else {}
    options = Options.merge(mesh | run, given)
    check_stages(options)
    _check_combination(case, options)
    if is_stored(options.source):
        return stored_plan(case, options, given, mesh)
    if case is None:
        raise GridclError("Give a case, or a file of samples with --source FILE, or both.")
    if unused := [name for name in FILE_OPTIONS if getattr(options, name) is not None]:
        raise GridclError(
            f"{unused[0]} describes stored samples. Give --source FILE, or leave it out."
        )
    return Plan(case, options)


def _check_combination(case: Problem | None, options: Options) -> None:
    plane, pair, stored = case and case.y, options.points == 2, is_stored(options.source)
    if options.ny and not plane:
        raise GridclError("ny is for a problem whose [domain] has y. Leave it out.")
    for found, what in (
        (pair and plane, "Two points in two dimensions"),
        (pair and case is None, "Two points without a case"),
        (pair and case and case.noise, "Two points with noise"),
        (pair and case and case.boundary == "dirichlet", "Two points with dirichlet ends"),
        (pair and case and case.cdf, "Two points with a given initial cdf"),
        (pair and options.drift is not None, "Two points with a stored drift table"),
        (plane and options.drift is not None, "Two dimensions with a stored drift table"),
        (plane and stored, "Two dimensions with stored samples"),
        (plane and callable(options.source), "Two dimensions with a function as the source"),
        (stored and case and case.viscosity == 0, "Viscosity 0 with stored samples"),
    ):
        if found:
            raise GridclError(f"{what} is not supported.")


def refuse_options(plan: Plan, caller: str, *names: str) -> None:
    """Refuse options of `solve` that another call would silently ignore."""
    for name in names:
        if getattr(plan.options, name) and name not in plan.problem.run:
            raise GridclError(f"{caller} takes no {name}. Leave it out.")
