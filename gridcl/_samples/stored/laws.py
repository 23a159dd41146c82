"""Stored samples under other laws than they were drawn from, or with other weights."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

from gridcl._errors import GridclError
from gridcl._problem.correlation import matrix_of
from gridcl._problem.data import laws_of
from gridcl._problem.laws import Law
from gridcl._problem.problem import Problem, variables_of
from gridcl._samples.draw import Draw, draw_samples, effective_size
from gridcl._typing import Array

_FEWEST = 10  # effective samples
_UNCOVERED = 1e-3  # the probability that may lie where there are none, besides what chance leaves
_SAME_WEIGHTS = 1e-4
_BEYOND_CHANCE = 2.5  # Kolmogorov's distance times the root of the effective number of samples


def _has_atoms(law: Law) -> bool:
    return len(getattr(law, "atoms", ())) > 0


def _log_density(problem: Problem, xi: Array) -> Array:
    """Of continuous laws, and of the probability of each atom."""
    laws, names = laws_of(problem), list(variables_of(problem).columns)
    step = 1e-6 * np.ptp(xi, axis=0)

    def density(law: Law, at: Array, step: float) -> Array:
        if _has_atoms(law):
            return law.pmf(at)
        return law.pdf(at) if hasattr(law, "pdf") else law.cdf(at + step) - law.cdf(at - step)

    with np.errstate(divide="ignore"):
        found = np.log([*map(density, laws, xi.T, step)]).sum(axis=0)
    if problem.correlation:  # the density of a Gaussian copula
        z = ndtri(
            np.clip([law.cdf(at) for law, at in zip(laws, xi.T, strict=True)], 1e-16, 1 - 1e-16)
        )
        joint = stats.multivariate_normal(cov=matrix_of(problem.correlation, names))
        found += joint.logpdf(z.T) - stats.norm.logpdf(z).sum(axis=0)
    return found


def reweighted(draw: Draw, drawn: Problem, wanted: Problem, name: str) -> Draw:
    """Samples of one problem, as those of the same with other laws. They must cover these."""
    advice = "Draw samples for this case with `gridcl sample`."
    columns = zip(
        variables_of(wanted).columns, laws_of(drawn), laws_of(wanted), draw.xi.T, strict=True
    )
    for variable, old, new, xi in columns:
        tied = any(variable in pair for each in (drawn, wanted) for pair in each.correlation)
        if _has_atoms(old) != _has_atoms(new) or (_has_atoms(new) and tied):
            raise GridclError(f"The discrete law of {variable} cannot be reweighted. {advice}")
        if _has_atoms(new):
            left_out = [1 - law.pmf(np.unique(xi)).sum() for law in (old, new)]
        else:
            left_out = [1 - np.ptp(law.cdf(np.array([xi.min(), xi.max()]))) for law in (old, new)]
        if left_out[1] > _UNCOVERED + 3 * left_out[0]:
            raise GridclError(
                f"The samples in {name} do not cover the case's law of {variable}: it has a "
                f"probability of {left_out[1]:.2g} where there are none. {advice}"
            )
    with np.errstate(invalid="ignore"):
        logs = _log_density(wanted, draw.xi) - _log_density(drawn, draw.xi)
    logs = np.where(np.isfinite(logs), logs, -np.inf)
    weights = draw.weights * np.exp(logs - max(logs.max(), -1e300))
    if (count := effective_size(weights) if weights.any() else 0.0) < min(
        _FEWEST, effective_size(draw.weights) / 2
    ):
        raise GridclError(
            f"Under the case's laws the samples in {name} count as only {count:.2g}. {advice}"
        )
    return replace(draw, weights=weights / weights.mean())[weights > 0]


def follows_laws(draw: Draw, drawn: Problem, options: dict[str, Any]) -> bool:
    """Whether the weights are those of the problem's laws, and not, say, of a posterior.

    If the same options give the same samples again, their weights are compared. Otherwise each
    variable is tested against its law.
    """
    with contextlib.suppress(KeyError, GridclError):
        again = draw_samples(drawn, options["samples"], options["sampling"], options["seed"])
        weights = dict(zip(map(tuple, again.xi.tolist()), again.weights, strict=True))
        ratios = draw.weights / [weights[tuple(row)] for row in draw.xi.tolist()]
        if len(weights) == len(again):  # or samples share a value, and perhaps not a weight
            return bool(np.ptp(ratios) <= _SAME_WEIGHTS * ratios.mean())
    for law, xi in zip(laws_of(drawn), draw.xi.T, strict=True):
        values, places = np.unique(xi, return_inverse=True)
        counted = np.bincount(places, draw.weights).cumsum() / draw.weights.sum()
        if (
            np.abs(counted - law.cdf(values)).max()
            > _BEYOND_CHANCE / effective_size(draw.weights) ** 0.5
        ):
            return False
    return True
