"""A law held as a table of values and their normal scores, with straight lines between them.

The table is found from the distribution function alone, by halving intervals until the lines fit.
So it follows tails to a relative accuracy, and finds gaps and atoms. It is plain arrays, which
pickle whatever they were made from.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from gridcl._problem.quiet import scipy_quiet
from gridcl._typing import Array

_FARTHEST = 8.25  # score, beyond which a probability rounds to 1
_FIRST_SCORES = np.linspace(-8, 8, 17)
# An interval is halved if its line misses the probability at its middle by more than the first,
# or by the second times the tail beyond it. The halves then miss by a quarter of that.
_ABSOLUTE, _RELATIVE = 2e-7, 1e-3
_ROUNDING = 1e-14  # of a probability
_WIDEST = 0.25  # in scores: the middle of a wider interval may lie on the line by chance
_MOST_HALVINGS = 80  # enough to bring neighbouring floating-point numbers round an atom
_MOST_POINTS = 2**17
_LEAST_ATOM = 1e-6


class Functions(NamedTuple):
    """Of a law: P(ξ ≤ x), P(ξ > x), and their inverses."""

    cdf: Callable[[Array], Array]
    sf: Callable[[Array], Array]
    ppf: Callable[[Array], Array]
    isf: Callable[[Array], Array]

    def at_scores(self, scores: Array) -> Array:
        """The values at rising scores of both signs."""
        lower, upper = scores[scores <= 0], scores[scores > 0]
        return np.concatenate([self.ppf(ndtr(lower)), self.isf(ndtr(-upper))])

    def scores(self, x: Array, median: float) -> Array:
        """Each from the tail that it lies in."""
        found = np.empty(len(x))
        for side, sign, tail in ((x <= median, 1, self.cdf), (x > median, -1, self.sf)):
            if side.any():
                found[side] = sign * ndtri(np.clip(tail(x[side]), 0, 1))
        return found.clip(-_FARTHEST, _FARTHEST)


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated:
    """Neither `values` nor `scores` fall. An atom is one value twice, and a gap one score twice.

    Its methods are those of a frozen scipy law.
    """

    values: Array
    scores: Array
    ends: tuple[float, float]
    name: str

    def __repr__(self) -> str:
        return f"<table of {self.name}>"

    def _scores_at(self, x: ArrayLike) -> Array:
        return np.interp(np.asarray(x), self.values, self.scores, left=-np.inf, right=np.inf)

    def at_scores(self, scores: Array) -> Array:
        return np.interp(scores, self.scores, self.values)

    def cdf(self, x: ArrayLike) -> Array:
        return ndtr(self._scores_at(x))

    def sf(self, x: ArrayLike) -> Array:
        return ndtr(-self._scores_at(x))

    def pdf(self, x: Array) -> Array:
        middles, widths = (self.values[1:] + self.values[:-1]) / 2, np.diff(self.values)
        density = np.diff(ndtr(self.scores))[widths > 0] / widths[widths > 0]
        inside = (x >= self.values[0]) & (x <= self.values[-1])
        return np.interp(x, middles[widths > 0], density) * inside

    def pmf(self, x: Array) -> Array:
        first = np.searchsorted(self.values, x).clip(max=len(self.values) - 1)
        return np.where(np.isin(x, self.atoms), self.cdf(x) - ndtr(self.scores[first]), 0.0)

    def ppf(self, p: ArrayLike) -> Array:
        return self.at_scores(ndtri(p))

    def isf(self, p: ArrayLike) -> Array:
        return self.at_scores(-ndtri(p))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def support(self) -> tuple[float, float]:
        return self.ends

    @functools.cached_property
    def atoms(self) -> Array:
        """The values that have a probability of their own."""
        jumps = (np.diff(self.values) == 0) & (np.diff(ndtr(self.scores)) > _LEAST_ATOM)
        return np.unique(self.values[1:][jumps])


def tabulate(law: Functions, ends: tuple[float, float], name: str) -> Tabulated:
    """The table of a law whose support has these ends."""
    with scipy_quiet():
        x = law.at_scores(_FIRST_SCORES)
        median = float(x[len(x) // 2])
        x = np.append(x, ends)
        x = x[np.isfinite(x)]
        # Halving never arrives at zero, where an atom is most likely to be.
        x = np.unique(np.append(x, np.clip(0, x.min(), x.max())))
        z = law.scores(x, median)
        x, z = _refined(law, median, x[~np.isnan(z)], np.maximum.accumulate(z[~np.isnan(z)]))
    # What rises between two neighbouring numbers, or at the least value, is an atom.
    width = np.maximum(np.spacing(np.abs(x[1:])), np.ptp(x) * 2.0 ** (1 - _MOST_HALVINGS))
    steps = np.flatnonzero((np.diff(x) <= width) & (np.diff(ndtr(z)) > _LEAST_ATOM)) + 1
    x, z = np.insert(x, steps, x[steps]), np.insert(z, steps, z[steps - 1])
    x, z = np.append(x[0], x), np.append(-_FARTHEST, z)
    first, last = np.searchsorted(z, z[0], "right") - 1, np.searchsorted(z, z[-1])
    return Tabulated(x[first : last + 1], z[first : last + 1], ends, name)


def _refined(law: Functions, median: float, x: Array, z: Array) -> tuple[Array, Array]:
    """The points (x, z) with as many between them as straight lines need."""
    doubtful = np.arange(len(x) - 1)
    for _ in range(_MOST_HALVINGS):
        middle = (x[doubtful] + x[doubtful + 1]) / 2
        divisible = (x[doubtful] < middle) & (middle < x[doubtful + 1])
        divisible &= z[doubtful] < z[doubtful + 1]
        doubtful, middle = doubtful[divisible], middle[divisible]
        if not len(doubtful) or len(x) > _MOST_POINTS:
            break
        low, high, found = z[doubtful], z[doubtful + 1], law.scores(middle, median)
        found = np.fmin(np.fmax(found, low), high)
        missed = np.abs(ndtr(found) - ndtr((low + high) / 2))
        allowed = np.clip(_RELATIVE * ndtr(-np.abs(found)), _ROUNDING, _ABSOLUTE)
        again = (missed > allowed) | (high - low > _WIDEST)
        x, z = np.insert(x, doubtful + 1, middle), np.insert(z, doubtful + 1, found)
        left = (doubtful + np.arange(len(doubtful)))[again]
        doubtful = np.column_stack([left, left + 1]).ravel()
    return x, z
