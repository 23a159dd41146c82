"""A system's terms and speeds at given states, by numpy: for surveys and for messages."""

from collections.abc import Mapping

import numpy as np

from gridcl._problem.formula import Formula
from gridcl._problem.problem import Problem, ends_of, variables_of
from gridcl._problem.system import formulas_of, unknowns_of
from gridcl._typing import Array

IMAGINARY = 1e-5  # of the largest eigenvalue: what rounding can make of a repeated one


class Pointwise:
    """For states (unknowns, N, n) at the points x, (n,), of the N samples xi.

    Nothing that it returns need be finite.
    """

    def __init__(self, problem: Problem, x: Array, xi: Array) -> None:
        self.problem, self.x, self.xi, self.unknowns = problem, x, xi, unknowns_of(problem)
        self.given = {"x": x[None], **variables_of(problem).values(xi, x)}

    def value(self, formula: Formula, u: Array, t: float | Array = 0.0) -> Array:
        return formula(**self.given, **dict(zip(self.unknowns, u, strict=True)), t=t)

    def flux(self, u: Array) -> Array:
        return np.array([self.value(g, u) for g in formulas_of(self.problem.flux).values()])

    def jacobian(self, formulas: Mapping[str, Formula], u: Array) -> Array:
        """As (N, n, unknowns, unknowns)."""
        rows = [[self.value(f.derivative(k), u) for k in self.unknowns] for f in formulas.values()]
        return np.moveaxis(np.array(rows), (0, 1), (-2, -1))

    def speeds(self, u: Array) -> Array:
        """The eigenvalues of g′, as (N, n, unknowns)."""
        return eigenvalues(self.jacobian(formulas_of(self.problem.flux), u))

    def fastest(self, u: Array) -> Array:
        """The greatest speed, (N, n); NaN where the state is not finite or not hyperbolic."""
        speeds = self.speeds(u)
        size, is_finite = np.abs(speeds).max(axis=-1), np.isfinite(self.flux(u)).all(axis=0)
        is_real = np.abs(speeds.imag).max(axis=-1) <= IMAGINARY * size
        return np.where(is_finite & is_real, size, np.nan)


def eigenvalues(matrices: Array) -> Array:
    """NaN for a matrix that is not finite."""
    is_finite = np.isfinite(matrices).all(axis=(-2, -1))
    found = np.full(matrices.shape[:-1], np.nan, complex)
    found[is_finite] = np.linalg.eigvals(matrices[is_finite])
    return found


def end_states(problem: Problem, side: int, xi: Array, t: float | Array) -> dict[int, Array]:
    """The Dirichlet values at one end as (N, times), by the place of their unknown."""
    if ends_of(problem)[0][side] != "dirichlet":
        return {}
    given = variables_of(problem).values(xi) | {"x": problem.x[side], "t": t}
    formulas, unknowns = formulas_of((problem.left, problem.right)[side]), unknowns_of(problem)
    shape = np.broadcast_shapes((len(xi), 1), np.shape(t))
    return {unknowns.index(k): np.broadcast_to(f(**given), shape) for k, f in formulas.items()}
