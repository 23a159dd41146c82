"""Exact distributions, for measuring errors. Nothing in a default run comes here."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridcl._errors import GridclError
from gridcl._problem.casefile import as_problem
from gridcl._problem.data import laws_of
from gridcl._problem.equation import equation_of
from gridcl._problem.probes import Probes
from gridcl._problem.problem import Problem
from gridcl._problem.quiet import scipy_quiet
from gridcl._storage.labels import labelled
from gridcl._typing import Array

_SAMPLES, _POINTS = 8, 31  # enough to tell the size of the data
_AROUND = np.linspace(-2.3, 2.9, 41)  # ranges of the data from their mean, in no symmetry
_SAME_SPEED = 1e-10  # of the largest; a Python function is differentiated to about 1e-13


class NoReferenceError(GridclError):
    """The problem has no exact solution that gridcl knows."""


def _has_burgers_flux(problem: Problem) -> bool:
    """Whether g'(u) = u over the values of the data, and well beyond them."""
    if not equation_of(problem).has_plain_flux:
        return False
    ends = Probes(problem, _SAMPLES, _POINTS).ends
    u = ends.mean() + (np.ptp(ends) or abs(ends.mean()) or 1.0) * _AROUND
    error = np.abs(equation_of(problem).fluxes[0].derivative("u")(u=u) - u).max()
    return bool(error <= _SAME_SPEED * np.abs(u).max())


@contextlib.contextmanager
def closed_form(problem: Problem) -> Iterator[float]:
    """Use Cole–Hopf inside, if it applies to the problem, with the viscosity that is yielded."""
    from gridcl_cases.errors import NoExactSolution

    if problem.y is not None or equation_of(problem).is_forced or problem.viscosity == 0:
        raise NoReferenceError("Exact solutions need one dimension, viscosity, and no forcing.")
    if not _has_burgers_flux(problem):
        raise NoReferenceError(f"Exact solutions need the flux u**2/2, not {problem.flux}.")
    if problem.boundary != "periodic" or not isinstance(problem.viscosity, float):
        raise NoReferenceError("Exact solutions need a periodic domain and a fixed viscosity.")
    try:
        yield problem.viscosity
    except NoExactSolution as error:
        raise NoReferenceError(f"This problem has no exact solution here: {error}") from None


def exact_fields(problem: Problem, t: float, x: Array, v: Array) -> Any:
    """The exact `F`, `pdf` and `m` at one time, each (nx, nv)."""
    from gridcl_cases.monotone import exact_distribution

    laws = laws_of(problem)
    if len(laws) != 1:
        raise NoReferenceError(
            f"The exact distribution needs one random variable, not {len(laws)}."
        )
    if len(getattr(laws[0], "atoms", ())):
        raise NoReferenceError("The exact distribution needs a law with a density, not with atoms.")

    def initial(y: Array, xi: Array) -> Array:
        return problem.initial_values(y, xi[:, None])

    with closed_form(problem) as viscosity, scipy_quiet():
        return exact_distribution(initial, laws[0], problem.x, viscosity, t, x, v)


def exact(problem: Problem | str, times: ArrayLike, x: ArrayLike, v: ArrayLike) -> xr.Dataset:
    """The exact `F`, `pdf` and `m` over (t, x, v), from the Cole–Hopf formula.

    It exists for Burgers' flux, smooth periodic data and one random variable in which u is
    monotone, as in `case1` and `case2`. To compare with a result:

        reference = gridcl.exact(problem, result.t, result.x, result.v)
    """
    problem = as_problem(problem)
    t, x, v = (np.atleast_1d(np.asarray(values, float)) for values in (times, x, v))
    if any(a.ndim != 1 or not a.size or not np.isfinite(a).all() for a in (t, x, v)) or t.min() < 0:
        raise GridclError("times, x and v must be finite numbers or lists of them, with t ≥ 0.")
    fields = np.array([exact_fields(problem, float(time), x, v) for time in t])
    names = enumerate(["F", "pdf", "m"])
    data = {name: (("t", "x", "v"), fields[:, k]) for k, name in names}
    return labelled(xr.Dataset(data, {"t": t, "x": x, "v": v}))
