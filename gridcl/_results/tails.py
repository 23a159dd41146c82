"""Whether the moments of a distribution with a long tail rest on what lies beyond the samples.

If u is cut off where a probability p is left, at a distance d from its mean, then p·d² is the part
of its variance that lies at the cut. Several times as much is missing, or infinitely much.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.atoms import NEGLIGIBLE
from gridcl._problem.data import laws_of
from gridcl._problem.problem import Problem, variables_of
from gridcl._problem.tails import TAILS, has_long_tail, missing_moment, rare_atoms
from gridcl._results.diagnosis import DOUBTS
from gridcl._results.estimate import Gather
from gridcl._samples.draw import Draw
from gridcl._samples.schedule import Reading
from gridcl._samples.summation import Pass
from gridcl._typing import Array

_ROUNDING = 1e-9  # of the mean: a smaller deviation is none


class Cut(NamedTuple):
    """Of tails that matter and are cut off.

    probability: what lies beyond the cuts, or 0 if there are none.
    outside: the most that would lie beyond the v-range, if u went on in proportion to ξ.
    columns: the variables that may be the cause.
    """

    probability: float
    outside: float
    columns: Sequence[int]


def _shares(u: Array, beyond: Array | float, mean: Array, std: Array) -> Array:
    """p·d² over the variance, (ends,), from u (components, columns, ends).

    The columns are pooled, so that one that a shock reaches only in a rare sample does not count.
    """
    whole = (std**2 + _ROUNDING**2 * np.max(mean**2, axis=1, keepdims=True)).sum(axis=1) + 1e-300
    return beyond * (((u - mean[..., None]) ** 2).sum(axis=1) / whole[:, None]).max(axis=0)


def cut_by_range(problem: Problem, v: Sequence[Axis], outside: float, *moments: Array) -> Cut:
    """For a mean and a deviation (components, columns) that come from F on the axes v."""
    ends, beyond = np.array([axis.bounds for axis in v])[:, None], max(outside, NEGLIGIBLE)
    matters = _shares(ends, beyond, *moments).max() > DOUBTS.at_the_cut
    return Cut(beyond * matters, outside, range(len(laws_of(problem))))


@dataclass(frozen=True, eq=False)
class Outermost:
    """For each end of each variable: the sample that is nearest, and its value of that variable."""

    problem: Problem
    rows: Array
    xi: Array

    @classmethod
    def of(cls, problem: Problem, draw: Draw) -> "Outermost":
        """A sample that is rare in another variable tells nothing of this one."""
        rare = np.zeros(draw.xi.shape, bool)
        for k, (law, xi) in enumerate(zip(laws_of(problem), draw.xi.T, strict=True)):
            if has_long_tail(law):
                rare[:, k] = np.abs(law.cdf(xi) - 0.5) > 0.5 - TAILS.rare
            elif len(atoms := rare_atoms(law)):
                rare[:, k] = np.isin(xi, law.values[atoms])
        away = np.where(rare.sum(axis=1, keepdims=True) > rare, np.inf, 0)
        rows = np.array([(draw.xi + away).argmin(axis=0), (draw.xi - away).argmax(axis=0)])
        return cls(problem, rows.T.ravel(), np.take_along_axis(draw.xi, rows, 0).T.ravel())

    def matrix(self, count: int) -> Array:
        """A weight matrix that gathers them."""
        rows, matrix = np.unique(self.rows), np.zeros((count, 2))
        matrix[rows] = np.column_stack([np.ones(len(rows)), np.arange(len(rows))])
        return matrix

    def _beyond(self, end: int, stretch: Array) -> Array:
        """The probability of values that are over so many times as far from the median."""
        law = laws_of(self.problem)[end // 2]
        xi = self.xi[end] + (stretch - 1) * (self.xi[end] - law.median())
        return law.sf(xi) if end % 2 else law.cdf(np.nextafter(xi, -np.inf))

    def cut(self, u: Array, v: Sequence[Axis], mean: Array, std: Array) -> Cut:
        """From their u (components · columns, ends), and the moments (components, columns)."""
        u = u.reshape(*mean.shape, -1)
        beyond = np.concatenate([self._beyond(end, np.ones(1)) for end in range(len(self.xi))])
        long = np.repeat([*map(has_long_tail, laws_of(self.problem))], 2)
        normal = beyond * ndtri(beyond.clip(1e-300, 0.5)) ** 2
        allowed = DOUBTS.at_the_cut + np.where(long, 1, DOUBTS.light) * normal
        ends = np.flatnonzero(_shares(u, beyond, mean, std) > allowed).tolist()
        low, high = np.transpose([axis.bounds for axis in v])[..., None] - mean
        outside = np.zeros(mean.shape)
        for end in ends:
            away = u[..., end] - mean
            far = np.abs(away) > std
            stretch = np.where(away > 0, high, low)[far] / away[far]
            outside[far] += self._beyond(end, np.maximum(stretch, 1))
        return Cut(float(beyond[ends].sum()), float(outside.max()), [end // 2 for end in ends])


@dataclass(frozen=True, eq=False)
class OutermostReader:
    """Reads u (columns, ends) of the outermost samples."""

    rows: Array
    matrix: int
    x: Space

    def __call__(self, t: float) -> Reading:
        rows, places = np.unique(self.rows, return_inverse=True)
        u = yield Pass(Gather(len(rows)), self.x, self.matrix)
        return {"u": u[:, places]}


def doubt_of_tails(problem: Problem, cut: Cut) -> dict[str, str]:
    if not cut.probability:
        return {}
    laws, names = laws_of(problem), list(variables_of(problem).columns)
    text = (
        f"a heavy tail is followed only to a probability of {cut.probability:.1g}, so the "
        "standard deviation is cut off, and perhaps the mean."
    )
    for k in cut.columns:
        if missing := missing_moment(laws[k]):
            text += f" The law of {names[k]} has no {missing}, so the solution may have none."
            break
    return {"tails": f"{text} Use quantiles, or a law that is bounded."}


def doubt_of_atoms(problem: Problem, draw: Draw) -> dict[str, str]:
    """Of rare values that the samples do not have in their true proportion."""
    names = variables_of(problem).columns
    for name, law, xi in zip(names, laws_of(problem), draw.xi.T, strict=True):
        if len(rare := rare_atoms(law)):
            true = law.masses[rare].sum()
            drawn = np.average(np.isin(xi, law.values[rare]), weights=draw.weights)
            if abs(drawn - true) > DOUBTS.rare_atoms * true:
                return {
                    "atoms": f"rare values of {name} have a probability of {true:.2g}, but of "
                    f'{drawn:.2g} in the samples. Use more samples, with the sampling "auto".'
                }
    return {}
