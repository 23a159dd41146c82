"""What F is the distribution of: a formula of the unknowns and of their first derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gridcl._errors import GridclError
from gridcl._problem.data import axes_of
from gridcl._problem.formula import Formula
from gridcl._problem.problem import Problem, intervals, is_periodic, variables_of
from gridcl._problem.system import initial_formulas, unknowns_of
from gridcl._typing import Array

Place = tuple[float, ...]


@dataclass(frozen=True)
class Quantity:
    """
    unknowns: for each that the formula names, its index.
    derivatives: for each that it names, such as u_x, the index of the unknown and of the axis.
    """

    formula: Formula
    unknowns: Mapping[str, int]
    derivatives: Mapping[str, tuple[int, int]]

    def __str__(self) -> str:
        return str(self.formula)


def _quantity(given: Any, problem: Problem) -> Quantity:
    axes = axes_of(problem)
    unknowns = {name: i for i, name in enumerate(unknowns_of(problem))}
    derivatives = {
        name: (i, k)
        for unknown, i in unknowns.items()
        for k, axis in enumerate(axes)
        if (name := f"{unknown}_{axis}") not in (*unknowns, *problem.random)
    }
    formula = Formula(given, [*unknowns, *derivatives, *axes, "t", *problem.random], "--of")
    if not formula.names - {*axes, "t"}:
        raise GridclError(
            f'--of "{formula}" is not random. Use one of: {", ".join([*unknowns, *derivatives])}.'
        )
    return Quantity(
        formula,
        {name: i for name, i in unknowns.items() if name in formula.names},
        {name: pair for name, pair in derivatives.items() if name in formula.names},
    )


def read_quantities(given: Sequence[Any] | None, problem: Problem) -> tuple[Quantity, ...]:
    """By default, the first unknown."""
    found = tuple(_quantity(each, problem) for each in given or unknowns_of(problem)[:1])
    for k, each in enumerate(found):
        if each in found[:k]:
            raise GridclError(f'--of names "{each}" twice. Leave one out.')
    return found


def check_places(places: Sequence[Place], problem: Problem) -> None:
    axes = axes_of(problem)
    for k, place in enumerate(places):
        shown = ":".join(f"{each:g}" for each in place)
        if len(place) != len(axes):
            raise GridclError(
                f"--at takes places as {':'.join(axes).upper()} on this domain, not {shown}."
            )
        if place in places[:k]:
            raise GridclError(f"--at names {shown} twice. Leave one out.")
        for n, (value, (low, high)) in enumerate(zip(place, intervals(problem), strict=True)):
            if not (is_periodic(problem, n) or low <= value <= high):
                raise GridclError(
                    f"--at {shown} is outside the domain, where {axes[n]} goes from {low:g} to "
                    f"{high:g}."
                )


def initial_formula(quantity: Quantity, problem: Problem) -> Formula | None:
    """The quantity at t = 0, in the place and the random variables.

    There is none if it takes the derivative of a random field.
    """
    data, axes = list(initial_formulas(problem).values()), axes_of(problem)
    fields = set(variables_of(problem).fields)
    if any(data[i].names & fields for i, _ in quantity.derivatives.values()):
        return None
    inner = {name: data[i] for name, i in quantity.unknowns.items()}
    inner |= {name: data[i].derivative(axes[k]) for name, (i, k) in quantity.derivatives.items()}
    used = quantity.formula.names.union(*(each.names for each in inner.values()))

    def composed(**given: Array) -> Array:
        values = {name: each(**given) for name, each in inner.items()}
        return quantity.formula(**given, **values, t=0.0)

    variables = [*axes, *(name for name in problem.random if name in used)]
    return Formula(composed, variables, f'--of "{quantity}" at t = 0')
