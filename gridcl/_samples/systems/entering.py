"""The state beyond an end at which only some of the unknowns are given, and vary in time.

If the others are copied from within, only part of a change enters at once, and the rest follows
while a wave crosses a cell. That loses or gains some of a brief pulse. So they are chosen such that
nothing but entering waves parts the state from the one within.
"""

import numpy as np

from gridcl._problem.problem import Problem, ends_of
from gridcl._problem.system import formulas_of, unknowns_of
from gridcl._samples.systems.pointwise import Pointwise
from gridcl._typing import Array

_SINGULAR = 1e-12  # a determinant of parts of unit vectors
_FASTER = 1.5  # a state whose waves gain more than this lies beyond the linearisation


def partly_given(problem: Problem, side: int) -> list[int]:
    """The places of the unknowns that such an end gives; none for any other end."""
    end, unknowns = (problem.left, problem.right)[side], unknowns_of(problem)
    if end is None or ends_of(problem)[0][side] != "dirichlet" or "t" not in end.names:
        return []
    given = [unknowns.index(name) for name in formulas_of(end)]
    return given if len(given) < len(unknowns) else []


def entering_state(
    problem: Problem, side: int, xi: Array, inner: Array, copied: Array, speed: Array
) -> Array:
    """As (N, unknowns). It is the `copied` one unless as many waves enter as unknowns are given.

    `speed` is that of each sample's fastest wave.
    """
    given, at = partly_given(problem, side), Pointwise(problem, np.array([problem.x[side]]), xi)
    count = len(given)
    A = at.jacobian(formulas_of(problem.flux), (inner + copied).T[..., None] / 2)[:, 0]
    speeds, vectors = np.linalg.eig(np.where(np.isfinite(A), A, 0.0) * (1 if side else -1))
    order = speeds.real.argsort()
    vectors = np.take_along_axis(vectors.real, order[:, None, :count], axis=2)
    fits = (speeds.real < 0).sum(axis=1) == count
    fits &= np.abs(np.linalg.det(vectors[:, given])) > _SINGULAR
    found = copied.copy()
    strengths = np.linalg.solve(vectors[fits][:, given], (copied - inner)[fits][:, given, None])
    found[fits] = inner[fits] + (vectors[fits] @ strengths)[..., 0]
    found[:, given] = copied[:, given]
    return np.where(at.fastest(found.T[..., None]) <= _FASTER * speed[:, None], found, copied)
