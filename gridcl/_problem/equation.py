"""The terms of a conservation law, wherever and for whichever samples they are wanted."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.formula import Formula
from gridcl._problem.problem import Problem, coordinates, variables_of
from gridcl._problem.variables import Variables
from gridcl._typing import Array


@dataclass(frozen=True, eq=False)
class Equation:
    """The balance of one unknown: du + Σₖ gₖ(u)ₓₖ dt = (ε Δu + Q) dt + σ dW.

    All else that its formulas use is `given`, as arrays that broadcast with u: the place, the
    random variables of each sample, and in a system the other unknowns.
    """

    fluxes: tuple[Formula, ...]  # one for each axis
    viscosity: float | Formula
    source: Formula | None
    noise: Formula | None
    variables: Variables
    unknown: str = "u"
    given: Mapping[str, Array] = field(default_factory=dict)

    def at(self, points: Array | None = None, xi: Array | None = None) -> "Equation":
        """The same for arrays (points, samples), at these points and for the rows of xi."""
        given = dict(self.given)
        if points is not None:
            given |= {name: values[:, None] for name, values in coordinates(points).items()}
        if xi is not None:
            given |= {name: each.T for name, each in self.variables.values(xi).items()}
        return replace(self, given=given)

    @property
    def is_forced(self) -> bool:
        """Whether a source or noise acts, so that the maximum principle does not hold."""
        return self.source is not None or self.noise is not None

    @property
    def varies_in_time(self) -> bool:
        return self.noise is not None or (self.source is not None and "t" in self.source.names)

    @functools.cached_property
    def _slopes(self) -> list[Formula]:
        return [flux.derivative(self.unknown) for flux in self.fluxes]

    def speed(self, u: Array, axis: int = 0) -> Array:
        """g′(u) along one axis, which must be finite."""
        speed = self._slopes[axis](**{self.unknown: u})
        if not np.isfinite(speed).all():
            raise GridclError(
                f"The derivative of the flux is not finite at u = {u[~np.isfinite(speed)][0]:.6g}. "
                "The flux must be smooth over all the values that u and v take."
            )
        return speed

    def speeds(self, u: Array) -> Array:
        """g′(u) along each axis."""
        return np.array([self.speed(u, axis) for axis in range(len(self.fluxes))])

    def source_at(self, u: Array, t: float) -> Array:
        """Q(u, x, t)."""
        return self._finite(self.source, **{self.unknown: u}, **self.given, t=t)

    def noise_at(self) -> Array:
        """σ(x)."""
        return self._finite(self.noise, **self.given)

    @staticmethod
    def _finite(formula: Formula | None, /, **arrays: Any) -> Array:
        if formula is None:
            return np.zeros(np.broadcast_shapes(*map(np.shape, arrays.values())))
        values = formula(**arrays)
        if (wrong := ~np.isfinite(values)).any():
            first = {name: np.broadcast_to(a, wrong.shape)[wrong][0] for name, a in arrays.items()}
            place = ", ".join(f"{name} = {value:.6g}" for name, value in first.items())
            raise GridclError(f"{formula.label} is not finite at {place}.")
        return values


def equation_of(problem: Problem) -> Equation:
    fluxes = problem.flux if isinstance(problem.flux, tuple) else (problem.flux,)
    return Equation(fluxes, problem.viscosity, problem.source, problem.noise, variables_of(problem))
